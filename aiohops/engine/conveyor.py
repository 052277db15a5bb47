"""Carries trials through the cache to the workers, and their answers back."""

import asyncio
import heapq
import itertools
import sys
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from anyio.abc import TaskGroup

from aiohops.engine.cache import Cache, Stored
from aiohops.engine.citizen_state import CitizenState
from aiohops.engine.evaluator import BackEndError, Evaluate, Evaluator, Failure, Job
from aiohops.engine.index import PointIndex
from aiohops.engine.initial_failures import InitialFailures
from aiohops.engine.observer import Observer
from aiohops.engine.residual_window import ResidualWindow
from aiohops.engine.run_record import RunRecord
from aiohops.engine.scheduler import Answer
from aiohops.engine.stopping import Rules
from aiohops.engine.study import OpenTrial
from aiohops.engine.worker_pool import WorkerPool
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Outcome, Trial
from aiohops.problem.naming import params_of
from aiohops.problem.values import Values

# Enough of a stored run's last points for any model, and few enough to hand over in a moment.
_STORED_TO_ANNOUNCE = 500


class Request(NamedTuple):
    """A citizen's wish to know the values at x."""

    state: CitizenState
    trial: Trial
    x: Vector
    turn: int

    @property
    def citizen(self) -> str:
        name, role = self.state.name, self.trial.role
        return sys.intern(f"{name}/{role}" if name else role) if role else name


class _Running(NamedTuple):
    request: Request
    row: int | None
    """Its place in the cache."""
    job: Job
    number: int
    """Counts the evaluations of this run. Tags count those of the study, and may skip."""
    started: float


class Conveyor:
    """Answers each trial once, and evaluates each point once.

    A cache file does not say where its search stood, so it may be `replayed`: a stored point takes
    a worker's place, and is answered in the order of the file. The citizens then see what they saw
    in the run that wrote it, and take the same path without a new evaluation. For the file to tell
    the whole order, such a run passes its evaluations on singly, even those that ended together.
    """

    def __init__(
        self,
        record: RunRecord,
        rules: Rules,
        observer: Observer,
        partial: set[int],
        replayed: bool,
    ) -> None:
        """`partial` are the stored rows that lack an objective."""
        self.replayed = replayed
        self.ready: list[Answer] = []
        self.started = self.cache_hits = self.pending_hits = 0
        self.reserved = 0
        """Evaluations of the budget that are kept for later."""
        self.initial_failures = InitialFailures(rules.max_initial_failures)
        self._record, self._rules, self._observer = record, rules, observer
        self._coordinates = record.coordinates
        self._budget = rules.budget
        self._budget -= len(record.study.history)
        self._last_tag = record.study.last_tag
        index = PointIndex(record.problem.region.least_sizes, rules.cache_comparison_tolerance)
        window = ResidualWindow(record.problem.n)
        self._cache: Cache[Request] = Cache(index, record.stored, window)
        self._cache.partial = partial
        self._cache.undelivered = bytearray([True] * replayed) * len(record.stored.values)
        for row, (outcome, message) in record.study.history._failures.items():
            self._cache.answers[row] = Failure(
                message, outcome, info=record.stored.values[row].info
            )
        self._turns = itertools.count()
        self._running: dict[int, _Running] = {}
        self._replaying: list[int] = []
        self._ended: deque[tuple[Answer, int | None]] = deque()
        self._stored_announced = not replayed
        self._known: list[Evaluation] = []
        self._clock: Callable[[], float] = lambda: 0.0
        self._began = self._study_began = 0.0

    def add_start_values(self, x: Vector, values: Values) -> None:
        """Take a parameter file's word for the values at x."""
        if self._cache.find(x, False) is None:
            self._cache.add(x, values)
            self._record.write(x, values)
        self._record.consider_known(x, values)

    def add_known(self, known: Stored) -> None:
        """Take the user's word for some evaluations, which are in the user's units."""
        checked = Stored(known.points, self._record.check_known(known.values))
        for x, values in zip(*checked.in_search(self._coordinates), strict=True):
            self._cache.add(x, values)
            if point := self._record.consider_known(x, values):
                self._known.append(point)

    def announce_known(self, root: CitizenState) -> None:
        """Tell all citizens of the best known points, before the first evaluation."""
        self._known = sorted(self._known, key=self._record.problem.rank)[:_STORED_TO_ANNOUNCE]
        self.ready += [Answer(root, point, True, -1) for point in reversed(self._known)]

    def open(
        self,
        tasks: TaskGroup,
        evaluator: Evaluator,
        evaluate: Evaluate,
        notify: Callable[[Evaluation | BaseException | None], None],
    ) -> None:
        """Get ready to evaluate. `notify` is told of each evaluation, and of what ends the run."""
        self._notify, self._free_tag = notify, evaluator.free_tag
        self._clock = asyncio.get_running_loop().time
        self._began = self._clock()
        self._study_began = self._began - self._record.study.elapsed
        self._pool = WorkerPool(tasks, evaluate, self._rules.eval_timeout, self._finish)

    def resend(self, root: CitizenState, keep_tags: bool) -> None:
        """Put first the trials that earlier runs left open, as far as today's problem allows.

        With `keep_tags` they are still under way, in the hands of whoever asked for them.
        """
        record = self._record
        for each in record.study.open_trials:
            x = frozen(self._coordinates.adopt(each.x[None])[0])
            if record.problem.objection(x):
                continue
            trial = Trial(x, each, each.constraints_only, each.citizen, repeat=True)
            if not keep_tags:
                root.put([trial])
            elif self.started < self._budget:
                self._launch(Request(root, trial, x, next(self._turns)), each.tag, each.started)
        if len(record.stored.points) and record.study.new_start and not self.replayed:
            root.put([Trial(record.problem.start, role="start")])

    @property
    def elapsed(self) -> float:
        """Of this run. Evaluations are timed by the study's clock."""
        return self._clock() - self._began

    @property
    def busy(self) -> int:
        return len(self._running)

    @property
    def spent(self) -> bool:
        return self.reserved >= self.left

    @property
    def left(self) -> float:
        """Evaluations in the budget, the reserved ones too."""
        return self._budget - self.started

    @property
    def replaying(self) -> bool:
        return bool(self._replaying)

    def room(self, workers: int) -> int:
        """How many more evaluations could start now."""
        free = workers - len(self._running) - len(self._replaying) - len(self._ended)
        left = self._budget - self.reserved - self.started
        return int(min(free, left)) if free > 0 and left > 0 else 0

    def dispatch(self, state: CitizenState, item: Any) -> None:
        """Answer one trial at once, attach it to an equal one under way, or start it."""
        trial = item if isinstance(item, Trial) else Trial(item)
        try:
            x = frozen(trial.x)
        except (TypeError, ValueError):
            x = frozen(np.nan)
        request, cache = Request(state, trial, x, next(self._turns)), self._cache
        if objection := state.objection(x):
            self._answer(request, Failure(objection, Outcome.REJECTED))
        elif (trial.repeat and self._record.problem.noisy) or (
            row := cache.find(self._coordinates.canonical(x), trial.constraints_only)
        ) is None:
            self._start(request)
        elif row in cache.pending:
            self.pending_hits += 1
            cache.pending[row].append(request)
        else:
            self.cache_hits += 1
            cache.pending[row] = [request]
            if cache.is_undelivered(row):
                state.charge(replayed=True)
                heapq.heappush(self._replaying, row)
            else:
                self._release(row)

    def _start(self, request: Request) -> None:
        """A tag is in the journal before any worker has it, so that it is never used again."""
        tag, now = self._last_tag + 1, self._clock() - self._study_began
        if journal := self._record.journal:
            tag, trial = self._free_tag(tag), request.trial
            x = self._coordinates.to_user(request.x)
            replaces = trial.note.tag if isinstance(trial.note, OpenTrial) else None
            journal.started(
                OpenTrial(tag, x, request.citizen, trial.constraints_only, now), replaces
            )
            if journal.fault:
                self._budget = self.started
                self._notify(None)
                return
        self._last_tag = tag
        self._launch(request, tag, now)

    def _launch(self, request: Request, tag: int, started: float) -> None:
        row, constraints_only = None, request.trial.constraints_only
        if self._rules.cache_enabled:
            row = self._cache.add(self._coordinates.canonical(request.x))
            self._cache.pending[row] = []
            if constraints_only:
                self._cache.partial.add(row)
        self.started += 1
        request.state.charge()
        x, counts = self._coordinates.to_user(request.x), self._record.problem.counts
        params = params_of(self._coordinates.labels, x)
        job = Job(x, tag, self._pool.acquire(), constraints_only, counts, params=params)
        self._running[tag] = _Running(request, row, job, self.started, started)
        self._observer.started(job, request.citizen)
        self._pool.workers[job.worker].start(job)

    def finish_now(self, tag: int, answer: Values | Failure) -> None:
        """Record an answer that is on its way to its worker, without waiting for the worker."""
        running = self._running[tag]
        self._finish(running.job, answer, self._study_began + running.started)

    def _finish(self, job: Job, answer: Values | Failure, started: float) -> None:
        """Runs in the worker's task, so that nothing the mediator awaits can delay the record."""
        if (running := self._running.pop(job.tag, None)) is None:
            return
        request, row, _, number, _ = running
        answer, cause = self._record.check(answer, job.constraints_only), None
        if isinstance(answer, Failure):  # a traceback holds the simulation's memory
            answer, cause = answer._replace(cause=None), answer.cause
        times = started - self._study_began, self._clock() - self._study_began
        details = request.citizen, job.tag, job.worker, *times
        point = self._record.evaluation(request.x, answer, *details)
        self._record.add(point)
        self.initial_failures.note(point, number, cause)
        if row is not None:
            kept = point.values if isinstance(answer, Values) else answer
            self._cache.settle(row, kept, self._record.best)
        own = Evaluation(*point[:-1], request.trial)
        self._ended.append((Answer(request.state, own, True, request.turn), row))
        if not self.replayed:
            self.proceed()
        self._notify(cause if isinstance(cause, BackEndError) else point)
        try:
            self._observer.finished(self._coordinates.for_user(point))
        except Exception as error:
            self._notify(error)

    def proceed(self) -> bool:
        """Pass on the oldest stored point that was asked for, or else the oldest new one."""
        if self._replaying:
            row = heapq.heappop(self._replaying)
            self._cache.undelivered[row] = False
            self.initial_failures.restart_after(self.started)
            self._release(row, tag=-1 - row)
        elif self._ended:
            answer, ended = self._ended.popleft()
            self._hand_over(answer)
            if ended is not None:
                self._release(ended)
            # Retrying a crash is part of a replay. A new success shows that the replay is over.
            if answer.point.ok and not self._stored_announced:
                self._announce_stored(answer)
        else:
            return False
        return True

    def _release(self, row: int, tag: int = 0) -> None:
        answer = self._cache.answers[row]
        assert answer is not None
        for request in self._cache.pending.pop(row):
            self._answer(request, answer, tag)
            tag = 0

    def _answer(self, request: Request, answer: Values | Failure, tag: int = 0) -> None:
        """A replayed point has a tag, below zero, so that citizens take it for a new one."""
        now = self._clock() - self._study_began
        details = request.citizen, tag, None, now, now, request.trial
        point = self._record.evaluation(request.x, answer, *details)
        rejected = point.outcome is Outcome.REJECTED  # so it may have no value in the user's units
        self._observer.recalled(point if rejected else self._coordinates.for_user(point))
        self._hand_over(Answer(request.state, point, bool(tag), request.turn))

    def _hand_over(self, answer: Answer) -> None:
        """A search may follow other points only once it has its start: so repeat the best known."""
        self.ready.append(answer)
        if self._known and np.array_equal(answer.point.x, self._record.problem.start):
            best, self._known = self._known[0], []
            if self._record.problem.better(best, answer.point):
                self.ready.append(Answer(answer.owner.root, best, True, answer.turn))

    def _announce_stored(self, latest: Answer) -> None:
        """Tell all of the best and the last stored points, if the replay did not come to them."""
        self._stored_announced = True
        stored = self._cache.missed(_STORED_TO_ANNOUNCE)
        if missed := [self._record.allowed_evaluation(*each) for each in stored]:
            best = self._record.best
            points = [*missed, None if best is None or best.tag else best]
            root = latest.owner.root
            self.ready += [Answer(root, point, True, latest.turn) for point in points if point]
