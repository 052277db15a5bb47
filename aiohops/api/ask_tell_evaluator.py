"""Where the mediator's jobs meet a driver's asks: an evaluator whose workers are the driver."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral

import numpy as np

from aiohops.engine.evaluator import Evaluate, Evaluator, Failure, Job
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Observer
from aiohops.engine.study import OpenTrial, Study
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


class AskTellEvaluator(Evaluator, Observer):
    """Serves one run, and makes room for an evaluation only while somebody asks for one.

    So each trial is chosen as late as it can be, in the light of all that has been told.
    """

    def __init__(self) -> None:
        self.mediator: Mediator | None = None
        self.closed = False
        self.wrapped_in_constraints = False
        self.started_jobs = 0
        """With a journal, in the whole study."""
        self._opened = False
        self._limit = math.inf
        self._asks: dict[asyncio.Event, Callable[[], bool]] = {}
        """In order of arrival: how to wake each, and whether it can wait for a tell."""
        self._unclaimed: deque[AskedTrial] = deque()
        self._coming: set[int] = set()
        """The tags of jobs that have started, but are in no driver's hands."""
        self._out: set[int] = set()
        self._unrecorded: set[int] = set()
        """Those of `_out` that have been told. Constraint functions may still be at work."""
        self._untold: dict[int, AskedTrial] = {}
        """By tag, the trials that a driver has been given, in this run or an earlier one."""
        self._earlier: dict[int, OpenTrial] = {}
        """Those that the journal holds open, and that have not been told since."""
        self._resting = self._settled = False
        self._change = asyncio.Event()

    @property
    def ready(self) -> bool:
        """Whether the run has begun, and has taken up the trials of earlier ones."""
        return self._opened and self._coming.isdisjoint(self._earlier)

    @property
    def pending(self) -> list[AskedTrial]:
        return [trial for trial in self._untold.values() if not trial._answer.done()]

    def wrapped(self, wrap: Callable[[Evaluator], Evaluator]) -> Evaluator:
        self.wrapped_in_constraints = True
        return wrap(self)

    def workers(self, asked: int | None) -> int:
        self._limit = asked or math.inf
        return asked or 1

    def attach(self, mediator: Mediator) -> None:
        self.mediator = mediator
        self._make_room()

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        self._opened = True
        self._announce()
        yield self._evaluate

    async def _evaluate(self, job: Job) -> Values | Failure:
        answer = asyncio.get_running_loop().create_future()
        trial = AskedTrial(job.x.copy(), job.params and dict(job.params), job.tag, self, answer)
        if (earlier := self._earlier.get(job.tag)) is None:
            self._unclaimed.append(trial)
        else:
            self._hand_out(trial)
            self._make_room()
            if earlier.told is not None:
                self._accept(self._take_back(trial), earlier.told)
        self._announce()
        try:
            return await trial._answer
        finally:
            if trial in self._unclaimed:  # its ask was cancelled, and no other came in time
                self._unclaimed.remove(trial)

    def resumed(self, study: Study, best: Evaluation | None) -> None:
        self.started_jobs = len(study.history)
        self._earlier = {trial.tag: trial for trial in study.open_trials}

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
            return self._hand_out(self._unclaimed.popleft())
        finally:
            del self._asks[wakeup]
            self._make_room()
            self._announce()

    def _hand_out(self, trial: AskedTrial) -> AskedTrial:
        self._coming.remove(trial.tag)
        self._out.add(trial.tag)
        self._untold[trial.tag] = trial
        return trial

    def put_back(self, trials: list[AskedTrial]) -> None:
        """Keep for the next ask what was taken but never reached the driver."""
        for trial in reversed(trials):
            del self._untold[trial.tag]
            if not trial._answer.cancelled():
                self._out.remove(trial.tag)
                self._coming.add(trial.tag)
                self._unclaimed.appendleft(trial)
        self._make_room()
        self._announce()

    @property
    def _needs_tell(self) -> bool:
        return self._settled and not (self._coming or self._unrecorded)

    def answer(self, given: AskedTrial | int, answer: Values | Failure) -> bool:
        """Return whether the run was still waiting for it."""
        if (trial := self._find(given)) is None:
            return False
        self._take_back(trial)
        if trial._answer.cancelled() or self.mediator is None or self.mediator.ending:
            return False
        self._accept(trial, answer)
        self.mediator.record_now(trial.tag, answer, whole=not self.wrapped_in_constraints)
        return True

    def _find(self, given: AskedTrial | int) -> AskedTrial | None:
        """None for one that an earlier run left open, and this one has no use for."""
        if isinstance(given, AskedTrial):
            earlier = self._earlier.get(tag := given.tag)
            ours = given._evaluator is self or (earlier and np.array_equal(earlier.x, given.x))
            if not ours:
                raise ValueError(f"{given!r} is not a trial that this search gave out")
        elif isinstance(given, Integral) and not isinstance(given, bool):
            tag = int(given)
        else:
            raise ValueError(f"{given!r} is not a trial that this search gave out, nor its tag")
        if tag in self._untold or tag in self._earlier:
            return self._untold.get(tag)
        unknown = "" if isinstance(given, AskedTrial) else ", or was never given out"
        raise ValueError(f"trial {tag} has already been told{unknown}; each is told once")

    def _take_back(self, trial: AskedTrial) -> AskedTrial:
        self._earlier.pop(trial.tag, None)
        return self._untold.pop(trial.tag)

    def _accept(self, trial: AskedTrial, answer: Values | Failure) -> None:
        trial._answer.set_result(answer)
        self._unrecorded.add(trial.tag)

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
