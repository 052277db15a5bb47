"""Models of the objective and the constraints near one point."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from aiohops.citizens.trust_region.regression import (
    DEGREES,
    HYPOTHESES,
    Expansion,
    Hypothesis,
    Kernel,
    Regression,
)
from aiohops.citizens.trust_region.squares import SumOfSquares
from aiohops.citizens.trust_region.warps import (
    Warp,
    Warped,
    constraint_warps,
    objective_warps,
    unwarped,
)
from aiohops.problem.arrays import Matrix, Vector, lengths

# The evidence, as a log-likelihood, that a warp must bring.
_WARP_HANDICAP = 2.0
# Each hypothesis costs a factorization. So a model tries those that did best last time, and a few
# others in turn; fewer if it has constraints to fit too, or very many points.
_KEPT, _CHALLENGERS, _MANY_POINTS = 2, 2, 125
# A model takes this many times the points that determine a quadratic, and this many more.
_SURPLUS, _SPARE = 1.25, 8
# It can afford this many if they determine one. If not, it makes do with fewer, and with the
# curvature of the last model.
_AFFORDABLE, _FEWER = 260, 140


def points_wanted(d: int) -> int:
    coefficients = (d + 1) * (d + 2) // 2
    if coefficients < _AFFORDABLE:
        return min(int(_SURPLUS * coefficients) + _SPARE, _AFFORDABLE)
    return max(_FEWER, min(4 * d, 2 * d + 100))


class Model:
    """Each function gets the warp and hypothesis that explain it best.

    Models work on warped values in units of their own, with constraints still zero at their
    limits. `restore` turns those back.
    """

    def __init__(
        self,
        offsets: Matrix,
        values: Matrix,
        axes: Matrix,
        averaging: float | None = None,
        previous: "Model | None" = None,
        curvature: Matrix | None = None,
        residuals: Matrix | None = None,
    ) -> None:
        """The rows are in order of distance, from the centre itself on.

        `averaging` is the least radius to average noise over, or None if there is no noise.
        `curvature` is an earlier Hessian of the only function, to start from, at any scale.
        With `residuals`, a row for each point, the objective is modelled as their sum of squares.
        """
        count, d = offsets.shape
        noisy, within = averaging is not None, lengths(offsets) < (averaging or 0.0)
        near = min(count, max(2 * d + 2, int(np.count_nonzero(within))))
        self.reach = float(lengths(offsets[near - 1]))
        """The distance that counts as one to the hypotheses."""
        self.offsets, self._axes = offsets, axes
        self._points = offsets / self.reach
        self._level = np.zeros(values.shape[1])
        self._level[0] = values[0, 0]
        change = np.abs(values - values[0])
        self.units: Vector = change[:near].sum(axis=0) / near
        if not self.units.all():  # some function is level nearby, or everywhere
            spread = np.where(self.units > 0, self.units, change.max(axis=0))
            self.units = np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))
        scaled = ((values - self._level) / self.units).clip(-1e60, 1e60)

        spare = count - d - 1
        cost, *limited = scaled.T
        options = [
            objective_warps(cost, near) if spare > 1 and residuals is None else unwarped(cost)
        ]
        options += [constraint_warps(y, near) if spare > 1 else unwarped(y) for y in limited]
        self._hypotheses = [each for each in HYPOTHESES if noisy or not each.noise]
        """The most likely first, then the others in the order of their turns."""
        self._kept: int = 0
        self._frugal = len(options) > 1 or count > _MANY_POINTS
        tried = len(self._hypotheses)
        if previous is not None and len(previous.offsets) > d + 3:
            known = [each for each in previous._hypotheses if each in self._hypotheses]
            self._hypotheses = list(dict.fromkeys(known + self._hypotheses))
            tried = min(tried, previous._kept + (1 if self._frugal else _CHALLENGERS))
        hypotheses = self._hypotheses[:tried] if spare > 1 else [HYPOTHESES[0]]
        self._warps: list[Warp] = []
        self._curvature = curvature
        self._residuals = None if residuals is None else residuals / self.units[0] ** 0.5
        self._squares: SumOfSquares | None = None
        self._fitted = Expansion(*map(np.array, zip(*self._fit(options, hypotheses), strict=True)))
        self.centre: Vector = self._fitted.value
        self.gradients: Matrix = self._fitted.gradient / self.reach
        self.hessians: Matrix = self._fitted.hessian / self.reach**2

    def _fit(self, options: list[Warped], hypotheses: list[Hypothesis]) -> list[Expansion]:
        columns = np.concatenate([each.values for each in options])
        log_slopes = np.concatenate([each.log_slopes for each in options])
        kernel, changes = Kernel(self._points, self._points, self._axes), columns.T - columns[:, 0]
        if self._curvature is not None:
            earlier = np.vecdot(self._points @ self._curvature, self._points) / 2
            changes = np.column_stack([changes, earlier])
        if self._residuals is not None:
            changes = np.hstack([changes, self._residuals - self._residuals[0]])
        fits, others = [], slice(len(columns), None)
        for hypothesis in hypotheses:
            with suppress(np.linalg.LinAlgError):
                fits.append(Regression(kernel, changes, hypothesis))
        for fit in fits if self._residuals is not None else ():
            fit.misfits[0] = fit.misfits[others].sum()  # one hypothesis serves all residuals
        evidence = np.array([fit.evidence(fit.misfits[: len(columns)]) for fit in fits])
        if not (fits and np.isfinite(evidence).all()):
            raise np.linalg.LinAlgError("the points determine no model")
        # A warp changes the density of the data, and the likelihood must allow for that.
        evidence += log_slopes * fits[0].freedom / len(changes) - _WARP_HANDICAP
        expansions, first, likely = list[Expansion](), 0, []
        for warps, *_ in options:
            evidence[:, first] += _WARP_HANDICAP
            best, warp = divmod(int(evidence[:, first : first + len(warps)].argmax()), len(warps))
            fit, column = fits[best], first + warp
            ranked = (-evidence[:, column]).argsort()[: 1 if self._frugal else _KEPT]
            likely += [fits[index].hypothesis for index in ranked]
            fitted = fit.expansion(column, self._curvature)
            if not first:
                self._regression = fit
                self._amplitude = float(np.sqrt(fit.misfits[column] / fit.freedom))
            if not first and self._residuals is not None:
                self._squares = squares = SumOfSquares(fit, others, self._residuals[0])
                self._amplitude, zero = squares.amplitude, np.zeros(len(fitted.gradient))
                value, gradient = squares.at(zero)
                fitted = Expansion(np.array(value), gradient, squares.hessian(zero), fitted.series)
            expansions.append(fitted._replace(value=fitted.value + columns[column, 0]))
            self._warps.append(warps[warp])
            first += len(warps)
        self._kept = len(set(likely))
        untried = [each for each in self._hypotheses if each not in hypotheses]
        self._hypotheses = list(dict.fromkeys(likely + untried + hypotheses))
        return expansions

    @property
    def hypothesis(self) -> Hypothesis:
        """The objective's."""
        return self._regression.hypothesis

    @property
    def noise(self) -> float:
        """The standard deviation of the objective's noise, in its own units."""
        return float(self.hypothesis.noise * self._amplitude * self.units[0])

    def at(self, u: Vector) -> tuple[Vector, Matrix]:
        """The value and gradient of each model."""
        fitted, points, u = self._fitted, self._points, u / self.reach
        t, bent = points.dot(u), fitted.hessian @ u
        square = t * t  # the powers one below DEGREES, without the cost of `**`
        terms = fitted.series * np.array([square, square * t, square * square, square * square * t])
        values = fitted.value + (fitted.gradient + bent / 2).dot(u) + terms.sum(axis=1).dot(t)
        slopes = fitted.gradient + bent + (DEGREES @ terms).dot(points)
        if self._squares is not None:
            values[0], slopes[0] = self._squares.at(u)
        return values, slopes / self.reach

    def hessian_at(self, u: Vector) -> Matrix | None:
        """The objective's, if it is a sum of squares."""
        return self._squares.hessian(u / self.reach) / self.reach**2 if self._squares else None

    def objective(self, places: Matrix) -> Vector:
        """The first value of `at`, for many places."""
        value, gradient, hessian, series = (part[0] for part in self._fitted)
        places = places / self.reach
        if self._squares is not None:
            return self._squares.values(places)
        t = places @ self._points.T
        values: Vector = value + ((gradient + places @ hessian / 2) * places).sum(axis=1)
        power = t * t
        for weights in series:
            power *= t
            values += power @ weights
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

    def variance(self, places: Matrix, pending: Matrix) -> Vector:
        """The variance at each place once `pending` is known too, for a curvature of one."""
        fit = self._regression
        if len(pending):
            points = np.concatenate([self._points, pending / self.reach])
            kernel = Kernel(points, points, self._axes)
            fit = Regression(kernel, np.empty((len(points), 0)), self.hypothesis)
        return fit.variance(places / self.reach) * self.reach**4
