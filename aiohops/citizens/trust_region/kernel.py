"""What the models assume of a function: a Taylor series about the origin, with random terms.

    y(u) = c + g.u + Q(u) + a T3(u) + a^2 T4(u) + ... + remainder + kink + noise

c and g are free. Q and the T are random forms of degree 2 to 6, so the covariance of two values
is a polynomial in u.v. The remainder grows steeply with the distance, so that far points count for
less. A `Hypothesis` gives a and the sizes of the last two terms.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, frozen

DEGREES = np.arange(3.0, 7.0)
# The variances of the forms of those degrees, and of the remainder, fall about like a factorial's.
_SERIES, _REMAINDER = np.array([1, 0.4, 0.1, 0.02]), 0.005
# Variables seldom all interact, so the curvature along each is given this much more variance.
_SEPARABLE = 4.0
# These keep the covariance positive definite: with more points than coefficients, and at zero.
_JITTER, _LEAST_VARIANCE = 1e-12, 1e-26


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


@lru_cache(maxsize=128)
def _variances(hypothesis: Hypothesis, d: int) -> tuple[Vector, Vector]:
    """Of the forms of degree 2 to 6; and of the remainder, the kink and the noise."""
    rate = hypothesis.bend**2 * 3 / d
    forms = frozen([1, *_SERIES * rate ** (DEGREES - 2)])
    remainder = _REMAINDER * rate ** (DEGREES[-1] - 1)
    return forms, frozen([remainder, hypothesis.kink**2, hypothesis.noise**2 + _LEAST_VARIANCE])


def _powers(products: Matrix, separable: Matrix) -> Matrix:
    """The covariances of the forms of degree 2 to 6, each for a variance of one."""
    powers = np.empty((1 + len(DEGREES), *products.shape))
    last = np.multiply(products, products, out=powers[0])
    for power in powers[1:]:
        last = np.multiply(last, products, out=power)
    powers[0] += separable
    return powers


class Kernel:
    """The covariances among some points. All hypotheses share the costly parts."""

    def __init__(self, points: Matrix, axes: Matrix) -> None:
        """`axes` has a unit row for each variable, along which that one changes."""
        self.points, self.axes, self._d = points, axes, points.shape[1]
        along = (points @ axes.T) ** 2
        self._separable = _SEPARABLE * along
        self._forms = _powers(points @ points.T, self._separable @ along.T)

    @cached_property
    def _errors(self) -> Matrix:
        """The variances of remainder, kink and noise at each point, but for their factors."""
        squares = np.vecdot(self.points, self.points)
        return np.array([squares ** (DEGREES[-1] + 1), squares, np.ones(len(squares))])

    def covariance(self, hypothesis: Hypothesis) -> Matrix:
        (forms, errors), count = _variances(hypothesis, self._d), len(self.points)
        flat: Vector = np.einsum("i,ijk->jk", forms, self._forms).ravel()
        diagonal = flat[:: count + 1]
        diagonal += _JITTER * diagonal + errors @ self._errors
        return flat.reshape(count, count)

    def across(self, hypothesis: Hypothesis, places: Matrix) -> tuple[Matrix, Vector]:
        """The covariance of each point with each place, and the variance at the places."""
        forms, along = _variances(hypothesis, self._d)[0], (places @ self.axes.T) ** 2
        between = _powers(self.points @ places.T, self._separable @ along.T)
        own = _powers(np.vecdot(places, places), _SEPARABLE * np.vecdot(along, along))
        return np.einsum("i,ijk->jk", forms, between), forms @ own

    def factors(self, hypothesis: Hypothesis) -> Vector:
        """Those of the powers `DEGREES` of u.v in the covariance."""
        return _variances(hypothesis, self._d)[0][1:]

    def slopes(self, hypothesis: Hypothesis, u: Vector) -> tuple[Vector, Matrix]:
        """The covariance of each point with u, and its gradient in u."""
        t, along = self.points @ u, self.axes @ u
        terms = self.factors(hypothesis) * t[:, None] ** (DEGREES - 1)
        covariance = t * (t + terms.sum(axis=1)) + self._separable @ along**2
        separable = 2 * (self._separable * along) @ self.axes
        return covariance, (2 * t + terms @ DEGREES)[:, None] * self.points + separable

    def curvature(self, weights: Matrix, bends: Vector | float = 1.0) -> Matrix:
        """The Hessian of a weighted sum of those covariances, for each row of weights.

        It is that at zero, unless the `bends` of another place are given.
        """
        points, axes = self.points, self.axes
        along = (axes.T * (weights @ self._separable)[..., None, :]) @ axes
        hessians: Matrix = 2 * ((points.T * (weights * bends)[..., None, :]) @ points + along)
        return hessians

    def bends(self, hypothesis: Hypothesis, u: Vector) -> Vector:
        terms = self.factors(hypothesis) * (self.points @ u)[:, None] ** (DEGREES - 2)
        bends: Vector = 1 + terms @ (DEGREES * (DEGREES - 1) / 2)
        return bends
