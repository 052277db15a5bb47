"""Starts and stops the citizens' tasks, and delivers evaluated points to them."""

import math
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

import numpy as np
from anyio.abc import TaskGroup

from aiohops.engine.citizen_state import CitizenState, Subscription
from aiohops.engine.observer import Observer
from aiohops.engine.residual_window import ResidualWindow
from aiohops.engine.run_record import RunRecord
from aiohops.problem.evaluation import Evaluation, Outcome, drop_residuals

# Enough points for any model, and few enough to hand to a new citizen in a moment.
_RECENT = 1000
# The most idle workers that wait for one citizen's trials while it computes.
_MOST_RESERVED = 16


class Answer(NamedTuple):
    """A point on its way to the citizens."""

    owner: CitizenState
    point: Evaluation
    news: bool
    """Whether this is the first that the run hears of it."""
    turn: int
    """Numbers the trials in the order they were taken up."""


class CitizenScheduler:
    """Dictionaries serve as ordered sets here, so that a run repeats exactly."""

    def __init__(
        self,
        tasks: TaskGroup,
        record: RunRecord,
        observer: Observer,
        seed: int,
        wake_mediator: Callable[[], None],
    ) -> None:
        self.record = record
        self.observer = observer
        self.wake_mediator = wake_mediator
        """Tells the mediator that something has changed."""
        self.root = CitizenState(None, record.stated, np.random.SeedSequence(seed))
        self.counts = record.stated.counts
        """Citizens learn these with the first point, even if a cache shows them sooner.

        Or else a resumed run would begin otherwise than the one that it is to replay.
        """
        self.checkpoints = dict(record.study.checkpoints)
        self.workers = 1
        self.idle = 0
        self.error: Exception | None = None
        self.awake: set[CitizenState] = set()
        """Those that are not waiting for points."""
        self.reacting: set[CitizenState] = set()
        """Those of `awake` that have just been woken, and for which dispatch waits a moment."""
        self.keeping_turn: set[CitizenState] = set()
        """Those whose offloaded work a single worker, or a replay, waits for."""
        self.answered: list[CitizenState] = []
        """Those whose evaluations were just handed over, and which may be at their limit."""
        self.recent: deque[Evaluation] = deque(maxlen=_RECENT)
        self.given_up: tuple[str, Evaluation | None] | None = None
        """Why the last of the user's citizens to give up did so, and the best point then."""
        self._tasks = tasks
        self._window, self._delivered = ResidualWindow(record.stated.n), 0
        self._listeners: dict[CitizenState, None] = {}
        self._wants_idle: dict[CitizenState, None] = {}
        self._offered: set[CitizenState] = set()

    def start(self, state: CitizenState, run: Callable[[], Awaitable[None]]) -> None:
        assert state.parent is not None
        state.parent.children[state] = None
        self.subscribe(state, "all")
        self.awake.add(state)
        self.reacting.add(state)
        self.note_new_work(state.parent)
        self._tasks.start_soon(self._run_citizen, state, run, name=state.name)

    async def _run_citizen(self, state: CitizenState, run: Callable[[], Awaitable[None]]) -> None:
        try:
            with state.scope:
                if not state.done:
                    await run()
                    state.converged = not state.done
        except Exception as error:
            self.error = self.error or error
        finally:
            self.stop(state)

    def stop(self, state: CitizenState) -> None:
        """End a citizen and its descendants. Their evaluations under way go on."""
        if state.done or state.parent is None:
            return
        state.done = True
        for child in list(state.children):
            self.stop(child)
        state.retract()
        state.scope.cancel()
        del state.parent.children[state]
        self._listeners.pop(state, None)
        self._wants_idle.pop(state, None)
        for group in self.awake, self.reacting, self.keeping_turn:
            group.discard(state)
        self._wake(state.parent, ())
        self.wake_mediator()

    def stop_if_spent(self, state: CitizenState) -> None:
        for each in state.lineage:
            if each.spent >= each.limit and not each.unanswered:
                self.stop(each)

    def subscribe(self, state: CitizenState, subscription: Subscription) -> None:
        state.subscription = "family" if subscription == "all" and state.isolated else subscription
        if state.subscription == "all" and not state.done:
            self._listeners[state] = None
        else:
            self._listeners.pop(state, None)

    def note_new_work(self, state: CitizenState) -> None:
        """A citizen that has used an offer of idle workers may be offered those still left."""
        self._offered.discard(state)
        self.wake_mediator()

    async def wait(self, state: CitizenState, wants_idle: bool) -> list[Evaluation]:
        """Wait for points, or if `wants_idle` for idle workers too."""
        if not state.inbox:
            self.awake.discard(state)
            self.reacting.discard(state)
            if wants_idle:
                self._wants_idle[state] = None
            if state.share < math.inf:  # those who share out workers may now pass them on
                self._offered.difference_update(state.lineage[1:])
            self.wake_mediator()
        try:
            points = list(await state.inbox.get())
        finally:  # the citizen may have put a time limit on the wait
            self._wants_idle.pop(state, None)
            if not state.done:
                self.awake.add(state)
        while state.inbox:
            points += state.inbox.popleft()
        return points

    def _wake(self, state: CitizenState, points: Sequence[Evaluation]) -> None:
        if state.done or state is self.root:
            return
        state.inbox.put(points)
        if state not in self.awake:
            self.awake.add(state)
            self.reacting.add(state)

    def deliver(self, answers: Sequence[Answer]) -> None:
        """Hand each point to its owner and, if it is news, to whoever else listens."""
        self.idle = 0
        self._offered.clear()
        batches: dict[CitizenState, list[Evaluation]] = {}
        for owner, point, news, _ in answers:
            batches.setdefault(owner, []).append(point)
            if point.outcome is Outcome.REJECTED:
                continue
            if self.counts is None and point.values.counts == self.record.problem.counts:
                self.counts = point.values.counts
            if news:
                self._note_answer(owner, point)
            others = [state for state in owner.lineage[1:] if state.subscription != "own"]
            if news and len(self._listeners) > (owner in self._listeners):
                others += [state for state in self._listeners if state not in owner.lineage]
            for state in owner.lineage:
                state.unanswered -= news
                if not state.reports and state.problem.better(point, state.answer):
                    state.answer = point
            if others and point.trial is not None:
                point = point._replace(trial=None)
            for state in others:
                batches.setdefault(state, []).append(point)
        # Parents hear first, so that they can share out the workers before their children act.
        for state in sorted(batches, key=_depth) if len(batches) > 1 else batches:
            self._wake(state, batches[state])

    def _note_answer(self, owner: CitizenState, point: Evaluation) -> None:
        self._add_recent(point)
        if owner is not self.root:
            self.answered.append(owner)
        elif point.trial is not None:
            owner.unanswered_earlier -= 1

    def recall(self, points: Sequence[Evaluation]) -> None:
        """Before the citizens of a resumed run start: make earlier runs' points the recent ones."""
        self.counts = self.record.problem.counts
        for point in points:
            self._add_recent(point)

    def _add_recent(self, point: Evaluation) -> None:
        self.recent.append(Evaluation(*point[:-1]))  # without its trial
        old = self._window.admit(self._delivered, point.values, self.record.best)
        self._delivered += 1
        if old is not None and (age := self._delivered - old) <= len(self.recent):
            self.recent[-age] = drop_residuals(self.recent[-age])

    def offer_idle(self, idle: int) -> bool:
        """Wake one citizen that wants to know of idle workers, and has not yet been told."""
        self.idle = idle
        for state in self._wants_idle if idle else ():
            if self._awaits_offer(state):
                self._offered.add(state)
                self._wake(state, ())
                return True
        return False

    def workers_of(self, state: CitizenState) -> int:
        return int(min([self.workers, *(each.share for each in state.lineage)]))

    def share(self, parent: CitizenState, limits: Sequence[tuple[CitizenState, float]]) -> int:
        """Give the parent's free workers to the first of its children that may use them."""
        usable = min(self.workers_of(parent), self.workers - self.root.unanswered_earlier)
        free = max(0, usable - parent.unanswered)
        for state, most in limits:
            more = max(0, min(free, most - state.unanswered))
            before, state.share = state.share, state.unanswered + more
            if more and state.share > before:
                self._wake(state, ())
            if self._is_undecided(state):
                free -= int(min(more, _MOST_RESERVED))
        return free

    def _awaits_offer(self, state: CitizenState) -> bool:
        if state in self._offered or state not in self._wants_idle:
            return False
        return state.share == math.inf or self.workers_of(state) > state.unanswered

    def _is_undecided(self, state: CitizenState) -> bool:
        """Whether this family may yet submit a trial, without another answer."""
        if state in self.awake or self._awaits_offer(state):
            return True
        return any(map(self._is_undecided, state.children))


def _depth(state: CitizenState) -> int:
    return len(state.lineage)
