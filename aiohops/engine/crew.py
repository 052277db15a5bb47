"""The workers of a run."""

import asyncio
import heapq

from anyio.abc import TaskGroup

from aiohops.engine.evaluator import Evaluate, Failure, Job
from aiohops.engine.worker import Report, Worker
from aiohops.problem.values import Values


class Crew:
    """Workers that last as long as a task group: they are dismissed when it is cancelled."""

    def __init__(
        self, tasks: TaskGroup, evaluate: Evaluate, timeout: float | None, report: Report
    ) -> None:
        self.workers: list[Worker] = []
        self._tasks = tasks
        self._evaluate, self._timeout, self._report = evaluate, timeout, report
        self._resting: list[int] = []
        self._dismissed = False
        tasks.start_soon(self._dismiss_when_cancelled)

    def hire(self) -> int:
        """The number of a worker with nothing to do. Its task is made when first needed."""
        if self._resting:
            return heapq.heappop(self._resting)
        self.workers.append(Worker(self._evaluate, self._timeout, self._rest))
        self._tasks.start_soon(self.workers[-1].work)
        if self._dismissed:
            self.workers[-1].dismiss()
        return len(self.workers) - 1

    def _rest(self, job: Job, answer: Values | Failure, started: float) -> None:
        heapq.heappush(self._resting, job.worker)
        self._report(job, answer, started)

    async def _dismiss_when_cancelled(self) -> None:
        try:
            await asyncio.Event().wait()
        finally:
            self._dismissed = True
            for worker in self.workers:
                worker.dismiss()
