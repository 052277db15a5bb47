"""Keeps a Gaussian process fitted to the points that matter, and says which of them is best."""

import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.shape import reshaped
from aiohops.citizens.local.stand_ins import outputs, stand_ins
from aiohops.citizens.surface.process import GaussianProcess, Places, level_and_rise
from aiohops.problem.arrays import Matrix, Vector, lengths
from aiohops.problem.estimate import Estimate
from aiohops.problem.evaluation import Evaluation, drop_residuals
from aiohops.problem.problem import Problem

FITTED = 400
"""The most points in one fit, whose cost grows with their cube."""
# Beyond this many points, the higher half is forgotten.
_MOST_KEPT = 4 * FITTED
# The first fit waits for this many points more than there are variables, to tell noise from slope.
_SPARE_POINTS = 3
# It takes this many new points to give the axes the whole shape of the fit. At a minimum there
# is no slope to limit that shape, so the mean curvature over this number stands in for one.
_POINTS_PER_SHAPE, _CURVATURE_PER_SLOPE = 4, 3
# A new fit waits until the points have grown by one part in this many.
_GROWTH_PARTS = 25
# The unit of length is the spread of this share of the points, the lowest.
_LOW_SHARE = 0.6
# In noise, it is also so long that the values rise by this many times the noise. It may grow by
# this factor in each fit, up to so many first steps.
_SIGNAL, _UNIT_GROWTH, _LONGEST_UNIT = 4.0, 1.2, 2.0
# Points this many times the noise above the lowest would only blur the differences that matter.
# But this many for each variable are fitted, however high.
_WINDOW, _FEWEST_IN_WINDOW = 1000.0, 6
# Values above this many typical rises say no more than "high".
_HIGH = 30.0
# The best point is the one whose estimate is lowest with this many standard errors added.
_CAUTION = 0.3
# The fit's own errors assume that it is right, so they are widened. The benchmark `error_bars`
# measures how often two of them then cover the truth.
_MISFIT = 1.6
# Noise alone hardly ever lifts a value this many standard deviations above the best estimate.
_CLEARLY_HIGHER = 5.0


class SurfaceFit:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.frame, self.unit = problem, Frame.first(problem), 1.0
        self.is_choice = problem.unordered & problem.region.free
        self.dimension = self.frame.d + int(self.is_choice.sum())
        self.process: GaussianProcess | None = None
        self.best: Estimate | None = None
        self.centre, self.signal = problem.start, math.inf
        """The signal is the rise over one unit, in standard deviations of the noise."""
        self.points: list[Evaluation] = []
        self._heights: list[float] = []
        """The cost of each point, or once it has been in a fit its estimate."""
        self._highest = -math.inf
        self._new, self._low_value, self._rise, self._least_unit = 0, 0.0, math.inf, 0.0

    def places(self, points: Matrix) -> Places:
        return Places(
            self.frame.offsets(self.centre, points) / self.unit, points[:, self.is_choice]
        )

    def update(self, points: Iterable[Evaluation]) -> Estimate | None:
        """Take in new points. Return the best by estimate, unless none is feasible."""
        new = [drop_residuals(point) for point in points if point.cost < math.inf]
        self.points += new
        self._heights += [outputs(point)[0] for point in new]
        self._new += len(new)
        self._highest = max([self._highest, *(outputs(point)[0] for point in new)])
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            due = self._new >= max(1, min(len(self.points), FITTED) // _GROWTH_PARTS)
            if due and len(self.points) >= self.dimension + _SPARE_POINTS:
                self._fit(self._rows())
            elif new and self.process and self.problem.noisy:
                mean, covariance = self.process.posterior(self.places(_x(new)))
                self._choose(new, mean, np.sqrt(covariance.diagonal().clip(0)), self.best)
            else:
                for point in filter(self.problem.feasible, new):
                    if self.best is None or point.cost < self.best.cost:
                        self.best = Estimate(point, point.cost, math.nan)
        if self.best and self.process and self.problem.noisy:
            luck = _CLEARLY_HIGHER * self._rise * self.process.noise
            return self.best._replace(flat=self._highest - self.best.cost < luck)
        return self.best

    def _rows(self) -> list[int]:
        """Which points to fit. In noise that must not depend on the luck of their values."""
        if len(self.points) > _MOST_KEPT:
            kept = np.sort(np.argsort(self._heights)[: _MOST_KEPT // 2]).tolist()
            self.points = [self.points[row] for row in kept]
            self._heights = [self._heights[row] for row in kept]
        heights = np.array(self._heights)
        order = np.argsort(heights)
        order = order[~stand_ins(np.array([outputs(p)[:1] for p in self.points]))[order, 0]]
        if not (self.problem.noisy and self.process):
            return [*order[:FITTED].tolist()]
        window = heights[order] < self._low_value + _WINDOW * self._rise * self.process.noise
        rows = np.sort(
            order[: max(np.count_nonzero(window), _FEWEST_IN_WINDOW * (self.dimension + 1))]
        )
        return [*rows[-FITTED:].tolist()]

    def _fit(self, rows: list[int]) -> None:
        points = [self.points[row] for row in rows]
        weight, self._new = min(self._new / _POINTS_PER_SHAPE, 1), 0
        x, y = _x(points), np.array([outputs(point)[0] for point in points])
        heights = np.array(self._heights)[rows] if self.problem.noisy else y
        earlier, self.process = self.process, None
        if earlier and self.frame.d:
            hessian = earlier.derivatives(self.places(self.centre[None]), broad=True)[1]
            typical = float(np.abs(np.linalg.eigvalsh(hessian)).mean())
            self.frame = reshaped(self.frame, hessian, typical / _CURVATURE_PER_SLOPE, 1.0, weight)
        self.centre = self.best.point.x if self.best else x[heights.argmin()]
        low = np.argsort(heights)[: max(int(_LOW_SHARE * len(y)), self.dimension + 2)]
        spread = float(np.sqrt(np.mean(lengths(self.frame.offsets(self.centre, x[low])) ** 2)))
        self.unit = max(spread, self._least_unit) or self.unit
        (self._low_value, _), (_, self._rise) = level_and_rise(heights), level_and_rise(y)
        y, heights = np.minimum((np.array([y, heights]) - self._low_value) / self._rise, _HIGH)
        weights = earlier.weights if earlier else None
        self.process = process = GaussianProcess(
            self.places(x), y, heights, self.frame.axes, weights
        )
        if not self.problem.noisy:
            return self._choose(points, y, np.zeros(len(y)), None)
        for row, fitted in zip(np.array(rows)[y < _HIGH], process.fitted[y < _HIGH], strict=True):
            self._heights[row] = self._low_value + self._rise * fitted
        self._choose(points, process.fitted, process.errors, None)
        if self.frame.d:
            moves = self.unit * np.vstack(
                [0 * self.centre, self.frame.basis.T, -self.frame.basis.T]
            )
            mean = process.mean(self.places(self.centre + moves))
            self.signal = float(np.abs(mean[1:] - mean[0]).mean() / process.noise) + 1e-9
            growth = min((_SIGNAL / self.signal) ** 0.5, _UNIT_GROWTH)
            self._least_unit = min(self.unit * growth, _LONGEST_UNIT)
        return None

    def _choose(
        self, points: list[Evaluation], means: Vector, errors: Vector, rival: Estimate | None
    ) -> None:
        costs, errors = self._low_value + self._rise * means, _MISFIT * self._rise * errors
        order = np.argsort(costs + _CAUTION * errors)
        feasible = (k for k in order if self.problem.feasible(points[k]))
        found = [
            Estimate(points[k], float(costs[k]), float(errors[k])) for k in islice(feasible, 1)
        ]
        found += [rival] if rival else []
        self.best = min(found, key=lambda e: e.cost + _CAUTION * e.stderr, default=self.best)


def _x(points: list[Evaluation]) -> Matrix:
    return np.array([point.x for point in points])
