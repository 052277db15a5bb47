"""The trials round one point: a step for each direction, and at most one trial out in each."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from aiohops.citizens.gss.directions import Directions, Keys
from aiohops.citizens.gss.settings import Lengths
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Trial
from aiohops.problem.region import Region

# A failed evaluation does not show that a step was too long, and where failures strike at random
# the steps would wither. So a success undoes the contractions that they caused: but only this
# many, or the search could never close in on the edge of a region where all fail.
_MOST_UNDONE = 4


class Pattern(NamedTuple):
    """What all the polls of one search share."""

    region: Region
    lengths: Lengths
    contraction: float
    directions: Callable[[Vector], Directions]
    draw: Callable[[], float] | None
    """Gives random numbers from 0 to 1, if the directions are to be tried in random order."""


class PollMove(NamedTuple):
    """How a trial came about: the note on it."""

    poll: "PatternPoll"
    key: int
    step: float
    serial: int


class PatternPoll:
    """It is `exhausted` once the step in every direction has fallen below the tolerance."""

    def __init__(self, pattern: Pattern, x: Vector, merit: float, step: float) -> None:
        self.x, self.merit, self.step = x, merit, step
        self.directions = pattern.directions(x)
        self._pattern = pattern
        self._shortest = step
        keys = self.directions.open(min(step, pattern.lengths.epsilon_max))
        self._untried = [turn for turn in self.directions.in_turn(keys) if turn]
        self._again: deque[tuple[int, float]] = deque()
        self._out: dict[int, PollMove] = {}
        self._failed_from: dict[int, float] = {}
        """For each direction whose latest trials all failed, the step of the first of them."""
        self._sent = self._latest_answered = 0
        self._look_closer()

    @property
    def waiting(self) -> bool:
        """Whether there is a `next_trial`."""
        return bool(self._untried or self._again)

    @property
    def exhausted(self) -> bool:
        return not (self._out or self.waiting)

    @property
    def stalled(self) -> bool:
        """Whether all that is left is trials that later ones have overtaken."""
        if self.waiting or not self._out:
            return False
        return next(reversed(self._out.values())).serial < self._latest_answered

    def next_trial(self) -> Trial:
        """Each is built when it is asked for: most polls end at a better point, half untried."""
        key, step = (self._draw(), self.step) if self._untried else self._again.popleft()
        self._sent += 1
        move = self._out[key] = PollMove(self, key, step, self._sent)
        x, snap = self.directions.point(key, step), self._pattern.lengths.snap
        return Trial(self._pattern.region.snap(x, snap) if snap else x, move)

    def _draw(self) -> int:
        """Fisher and Yates's shuffle, one draw at a time."""
        keys, draw = self._untried[0], self._pattern.draw
        if draw is None:
            key = keys.pop(0)
        else:
            drawn = int(draw() * len(keys))
            keys[drawn], keys[-1] = keys[-1], keys[drawn]
            key = keys.pop()
        if not keys:
            del self._untried[0]
        return key

    def reject(self, move: PollMove, merit: float) -> None:
        """Shorten the step of a direction whose trial was not good enough."""
        self._latest_answered = max(self._latest_answered, move.serial)
        if self._out.get(move.key) is move:
            if merit == math.inf:
                self._failed_from.setdefault(move.key, move.step)
            else:
                self._failed_from.pop(move.key, None)
            self._queue(self.directions.learn(move.key, move.step, merit - self.merit), move.step)
            self._contract(move)

    def step_after(self, success: PollMove) -> float:
        """The step of the next poll: the one that succeeded, unless failures have shortened it."""
        if not self._failed_from:
            return success.step
        longest = success.step / self._pattern.contraction**_MOST_UNDONE
        return max(success.step, min(longest, max(self._failed_from.values())))

    def hurry(self) -> None:
        """Go on to shorter steps without waiting for slow trials, which may yet succeed."""
        for move in list(self._out.values()):
            if move.step * self._pattern.contraction >= self._pattern.lengths.tolerance:
                self._contract(move)

    def _contract(self, move: PollMove) -> None:
        del self._out[move.key]
        step = move.step * self._pattern.contraction
        if step >= self._pattern.lengths.tolerance:
            self._again.append((move.key, step))
            self._open(step)
        self._look_closer()

    def _open(self, step: float) -> None:
        """A shorter step has fewer constraints within reach, and so more directions."""
        if step < self._shortest:
            self._shortest = step
            self._queue(self.directions.open(min(step, self._pattern.lengths.epsilon_max)), step)

    def _queue(self, keys: Keys, step: float) -> None:
        for key in keys:
            self._again.append((key, step))

    def _look_closer(self) -> None:
        """In a narrow place the constraints nearby may leave no direction at all."""
        pattern = self._pattern
        while self.exhausted and self._shortest * pattern.contraction >= pattern.lengths.tolerance:
            self._open(self._shortest * pattern.contraction)
