"""The other ranks, which evaluate."""

from typing import Any

import anyio
import numpy as np

from aiohops.engine.evaluator import Evaluator, Failure, Job
from aiohops.engine.worker import Worker
from aiohops.evaluators.mpi.post import FAREWELL, Kind, Letter, Post
from aiohops.evaluators.parcels import pack, portable
from aiohops.problem.values import Values


class Hand:
    """Whatever happens here, rank 0 gets one BYE, and answers it or precedes it with one END."""

    def __init__(self, post: Post) -> None:
        self._post = post
        self._ending: Letter | None = None
        self._wanted = 0

    async def follow(self, evaluator: Evaluator | Exception) -> Any:
        """Evaluate, or say why not. Return the result or the error that ended the run."""
        try:
            await self._post.join()
            try:
                if isinstance(evaluator, Exception):
                    raise evaluator
                await self._serve(evaluator)
            except Exception as error:
                self._post.send(0, Kind.TROUBLE, portable(error))
            return await self._outcome()
        finally:
            with anyio.move_on_after(FAREWELL, shield=True):
                await self._post.join()
                self._post.send(0, Kind.BYE)
                await self._outcome()
                await self._post.close()

    async def _outcome(self) -> Any:
        while self._ending is None:
            if (letter := await self._post.receive()).kind is Kind.END:
                self._ending = letter
        return self._ending.body

    async def _serve(self, evaluator: Evaluator) -> None:
        async with evaluator.open(1) as evaluate, anyio.create_task_group() as tasks:

            async def evaluate_if_wanted(job: Job) -> object:
                """A rank that was held up may find a job and its withdrawal waiting together."""
                return await evaluate(job) if job.tag == self._wanted else None

            worker = Worker(evaluate_if_wanted, None, self._answer)
            tasks.start_soon(worker.work)
            self._post.send(0, Kind.READY)
            try:
                while (letter := await self._post.receive()).kind is not Kind.END:
                    self._obey(letter, worker)
                self._ending = letter
            finally:
                self._wanted = 0
                worker.dismiss()

    def _obey(self, letter: Letter, worker: Worker) -> None:
        if letter.kind is Kind.JOB:
            x, self._wanted, *request = letter.body
            worker.start(Job(np.frombuffer(x), self._wanted, self._post.rank - 1, *request))
        else:
            self._wanted = 0
            worker.interrupt()

    def _answer(self, job: Job, answer: Values | Failure, started: float) -> None:
        if job.tag == self._wanted:
            self._post.send(0, Kind.ANSWER, (job.tag, pack(answer)))
