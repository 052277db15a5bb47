"""DIRECT: divides the region into boxes, each known by the value at its centre.

It cuts in three every box that is better than all larger ones (Jones, Perttunen and Stuckman,
J. Optim. Theory Appl. 79, 1993; by ranks, as in Stripinis, Paulavičius and Žilinskas, Optim. Lett.
12, 2018). A box takes part as soon as its value is known, so no round is waited for.
"""

import heapq
from collections import defaultdict, deque
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from aiohops.citizens.box import Box
from aiohops.citizens.global_search import GlobalSearch
from aiohops.citizens.local.driver import Standing, drive
from aiohops.citizens.local.scales import sizes
from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation, Trial, drop_residuals, is_new
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.options import option
from aiohops.problem.problem import Problem

# A side is cut at most this often. Finer work is a local search's.
_MOST_CUTS = 5
# It ends once this many centres in a row were known, as on a small lattice.
_MOST_KNOWN = 1000
# Sides differ by powers of three, so those within this factor are equal but for rounding.
_ALIKE = 1.5


class Direct(GlobalSearch):
    """Looks all over the bounds, and most closely where the values are low."""

    file_type = "Direct"

    boxes: int | None = option(
        100, "End after this many boxes for each variable. In Python, None is no limit.", at_least=1
    )

    async def _explore(self, port: Port) -> Evaluation | None:
        port.listen("own")
        return (await drive(partial(Division, port.problem, port.rng, self.boxes), port)).answer


class _Part(NamedTuple):
    centre: Vector
    sides: Vector
    cuts: int


class Division:
    batch = 100

    def __init__(self, problem: Problem, rng: np.random.Generator, boxes: int | None) -> None:
        self._problem, region, box = problem, problem.region, Box.of(problem, sizes(problem))
        self._root = _Part(box.centre, box.sides, 0)
        self._axes = rng.permutation(np.flatnonzero(region.free))
        # Shuffled, so that the order in which the options were listed does not matter.
        self._options = {axis: rng.permutation(problem.options(axis)) for axis in problem.choices}
        self._waiting, self._order = deque([self._root]), count()
        self._by_cuts = defaultdict[int, list[tuple[tuple[float, ...], int, _Part]]](list)
        self._left = np.inf if boxes is None else boxes * max(len(self._axes), 1)
        self._best: Evaluation | None = None
        self._pending = self._known_in_a_row = 0

    def tell(self, point: Evaluation) -> None:
        if point.mine and isinstance(part := point.note, _Part):
            self._pending -= 1
            self._known_in_a_row = 0 if is_new(point) else self._known_in_a_row + 1
            self._keep_for_cutting(self._problem.rank(point), part)
            if self._problem.better(point, self._best):
                self._best = drop_residuals(point)

    def _keep_for_cutting(self, rank: tuple[float, ...], part: _Part) -> None:
        if self._side_to_cut(part) is not None:
            heapq.heappush(self._by_cuts[part.cuts], (rank, next(self._order), part))

    def _side_to_cut(self, part: _Part) -> int | None:
        """The longest, as a share of the box's. A side that holds one whole value is not cut."""
        shares = (part.sides / self._root.sides)[self._axes]
        shares[(self._problem.integer & (part.sides <= 1))[self._axes]] = 0.0
        longest = shares.max(initial=0.0)
        fine = longest < _ALIKE / 3**_MOST_CUTS
        return None if fine else int(self._axes[(shares > longest / _ALIKE).argmax()])

    @property
    def _may_go_on(self) -> bool:
        return self._left > 0 and self._known_in_a_row <= _MOST_KNOWN

    def ask(self) -> Trial | None:
        if not self._may_go_on:
            return None
        if not self._waiting:
            self._divide()
        if not self._waiting:
            return None
        part, problem = self._waiting.popleft(), self._problem
        self._left, self._pending, x = self._left - 1, self._pending + 1, part.centre.copy()
        for axis, options in self._options.items():
            x[axis] = options[int(x[axis] - options.min() + 0.5)]
        allowed = nearest_whole(problem.region, problem.integer, x)
        return Trial(problem.start if allowed is None else allowed, part)

    def _divide(self) -> None:
        chosen: list[tuple[tuple[float, ...], int, _Part]] = []
        for cuts in sorted(self._by_cuts):
            if (heap := self._by_cuts[cuts]) and (not chosen or heap[0][0] < chosen[-1][0]):
                chosen.append(heapq.heappop(heap))
        for rank, _, part in reversed(chosen):
            move = part.sides / 3 * (np.arange(len(part.sides)) == self._side_to_cut(part))
            middle = _Part(part.centre, part.sides - 2 * move, part.cuts + 1)
            self._keep_for_cutting(rank, middle)
            self._waiting += [middle._replace(centre=part.centre + way) for way in (move, -move)]

    def standing(self) -> Standing:
        more = self._may_go_on and bool(self._waiting or any(self._by_cuts.values()))
        return Standing(self._best, None, not (more or self._pending))
