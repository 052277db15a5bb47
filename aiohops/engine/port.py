"""All that a citizen knows of the engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar, TypeVarTuple

import numpy as np
from numpy.typing import ArrayLike

from aiohops.engine.citizen_state import CitizenState, Subscription
from aiohops.engine.scheduler import CitizenScheduler
from aiohops.engine.threads import in_thread
from aiohops.problem.arrays import Matrix, frozen
from aiohops.problem.evaluation import Evaluation, Outcome, Trial
from aiohops.problem.info import as_json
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

    def __init__(self, scheduler: CitizenScheduler, state: CitizenState) -> None:
        self._scheduler = scheduler
        self._state = state

    @property
    def name(self) -> str:
        return self._state.name

    @property
    def answer(self) -> Evaluation | None:
        """What it last reported. If it never reports, the best point that its family asked for."""
        return self._state.answer

    @property
    def steps(self) -> Matrix | None:
        """The steps that it reported with its answer, for `Problem.continuing`."""
        return self._state.steps

    @property
    def gave_up(self) -> str:
        """Why it gave up; empty if it has not."""
        return self._state.gave_up

    @property
    def evaluations(self) -> int:
        return self._state.spent

    @property
    def done(self) -> bool:
        return self._state.done

    @property
    def converged(self) -> bool:
        """Whether it ended by its own choice, rather than at a limit, by `stop` or giving up."""
        return self._state.converged and not self.gave_up

    def stop(self) -> None:
        self._scheduler.stop(self._state)


class Port:
    """A citizen's connection to the mediator. Use it on the event loop only."""

    def __init__(self, scheduler: CitizenScheduler, state: CitizenState, display: int = 0) -> None:
        self._scheduler = scheduler
        self._state = state
        self._display = display
        self._unread: list[Evaluation] = []

    @property
    def problem(self) -> Problem:
        """The problem to solve; for a child, the subproblem that its parent chose."""
        counts = self._scheduler.counts
        if counts is not None and self._state.problem.counts is None:
            self._state.problem = self._state.problem.counted(counts)
        return self._state.problem

    @cached_property
    def rng(self) -> np.random.Generator:
        """This citizen's own stream of random numbers, which follows from the run's seed."""
        return np.random.default_rng(self._state.seeds)

    @property
    def workers(self) -> int:
        """How many there are or, if its parent shares them out, how many this citizen may use."""
        return self._scheduler.workers_of(self._state)

    @property
    def busy(self) -> int:
        """Evaluations of this citizen and its children that have started, and are unanswered."""
        return self._state.unanswered

    @property
    def recent(self) -> list[Evaluation]:
        """The last points that were handed to any citizen. An isolated one gets none.

        A resumed run begins with those of earlier runs, which `receive` then does not repeat.
        """
        self._state.recalled = ()
        return [] if self._state.isolated else list(self._scheduler.recent)

    @property
    def idle(self) -> int:
        """Workers for which nobody has a trial. It is 0 while new points are being handed out."""
        return self._scheduler.idle

    def submit(self, batch: Iterable[Trial | ArrayLike]) -> None:
        """Queue trials, or bare points. Each gets one answer, unless it is retracted.

        A generator is advanced only when a worker is ready, so trials that never get their turn
        are never built.
        """
        if not self._state.done:
            self._state.put(list(batch) if isinstance(batch, np.ndarray) else batch)
            if not isinstance(batch, Sequence) or len(batch):
                self._scheduler.note_new_work(self._state)

    def retract(self, keep: int = 0) -> list[Any]:
        """Withdraw the trials that still wait, but for the next `keep`, and return them.

        What a generator has not yet yielded is dropped, and not returned.
        """
        return self._state.retract(keep)

    def listen(self, to: Subscription) -> None:
        """Choose whose points to receive: "own", the "family" of descendants too, or "all"."""
        self._scheduler.subscribe(self._state, to)

    async def receive(self, *, or_idle: bool = False) -> list[Evaluation]:
        """Wait for evaluated points. A child's end also ends the wait, perhaps with none.

        With `or_idle`, so do idle workers: once, until this citizen or a result changes things.
        """
        if recalled := self._state.recalled:
            self._state.recalled = ()
            self._unread[:0] = recalled if self._state.subscription == "all" else ()
        if self._unread:
            points, self._unread = self._unread, []
            return points
        return await self._scheduler.wait(self._state, or_idle)

    async def evaluate(self, x: Trial | ArrayLike) -> Evaluation:
        """Submit one trial and wait for it. Other points are kept for `receive`."""
        trial = x if isinstance(x, Trial) else Trial(np.array(x, dtype=float))
        self.submit([trial])
        while True:
            self._unread += await self._scheduler.wait(self._state, False)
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
        parent, problem = self._state, problem or self.problem
        citizen.check(problem)
        name = name or type(citizen).__name__
        state = CitizenState(
            parent,
            problem,
            parent.seeds.spawn(1)[0],
            f"{parent.name}/{name}" if parent.name else name,
            citizen.citizen_priority,
            citizen.maximum_evaluations if citizen.maximum_evaluations >= 0 else math.inf,
            isolated,
        )
        self._scheduler.start(
            state, partial(citizen.run, Port(self._scheduler, state, citizen.display))
        )
        if parent.done or not state.limit:
            self._scheduler.stop(state)
        return Child(self._scheduler, state)

    async def run(
        self, citizen: Citizen, problem: Problem | None = None, *, isolated: bool = False
    ) -> Child:
        """Start a child and wait for its end. Points that arrive are kept for `receive`."""
        child = self.spawn(citizen, problem, isolated=isolated)
        while not child.done:
            self._unread += await self._scheduler.wait(self._state, False)
        return child

    def share(self, limits: Mapping[Child, float]) -> int:
        """Set `workers` for some children, each up to its limit. Call it before each `receive`.

        A free worker goes to the first child in this order that has not declined it. A child
        declines by waiting without a trial, which wakes a parent that waits with `or_idle`.
        Return how many free workers none of them is expected to use.
        """
        running = [(child._state, most) for child, most in limits.items() if not child.done]
        return self._scheduler.share(self._state, running)

    async def offload(
        self, work: Callable[[*Arguments], T], *arguments: *Arguments, keep_turn: bool = False
    ) -> T:
        """Call `work` in a thread, while the loop and the other citizens go on.

        With `keep_turn`, a run that has a single worker waits instead, and so repeats exactly.
        So does the replay of a cache file, whose answers would otherwise outrun the work.
        """
        scheduler, state = self._scheduler, self._state
        scheduler.reacting.discard(state)
        if keep_turn:
            scheduler.keeping_turn.add(state)
        try:
            return await in_thread(work, *arguments)
        finally:
            scheduler.keeping_turn.discard(state)
            if not state.done:
                scheduler.reacting.add(state)
            scheduler.wake_mediator()

    def report(self, point: Evaluation, steps: Matrix | None = None) -> None:
        """Make this point the citizen's answer to its parent, until it reports another."""
        self._state.answer, self._state.reports = point, True
        self._state.steps = None if steps is None else frozen(steps)

    @property
    def checkpoint(self) -> Any:
        """What this citizen last set here, in this run or an earlier one; at first None.

        It is kept in the journal, in the types of JSON, for as long as the problem and the team
        stay the same. Only the run's own citizens have one, and not their children.
        """
        scheduler, state = self._scheduler, self._state
        return scheduler.checkpoints.get(state.name) if state.parent is scheduler.root else None

    @checkpoint.setter
    def checkpoint(self, saved: object) -> None:
        scheduler, state = self._scheduler, self._state
        if state.parent is not scheduler.root:
            return
        if (saved := as_json(saved, strict=True)) != self.checkpoint:
            scheduler.checkpoints[state.name] = saved
            if journal := scheduler.record.journal:
                journal.checkpoint(state.name, saved)

    def give_up(self, advice: str) -> None:
        """Call this before returning, if the search has not converged. Say what to try."""
        self._state.gave_up = advice or "No reason was given."
        if self._state.parent is self._scheduler.root:
            self._scheduler.given_up = self._state.gave_up, self._scheduler.record.best

    def report_optimum(self, point: Evaluation) -> None:
        """Add a local optimum to `result.optima`."""
        self._scheduler.record.add_optimum(point)

    def say(self, level: int, *things: object) -> None:
        """Show things if the citizen's `display` is at least `level`."""
        if self._display >= level:
            self._scheduler.observer.said(self._state.name, tuple(map(self._shown, things)))

    def _shown(self, thing: object) -> object:
        if isinstance(thing, Evaluation) and thing.outcome is not Outcome.REJECTED:
            return self._scheduler.record.coordinates.for_user(thing)
        return thing
