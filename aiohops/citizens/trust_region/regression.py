"""Bayesian regression under one of the hypotheses in kernel.py.

With few points the mean is the quadratic of least Frobenius norm (Powell, Math. Program. 100,
2004), with more it gains in order, and with noise it is a weighted least-squares fit. The formulas
are those of Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), section 2.7.

Postcondition: a plane is fitted exactly by d + 1 points in general position, and a quadratic by a
few more than it has coefficients.
"""

from functools import cached_property, lru_cache

import numpy as np

from aiohops.citizens.local.linear_algebra import Triangle, lapack
from aiohops.citizens.trust_region.kernel import Hypothesis, Kernel
from aiohops.problem.arrays import Matrix, Vector

# The prior spread of the constant and the gradient, beside 1 for the quadratic.
_FREE = 1e9


def with_trend(points: Matrix, *values: Matrix) -> Matrix:
    """The columns of a plane through the points, and then those of the values."""
    return np.concatenate([np.ones((len(points), 1)), points, *values], 1)


@lru_cache(maxsize=64)
def _upper(rows: int, columns: int) -> Matrix:
    return np.triu(np.ones((rows, columns)))


@lru_cache(maxsize=64)
def _prior(terms: int, columns: int) -> Matrix:
    """The rows that hold the plane to its prior."""
    return np.eye(terms, columns) / _FREE


class Regression:
    """Fits each column of values that `with_trend` was given. One factorization serves them all."""

    def __init__(self, kernel: Kernel, table: Matrix, hypothesis: Hypothesis) -> None:
        self.kernel, self.hypothesis = kernel, hypothesis
        root, failed = lapack().dpotrf(kernel.covariance(hypothesis).T, True, False, True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._root, self._terms = Triangle(root), (terms := kernel.points.shape[1] + 1)
        self._whitened = self._root.solve(table)
        prior = _prior(terms, table.shape[1])
        packed = lapack().dgeqrf(np.concatenate([self._whitened, prior]))[0]
        self._top, rest = packed[:terms], packed[terms : table.shape[1], terms:]
        self._residuals = rest * _upper(*rest.shape)
        self.misfits: Vector = np.vecdot(self._residuals.T, self._residuals.T)
        self.freedom = max(1, len(table) - terms)

    @cached_property
    def _plane(self) -> Triangle:
        return Triangle(self._top[:, : self._terms].T)

    @property
    def complexity(self) -> float:
        """What the log-likelihood loses by all that the hypothesis could have explained."""
        diagonals = np.concatenate([self._root.diagonal, self._top.diagonal()])
        return float(np.log(np.abs(diagonals)).sum()) + self.hypothesis.handicap

    def unexplained(self, mix: Vector) -> Vector:
        """What a plane leaves of a mix of the columns. Its squared length is the misfit."""
        rest: Vector = self._residuals @ mix
        return rest

    def share(self, column: int, other: int) -> float:
        """The multiple of another column that explains most of one, if that is positive."""
        overlap = self._residuals[:, column] @ self._residuals[:, other]
        return max(float(overlap / self.misfits[other]), 0.0) if self.misfits[other] > 0 else 0.0

    def coefficients(self, mix: Matrix) -> tuple[Matrix, Matrix]:
        """For mixes of the columns: the plane, and the weight of the covariance with each point."""
        terms = self._terms
        plane = self._plane.solve(self._top[:, terms:] @ mix, transposed=True)
        residual = self._whitened @ np.concatenate([-plane, mix])
        return plane, self._root.solve(residual, transposed=True)

    def variance(self, places: Matrix) -> Vector:
        """How uncertain the function is at each place. It does not depend on the values."""
        covariance, prior = self.kernel.across(self.hypothesis, places)
        shared = self._root.solve(covariance)
        unexplained = with_trend(places).T - self._whitened[:, : self._terms].T @ shared
        plane = self._plane.solve(unexplained)
        variance: Vector = prior - np.vecdot(shared.T, shared.T) + np.vecdot(plane.T, plane.T)
        return variance
