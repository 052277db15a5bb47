"""The points that satisfy the bounds and the linear constraints."""

from functools import cached_property

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector, every, frozen
from aiohops.problem.projection import (
    RANK_TOLERANCE,
    distinct_units,
    hidden_equalities,
    least_distance,
    split_space,
)

ACTIVE_TOLERANCE = 1e-12
"""The scaled distance within which a point counts as on a constraint, by default."""
_LARGEST = 1e300
# A row's margin is at most this many times what its own terms call for.
_FAR_OUT = 1e3
# Below this, in scaled units, they would keep too few digits above the usual margin.
_TINY_TERMS = 1e-6


class Region:
    """The polyhedron `lower <= x <= upper`, `row_lower <= matrix @ x <= row_upper`.

    Points are in search coordinates. Directions and distances are scaled: they belong to
    `s = x / scaling`, where the inequalities read `normals @ s <= limits` and the equalities
    `eq_normals @ s == eq_limits`, with unit rows. Bounds are not among those.
    """

    def __init__(
        self,
        lower: Vector,
        upper: Vector,
        scaling: Vector,
        rows: tuple[Matrix, Vector, Vector] | None = None,
        tolerance: float = ACTIVE_TOLERANCE,
        least_sizes: Vector | None = None,
    ) -> None:
        """Give `least_sizes` if the scaling is a guess. They say how small each unit may be."""
        self.n = len(lower)
        self.lower, self.upper, self.scaling = frozen(lower), frozen(upper), frozen(scaling)
        self.least_sizes = self.scaling if least_sizes is None else frozen(least_sizes)
        """Points are told apart, and rows are met, in these units."""
        self._guessed = least_sizes is not None
        self.free: Mask = self.lower < self.upper
        self.tolerance = tolerance
        self.matrix, self.row_lower, self.row_upper = map(
            frozen, rows or (np.empty((0, self.n)), np.empty(0), np.empty(0))
        )
        self._floor, self._ceiling = np.maximum(lower, -_LARGEST), np.minimum(upper, _LARGEST)

        scaled = self.matrix * self.scaling
        norms = np.linalg.norm(scaled, axis=1)
        blank = norms == 0
        self._absurd = bool(((self.row_lower > 0) | (self.row_upper < 0))[blank].any())
        unit = scaled[~blank] / norms[~blank, None]
        low, high = self.row_lower[~blank] / norms[~blank], self.row_upper[~blank] / norms[~blank]
        equal = low == high
        above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        self.normals: Matrix = np.vstack([unit[above], -unit[below]])
        self.limits: Vector = np.concatenate([high[above], -low[below]])
        self.eq_normals: Matrix = unit[equal]
        self.eq_limits: Vector = high[equal]
        self.is_box = not (len(self.limits) or len(self.eq_limits) or self._absurd)

    def with_bounds(self, lower: Vector, upper: Vector) -> "Region":
        rows = self.matrix, self.row_lower, self.row_upper
        least_sizes = self.least_sizes if self._guessed else None
        return Region(lower, upper, self.scaling, rows, self.tolerance, least_sizes)

    def distance(self, x: Vector, y: Vector) -> float:
        return float(np.linalg.norm((x - y) / self.scaling))

    def margin(self, x: Vector) -> float:
        """How far x may lie outside a linear constraint and count as on it (manual, 3.2)."""
        return self.tolerance * max(1.0, float(np.linalg.norm(x / self.scaling)))

    def contact(self, x: Vector) -> float:
        """How near to a face x touches it: a projection may stop a few margins short."""
        return 10 * self.margin(x)

    def touched(self, x: Vector) -> Matrix:
        """The normals of the faces that x touches."""
        return self.faces[0][self.slacks(x) <= self.contact(x)]

    def in_bounds(self, x: Vector) -> bool:
        return every(self._floor <= x) and every(x <= self._ceiling)

    def contains(self, x: Vector) -> bool:
        return self.in_bounds(x) and (self.is_box or self._meets_rows(x))

    def _meets_rows(self, x: Vector) -> bool:
        s, margin = x / self.scaling, self.margin(x)
        gaps = self.normals @ s - self.limits, np.abs(self.eq_normals @ s - self.eq_limits)
        rows, least = self._least_terms
        if margin <= _FAR_OUT * self.tolerance and least is None:
            return not self._absurd and all(each.max(initial=0.0) <= margin for each in gaps)
        # Neither a variable that has outgrown its scaling nor a scaling that is far too large may
        # loosen a row.
        terms = np.maximum(rows @ np.abs(s), 1.0 if least is None else least)
        margins = np.minimum(margin, _FAR_OUT * self.tolerance * terms)
        return not self._absurd and bool((np.concatenate(gaps) <= margins).all())

    @cached_property
    def _least_terms(self) -> tuple[Matrix, Vector | None]:
        """The sizes of the coefficients, and how small each row's terms may be, if any are tiny."""
        rows = np.abs(np.vstack([self.normals, self.eq_normals]))
        limits = np.abs(np.concatenate([self.limits, self.eq_limits]))
        least = np.where(rows > 0, self.least_sizes / self.scaling, 1.0).min(axis=1)
        least = np.minimum(least, np.where(limits > 0, limits, 1.0))
        tiny = (least < _TINY_TERMS) & self._guessed
        return rows, np.where(tiny, least, 1.0) if tiny.any() else None

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self._floor), self._ceiling)

    @cached_property
    def faces(self) -> tuple[Matrix, Vector]:
        """All inequalities as unit normals and limits, the finite bounds of free variables too."""
        above, below = np.isfinite(self.upper) & self.free, np.isfinite(self.lower) & self.free
        axes = np.eye(self.n)
        bounds = (self.upper / self.scaling)[above], -(self.lower / self.scaling)[below]
        normals = np.vstack([self.normals, axes[above], -axes[below]])
        return normals, np.concatenate([self.limits, *bounds])

    def slacks(self, x: Vector) -> Vector:
        """The distance from x to each of `faces`; negative outside."""
        normals, limits = self.faces
        return limits - normals @ (x / self.scaling)

    @cached_property
    def tangents(self) -> Matrix:
        """An orthonormal basis, as rows, of the moves that keep equalities and fixed variables."""
        null = split_space(self.eq_normals[:, self.free])[1]
        basis = np.zeros((len(null), self.n))
        basis[:, self.free] = null
        return basis

    def hull(self, x: Vector) -> Matrix:
        """Like `tangents`, less the moves that inequalities, between them, forbid everywhere.

        At a feasible x, a face is such a hidden equality if the active normals can cancel its own.
        """
        if self.is_box:
            return self.tangents
        active = self.touched(x) @ self.tangents.T
        return split_space(hidden_equalities(distinct_units(active)))[1] @ self.tangents

    def reach(self, x: Vector, direction: Vector) -> float:
        """The longest step from x along a unit direction that breaks no inequality."""
        return float(self.reaches(x, direction[None])[0])

    def reaches(self, x: Vector, directions: Matrix) -> Vector:
        """`reach` for each row."""
        rates = directions @ self.faces[0].T
        steps = np.full(rates.shape, np.inf)
        np.divide(np.maximum(self.slacks(x), 0.0), rates, out=steps, where=rates > RANK_TOLERANCE)
        longest: Vector = steps.min(axis=1, initial=np.inf)
        return longest

    def is_endless(self, direction: Vector) -> bool:
        """Whether no bound or inequality ever ends a move along a unit direction."""
        ahead = np.where(direction > 0, self.upper, self.lower)[np.abs(direction) > RANK_TOLERANCE]
        return bool(np.isinf(ahead).all() and (self.normals @ direction <= RANK_TOLERANCE).all())

    def project(self, x: Vector) -> Vector | None:
        """The nearest point of the region in the scaled norm, or None if the region is empty."""
        if self.contains(clipped := self.clip(x)):
            return clipped
        # A long move is inexact in proportion to its length, so a few short ones follow it.
        x = np.where(self.free, x, self.lower)
        for _ in range(5):
            if (moved := self._move_inside(x)) is None:
                return None
            if self.contains(x := self.clip(moved)):
                return x
        return None

    def _move_inside(self, x: Vector) -> Vector | None:
        if len(self.eq_limits):
            x = self._move_onto(x, self.eq_normals, self.eq_limits)
        rows = self.faces[0] @ self.tangents.T
        # Two faces that make an equality leave no room at all after rounding, so allow a little.
        for allowance in (0.0, self.margin(x) / 4):
            if (nearest := least_distance(rows, self.slacks(x) + allowance)) is not None:
                moved: Vector = x + nearest @ self.tangents * self.scaling
                if self.slacks(moved).min(initial=0.0) >= self.slacks(x).min(initial=0.0) / 2:
                    return moved
        return None

    def _move_onto(self, x: Vector, normals: Matrix, limits: Vector) -> Vector:
        gaps = limits - normals @ (x / self.scaling)
        move = np.zeros(self.n)
        move[self.free] = np.linalg.lstsq(normals[:, self.free], gaps, rcond=RANK_TOLERANCE)[0]
        return x + move * self.scaling

    def snap(self, x: Vector, radius: float) -> Vector:
        """Move x onto the faces within `radius` of it: as many as agree, the nearest first."""
        if self.is_box:
            return self.snap_to_bounds(x, radius)
        slacks = self.slacks(x)
        near = np.argsort(slacks)[: np.count_nonzero(slacks <= radius)]
        for count in range(len(near), 0, -1):
            normals = np.vstack([self.eq_normals, self.faces[0][near[:count]]])
            limits = np.concatenate([self.eq_limits, self.faces[1][near[:count]]])
            snapped = self.clip(self._move_onto(x, normals, limits))
            on_all = np.abs(self.slacks(snapped)[near[:count]]).max() <= self.margin(snapped)
            if on_all and self.contains(snapped):
                return snapped
        return x

    def snap_to_bounds(self, x: Vector, radius: float) -> Vector:
        """Like `snap`, with no regard for linear constraints."""
        below, above = (x - self.lower) / self.scaling, (self.upper - x) / self.scaling
        nearest = np.where(below <= above, self.lower, self.upper)
        return np.where(np.minimum(below, above) <= radius, nearest, x)
