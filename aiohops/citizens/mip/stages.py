"""Puts the stages of a walk on the lattice to the workers."""

import math
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

from aiohops.citizens.mip.settings import LatticeSettings
from aiohops.citizens.mip.walk import Walk
from aiohops.citizens.nlc.cascade import continuous_search
from aiohops.citizens.nlc.settings import why_unfinished
from aiohops.engine.port import Child, Port
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Trial
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem

# Tolerances as shares of the first step. The integers settle long before the last digits matter.
_COARSE, _FINE = 1 / 32, 1 / 1024
# One neighbour in this many goes on from a coarse search to a fine one.
_FINALISTS = 3


class Stages:
    """Each stage ends as soon as the assignment changes."""

    def __init__(self, settings: LatticeSettings, port: Port) -> None:
        self._settings, self._port, problem = settings, port, port.problem
        self._step = settings._first_step(problem)
        self._walk = Walk(problem, self._step, port.rng)
        self._continuous = bool(problem.free_continuous.any())
        self._out = 0
        self._last_search: Child | None = None
        """Of the continuous variables at the best assignment."""

    async def run(self) -> None:
        port = self._port
        if port.problem.has_integers:
            await self._walk_to_the_end()
        else:
            search = continuous_search(self._settings, port.problem, self._step)
            self._last_search = await port.run(search)
        if self._last_search and (reason := why_unfinished(self._last_search)):
            port.give_up(reason)

    async def _walk_to_the_end(self) -> None:
        port, walk = self._port, self._walk
        if (stage := port.checkpoint) is None and self._settings.use_relaxation:
            await self._relax()
        if stage:  # the start is the point that an earlier run had brought this far
            walk.update([await port.evaluate(port.problem.start)])
        while not await self._survives(stage or 0):
            stage = 0
            port.say(2, "New assignment:", walk.best)
        port.say(1, "Finished at:", walk.best)

    async def _survives(self, first: int) -> bool:
        """Whether the assignment withstands ever more costly attempts to better it."""
        walk, moves = self._walk, self._walk.moves
        stages: tuple[Callable[[], Awaitable[None]], ...] = (
            lambda: self._poll(walk.near_trials(), 1, _COARSE),
            lambda: self._poll(walk.near_trials(), _COARSE, _FINE),
            self._race,
            lambda: self._poll(walk.far_trials(), _FINE, None),
            self._race,
            self._wait_for_stragglers,
        )
        for number, stage in enumerate(stages[first:], first):
            self._port.checkpoint = number
            await stage()
            if walk.moves != moves:
                return False
        self._port.checkpoint = 0  # a tighter tolerance needs every stage again
        return True

    async def _relax(self) -> None:
        port, problem = self._port, self._port.problem
        if not (problem.free_integer & ~problem.ordinal).any():
            return
        self._submit([Trial(problem.start)])  # so that there is an answer, however soon it ends
        relaxed = replace(problem.fixing(problem.ordinal, problem.start), kinds="C" * problem.n)
        child = self._spawn(relaxed, 1, _FINE)
        while not child.done:
            await self._listen()
        if child.answer is not None:
            arguments = problem.region, problem.integer, child.answer.x
            if (x := await port.offload(nearest_whole, *arguments, keep_turn=True)) is not None:
                self._walk.update([await port.evaluate(x)])

    async def _poll(self, trials: Iterable[Trial], first: float, last: float | None) -> None:
        """Try neighbours, while a child searches the continuous variables with workers to spare."""
        port, walk, moves = self._port, self._walk, self._walk.moves
        child = self._search_continuous(walk.x, first, last) if self._continuous else None
        self._last_search = child
        supply: Iterator[Trial] | None = iter(trials)
        while walk.moves == moves:
            batch: list[Trial] = []
            if supply is not None and (room := port.workers - self._out) > 0:
                # Among linear constraints, a neighbour may take a branch and bound to find.
                batch = await port.offload(list, islice(supply, room), keep_turn=True)
                supply = supply if len(batch) == room else None
                self._submit(batch)
            only_waiting = supply is None and (child is None or child.done)
            if only_waiting and not batch and (port.idle or not self._out):  # stall for no one
                break
            await self._listen(or_idle=only_waiting)
        self._out -= len(port.retract())
        if child is not None:
            child.stop()

    async def _race(self) -> None:
        """Search the continuous variables of the best neighbours, and of the best of those anew."""
        port, walk, moves = self._port, self._walk, self._walk.moves
        count = self._settings.neighbour_searches
        if count is None:
            count = 2 * int(port.problem.integer.sum())
        rivals = starts = walk.rivals(count if self._continuous else 0)
        for first, last in (1, _COARSE), (_COARSE, _FINE):
            children: list[Child] = []
            while (running := not all(child.done for child in children)) or starts:
                if starts and (port.idle or not running):
                    children.append(self._search_continuous(starts[0], first, last))
                    starts = starts[1:]
                    if children[-1].done:
                        continue
                await self._listen(or_idle=bool(starts))
                if walk.moves != moves:
                    for child in children:
                        child.stop()
                    return
            answers = sorted(filter(None, (c.answer for c in children)), key=port.problem.rank)
            starts = [point.x for point in answers[: math.ceil(len(answers) / _FINALISTS)]]
        for x in rivals:
            walk.mark_searched(x)

    async def _wait_for_stragglers(self) -> None:
        moves = self._walk.moves
        while self._out and self._walk.moves == moves:
            await self._listen()

    def _search_continuous(self, x: Vector, first: float, last: float | None) -> Child:
        problem = self._port.problem
        if (x != problem.start).any():  # the steps that an earlier run reached hold only there
            problem = replace(problem, steps=None)
        return self._spawn(problem.fixing(problem.integer, x), first, last)

    def _spawn(self, problem: Problem, first: float, last: float | None) -> Child:
        """Start a continuous search. Its first and last steps are shares of the first of all."""
        settings = self._settings
        # A penalty starts out light, and lets the point drift far before it comes back.
        step = self._step * (1 if problem.nonlinear else first)
        tolerance = last and max(self._step * last, settings._step_tolerance(problem))
        return self._port.spawn(continuous_search(settings, problem, step, tolerance), problem)

    def _submit(self, batch: list[Trial]) -> None:
        self._out += len(batch)
        self._port.submit(batch)

    async def _listen(self, or_idle: bool = False) -> None:
        points = await self._port.receive(or_idle=or_idle)
        self._out -= sum(point.mine for point in points)
        self._walk.update(points)
