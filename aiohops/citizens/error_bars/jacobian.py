"""The slopes of a fit's residuals at its answer, by differences that check themselves.

Three points on a line give a slope and a bend. The bend comes from curvature if the step is too
long, and from rounding if it is too short. So its size beside the slope bounds the slope's
relative error, and the step is changed while that helps. Directions in which the residuals hardly
change are measured a second time, since there the error may be all that was seen.
"""

import math
import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeAlias

import numpy as np

from aiohops.citizens.error_bars.covariance import Difference, Sensitivity
from aiohops.citizens.local.scales import Tolerance, first_steps
from aiohops.citizens.local.stand_ins import outputs
from aiohops.problem.arrays import Mask, Vector, length
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import DEFAULT_TOL, Problem
from aiohops.problem.projection import free_directions

EvaluateBatch: TypeAlias = Callable[[Sequence[Vector]], Awaitable[list[Evaluation]]]

# The first step is this share of the variable, which counts as at least a share of its size.
_STEP, _NEAR_ZERO = 1e-3, 1e-2
# Other steps are these powers of a factor times the first.
_FACTOR, _POWERS = 15.0, (0, -1, 1, -2, 2, -3, 3)
# A variable with a large offset, such as a frequency or a date, may need far shorter ones.
_SHORTEST_POWERS = (-4, -5, -6, -7)
# A slope is good below the first relative error, and worthless above the second.
_GOOD, _WORTHLESS = 0.01, 0.25
# That of a step which shows a bend and no slope: worse than any other, but for a failure's.
_ONLY_BEND = sys.float_info.max
# A bound or row within this many tolerances is active. `tol` counts as at most its default.
_TOUCHING = 10.0
# The multiples of a move to evaluate: on both sides or, beside a bound, on one.
_SIDES = ((1, -1), (1, 2), (-1, -2))


class Jacobian:
    def __init__(self, problem: Problem, centre: Evaluation, discrete: Mask) -> None:
        self.sensitivity: Sensitivity | None = None
        """None until every free direction has been measured."""
        self._region, self._centre, region, x = problem.region, centre, problem.region, centre.x
        steps = _STEP * np.maximum(np.abs(x), _NEAR_ZERO * first_steps(problem))
        slack = _TOUCHING * Tolerance(problem, min(problem.tol, DEFAULT_TOL)).at(x)
        held = discrete | (np.minimum(x - region.lower, region.upper - x) <= slack)
        row_values = region.matrix @ x
        room = np.minimum(row_values - region.row_lower, region.row_upper - row_values)
        rows = (region.matrix[room <= np.abs(region.matrix) @ slack] * steps)[:, ~held]
        self._moves = free_directions(rows) @ np.diag(steps)[~held]
        self._reach = np.where(held, slack, steps)

    def holds_at(self, x: Vector) -> bool:
        """One of its own points may have become the answer, or a trial that ended late."""
        return bool((np.abs(x - self._centre.x) <= self._reach).all())

    async def measure(self, evaluate: EvaluateBatch) -> None:
        if self._centre.residuals is None and len(self._moves):  # it came from a cache file
            (self._centre,) = await evaluate([self._centre.x + 1e-6 * self._moves.sum(axis=0)])
        if self._centre.residuals is None or not self._centre.ok:
            return
        tried: list[dict[int, Difference]] = [{} for _ in self._moves]
        while wanted := {row: k for row, so_far in enumerate(tried) for k in _next_power(so_far)}:
            moves = [self._moves[row] * _FACTOR**k for row, k in wanted.items()]
            for row, found in zip(wanted, await self._differences(evaluate, moves), strict=True):
                tried[row][wanted[row]] = found
            best = [min(so_far.values(), key=_rank) for so_far in tried]
            sound = [each for each in best if each.relative_error < _WORTHLESS]
            self.sensitivity = None
            # A direction without effect leaves the others' errors as they are, unlike an unknown.
            idle = [each.move for each in best if math.isnan(each.relative_error)]
            if sound and len(sound) + len(idle) == len(best):
                self.sensitivity = Sensitivity(self._centre, sound, idle)
        if self.sensitivity is not None:
            self.sensitivity.confirm(await self._differences(evaluate, self.sensitivity.weak_moves))

    async def _differences(
        self, evaluate: EvaluateBatch, moves: Sequence[Vector]
    ) -> list[Difference]:
        x, contains = self._centre.x, self._region.contains
        sides = [
            next((pair for pair in _SIDES if all(contains(x + k * move) for k in pair)), ())
            for move in moves
        ]
        points = [x + k * move for move, pair in zip(moves, sides, strict=True) for k in pair]
        self._reach = np.abs([self._reach, *(point - x for point in points)]).max(axis=0)
        answers = iter(await evaluate(points))
        return [
            self._difference(move, pair, [next(answers) for _ in pair])
            for move, pair in zip(moves, sides, strict=True)
        ]

    def _difference(self, move: Vector, sides: Sequence[int], ends: list[Evaluation]) -> Difference:
        """From the parabola through the centre and the two ends."""
        points = [self._centre, *ends]
        rows = [
            np.append(outputs(point), point.residuals)
            for point in points
            if point.ok and point.residuals is not None
        ]
        if len(rows) < 3:
            return Difference(move, np.empty(0), np.empty(0), math.inf)
        slopes, bends = np.linalg.inv([[k, k * k] for k in sides]) @ (np.array(rows[1:]) - rows[0])
        count = len(outputs(self._centre))
        slope, bend = length(slopes[count:]), length(bends[count:])
        relative_error = bend / slope if slope else _ONLY_BEND if bend else math.nan
        return Difference(move, slopes[count:], slopes[1:count], relative_error)


def _rank(difference: Difference) -> tuple[bool, bool, float]:
    """No change counts only if no step has shown one, and then beats a failure."""
    error = difference.relative_error
    return math.isinf(error), math.isnan(error), 0.0 if math.isnan(error) else error


def _next_power(tried: dict[int, Difference]) -> list[int]:
    """One next to the best so far or, while none is any good, the next of all. Empty if done."""
    best = min(tried, key=lambda k: _rank(tried[k]), default=0)
    relative_error = tried[best].relative_error if tried else math.inf
    if relative_error < _GOOD:
        return []
    known = _POWERS + (_SHORTEST_POWERS if math.isfinite(relative_error) else ())
    powers = (best - 1, best + 1) if relative_error < _WORTHLESS else known
    silent = max((k for k in tried if math.isnan(tried[k].relative_error)), default=-math.inf)
    return [k for k in powers if k not in tried and k in known and k > silent][:1]
