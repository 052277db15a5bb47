"""A simulation on an executor. Its workers need aiohops, and to see the study's folder."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import anyio
import numpy as np

from aiohops.engine.evaluator import BackEndError, Evaluate, Evaluator, Failure, Job
from aiohops.evaluators.futures import Futures
from aiohops.evaluators.simulation.runner import Simulation
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values


class SimulationOnExecutor(Evaluator):
    """An executor cannot stop a call, so each call keeps the time limit itself."""

    def __init__(self, simulation: Simulation, executor: Any, timeout: float | None) -> None:
        self._simulation = simulation
        self._futures = Futures(partial(_simulate, simulation, timeout), executor)
        self.interruptible = self._futures.interruptible

    def workers(self, asked: int | None) -> int:
        return self._futures.workers(asked)

    def free_tag(self, tag: int) -> int:
        return self._simulation.free_tag(tag)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with self._futures.open(workers) as submit:

            async def evaluate(job: Job) -> object:
                order = {"params": job.params, "tag": job.tag, "worker": job.worker}
                answer = await submit(job._replace(params=order))
                if isinstance(answer, Failure) and isinstance(answer.cause, BackEndError):
                    raise answer.cause
                return answer

            yield evaluate


async def _simulate(
    simulation: Simulation, seconds: float | None, order: dict[str, Any]
) -> Values | Failure:
    job = Job(np.empty(0), order["tag"], order["worker"], False, None, params=order["params"])
    async with simulation.open(1) as runner:
        with anyio.move_on_after(seconds):
            return await runner(job)
    return Failure(f"timed out after {seconds:g} s", Outcome.TIMED_OUT)
