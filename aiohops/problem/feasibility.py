"""How far each nonlinear constraint may be broken, when the user has not said.

A fixed tolerance has units. In nanometres it hides a real violation, and in pascals it is finer
than rounding. So the answers are used to measure two sizes for each constraint:

    its change    over the first points, or over the way from the start to the best point if less
    its rounding  what an error in the last bit of x would do to it

The usual tolerance stays if it lies well between the two. Otherwise it is moved there.
"""

import math
from itertools import repeat
from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, some
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.values import Values, breaches

USUAL_TOLERANCE = 1e-7
HUGE = 1e19
"""Values this large may stand for "no value" or "far inside", and have no slope."""
# The usual tolerance is too loose above this share of the change ...
_TOO_LOOSE = 1e-5
# ... and too tight below this share of the change over a move as large as x: a hundred roundings.
_TOO_TIGHT, _WITHIN_REACH = 1e-14, 1e-12
# A start next to the answer says little about sizes, so it counts as this share of x away.
_LEAST_DISTANCE = 1e-4
# The powers of ten of the moves that are too short for curvature, and too long for a jump to pass
# for a slope. Only they can loosen a tolerance.
_SHORT = range(-10, -4)
# Two slopes within this factor are the same.
_AGREEMENT = 3.0
# A first probe that goes this many times further than x is large tells of another region.
_FAR = 30.0
# A constraint may flatten at its root, as x ** 3 does, or soar far away, as exp(x) does. So the
# steepest slope counts, but only up to this many times that of the short moves.
_MOST_ABOVE_LOCAL = 1e3
# Short moves are forgotten once the constraint has come this many times nearer to zero, unless they
# were made at its root: within this share of x, going by their slope.
_NEARER, _AT_ROOT = 100.0, 1e-8


class _Move(NamedTuple):
    decade: int
    """The power of ten of its length, as a share of x."""
    slopes: Vector
    heights: Vector
    """How near to zero each constraint is at either end."""


class ConstraintTolerances:
    """One for each inequality, and then for each equality. Only the run's record changes them."""

    def __init__(self, limits: tuple[float, ...] = ()) -> None:
        self.limits = limits
        """Empty until a slope has been seen."""
        self._steepest: dict[int, Vector] = {}
        """For each power of ten in the length of a move, the steepest slopes that one has shown."""
        self._first: list[tuple[Vector, Vector]] = []
        """How far each of the first points was from the best, and how the constraints differed."""
        self._sizes: Vector | float = 0.0
        self._heights: Vector = np.zeros(1)
        """How far from zero each constraint was, at most, during its short moves."""
        self._last: tuple[Vector, Vector] | None = None

    def are_met(self, values: Values) -> bool:
        limits = self.limits or repeat(USUAL_TOLERANCE)
        return all(breach <= limit for breach, limit in zip(breaches(values), limits, strict=False))

    def learn(self, point: Evaluation, best: Evaluation, start: Vector) -> bool:
        """Measure the slopes on the way to a new point. Return whether a limit changed."""
        self._sizes = np.maximum(self._sizes, np.maximum(np.abs(best.x), np.abs(start)))
        if not (move := _relative(point.x, best.x, self._sizes)):
            return False
        values = np.clip([each.values.ineq + each.values.eq for each in (point, best)], -HUGE, HUGE)
        here, at_best = values
        _, best_heights = heights = np.abs(values)
        changes = np.abs(here - at_best) * (heights.max(axis=0) < HUGE)
        if early := len(self._first) < 2 * len(start) + 4:
            self._first.append((np.abs(point.x - best.x), changes))
        moves = [_Move(_decade(move), changes / move, heights.min(axis=0))]
        moves += self._move_from_last(point.x, here, best_heights)
        before = self.limits or (USUAL_TOLERANCE,) * len(here)
        forgot = self._forget_short_moves(best_heights, moves, before)
        if not any([*map(self._note, moves), early, forgot]):
            return False
        distance = max(_relative(best.x, start, self._sizes) or 1.0, _LEAST_DISTANCE)
        table = np.array([*self._steepest.values()]).T
        decades = np.array([*self._steepest])
        short = np.isin(decades, _SHORT)
        self.limits = tuple(
            _limit(row.max(), _local_slope(decades[short], row[short]), distance, _median(changes))
            for row, changes in zip(table, self._first_changes().T, strict=True)
        )
        return self.limits != before

    def _move_from_last(self, x: Vector, here: Vector, best_heights: Vector) -> list[_Move]:
        """Under too loose a tolerance, the best point lies far from where the search converges."""
        (last, there), self._last = self._last or (x, here), (x, here)
        if not (move := _relative(x, last, self._sizes)) or _decade(move) not in _SHORT:
            return []
        heights = np.abs([here, there])
        nearer = heights.max(axis=0) < best_heights / _NEARER
        return [_Move(_decade(move), np.abs(here - there) * nearer / move, heights.min(axis=0))]

    def _note(self, move: _Move) -> bool:
        """Return whether a slope is the steepest yet for a move of about this length."""
        known = self._steepest.get(move.decade, np.zeros(len(move.slopes)))
        self._steepest[move.decade] = np.maximum(known, move.slopes)
        if move.decade in _SHORT:
            self._heights = np.maximum(self._heights, move.heights * (move.slopes > known))
        return some(move.slopes > known)

    def _forget_short_moves(
        self, heights: Vector, moves: list[_Move], limits: tuple[float, ...]
    ) -> bool:
        """Where exp(x) is huge, so is its rounding, which must not excuse a violation elsewhere.

        An outdated slope that has loosened nothing is better than none, and stays until replaced.
        """
        if not some(outdated := heights < self._heights / _NEARER):
            return False
        short = [slopes for decade, slopes in self._steepest.items() if decade in _SHORT]
        replaced = [move.slopes > 0 for move in moves if move.decade in _SHORT]
        outdated &= self._heights > _AT_ROOT * np.max(short, axis=0)
        outdated &= np.any([np.greater(limits, USUAL_TOLERANCE), *replaced], axis=0)
        for slopes in short:
            slopes[outdated] = 0.0
        self._heights = self._heights * ~outdated
        return some(outdated)

    def _first_changes(self) -> Matrix:
        moves, changes = map(np.array, zip(*self._first, strict=True))
        near = ((moves <= _FAR * self._sizes) | (self._sizes == 0)).all(axis=1)
        return changes[near] if near.any() else changes


def _relative(x: Vector, y: Vector, sizes: Vector | float) -> float:
    return float((np.abs(x - y) / np.maximum(np.maximum(np.abs(x), sizes), 1e-300)).max())


def _decade(move: float) -> int:
    return math.floor(math.log10(move))


def _median(slopes: Vector) -> float:
    """Of those that are not zero: long moves see curvature, and the shortest see rounding."""
    seen = np.sort(slopes[slopes > 0])
    return float(seen[(len(seen) - 1) // 2]) if len(seen) else 0.0


def _local_slope(decades: Vector, slopes: Vector) -> float:
    """Moves along a constraint miss its slope, and may be the majority.

    So a steeper one counts if moves of very unlike lengths agree on it, as they cannot on a jump.
    """
    agree = (slopes[:, None] <= slopes) & (slopes <= _AGREEMENT * slopes[:, None])
    confirmed = (agree & (np.abs(decades[:, None] - decades) > 1)).any(axis=1)
    return float(slopes[confirmed].max(initial=_median(slopes)))


def _limit(slope: float, local_slope: float, distance: float, first_change: float) -> float:
    if _TOO_TIGHT * local_slope > USUAL_TOLERANCE:
        return 10.0 ** round(math.log10(_WITHIN_REACH * local_slope))
    slope = min(slope, _MOST_ABOVE_LOCAL * local_slope or math.inf)
    change = min(slope * distance, first_change or math.inf)
    if 0 < _TOO_LOOSE * change < USUAL_TOLERANCE:
        finest = min(_WITHIN_REACH * local_slope, USUAL_TOLERANCE)
        return 10.0 ** round(math.log10(max(USUAL_TOLERANCE * change, finest, 1e-300)))
    return USUAL_TOLERANCE
