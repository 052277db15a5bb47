"""Moves at the edge of a region of failures, which shows only in whether a point fails.

At an optimum on a smooth edge, that edge is level. So a long level move fails if it also goes a
step downhill, and works if it leans uphill. Anywhere else on the edge, one of those that go
downhill leaves the edge behind and is better. In a corner neither holds: the way along it is a
single level direction, and moves on all sides of that fail.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from aiohops.citizens.local.stand_ins import suspects
from aiohops.citizens.poll.line import Asking
from aiohops.problem.arrays import Mask, Matrix, Vector, length, lengths
from aiohops.problem.cone import Cone
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.projection import distinct_units

Placing: TypeAlias = Callable[[Vector], Vector | None]
"""The point that a move leads to, if any."""

# The lengths, in steps, of level moves: the longest resolves the edge's angle to 1 in 1,000.
_SHORT, _MIDDLE, _LONG = 10.0, 100.0, 1000.0
# A failure is put down to chance unless the move fails at all these multiples of its length.
_LENGTHS = (1.0, 2.0, 3.0)


class Edge:
    """All its moves are in steps, and keep to a cone."""

    def __init__(self, cone: Cone, gradient: Vector) -> None:
        self._downhill = -gradient @ cone.lines.T @ cone.lines
        self._lines = self._rays = np.empty((0, len(gradient)))
        if slope := length(self._downhill):
            self._downhill /= slope
            self._lines, self._rays = (
                distinct_units(moves + np.outer(moves @ gradient / slope, self._downhill))
                for moves in (cone.lines, cone.rays)
            )
        # In a plane there is only one level direction, and the moves cannot miss it.
        self._may_miss = len(cone.lines) > 2

    def moves(self) -> Matrix:
        level = distinct_units(np.vstack([self._lines, -self._lines, self._rays]))
        return np.vstack([far * level + self._downhill for far in (_SHORT, _MIDDLE, _LONG)])

    def is_corner(
        self, centre: Evaluation, first: Matrix, point: Placing, stand_ins: set[float]
    ) -> Asking[bool]:
        """Whether a way down may lie between these moves and the poll's `first`."""

        def failing(moves: Matrix) -> Asking[Mask]:
            batch = [centre.x if x is None else x for x in map(point, moves)]
            answers = (yield batch) if batch else []
            return np.array([not p.ok or suspects(p, centre) & stand_ins for p in answers], bool)

        def always_failing(moves: Matrix) -> Asking[Matrix]:
            for factor in _LENGTHS:
                moves = moves[(yield from failing(factor * moves))]
            return moves

        blocked, level = (yield from always_failing(first)), np.vstack([self._lines, -self._lines])
        is_bent = (
            self._may_miss
            and (yield from failing(_SHORT * level + self._downhill)).all()
            and len((yield from always_failing(_LONG * (level - self._downhill / _SHORT))))
        )
        # Where both ways fail there is no slope, so the moves may not have been level.
        if not (is_bent or (lengths(blocked[:, None] + blocked) == 0).any()):
            return False
        # Edges along the axes are like bounds, which the first moves have spanned. Then a blocked
        # move still fails when it backs well away from the other edges.
        away = -blocked.sum(axis=0)
        moves = blocked + _SHORT * (away - (blocked @ away)[:, None] * blocked)
        return not (yield from failing(moves)).all()
