"""The other ranks, which evaluate."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import anyio
import numpy as np

from aiohops.engine.evaluator import Evaluator, Failure, Job
from aiohops.engine.worker import Worker
from aiohops.evaluators.functions import hang_limit
from aiohops.evaluators.mpi.channel import SHUTDOWN_WAIT, Channel, Message, MessageKind
from aiohops.evaluators.pickling import pack, portable
from aiohops.problem.values import Values


class WorkerRank:
    """Whatever happens here, rank 0 gets one BYE, and answers it or precedes it with one END."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._ending: Message | None = None
        self._loop = asyncio.get_running_loop()
        self._tag = 0
        """That of the job under way, or 0."""
        self._wanted, self._began = False, 0.0
        self._abandoning: asyncio.TimerHandle | None = None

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
                return await evaluate(job) if self._wanted else None

            worker = Worker(evaluate_if_wanted, None, self._answer)
            tasks.start_soon(worker.work)
            self._channel.send(0, MessageKind.READY)
            try:
                while (message := await self._channel.receive()).kind is not MessageKind.END:
                    self._handle(message, worker, evaluator.interruptible)
                self._ending = message
            finally:
                self._tag, self._wanted = 0, False
                worker.stop()

    def _handle(self, message: Message, worker: Worker, interruptible: bool) -> None:
        if message.kind is MessageKind.JOB:
            x, params, self._tag, constraints_only, counts = message.body
            self._wanted, self._began = True, self._loop.time()
            job = Job(np.frombuffer(x), self._tag, self._channel.rank - 1, constraints_only, counts)
            worker.start(job._replace(params=params, off_the_clock=self._off_the_clock))
        elif self._tag:  # or else the answer has crossed the DROP
            self._wanted = False
            # A call that cannot be stopped keeps this rank busy, so the answer waits for its end.
            delay = 0 if interruptible else hang_limit(self._loop.time() - self._began)
            self._abandoning = self._loop.call_later(delay, worker.interrupt)

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        self._channel.send(0, MessageKind.PAUSE)
        yield
        self._channel.send(0, MessageKind.RESUME)

    def _answer(self, job: Job, answer: Values | Failure, started: float) -> None:
        if self._abandoning is not None:
            self._abandoning.cancel()
        if self._tag:
            self._channel.send(0, MessageKind.ANSWER, pack(answer) if self._wanted else None)
        self._tag = 0
