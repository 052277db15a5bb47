"""The other ranks, which evaluate."""

from typing import Any

import anyio
import numpy as np

from aiohops.engine.evaluator import Evaluator, Failure, Job
from aiohops.engine.worker import Worker
from aiohops.evaluators.mpi.channel import SHUTDOWN_WAIT, Channel, Message, MessageKind
from aiohops.evaluators.pickling import pack, portable
from aiohops.problem.values import Values


class WorkerRank:
    """Whatever happens here, rank 0 gets one BYE, and answers it or precedes it with one END."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._ending: Message | None = None
        self._wanted = 0

    async def serve(self, evaluator: Evaluator | Exception) -> Any:
        """Evaluate, or say why not. Return the result or the error that ended the run."""
        try:
            await self._channel.join()
            try:
                if isinstance(evaluator, Exception):
                    raise evaluator
                await self._evaluate_jobs(evaluator)
            except Exception as error:
                self._channel.send(0, MessageKind.ERROR, portable(error))
            return await self._outcome()
        finally:
            with anyio.move_on_after(SHUTDOWN_WAIT, shield=True):
                await self._channel.join()
                self._channel.send(0, MessageKind.BYE)
                await self._outcome()
                await self._channel.close()

    async def _outcome(self) -> Any:
        while self._ending is None:
            if (message := await self._channel.receive()).kind is MessageKind.END:
                self._ending = message
        return self._ending.body

    async def _evaluate_jobs(self, evaluator: Evaluator) -> None:
        async with evaluator.open(1) as evaluate, anyio.create_task_group() as tasks:

            async def evaluate_if_wanted(job: Job) -> object:
                """A rank that was held up may find a job and its withdrawal waiting together."""
                return await evaluate(job) if job.tag == self._wanted else None

            worker = Worker(evaluate_if_wanted, None, self._answer)
            tasks.start_soon(worker.work)
            self._channel.send(0, MessageKind.READY)
            try:
                while (message := await self._channel.receive()).kind is not MessageKind.END:
                    self._handle(message, worker)
                self._ending = message
            finally:
                self._wanted = 0
                worker.stop()

    def _handle(self, message: Message, worker: Worker) -> None:
        if message.kind is MessageKind.JOB:
            x, params, self._wanted, *request = message.body
            job = Job(np.frombuffer(x), self._wanted, self._channel.rank - 1, *request)
            worker.start(job._replace(params=params))
        else:
            self._wanted = 0
            worker.interrupt()

    def _answer(self, job: Job, answer: Values | Failure, started: float) -> None:
        if job.tag == self._wanted:
            self._channel.send(0, MessageKind.ANSWER, (job.tag, pack(answer)))
