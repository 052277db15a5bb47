"""The models around one centre, and the points that they suggest."""

from functools import cached_property

import numpy as np

from aiohops.citizens.trust_region import geometry
from aiohops.citizens.trust_region.frame import Frame, length, lengths
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.citizens.trust_region.subproblem import Step, Subproblem
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.projection import split_space

# The share of the way to the ideal frame that one model is believed for, in few variables.
_LEARNING_RATE = 0.3
_FEW_VARIABLES = 3
# Beyond this, so little is learnt from each model that it does not repay its cost.
_MAX_LEARNING = 100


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
        self, pool: Pool, frame: Frame, centre: Sample, whole: Mask, count: int, noisy: bool
    ) -> None:
        self.frame, self.centre, self.version = frame, centre, pool.version
        self._pool, self._whole = pool, whole
        others = np.flatnonzero(in_slice(pool, frame) & ~pool.matches(pool.points, centre.x))
        nearest = others[np.argsort(lengths(self.offsets(pool.points[others])))[: count - 1]]
        self.points = np.vstack([centre.x, pool.points[nearest]])
        self.values = np.vstack([centre.y, pool.values[nearest]])
        self.model = Model(self.offsets(self.points), self.values, frame.axes, noisy)
        self._steps: dict[float, Step] = {}

    def offsets(self, points: Matrix) -> Matrix:
        return self.frame.offsets(self.centre.x, points)

    def sample(self, row: int) -> Sample:
        return Sample(self.points[row], self.values[row]) if row else self.centre

    @cached_property
    def smoothed(self) -> Vector:
        """The values at the centre, less their noise."""
        return self.model.restore(self.model.centre)

    def step(self, radius: float, merit: Merit) -> Step:
        if radius not in self._steps:
            d = self.frame.d
            step = self._solve(np.zeros(d), radius * np.eye(d), merit)
            self._steps[radius] = self._rounded(step, radius, merit) if self._whole.any() else step
        return self._steps[radius]

    def _solve(self, origin: Vector, basis: Matrix, merit: Merit) -> Step:
        faces = self.frame.faces(self.centre.x, length(origin) + length(basis[:, 0]))
        subproblem = Subproblem(self.model, origin, basis, *faces)
        if merit.weights is None:
            return subproblem.descend()
        weights = merit.weights * self.model.units[1:]
        return subproblem.descend_within(self._pool.inequalities, weights)

    def _rounded(self, step: Step, radius: float, merit: Merit) -> Step:
        """Round the integers, and let the other variables make up for that."""
        if (x := place(self.frame, self.centre.x, self._whole, step.u)) is None:
            return step
        u, moving = self.offsets(x), self._whole & (self.frame.extents > 0)
        others = split_space(self.frame.basis[moving] / self.frame.extents[moving, None])[1].T
        if not others.size:
            return step._replace(u=u)
        origin = u - others @ (others.T @ u)
        rows, limits = self.frame.faces(self.centre.x, length(origin))
        origin = u if (rows @ origin > limits + 1e-12).any() else origin
        used = length(origin)
        room = max(max(radius**2 - used**2, 0.0) ** 0.5, radius / 2, used / 2)
        return self._solve(origin, room * others, merit)

    def most_telling(
        self, around: Vector, radius: float, pending: Matrix, rng: np.random.Generator
    ) -> tuple[Matrix, float]:
        """Where the models know least, given the pending points, and how little that is."""
        model, x = self.model, self.centre.x
        places = geometry.places(model, self.frame, x, self._whole, around, radius, rng)
        failures = self.offsets(self._pool.failures)
        return geometry.most_telling(model, places, self.offsets(pending), failures, radius)

    def variation(self, radius: float) -> float:
        """About how much the objective changes within a radius."""
        model = self.model
        curvature = np.abs(np.linalg.eigvalsh(model.hessians[0])).mean()
        return float(
            model.units[0] * radius * (length(model.gradients[0]) + curvature * radius / 2)
        )

    def next_frame(self, radius: float, merit: Merit, weight: float) -> Frame:
        """A frame that suits the curvature of the Lagrangian or, far outside, of the violation."""
        model, d = self.model, self.frame.d
        if not (1 < d <= _MAX_LEARNING and len(self.points) > d + 2 and self._steps):
            return self.frame
        step = next(iter(self._steps.values()))
        shares = np.r_[1.0, -step.multipliers]
        slope = length(model.gradients[0])
        if merit.weights is not None and step.shortfall.any():
            shares = np.r_[0.0, step.shortfall * (merit.weights * model.units[1:]) ** 2]
            slope = float(np.abs(shares) @ lengths(model.gradients))
        rate = weight * _LEARNING_RATE * min(1, _FEW_VARIABLES / d)
        return self.frame.adapted(np.tensordot(shares, model.hessians, 1), slope, radius, rate)
