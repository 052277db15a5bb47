"""Finds a point within a tolerance among millions."""

from array import array

import numpy as np
from sortedcontainers import SortedList

from aiohops.problem.arrays import Matrix, Vector, frozen

# HOPSPACK's files keep 14 decimals, so points that agree this far cannot be told apart in them.
RESOLUTION = 1e-14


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
        self._heights: SortedList[tuple[float, int]] = SortedList()

    def __len__(self) -> int:
        return len(self._heights)

    def __getitem__(self, row: int) -> Vector:
        return frozen(self._coordinates[row * self._n : (row + 1) * self._n])

    def add(self, x: Vector) -> int:
        row = len(self._heights)
        self._heights.add((float(self._weights.dot(x)), row))
        self._coordinates.frombytes(x.tobytes())
        return row

    def extend(self, points: Matrix) -> None:
        heights = points @ self._weights
        order = np.argsort(heights)
        self._heights.update(
            zip(heights[order].tolist(), (order + len(self)).tolist(), strict=True)
        )
        self._coordinates.frombytes(points.tobytes())

    def find(self, x: Vector) -> list[int]:
        """The rows of all points that are the same as x, oldest first."""
        size = np.abs(x)
        height = float(self._weights.dot(x))
        window = self._least_window + self._relative_window * float(self._weights.dot(size))
        near = self._heights.irange((height - window, -1), (height + window, len(self._heights)))
        if not (rows := sorted(row for _, row in near)):
            return rows
        points = np.frombuffer(self._coordinates).reshape(-1, self._n)[rows]
        same = (np.abs(points - x) <= np.maximum(self._radius, RESOLUTION * size)).all(axis=1)
        return [rows[index] for index in np.flatnonzero(same)]
