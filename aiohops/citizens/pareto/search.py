"""Direct multisearch (Custódio, Madeira, Vaz and Vicente, SIAM J. Optim. 21, 2011).

A poll along the axes seldom improves all objectives at once, and never follows a curved
constraint. So each is followed by a few trials that its slopes suggest.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from aiohops.citizens.gss.directions import directions_in
from aiohops.citizens.local.scales import PROGRESS, Tolerance
from aiohops.citizens.mip.moves import Lattice
from aiohops.citizens.pareto.centres import Centre, Centres
from aiohops.citizens.slopes import Slopes
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem

# Every centre pays for a poll at each step, so steps shrink faster than in a search for one point.
_CONTRACTION = 0.25

_directions_in = partial(directions_in, normals=True, compass=False)


@dataclass(eq=False)
class _PollRound:
    """One poll of a centre, and the trials that follow from it."""

    centre: Centre
    problem: Problem
    """With the integer variables as they are at the centre."""
    polled: list[Evaluation] = field(default_factory=list)
    slopes: Slopes | None = None
    unanswered: int = 0


class _Note(NamedTuple):
    round: _PollRound
    corrects: Evaluation | None


class Multisearch:
    def __init__(
        self, problem: Problem, step: float, tolerance: float, size: int, rng: np.random.Generator
    ) -> None:
        self.unanswered = 0
        self.centres = Centres(problem, step, size)
        self._problem, self._step, self._tolerance, self._rng = problem, step, tolerance, rng
        self._lattice = Lattice(problem, rng) if problem.has_integers else None
        self._directions = _directions_in(problem.region)
        self._waiting: deque[tuple[_PollRound, Iterator[Vector], Evaluation | None]] = deque()

    def advance(self, points: Iterable[Evaluation], workers: int) -> list[Trial]:
        """Hear points, and give trials for the free workers. It is over when all are answered."""
        self._update(points)
        batch: list[Trial] = []
        while self.unanswered + len(batch) < workers and (self._waiting or self._begin_round()):
            poll, supply, corrects = self._waiting[0]
            stale = poll.centre.dropped and poll.slopes is None
            if stale or (x := next(supply, None)) is None:
                self._waiting.popleft()
                self._close(poll)
            else:
                poll.unanswered += 1
                batch.append(Trial(x, _Note(poll, corrects)))
        self.unanswered += len(batch)
        return batch

    def adopt(self, points: Sequence[Evaluation]) -> bool:
        """Take the points of the searches for its ends. Return whether an end has really moved."""
        problem, before = self._problem, self.centres.best_in_each()
        sound = [p for p in points if problem.feasible(p) and not problem.objection(p.x)]
        ends = [min([old, *sound], key=lambda p: p.costs[k]) for k, old in enumerate(before)]
        self._shrink_to(ends)
        for point in [*ends, *sound]:
            self.centres.offer(point, self._step * _CONTRACTION)
        old, new = (np.array([end.costs for end in each]).diagonal() for each in (before, ends))
        is_far = [*map(self._are_apart, ends, before)]
        return bool((is_far & ~self.centres.are_slight(old - new)).any())

    def _are_apart(self, one: Evaluation, other: Evaluation) -> bool:
        return Tolerance(self._problem, None).multiples(one.x, one.x - other.x) > PROGRESS

    def _shrink_to(self, ends: Sequence[Evaluation]) -> None:
        """A front that is small beside the first step needs steps, and a tolerance, as small."""
        extent = max(self._problem.region.distance(end.x, ends[0].x) for end in ends)
        is_point = not any(self._are_apart(end, ends[0]) for end in ends)
        if not is_point and extent < _CONTRACTION * self._step:
            self._step, self._tolerance = extent, self._tolerance * extent / self._step

    def _update(self, points: Iterable[Evaluation]) -> None:
        for point in points:
            if not point.mine:
                if not self._problem.objection(point.x):
                    self.centres.offer(point, self._step * _CONTRACTION)
                continue
            self.unanswered -= 1
            poll, corrects = point.note
            centre = poll.centre
            jump = self._problem.region.distance(point.x, centre.x)
            self.centres.offer(point, centre.step if poll.slopes is None else jump)
            if not poll.problem.objection(point.x):
                if poll.slopes is None:
                    poll.polled.append(point)
                elif (x := poll.slopes.correction(point, corrects)) is not None:
                    self._queue(poll, [x], point)
            self._close(poll)

    def _begin_round(self) -> bool:
        """Poll the centre with the longest step, so that the front is first found in outline."""
        tolerance = self._tolerance
        free = (c for c in self.centres.all if not c.busy and (c.step >= tolerance or not c.polls))
        if (centre := max(free, key=lambda centre: centre.step, default=None)) is None:
            return False
        centre.busy = True
        problem = self._problem
        poll = _PollRound(
            centre, problem.fixing(problem.integer, centre.x) if self._lattice else problem
        )
        self._queue(poll, self._poll_points(poll))
        return True

    def _poll_points(self, poll: _PollRound) -> Iterator[Vector]:
        centre, x, step = poll.centre, poll.centre.x, poll.centre.step
        if centre.point is None and not centre.polls:
            yield x
        if step < self._tolerance and self._lattice is None:
            return
        source = _directions_in(poll.problem.region) if self._lattice else None
        directions = (source or self._directions)(x)
        keys = self._rng.permutation(directions.open(step * _CONTRACTION))
        yield from (directions.point(key, step) for key in keys.tolist())
        if self._lattice is not None:
            last = step * _CONTRACTION < self._tolerance
            yield from self._lattice.along_axes(x, 0.0 if last else step)
            if last and not poll.problem.region.free.any():
                yield from self._lattice.diagonals(x)

    def _suggestions(self, poll: _PollRound, point: Evaluation, slopes: Slopes) -> Iterator[Vector]:
        problem, step, objectives = self._problem, poll.centre.step, range(len(point.costs))
        if not problem.feasible(point):
            found = [slopes.correction(point)]
        else:
            # Without curved constraints, the poll itself has moved along the front.
            alone = (
                [[index] for index in objectives] if point.values.eq or point.values.ineq else []
            )
            found = [slopes.descent(aims, step) for aims in (objectives, *alone)]
        for other in self.centres.across_gaps(poll.centre):
            middle = np.where(problem.unordered, point.x, (point.x + other.x) / 2)
            found.append(nearest_whole(problem.region, problem.integer, middle))
        return (x for x in found if x is not None)

    def _queue(
        self, poll: _PollRound, xs: Iterable[Vector], corrects: Evaluation | None = None
    ) -> None:
        poll.unanswered += 1
        self._waiting.appendleft((poll, iter(xs), corrects))

    def _close(self, poll: _PollRound) -> None:
        """Account for a trial that is answered, or a supply that has run out."""
        poll.unanswered -= 1
        centre = poll.centre
        if poll.unanswered or centre.dropped:
            return
        if poll.slopes is None and centre.point is not None:
            poll.slopes = Slopes(poll.problem, centre.point, poll.polled)
            self._queue(poll, self._suggestions(poll, centre.point, poll.slopes))
        else:
            resolved = self._lattice is None and self.centres.is_resolved(centre, poll.polled)
            centre.step *= 0.0 if resolved else _CONTRACTION
            centre.polls += 1
            centre.busy = False
