"""Descents from other starts, in case the leader's optimum is not the best."""

from dataclasses import replace

import numpy as np

from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import length
from aiohops.citizens.trust_region.local import is_hopeless
from aiohops.citizens.trust_region.moves import Move
from aiohops.citizens.trust_region.scales import FIRST_RADIUS
from aiohops.problem.arrays import Vector
from aiohops.problem.lattice import nearest_whole

# A scout is recalled if this many times its model's hope would not catch up, several times running.
_OPTIMISM, _STRIKES = 30.0, 3
# A scout that comes this near to a known optimum, in sizes of the variables, is in its basin.
_BASIN = 0.1
# A scout that ends somewhere new shows that there is more to find, so it counts for less.
_NEW_BASIN = 1 / 3
_MAX_BASINS = 200
# How far away scouts typically start, in sizes of the variables.
_SPREAD = 1.0


class Scouts:
    def __init__(self, first: Descent) -> None:
        """Scouts take the problem, and the sizes of its variables, from the first descent."""
        self.misses = 0.0
        """Scouts that have come back with nothing."""
        self.out: dict[Descent, int] = {}
        """Each scout, with its strikes."""
        self._first = first
        self._basins: list[Vector] = []

    @property
    def _sizes(self) -> Vector:
        extents = self._first.first_frame.extents
        return np.where(extents > 0, extents, self._first.problem.region.scaling)

    def ask(self, leader: Descent, send_more: bool) -> Move | None:
        for scout in list(self.out):
            if len(scout.pending) <= scout.frame.d and (move := scout.ask()):
                return move
            if scout.done:
                self.review(scout, leader)
        for _ in range(5 if send_more else 0):
            if (new := self._send(leader)) and (move := new.ask()):
                self.out[new] = 0
                return move
            self.misses += 1
        return None

    def _send(self, leader: Descent) -> Descent | None:
        """Start near the leader or near the first start, at any of several distances."""
        problem, rng, region = self._first.problem, self._first.rng, self._first.problem.region
        home = leader.x if rng.random() < 0.5 else problem.start
        spread = _SPREAD * rng.lognormal(0, 0.7)
        x = home + spread * self._sizes * rng.standard_normal(problem.n)
        edge = region.clip(x)  # scouts would pile up on the bounds, so draw again inside
        x = np.where(x == edge, x, edge + (home - edge) * rng.random(problem.n))
        if (start := nearest_whole(region, problem.integer, x)) is None:
            return None
        radius = FIRST_RADIUS * (1 if problem.integer.any() else min(spread, 1))
        metric = np.diag(1 / self._sizes)
        there = replace(problem, start=start)
        return Descent(there, leader.pool, rng, metric, radius, leader.tolerance)

    def remember(self, optimum: Vector) -> None:
        self._basins = [*self._basins[-_MAX_BASINS:], optimum]

    def review(self, scout: Descent, leader: Descent) -> None:
        """Recall a scout that has nothing more to offer."""
        self.out[scout] = self.out[scout] + 1 if is_hopeless(scout, leader, _OPTIMISM) else 0
        known = scout.patch is not None and any(
            length((scout.x - basin) / self._sizes) < _BASIN for basin in (leader.x, *self._basins)
        )
        if known or scout.done or self.out[scout] >= _STRIKES:
            del self.out[scout]
            self.misses += 1 if known or scout.centre is None else _NEW_BASIN
            if not known:
                self.remember(scout.x)
