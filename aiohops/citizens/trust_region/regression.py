"""Bayesian regression on a Taylor series about the origin.

    y(u) = c + g.u + h |u|^2 + Q(u) + a C(u) + a^2 F(u) + remainder

c and g are free. Q, C and F are random forms of degree 2, 3 and 4, so the covariance of two
values is a polynomial in u.v. The remainder grows with the fifth power of the distance, which lets
far points count for less. With few points the mean is Powell's model of least Frobenius norm, with
enough it interpolates to fourth order, and with noise it is a weighted least-squares fit.

The formulas are those of a Gaussian process with explicit basis functions.
"""

from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector


class Regime(NamedTuple):
    """One guess at how the function behaves, for distances of about one."""

    bend: float
    """The factor a: how much less each further degree matters."""
    kink: float = 0.0
    """An error in proportion to the distance, as across a kink."""
    noise: float = 0.0
    surprise: float = 0.0
    """The evidence, as a log-likelihood, that it takes to believe in it."""


REGIMES = (
    Regime(0.3),
    Regime(1e-4, surprise=2),
    Regime(0.1, noise=0.05, surprise=3),
    Regime(0.3, kink=0.5, surprise=1),
    Regime(0.08),
    Regime(0.01, surprise=1),
    Regime(1.0),
    Regime(0.3, kink=0.05, surprise=1),
    Regime(0.1, noise=0.003, surprise=3),
    Regime(0.1, noise=0.7, surprise=3),
)
"""The first is assumed until there are points to spare. Large models try only the first few."""

# The prior spreads, beside 1 for Q: c and g are all but free, and h somewhat freer than Q.
_FREE, _ROUND = 1e9, 3.0
# Keeps the covariance positive definite when there are more points than coefficients.
_JITTER = 1e-12


def _covariance(products: Matrix, bend: float) -> Matrix:
    higher = bend * bend * products
    return products * products * (1 + higher * (1 + higher))


def _trend(points: Matrix) -> Matrix:
    return np.column_stack([np.ones(len(points)), points, (points * points).sum(axis=1)])


def _solve(triangle: Matrix, right: Matrix, lower: bool, transposed: bool = False) -> Matrix:
    from scipy.linalg.lapack import dtrtrs  # the checks of solve_triangular cost more than this

    solution: Matrix = dtrtrs(triangle, right, lower=lower, trans=transposed)[0]
    return solution


class Regression:
    """Fits each column of `values` under one regime. The factorization serves them all."""

    def __init__(self, points: Matrix, values: Matrix, regime: Regime) -> None:
        self.points, self.regime = points, regime
        products = points @ points.T
        squares = products.diagonal()
        covariance = _covariance(products, regime.bend)
        covariance.flat[:: len(points) + 1] += (
            (regime.bend**6 * squares**3 + _JITTER) * squares**2
            + regime.kink**2 * squares
            + (regime.noise**2 + 1e-26)
        )
        self._root = np.linalg.cholesky(covariance)
        trend = _trend(points)
        self._terms = terms = trend.shape[1]
        self._whitened = _solve(self._root, np.hstack([trend, values]), lower=True)
        prior = np.eye(terms, self._whitened.shape[1]) / _FREE
        prior[-1, terms - 1] = 1 / _ROUND
        triangle = np.linalg.qr(np.vstack([self._whitened, prior]), mode="r")
        self._triangle = triangle[:terms]
        self.misfits: Vector = (triangle[terms:, terms:] ** 2).sum(axis=0)
        self.freedom = max(1, len(points) - terms + 1)

    def evidence(self) -> Vector:
        """The log-likelihood of each column, at its most likely amplitude."""
        volume = np.log(self._root.diagonal()).sum() + np.log(abs(self._triangle.diagonal())).sum()
        fit = -self.freedom / 2 * np.log(self.misfits + 1e-40)
        evidence: Vector = fit - volume - self.regime.surprise
        return evidence

    def coefficients(self, column: int) -> tuple[float, Vector, Matrix, Vector]:
        """The value, gradient and Hessian at the origin, and the weight of each point."""
        terms = self._terms
        trend = _solve(self._triangle[:, :terms], self._triangle[:, terms + column], lower=False)
        residual = self._whitened[:, terms + column] - self._whitened[:, :terms] @ trend
        weights = _solve(self._root, residual, lower=True, transposed=True)
        hessian = 2 * (self.points.T * weights) @ self.points + 2 * trend[-1] * np.eye(terms - 2)
        return float(trend[0]), trend[1:-1], hessian, weights

    def variance(self, places: Matrix) -> Vector:
        """How uncertain the smooth part is at each place. It does not depend on the values."""
        terms, bend = self._terms, self.regime.bend
        shared = _solve(self._root, _covariance(self.points @ places.T, bend), lower=True)
        unexplained = _trend(places).T - self._whitened[:, :terms].T @ shared
        trend = _solve(self._triangle[:, :terms], unexplained, lower=False, transposed=True)
        prior = _covariance((places * places).sum(axis=1), bend)
        variance: Vector = prior - (shared * shared).sum(axis=0) + (trend * trend).sum(axis=0)
        return variance
