"""Models of the objective and the constraints near one point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from aiohops.citizens.trust_region.kernel import DEGREES, Hypothesis, Kernel
from aiohops.citizens.trust_region.regression import Regression, with_trend
from aiohops.citizens.trust_region.selection import Selection, Shortlist
from aiohops.citizens.trust_region.squares import SumOfSquares
from aiohops.citizens.trust_region.warps import constraint_warps, objective_warps, unwarped
from aiohops.problem.arrays import Matrix, Vector, every, lengths

# A model takes this many times the points that determine a quadratic, and this many more.
_SURPLUS, _SPARE = 1.25, 8
# It can afford this many if they determine one. If not, it makes do with fewer, and with the
# curvature of the last model.
_AFFORDABLE, _FEWER = 260, 140


def coefficients(d: int) -> int:
    """Those of a quadratic, and so the fewest points that determine one."""
    return (d + 1) * (d + 2) // 2


def points_wanted(d: int) -> int:
    if coefficients(d) < _AFFORDABLE:
        return min(int(_SURPLUS * coefficients(d)) + _SPARE, _AFFORDABLE)
    return max(_FEWER, min(4 * d, 2 * d + 100))


class _Expansions(NamedTuple):
    """A row for each function. With the points as the rows of P and t = P @ u, its value is

    value + gradient.u + u.hessian.u / 2 + sum(series * t ** DEGREES)
    """

    value: Vector
    gradient: Matrix
    hessian: Matrix
    series: Matrix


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
        shortlist: Shortlist | None = None,
        curvature: Matrix | None = None,
        residuals: Matrix | None = None,
    ) -> None:
        """The rows are in order of distance, from the centre itself on.

        `averaging` is the least radius to average noise over, or None if there is no noise.
        `curvature` has an earlier Hessian of each function, to start from, at any scale.
        With `residuals`, a row for each point, the objective is modelled as their sum of squares.
        """
        count, d = offsets.shape
        distances = lengths(offsets)
        within = int(distances.searchsorted(averaging)) if averaging else 0
        near = min(count, max(2 * d + 2, within))
        self.reach = float(distances[near - 1])
        """The distance that counts as one to the hypotheses."""
        self.offsets, self._points = offsets, offsets / self.reach
        self._level = np.zeros(values.shape[1])
        self._level[0] = values[0, 0]
        self.units = _typical_changes(values, near)
        cost, *limited = ((values - self._level) / self.units).clip(-1e60, 1e60).T

        spare = count > d + 2
        options = [objective_warps(cost, near) if spare and residuals is None else unwarped(cost)]
        options += [constraint_warps(y, near) if spare else unwarped(y) for y in limited]
        extra = np.empty((count, 0))
        if residuals is not None:
            residuals = residuals / self.units[0] ** 0.5
            extra = residuals - residuals[0]
        elif curvature is not None:
            extra = np.vecdot(self._points @ curvature, self._points).T / 2
        kernel, noisy = Kernel(self._points, axes), averaging is not None
        selection = Selection(kernel, options, extra, residuals is not None, noisy, shortlist)
        self.shortlist, self._warps = selection.shortlist, [w.warp for w in selection.winners]
        fit, column, _ = selection.winners[0]
        self._regression, self._amplitude = fit, float(fit.misfits[column] / fit.freedom) ** 0.5
        self._fitted = fitted = _expand(kernel, selection, curvature)
        self._squares: SumOfSquares | None = None
        if residuals is not None:
            self._squares = SumOfSquares(fit, slice(selection.first_extra, None), residuals[0])
            self._amplitude, zero = self._squares.amplitude, np.zeros(d)
            fitted.value[0], fitted.gradient[0] = self._squares.at(zero)
            fitted.hessian[0] = self._squares.hessian(zero)
        self.at_centre: Vector = fitted.value
        self.gradients: Matrix = fitted.gradient / self.reach
        self.hessians: Matrix = fitted.hessian / self.reach**2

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

    def restore(self, values: Vector) -> Vector:
        plain = [warp.undo(value) for warp, value in zip(self._warps, values.tolist(), strict=True)]
        restored: Vector = self._level + self.units * plain
        return restored

    @cached_property
    def smoothed(self) -> Vector:
        """The values at the centre, less their noise."""
        return self.restore(self.at_centre)

    @cached_property
    def rates(self) -> Vector:
        """How fast each true value changes with its model's, at the centre."""
        slopes = [warp.rate(value) for warp, value in zip(self._warps, self.at_centre, strict=True)]
        rates: Vector = self.units * slopes
        return rates

    def predict(self, u: Vector) -> Vector:
        return self.restore(self.at(u)[0])

    def variance(self, places: Matrix, pending: Matrix) -> Vector:
        """The variance at each place once `pending` is known too, for a curvature of one."""
        fit = self._regression
        if len(pending):
            points = np.concatenate([self._points, pending / self.reach])
            fit = Regression(Kernel(points, fit.kernel.axes), with_trend(points), self.hypothesis)
        return fit.variance(places / self.reach) * self.reach**4


def _typical_changes(values: Matrix, near: int) -> Vector:
    """Of each function, over the nearest points."""
    change = np.abs(values - values[0])
    units: Vector = change[:near].sum(axis=0) / near
    if every(units != 0):
        return units
    spread = np.where(units > 0, units, change.max(axis=0))  # one is level nearby, or everywhere
    return np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))


def _expand(kernel: Kernel, selection: Selection, curvature: Matrix | None) -> _Expansions:
    """With a `curvature`, each is the multiple of it that fits best, plus the least change."""
    winners, (count, d) = selection.winners, kernel.points.shape
    mixes = np.zeros((len(winners), len(winners[0].fit.misfits)))
    served: dict[Regression, list[int]] = {}
    for function, (fit, column, _) in enumerate(winners):
        mixes[function, column] = 1.0
        served.setdefault(fit, []).append(function)
        if curvature is not None:
            earlier = selection.first_extra + function
            mixes[function, earlier] = -fit.share(column, earlier)
    planes, weights = np.empty((d + 1, len(winners))), np.empty((count, len(winners)))
    for fit, functions in served.items():
        own = functions if len(served) > 1 else slice(None)
        planes[:, own], weights[:, own] = fit.coefficients(mixes[own].T)
    hessians = kernel.curvature(weights.T)
    if curvature is not None:
        hessians -= mixes.diagonal(selection.first_extra)[:, None, None] * curvature
    factors = np.array([kernel.factors(each.fit.hypothesis) for each in winners])
    values = planes[0] + mixes[:, : selection.first_extra] @ selection.at_centre
    return _Expansions(values, planes[1:].T, hessians, factors[..., None] * weights.T[:, None])
