"""The task at the centre: it lets citizens and workers take turns, and decides when to stop."""

import asyncio
import inspect
import math
from collections.abc import Mapping

import anyio

from aiohops.engine.conveyor import Conveyor
from aiohops.engine.evaluator import BackEndError, BackEndStoppedError, Evaluator, Failure
from aiohops.engine.final_failures import FAILS_ALL_ROUND, fails_all_round
from aiohops.engine.inbox import Inbox
from aiohops.engine.observer import Callback, Observer, Progress
from aiohops.engine.port import Child, Citizen, Port
from aiohops.engine.resumption import Resumption, resume
from aiohops.engine.run_record import RunRecord
from aiohops.engine.scheduler import CitizenScheduler
from aiohops.engine.stopping import Rules, Status
from aiohops.engine.threads import in_thread
from aiohops.engine.uncertainty import ErrorBars, Estimator
from aiohops.problem.estimate import LOST_IN_NOISE
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import OptionError
from aiohops.problem.values import Values

# A citizen reacts in one pass of the loop, and each generation of children adds one. One that has
# not come back after this many is awaiting something of its own, and is not waited for.
_PASSES = 16
# After these ends the answer's error bars are measured.
_MEASURED = (
    Status.CONVERGED,
    Status.GAVE_UP,
    Status.TARGET,
    Status.STALLED,
    Status.MAX_EVALS,
    Status.MAX_TIME,
)
# They get this many times the time that they should take, and at most this share of the limit.
_TIME_MARGIN, _MOST_TIME = 1.5, 0.25
# The noise in earlier runs' points is fitted in this many stages, as each fit builds on the last.
_STAGES = 8


class Mediator:
    """Runs one search. What it found is in the record, however the run ends."""

    def __init__(
        self,
        citizens: Mapping[str, Citizen],
        record: RunRecord,
        conveyor: Conveyor,
        rules: Rules,
        observer: Observer,
        callback: Callback | None,
        estimator: Estimator | None,
        error_bars: ErrorBars,
    ) -> None:
        self.detail = ""
        """What the status alone does not say."""
        self.cut_short = False
        """Whether the run was stopped, or ran out of time, while it measured the error bars."""
        self._citizens = citizens
        self._record, self._conveyor, self._rules = record, conveyor, rules
        self._observer, self._callback = observer, callback
        self._estimator, self._error_bars = estimator, error_bars
        self._budget = rules.budget
        self._searched: Status | None = None
        """Why the search ended, once only the error bars are left to measure."""
        self._seconds = 0.0
        """Of all evaluations together."""
        self._inbox: Inbox[Evaluation | BaseException | None] = Inbox()
        self._asleep = False
        self._status: Status | None = None
        self._checked = record.stated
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
        self._wake_mediator()

    def record_now(self, tag: int, answer: Values | Failure, whole: bool) -> None:
        """Put an answer in the journal, if there is one, before its worker comes to report it.

        One that is not `whole` lacks the values of the constraint functions.
        """
        if (journal := self._record.journal) is None:
            return
        if whole or isinstance(answer, Failure):
            self._conveyor.finish_now(tag, answer)
        else:
            journal.told(tag, answer)

    async def run(
        self, evaluator: Evaluator, workers: int, began: float, keep_tags: bool
    ) -> Status:
        """The time limit counts from `began`. For `keep_tags` see `Conveyor.resend`."""
        self._workers = self._workers if self._resized else workers
        self._work.deadline = began + (self._rules.max_time or math.inf)
        record, conveyor, error = self._record, self._conveyor, None
        with self._work:
            async with evaluator.open(workers) as evaluate, anyio.create_task_group() as tasks:
                conveyor.open(tasks, evaluator, evaluate, self._inbox.put)
                self._scheduler = CitizenScheduler(
                    tasks, record, self._observer, self._rules.seed, self._wake_mediator
                )
                self._scheduler.workers = max(workers, self._workers)
                try:
                    conveyor.resend(self._scheduler.root, keep_tags)
                    self._status = await self._search_and_measure()
                    while not evaluator.interruptible and conveyor.busy:
                        await self._inbox.get()
                except Exception as caught:  # raised below, so that it is not wrapped in a group
                    error = caught
                tasks.cancel_scope.cancel()
        if error is not None:
            raise error
        if record.fault:
            self._status, self.detail = Status.BROKEN, record.fault
        elif record.first_failure and not conveyor.initial_failures.any_success and not self.detail:
            self.detail = f"Every new evaluation failed, first with: {record.first_failure.message}"
        if self._status is Status.BROKEN:
            return self._status
        self.cut_short = bool(self._searched) and self._status in (
            None,
            Status.STOPPED,
            Status.MAX_TIME,
        )
        return self._searched or self._status or Status.MAX_TIME

    async def _search_and_measure(self) -> Status:
        record, conveyor = self._record, self._conveyor
        if self._estimator is not None:
            await self._estimate_earlier()
        resumption = None
        if len(record.stored.points) and not conveyor.replayed:
            resumption = await in_thread(resume, record)
            if record.best is not None:
                conveyor.reserved = self._error_bars.evaluations(record.best, self._budget)
        conveyor.announce_known(self._scheduler.root)
        status = await self._run_team(self._citizens, resumption)
        # New values could put a noisy estimate back on the wrong side of the target.
        if status not in _MEASURED or (status is Status.TARGET and record.estimate):
            return status
        answer, bars = record.answer, self._error_bars
        if not (answer and record.problem.feasible(answer)):
            return status
        if citizen := bars.citizen(answer, conveyor.left, record.study.history):
            self._searched, self._estimator, conveyor.reserved = status, None, 0
            return await self._run_team({bars.name: citizen})
        return status

    async def _run_team(
        self, citizens: Mapping[str, Citizen], resumption: Resumption | None = None
    ) -> Status:
        scheduler, (problem, points) = self._scheduler, resumption or (None, [])
        port = Port(scheduler, scheduler.root)
        if resumption is not None:
            scheduler.recall(points)
        team = [port.spawn(each, problem, name=name) for name, each in citizens.items()]
        allowed = [point for point in points if not self._record.problem.objection(point.x)]
        for state in scheduler.root.children:
            state.recalled = allowed
        status = await self._mediate(team)
        for state in list(scheduler.root.children):
            scheduler.stop(state)
        return status

    async def _mediate(self, team: list[Child]) -> Status:
        """One pass is one iteration of the manual's section 3.1."""
        scheduler, conveyor = self._scheduler, self._conveyor
        while True:
            if scheduler.reacting:
                await self._let_citizens_react()
            while scheduler.answered:
                scheduler.stop_if_spent(scheduler.answered.pop())
            while self._inbox:
                await self._handle(self._inbox.popleft())
            if status := self._verdict():
                return status
            if not scheduler.root.children:
                return self._natural_end(team)
            if scheduler.reacting:
                continue
            if not (scheduler.keeping_turn and scheduler.workers == 1) and self._advance():
                await asyncio.sleep(0)
            elif conveyor.busy or (not conveyor.spent and (scheduler.awake or not self._workers)):
                self._asleep = True
                self._observer.resting(not scheduler.awake)
                await self._handle(await self._inbox.get())
                self._asleep = False
            else:  # out of budget, or everyone waits for points that nobody has asked for
                return self._natural_end(team)

    def _wake_mediator(self) -> None:
        if self._asleep:
            self._asleep = False
            self._inbox.put(None)

    async def _let_citizens_react(self) -> None:
        """So that no worker takes a trial which the latest points have made stale."""
        for _ in range(_PASSES):
            await asyncio.sleep(0)
            if not self._scheduler.reacting:
                return
        self._scheduler.reacting.clear()

    def _advance(self) -> bool:
        """Do the most urgent thing. Return whether another task may now have something to do."""
        scheduler, conveyor, rules = self._scheduler, self._conveyor, self._rules
        enough = math.inf if rules.synchronous_evaluations else rules.minimum_exchange_return
        scheduler.workers = max(scheduler.workers, self._workers)
        started = conveyor.started
        while len(conveyor.ready) < enough:
            room = conveyor.room(self._workers)
            # A synchronous round would never end if each result drew a new trial into it.
            closing = rules.synchronous_evaluations and conveyor.ready
            if room and (taken := scheduler.root.take()):
                conveyor.dispatch(*taken)
            elif scheduler.offer_idle(0 if closing else room):
                return True
            elif not (held := scheduler.keeping_turn and conveyor.replaying) and conveyor.proceed():
                continue
            elif held or conveyor.busy or not conveyor.ready:
                return conveyor.started > started
            else:
                break
        if rules.synchronous_evaluations:
            conveyor.ready.sort(key=lambda answer: answer.turn)
        count = len(conveyor.ready) if enough == math.inf else rules.maximum_exchange_return
        scheduler.deliver(conveyor.ready[:count])
        del conveyor.ready[:count]
        return True

    async def _handle(self, message: Evaluation | BaseException | None) -> None:
        if isinstance(message, BackEndError):
            if self._status is None:
                stopped = isinstance(message, BackEndStoppedError)
                self._status = Status.STOPPED if stopped else Status.BROKEN
                self.detail = str(message)
        elif isinstance(message, BaseException):
            raise message
        elif message is not None and self._status is None and not self._record.fault:
            self._seconds += message.finished - message.started
            if self._searched is None:
                self._conveyor.reserved = self._error_bars.evaluations(message, self._budget)
            if self._estimator is not None:
                await self._estimate([message])
            if self._callback is not None:
                wish = self._callback(self._progress(message))
                if await wish if inspect.isawaitable(wish) else wish:
                    self._status = Status.STOPPED

    async def _estimate_earlier(self) -> None:
        record = self._record
        points = await in_thread(record.earlier_points)
        patient = len(record.study.history) - record.study.patience_from
        size = math.ceil(len(points) / (_STAGES if record.study.history else 1))
        for first in range(0, len(points), size or 1):
            stage = points[first : first + size]
            record.since_improvement = min(record.since_improvement + len(stage), patient)
            if record.verdict is Status.TARGET:  # only the last estimate has seen every point
                record.verdict = None
            await self._estimate(stage)

    async def _estimate(self, points: list[Evaluation]) -> None:
        estimator, sound = self._estimator, [p for p in points if p.ok and len(p.costs) == 1]
        if estimator and sound and (estimate := await in_thread(estimator.update, sound)):
            self._record.set_estimate(estimate)

    def _progress(self, latest: Evaluation) -> Progress:
        record, conveyor = self._record, self._conveyor
        for_user, estimate = record.coordinates.for_user, record.estimate
        return Progress(
            for_user(latest),
            record.answer and for_user(record.answer),
            record.count,
            record.failures,
            conveyor.busy,
            conveyor.elapsed,
            estimate.objective(record.problem.maximize) if estimate else None,
            estimate.stderr if estimate else None,
        )

    def _verdict(self) -> Status | None:
        record = self._record
        if self._scheduler.error is not None:
            raise self._scheduler.error
        if record.problem is not self._checked:
            self._checked = problem = record.problem
            if problem.noisy and problem.counts and problem.counts.objectives > 1:
                raise OptionError("noisy", "takes one objective; combine them, or leave it out")
            for citizen in self._citizens.values():
                citizen.check(problem)
        if record.fault:
            return Status.BROKEN
        if status := self._status or (None if self._searched else self._end_of_search()):
            return status
        self._conveyor.initial_failures.raise_if_broken()
        return Status.MAX_TIME if self._work.cancel_called else None

    def _end_of_search(self) -> Status | None:
        record, conveyor, rules = self._record, self._conveyor, self._rules
        if record.verdict:
            return record.verdict
        if record.best and record.since_improvement >= (rules.patience or math.inf):
            return Status.STALLED
        if conveyor.reserved and rules.max_time and record.history:
            # One more round for the trials under way, and one since this is asked only at times.
            rounds = 2 + math.ceil(conveyor.reserved / self._scheduler.workers)
            needed = _TIME_MARGIN * rounds * self._seconds / len(record.history)
            if conveyor.elapsed + min(needed, _MOST_TIME * rules.max_time) >= rules.max_time:
                return Status.MAX_TIME
        return None

    def _natural_end(self, team: list[Child]) -> Status:
        unfinished = [child for child in team if not (child.converged or child.gave_up)]
        if unfinished and (self._conveyor.spent or any(child.done for child in unfinished)):
            return Status.MAX_EVALS
        # Giving up counts unless another citizen has got further since.
        if (given_up := self._scheduler.given_up) and given_up[1] == self._record.best:
            self.detail = given_up[0]
            return Status.GAVE_UP
        if (estimate := self._record.estimate) and estimate.flat and not self._searched:
            self.detail = LOST_IN_NOISE
            return Status.GAVE_UP
        if not self._searched and fails_all_round(self._record):
            self.detail = FAILS_ALL_ROUND
            return Status.GAVE_UP
        return Status.CONVERGED
