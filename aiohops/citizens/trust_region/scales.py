"""How long the first steps are, and how short the last, whatever the units."""

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.problem import Problem

# A bounded variable that starts near zero is given this share of its range, at most its scale.
_RANGE_SHARE = 0.25
# An integer's size is at least this share of its range, unless that is more than the most.
_INTEGER_SHARE, _INTEGER_MOST = 0.05, 20.0
# How much finer than its scale says a variable of unknown size may turn out to be.
_FINEST = 1e-4


def sizes(problem: Problem) -> Vector:
    """The natural unit of each variable, and the first step in it."""
    region, start = problem.region, np.abs(problem.start)
    span, size = region.upper - region.lower, region.scaling * problem.initial_step
    if not problem.scaling_given:
        # A scale below one was inferred from a small start, which is then the better guide.
        tiny = (region.scaling < np.minimum(span, 1)) & (start > 0)
        size = np.maximum(start, np.where(tiny, 0, np.minimum(region.scaling, _RANGE_SHARE * span)))
        wide = np.where(np.isfinite(span), np.minimum(_INTEGER_SHARE * span, _INTEGER_MOST), 0)
        size = np.where(problem.integer, np.maximum(start, wide), size)
    size = np.where(region.free, np.minimum(size, span), 1.0)
    return np.where(problem.integer, np.maximum(size, 1.0), size)


class Tolerance:
    """The shortest move that still matters, for each variable."""

    def __init__(self, problem: Problem, tol: float) -> None:
        region = problem.region
        self._scales = np.minimum(sizes(problem), region.scaling)
        self._tol = tol
        unbounded = np.isinf(region.upper - region.lower)
        self._guessed = (problem.start == 0) & unbounded & (not problem.scaling_given)

    def count(self, x: Vector, widths: Vector) -> float:
        """How many tolerances wide a region round x is, in the variable where it is widest.

        A start of zero says nothing of units, so such variables go by how large they have become.
        """
        counts = widths / (self._tol * self._scales)
        if seen := np.abs(x[self._guessed]).max(initial=0.0):
            counts[self._guessed] /= min(max(10 * seen, _FINEST), 1.0)
        return float(counts.max(initial=0.0))
