"""Finds a point within a tolerance among millions."""

from array import array
from collections import defaultdict

import numpy as np
from sortedcontainers import SortedList

from aiohops.problem.arrays import Matrix, Vector, frozen

# HOPSPACK's files keep 14 decimals, so points that agree this far cannot be told apart in them.
RESOLUTION = 1e-14
_BLOCK = 2**15


class PointIndex:
    """Numbers points in the order they are added.

    Two points are the same if `|a - b| <= max(tolerance * scaling, RESOLUTION * |a|)` in every
    variable. Points are sorted by their height along one fixed, generic direction: equal points
    have nearly equal heights, while the points of a pattern search, which share most of their
    coordinates, do not.
    """

    def __init__(self, scaling: Vector, tolerance: float) -> None:
        self._n = len(scaling)
        self._radius = tolerance * scaling
        self._weights = np.random.default_rng(0).uniform(1, 2, self._n) / scaling / (2 * self._n)
        self._least_window = float(self._weights @ self._radius)
        self._relative_window = RESOLUTION + 2 * self._n * float(np.finfo(float).eps)
        self._coordinates = array("d")
        self._heights: SortedList[float] = SortedList()
        self._rows: dict[float, int] = {}
        self._more_rows: defaultdict[float, list[int]] = defaultdict(list)
        """For the rare heights that several points share, all but the one in `_rows`."""

    def __len__(self) -> int:
        return len(self._coordinates) // self._n

    def __getitem__(self, row: int) -> Vector:
        return frozen(self._coordinates[row * self._n : (row + 1) * self._n])

    def add(self, x: Vector) -> int:
        row, height = len(self), float(self._weights.dot(x))
        if self._rows.setdefault(height, row) == row:
            self._heights.add(height)
        else:
            self._more_rows[height].append(row)
        self._coordinates.frombytes(x.tobytes())
        return row

    def fill(self, points: Matrix) -> None:
        """Add many points at once, to an index that is empty. Rows with a NaN are never found."""
        heights = points @ self._weights
        rows = np.flatnonzero(~np.isnan(heights))
        distinct, firsts = np.unique(heights[rows], return_index=True)
        # In blocks, since one call that holds the GIL would keep the event loop waiting.
        for first in range(0, len(distinct), _BLOCK):
            block = slice(first, first + _BLOCK)
            self._rows.update(
                zip(distinct[block].tolist(), rows[firsts[block]].tolist(), strict=True)
            )
        self._heights.update(self._rows)
        for row in np.delete(rows, firsts).tolist():
            self._more_rows[float(heights[row])].append(row)
        for first in range(0, len(points), _BLOCK):
            self._coordinates.frombytes(points[first : first + _BLOCK].tobytes())

    def find(self, x: Vector) -> list[int]:
        """The rows of all points that are the same as x, oldest first."""
        size = np.abs(x)
        height = float(self._weights.dot(x))
        window = self._least_window + self._relative_window * float(self._weights.dot(size))
        rows = []
        for near in self._heights.irange(height - window, height + window):
            rows += [self._rows[near], *self._more_rows.get(near, ())]
        if not rows or (len(rows) == 1 and self[rows[0]].tobytes() == x.tobytes()):
            return rows
        points = np.frombuffer(self._coordinates).reshape(-1, self._n)[rows]
        same = (np.abs(points - x) <= np.maximum(self._radius, RESOLUTION * size)).all(axis=1)
        return sorted(rows[index] for index in np.flatnonzero(same))
