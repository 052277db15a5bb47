"""Descents from other starts, in case the leader's optimum is not the best."""

from dataclasses import replace

import numpy as np

from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import lengths
from aiohops.citizens.trust_region.local import LocalSearch
from aiohops.citizens.trust_region.moves import Move
from aiohops.problem.arrays import Vector
from aiohops.problem.lattice import nearest_whole

# A scout is recalled if this many times its model's hope would not catch up, several times running.
_OPTIMISM, _STRIKES = 30.0, 3
# A scout that comes this near to a known optimum, in sizes of the variables, is in its basin.
_BASIN = 0.1
# A scout that ends somewhere new shows that there is more to find, so it counts for less.
_NEW_BASIN = 1 / 3
_MAX_BASINS = 200
# Scouts typically start one size of the variables away, and up to this many as they keep missing.
_MAX_SPREAD = 2.5
# The share of starts near the leader that differ from it in only a variable or two.
_PARTIAL = 0.7
# A scout looks for a basin nearby, so its first steps are shorter than the leader's were.
_RADIUS = 0.5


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

    def ask(self, local: LocalSearch, send_more: bool) -> Move | None:
        for scout in list(self.out):
            if len(scout.pending) <= scout.frame.d and (move := scout.ask()):
                return move
            if scout.done:
                self.review(scout, local)
        for _ in range(5 if send_more and self._first.frame.d else 0):
            if (new := self._send(local.leader)) and (move := new.ask()):
                self.out[new] = 0
                return move
            self.misses += 1
        return None

    def _send(self, leader: Descent) -> Descent | None:
        """Start near the leader or near the first start, at any of several distances."""
        problem, rng, region = self._first.problem, self._first.rng, self._first.problem.region
        home = leader.x if rng.random() < 0.5 else problem.start
        spread = min(1 + self.misses / 4, _MAX_SPREAD) * rng.lognormal(0, 0.7)
        x = home + spread * self._sizes * rng.standard_normal(problem.n)
        if home is leader.x and rng.random() < _PARTIAL:
            changed = rng.random(problem.n) < 1 / problem.n
            changed[rng.choice(np.flatnonzero(region.free))] = True
            x = np.where(changed, x, home)
        edge = region.clip(x)  # scouts would pile up on the bounds, so draw again inside
        x = np.where(x == edge, x, edge + (home - edge) * rng.random(problem.n))
        if (start := nearest_whole(region, problem.integer, x)) is None:
            return None
        radius = 1.0 if problem.integer.any() else _RADIUS * min(spread, 1)
        metric = np.diag(1 / self._sizes)
        there = replace(problem, start=start)
        return Descent(there, leader.pool, rng, metric, radius, leader.tolerance)

    def promote(self, scout: Descent, abandoned: Vector) -> None:
        """A scout has taken the lead, so the search for other basins begins afresh."""
        del self.out[scout]
        self.misses = 0
        self._remember(abandoned)

    def _remember(self, optimum: Vector) -> None:
        self._basins = [*self._basins[-_MAX_BASINS:], optimum]

    def review(self, scout: Descent, local: LocalSearch) -> None:
        """Recall a scout that has nothing more to offer."""
        self.out[scout] = self.out[scout] + 1 if local.is_hopeless(scout, _OPTIMISM) else 0
        gaps = (scout.x - np.array([local.leader.x, *self._basins])) / self._sizes
        known = scout.patch is not None and lengths(gaps).min() < _BASIN
        if known or scout.done or self.out[scout] >= _STRIKES:
            del self.out[scout]
            nothing_new = known or scout.centre is None or local.is_level_with(scout)
            self.misses += 1 if nothing_new else _NEW_BASIN
            if not known:
                self._remember(scout.x)
