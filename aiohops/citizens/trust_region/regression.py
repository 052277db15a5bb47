"""Bayesian regression on a Taylor series about the origin.

    y(u) = c + g.u + Q(u) + a T3(u) + a^2 T4(u) + ... + b S(u) + remainder + noise

c and g are free. Q and the T are random forms of degree 2 to 6, so the covariance of two values
is a polynomial in u.v. S is a random cubic spline, which can bend anywhere. The remainder grows
steeply with the distance, so that far points count for less. With few points the mean is Powell's
quadratic of least Frobenius norm, with more it gains in order, and with noise it is a weighted
least-squares fit. The formulas are those of a Gaussian process with explicit basis functions.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

DEGREES = np.arange(3, 7)
# The variances of the forms of those degrees, and of the remainder, fall about like a factorial's.
_SERIES, _REMAINDER = np.array([1, 0.4, 0.1, 0.02]), 0.005
# Variables seldom all interact, so the curvature along each is given this much more variance.
_SEPARABLE = 4.0
# The prior spread of c and g, beside 1 for Q.
_FREE = 1e9
# Keeps the covariance positive definite when there are more points than coefficients.
_JITTER = 1e-12


class Regime(NamedTuple):
    """One guess at how the function behaves, for distances of about one."""

    bend: float
    """The factor a in three variables. In more, it is spread over more terms."""
    spline: float = 0.0
    kink: float = 0.0
    """An error in proportion to the distance."""
    noise: float = 0.0
    surprise: float = 0.0
    """The evidence, as a log-likelihood, that it takes to believe in it."""

    @property
    def rough(self) -> bool:
        return self.spline > 1


REGIMES = (
    Regime(0.4),
    Regime(1e-4, surprise=2),
    Regime(0.1, noise=0.05, surprise=3),
    Regime(0.1, spline=4),
    Regime(0.1),
    Regime(0.01, surprise=1),
    Regime(1.0),
    Regime(0.1, spline=0.7),
    Regime(0.1, spline=2, kink=0.3),
    Regime(0.1, noise=0.003, surprise=3),
    Regime(0.1, noise=0.7, surprise=3),
    Regime(0.01, noise=0.2, surprise=3),
)
"""The first is assumed until there are points to spare."""


class Expansion(NamedTuple):
    """A fitted function. With the points as the rows of P and t = P @ u, its value is

    value + gradient.u + u.hessian.u / 2 + sum(series * t ** DEGREES) + spline.s(u)

    where s(u) is |u - P|^3 less its own value and slope at the origin.
    """

    value: Vector
    gradient: Vector
    hessian: Matrix
    series: Matrix
    spline: Vector


class Kernel:
    """The parts of the covariance between two sets of points, which all regimes share."""

    def __init__(self, left: Matrix, right: Matrix, axes: Matrix) -> None:
        """`axes` has a unit row for each variable, along which that one changes."""
        self.left, self.right, self.axes = left, right, axes
        self.products = left @ right.T
        self.along = (left @ axes.T) ** 2
        self.separable = _SEPARABLE * self.along @ ((right @ axes.T) ** 2).T
        self.squares = (left * left).sum(axis=1)
        self.trend = np.column_stack([np.ones(len(right)), right])

    @cached_property
    def spline(self) -> Matrix:
        """|u - v|^3, less the terms that make it flat at the origin and so positive definite."""
        a, b = np.sqrt(self.squares)[:, None], np.sqrt((self.right * self.right).sum(axis=1))
        apart = np.maximum(a * a + b * b - 2 * self.products, 0.0)
        spline: Matrix = apart * np.sqrt(apart) - a**3 - b**3 + 3 * self.products * (a + b)
        return spline

    def rate(self, regime: Regime) -> float:
        return regime.bend**2 * 3 / len(self.left.T)

    def covariance(self, regime: Regime) -> Matrix:
        covariance = _series(self.products, self.rate(regime)) + self.separable
        return covariance + regime.spline**2 * self.spline if regime.spline else covariance


def _series(products: Matrix, rate: float) -> Matrix:
    t = rate * products
    total: Matrix = _SERIES[-1] * t
    for coefficient in _SERIES[-2::-1]:
        total += coefficient
        total *= t
    return (1 + total) * products * products


@lru_cache(maxsize=64)
def _upper(rows: int, columns: int) -> Matrix:
    return np.triu(np.ones((rows, columns)))


def _solve(triangle: Matrix, right: Matrix, lower: bool, transposed: bool = False) -> Matrix:
    from scipy.linalg.lapack import dtrtrs  # the checks of solve_triangular cost more than this

    solution: Matrix = dtrtrs(triangle, right, lower=lower, trans=int(transposed))[0]
    return solution


class Regression:
    """Fits each column of `values` under one regime. The factorization serves them all."""

    def __init__(self, kernel: Kernel, values: Matrix, regime: Regime) -> None:
        from scipy.linalg.lapack import dgeqrf, dpotrf

        self._kernel, self.regime = kernel, regime
        covariance, squares = kernel.covariance(regime), kernel.squares
        covariance.flat[:: len(squares) + 1] += (
            _REMAINDER * (kernel.rate(regime) * squares) ** (len(DEGREES) + 1) * squares**2
            + _JITTER * covariance.diagonal()
            + regime.kink**2 * squares
            + (regime.noise**2 + 1e-26)
        )
        self._root, failed = dpotrf(covariance, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._terms = terms = kernel.trend.shape[1]
        self._whitened = _solve(self._root, np.concatenate([kernel.trend, values], 1), lower=True)
        prior = np.eye(terms, self._whitened.shape[1]) / _FREE
        packed = dgeqrf(np.concatenate([self._whitened, prior]))[0]
        self._triangle = packed[:terms]  # what lies below its diagonal is never read
        rest = packed[terms : packed.shape[1], terms:]
        self.misfits: Vector = (rest * rest * _upper(*rest.shape)).sum(axis=0)
        self.freedom = max(1, len(squares) - terms)

    def evidence(self) -> Vector:
        """The log-likelihood of each column, at its most likely amplitude."""
        volume = np.log(self._root.diagonal()).sum() + np.log(abs(self._triangle.diagonal())).sum()
        fit = -self.freedom / 2 * np.log(self.misfits + 1e-40)
        evidence: Vector = fit - volume - self.regime.surprise
        return evidence

    def expansion(self, column: int) -> Expansion:
        kernel, terms = self._kernel, self._terms
        trend = _solve(self._triangle[:, :terms], self._triangle[:, terms + column], lower=False)
        residual = self._whitened[:, terms + column] - self._whitened[:, :terms] @ trend
        weights = _solve(self._root, residual, lower=True, transposed=True)
        along = _SEPARABLE * weights @ kernel.along
        hessian = (kernel.left.T * weights) @ kernel.left + (kernel.axes.T * along) @ kernel.axes
        series = np.outer(_SERIES * kernel.rate(self.regime) ** (DEGREES - 2), weights)
        return Expansion(trend[0], trend[1:], 2 * hessian, series, self.regime.spline**2 * weights)

    def variance(self, places: Matrix) -> Vector:
        """How uncertain the function is at each place. It does not depend on the values."""
        terms, regime, axes = self._terms, self.regime, self._kernel.axes
        across = Kernel(self._kernel.left, places, axes)
        shared = _solve(self._root, across.covariance(regime), lower=True)
        unexplained = across.trend.T - self._whitened[:, :terms].T @ shared
        trend = _solve(self._triangle[:, :terms], unexplained, lower=False, transposed=True)
        prior = Kernel(places, places, axes).covariance(regime).diagonal()
        variance: Vector = prior - (shared * shared).sum(axis=0) + (trend * trend).sum(axis=0)
        return variance / (1 + regime.spline**2)
