"""The evaluated points that models are fitted to."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from aiohops.citizens.local.stand_ins import outputs, stand_ins
from aiohops.citizens.trust_region.model import points_wanted
from aiohops.citizens.trust_region.residuals import ResidualBasis
from aiohops.problem.arrays import Mask, Matrix, Vector, some
from aiohops.problem.evaluation import Evaluation, Outcome, drop_residuals
from aiohops.problem.problem import Problem

# Just above the resolution of the cache, so that a point which is new here is new there.
_SAME, _SAME_NEAR_ZERO = 2e-14, 1e-15


class Sample(NamedTuple):
    x: Vector
    y: Vector
    """The cost, then the inequalities, then the equalities."""
    point: Evaluation


class Samples:
    """Their number is bounded, so that the cost of a step does not grow with the history."""

    def __init__(self, problem: Problem) -> None:
        self.points: Matrix = np.empty((0, problem.n))
        self.values: Matrix = np.empty((0, 0))
        self.failures: Matrix = np.empty((0, problem.n))
        self.residuals: Matrix = np.empty((0, 0))
        """In short coordinates. The row of a point without any is NaN."""
        self._basis: ResidualBasis | None = None
        self.ceilings: Vector = np.empty(0)
        """A constraint is broken below its ceiling: zero, or for an equality infinity."""
        self.version = 0
        self._problem, self._samples = problem, list[Sample]()
        self._under_way: set[bytes] = set()
        self._capacity = 1000 + 10 * problem.n
        self._floor = _SAME_NEAR_ZERO * problem.region.least_sizes
        self._stand_ins: set[tuple[int, float]] = set()

    def __getitem__(self, row: int) -> Sample:
        return self._samples[row]

    def add(self, point: Evaluation, keep: bool = True) -> Sample | None:
        """Return a point as a sample, unless it is a failure to the models."""
        self.version += 1
        self._under_way.discard(point.x.tobytes())
        if point.cost == np.inf or not self._stand_ins.isdisjoint(enumerate(y := outputs(point))):
            if point.cost < np.inf or not (point.ok or point.outcome is Outcome.CANCELLED):
                self.failures = np.vstack([self.failures[-self._capacity :], point.x])
            return None
        if len(self.ceilings) < len(y) - 1:
            self.ceilings = np.repeat([0, np.inf], [len(point.values.ineq), len(point.values.eq)])
        if known := self.find(point.x):
            return known
        if not keep:
            return Sample(point.x, y, point)
        self.points = np.concatenate([self.points, point.x[None]])
        self.values = np.concatenate([self.values.reshape(-1, len(y)), y[None]])
        self._add_residuals(point.residuals)
        sample = Sample(point.x, y, drop_residuals(point._replace(trial=None)))
        self._samples.append(sample)
        return sample if self._drop_stand_ins() else None

    def _add_residuals(self, residuals: Vector | None) -> None:
        if self._basis is None and residuals is not None:
            self._basis = ResidualBasis(len(residuals), 2 * points_wanted(self._problem.n))
            self.residuals = np.full((len(self.residuals), self._basis.width), np.nan)
        row = np.full(self.residuals.shape[1], np.nan)
        if self._basis is not None and residuals is not None:
            if self._basis.full:  # keep those of the lowest points and of the newest
                rows, count = np.flatnonzero(self.have_residuals), self._basis.width // 3
                kept = np.union1d(rows[np.argsort(self.values[rows, 0])[:count]], rows[-count:])
                self.residuals[kept] = self._basis.narrow_to(self.residuals[kept])
                self.residuals[np.setdiff1d(rows, kept)] = np.nan
            row = self._basis.coordinates(residuals)
        self.residuals = np.concatenate([self.residuals, row[None]])

    def drop_basis(self) -> None:
        """Free its memory, once no more points will be added."""
        self._basis = None

    def residuals_at(self, x: Vector) -> Vector:
        rows = self.residuals[self.matches(self.points, x)]
        return rows[0] if len(rows) else np.full(rows.shape[1], np.nan)

    @property
    def have_residuals(self) -> Mask:
        return np.asarray(np.isfinite(self.residuals[:, :1]).any(axis=1))

    def _drop_stand_ins(self) -> bool:
        """Return whether the newest sample is left. A huge slack only means "far inside"."""
        if not some(huge := stand_ins(self.values)):
            return True
        for column in 1 + np.flatnonzero(self.ceilings == 0):
            inside = huge[:, column] & (self.values[:, column] > 0)
            self.values[inside, column] = np.abs(self.values[~huge[:, column], column]).max()
            huge[inside, column] = False
        self._stand_ins |= {(int(j), self.values[i, j]) for i, j in np.argwhere(huge)}
        failed = np.asarray(huge.any(axis=1))
        self.failures = np.vstack([self.failures, self.points[failed]])
        self._keep(~failed)
        return not failed[-1]

    def _keep(self, rows: Mask) -> None:
        self.points, self.values = self.points[rows], self.values[rows]
        self.residuals, self._samples = self.residuals[rows], list(compress(self._samples, rows))

    def matches(self, points: Matrix, x: Vector) -> Mask:
        tolerance = _SAME * np.abs(x) + self._floor
        same: Mask = np.abs(points[:, 0] - x[0]) <= tolerance[0]
        if some(same):
            same[same] = (np.abs(points[same] - x) <= tolerance).all(axis=1)
        return same

    def has_failed(self, x: Vector) -> bool:
        return bool(len(self.failures)) and some(self.matches(self.failures, x))

    def awaits(self, x: Vector) -> bool:
        return x.tobytes() in self._under_way

    def claim(self, x: Vector) -> bool:
        """Note that x is about to be tried, unless it has been. Return whether it is new."""
        if self.awaits(x) or self.find(x) or self.has_failed(x):
            return False
        self._under_way.add(x.tobytes())
        return True

    def find(self, x: Vector) -> Sample | None:
        (rows,) = self.matches(self.points, x).nonzero()
        return self[rows[0]] if len(rows) else None

    def allows(self, sample: Sample) -> bool:
        """Another citizen's point may lie outside this problem, or between its integers."""
        return self._problem.is_whole(sample.x) and not self._problem.objection(sample.x)

    def breaches(self, values: Matrix) -> Matrix:
        """The signed violation of each constraint, for one row of values or several."""
        return np.minimum(values[..., 1:], self.ceilings)

    @property
    def full(self) -> bool:
        return len(self.points) > self._capacity

    def trim(self, distances: Vector) -> None:
        """Keep the newest points, and those nearest to where the search is."""
        kept = np.arange(len(self.points)) >= len(self.points) - self._capacity // 3
        kept[np.argsort(distances)[: self._capacity // 2]] = True
        self._keep(kept)
