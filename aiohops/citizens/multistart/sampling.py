"""Points that fill the region."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from aiohops.citizens.box import NO_BOUND, REACH, Box
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.cone import tangent_cone
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem
from aiohops.problem.region import Region

# Linear constraints may close a region that bounds leave open. Points go at most this many times
# as far for that, since a chord that is nearly endless says nothing of where to look.
_OVERREACH = 100.0
_BLOCK = 64  # Sobol points are balanced in powers of two
_CENTRING_SWEEPS = 10  # the centre need only be well inside, not exact


class Sampler:
    """Fills a box round the start, and carries that into the linear constraints along rays."""

    def __init__(self, problem: Problem, generator: str, rng: np.random.Generator) -> None:
        self._problem, region = problem, problem.region
        start, scaling = problem.start, region.scaling
        self._corner, sides = Box.of(problem, scaling)
        self.widths: Vector = np.where(region.free, sides, scaling)
        """The sides of the box."""
        if not region.is_box:
            self._hull = region.hull(start)
            self._centre = _centre(region, start, self._hull)
        self._units = _unit_points(problem.n, generator, rng)

    def draw(self, count: int) -> list[Vector]:
        problem = self._problem
        points = (self._placed(unit) for unit in islice(self._units, count))
        whole = (nearest_whole(problem.region, problem.integer, x) for x in points)
        return [problem.start if x is None else x for x in whole]

    def _placed(self, unit: Vector) -> Vector:
        region = self._problem.region
        if region.is_box:
            return self._corner + unit * self.widths
        offset = (unit - 0.5) * self.widths / region.scaling @ self._hull.T @ self._hull
        if not (length := float(np.linalg.norm(offset))):
            return self._centre
        # As far towards the boundary of the region as the point was towards that of the box.
        share = 2 * float(np.abs(unit - 0.5)[region.free].max())
        reach = region.reach(self._centre, offset / length)
        travel = share * reach if share * reach <= _OVERREACH * length else length
        return self._centre + offset * (travel / length) * region.scaling


def _unit_points(n: int, generator: str, rng: np.random.Generator) -> Iterator[Vector]:
    if generator == "Sobol":
        from scipy.stats import qmc  # takes a second or more, so it is not the default

        engine = qmc.Sobol(n, rng=rng)
        while True:
            yield from engine.random(_BLOCK)
    while True:
        points = rng.random((_BLOCK, n))
        if generator == "Latin Hypercube":
            points = rng.permuted((points + np.arange(_BLOCK)[:, None]) / _BLOCK, axis=0)
        yield from points


def _centre(region: Region, x: Vector, hull: Matrix) -> Vector:
    """A point well inside: leave the faces that x is on, then go to the middle of chords."""
    if len(rays := tangent_cone(region.touched(x), region.tangents).rays):
        inward = np.minimum(region.reaches(x, rays), REACH) @ rays / (2 * len(rays))
        x = x + inward * region.scaling
    for direction in np.tile(hull, (_CENTRING_SWEEPS, 1)):
        ahead, behind = region.reaches(x, np.array([direction, -direction]))
        if ahead + behind < NO_BOUND:
            x = x + (ahead - behind) / 2 * direction * region.scaling
    return x
