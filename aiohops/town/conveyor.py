"""Carries trials through the cache to the workers, and their answers back."""

import asyncio
import heapq
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from anyio.abc import TaskGroup

from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Outcome, Trial
from aiohops.problem.values import Values
from aiohops.town.cache import Cache, Stored
from aiohops.town.crew import Crew
from aiohops.town.evaluator import BackEndError, Evaluate, Failure, Job
from aiohops.town.index import PointIndex
from aiohops.town.ledger import Ledger
from aiohops.town.observer import Observer
from aiohops.town.roster import Seat
from aiohops.town.stopping import Rules

# Enough of a stored run's last points for any model, and few enough to hand over in a moment.
_REMINDER = 500


class Claim(NamedTuple):
    """A citizen's wish to know the values at x."""

    seat: Seat
    trial: Trial
    x: Vector


class Conveyor:
    """Answers each trial once, and evaluates each point once.

    A stored point is replayed rather than just looked up: it takes a worker's place, and is
    answered in the order of the file. The citizens then see what they saw in the run that wrote
    it, and take the same path without a new evaluation.
    """

    def __init__(
        self, ledger: Ledger, rules: Rules, observer: Observer, stored: Stored | None
    ) -> None:
        self.ready: list[tuple[Seat, Evaluation, bool]] = []
        """Answers for the citizens: the owner, the point, and whether it is news to others."""
        self.started = self.cache_hits = self.pending_hits = 0
        self._ledger, self._rules, self._observer = ledger, rules, observer
        self._budget = math.inf if rules.max_evals is None else rules.max_evals
        index = PointIndex(ledger.problem.region.scaling, rules.cache_comparison_tolerance)
        self._cache: Cache[Claim] = Cache(index, stored)
        if stored is not None:
            self._cache.partial = ledger.recall(stored)
        self._running: dict[int, tuple[Claim, int | None]] = {}
        self._replaying: list[int] = []
        self._reminded = stored is None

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

    def room(self, workers: int) -> int:
        """How many more evaluations could start now."""
        free = workers - len(self._running) - len(self._replaying)
        return max(0, int(min(free, self._budget - self.started)))

    def carry(self, seat: Seat, item: Any) -> None:
        """Answer one trial at once, attach it to an equal one under way, or start it."""
        trial = item if isinstance(item, Trial) else Trial(item)
        try:
            x = frozen(trial.x)
        except (TypeError, ValueError):
            x = frozen(np.nan)
        claim, cache = Claim(seat, trial, x), self._cache
        if objection := seat.problem.objection(x) or self._outer_objection(seat, x):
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
                heapq.heappush(self._replaying, row)
            else:
                self._release(row)

    def _outer_objection(self, seat: Seat, x: Vector) -> str:
        """A parent can narrow the problem for its child, but not widen it."""
        inner, outer = seat.problem, self._ledger.problem
        same = inner.region is outer.region and inner.kinds == outer.kinds
        return "" if same else outer.objection(x)

    def _start(self, claim: Claim) -> None:
        row, constraints_only = None, claim.trial.constraints_only
        if self._rules.cache_enabled:
            row = self._cache.add(claim.x)
            self._cache.pending[row] = []
            if constraints_only:
                self._cache.partial.add(row)
        self.started += 1
        for seat in claim.seat.lineage:
            seat.spent += 1
            seat.unanswered += 1
        counts = self._ledger.problem.counts
        job = Job(claim.x, self.started, self._crew.hire(), constraints_only, counts)
        self._running[job.tag] = claim, row
        self._observer.started(job, claim.seat.name)
        self._crew.start(job)

    def _finish(self, job: Job, answer: Values | Failure, started: float) -> None:
        """Runs in the worker's task, so that nothing the mediator awaits can delay the record."""
        (seat, trial, x), row = self._running.pop(job.tag)
        try:
            answer = self._ledger.vet(job, answer)
        except ValueError as error:
            self._post(error)
            return
        details = seat.name, job.tag, job.worker, started - self._began, self.elapsed
        point = self._ledger.evaluation(x, answer, *details)
        self._ledger.record(point, answer)
        self._observer.finished(point)
        self.ready.append((seat, Evaluation(*point[:-1], trial), True))
        self._post(point)
        if isinstance(answer, Failure):
            if isinstance(answer.cause, BackEndError):
                self._post(answer.cause)
            answer = answer._replace(cause=None)  # its traceback holds the simulation's memory
        if row is not None:
            self._cache.answers[row] = answer
            if point.values.f:
                self._cache.partial.discard(row)
            self._release(row)

    def _release(self, row: int, news: bool = False) -> None:
        answer = self._cache.answers[row]
        assert answer is not None
        for claim in self._cache.pending.pop(row):
            self._answer(claim, answer, news)
            news = False

    def _answer(self, claim: Claim, answer: Values | Failure, news: bool = False) -> None:
        now = self.elapsed
        details = claim.seat.name, 0, None, now, now, claim.trial
        point = self._ledger.evaluation(claim.x, answer, *details)
        self._observer.recalled(point)
        self.ready.append((claim.seat, point, news))

    def replay(self) -> bool:
        """Answer the oldest of the stored points that have been asked for, if any."""
        if not self._replaying:
            return False
        row = heapq.heappop(self._replaying)
        self._cache.unheard[row] = False
        self._release(row, news=True)
        return True

    def remind(self, root: Seat) -> bool:
        """Once the replay has run dry, tell all of the best and latest points that it missed."""
        if self._reminded:
            return False
        self._reminded = True
        cache = self._cache
        missed = np.flatnonzero(np.frombuffer(cache.unheard, dtype=bool))[-_REMINDER:]
        points = [
            self._ledger.known(cache.points[row], values)
            for row in missed.tolist()
            if isinstance(values := cache.answers[row], Values) and row not in cache.partial
        ]
        if points:
            self.ready += [(root, point, True) for point in (*points, self._ledger.best) if point]
        return bool(points)
