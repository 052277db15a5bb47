"""Carries trials through the cache to the workers, and their answers back."""

import asyncio
import heapq
import itertools
import math
import sys
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from anyio.abc import TaskGroup

from aiohops.engine.cache import Cache, Stored
from aiohops.engine.crew import Crew
from aiohops.engine.evaluator import BackEndError, Evaluate, Failure, Job
from aiohops.engine.index import PointIndex
from aiohops.engine.ledger import Ledger
from aiohops.engine.observer import Observer
from aiohops.engine.probation import Probation
from aiohops.engine.roster import Answer
from aiohops.engine.seat import Seat
from aiohops.engine.stopping import Rules
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Outcome, Trial
from aiohops.problem.values import Values

# Enough of a stored run's last points for any model, and few enough to hand over in a moment.
_REMINDER = 500


class Claim(NamedTuple):
    """A citizen's wish to know the values at x."""

    seat: Seat
    trial: Trial
    x: Vector
    turn: int

    @property
    def citizen(self) -> str:
        role = self.trial.role
        return sys.intern(f"{self.seat.name}/{role}") if role else self.seat.name


class Conveyor:
    """Answers each trial once, and evaluates each point once.

    A stored point is replayed rather than just looked up: it takes a worker's place, and is
    answered in the order of the file. The citizens then see what they saw in the run that wrote
    it, and take the same path without a new evaluation. For the file to tell the whole order, a
    run that has one passes its evaluations on singly, even those that ended together.
    """

    def __init__(
        self, ledger: Ledger, rules: Rules, observer: Observer, stored: Stored | None
    ) -> None:
        self.ready: list[Answer] = []
        self.started = self.cache_hits = self.pending_hits = 0
        self.probation = Probation(rules.max_initial_failures)
        self._ledger, self._rules, self._observer = ledger, rules, observer
        self._budget = math.inf if rules.max_evals is None else rules.max_evals
        index = PointIndex(ledger.problem.region.scaling, rules.cache_comparison_tolerance)
        self._cache: Cache[Claim] = Cache(index, stored)
        if stored is not None:
            self._cache.partial = ledger.recall(stored)
        self._turns = itertools.count()
        self._running: dict[int, tuple[Claim, int | None]] = {}
        self._replaying: list[int] = []
        self._ended: deque[tuple[Answer, int | None]] = deque()
        self._singly = stored is not None
        self._reminded = False
        self._clock: Callable[[], float] = lambda: 0.0
        self._began = 0.0

    def know(self, x: Vector, values: Values) -> None:
        """Take the user's word for the values at x."""
        if self._cache.find(x, False) is None:
            self._cache.add(x, values)
            self._ledger.write(x, values)
        self._ledger.consider_known(x, values)

    def open(
        self,
        tasks: TaskGroup,
        evaluate: Evaluate,
        post: Callable[[Evaluation | BaseException], None],
    ) -> None:
        """Get ready to evaluate. `post` is told of each evaluation, and of what ends the run."""
        self._post = post
        self._clock = asyncio.get_running_loop().time
        self._began = self._clock()
        self._crew = Crew(tasks, evaluate, self._rules.eval_timeout, self._finish)

    @property
    def elapsed(self) -> float:
        return self._clock() - self._began

    @property
    def busy(self) -> int:
        return len(self._running)

    @property
    def spent(self) -> bool:
        return self.started >= self._budget

    @property
    def replaying(self) -> bool:
        return bool(self._replaying)

    def room(self, workers: int) -> int:
        """How many more evaluations could start now."""
        free = workers - len(self._running) - len(self._replaying) - len(self._ended)
        return max(0, int(min(free, self._budget - self.started)))

    def carry(self, seat: Seat, item: Any) -> None:
        """Answer one trial at once, attach it to an equal one under way, or start it."""
        trial = item if isinstance(item, Trial) else Trial(item)
        try:
            x = frozen(trial.x)
        except (TypeError, ValueError):
            x = frozen(np.nan)
        claim, cache = Claim(seat, trial, x, next(self._turns)), self._cache
        if objection := seat.objection(x):
            self._answer(claim, Failure(objection, Outcome.REJECTED))
        elif (row := cache.find(x, trial.constraints_only)) is None:
            self._start(claim)
        elif row in cache.pending:
            self.pending_hits += 1
            cache.pending[row].append(claim)
        else:
            self.cache_hits += 1
            cache.pending[row] = [claim]
            if cache.is_unheard(row):
                seat.charge(replayed=True)
                heapq.heappush(self._replaying, row)
            else:
                self._release(row)

    def _start(self, claim: Claim) -> None:
        row, constraints_only = None, claim.trial.constraints_only
        if self._rules.cache_enabled:
            row = self._cache.add(claim.x)
            self._cache.pending[row] = []
            if constraints_only:
                self._cache.partial.add(row)
        self.started += 1
        claim.seat.charge()
        counts = self._ledger.problem.counts
        job = Job(claim.x, self.started, self._crew.hire(), constraints_only, counts)
        self._running[job.tag] = claim, row
        self._observer.started(job, claim.citizen)
        self._crew.workers[job.worker].start(job)

    def _finish(self, job: Job, answer: Values | Failure, started: float) -> None:
        """Runs in the worker's task, so that nothing the mediator awaits can delay the record."""
        claim, row = self._running.pop(job.tag)
        answer, cause = self._ledger.vet(job, answer), None
        if isinstance(answer, Failure):  # a traceback holds the simulation's memory
            answer, cause = answer._replace(cause=None), answer.cause
        details = claim.citizen, job.tag, job.worker, started - self._began, self.elapsed
        point = self._ledger.evaluation(claim.x, answer, *details)
        self._ledger.record(point)
        self.probation.note(point, cause)
        if row is not None:
            self._cache.settle(row, answer)
        own = Evaluation(*point[:-1], claim.trial)
        self._ended.append((Answer(claim.seat, own, True, claim.turn), row))
        if not self._singly:
            self.proceed()
        self._post(cause if isinstance(cause, BackEndError) else point)
        try:
            self._observer.finished(point)
        except Exception as error:
            self._post(error)

    def proceed(self) -> bool:
        """Pass on the oldest stored point that was asked for, or else the oldest new one."""
        if self._replaying:
            row = heapq.heappop(self._replaying)
            self._cache.unheard[row] = False
            self.probation.excuse(self.started)
            self._release(row, tag=-1 - row)
        elif self._ended:
            answer, ended = self._ended.popleft()
            self.ready.append(answer)
            if ended is not None:
                self._release(ended)
            # Retrying a crash is part of a replay. A new success shows that the replay is over.
            if answer.point.ok and not self._reminded:
                self._remind(answer)
        else:
            return False
        return True

    def _release(self, row: int, tag: int = 0) -> None:
        answer = self._cache.answers[row]
        assert answer is not None
        for claim in self._cache.pending.pop(row):
            self._answer(claim, answer, tag)
            tag = 0

    def _answer(self, claim: Claim, answer: Values | Failure, tag: int = 0) -> None:
        """A replayed point has a tag, below zero, so that citizens take it for a new one."""
        now = self.elapsed
        details = claim.citizen, tag, None, now, now, claim.trial
        point = self._ledger.evaluation(claim.x, answer, *details)
        self._observer.recalled(point)
        self.ready.append(Answer(claim.seat, point, bool(tag), claim.turn))

    def _remind(self, latest: Answer) -> None:
        """Tell all of the best and the last stored points, if the replay did not come to them."""
        self._reminded = True
        if missed := [self._ledger.known(*each) for each in self._cache.missed(_REMINDER)]:
            best = self._ledger.best
            points = [*missed, None if best is None or best.tag else best]
            root = latest.owner.root
            self.ready += [Answer(root, point, True, latest.turn) for point in points if point]
