"""One direction of a poll, and the steps that it takes to learn whether that leads up or down."""

import enum
import math
from collections.abc import Generator
from typing import TypeAlias, TypeVar

from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation

T = TypeVar("T")
Asking: TypeAlias = Generator[list[Vector], list[Evaluation], T]
"""Yields batches of points, is sent their answers, and returns a T."""

# On level ground a step grows this much each time. Between a level step and a higher one there
# may be a dip, so the two are then brought to within a factor of four.
_GROWTH, _BRACKET = 100.0, 4.0
# A failure may be bad luck, so the step is shortened by each of these factors in turn.
_RETRIES = (0.7, 0.5)


class Change(enum.Enum):
    BETTER = enum.auto()
    WORSE = enum.auto()
    BARELY_WORSE = enum.auto()
    """By so little that no dip worth having can lie before it."""
    LEVEL = enum.auto()
    FAILED = enum.auto()


class Line:
    """The points `centre + step * move`, for steps up to `reach`."""

    def __init__(self, move: Vector, reach: float, whole: bool = False) -> None:
        self.move, self.whole = move, whole
        self.step = min(1.0, reach)
        self.change: Change | None = None
        """None while another step has to be tried."""
        self.answer: Evaluation | None = None
        self.stand_ins: set[float] = set()
        """What the simulation printed for "no value", at more than one step."""
        self._suspects: set[float] = set()
        self._reach, self._retries = reach, [] if whole else list(_RETRIES)
        self._level, self._beyond, self._found = 0.0, math.inf, Change.LEVEL

    def is_failure(self, suspects: set[float]) -> bool:
        """Huge outputs count as a failure at first, and then only if another step repeats them."""
        if self._suspects or self.whole:
            self.stand_ins |= suspects & self._suspects
            return bool(suspects & self._suspects)
        self._suspects = suspects
        return bool(suspects)

    def tell(self, answer: Evaluation | None, change: Change) -> None:
        if change is Change.FAILED and self._retries:
            self.step *= self._retries.pop(0)
            return
        if change is Change.LEVEL:
            self._level = self.step
        else:
            self.answer, self._beyond, self._found = answer, self.step, change
        decided = self._found in (Change.BETTER, Change.BARELY_WORSE) or not self._level
        if decided or self._level >= self._reach or self._beyond <= _BRACKET * self._level:
            self.change = self._found
        else:
            longer = self._level * (_BRACKET if self.whole else _GROWTH)
            self.step = min(longer, self._reach, math.sqrt(self._level * self._beyond))

    @property
    def lengthened(self) -> bool:
        """Whether the first step was too short to change anything."""
        return self._level > 0
