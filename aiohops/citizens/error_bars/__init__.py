"""Measures how sure an answer is, once the search has ended.

In noise, the answer is evaluated again. It was chosen for looking good, so the values that led to
it are biased, and new ones are not. In a data fit, differences give the residuals' Jacobian.
"""

import math
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from aiohops.citizens.batches import evaluate_all
from aiohops.citizens.error_bars.jacobian import Jacobian
from aiohops.engine.port import Citizen, Port
from aiohops.problem.arrays import Matrix
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.estimate import Estimate
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem

# A noisy answer is repeated between so many times, with at most this share of the budget.
_FEWEST_REPEATS, _REPEATS, _SHARE_FOR_REPEATS = 3, 16, 0.1
# A Jacobian needs two evaluations for each variable, which may take this share of the budget. Up to
# so many for each are kept for it, if that takes no more than the smaller share.
_SHARE_FOR_JACOBIAN, _PER_VARIABLE, _SHARE_FOR_MORE = 0.3, 4, 0.1


class _Measuring(Citizen):
    measure: Callable[[Port], Awaitable[None]]

    async def run(self, port: Port) -> None:
        port.listen("own")
        await self.measure(port)


class ErrorBarProbe:
    """Measures one run's error bars. What it has found stands, if the run ends in the middle."""

    name = "error bars"

    def __init__(self, problem: Problem, coordinates: Coordinates) -> None:
        self.estimate: Estimate | None = None
        self._problem, self._coordinates = problem, coordinates
        self._discrete = problem.integer | np.isnan(coordinates.derivatives(problem.start))
        self._variables = int(np.count_nonzero(problem.region.free & ~self._discrete))
        self._fewest_differences = 2 * self._variables
        self._is_fit = False
        self._jacobian: Jacobian | None = None

    def _hear(self, point: Evaluation) -> None:
        """A point from a cache file has no residuals, so any one that has them shows a fit."""
        self._is_fit |= point.residuals is not None

    def evaluations(self, latest: Evaluation, budget: float) -> int:
        self._hear(latest)
        repeats = differences = 0
        if self._problem.noisy and _SHARE_FOR_REPEATS * budget >= _FEWEST_REPEATS:
            repeats = int(min(_REPEATS, _SHARE_FOR_REPEATS * budget))
        if self._is_fit and _SHARE_FOR_JACOBIAN * budget >= self._fewest_differences:
            most = max(self._fewest_differences, _SHARE_FOR_MORE * budget)
            differences = int(min(_PER_VARIABLE * self._variables, most))
        return repeats + differences

    def citizen(
        self, answer: Evaluation, left: float, history: Sequence[Evaluation]
    ) -> Citizen | None:
        if not self._problem.noisy:  # the differences that an earlier run made cost nothing
            left += len([*takewhile(lambda point: point.citizen == self.name, reversed(history))])
        self._hear(answer)
        differentiates = self._is_fit and 0 < self._fewest_differences <= left
        repeats = int(min(_REPEATS, left - self._fewest_differences * differentiates))
        repeats *= self._problem.noisy and bool(answer.costs) and repeats >= _FEWEST_REPEATS

        async def measure(port: Port) -> None:
            if repeats:
                await self._repeat(port, answer, repeats)
            if differentiates:
                await self._differentiate(port, self.estimate.point if self.estimate else answer)

        return _Measuring(measure=measure) if repeats or differentiates else None

    async def _repeat(self, port: Port, answer: Evaluation, count: int) -> None:
        from scipy.special import stdtrit

        port.submit([Trial(answer.x, repeat=True)] * count)
        points: list[Evaluation] = []
        while len(points) < count:
            points += await port.receive()
            if len(costs := [point.cost for point in points if point.ok]) >= _FEWEST_REPEATS:
                # Student's factor, so that two errors cover 95% although the noise is estimated.
                widening = float(stdtrit(len(costs) - 1, 0.97725)) / 2
                stderr = widening * float(np.std(costs, ddof=1)) / math.sqrt(len(costs))
                point = next(filter(port.problem.feasible, points), answer)._replace(trial=None)
                self.estimate = Estimate(point, float(np.mean(costs)), stderr)

    async def _differentiate(self, port: Port, answer: Evaluation) -> None:
        self._jacobian = jacobian = Jacobian(port.problem, answer, self._discrete)
        await jacobian.measure(partial(evaluate_all, port))

    def covariance(self, answer: Evaluation | None) -> Matrix | None:
        """In the user's units. None if the problem is no fit."""
        if answer is not None:
            self._hear(answer)
        if answer is None or not self._is_fit:
            return None
        jacobian = self._jacobian
        if not (jacobian and jacobian.sensitivity and jacobian.holds_at(answer.x)):
            return np.full((self._problem.n,) * 2, np.nan)
        slopes = self._coordinates.derivatives(answer.x)
        return jacobian.sensitivity.covariance() * np.outer(slopes, slopes)
