"""Bayesian regression on a Taylor series about the origin.

    y(u) = c + g.u + Q(u) + a T3(u) + a^2 T4(u) + ... + remainder + kink + noise

c and g are free. Q and the T are random forms of degree 2 to 6, so the covariance of two values
is a polynomial in u.v. The remainder grows steeply with the distance, so that far points count for
less. With few points the mean is the quadratic of least Frobenius norm (Powell, Math. Program. 100,
2004), with more it gains in order, and with noise it is a weighted least-squares fit. The formulas
are those of Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), section 2.7.

Postcondition: a plane is fitted exactly by d + 1 points in general position, and a quadratic by a
few more than it has coefficients.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, frozen

DEGREES = np.arange(3.0, 7.0)
# The variances of the forms of those degrees, and of the remainder, fall about like a factorial's.
_SERIES, _REMAINDER = np.array([1, 0.4, 0.1, 0.02]), 0.005
# Variables seldom all interact, so the curvature along each is given this much more variance.
_SEPARABLE = 4.0
# The prior spread of c and g, beside 1 for Q.
_FREE = 1e9
# Keeps the covariance positive definite when there are more points than coefficients.
_JITTER = 1e-12
# The most multiplications to leave to one triangular solve: a few milliseconds' worth.
_SHORT = 2e7


class Hypothesis(NamedTuple):
    """One guess at how the function behaves, for distances of about one."""

    bend: float
    """The factor a in three variables. In more, it is spread over more terms."""
    kink: float = 0.0
    """An error in proportion to the distance."""
    noise: float = 0.0
    handicap: float = 0.0
    """The evidence, as a log-likelihood, that it takes to believe in it."""


HYPOTHESES = (
    Hypothesis(0.4),
    Hypothesis(1e-4, handicap=2),
    Hypothesis(0.1, noise=0.05, handicap=3),
    Hypothesis(0.1),
    Hypothesis(0.01, handicap=1),
    Hypothesis(1.0),
    Hypothesis(0.1, kink=0.3),
    Hypothesis(0.1, noise=0.003, handicap=3),
    Hypothesis(0.1, noise=0.7, handicap=3),
    Hypothesis(0.01, noise=0.2, handicap=3),
)
"""The first is assumed until there are points to spare."""


class Expansion(NamedTuple):
    """A fitted function. With the points as the rows of P and t = P @ u, its value is

    value + gradient.u + u.hessian.u / 2 + sum(series * t ** DEGREES)
    """

    value: Vector
    gradient: Vector
    hessian: Matrix
    series: Matrix


class Kernel:
    """The parts of the covariance between two sets of points, which all hypotheses share."""

    def __init__(self, left: Matrix, right: Matrix, axes: Matrix) -> None:
        """`axes` has a unit row for each variable, along which that one changes."""
        self.left, self.axes = left, axes
        self.products = left @ right.T
        self.along = (left @ axes.T) ** 2
        self.separable = _SEPARABLE * self.along @ ((right @ axes.T) ** 2).T
        self.squares = (left * left).sum(axis=1)
        self.trend = np.concatenate([np.ones((len(right), 1)), right], 1)

    def rate(self, hypothesis: Hypothesis) -> float:
        return hypothesis.bend**2 * 3 / int(self.left.shape[1])

    def covariance(self, hypothesis: Hypothesis) -> Matrix:
        return _series(self.products, self.rate(hypothesis)) + self.separable

    def across(self, places: Matrix) -> "Kernel":
        return Kernel(self.left, places, self.axes)

    def factors(self, hypothesis: Hypothesis) -> Vector:
        """Those of the powers `DEGREES` of u.v in the covariance."""
        return _factors(self.rate(hypothesis))

    def slopes(self, hypothesis: Hypothesis, u: Vector) -> tuple[Vector, Matrix]:
        """The covariance of each left point with u, and its gradient in u."""
        t, along = self.left @ u, self.axes @ u
        terms = self.factors(hypothesis) * t[:, None] ** (DEGREES - 1)
        covariance = t * (t + terms.sum(axis=1)) + _SEPARABLE * self.along @ along**2
        separable = 2 * _SEPARABLE * (self.along * along) @ self.axes
        return covariance, (2 * t + terms @ DEGREES)[:, None] * self.left + separable

    def curvature(self, hypothesis: Hypothesis, u: Vector, weights: Vector) -> Matrix:
        """The Hessian in u of a weighted sum of those covariances."""
        terms = self.factors(hypothesis) * (self.left @ u)[:, None] ** (DEGREES - 2)
        bends = weights * (2 + terms @ (DEGREES * (DEGREES - 1)))
        along = 2 * _SEPARABLE * weights @ self.along
        hessian: Matrix = (self.left.T * bends) @ self.left + (self.axes.T * along) @ self.axes
        return hessian


@lru_cache(maxsize=64)
def _factors(rate: float) -> Vector:
    return frozen(_SERIES * rate ** (DEGREES - 2))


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


@lru_cache(maxsize=64)
def _prior(terms: int, columns: int) -> Matrix:
    """The rows that hold c and g to their prior."""
    return np.eye(terms, columns) / _FREE


def _solve(lower: Matrix, right: Matrix, transposed: bool = False) -> Matrix:
    """Solve a triangular system as a banded one, which LAPACK never hands to a pool of threads.

    While simulations fill the cores, waking that pool takes a hundred times as long as the work.
    SciPy holds the GIL meanwhile, so a large system is solved in halves, and the loop can run.
    """
    from scipy.linalg.lapack import dtbtrs

    n = len(lower)
    if n > 1 and n * right.size > _SHORT:
        a, b = slice(n // 2), slice(n // 2, n)
        if transposed:
            last = _solve(lower[b, b], right[b], True)
            return np.concatenate(
                [_solve(lower[a, a], right[a] - lower[b, a].T @ last, True), last]
            )
        first = _solve(lower[a, a], right[a])
        return np.concatenate([first, _solve(lower[b, b], right[b] - lower[b, a] @ first)])
    diagonals = np.concatenate([lower.ravel("F"), np.zeros(n)]).reshape(n, n + 1).T
    solution: Matrix = dtbtrs(diagonals, right, uplo="L", trans="T" if transposed else "N")[0]
    return solution


class Regression:
    """Fits each column of `values` under one hypothesis. The factorization serves them all."""

    def __init__(self, kernel: Kernel, values: Matrix, hypothesis: Hypothesis) -> None:
        from scipy.linalg.lapack import dgeqrf, dpotrf

        self.kernel, self.hypothesis = kernel, hypothesis
        covariance, squares = kernel.covariance(hypothesis), kernel.squares
        covariance.flat[:: len(squares) + 1] += (
            _REMAINDER * (kernel.rate(hypothesis) * squares) ** (len(DEGREES) + 1) * squares**2
            + _JITTER * covariance.diagonal()
            + hypothesis.kink**2 * squares
            + (hypothesis.noise**2 + 1e-26)
        )
        self._root, failed = dpotrf(covariance, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._terms = terms = kernel.trend.shape[1]
        self._whitened = _solve(self._root, np.concatenate([kernel.trend, values], 1))
        prior = _prior(terms, self._whitened.shape[1])
        packed = dgeqrf(np.concatenate([self._whitened, prior]))[0]
        self._triangle = packed[:terms]  # what lies below its diagonal is never read
        rest = packed[terms : packed.shape[1], terms:]
        self._residuals = rest * _upper(*rest.shape)
        self.misfits: Vector = (self._residuals**2).sum(axis=0)
        self.freedom = max(1, len(squares) - terms)

    def evidence(self, misfits: Vector) -> Vector:
        """The log-likelihood of columns with these misfits, each at its most likely amplitude."""
        volume = np.log(self._root.diagonal()).sum() + np.log(abs(self._triangle.diagonal())).sum()
        fit = -self.freedom / 2 * np.log(misfits + 1e-40)
        evidence: Vector = fit - volume - self.hypothesis.handicap
        return evidence

    def unexplained(self, mix: Vector) -> Vector:
        """What c and g leave of a mix of the columns. Its squared length is the misfit."""
        rest: Vector = self._residuals @ mix
        return rest

    def coefficients(self, mix: Matrix) -> tuple[Matrix, Matrix]:
        """For mixes of the columns: c and g, and the weight of the covariance with each point."""
        terms = self._terms
        trend = _solve(self._triangle[:, :terms].T, self._triangle[:, terms:] @ mix, True)
        residual = self._whitened[:, terms:] @ mix - self._whitened[:, :terms] @ trend
        return trend, _solve(self._root, residual, transposed=True)

    def expansion(self, column: int, curvature: Matrix | None = None) -> Expansion:
        """With a `curvature`, the last column holds the values of that quadratic form. The fit is
        then the multiple of that form that explains most, plus the least change to it.
        """
        kernel, mix, earlier = self.kernel, np.zeros(len(self.misfits)), np.zeros(1)
        mix[column] = 1.0
        if curvature is not None and self.misfits[-1] > 0:
            overlap = self._residuals[:, column] @ self._residuals[:, -1]
            mix[-1] = -max(overlap / self.misfits[-1], 0.0)
            earlier = -mix[-1] * curvature
        trend, weights = self.coefficients(mix)
        along = _SEPARABLE * weights @ kernel.along
        hessian = (kernel.left.T * weights) @ kernel.left + (kernel.axes.T * along) @ kernel.axes
        series = kernel.factors(self.hypothesis)[:, None] * weights
        return Expansion(trend[0], trend[1:], 2 * hessian + earlier, series)

    def variance(self, places: Matrix) -> Vector:
        """How uncertain the function is at each place. It does not depend on the values."""
        terms, hypothesis, axes = self._terms, self.hypothesis, self.kernel.axes
        across = self.kernel.across(places)
        shared = _solve(self._root, across.covariance(hypothesis))
        unexplained = across.trend.T - self._whitened[:, :terms].T @ shared
        trend = _solve(self._triangle[:, :terms].T, unexplained)
        prior = Kernel(places, places, axes).covariance(hypothesis).diagonal()
        variance: Vector = prior - (shared * shared).sum(axis=0) + (trend * trend).sum(axis=0)
        return variance
