"""A whole local search: one descent or, with integers, a descent on each promising slice."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain

import numpy as np

from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import length
from aiohops.citizens.trust_region.moves import Move
from aiohops.citizens.trust_region.neighbours import neighbours, on_new_slice, slice_of
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.citizens.trust_region.scales import Tolerance, sizes
from aiohops.problem.arrays import Vector
from aiohops.problem.problem import Problem

# Progress has ended for all practical purposes below this share of the progress so far ...
_SETTLED = 1e-7
# ... and is slow enough to look at other slices below this.
_SLOW = 1e-4
# In noise it has ended after this many evaluations per variable have gone to averaging.
_AVERAGING = 12
# A neighbour is dropped if this many times its model's hope would not catch up.
_OPTIMISM = 3.0
# Evaluations per variable that a descent may use without overtaking the leader.
_MAX_RIVALRY = 25


def begin(problem: Problem, pool: Pool, rng: np.random.Generator, tol: float) -> Descent:
    metric = np.diag(1 / sizes(problem))
    return Descent(problem, pool, rng, metric, 1.0, Tolerance(problem, tol))


def overtakes(sample: Sample, leader: Descent) -> bool:
    """Whether a point from elsewhere is worth leaving the leader's centre for."""
    if leader.centre is None:
        return True
    violation = leader.pool.violation(sample.y)
    stuck = leader.done and not leader.feasible
    if violation > leader.problem.feasibility_tol:
        return stuck and violation < 0.9 * leader.pool.violation(leader.centre.y)
    level = leader.centre.y[0] if leader.feasible else leader.merit(leader.centre.y)
    return stuck or bool(sample.y[0] < level - leader.noise.luck - 1e-14 * abs(level))


class LocalSearch:
    """With integers, a first descent roams the lattice with rounded steps. Then the integers are
    pinned, and neighbouring slices are tried until none is better.
    """

    def __init__(self, descent: Descent) -> None:
        self.leader = self._roamer = descent
        self._whole = descent.whole
        self._rivals: list[Descent] = []
        self._tried: set[bytes] = set()
        self._starts: Iterator[Vector] | None = None
        self._exhausted = not self._whole.any()
        self._stride: Vector | None = None
        self._turn = 0
        self._highest = -math.inf
        self._recent: deque[float] = deque(maxlen=2 * (descent.frame.d + 2))

    @property
    def done(self) -> bool:
        lost = self.leader.centre is None
        return self.leader.done and (lost or (self._exhausted and not self._rivals))

    @property
    def under_way(self) -> int:
        return sum(len(descent.pending) for descent in (self.leader, *self._rivals))

    @property
    def progress(self) -> float:
        """How far the leader's cost lies below the highest at any of its centres."""
        return self._highest - self._recent[-1] if self._recent else 0.0

    @property
    def settled(self) -> bool:
        """Whether only the last digits are left to find."""
        return self.done or (self._exhausted and not self._rivals and self._is_slower(_SETTLED))

    def _is_slower(self, share: float) -> bool:
        leader, recent, least = self.leader, self._recent, share * self.progress
        steady = len(recent) == recent.maxlen and abs(recent[0] - recent[-1]) < 100 * least
        if leader.noise.averaged > _AVERAGING * (leader.frame.d + 1):
            return True
        return leader.done or (leader.feasible and leader.hope < least and steady)

    def ask(self, workers: int) -> Move | None:
        move = None
        if self.leader is self._roamer:
            move = self.leader.ask()
            if move or not (self._whole.any() and self.leader.done and self.leader.centre):
                return move
            self._lead(self._pinned(self.leader.x, self.leader.radius.size / 2))
        self._turn += 1
        its_turn = 2 * len(self.leader.pending) < workers if workers > 1 else not self._turn % 4
        if its_turn or not self._is_slower(_SLOW):
            move = self.leader.ask()
        return move or self._ask_rivals(workers) or self.leader.ask()

    def _ask_rivals(self, workers: int) -> Move | None:
        while True:
            for rival in self._rivals:
                if len(rival.pending) <= rival.frame.d and (move := rival.ask()):
                    return move
            for rival in [rival for rival in self._rivals if rival.done]:
                self.review(rival)
            if self._starts is None:
                self._starts = self._neighbours()
            if (start := next(self._starts, None)) is None:
                self._exhausted = True
                return None
            distance = length(self._roamer.frame.offsets(self.leader.x, start))
            self._rivals.append(self._pinned(start, distance / 5))

    def _neighbours(self) -> Iterator[Vector]:
        """A move that has just worked is tried again first, and twice as far."""
        frame, x = self._roamer.frame, self.leader.x
        aims = [] if self._stride is None else [x + self._stride, x + 2 * self._stride]
        again = (on_new_slice(frame, self._whole, aim, self._tried) for aim in aims)
        around = neighbours(self.leader, frame, self._whole, self._tried)
        return chain((start for start in again if start is not None), around)

    def _pinned(self, x: Vector, radius: float) -> Descent:
        roamer = self._roamer
        self._tried.add(slice_of(x, self._whole))
        problem = roamer.problem.fixing(self._whole, x)
        metric, tolerance = roamer.frame.inverse, roamer.tolerance
        return Descent(problem, roamer.pool, roamer.rng, metric, radius, tolerance, self.leader)

    def _lead(self, descent: Descent) -> None:
        self.leader, self._starts, self._exhausted = descent, None, False
        self._recent.clear()

    def review(self, descent: Descent) -> None:
        """Take stock after a descent has been told of a point."""
        leader = self.leader
        if descent is leader and leader.centre is not None:
            self._recent.append(float(leader.centre.y[0]))
            self._highest = max(self._highest, self._recent[-1])
        elif descent in self._rivals:
            if descent.centre is not None and overtakes(descent.centre, leader):
                self._rivals.remove(descent)
                if leader.pending and not leader.done:
                    self._rivals.insert(0, leader)
                self._stride = descent.x - leader.x
                self._lead(descent)
            elif self.is_hopeless(descent, _OPTIMISM):
                self._rivals.remove(descent)

    def is_hopeless(self, rival: Descent, optimism: float) -> bool:
        """Whether a descent would not get ahead even by `optimism` times what its models hope."""
        leader, d = self.leader, rival.frame.d
        if rival.done or rival.told > _MAX_RIVALRY * (d + 1):
            return True
        if not (leader.centre and leader.feasible and rival.centre and rival.told >= d + 3):
            return False
        at_best = rival.merit(rival.centre.y) - optimism * rival.hope
        return bool(at_best > leader.centre.y[0] - _SETTLED * self.progress)

    def is_level_with(self, rival: Descent) -> bool:
        ours, theirs = self.leader.centre, rival.centre
        return bool(ours and theirs and abs(theirs.y[0] - ours.y[0]) <= _SLOW * self.progress)

    def succeeded_by(self, descent: Descent) -> "LocalSearch":
        """A search from another basin, which still counts its progress from the first start."""
        search = LocalSearch(descent)
        search._highest = self._highest
        return search

    def consider(self, sample: Sample) -> None:
        """Go on from any point that is better, whoever found it."""
        problem, leader = self._roamer.problem, self.leader
        if sample is leader.centre or not overtakes(sample, leader):
            return
        if problem.is_whole(sample.x) and not problem.objection(sample.x):
            if leader.problem.objection(sample.x):
                distance = length(self._roamer.frame.offsets(leader.x, sample.x))
                self._lead(self._pinned(sample.x, distance / 5))
            else:
                leader.follow(sample)
