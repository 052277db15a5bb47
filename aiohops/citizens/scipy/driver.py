"""The loop's side of a SciPy method."""

from collections.abc import Callable

import anyio

from aiohops.citizens.batches import evaluate_all
from aiohops.citizens.scipy.method_thread import MethodThread
from aiohops.citizens.scipy.methods import MethodEnd
from aiohops.citizens.scipy.scaled_problem import BlockingEvaluateBatch
from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation

# Evaluations per variable that a method may lag behind another citizen without improving, before
# it moves to that one's point. A move costs it its model, which takes about two to build.
_PATIENCE = 5
# Points tried around a start that fails, and how many of them it takes to go a step farther out.
_START_ATTEMPTS, _ATTEMPTS_PER_STEP = 100, 5


class MethodDriver:
    """Fetches what a method asks for, and watches how it fares against the other citizens."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self.best: Evaluation | None = None

    async def first_success(self, step: float) -> Evaluation | None:
        """The start, or if that fails a point near it."""
        port, problem = self._port, self._port.problem
        await self._evaluate([problem.start])
        for attempt in range(1, _START_ATTEMPTS + 1):
            if self.best is not None:
                break
            spread = step * attempt / _ATTEMPTS_PER_STEP
            move = spread * port.rng.standard_normal(problem.n) * problem.region.scaling
            if (x := problem.region.project(problem.start + move)) is not None:
                await self._evaluate([x])
        return self.best

    def begin(self, centre: Evaluation) -> None:
        self._centre = self._own = centre
        self._stalled, self._saw_failure = 0, False

    async def follow(self, method: Callable[[BlockingEvaluateBatch], MethodEnd]) -> MethodEnd:
        """Answer a method until it ends or is left behind. Return what it returns, if it does."""
        port = self._port
        thread = MethodThread(method)
        try:
            while self._stalled <= _PATIENCE * (port.problem.n + 1):
                if (batch := await port.offload(thread.next_question, keep_turn=True)) is None:
                    break
                points = await self._evaluate(batch)
                for point in points:
                    self._judge(point)
                thread.reply(points)
        finally:
            with anyio.CancelScope(shield=True):
                await port.offload(thread.stop, keep_turn=True)
        return thread.returned

    def restart(self, flattens: bool) -> tuple[Evaluation, Evaluation | None]:
        """Where the method has been, and the point from which it should go on, if any.

        Failures spoil a model, and a bound `flattens` a simplex for good. After either, the
        method gets fresh starts for as long as they make progress.
        """
        if self._behind:
            return self._own, self.best
        region, x = self._port.problem.region, self._own.x
        on_a_bound = (region.slacks(x) <= region.margin(x)).any()
        return self._centre, self._own if self._saw_failure or (flattens and on_a_bound) else None

    @property
    def _behind(self) -> bool:
        return self.best is not None and self._port.problem.better(self.best, self._own)

    def _judge(self, point: Evaluation) -> None:
        self._saw_failure |= not point.ok
        if self._port.problem.better(point, self._own):
            self._own, self._stalled = point, 0
        elif self._behind:
            self._stalled += 1

    async def _evaluate(self, batch: list[Vector]) -> list[Evaluation]:
        return await evaluate_all(self._port, batch, self._hear)

    def _hear(self, point: Evaluation) -> None:
        if self._port.problem.improves(point, self.best):
            self.best = point
            self._port.report(point)
