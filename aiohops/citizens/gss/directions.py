"""The directions in which a pattern search may leave a point, each known by a number."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import compress
from typing import Protocol, TypeAlias

import numpy as np

from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.cone import Cone, tangent_cone
from aiohops.problem.projection import RANK_TOLERANCE, distinct_units
from aiohops.problem.region import Region

# A search returns to the few active sets round it, and seldom to those it has left behind.
_REMEMBERED_SETS = 32
# The components of a unit vector below this are rounding, and would lift a point off its bounds.
_ROUNDING = 1e-14
# Directions that are independent by less than this share would only magnify the slopes' errors.
_DEPENDENT = 1e-8

Keys: TypeAlias = list[int]


class Directions(Protocol):
    def open(self, radius: float) -> Keys:
        """The further directions called for by the constraints within `radius`, if not blocked."""

    def in_turn(self, keys: Keys) -> tuple[Keys, Keys]:
        """Those to try first, and those to try after them."""

    def learn(self, key: int, step: float, rise: float) -> Keys:
        """Note how much worse a trial was than the centre. Return directions that it suggests."""

    def point(self, key: int, step: float) -> Vector:
        """The trial point, cut short at the boundary."""

    def vector(self, key: int) -> Vector:
        """The direction itself, scaled and of unit length."""


def directions_in(region: Region, normals: bool, compass: bool) -> Callable[[Vector], Directions]:
    """What gives the directions at each point of a region, projected normals and compass too."""
    if region.is_box:
        return partial(_Compass, region, normals)
    generators = lru_cache(_REMEMBERED_SETS)(partial(_generators, region, normals, compass))
    return partial(_Conforming, region, generators)


class _Compass:
    """In a box: up axis i is direction i, and down it n + i. No vector is built."""

    def __init__(self, region: Region, towards_bounds: bool, x: Vector) -> None:
        self._region, self._towards_bounds, self._x = region, towards_bounds, x
        self._opened_to = np.inf

    def open(self, radius: float) -> Keys:
        region, x = self._region, self._x
        before, self._opened_to = self._opened_to, 0.0 if self._towards_bounds else radius
        if before == self._opened_to:
            return []
        if self._towards_bounds:
            opened = np.concatenate([x < region.upper, x > region.lower])
        else:
            room = np.concatenate([region.upper - x, x - region.lower]) / np.tile(region.scaling, 2)
            opened = (radius < room) & (room <= before)
        keys: Keys = opened.nonzero()[0].tolist()
        return keys

    def in_turn(self, keys: Keys) -> tuple[Keys, Keys]:
        return keys, []

    def learn(self, key: int, step: float, rise: float) -> Keys:
        return []

    def point(self, key: int, step: float) -> Vector:
        region, x = self._region, self._x.copy()
        down, axis = divmod(key, region.n)
        length = step * region.scaling.item(axis)  # NumPy's scalars are slower than Python's
        if down:
            x[axis] = max(x.item(axis) - length, region.lower.item(axis))
        else:
            x[axis] = min(x.item(axis) + length, region.upper.item(axis))
        return x

    def vector(self, key: int) -> Vector:
        down, axis = divmod(key, self._region.n)
        vector = np.zeros(self._region.n)
        vector[axis] = -1.0 if down else 1.0
        return vector


def _generators(
    region: Region, normals: bool, compass: bool, near: tuple[int, ...]
) -> tuple[Cone, Matrix]:
    """The tangent cone of some faces, and every direction to be polled there."""
    cone = tangent_cone(region.faces[0][list(near)], region.tangents)
    parts = [cone.lines, -cone.lines, cone.rays]
    if normals:
        parts.append(cone.normals)
    if compass:
        axes = cone.lines.T @ cone.lines
        parts += [axes, -axes]
    vectors = distinct_units(np.vstack(parts))
    return cone, np.where(np.abs(vectors) < _ROUNDING, 0.0, vectors)


class _Conforming:
    """Among linear constraints: generators of the tangent cone of the faces nearby."""

    def __init__(
        self,
        region: Region,
        generators: Callable[[tuple[int, ...]], tuple[Cone, Matrix]],
        x: Vector,
    ) -> None:
        self._region, self._generators, self._x = region, generators, x
        self._slacks, self._touching = region.slacks(x), region.contact(x)
        self._near: tuple[int, ...] | None = None
        self._vectors: Matrix = np.empty((0, region.n))
        self._reaches: list[float] = []
        self._slopes: dict[int, float] = {}
        self._this_round: set[int] = set()

    def open(self, radius: float) -> Keys:
        near = tuple(np.flatnonzero(self._slacks <= max(radius, self._touching)).tolist())
        if near == self._near:
            return []
        self._near = near
        self._cone, vectors = self._generators(near)
        return self._add(vectors)

    def _add(self, vectors: Matrix) -> Keys:
        vectors = vectors[(vectors @ self._vectors.T < 1 - RANK_TOLERANCE).all(axis=1)]
        reaches = self._region.reaches(self._x, vectors)
        free, first = reaches > self._touching, len(self._reaches)
        self._vectors = np.vstack([self._vectors, vectors[free]])
        self._reaches += reaches[free].tolist()
        return list(range(first, len(self._reaches)))

    def in_turn(self, keys: Keys) -> tuple[Keys, Keys]:
        """As in an active-set method, search a face before leaving it: a descent led there."""
        rates = self._vectors[keys] @ self._cone.normals.T
        leaving = rates.min(axis=1, initial=0.0) < -RANK_TOLERANCE
        return list(compress(keys, ~leaving)), list(compress(keys, leaving))

    def learn(self, key: int, step: float, rise: float) -> Keys:
        """Where the rays are only a sample, all may lead uphill though the cone does not.

        They span it, so their slopes give a gradient, and the projection of that leads down.
        """
        if self._cone.complete or not np.isfinite(rise):
            return []
        again = key in self._this_round
        self._slopes[key] = rise / min(step, self._reaches[key])
        self._this_round.add(key)
        if not again:
            return []
        self._this_round = {key}
        slopes = np.array(list(self._slopes.values()))
        gradient = np.linalg.lstsq(self._vectors[list(self._slopes)], slopes, _DEPENDENT)[0]
        descent = self._cone.project(-gradient / (np.linalg.norm(gradient) or 1.0))
        return self._add(distinct_units(descent[None]))

    def point(self, key: int, step: float) -> Vector:
        region, reach = self._region, self._reaches[key]
        x = self._x + min(step, reach) * self._vectors[key] * region.scaling
        if reach <= step:  # land on a bound, not a rounding error short of it
            x = region.snap_to_bounds(x, _ROUNDING * reach)
        inside = region.project(x)  # rounding carries a long run of steps off an equality
        return self._x if inside is None else inside

    def vector(self, key: int) -> Vector:
        vector: Vector = self._vectors[key]
        return vector
