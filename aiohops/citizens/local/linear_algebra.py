"""LAPACK for the model search, whose matrices are many and mostly small.

For a small one, NumPy's checks take longer than the work. For a large one they are worth it, since
NumPy lets the event loop run meanwhile, and SciPy's bare routines do not.
"""

from functools import cache
from types import ModuleType

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

_SMALL = 24
# The most multiplications to leave to one triangular solve: a few milliseconds' worth.
_SHORT = 2e7


@cache
def lapack() -> ModuleType:
    """It is slow to import, and many runs never need it."""
    from scipy.linalg import lapack

    return lapack


def eigen(symmetric: Matrix) -> tuple[Vector, Matrix]:
    """The eigenvalues in rising order, and their eigenvectors as columns."""
    if 0 < len(symmetric) <= _SMALL:
        values, vectors, failed = lapack().dsyevd(symmetric, lower=True)
        if not failed:
            return values, vectors
    return np.linalg.eigh(symmetric)


def shortest_solution(rows: Matrix, right: Vector, negligible: float) -> Vector:
    """Of `rows @ x = right` by least squares, without the `negligible` singular values."""
    if 0 < len(rows) <= (n := rows.shape[1]) <= _SMALL:
        padded = np.concatenate([right, np.zeros(n - len(rows))])
        _, solution, *_, failed = lapack().dgelss(rows, padded, negligible)
        if not failed:
            return np.asarray(solution, float)
    return np.asarray(np.linalg.lstsq(rows, right, rcond=negligible)[0], float)


class Triangle:
    """A lower triangular matrix, solved as a banded one, which LAPACK never hands to threads.

    While simulations fill the cores, waking those takes a hundred times as long as the work.
    """

    def __init__(self, lower: Matrix) -> None:
        """What lies above the diagonal is never read."""
        self._lower, n = lower, len(lower)
        self._bands = np.concatenate([lower.ravel("F"), np.zeros(n)]).reshape(n, n + 1).T

    @property
    def diagonal(self) -> Vector:
        return self._lower.diagonal()

    def solve(self, right: Matrix, transposed: bool = False) -> Matrix:
        """A large system is solved in halves, so that the loop can run in between."""
        lower, n = self._lower, len(self._lower)
        if n == 1 or n * right.size <= _SHORT:
            solution: Matrix = lapack().dtbtrs(self._bands, right, "L", "NT"[transposed])[0]
            return solution
        a, b = slice(n // 2), slice(n // 2, n)
        top, bottom, corner = Triangle(lower[a, a]), Triangle(lower[b, b]), lower[b, a]
        if transposed:
            last = bottom.solve(right[b], True)
            return np.concatenate([top.solve(right[a] - corner.T @ last, True), last])
        first = top.solve(right[a])
        return np.concatenate([first, bottom.solve(right[b] - corner @ first)])
