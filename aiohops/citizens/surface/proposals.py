"""The points that a fitted surface suggests. Each method returns rows, the best first."""

import numpy as np

from aiohops.citizens.local.failures import edge
from aiohops.citizens.local.quadratic import minimize_quadratic
from aiohops.citizens.surface.fit import SurfaceFit
from aiohops.citizens.surface.process import GaussianProcess
from aiohops.problem.arrays import Matrix, Vector, length, lengths

_CANDIDATES = 100
# The typical distance of a candidate in units, and the spread of its logarithm.
_INFORMATIVE, _BY_LOWER_BOUND = (0.8, 0.6), (0.4, 1.0)
# The slopes that matter are those over this many units.
_STENCIL = 0.3
# A candidate is judged by its mean less this many standard deviations.
_OPTIMISM_OF_BOUND = 2.0
_MOST_PENDING = 32
# A candidate differs from the minimum in about this many choices.
_CHANGES = 0.75
# Newton's method on the mean: its steps, the shares of each that are tried, and the step in units
# that ends it. The mean is only an estimate, so a rough minimum will do.
_NEWTON_STEPS, _BACKTRACKING, _SETTLED = 4, (0, 1, 0.5, 0.25, 0.1, 0.03), 0.01
# For other choices it is damped to this ratio of curvatures, which were fitted elsewhere.
_MOST_CONDITION = 100
# The shares of the way from the minimum back to the best point that are tried in turn.
_ON_THE_WAY = (0, 0.5, 0.8)


def cloud(
    fit: SurfaceFit, rng: np.random.Generator, around: Vector, radii: Vector, changes: float
) -> Matrix:
    """Random points at these distances, in which about so many `changes` of choice are made."""
    choices = fit.is_choice
    u = rng.standard_normal((len(radii), fit.frame.d))
    x = around + (u * (radii / (lengths(u) + 1e-300))[:, None]) @ fit.frame.basis.T
    if count := int(choices.sum()):
        drawn = fit.problem.random_options(rng.random((len(x), count)), choices)
        changed = rng.random(drawn.shape) < rng.uniform(0, 2 * changes, (len(x), 1)) / count
        x[:, choices] = np.where(changed, drawn, x[:, choices])
    return _rounded(fit, x)


def _rounded(fit: SurfaceFit, x: Matrix) -> Matrix:
    return fit.problem.region.clip(np.where(fit.problem.integer, np.round(x) + 0.0, x))


class Proposals:
    def __init__(
        self, fit: SurfaceFit, process: GaussianProcess, rng: np.random.Generator, failures: Matrix
    ) -> None:
        self._fit, self.process, self._rng = fit, process, rng
        self._centre = fit.best.point.x if fit.best else fit.centre
        self._shares: tuple[float, ...] = _ON_THE_WAY
        self._minimum = self._descend(failures) if fit.frame.d else self._centre

    def _descend(self, failures: Matrix) -> Vector:
        """Newton's method on the mean, within one unit of the best point."""
        fit, x, v = self._fit, self._centre, np.zeros(self._fit.frame.d)
        rows, limits = fit.frame.faces(np.where(fit.is_choice, fit.problem.start, x), fit.unit)
        good = fit.frame.offsets(x, np.array([point.x for point in fit.points]))
        if plane := edge(good, fit.frame.offsets(x, failures), fit.unit):
            rows, limits = np.vstack([rows, plane[0]]), np.append(limits, max(plane[1], 0.0))
        for _ in range(_NEWTON_STEPS):
            (gradient,), hessian = self.process.derivatives(fit.places(x[None]))
            aim = minimize_quadratic(gradient - hessian @ v, hessian, rows, limits / fit.unit)
            tries = v + np.outer(_BACKTRACKING, aim - v)
            points = self._centre + fit.unit * tries @ fit.frame.basis.T
            lowest = self.process.mean(fit.places(points)).argmin()
            before, v, x = v, tries[lowest], points[lowest]
            if length(v - before) < _SETTLED:
                break
        return x

    def lowest(self, pending: Matrix) -> Matrix:
        """The minimum of the mean and, in case evaluations fail there, points on the way.

        Later calls return no rows.
        """
        shares, self._shares = self._shares, ()
        return self._minimum + np.outer(shares, self._centre - self._minimum)

    def informative(self, pending: Matrix) -> Matrix:
        """Those that tell most about the slopes g at the minimum, which say where it truly is:

        maximize  |covariance(g, y(x))|^2 / variance(y(x))
        """
        fit, candidates = self._fit, self._cloud(*_INFORMATIVE)
        moves = _STENCIL * fit.unit * fit.frame.basis.T
        stencil = self._minimum + np.vstack([moves, -moves])
        mean, covariance = self._posterior(np.vstack([candidates, stencil]), pending)
        ahead, behind = np.split(covariance[_CANDIDATES:, :_CANDIDATES], 2)
        variance = (covariance.diagonal().clip(0) + self.process.scatter(mean))[:_CANDIDATES]
        gains: Vector = ((ahead - behind) ** 2).sum(axis=0) / variance
        return candidates[np.argsort(-gains)]

    def by_lower_bound(self, pending: Matrix) -> Matrix:
        """By a lower confidence bound (Srinivas, Krause, Kakade and Seeger, ICML 2010)."""
        candidates = self._cloud(*_BY_LOWER_BOUND)
        if self._fit.is_choice.any():
            candidates[::2] = self._adapted(candidates[::2])
        mean, covariance = self._posterior(candidates, pending)
        deviations = np.sqrt(covariance.diagonal().clip(0))
        return candidates[np.argsort(mean - _OPTIMISM_OF_BOUND * deviations)]

    def _cloud(self, distance: float, spread: float) -> Matrix:
        fit, rng = self._fit, self._rng
        radii = distance * fit.unit * rng.lognormal(0, spread, _CANDIDATES)
        points = cloud(fit, rng, self._minimum, radii, _CHANGES)
        if not fit.problem.region.is_box:
            projected = map(fit.problem.region.project, points)
            points = np.array([self._centre if x is None else x for x in projected])
        return points

    def _adapted(self, x: Matrix) -> Matrix:
        """Suit the other variables to each set of choices, with Newton's steps."""
        fit, frame = self._fit, self._fit.frame
        for free in (np.eye(frame.d), frame.continuous) if frame.d else ():
            if free.size:
                places = fit.places(np.vstack([self._centre, x]))
                gradients, hessian = self.process.derivatives(places, broad=True)
                curvatures, axes = np.linalg.eigh(free.T @ hessian @ free)
                curvatures, axes = np.abs(curvatures) + 1e-300, free @ axes
                u = (
                    -(gradients[1:] @ axes / (curvatures + curvatures.max() / _MOST_CONDITION))
                    @ axes.T
                )
                u /= np.maximum(lengths(u), 1.0)[:, None]
                x = _rounded(fit, x + fit.unit * u @ frame.basis.T)
        return x

    def _posterior(self, points: Matrix, pending: Matrix) -> tuple[Vector, Matrix]:
        """As it will be once the trials under way have been answered."""
        places, count = self._fit.places(np.vstack([points, pending[-_MOST_PENDING:]])), len(points)
        mean, covariance = self.process.posterior(places)
        inner = covariance[count:, count:] + np.diag(self.process.scatter(mean[count:]))
        across = covariance[count:, :count]
        return mean[:count], covariance[:count, :count] - across.T @ np.linalg.solve(inner, across)
