"""The models around one centre, and the points that they suggest."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from aiohops.citizens.trust_region import geometry
from aiohops.citizens.trust_region.frame import Frame, length, lengths
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.model import Model, points_wanted
from aiohops.citizens.trust_region.moves import Kind, Proposal
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.citizens.trust_region.subproblem import Step, Subproblem
from aiohops.citizens.trust_region.wall import wall
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.lattice import nearest_whole

# The share of the way to the ideal frame that one model is believed for, in few variables.
_LEARNING_RATE = 0.3
_FEW_VARIABLES = 3
# Beyond this, so little is learnt from each model that it does not repay its cost.
_MAX_LEARNING = 100
_MAX_AVERAGED = 100


def place(frame: Frame, centre: Vector, whole: Mask, u: Vector) -> Vector | None:
    """The point at an offset, or near it, that the problem allows."""
    move = frame.basis @ u
    region = frame.region
    x = region.snap_to_bounds(centre + move, 1e-8 * length(move / region.scaling))
    return nearest_whole(region, whole, x)


def in_slice(pool: Pool, frame: Frame) -> Mask:
    """Which of the pool's points agree with the frame in its fixed variables."""
    fixed = ~frame.region.free
    agree: Mask = np.all(pool.points[:, fixed] == frame.region.lower[fixed], axis=1)
    return agree


class Patch:
    """It is made anew whenever the pool or the centre changes."""

    def __init__(
        self,
        pool: Pool,
        frame: Frame,
        centre: Sample,
        whole: Mask,
        merit: Merit,
        noisy: bool,
        averaging: float,
        previous: Model | None,
    ) -> None:
        """The models may see noise if `noisy`. `averaging` is the radius to average it over."""
        self.frame, self.centre, self.version = frame, centre, pool.version
        self._pool, self._whole, self._merit = pool, whole, merit
        count = points_wanted(frame.d)
        count = min(3 * count, max(count, _MAX_AVERAGED)) if averaging else count
        others = np.flatnonzero(in_slice(pool, frame) & ~pool.matches(pool.points, centre.x))
        nearest = others[np.argsort(lengths(self.offsets(pool.points[others])))[: count - 1]]
        self.points = np.vstack([centre.x, pool.points[nearest]])
        self.values = np.vstack([centre.y, pool.values[nearest]])
        self.model = Model(
            self.offsets(self.points), self.values, frame.axes, noisy, previous, averaging
        )
        self.walled = False
        """Whether a step was held back from where evaluations fail."""
        self._failures = self.offsets(pool.failures)
        self._steps: dict[float, Step] = {}

    def offsets(self, points: Matrix) -> Matrix:
        return self.frame.offsets(self.centre.x, points)

    def sample(self, row: int) -> Sample:
        return Sample(self.points[row], self.values[row]) if row else self.centre

    def lowest_by_model(self, radius: float, allowance: float) -> Sample | None:
        """A point nearby that is truly lower than the centre, though its value may be higher."""
        row = int(self.model.objective(self.model.offsets).argmin()) if allowance else 0
        near = length(self.model.offsets[row]) <= radius
        plausible = self.values[row, 0] < self.centre.y[0] + allowance
        return self.sample(row) if row and near and plausible else None

    def step(self, radius: float) -> Step:
        for wider, step in self._steps.items():  # a step that ends well inside needs no second look
            if wider > radius > 2 * length(step.u) and not self.walled:
                return step
        if radius not in self._steps:
            d = self.frame.d
            step = self._solve(np.zeros(d), radius * np.eye(d))
            self._steps[radius] = self._rounded(step, radius) if self._whole.any() else step
        return self._steps[radius]

    def restoration(self, radius: float) -> Iterator[Proposal]:
        """The shortest move onto the constraints, if the models see one within the radius."""
        d = self.frame.d
        subproblem = self._subproblem(np.zeros(d), radius * np.eye(d))
        if (u := subproblem.restore(self._pool.inequalities, self._weights)) is not None:
            yield Proposal(Kind.RESTORATION, u)

    @cached_property
    def _weights(self) -> Vector:
        """With these, the violation of the warped models falls the same way as the true one."""
        model, weights = self.model, self._merit.weights
        secants = np.abs(model.smoothed / np.where(model.centre != 0, model.centre, np.inf))
        factors: Vector = np.sqrt(np.maximum(secants, model.units) * model.rates)[1:]
        return factors if weights is None else factors * weights

    def _subproblem(self, origin: Vector, basis: Matrix) -> Subproblem:
        radius = length(origin) + length(basis[:, 0])
        rows, limits = self.frame.faces(self.centre.x, radius)
        if len(self._failures) and (plane := wall(self.model.offsets, self._failures, radius)):
            rows, limits, self.walled = (
                np.vstack([rows, plane[0]]),
                np.append(limits, plane[1]),
                True,
            )
        return Subproblem(self.model, origin, basis, rows, limits)

    def _solve(self, origin: Vector, basis: Matrix) -> Step:
        subproblem = self._subproblem(origin, basis)
        if len(self.centre.y) == 1:
            return subproblem.descend()
        return subproblem.descend_within(self._pool.inequalities, self._weights)

    def _rounded(self, step: Step, radius: float) -> Step:
        """Round the integers, and let the other variables make up for that."""
        if (x := place(self.frame, self.centre.x, self._whole, step.u)) is None:
            return step
        u, others = self.offsets(x), self.frame.holding(self._whole)
        if not others.size:
            return step._replace(u=u)
        origin = u - others @ (others.T @ u)
        rows, limits = self.frame.faces(self.centre.x, length(origin))
        origin = u if (rows @ origin > limits + 1e-12).any() else origin
        used = length(origin)
        room = max(max(radius**2 - used**2, 0.0) ** 0.5, radius / 2, used / 2)
        return self._solve(origin, room * others)

    def most_telling(
        self, around: Vector, radius: float, pending: Matrix, rng: np.random.Generator
    ) -> tuple[Matrix, float]:
        """Where the models know least, given the pending points, and how little that is."""
        model, x = self.model, self.centre.x
        places = geometry.places(model, self.frame, x, self._whole, around, radius, rng)
        return geometry.most_telling(model, places, self.offsets(pending), self._failures, radius)

    def variation(self, radius: float) -> float:
        """About how much the objective changes within a radius."""
        model = self.model
        curvature = np.abs(np.linalg.eigvalsh(model.hessians[0])).mean()
        return float(
            model.rates[0] * radius * (length(model.gradients[0]) + curvature * radius / 2)
        )

    def next_frame(self, radius: float, weight: float) -> Frame:
        """A frame that suits the curvature of the Lagrangian or, far outside, of the violation."""
        model, d = self.model, self.frame.d
        if not (1 < d <= _MAX_LEARNING and len(self.points) > d + 2 and self._steps):
            return self.frame
        step = next(iter(self._steps.values()))
        shares = np.r_[1.0, -step.multipliers]
        slope = length(model.gradients[0])
        if step.shortfall.any():
            shares = np.r_[0.0, step.shortfall * self._weights**2]
            slope = float(np.abs(shares) @ lengths(model.gradients))
        rate = weight * _LEARNING_RATE * min(1, _FEW_VARIABLES / d)
        return self.frame.adapted(np.tensordot(shares, model.hessians, 1), slope, radius, rate)
