"""The coordinates in which the trust region is a ball.

They learn the shape of the objective, so that narrow valleys look round and the units of the
variables stop mattering. Equalities and fixed variables are eliminated: a frame has a coordinate
for each direction in which a feasible point can move.
"""

import math
from functools import cached_property

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.projection import split_space
from aiohops.problem.region import Region

# Beyond this ratio between its longest and shortest axes, a frame would lose the short ones.
_MAX_CONDITION = 1e10
# Curvature below this share of slope / radius has no say in the shape.
_FLAT = 0.3
_MAX_STRETCH = np.log(2.0)


def lengths(rows: Matrix) -> Vector:
    norms: Vector = np.sqrt(np.vecdot(rows, rows))
    return norms


def length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


class Frame:
    """`x = centre + basis @ u`."""

    def __init__(self, region: Region, basis: Matrix, inverse: Matrix) -> None:
        self.region = region
        self.basis = basis
        self.inverse = inverse
        self.d = basis.shape[1]

    @classmethod
    def within(cls, region: Region, x: Vector, metric: Matrix) -> "Frame":
        """A frame of the region in which a move v has the length `|metric @ v|`."""
        moves = (region.hull(x) * region.scaling).T
        if not moves.size:
            return cls(region, moves, moves.T)
        # A triangular factor keeps the axes of a box as they are, for the opening to probe.
        rotation, triangle = np.linalg.qr(metric @ moves)
        signs = np.where(triangle.diagonal() < 0, -1.0, 1.0)
        return cls(region, moves @ np.linalg.inv(triangle) * signs, (rotation * signs).T @ metric)

    def offsets(self, centre: Vector, points: Matrix) -> Matrix:
        return (points - centre) @ self.inverse.T

    @cached_property
    def extents(self) -> Vector:
        """How far each variable can move in the unit ball."""
        return lengths(self.basis)

    @cached_property
    def axes(self) -> Matrix:
        """For each variable that can move, the unit direction in which it changes fastest."""
        scaled = self.extents / self.region.scaling
        moving = scaled > 1e-11 * scaled.max()
        axes: Matrix = self.basis[moving] / self.extents[moving, None]
        return axes

    @cached_property
    def _faces(self) -> tuple[Matrix, Vector]:
        normals, scaled = self.region.faces[0], self.basis / self.region.scaling[:, None]
        rows = normals @ scaled
        norms = lengths(rows)
        # A face that is constant over the frame leaves only rounding errors here.
        norms[norms <= 1e-11 * (np.abs(normals) @ lengths(scaled))] = 0.0
        return rows / np.where(norms > 0, norms, 1.0)[:, None], norms

    def faces(self, centre: Vector, radius: float) -> tuple[Matrix, Vector]:
        """The inequalities that cut the ball, as `rows @ u <= limits` with unit rows."""
        rows, norms = self._faces
        slacks = np.maximum(self.region.slacks(centre), 0.0)
        near = (norms > 0) & (slacks < radius * norms)
        return rows[near], slacks[near] / norms[near]

    def holding(self, held: Mask) -> Matrix:
        """An orthonormal basis, as columns, of the offsets that leave some variables unchanged."""
        moving = held & (self.extents > 0)
        return split_space(self.basis[moving] / self.extents[moving, None])[1].T

    def stretched(self, axes: Matrix, factors: Vector) -> "Frame":
        """Lengthen some orthonormal axes, given as columns, by factors."""
        basis = self.basis + (self.basis @ axes * (factors - 1)) @ axes.T
        inverse = self.inverse + (axes * (1 / factors - 1)) @ (axes.T @ self.inverse)
        # Measured variable by variable, so that a mere change of units never counts.
        condition = (lengths(basis) * lengths(inverse.T)).max()
        return Frame(self.region, basis, inverse) if condition < _MAX_CONDITION else self

    def adapted(self, hessian: Matrix, slope: float, radius: float, rate: float) -> "Frame":
        """Go part of the way, `rate`, to the frame in which all curvatures are equal."""
        curvatures, axes = np.linalg.eigh(hessian)
        stiffness = np.abs(curvatures) * radius + _FLAT * slope
        if not stiffness.max() > 0:
            return self
        logs = np.log(stiffness + 1e-12 * stiffness.max())
        stretch = np.clip(-rate / 2 * (logs - logs.mean()), -_MAX_STRETCH, _MAX_STRETCH)
        return self.stretched(axes, np.exp(stretch - stretch.mean()))
