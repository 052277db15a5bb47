"""Models of the objective and the constraints near one point."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from aiohops.citizens.trust_region.frame import lengths
from aiohops.citizens.trust_region.regression import (
    DEGREES,
    REGIMES,
    Expansion,
    Kernel,
    Regime,
    Regression,
)
from aiohops.citizens.trust_region.warps import Plain, Warp, constraint_warps, objective_warps
from aiohops.problem.arrays import Matrix, Vector

# The evidence, as a log-likelihood, that a warp must bring.
_WARP_SURPRISE = 2.0
# No regime is the truth, so the evidence overstates its case by about this factor.
_TEMPERATURE = 2.0
# Each regime costs a factorization. So a model tries those that did best last time, and a few
# others in turn; fewer if it has constraints to fit too, or very many points.
_KEPT, _CHALLENGERS, _MANY_POINTS = 3, 2, 400
_SURPLUS = 1.25


def points_wanted(d: int) -> int:
    """Somewhat more than determine a quadratic, as far as the cost allows."""
    return min(int(_SURPLUS * (d + 1) * (d + 2) / 2) + 8, max(120, min(4 * d, 2 * d + 100)))


class Model:
    """Each function gets the warp and regime that explain it best; the objective, a blend.

    Models work on warped values in units of their own, with constraints still zero at their
    limits. `restore` turns those back.
    """

    def __init__(
        self,
        offsets: Matrix,
        values: Matrix,
        axes: Matrix,
        noisy: bool,
        previous: "Model | None" = None,
        least_reach: float = 0.0,
    ) -> None:
        """The rows are in order of distance, from the centre itself on."""
        count, d = offsets.shape
        near = min(count, max(2 * d + 2, int(np.count_nonzero(lengths(offsets) < least_reach))))
        self.reach = float(lengths(offsets[near - 1]))
        """The distance that counts as one to the regimes."""
        self.offsets, self._axes = offsets, axes
        self._points = offsets / self.reach
        self._distances = lengths(self._points)
        self._level = np.append(values[0, 0], np.zeros(values.shape[1] - 1))
        change = np.abs(values - values[0])
        spread = np.where(change[:near].any(axis=0), change[:near].mean(axis=0), change.max(axis=0))
        self.units: Vector = np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))
        scaled = np.clip((values - self._level) / self.units, -1e60, 1e60)

        spare = count - d - 1
        options: list[list[Warp]] = [[Plain()] for _ in scaled.T]
        for index, warps in enumerate(options if spare > 1 else ()):
            warps += (constraint_warps if index else objective_warps)(scaled[:, index], near)
        self._regimes = [each for each in REGIMES if noisy or not each.noise]
        """The most likely first, then the others in the order of their turns."""
        tried = len(self._regimes) if count <= _MANY_POINTS else 2
        if previous is not None and len(previous.offsets) > d + 3:
            known = [each for each in previous._regimes if each in self._regimes]
            self._regimes = list(dict.fromkeys(known + self._regimes))
            tried = min(tried, previous._kept + _CHALLENGERS)
        regimes = self._regimes[:tried] if spare > 1 else [REGIMES[0]]
        self._warps: list[Warp] = []
        self._fitted = Expansion(
            *map(np.array, zip(*self._fit(scaled, options, regimes), strict=True))
        )
        self._has_spline = bool(self._fitted.spline.any())
        self.centre: Vector = self._fitted.value
        self.gradients: Matrix = self._fitted.gradient / self.reach
        self.hessians: Matrix = (self._fitted.hessian + self._spline_hessians()) / self.reach**2

    def _fit(
        self, scaled: Matrix, options: list[list[Warp]], regimes: list[Regime]
    ) -> list[Expansion]:
        warped = [
            warp.apply(y) for y, warps in zip(scaled.T, options, strict=True) for warp in warps
        ]
        columns, log_slopes = map(np.array, zip(*warped, strict=True))
        kernel, changes = Kernel(self._points, self._points, self._axes), columns.T - columns[:, 0]
        fits = []
        for regime in regimes:
            with suppress(np.linalg.LinAlgError):
                fits.append(Regression(kernel, changes, regime))
        evidence = np.array([fit.evidence() for fit in fits])
        if not (fits and np.isfinite(evidence).all()):
            raise np.linalg.LinAlgError("the points determine no model")
        # A warp changes the density of the data, and the likelihood must allow for that.
        evidence += log_slopes * fits[0].freedom / len(scaled) - _WARP_SURPRISE
        expansions, first, likely = [], 0, []
        for warps in options:
            evidence[:, first] += _WARP_SURPRISE
            best, warp = divmod(int(evidence[:, first : first + len(warps)].argmax()), len(warps))
            fit, column = fits[best], first + warp
            ranked = np.argsort(-evidence[:, column])[: _KEPT if len(options) == 1 else 1]
            likely += [fits[index].regime for index in ranked]
            if not first:
                self.regime = fit.regime
                self._amplitude = float(self.units[0] * np.sqrt(fit.misfits[column] / fit.freedom))
            blend = fit.expansion(column) if first else _blend(fits, evidence[:, column], column)
            expansions.append(blend._replace(value=blend.value + columns[column, 0]))
            self._warps.append(warps[warp])
            first += len(warps)
        self._kept = len(set(likely))
        untried = [each for each in self._regimes if each not in regimes]
        self._regimes = list(dict.fromkeys(likely + untried + regimes))
        return expansions

    def _spline_hessians(self) -> Matrix | float:
        if not self._has_spline:
            return 0.0
        points, distances, weights = (
            self._points[1:],
            self._distances[1:],
            self._fitted.spline[:, 1:],
        )
        radial = (points.T * (weights / distances)[:, None]) @ points
        hessians: Matrix = radial + (weights @ distances)[:, None, None] * np.eye(points.shape[1])
        return 3 * hessians

    @property
    def noise(self) -> float:
        """The standard deviation of the objective's noise, in its own units."""
        return self.regime.noise * self._amplitude

    def is_quadratic_within(self, radius: float) -> bool:
        return not self._has_spline and self.regime.bend * radius < 3e-4 * self.reach

    def at(self, u: Vector) -> tuple[Vector, Matrix]:
        """The value and gradient of each model."""
        fitted, points, u = self._fitted, self._points, u / self.reach
        t, bent = points.dot(u), fitted.hessian.dot(u)
        square = t * t  # the powers one below DEGREES, without the cost of `**`
        terms = fitted.series * np.array([square, square * t, square * square, square * square * t])
        values = fitted.value + (fitted.gradient + bent / 2).dot(u) + terms.dot(t).sum(axis=1)
        slopes = fitted.gradient + bent + (DEGREES @ terms).dot(points)
        if self._has_spline:
            apart, far = lengths(u - points), self._distances
            values += fitted.spline @ (apart**3 - far**3 + 3 * far * t)
            slopes += 3 * fitted.spline @ (apart[:, None] * u + (far - apart)[:, None] * points)
        return values, slopes / self.reach

    def objective(self, places: Matrix) -> Vector:
        """The first value of `at`, for many places."""
        value, gradient, hessian, series, spline = (part[0] for part in self._fitted)
        places = places / self.reach
        t, far = places @ self._points.T, self._distances
        values: Vector = value + ((gradient + places @ hessian / 2) * places).sum(axis=1)
        power = t * t
        for weights in series:
            power *= t
            values += power @ weights
        if self._has_spline:
            apart = np.maximum(lengths(places)[:, None] ** 2 + far**2 - 2 * t, 0.0)
            values += (apart * np.sqrt(apart) - far**3 + 3 * far * t) @ spline
        return values

    def restore(self, values: Vector) -> Vector:
        plain = [warp.undo(value) for warp, value in zip(self._warps, values.tolist(), strict=True)]
        restored: Vector = self._level + self.units * plain
        return restored

    @cached_property
    def smoothed(self) -> Vector:
        """The values at the centre, less their noise."""
        return self.restore(self.centre)

    @cached_property
    def rates(self) -> Vector:
        """How fast each true value changes with its model's, at the centre."""
        slopes = [warp.rate(value) for warp, value in zip(self._warps, self.centre, strict=True)]
        rates: Vector = self.units * slopes
        return rates

    def predict(self, u: Vector) -> Vector:
        return self.restore(self.at(u)[0])

    def doubt(self, places: Matrix, pending: Matrix) -> Vector:
        """The variance at each place once `pending` is known too, for a curvature of one."""
        points = np.concatenate([self._points, pending / self.reach])
        kernel = Kernel(points, points, self._axes)
        fit = Regression(kernel, np.empty((len(points), 0)), self.regime)
        return fit.variance(places / self.reach) * self.reach**4


def _blend(fits: list[Regression], evidence: Vector, column: int) -> Expansion:
    shares = np.exp((evidence - evidence.max()) / _TEMPERATURE)
    likely = np.flatnonzero(shares > 0.1)
    if len(likely) == 1:
        return fits[int(likely[0])].expansion(column)
    shares = shares[likely] / shares[likely].sum()
    parts = zip(*(fits[index].expansion(column) for index in likely), strict=True)
    return Expansion(*(np.array(part).T.dot(shares).T for part in parts))
