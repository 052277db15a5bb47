"""Where the mediator's jobs meet a driver's asks: an evaluator whose workers are the driver."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import islice

from aiohops.engine.evaluator import Evaluate, Evaluator, Failure, Job
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Observer
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import Params
from aiohops.problem.values import Values


@dataclass(eq=False)
class AskedTrial:
    """A trial in a driver's hands."""

    x: Vector
    """The driver's own copy of the point."""
    params: Params | None
    """The same point by name, if the variables have names."""
    tag: int
    """The number under which it will appear in the history."""
    _evaluator: "AskTellEvaluator" = field(repr=False)
    _answer: asyncio.Future[Values | Failure] = field(repr=False)
    _told: bool = field(default=False, repr=False)


class AskTellEvaluator(Evaluator, Observer):
    """Serves one run, and makes room for an evaluation only while somebody asks for one.

    So each trial is chosen as late as it can be, in the light of all that has been told.
    """

    def __init__(self) -> None:
        self.mediator: Mediator | None = None
        self.opened = self.closed = False
        self.started_jobs = 0
        self._limit = math.inf
        self._asks: dict[asyncio.Event, Callable[[], bool]] = {}
        """In order of arrival: how to wake each, and whether it can wait for a tell."""
        self._unclaimed: deque[AskedTrial] = deque()
        self._coming: set[int] = set()
        """The tags of jobs that have started, but are in no driver's hands."""
        self._out: set[int] = set()
        self._unrecorded: set[int] = set()
        """Those of `_out` that have been told. Constraint functions may still be at work."""
        self._resting = self._settled = False
        self._change = asyncio.Event()

    def workers(self, asked: int | None) -> int:
        self._limit = asked or math.inf
        return asked or 1

    def attach(self, mediator: Mediator) -> None:
        self.mediator = mediator
        self._make_room()

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        self.opened = True
        self._announce()
        yield self._evaluate

    async def _evaluate(self, job: Job) -> Values | Failure:
        answer = asyncio.get_running_loop().create_future()
        trial = AskedTrial(job.x.copy(), job.params and dict(job.params), job.tag, self, answer)
        self._unclaimed.append(trial)
        self._announce()
        try:
            return await trial._answer
        finally:
            if trial in self._unclaimed:  # its ask was cancelled, and no other came in time
                self._unclaimed.remove(trial)

    def started(self, job: Job, citizen: str) -> None:
        self.started_jobs += 1
        self._coming.add(job.tag)

    def finished(self, point: Evaluation) -> None:
        for tags in self._coming, self._out, self._unrecorded:
            tags.discard(point.tag)
        self._make_room()
        self._announce()

    def resting(self, settled: bool) -> None:
        self._resting, self._settled = True, settled
        self._announce()

    def close(self) -> None:
        self.closed = True
        self._announce()

    async def take(self, can_wait: Callable[[], bool]) -> AskedTrial | None:
        """The next trial. None if the run is over, or if it needs a tell and we cannot wait."""
        told = set(self._unrecorded)
        await self.until(lambda: told.isdisjoint(self._unrecorded))
        self._asks[wakeup := asyncio.Event()] = can_wait
        self._make_room()
        try:
            while not (self.closed or self._unclaimed or (self._needs_tell and not can_wait())):
                await wakeup.wait()
                wakeup.clear()
            if self.closed or not self._unclaimed:
                return None
            trial = self._unclaimed.popleft()
            self._coming.remove(trial.tag)
            self._out.add(trial.tag)
            return trial
        finally:
            del self._asks[wakeup]
            self._make_room()
            self._announce()

    def put_back(self, trials: list[AskedTrial]) -> None:
        """Keep for the next ask what was taken but never reached the driver."""
        for trial in reversed(trials):
            if not trial._answer.cancelled():
                self._out.remove(trial.tag)
                self._coming.add(trial.tag)
                self._unclaimed.appendleft(trial)
        self._make_room()
        self._announce()

    @property
    def _needs_tell(self) -> bool:
        return self._settled and not (self._coming or self._unrecorded)

    def answer(self, trial: AskedTrial, answer: Values | Failure) -> bool:
        """Return whether the run was still waiting for it."""
        if not isinstance(trial, AskedTrial) or trial._evaluator is not self:
            raise ValueError(f"{trial!r} is not a trial that this search gave out")
        if trial._told:
            raise ValueError(f"trial {trial.tag} has already been told; each is told once")
        trial._told = True
        if trial._answer.cancelled() or self.mediator is None or self.mediator.ending:
            return False
        trial._answer.set_result(answer)
        self._unrecorded.add(trial.tag)
        return True

    async def wait_until_recorded(self) -> None:
        """Wait until all that was told is on record, and the mediator has acted on it."""
        await self.until(lambda: self._resting and not self._unrecorded)

    async def until(self, condition: Callable[[], bool]) -> None:
        """The end of the run also ends the wait."""
        while not (self.closed or condition()):
            await self._change.wait()

    def _announce(self) -> None:
        self._change.set()
        self._change.clear()
        # A thousand tasks may be asking, so only those that will get an answer are woken.
        for wakeup in islice(self._asks, None if self.closed else len(self._unclaimed)):
            wakeup.set()
        for wakeup, can_wait in self._asks.items() if self._needs_tell else ():
            if not can_wait():
                wakeup.set()

    def _make_room(self) -> None:
        if self.mediator is not None:
            self._resting = self._settled = False
            self.mediator.resize(int(min(self._limit, len(self._out) + len(self._asks))))
