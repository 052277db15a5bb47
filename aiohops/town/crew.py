"""The workers: a task each, which evaluates one job after another."""

import asyncio
import heapq
from collections.abc import Callable
from typing import TypeAlias

import anyio
from anyio.abc import TaskGroup

from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values
from aiohops.town.evaluator import BackEndError, Evaluate, Failure, Job, describe, interpret

Report: TypeAlias = Callable[[Job, Values | Failure, float], None]
"""Takes a job, its answer and the time at which it started."""


class Crew:
    """Every job that starts is reported exactly once, even if the run is cancelled under it."""

    def __init__(
        self, tasks: TaskGroup, evaluate: Evaluate, timeout: float | None, report: Report
    ) -> None:
        self._tasks = tasks
        self._evaluate = evaluate
        self._timeout = timeout
        self._report = report
        self._queues: list[asyncio.Queue[Job]] = []
        self._resting: list[int] = []

    def hire(self) -> int:
        """The number of a worker with nothing to do. Its task is made when first needed."""
        if self._resting:
            return heapq.heappop(self._resting)
        self._queues.append(asyncio.Queue())
        self._tasks.start_soon(self._work, self._queues[-1])
        return len(self._queues) - 1

    def start(self, job: Job) -> None:
        self._queues[job.worker].put_nowait(job)

    async def _work(self, queue: asyncio.Queue[Job]) -> None:
        clock = asyncio.get_running_loop().time
        while True:
            job = await queue.get()
            started = clock()
            answer: Values | Failure = Failure("the run ended first", Outcome.CANCELLED)
            try:
                answer = await self._attempt(job)
            finally:
                heapq.heappush(self._resting, job.worker)
                self._report(job, answer, started)

    async def _attempt(self, job: Job) -> Values | Failure:
        try:
            if self._timeout is None:
                return interpret(await self._evaluate(job))
            with anyio.move_on_after(self._timeout):
                return interpret(await self._evaluate(job))
            return Failure(f"timed out after {self._timeout:g} s", Outcome.TIMED_OUT)
        except BackEndError as error:
            return Failure(str(error), cause=error)
        except Exception as error:
            return Failure(describe(error), cause=error)
        except asyncio.CancelledError as error:
            # The function may have awaited something that another task cancelled.
            task = asyncio.current_task()
            if task is None or task.cancelling():
                raise
            return Failure(describe(error), cause=error)
