"""Ranks a hundred samples by a Gaussian process, and evaluates only the most promising.

The process is fitted anew round the distribution as that narrows, as by Bajer, Pitra, Repický and
Holeňa (Evol. Comput. 27, 2019). Ripples that are finer than the distribution are scatter to it, so
they do not hold the search. There are no generations: each few answers move the distribution a bit.
"""

import math
from contextlib import suppress

import numpy as np

from aiohops.citizens.box import Box
from aiohops.citizens.local.driver import Standing
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import sizes
from aiohops.citizens.local.stand_ins import outputs, stand_ins
from aiohops.citizens.surface.fit import FITTED
from aiohops.citizens.surface.process import GaussianProcess, Places, level_and_rise
from aiohops.citizens.trend.distribution import SAMPLES, Distribution
from aiohops.problem.arrays import Matrix, Vector, lengths
from aiohops.problem.evaluation import Evaluation, Trial, drop_residuals, is_new
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem

# As shares of the box: the first standard deviation, and how far from the middle later starts lie.
_SPREAD, _STARTS = 0.2, 0.2
# A descent ends once it is narrower than this share of the box. Finer work is a local search's.
_NARROW = 0.008
# All per variable: the points drawn blindly, the points in a fit, the answers between two fits,
# and the answers without a gain that end a descent.
_BLIND, _NEAREST, _REFIT, _PATIENCE = 2, 26, 0.2, 20
# A trial is the best of this many samples, by its chance to gain this share of the typical rise.
_RIVALS, _GAIN = 50, 0.1
# Values are cut off at this many typical rises. A low limit would bend the slope that is sought.
_HIGH = 100.0
# A sample one unit outside the region ranks as if it were this many typical rises higher.
_OUTSIDE = 10.0
# Points within this many units of each other count once, or a local search's would fill the fit.
_CROWDED = 0.15
_MOST_KEPT = 2000
# On a lattice, a candidate may be under way already. Then it tries this many.
_ATTEMPTS = 10


class TrendSearch:
    batch = 16

    def __init__(
        self, problem: Problem, rng: np.random.Generator, earlier: Evaluation | None
    ) -> None:
        """`earlier` is the best of the descents before. The first begins in the middle."""
        self._earlier = earlier
        self._problem, self._rng, box = problem, rng, Box.of(problem, sizes(problem))
        self._sides = np.where(problem.region.free, box.sides, 1.0)
        spread = _SPREAD * max(len(problem.region.tangents), 1) ** 0.5
        frame = Frame.within(problem, np.diag(1 / (spread * self._sides)))
        shifts = 0.0 if earlier is None else rng.uniform(-_STARTS, _STARTS, problem.n)
        centre = problem.region.project(box.centre + shifts * box.sides)
        self._distribution = Distribution(problem.start if centre is None else centre, frame)
        self._per_variable = frame.d + 1
        self._points: Matrix = np.empty((0, problem.n))
        self._costs: Vector = np.empty(0)
        self._weights: Vector | None = None
        self._candidates: list[tuple[float, Vector]] = []
        self.best: Evaluation | None = None
        self._pending: set[bytes] = set()
        self._since_gain, self._since_fit, self._exhausted = 0, 0, False
        self.found_new_point = False

    def tell(self, point: Evaluation) -> None:
        if (mine := point.note is self) and point.trial:
            self._pending.discard(point.trial.x.tobytes())
            self.found_new_point |= is_new(point)
            self._since_fit, self._since_gain = self._since_fit + 1, self._since_gain + 1
            if self._problem.better(point, self.best):
                self.best, self._since_gain = drop_residuals(point), 0
        cost = math.inf if point.cost == math.inf else outputs(point)[0]
        distances = self._distances(point.x)
        if distances.min(initial=np.inf) > (0.0 if mine else _CROWDED):
            self._points = np.vstack([self._points[-_MOST_KEPT:], point.x])
            self._costs = np.append(self._costs[-_MOST_KEPT:], cost)
        elif cost < self._costs[row := distances.argmin()]:
            self._points[row], self._costs[row] = point.x, cost

    def _distances(self, x: Vector) -> Vector:
        return lengths(self._distribution.frame.offsets(x, self._points))

    def ask(self) -> Trial | None:
        for _ in range(0 if self._is_done() else _ATTEMPTS):
            x = self._candidate() if self._distribution.frame.d else self._problem.start
            if x is not None and x.tobytes() not in self._pending:
                self._pending.add(x.tobytes())
                return Trial(x, self)
        self._exhausted = not self._pending
        return None

    def _candidate(self) -> Vector | None:
        due = self._since_fit >= max(round(_REFIT * self._per_variable), 1)
        if due or len(self._candidates) < _RIVALS:
            self._learn()
        rivals = self._rng.choice(len(self._candidates), _RIVALS, replace=False)
        _, aim = self._candidates.pop(min(rivals, key=lambda row: self._candidates[row][0]))
        return nearest_whole(self._problem.region, self._problem.integer, aim)

    def _learn(self) -> None:
        """Draw new candidates, and move the distribution by as much as the news allow."""
        current, rate = self._distribution, min(self._since_fit / self._per_variable, 1.0)
        self._since_fit = 0
        offsets = current.sample(self._rng)
        x = current.frame.region.clip(current.centre + offsets @ current.frame.basis.T)
        merits = self._rng.random(SAMPLES)
        with suppress(np.linalg.LinAlgError):
            if predicted := self._predict(x):
                heights, deviations = predicted
                merits = (heights + _GAIN) / deviations
                order = np.argsort(heights + _OUTSIDE * current.outside(offsets))
                self._distribution = current.moved(offsets[order], rate, len(self._pending))
        self._candidates = list(zip(merits.tolist(), x, strict=True))

    def _predict(self, x: Matrix) -> tuple[Vector, Vector] | None:
        """The mean and standard deviation of the height above the lowest point nearby."""
        centre, frame = self._distribution.centre, self._distribution.frame
        z = frame.offsets(centre, self._points)
        rows = np.argsort(lengths(z))[: min(_NEAREST * self._per_variable, FITTED)]
        y = self._costs[rows]
        real = np.isfinite(y)
        real[real] = ~stand_ins(y[real, None])[:, 0]
        varies = real.any() and np.ptp(y[real])
        if len(y) < min(_BLIND * self._per_variable, FITTED) or not varies:
            return None
        y = np.where(real, y, y[real].max())
        level, rise = level_and_rise(y)
        y = np.minimum((y - level) / rise, _HIGH)
        process = GaussianProcess(_places(z[rows]), y, y, frame.axes, self._weights)
        self._weights = process.weights
        mean, covariance = process.posterior(_places(frame.offsets(centre, x)))
        return mean - y.min(), np.sqrt(covariance.diagonal().clip(1e-18))

    def _is_done(self) -> bool:
        frame = self._distribution.frame
        if not frame.d:
            return bool(self._since_fit)
        narrow = (frame.extents / self._sides).max() < _NARROW
        return bool(narrow or self._exhausted or self._since_gain > _PATIENCE * self._per_variable)

    def is_in_second_basin(self) -> bool:
        """Whether some points are lower than its best, but none of them is nearby."""
        if self.best is None or not self.best.ok:
            return False
        lower = self._distances(self.best.x)[self._costs < self.best.cost]
        return bool(len(lower) and lower.min() > 1)

    def standing(self) -> Standing:
        answer = self.best if self._problem.better(self.best, self._earlier) else self._earlier
        return Standing(answer, self._distribution.frame.basis, self._is_done())


def _places(z: Matrix) -> Places:
    return Places(z, z[:, :0])
