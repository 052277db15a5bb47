"""Keeps long vectors of residuals as short ones with the same lengths and angles.

k vectors span at most k dimensions, so each is stored as its coordinates in an orthonormal basis
that grows by Gram and Schmidt's method. Only that step's cost depends on the number of residuals.

Postcondition: the inner products of the coordinates are those of the residuals.
"""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, length

# What is left of a vector, as a share of its length, if it lay in the span already.
_ROUNDING = 1e-15


class ResidualBasis:
    def __init__(self, count: int, capacity: int) -> None:
        """For vectors of `count` residuals, of which `capacity` may be independent."""
        self.width = min(count, capacity)
        self._rows = np.empty((self.width, count) if count > capacity else (0, count))
        self._used = 0

    @property
    def full(self) -> bool:
        return self._used == self.width

    def coordinates(self, residuals: Vector) -> Vector:
        if not len(self._rows):
            return residuals
        rows, found, rest = self._rows[: self._used], np.zeros(self.width), residuals
        for _ in range(2):  # the second pass removes what rounding left of the first
            along = rows @ rest
            found[: self._used] += along
            rest = rest - along @ rows
        if (size := length(rest)) > _ROUNDING * length(residuals):
            self._rows[self._used], found[self._used] = rest / size, size
            self._used += 1
        return found

    def narrow_to(self, coordinates: Matrix) -> Matrix:
        """Span only these rows from now on. Return their new coordinates."""
        rotation, triangle = np.linalg.qr(coordinates.T)
        self._used = len(triangle)
        self._rows[: self._used] = rotation.T @ self._rows
        return np.pad(triangle.T, [(0, 0), (0, self.width - self._used)])
