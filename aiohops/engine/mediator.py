"""The task at the centre: it lets citizens and workers take turns, and decides when to stop."""

import asyncio
import inspect
import math
from collections.abc import Mapping

import anyio

from aiohops.engine.conveyor import Conveyor
from aiohops.engine.evaluator import BackEndError, BackEndStoppedError, Evaluator
from aiohops.engine.ledger import Ledger
from aiohops.engine.observer import Callback, Observer, Progress
from aiohops.engine.port import Child, Citizen, Port
from aiohops.engine.roster import Roster
from aiohops.engine.stopping import Rules, Status
from aiohops.problem.evaluation import Evaluation

# A citizen reacts in one pass of the loop, and each generation of children adds one. One that has
# not come back after this many is awaiting something of its own, and is not waited for.
_PATIENCE = 16


class Mediator:
    """Runs one search. What it found is in the ledger, however the run ends."""

    def __init__(
        self,
        citizens: Mapping[str, Citizen],
        ledger: Ledger,
        conveyor: Conveyor,
        rules: Rules,
        observer: Observer,
        callback: Callback | None = None,
    ) -> None:
        self.detail = ""
        """What the status alone does not say."""
        self._citizens = citizens
        self._ledger, self._conveyor, self._rules = ledger, conveyor, rules
        self._observer, self._callback = observer, callback
        self._inbox: asyncio.Queue[Evaluation | BaseException | None] = asyncio.Queue()
        self._asleep = False
        self._status: Status | None = None
        self._checked = ledger.stated
        self._workers = 0
        self._resized = False
        self._work = anyio.CancelScope()

    @property
    def ending(self) -> bool:
        """Whether it is settled that the run ends, although that may take a moment."""
        return self._status is not None or self._work.cancel_called

    def stop(self) -> None:
        """End the run now, cancelling the evaluations under way."""
        self._status = self._status or Status.STOPPED
        self._work.cancel()

    def resize(self, workers: int) -> None:
        """Change how many evaluations may be under way, even before the run begins."""
        self._workers, self._resized = workers, True
        self._nudge()

    async def run(self, evaluator: Evaluator, workers: int) -> Status:
        self._workers = self._workers if self._resized else workers
        self._work.deadline = anyio.current_time() + (self._rules.max_time or math.inf)
        ledger, conveyor, error = self._ledger, self._conveyor, None
        with self._work:
            async with evaluator.open(workers) as evaluate, anyio.create_task_group() as tasks:
                conveyor.open(tasks, evaluate, self._inbox.put_nowait)
                self._roster = Roster(tasks, ledger, self._observer, self._rules.seed, self._nudge)
                self._roster.workers = max(workers, self._workers)
                try:
                    self._status = await self._mediate()
                    for seat in list(self._roster.root.children):
                        self._roster.dismiss(seat)
                    while not evaluator.interruptible and conveyor.busy:
                        await self._inbox.get()
                except Exception as caught:  # raised below, so that it is not wrapped in a group
                    error = caught
                tasks.cancel_scope.cancel()
        if error is not None:
            raise error
        if ledger.fault is not None:
            self._status = Status.BROKEN
            self.detail = f"The cache could not be written: {ledger.fault}"
        elif ledger.first_failure and not conveyor.probation.passed and not self.detail:
            self.detail = f"Every new evaluation failed, first with: {ledger.first_failure.message}"
        return self._status or Status.MAX_TIME

    async def _mediate(self) -> Status:
        """One pass is one iteration of the manual's section 3.1."""
        roster, conveyor = self._roster, self._conveyor
        port = Port(roster, roster.root)
        team = [port.spawn(citizen, name=name) for name, citizen in self._citizens.items()]
        while True:
            if roster.reacting:
                await self._let_citizens_react()
            while roster.answered:
                roster.dismiss_if_spent(roster.answered.pop())
            while not self._inbox.empty():
                await self._attend(self._inbox.get_nowait())
            if status := self._verdict():
                return status
            if not roster.root.children:
                return self._natural_end(team)
            if roster.reacting:
                continue
            if not (roster.holding and roster.workers == 1) and self._advance():
                await asyncio.sleep(0)
            elif conveyor.busy or (not conveyor.spent and (roster.awake or not self._workers)):
                self._asleep = True
                self._observer.resting(not roster.awake)
                await self._attend(await self._inbox.get())
                self._asleep = False
            else:  # out of budget, or everyone waits for points that nobody has asked for
                return self._natural_end(team)

    def _nudge(self) -> None:
        if self._asleep:
            self._asleep = False
            self._inbox.put_nowait(None)

    async def _let_citizens_react(self) -> None:
        """So that no worker takes a trial which the latest points have made stale."""
        for _ in range(_PATIENCE):
            await asyncio.sleep(0)
            if not self._roster.reacting:
                return
        self._roster.reacting.clear()

    def _advance(self) -> bool:
        """Do the most urgent thing. Return whether another task may now have something to do."""
        roster, conveyor, rules = self._roster, self._conveyor, self._rules
        enough = math.inf if rules.synchronous_evaluations else rules.minimum_exchange_return
        roster.workers = max(roster.workers, self._workers)
        started = conveyor.started
        while len(conveyor.ready) < enough:
            room = conveyor.room(self._workers)
            # A synchronous round would never end if each result drew a new trial into it.
            closing = rules.synchronous_evaluations and conveyor.ready
            if room and (taken := roster.root.take()):
                conveyor.carry(*taken)
            elif roster.offer(0 if closing else room):
                return True
            elif not (held := roster.holding and conveyor.replaying) and conveyor.proceed():
                continue
            elif held or conveyor.busy or not conveyor.ready:
                return conveyor.started > started
            else:
                break
        if rules.synchronous_evaluations:
            conveyor.ready.sort(key=lambda answer: answer.turn)
        count = len(conveyor.ready) if enough == math.inf else rules.maximum_exchange_return
        roster.deliver(conveyor.ready[:count])
        del conveyor.ready[:count]
        return True

    async def _attend(self, message: Evaluation | BaseException | None) -> None:
        if isinstance(message, BackEndError):
            if self._status is None:
                stopped = isinstance(message, BackEndStoppedError)
                self._status = Status.STOPPED if stopped else Status.BROKEN
                self.detail = str(message)
        elif isinstance(message, BaseException):
            raise message
        elif message is not None and self._callback is not None and self._status is None:
            ledger, conveyor = self._ledger, self._conveyor
            counts = len(ledger.history), ledger.failures, conveyor.busy
            wish = self._callback(Progress(message, ledger.best, *counts, conveyor.elapsed))
            if await wish if inspect.isawaitable(wish) else wish:
                self._status = Status.STOPPED

    def _verdict(self) -> Status | None:
        ledger = self._ledger
        if self._roster.error is not None:
            raise self._roster.error
        if ledger.problem is not self._checked:
            self._checked = ledger.problem
            for citizen in self._citizens.values():
                citizen.check(ledger.problem)
        if ledger.fault is not None:
            return Status.BROKEN
        if status := self._status or ledger.verdict:
            return status
        self._conveyor.probation.judge()
        return Status.MAX_TIME if self._work.cancel_called else None

    def _natural_end(self, team: list[Child]) -> Status:
        if all(child.converged for child in team):
            return Status.CONVERGED
        limited = self._conveyor.spent or any(child.done and not child.converged for child in team)
        return Status.MAX_EVALS if limited else Status.CONVERGED
