"""The one place where the user's variables become search coordinates, and back.

Citizens and the engine work in search coordinates, called z here. Functions, programs, files and
results have x, in the user's units, with a choice as its index.
"""

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import cache

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, frozen
from aiohops.problem.axes import Axis
from aiohops.problem.evaluation import Evaluation, labelled
from aiohops.problem.naming import Label, Params, params_of
from aiohops.problem.region import Region


class Coordinates:
    """Without arguments it serves a problem without names, in which z is x."""

    def __init__(self, labels: Sequence[Label] = (), axes: Sequence[Axis] = ()) -> None:
        self.labels = tuple(labels)
        self._converted = {i: axis for i, axis in enumerate(axes) if type(axis) is not Axis}
        self._identity: Callable[[Params], Hashable] | None = None
        self._first_of_identity: dict[Hashable, Vector] = {}

    def merging(self, identity: Callable[[Params], Hashable]) -> "Coordinates":
        """For one run, in which points of one identity are the same to the simulation."""
        merged = copy.copy(self)
        merged._identity, merged._first_of_identity = identity, {}
        return merged

    def to_user(self, z: Vector) -> Vector:
        """Of one point, or of each row. Bounds, starts and grid values come out as written."""
        return self._mapped(z, lambda axis: axis.to_user) if self._converted else z

    def to_search(self, x: Vector) -> Vector:
        """Of one point, or of each row. A value that is off its grid or log scale gives NaN."""
        return self._mapped(x, lambda axis: axis.to_search) if self._converted else x

    def canonical(self, z: Vector) -> Vector:
        """The same for all coordinates that give the same x, which the cache must take as one."""
        z = self.to_search(x := self.to_user(z))
        if self._identity is None:
            return z
        identity = self._identity(params_of(self.labels, x) or {})
        return self._first_of_identity.setdefault(identity, z)

    def recall(self, stored: Matrix) -> None:
        """Let the points that the cache already holds stand for all of their identity."""
        for z in stored[np.isfinite(stored).all(axis=1)] if self._identity else ():
            self.canonical(z)

    def bounds(self, region: Region) -> Matrix:
        """In the user's units, as a row of (low, high) for each variable."""
        bounds = np.column_stack([region.lower, region.upper])
        for index, axis in self._converted.items():
            bounds[index] = axis.low, axis.high
        return bounds

    def derivatives(self, z: Vector) -> Vector:
        """Of each entry of x by its coordinate. NaN where x moves in steps and z does not."""
        slopes = np.ones(len(z))
        for index, axis in self._converted.items():
            rounded = axis.discrete and not axis.whole
            slopes[index] = np.nan if rounded else axis.derivative(float(z[index]))
        return slopes

    def adopt(self, points: Matrix) -> Matrix:
        """`to_search` for points that were evaluated elsewhere, which then come back exactly."""
        for index, axis in self._converted.items():
            for x in () if axis.discrete else points[:, index].tolist():
                axis.pin(x)
        return self.to_search(points)

    def for_user(self, point: Evaluation) -> Evaluation:
        """A citizen's point in the user's units, and with `params`."""
        if not self.labels:
            return point
        return labelled(point._replace(x=self.to_user(point.x), trial=None), self.labels)

    def _mapped(self, points: Vector, way: Callable[[Axis], Callable[[float], float]]) -> Vector:
        rows = np.array(points, ndmin=2)
        for index, axis in self._converted.items():
            column = rows[:, index].tolist()
            # A grid's exact arithmetic is slow, but it has few values.
            convert = cache(way(axis)) if axis.discrete and len(column) > 1 else way(axis)
            rows[:, index] = [*map(convert, column)]
        return frozen(rows.reshape(points.shape))
