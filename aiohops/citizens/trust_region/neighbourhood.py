"""The models round one centre, and the points that they suggest."""

import math
from itertools import takewhile

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from aiohops.citizens.local.failures import edge
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.shape import reshaped
from aiohops.citizens.trust_region import geometry
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.model import Model, coefficients, points_wanted
from aiohops.citizens.trust_region.samples import Sample, Samples
from aiohops.citizens.trust_region.subproblem import Step, StepProblem
from aiohops.problem.arrays import Mask, Matrix, Vector, length, lengths, some

# Noise is averaged over this many times the usual points, but in many variables not over more.
_AVERAGED, _MAX_AVERAGED = 3, 100
# But it takes up to this many if they determine a quadratic: wide samples need the true curvature.
_MOST_DETERMINED = 450
# The samples for that lie within about this many radii.
_SAMPLED = 1.6
# The widest, in scaled units, that the trust region grows in search of a signal.
_WIDEST = 3.0
# A step that ends within this share of the radius from an edge of failures was held back by it.
_TOUCHING = 1e-3


def in_slice(samples: Samples, frame: Frame) -> Mask:
    """Which points agree with the frame in its fixed variables."""
    if frame.d == frame.problem.n:
        return np.ones(len(samples.points), dtype=bool)
    fixed = ~frame.region.free
    agree: Mask = (samples.points[:, fixed] == frame.region.lower[fixed]).all(axis=1)
    return agree


def chosen_rows(distances: Vector, count: int, reach: float) -> NDArray[np.intp]:
    """The nearest points, in order of distance. The rows are the centre, and then the oldest first.

    If more than enough lie within `reach`, the newest of those are taken. Or else the many points
    at the bottom, which differ only by noise, would keep out the wide samples that show the slope.
    """
    order = distances.argsort(kind="stable")
    if len(inside := np.flatnonzero(distances < reach)) > count:
        return order[np.isin(order, [0, *inside[1 - count :]])]
    return order[:count]


class Neighbourhood:
    """It is made anew whenever the samples or the centre change."""

    def __init__(
        self,
        samples: Samples,
        frame: Frame,
        centre: Sample,
        merit: Merit,
        averaging: float | None,
        previous: "Neighbourhood | None",
    ) -> None:
        """`averaging` is the radius to average over: 0 until that begins, None without noise."""
        self.frame, self.centre, self.version = frame, centre, samples.version
        self._samples, self._merit = samples, merit
        count = points_wanted(frame.d)
        if averaging:
            for_quadratic = coefficients(frame.d) + (3 * frame.d + 7) // 2  # and some to spare
            enough = for_quadratic if for_quadratic <= _MOST_DETERMINED else 0
            count = min(_AVERAGED * count, max(count, enough, _MAX_AVERAGED))
        others = in_slice(samples, frame) & ~samples.matches(samples.points, centre.x)
        squares = False
        if samples.residuals.size:
            here, fitted = samples.residuals_at(centre.x), others & samples.have_residuals
            # Points from a cache file have no residuals, so a fit may have to begin without.
            if squares := int(fitted.sum()) >= max(frame.d, 1) and math.isfinite(here[0]):
                others = fitted
        points = np.concatenate([centre.x[None], samples.points[others]])
        self._good = frame.offsets(centre.x, points)
        order = chosen_rows(lengths(self._good), count, _SAMPLED * (averaging or 0.0))
        self._rows = others.nonzero()[0][order[1:] - 1]
        self.values = np.concatenate([centre.y[None], samples.values[self._rows]])
        offsets, curvature, residuals = self._good[order], None, None
        too_few = count < min(len(self._good), coefficients(frame.d) + frame.d / 2 + 1)
        if squares:
            residuals = np.vstack([here, samples.residuals[self._rows]])
            residuals = residuals[:, residuals.any(axis=0) | (not residuals.any())]
        elif too_few and previous:  # the last models stand in
            change = previous.frame.inverse @ frame.basis
            curvature = change.T @ previous._curvature @ change
            curvature /= np.abs(curvature).max(axis=(1, 2), keepdims=True) + 1e-300
        shortlist = previous.model.shortlist if previous else None
        self.model: Model = Model(
            offsets, self.values, frame.axes, averaging, shortlist, curvature, residuals
        )
        # Or else it would come to fit the noise, and end early on rounded output in many variables.
        kept = curvature if self.model.noise else None
        self._curvature: Matrix = self.model.hessians if kept is None else kept
        self.at_edge = False
        """Whether a step was held back from where evaluations fail."""
        self._edge: tuple[Vector, float] | None = None
        self._normal: Vector | None = previous._normal if previous else None
        self._failures = frame.offsets(centre.x, samples.failures)
        self._steps: dict[float, Step] = {}

    def lowest(self) -> Sample:
        """By merit, among the points that may be a centre. Others only inform the models."""
        better = takewhile(bool, self._merit.order(self.values))  # the centre's row is 0
        samples = (self._samples[self._rows[row - 1]] for row in better)
        return next(filter(self._samples.allows, samples), self.centre)

    def step(self, radius: float) -> Step:
        if radius not in self._steps:
            step = self._problem(np.zeros(self.frame.d), radius * np.eye(self.frame.d)).solve()
            self._steps[radius] = self._rounded(step, radius) if some(self.frame.whole) else step
            if self._edge is not None:
                self.at_edge |= bool(self._edge[0] @ step.u > self._edge[1] - _TOUCHING * radius)
        return self._steps[radius]

    def _weights(self) -> Vector:
        """Those of the merit function, in the units of the constraints' models."""
        return self.model.units[1:] * (1 if self._merit.weights is None else self._merit.weights)

    def _problem(self, origin: Vector, basis: Matrix) -> StepProblem:
        radius = length(origin) + length(basis[:, 0])
        rows, limits = self.frame.faces(self.centre.x, radius)
        if plane := edge(self._good, self._failures, radius, self._normal):
            rows, limits = np.vstack([rows, plane[0]]), np.append(limits, plane[1])
            self._edge, self._normal = plane, plane[0]
        faces, ceilings = (rows, limits), self._samples.ceilings
        return StepProblem(self.model, origin, basis, faces, ceilings, self._weights())

    def _rounded(self, step: Step, radius: float) -> Step:
        """Round the integers, and let the other variables make up for that."""
        if (x := self.frame.point(self.centre.x, step.u)) is None:
            return step
        u, others = self.frame.offsets(self.centre.x, x), self.frame.continuous
        if not others.size:
            return step._replace(u=u, predicted=self.model.predict(u))
        origin = u - others @ (others.T @ u)
        rows, limits = self.frame.faces(self.centre.x, length(origin))
        origin = u if (rows @ origin > limits + 1e-12).any() else origin
        used = length(origin)
        room = max(max(radius**2 - used**2, 0.0) ** 0.5, radius / 2, used / 2)
        return self._problem(origin, room * others).solve()

    def least_known(
        self, around: Vector, radius: float, pending: Matrix, rng: Generator, least: int = 1
    ) -> tuple[Matrix, float]:
        """Where the models know least, given the pending offsets, and how uncertain they are."""
        places = geometry.candidates(self.frame, self.centre.x, around, radius, rng)
        return geometry.least_known(self.model, places, pending, radius, least)

    def variation(self, radius: float, with_slope: bool = True) -> float:
        """About how much the objective changes within a radius."""
        slope, curvatures = length(self.model.gradients[0]), self.model.hessians[0].ravel()
        curvature = length(curvatures) / self.frame.d**0.5
        return float(self.model.rates[0] * radius * (slope * with_slope + curvature * radius / 2))

    def can_widen(self, radius: float) -> bool:
        """Going by the median variable, since one that starts near zero has too small a scale."""
        extents, moves = self.frame.extents, self.frame.extents > 0
        scales = np.maximum(self.frame.region.scaling, np.abs(self.centre.x))
        return bool(radius * np.median(extents[moves] / scales[moves]) < _WIDEST)

    def next_frame(self, radius: float, weight: float) -> Frame:
        """One that suits the curvature of the Lagrangian."""
        if len(self.values) <= self.frame.d + 2 or not self._steps:
            return self.frame
        hessians, multipliers = self.model.hessians, next(iter(self._steps.values())).multipliers
        hessian, slope = hessians[0] - hessians[1:].T @ multipliers, length(self.model.gradients[0])
        return reshaped(self.frame, hessian, slope, radius, weight)
