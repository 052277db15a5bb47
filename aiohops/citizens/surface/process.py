"""A Gaussian process that parts the values into a quadratic, bumps of three widths, and scatter.

    y(z, c) = quadratic in the coordinates z and the choices c + bumps + scatter

Each part has a covariance K_j and a weight w_j. The weights follow the likelihood, by the fixed
point of MacKay (Neural Computation 4, 1992). With K = sum of w_j K_j and a = K^-1 y,

    w_j  <-  w_j (a' K_j a) / trace(K^-1 K_j)

Some of the scatter grows with the height, so high points count for less. Two choices are only ever
equal or not, so the order of the options plays no part.

Postcondition: from a noisy quadratic it recovers the noise, and errs within its own variance.
"""

from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

# The widths of the bumps, where the low points lie about one from the centre.
_WIDTHS = (2.0, 0.8, 0.3)
# Each choice that differs counts as this much squared distance.
_OTHER_CHOICE = 0.5
# The first weights. Of the terms in z: linear, quadratic, separable and round; of the choices:
# alone, times z and in pairs; of the bumps; of scatter that is even, or grows as y or y ** 2.
_FIRST = np.array([1, 0.3, 0.3, 1, 1, 0.3, 0.1, 0.1, 0.03, 0.01, 0.01, 0.01, 1e-4])
_IN_Z, _BUMPS, _SCATTER = 4, slice(7, 10), slice(10, 13)
# Each weight is drawn to its resting one, as by `_PRIOR` values. That is what the fit assumes of a
# part which its points are too few to show. With much lower ones it is too sure of itself early on.
_RESTING = np.array([0.05, 0.1, 0.03, 0.03, 0.01, 3e-3, 1e-3, 0.07, 0.01, 5e-4, 2e-3, 4e-3, 5e-6])
_PRIOR = 0.5
# Large, so that the constant term is nearly free.
_CONSTANT_VARIANCE = 100.0


def level_and_rise(values: Vector) -> tuple[float, float]:
    """A low value, and how much higher a middling one is: the zero and the one of a fit."""
    level, middle = np.quantile(values, [0.1, 0.6])
    return float(level), float(middle - level or np.ptp(values) or 1.0)


class Places(NamedTuple):
    z: Matrix
    choices: Matrix


class GaussianProcess:
    def __init__(
        self, points: Places, y: Vector, heights: Vector, axes: Matrix, weights: Vector | None
    ) -> None:
        """`y` is about zero at the low points and one at the middling, and `heights` is the same
        with less noise. `axes` has a unit row for each variable. `weights` are the last fit's.
        """
        self._points, self._axes = points, axes
        self.weights = _FIRST if weights is None else weights
        self._used = np.r_[: _BUMPS.start if points.choices.size else _IN_Z, _BUMPS]
        parts, scatter = self._parts(points, points).reshape(len(self._used), -1), _growth(heights)
        for _ in range(5 if weights is None else 1):
            self._solve(parts, scatter, y)
            a, inverse, w = self._a, self._whiten.T @ self._whiten, self.weights
            observed, expected = np.zeros((2, len(w)))
            observed[self._used] = parts @ np.outer(a, a).ravel()
            expected[self._used] = parts @ inverse.ravel()
            observed[_SCATTER], expected[_SCATTER] = scatter @ a**2, scatter @ inverse.diagonal()
            observed, expected = observed.clip(0), expected.clip(0)
            self.weights = (w * w * observed + _PRIOR * _RESTING) / (w * expected + _PRIOR)
        self._solve(parts, scatter, y)
        noise = self.scatter(heights)
        self.fitted: Vector = y - noise * self._a
        self.errors: Vector = np.sqrt((noise - noise**2 * (self._whiten**2).sum(axis=0)).clip(0))
        """The standard deviation of each fitted value."""

    def _solve(self, parts: Matrix, scatter: Matrix, y: Vector) -> None:
        from scipy.linalg.lapack import dpotrf, dtrtri

        covariance = (self.weights[self._used] @ parts).reshape(len(y), -1) + _CONSTANT_VARIANCE
        jitter = 1e-11 * covariance.diagonal()
        covariance.flat[:: len(y) + 1] += self.weights[_SCATTER] @ scatter + jitter
        root, failed = dpotrf(covariance, lower=True, overwrite_a=True)
        if failed or not np.isfinite(root[-1, -1]):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._whiten: Matrix = dtrtri(root, lower=True, overwrite_c=True)[0]
        self._a: Vector = self._whiten.T @ (self._whiten @ y)

    def _parts(self, left: Places, right: Places) -> Matrix:
        """Each K_j that is used, but for the scatter."""
        t, a, b = left.z @ right.z.T, np.vecdot(left.z, left.z), np.vecdot(right.z, right.z)
        separable = (left.z @ self._axes.T) ** 2 @ ((right.z @ self._axes.T) ** 2).T
        parts, apart = [t, t * t, separable, np.outer(a, b)], a[:, None] + b - 2 * t
        if count := left.choices.shape[1]:
            same = (left.choices.T[:, :, None] == right.choices.T[:, None]).mean(axis=0)
            parts += [same, same * t, same * same]
            apart += _OTHER_CHOICE * count * (1 - same)
        return np.array(parts + [np.exp(-np.minimum(apart / (2 * w * w), 50)) for w in _WIDTHS])

    def _covariance(self, left: Places, right: Places) -> Matrix:
        return (
            np.tensordot(self.weights[self._used], self._parts(left, right), 1) + _CONSTANT_VARIANCE
        )

    @property
    def noise(self) -> float:
        """The standard deviation of the scatter at the low points."""
        return float(self.weights[_SCATTER][0] ** 0.5)

    def scatter(self, heights: Vector) -> Vector:
        """The variance of a new value at each height."""
        return self.weights[_SCATTER] @ _growth(heights)

    def mean(self, places: Places) -> Vector:
        return self._covariance(places, self._points) @ self._a

    def posterior(self, places: Places) -> tuple[Vector, Matrix]:
        """The mean at some places, and their covariance."""
        across = self._covariance(self._points, places)
        shared = self._whiten @ across
        return self._a @ across, self._covariance(places, places) - shared.T @ shared

    def derivatives(self, places: Places, broad: bool = False) -> tuple[Matrix, Matrix]:
        """The mean's gradient in z at each place, and its Hessian at the first.

        If `broad`, all but the widest bumps are left out.
        """
        (linear, full, separable, round_, _, by_choice), a = self.weights[:6], self._a
        z, axes, parts = self._points.z, self._axes, self._parts(places, self._points)
        eye = np.eye(z.shape[1])
        hessian = full * (z.T * a) @ z + separable * (axes.T * (a @ (z @ axes.T) ** 2)) @ axes
        hessian = 2 * (hessian + round_ * (a @ np.vecdot(z, z)) * eye)
        slopes = linear + (by_choice * parts[_IN_Z] if places.choices.size else 0.0)
        gradients, away = places.z @ hessian + (slopes * a) @ z, z - places.z[0]
        for k, width in enumerate(_WIDTHS[: 1 if broad else None]):
            pulls = self.weights[_BUMPS][k] / width**2 * parts[k - len(_WIDTHS)] * a
            gradients += pulls @ z - pulls.sum(axis=1)[:, None] * places.z
            hessian += (away.T * pulls[0]) @ away / width**2 - pulls[0].sum() * eye
        return gradients, hessian


def _growth(heights: Vector) -> Matrix:
    squares = np.maximum(heights, 0.0) ** 2
    return np.array([np.ones(len(heights)), squares, squares**2])
