"""What the surface search tries next, and when it ends.

It takes turns among kinds of trial. In noise most are `informative`, and now and then one is the
`lowest`, so that there is an evaluated point to recommend. Without noise they go `by_lower_bound`.
"""

import math
from collections import deque
from itertools import cycle

import numpy as np

from aiohops.citizens.local.driver import Standing
from aiohops.citizens.local.grids import on_grids
from aiohops.citizens.local.scales import Tolerance
from aiohops.citizens.surface.fit import FITTED, SurfaceFit
from aiohops.citizens.surface.proposals import Proposals, cloud
from aiohops.problem.arrays import Matrix, Vector, lengths
from aiohops.problem.estimate import LOST_IN_NOISE
from aiohops.problem.evaluation import Evaluation, Trial, drop_residuals
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem

# It ends after this many of its trials per variable without a gain: with noise, and without.
_PATIENCE_IN_NOISE, _PATIENCE_WITHOUT = 100, 20
# Without noise, another citizen's point teaches nothing if one is known within this many units.
_CROWDED = 0.2
_MOST_FAILURES = 200
# In noise, so many informative trials follow each that is at the minimum.
_INFORMATIVE_TURNS = 5
# Attempts at a new point near the minimum, and then anywhere.
_NEAR_ATTEMPTS, _WIDE_ATTEMPTS = 8, 4
# Each of the latter draws so many, the logarithms of whose distances scatter this much. While all
# evaluations fail, so many failures add the first distance once more.
_WIDE_CANDIDATES, _WIDE_SCATTER, _FAILURES_PER_STEP = 20, 0.2, 10


class SurfaceSearch:
    batch = 16

    def __init__(self, problem: Problem, rng: np.random.Generator, tol: float | None) -> None:
        self._problem, self._rng, self._tolerance = problem, rng, Tolerance(problem, tol)
        self._fit, self._unfitted = SurfaceFit(problem), list[Evaluation]()
        self._proposals: Proposals | None = None
        self._pending: dict[bytes, Vector] = {}
        self._seen: set[bytes] = set()
        self._failures: deque[Vector] = deque(maxlen=_MOST_FAILURES)
        self._cost_at_gain, self._since_gain, self._exhausted = math.inf, 0, False
        self._turns = cycle(
            [Proposals.lowest]
            + [Proposals.informative] * (_INFORMATIVE_TURNS if problem.noisy else 0)
            + [Proposals.by_lower_bound] * (not problem.noisy or bool(self._fit.is_choice.any()))
        )

    def tell(self, point: Evaluation) -> None:
        self._pending.pop(point.x.tobytes(), None)
        self._seen.add(point.x.tobytes())
        self._since_gain += point.mine
        if point.cost == math.inf:
            self._failures.append(point.x)
        elif point.mine or self._problem.noisy or self._teaches(point):
            self._unfitted.append(drop_residuals(point))

    def _teaches(self, point: Evaluation) -> bool:
        fit = self._fit
        if self._problem.objection(point.x) or not self._problem.is_whole(point.x):
            return False
        if not (known := fit.points + self._unfitted):
            return True
        return bool(self._distances(np.array([p.x for p in known]), point.x).min() > _CROWDED)

    def _distances(self, points: Matrix, x: Vector) -> Vector:
        fit = self._fit
        changes = np.count_nonzero((points != x)[:, fit.is_choice], axis=1)
        distances: Vector = lengths(fit.frame.offsets(x, points)) / fit.unit + changes
        return distances

    def _catch_up(self) -> None:
        if self._unfitted and (best := self._fit.update(self._unfitted)):
            margin = best.stderr if self._problem.noisy else 0.0
            if not best.cost > self._cost_at_gain - margin - 1e-12 * abs(best.cost):
                self._cost_at_gain, self._since_gain = best.cost, 0
        self._unfitted = []

    def ask(self) -> Trial | None:
        self._catch_up()
        for attempt in range(0 if self._is_done() else _NEAR_ATTEMPTS + _WIDE_ATTEMPTS):
            for aim in self._candidates(wide=attempt >= _NEAR_ATTEMPTS):
                exact = on_grids(self._problem, aim)
                x = nearest_whole(self._problem.region, self._problem.integer, exact)
                if x is None or x.tobytes() in self._pending or self._is_among_failures(x):
                    continue
                if not (known := x.tobytes() in self._seen) or self._problem.noisy:
                    self._pending[x.tobytes()] = x
                    return Trial(x, repeat=known)
        self._exhausted = not self._pending
        return None

    def _candidates(self, wide: bool) -> Matrix:
        fit, rng, start = self._fit, self._rng, self._problem.start
        if not (self._seen or self._pending):
            return start[None]
        if fit.process is None or wide:
            # Half a first step in each variable, and ever further while all evaluations fail.
            further = 1 if fit.points else 1 + len(self._failures) / _FAILURES_PER_STEP
            radius = fit.frame.d**0.5 / 2 * further
            radii = radius * rng.lognormal(0, _WIDE_SCATTER, _WIDE_CANDIDATES)
            return cloud(fit, rng, fit.centre, radii, changes=float(fit.is_choice.sum()))
        if self._proposals is None or self._proposals.process is not fit.process:
            failures = np.reshape(self._failures, (-1, len(start)))
            self._proposals = Proposals(fit, fit.process, rng, failures)
        pending = np.reshape([*self._pending.values()], (-1, len(start)))
        candidates = next(self._turns)(self._proposals, pending)
        return candidates[np.isfinite(candidates).all(axis=1)]

    def _is_among_failures(self, x: Vector) -> bool:
        """Whether the two nearest points both failed. One alone may have been bad luck."""
        if len(self._failures) < 2 or not self._fit.points:
            return False
        good = self._distances(np.array([point.x for point in self._fit.points]), x)
        return bool(np.sort(self._distances(np.array(self._failures), x))[1] < good.min())

    def _is_done(self) -> bool:
        fit, each = self._fit, self._fit.dimension + 1
        patience = _PATIENCE_WITHOUT * each
        if self._problem.noisy:  # more values than one fit holds would not sharpen it
            patience = max(patience, min(_PATIENCE_IN_NOISE * each, FITTED))
        narrow = (
            fit.frame.d and self._tolerance.multiples(fit.centre, fit.unit * fit.frame.extents) < 1
        )
        ended = self._exhausted or (fit.points and not fit.dimension)
        return bool(ended or self._since_gain > patience or (narrow and fit.process))

    def standing(self) -> Standing:
        self._catch_up()
        fit, done = self._fit, self._is_done()
        advice = LOST_IN_NOISE if done and fit.signal < 1 else ""
        return Standing(fit.best and fit.best.point, fit.frame.basis * fit.unit, done, advice)
