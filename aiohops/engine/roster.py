"""The citizens at work: who runs, who waits, and who hears what."""

from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

import numpy as np
from anyio.abc import TaskGroup

from aiohops.engine.ledger import Ledger
from aiohops.engine.observer import Observer
from aiohops.engine.seat import Hearing, Seat
from aiohops.problem.evaluation import Evaluation, Outcome


class Answer(NamedTuple):
    """A point on its way to the citizens."""

    owner: Seat
    point: Evaluation
    news: bool
    """Whether this is the first that the run hears of it."""
    turn: int
    """Numbers the trials in the order they were taken up."""


class Roster:
    """Dictionaries serve as ordered sets here, so that a run repeats exactly."""

    def __init__(
        self,
        tasks: TaskGroup,
        ledger: Ledger,
        observer: Observer,
        seed: int,
        nudge: Callable[[], None],
    ) -> None:
        self.ledger = ledger
        self.observer = observer
        self.nudge = nudge
        """Tells the mediator that something has changed."""
        self.root = Seat(None, ledger.stated, np.random.SeedSequence(seed))
        self.counts = ledger.stated.counts
        """Citizens learn these with the first point, even if a cache shows them sooner.

        Or else a resumed run would begin otherwise than the one that it is to replay.
        """
        self.workers = 1
        self.idle = 0
        self.error: Exception | None = None
        self.awake: set[Seat] = set()
        """Those that are not waiting for mail."""
        self.reacting: set[Seat] = set()
        """Those of `awake` that have just been woken, and for which dispatch waits a moment."""
        self.holding: set[Seat] = set()
        """Those whose offloaded work a single worker, or a replay, waits for."""
        self.answered: list[Seat] = []
        """Those whose evaluations were just handed over, and which may be at their limit."""
        self._tasks = tasks
        self._listeners: dict[Seat, None] = {}
        self._eager: dict[Seat, None] = {}
        self._offered: set[Seat] = set()

    def admit(self, seat: Seat, run: Callable[[], Awaitable[None]]) -> None:
        assert seat.parent is not None
        seat.parent.children[seat] = None
        self.set_hearing(seat, "all")
        self.awake.add(seat)
        self.reacting.add(seat)
        self.made_work(seat.parent)
        self._tasks.start_soon(self._host, seat, run, name=seat.name)

    async def _host(self, seat: Seat, run: Callable[[], Awaitable[None]]) -> None:
        try:
            with seat.scope:
                if not seat.done:
                    await run()
                    seat.converged = not seat.done
        except Exception as error:
            self.error = self.error or error
        finally:
            self.dismiss(seat)

    def dismiss(self, seat: Seat) -> None:
        """End a citizen and its descendants. Their evaluations under way go on."""
        if seat.done or seat.parent is None:
            return
        seat.done = True
        for child in list(seat.children):
            self.dismiss(child)
        seat.retract()
        seat.scope.cancel()
        del seat.parent.children[seat]
        self._listeners.pop(seat, None)
        self._eager.pop(seat, None)
        for group in self.awake, self.reacting, self.holding:
            group.discard(seat)
        self._wake(seat.parent, ())
        self.nudge()

    def dismiss_if_spent(self, seat: Seat) -> None:
        for each in seat.lineage:
            if each.spent >= each.limit and not each.unanswered:
                self.dismiss(each)

    def set_hearing(self, seat: Seat, hears: Hearing) -> None:
        seat.hears = "family" if hears == "all" and seat.isolated else hears
        if seat.hears == "all" and not seat.done:
            self._listeners[seat] = None
        else:
            self._listeners.pop(seat, None)

    def made_work(self, seat: Seat) -> None:
        """A citizen that has used an offer of idle workers may be offered those still left."""
        self._offered.discard(seat)
        self.nudge()

    async def wait(self, seat: Seat, eager: bool) -> list[Evaluation]:
        """Wait for mail, or if `eager` for idle workers too."""
        if seat.mail.empty():
            self.awake.discard(seat)
            self.reacting.discard(seat)
            if eager:
                self._eager[seat] = None
            self.nudge()
        try:
            points = list(await seat.mail.get())
        finally:  # the citizen may have put a time limit on the wait
            self._eager.pop(seat, None)
            if not seat.done:
                self.awake.add(seat)
        while not seat.mail.empty():
            points += seat.mail.get_nowait()
        return points

    def _wake(self, seat: Seat, points: Sequence[Evaluation]) -> None:
        if seat.done or seat is self.root:
            return
        seat.mail.put_nowait(points)
        if seat not in self.awake:
            self.awake.add(seat)
            self.reacting.add(seat)

    def deliver(self, answers: Sequence[Answer]) -> None:
        """Hand each point to its owner and, if it is news, to whoever else listens."""
        self.idle = 0
        self._offered.clear()
        mail: dict[Seat, list[Evaluation]] = {}
        for owner, point, news, _ in answers:
            mail.setdefault(owner, []).append(point)
            if point.outcome is Outcome.REJECTED:
                continue
            if self.counts is None and point.values.counts == self.ledger.problem.counts:
                self.counts = point.values.counts
            if news and owner.lineage:
                self.answered.append(owner)
            others = [seat for seat in owner.lineage[1:] if seat.hears != "own"]
            if news and len(self._listeners) > (owner in self._listeners):
                others += [seat for seat in self._listeners if seat not in owner.lineage]
            for seat in owner.lineage:
                seat.unanswered -= news
                if not seat.reports and seat.problem.better(point, seat.answer):
                    seat.answer = point
            if others and point.trial is not None:
                point = point._replace(trial=None)
            for seat in others:
                mail.setdefault(seat, []).append(point)
        for seat, points in mail.items():
            self._wake(seat, points)

    def offer(self, idle: int) -> bool:
        """Wake one citizen that wants to know of idle workers, and has not yet been told."""
        self.idle = idle
        for seat in self._eager if idle else ():
            if seat not in self._offered:
                self._offered.add(seat)
                self._wake(seat, ())
                return True
        return False
