"""The evaluated points that models are fitted to."""

from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.region import Region

# Larger values say no more than "huge", and their squares would overflow.
_HUGE = 1e150
# Just above the resolution of the cache, so that a point which is new here is new there.
_SAME = 2e-14


class Sample(NamedTuple):
    x: Vector
    y: Vector
    """The cost, then the inequalities, then the equalities."""


class Pool:
    """Its size is bounded, so that the cost of a step does not grow with the history."""

    def __init__(self, region: Region) -> None:
        self.points: Matrix = np.empty((0, region.n))
        self.values: Matrix = np.empty((0, 0))
        self.failures: Matrix = np.empty((0, region.n))
        self.inequalities = 0
        self.version = 0
        self._under_way: set[bytes] = set()
        self._capacity = 1000 + 4 * region.n
        self._floor = _SAME / 20 * region.scaling

    def add(self, point: Evaluation) -> Sample | None:
        """Keep a point. Return it as a sample, unless it has no use for a model."""
        self.version += 1
        self._under_way.discard(point.x.tobytes())
        if not point.ok:
            self.failures = np.vstack([self.failures[-self._capacity :], point.x])
        if point.cost == np.inf:
            return None
        y = np.clip([point.cost, *point.values.ineq, *point.values.eq], -_HUGE, _HUGE)
        if not self.matches(self.points, point.x).any():
            self.inequalities = len(point.values.ineq)
            self.points = np.vstack([self.points, point.x])
            self.values = np.vstack([self.values.reshape(-1, len(y)), y])
        return Sample(point.x, y)

    def matches(self, points: Matrix, x: Vector) -> Mask:
        tolerance = _SAME * np.abs(x) + self._floor
        same: Mask = np.abs(points[:, 0] - x[0]) <= tolerance[0]
        if same.any():
            same[same] = (np.abs(points[same] - x) <= tolerance).all(axis=1)
        return same

    def awaits(self, x: Vector) -> bool:
        return x.tobytes() in self._under_way

    def claim(self, x: Vector) -> bool:
        """Note that x is about to be tried, unless it has been. Return whether it is new."""
        known = self.matches(self.points, x).any() or self.matches(self.failures, x).any()
        if known or self.awaits(x):
            return False
        self._under_way.add(x.tobytes())
        return True

    def find(self, x: Vector) -> Sample | None:
        rows = np.flatnonzero(self.matches(self.points, x))
        return Sample(x, self.values[rows[0]]) if len(rows) else None

    def breaches(self, values: Matrix) -> Matrix:
        """The signed violation of each constraint, for one row of values or several."""
        breaches = values[..., 1:].copy()
        breaches[..., : self.inequalities] = np.minimum(breaches[..., : self.inequalities], 0)
        return breaches

    def violation(self, y: Vector) -> float:
        return float(np.abs(self.breaches(y)).max(initial=0.0))

    @property
    def full(self) -> bool:
        return len(self.points) > self._capacity

    def trim(self, distances: Vector) -> None:
        """Keep the newest points, and those nearest to where the search is."""
        kept = np.arange(len(self.points)) >= len(self.points) - self._capacity // 3
        kept[np.argsort(distances)[: self._capacity // 2]] = True
        self.points, self.values = self.points[kept], self.values[kept]
