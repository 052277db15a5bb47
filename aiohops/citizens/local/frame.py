"""The coordinates in which a search's steps fill a ball: `x = centre + basis @ u`.

They learn the shape of the objective, so that narrow valleys look round and the units of the
variables stop mattering. Equalities and fixed variables are eliminated: a frame has a coordinate
for each direction in which a feasible point can move. For trust regions of changing shape see
Conn, Gould and Toint, Trust-Region Methods (2000), section 6.7.
"""

from functools import cached_property

import numpy as np

from aiohops.citizens.local.scales import first_steps
from aiohops.problem.arrays import Matrix, Vector, every, lengths
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem
from aiohops.problem.projection import RANK_TOLERANCE, echelon, split_space

# Beyond this ratio between its longest and shortest axes, a frame would lose the short ones.
_MAX_CONDITION = 1e10
# A step that ends within this share of its length from a bound was meant to end on it.
_ON_BOUND = 1e-8


class Frame:
    def __init__(self, problem: Problem, basis: Matrix, inverse: Matrix) -> None:
        self.problem, self.region = problem, problem.region
        self.basis, self.inverse = basis, inverse
        self.d = basis.shape[1]
        self.whole = problem.free_integer

    @classmethod
    def first(cls, problem: Problem) -> "Frame":
        """The frame whose unit ball contains the problem's first steps. The choices stay fixed."""
        problem = problem.fixing(problem.unordered, problem.start) if problem.choices else problem
        if problem.steps is None or not problem.steps.size:
            return cls.within(problem, np.diag(1 / first_steps(problem)))
        extents = lengths(problem.steps)
        extents[extents == 0] = 1.0
        return cls.within(problem, np.linalg.pinv(problem.steps / extents[:, None]) / extents)

    @classmethod
    def within(cls, problem: Problem, metric: Matrix) -> "Frame":
        """The frame in which a feasible move v has the length `|metric @ v|`."""
        region = problem.region
        if len(hull := region.hull(problem.start)) > len(metric):  # it lacks some directions
            metric = np.diag(1 / first_steps(problem))
        moves = (echelon(hull, lengths(metric.T) * region.scaling) * region.scaling).T
        if not moves.size:
            return cls(problem, moves, moves.T)
        # A triangular factor keeps the axes of a box as they are, for the first points to probe.
        rotation, triangle = np.linalg.qr(metric @ moves)
        signs = np.where(triangle.diagonal() < 0, -1.0, 1.0)
        return cls(problem, moves @ np.linalg.inv(triangle) * signs, (rotation * signs).T @ metric)

    def offsets(self, centre: Vector, points: Matrix) -> Matrix:
        return (points - centre) @ self.inverse.T

    def point(self, centre: Vector, u: Vector) -> Vector | None:
        """The point at an offset, or the nearest that the problem allows."""
        x, region = centre + self.basis @ u, self.region
        slack = _ON_BOUND * (abs(self.basis) @ abs(u))
        x = np.where(x < region.lower + slack, region.lower, x)
        x = np.where(x > region.upper - slack, region.upper, x)
        return nearest_whole(region, self.whole, x) if every(np.isfinite(x)) else None

    @cached_property
    def extents(self) -> Vector:
        """How far each variable can move in the unit ball."""
        return lengths(self.basis)

    @cached_property
    def axes(self) -> Matrix:
        """For each variable that can move, the unit direction in which it changes fastest."""
        moving = self.extents > 0
        axes: Matrix = self.basis[moving] / self.extents[moving, None]
        return axes

    @cached_property
    def _faces(self) -> tuple[Matrix, Vector]:
        normals, scaled = self.region.faces[0], self.basis / self.region.scaling[:, None]
        rows = normals @ scaled
        norms = lengths(rows)
        # A face that is constant over the frame leaves only rounding errors here.
        norms[norms <= RANK_TOLERANCE * (np.abs(normals) @ lengths(scaled))] = 0.0
        return rows / np.where(norms > 0, norms, 1.0)[:, None], norms

    def faces(self, centre: Vector, radius: float) -> tuple[Matrix, Vector]:
        """The inequalities that cut the ball, as `rows @ u <= limits` with unit rows."""
        if not (len(self.region.faces[1]) and self.d):
            return np.empty((0, self.d)), np.empty(0)
        rows, norms = self._faces
        slacks = np.maximum(self.region.slacks(centre), 0.0)
        near = (norms > 0) & (slacks < radius * norms)
        return rows[near], slacks[near] / norms[near]

    @cached_property
    def continuous(self) -> Matrix:
        """An orthonormal basis, as columns, of the offsets that leave the integers unchanged."""
        moving = self.whole & (self.extents > 0)
        return split_space(self.basis[moving] / self.extents[moving, None])[1].T

    def stretched(self, axes: Matrix, factors: Vector) -> "Frame":
        """Lengthen some orthonormal axes, given as columns, by factors."""
        basis = self.basis + (self.basis @ axes * (factors - 1)) @ axes.T
        inverse = self.inverse + (axes * (1 / factors - 1)) @ (axes.T @ self.inverse)
        # Measured variable by variable, so that a mere change of units never counts.
        condition = (lengths(basis) * lengths(inverse.T)).max()
        return Frame(self.problem, basis, inverse) if condition < _MAX_CONDITION else self
