"""All that a citizen knows of the engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar, TypeVarTuple

import numpy as np
from numpy.typing import ArrayLike

from aiohops.engine.roster import Roster
from aiohops.engine.seat import Hearing, Seat
from aiohops.engine.threads import in_thread
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.options import Options, option
from aiohops.problem.problem import Problem

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Citizen(Options, ABC):
    """A solver. The object holds settings only: the state of a search lives in `run`."""

    file_type: ClassVar[str] = ""
    """Its "Type" in a parameter file, for those that are built in."""

    citizen_priority: int = option(
        1, "Trials with a lower number are evaluated first.", at_least=1, at_most=10
    )
    maximum_evaluations: int = option(
        -1, "Stop after this many new evaluations, children's included. Negative is no limit."
    )
    display: int = option(0, "How much to say: 0 nothing, 3 everything.", at_least=0)

    def check(self, problem: Problem) -> None:
        """Raise `ValueError`, naming a citizen that can, if this one cannot treat the problem.

        It is called before any evaluation, and again once the first has shown the counts.
        """

    @abstractmethod
    async def run(self, port: "Port") -> None:
        """Search until done. The engine cancels this when it ends the citizen sooner."""


class Child:
    """A parent's view of a citizen that it started."""

    def __init__(self, roster: Roster, seat: Seat) -> None:
        self._roster = roster
        self._seat = seat

    @property
    def name(self) -> str:
        return self._seat.name

    @property
    def answer(self) -> Evaluation | None:
        """What it last reported. If it never reports, the best point that its family asked for."""
        return self._seat.answer

    @property
    def evaluations(self) -> int:
        return self._seat.spent

    @property
    def done(self) -> bool:
        return self._seat.done

    @property
    def converged(self) -> bool:
        """Whether it ended by its own choice, rather than at a limit or by `stop`."""
        return self._seat.converged

    def stop(self) -> None:
        self._roster.dismiss(self._seat)


class Port:
    """A citizen's connection to the mediator. Use it on the event loop only."""

    def __init__(self, roster: Roster, seat: Seat, display: int = 0) -> None:
        self._roster = roster
        self._seat = seat
        self._display = display
        self._unread: list[Evaluation] = []

    @property
    def problem(self) -> Problem:
        """The problem to solve; for a child, the subproblem that its parent chose."""
        counts = self._roster.counts
        if counts is not None and self._seat.problem.counts is None:
            self._seat.problem = self._seat.problem.counted(counts)
        return self._seat.problem

    @cached_property
    def rng(self) -> np.random.Generator:
        """This citizen's own stream of random numbers, which follows from the run's seed."""
        return np.random.default_rng(self._seat.seeds)

    @property
    def workers(self) -> int:
        return self._roster.workers

    @property
    def idle(self) -> int:
        """Workers for which nobody has a trial. It is 0 while new points are being handed out."""
        return self._roster.idle

    def submit(self, batch: Iterable[Trial | ArrayLike]) -> None:
        """Queue trials, or bare points. Each gets one answer, unless it is retracted.

        A generator is advanced only when a worker is ready, so trials that never get their turn
        are never built.
        """
        if not self._seat.done:
            self._seat.put(list(batch) if isinstance(batch, np.ndarray) else batch)
            if not isinstance(batch, Sequence) or len(batch):
                self._roster.made_work(self._seat)

    def retract(self, keep: int = 0) -> list[Any]:
        """Withdraw the trials that still wait, but for the next `keep`, and return them.

        What a generator has not yet yielded is dropped, and not returned.
        """
        return self._seat.retract(keep)

    def listen(self, to: Hearing) -> None:
        """Choose whose points to receive: "own", the "family" of descendants too, or "all"."""
        self._roster.set_hearing(self._seat, to)

    async def receive(self, *, or_idle: bool = False) -> list[Evaluation]:
        """Wait for evaluated points. A child's end also ends the wait, perhaps with none.

        With `or_idle`, so do idle workers: once, until this citizen or a result changes things.
        """
        if self._unread:
            points, self._unread = self._unread, []
            return points
        return await self._roster.wait(self._seat, or_idle)

    async def evaluate(self, x: Trial | ArrayLike) -> Evaluation:
        """Submit one trial and wait for it. Other points are kept for `receive`."""
        trial = x if isinstance(x, Trial) else Trial(np.array(x, dtype=float))
        self.submit([trial])
        while True:
            self._unread += await self._roster.wait(self._seat, False)
            for index in reversed(range(len(self._unread))):
                if self._unread[index].trial is trial:
                    return self._unread.pop(index)

    def spawn(
        self,
        citizen: Citizen,
        problem: Problem | None = None,
        *,
        isolated: bool = False,
        name: str = "",
    ) -> Child:
        """Start a child, on a subproblem if one is given. It ends no later than its parent.

        An isolated child, and all its descendants, hear of no points from outside their family.
        """
        parent, problem = self._seat, problem or self.problem
        citizen.check(problem)
        name = name or type(citizen).__name__
        seat = Seat(
            parent,
            problem,
            parent.seeds.spawn(1)[0],
            f"{parent.name}/{name}" if parent.name else name,
            citizen.citizen_priority,
            citizen.maximum_evaluations if citizen.maximum_evaluations >= 0 else math.inf,
            isolated,
        )
        self._roster.admit(seat, partial(citizen.run, Port(self._roster, seat, citizen.display)))
        if parent.done or not seat.limit:
            self._roster.dismiss(seat)
        return Child(self._roster, seat)

    async def run(
        self, citizen: Citizen, problem: Problem | None = None, *, isolated: bool = False
    ) -> Child:
        """Start a child and wait for its end. Points that arrive are kept for `receive`."""
        child = self.spawn(citizen, problem, isolated=isolated)
        while not child.done:
            self._unread += await self._roster.wait(self._seat, False)
        return child

    async def offload(
        self, work: Callable[[*Arguments], T], *arguments: *Arguments, keep_turn: bool = False
    ) -> T:
        """Call `work` in a thread, while the loop and the other citizens go on.

        With `keep_turn`, a run that has a single worker waits instead, and so repeats exactly.
        So does the replay of a cache file, whose answers would otherwise outrun the work.
        """
        roster, seat = self._roster, self._seat
        roster.reacting.discard(seat)
        if keep_turn:
            roster.holding.add(seat)
        try:
            return await in_thread(work, *arguments)
        finally:
            roster.holding.discard(seat)
            if not seat.done:
                roster.reacting.add(seat)
            roster.nudge()

    def report(self, point: Evaluation) -> None:
        """Make this point the citizen's answer to its parent, until it reports another."""
        self._seat.answer, self._seat.reports = point, True

    def report_optimum(self, point: Evaluation) -> None:
        """Add a local optimum to `result.optima`."""
        self._roster.ledger.optima.append(point._replace(trial=None))

    def say(self, level: int, *things: object) -> None:
        """Show things if the citizen's `display` is at least `level`."""
        if self._display >= level:
            self._roster.observer.said(self._seat.name, things)
