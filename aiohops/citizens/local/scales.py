"""How long the first steps are, and how short the last, whatever the units."""

import numpy as np

from aiohops.problem.arrays import Vector, some
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

ROUNDING = 1e-14
"""Values that differ by less than this share are equal but for floating point."""
PROGRESS = 100.0
"""A move of this many tolerances changes more than the last digits."""
TINY = 1e-3
"""A start below this share of its variable's size may be a rate of 1e-8, or nearly zero."""
# A bounded variable that starts near zero is given this share of its range, at most its scale.
_RANGE_SHARE = 0.25
# An integer's size is at least this share of its range, unless that is more than the most.
_INTEGER_SHARE, _INTEGER_MOST = 0.05, 20.0
# The scales are at most this many times the distance from the start, or this share before any.
_PER_DISTANCE, _UNMOVED = 10.0, 1e-4
# Bounds without a start may be far wider than the answer. They give a scale of at most this many
# times the answer, plus one.
_WIDE = 1e3
# Shorter steps, as shares of x and of its least size, are lost in rounding or in the cache.
_RESOLUTION_OF_X, _RESOLUTION_OF_SIZE = 1e-13, 4e-15


def sizes(problem: Problem) -> Vector:
    """A guess at the natural unit of each variable, which errs on the large side."""
    region, start = problem.region, np.abs(problem.first_start)
    with np.errstate(over="ignore"):
        span, size = region.upper - region.lower, region.scaling * problem.initial_step
    if not problem.scaling_given:
        # A scale below one was inferred from a small start, which is then the better guide.
        small = (region.scaling < np.minimum(span, 1)) & (start > 0)
        size = np.maximum(start, ~small * np.minimum(region.scaling, _RANGE_SHARE * span))
        wide = np.where(np.isfinite(span), np.minimum(_INTEGER_SHARE * span, _INTEGER_MOST), 0)
        size = np.where(problem.integer, np.maximum(start, wide), size)
    size = np.where(region.free, np.minimum(size, span), 1.0)
    return np.where(problem.integer, np.maximum(size, 1.0), size)


def sizes_from_zero(problem: Problem) -> Vector:
    """Those that a start of zero would have given."""
    return np.minimum(1, _RANGE_SHARE * problem.region.upper - _RANGE_SHARE * problem.region.lower)


def first_steps(problem: Problem, reached: Vector | None = None) -> Vector:
    """The sizes, but a tiny start is believed: too short a step still shows a slope.

    That holds only while the variable stays tiny. By default it has `reached` the problem's start.
    """
    size, start = sizes(problem), np.abs(problem.first_start)
    largest = np.maximum(start, np.abs(problem.start if reached is None else reached))
    resolved = start > 100 * _RESOLUTION_OF_SIZE * problem.region.least_sizes
    tiny = (largest < TINY * size) & resolved & (not problem.scaling_given)
    return np.where(tiny, largest, size)


class Tolerance:
    """The shortest move that still matters in each variable: `tol` times its scale.

    Unless the user gave them, the scales are guesses. A search that stays within 0.1 of a start of
    656.5 has shown that guess to be too large, so they shrink with the distance travelled.
    """

    def __init__(self, problem: Problem, tol: float | None) -> None:
        self._problem, self._tol = problem, tol or problem.tol
        self._scales = np.minimum(sizes(problem), problem.region.scaling)
        self._too_wide = problem.region.least_sizes < self._scales
        self._last: tuple[bytes, Vector] = b"", self._scales

    def at(self, x: Vector) -> Vector:
        """A search asks again and again about its centre."""
        if (key := x.tobytes()) != self._last[0]:
            self._last = key, self._at(x)
        return self._last[1]

    def _at(self, x: Vector) -> Vector:
        problem, share = self._problem, 1.0
        if not problem.scaling_given:
            distance = float((np.abs(x - problem.first_start) / self._scales).max())
            share = min(_PER_DISTANCE * distance or _UNMOVED, 1.0)
        scales = self._scales
        if some(self._too_wide):
            scales = np.minimum(scales, np.where(self._too_wide, _WIDE * np.abs(x) + 1, np.inf))
        return np.maximum(self._tol * share * scales, self.finest(x))

    def finest(self, x: Vector) -> Vector:
        return _RESOLUTION_OF_X * np.abs(x) + _RESOLUTION_OF_SIZE * self._problem.region.least_sizes

    def multiples(self, x: Vector, widths: Vector) -> float:
        """How many tolerances wide a region round x is, in the variable where it is widest."""
        return float((np.abs(widths) / self.at(x)).max())

    def is_progress(self, point: Evaluation | None, since: Evaluation | None) -> bool:
        """Whether a point is better than another, and far enough from it to be another answer."""
        if point is None or not self._problem.better(point, since):
            return False
        if since is None or not since.ok:
            return True
        ranks = zip(self._problem.rank(point), self._problem.rank(since), strict=False)
        lower = any(new < old - ROUNDING * abs(old) for new, old in ranks)
        return lower and self.multiples(point.x, point.x - since.x) > PROGRESS
