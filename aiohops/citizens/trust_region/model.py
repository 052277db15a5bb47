"""Models of the objective and the constraints near one point."""

from contextlib import suppress

import numpy as np

from aiohops.citizens.trust_region.frame import lengths
from aiohops.citizens.trust_region.regression import REGIMES, Regime, Regression
from aiohops.citizens.trust_region.warps import Plain, Warp, constraint_warps, objective_warps
from aiohops.problem.arrays import Matrix, Vector

# The evidence, as a log-likelihood, that a warp must bring.
_WARP_SURPRISE = 2.0
# Each regime costs a factorization, so models of more points than this try fewer.
_REGIMES_BY_SIZE = {140: len(REGIMES), 400: 4}


def points_wanted(d: int) -> int:
    """Half as many again as determine a quadratic, as far as the cost allows."""
    return min(3 * (d + 1) * (d + 2) // 4 + 8, max(130, min(4 * d, 2 * d + 100)))


class Model:
    """Each function gets the regime and the warp that explain its values best.

    Models work on warped values in units of their own, with constraints still zero at their
    limits. `restore` turns those back.
    """

    def __init__(self, offsets: Matrix, values: Matrix, noisy: bool) -> None:
        """The rows are in order of distance, from the centre itself on."""
        count, d = offsets.shape
        near = min(count, 2 * d + 2)
        self.reach = float(lengths(offsets[near - 1]))
        """The distance that counts as one to the regimes."""
        self.offsets = offsets
        self._points = offsets / self.reach
        self._level = np.r_[values[0, 0], np.zeros(values.shape[1] - 1)]
        change = np.abs(values - values[0])
        spread = np.where(change[:near].any(axis=0), change[:near].mean(axis=0), change.max(axis=0))
        self.units: Vector = np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))
        scaled = np.clip((values - self._level) / self.units, -1e60, 1e60)

        spare = count - d - 1
        options: list[list[Warp]] = [[Plain()] for _ in scaled.T]
        for index, warps in enumerate(options if spare > 1 else ()):
            warps += (constraint_warps if index else objective_warps)(scaled[:, index], near)
        tried = next((k for size, k in _REGIMES_BY_SIZE.items() if count <= size), 2)
        regimes = [each for each in REGIMES[: tried if spare > 1 else 1] if noisy or not each.noise]
        self._fit(scaled, options, regimes)

    def _fit(self, scaled: Matrix, options: list[list[Warp]], regimes: list[Regime]) -> None:
        warped = [
            warp.apply(y) for y, warps in zip(scaled.T, options, strict=True) for warp in warps
        ]
        columns, log_slopes = map(np.array, zip(*warped, strict=True))
        fits = []
        for regime in regimes:
            with suppress(np.linalg.LinAlgError):
                fits.append(Regression(self._points, columns.T - columns[:, 0], regime))
        if not fits:
            raise np.linalg.LinAlgError("the points determine no model")
        # A warp changes the density of the data, and the likelihood must allow for that.
        evidence = np.array([fit.evidence() for fit in fits])
        evidence += log_slopes * fits[0].freedom / len(scaled) - _WARP_SURPRISE
        self._warps: list[Warp] = []
        parts, first = [], 0
        for warps in options:
            own = evidence[:, first : first + len(warps)]
            own[:, 0] += _WARP_SURPRISE
            best, warp = divmod(int(own.argmax()), len(warps))
            fit, column = fits[best], first + warp
            if not first:
                self.regime = fit.regime
                self.amplitude = float(self.units[0] * np.sqrt(fit.misfits[column] / fit.freedom))
            value, *derivatives = fit.coefficients(column)
            parts.append((value + columns[column, 0], *derivatives, [fit.regime.bend**2]))
            self._warps.append(warps[warp])
            first += len(warps)
        self.centre, gradients, hessians, self._weights, self._bends = map(
            np.array, zip(*parts, strict=True)
        )
        self.gradients: Matrix = gradients / self.reach
        self.hessians: Matrix = hessians / self.reach**2

    @property
    def noise(self) -> float:
        """The standard deviation of the objective's noise, in its own units."""
        return self.regime.noise * self.amplitude

    def is_quadratic_within(self, radius: float) -> bool:
        return self.regime.bend * radius < 3e-4 * self.reach

    def at(self, u: Vector) -> tuple[Vector, Matrix]:
        """The value and gradient of each model."""
        products, bent = self._points @ u / self.reach, self.hessians @ u
        higher, weights = self._bends * products, self._weights * self._bends * products**2
        values = self.centre + (self.gradients + bent / 2) @ u + (weights * (1 + higher)) @ products
        slopes = (weights * (3 + 4 * higher)) @ self._points / self.reach
        return values, self.gradients + bent + slopes

    def objective(self, places: Matrix) -> Vector:
        products = places @ self._points.T / self.reach
        higher = self._bends[0] * products
        quadratic = ((self.gradients[0] + places @ self.hessians[0] / 2) * places).sum(axis=1)
        rest = (products**2 * higher * (1 + higher)) @ self._weights[0]
        values: Vector = self.centre[0] + quadratic + rest
        return values

    def restore(self, values: Vector) -> Vector:
        plain = [warp.undo(value) for warp, value in zip(self._warps, values.tolist(), strict=True)]
        restored: Vector = self._level + self.units * plain
        return restored

    def predict(self, u: Vector) -> Vector:
        return self.restore(self.at(u)[0])

    def doubt(self, places: Matrix, pending: Matrix) -> Vector:
        """The variance at each place once `pending` is known too, for a curvature of one."""
        points = np.vstack([self._points, pending / self.reach])
        fit = Regression(points, np.empty((len(points), 0)), self.regime)
        return fit.variance(places / self.reach) * self.reach**4
