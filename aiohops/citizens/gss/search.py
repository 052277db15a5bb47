"""The state of one pattern search (Kolda, SIAM J. Optim. 16, 2005)."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from aiohops.citizens.gss.directions import directions_in
from aiohops.citizens.gss.poll import Pattern, PatternPoll, PollMove
from aiohops.citizens.gss.settings import PatternSettings
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem

_SUFFICIENT_IMPROVEMENT = 0.01  # the manual's default
# Steps never grow, so an objective without a floor would be followed for ever. After this many
# successes the search tries a leap: at most one evaluation in a hundred is spent in vain.
_SUCCESSES_PER_LEAP = 100
_LONGEST_LEAP = 1e100  # far beyond any use, and far short of overflow


class _Leap(NamedTuple):
    """The note on a trial far along a direction that no constraint limits."""

    direction: Vector
    length: float


class PatternSearch:
    """Give it evaluated points with `update`, and take `trials` whenever it has some `waiting`."""

    def __init__(
        self,
        settings: PatternSettings,
        problem: Problem,
        merit: Callable[[Evaluation], float],
        rng: np.random.Generator,
    ) -> None:
        self.best: Evaluation | None = None
        self._problem, self._merit = problem, merit
        self._lengths = settings._lengths(problem)
        self._pattern = Pattern(
            problem.region,
            self._lengths,
            settings.contraction_factor,
            directions_in(
                problem.region, settings.add_projected_normals, settings.add_projected_compass
            ),
            rng.random if settings.use_random_order else None,
        )
        self._factor = settings.sufficient_improvement_factor
        self._variation = 0.0
        self._successes = 0
        self._leaping = False
        # The first poll goes out beside the start, so a slow or failed start holds nothing up.
        self.poll = PatternPoll(self._pattern, problem.start, math.inf, self._lengths.initial)
        self._first: PatternPoll | None = self.poll
        self._singles = [Trial(problem.start)]
        self._offered: PatternPoll | None = None
        """The poll whose trials are being taken, until they run out."""

    @property
    def waiting(self) -> bool:
        """Whether there are trials that will not come from an earlier call of `trials`."""
        return self._offered is not self.poll and (bool(self._singles) or self.poll.waiting)

    @property
    def converged(self) -> bool:
        return self.poll.exhausted and self._first is not self.poll and not self._leaping

    def trials(self) -> Iterator[Trial]:
        """Those of the present poll, even if the search has moved when they are taken."""
        self._offered = self.poll
        return self._trials_of(self.poll)

    def _trials_of(self, poll: PatternPoll) -> Iterator[Trial]:
        while self._singles or poll.waiting:
            yield self._singles.pop() if self._singles else poll.next_trial()
        if self._offered is poll:
            self._offered = None

    def update(self, points: Iterable[Evaluation]) -> bool:
        """Return whether the search has moved, which makes its waiting trials stale."""
        poll = self.poll
        for point in points:
            merit = self._merit(point)
            if point.trial is None:
                self._consider_foreign(point, merit)
            elif isinstance(note := point.trial.note, PollMove):
                self._consider_trial(point, merit, note)
            elif isinstance(note, _Leap):
                self._consider_leap(point, merit, note)
            else:
                self._consider_start(point, merit)
        return self.poll is not poll

    def _consider_trial(self, point: Evaluation, merit: float, move: PollMove) -> None:
        gain = move.poll.merit - merit
        if math.isfinite(gain) and self._variation < 1:
            self._variation = min(1.0, max(self._variation, abs(gain)))
        factor = _SUFFICIENT_IMPROVEMENT * self._variation if self._factor is None else self._factor
        if merit < self.poll.merit and gain >= factor * move.step * move.step:
            self._move(point, merit, move.poll.step_after(move))
            self._successes += 1
            if self._successes % _SUCCESSES_PER_LEAP == 0 and not self._leaping:
                self._leap(move.poll.directions.vector(move.key), _SUCCESSES_PER_LEAP * move.step)
        elif move.poll is self.poll:
            self.poll.reject(move, merit)

    def _consider_start(self, point: Evaluation, merit: float) -> None:
        first, self._first = self._first, None
        assert first is not None
        first.merit = merit
        if first is self.poll:
            self.best = point if merit < math.inf else None
        elif merit < self.poll.merit:
            self._move(point, merit, first.step)

    def _consider_foreign(self, point: Evaluation, merit: float) -> None:
        """The length of the jump to another citizen's point says on what scale progress is made."""
        if merit < self.poll.merit and not self._problem.objection(point.x):
            jump = self._problem.region.distance(point.x, self.poll.x) if self.best else math.inf
            self._move(point, merit, min(jump, self._lengths.initial))

    def _consider_leap(self, point: Evaluation, merit: float, leap: _Leap) -> None:
        self._leaping = False
        if merit < self.poll.merit:
            self._move(point, merit, self.poll.step)
            self._leap(leap.direction, 2 * leap.length)

    def _move(self, point: Evaluation, merit: float, step: float) -> None:
        self.best = point
        self.poll = PatternPoll(self._pattern, point.x, merit, max(step, self._lengths.minimum))

    def _leap(self, direction: Vector, length: float) -> None:
        region, x = self._problem.region, self.poll.x
        if length < _LONGEST_LEAP and region.is_endless(direction):
            far = region.project(x + length * direction * region.scaling)
            if far is not None:
                self._leaping = True
                self._singles.append(Trial(far, _Leap(direction, length)))
