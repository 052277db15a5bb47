"""The workers of a run."""

import asyncio
import heapq

import anyio
from anyio.abc import TaskGroup

from aiohops.engine.evaluator import Evaluate, Failure, Job
from aiohops.engine.worker import Report, Worker
from aiohops.problem.values import Values


class WorkerPool:
    """Workers that last as long as a task group: they are stopped when it is cancelled."""

    def __init__(
        self, tasks: TaskGroup, evaluate: Evaluate, timeout: float | None, report: Report
    ) -> None:
        self.workers: list[Worker] = []
        self._tasks = tasks
        self._evaluate, self._timeout, self._report = evaluate, timeout, report
        self._idle: list[int] = []
        self._stopped = False
        self._deadline = anyio.current_effective_deadline()
        tasks.start_soon(self._stop_when_cancelled)

    def acquire(self) -> int:
        """The number of a worker with nothing to do. Its task is made when first needed."""
        if self._idle:
            return heapq.heappop(self._idle)
        self.workers.append(Worker(self._evaluate, self._timeout, self._release))
        self._tasks.start_soon(self.workers[-1].work)
        if self._stopped:
            self.workers[-1].stop()
        return len(self.workers) - 1

    def _release(self, job: Job, answer: Values | Failure, started: float) -> None:
        heapq.heappush(self._idle, job.worker)
        self._report(job, answer, started)

    async def _stop_when_cancelled(self) -> None:
        try:
            await asyncio.Event().wait()
        finally:
            self._stopped = True
            for worker in self.workers:
                worker.stop(self._deadline)
