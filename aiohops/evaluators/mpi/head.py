"""Rank 0, which mediates."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import anyio

from aiohops.engine.evaluator import (
    BackEndError,
    BackEndStoppedError,
    Evaluate,
    Evaluator,
    Failure,
    Job,
    describe,
)
from aiohops.evaluators.mpi.post import FAREWELL, Kind, Letter, Post
from aiohops.evaluators.parcels import portable, unpack
from aiohops.problem.values import Values


class Head(Evaluator):
    """To the mediator it is an evaluator, whose worker k is rank k + 1."""

    def __init__(self, post: Post, interruptible: bool) -> None:
        self.interruptible = interruptible
        self._post = post
        self._present = set(range(1, post.size))
        self._awaited: dict[int, asyncio.Future[bytes | BackEndError]] = {}
        self._trouble: BackEndError | None = None
        self._outcome: Any = RuntimeError("the run was broken off on rank 0")
        self._whole, self._search = anyio.CancelScope(shield=True), anyio.CancelScope()

    async def lead(self, run: Callable[[Evaluator], Awaitable[object]]) -> Any:
        """Run the search, and return the result or the error that every rank has been given.

        To the other ranks a cancellation here is a stop: they get the best point so far.
        """
        over = asyncio.Event()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._preside, run, over)
            try:
                await over.wait()
            finally:
                self._give_up(BackEndStoppedError("Rank 0 was stopped."))
                self._search.deadline = anyio.current_time() + FAREWELL / 2
                self._whole.deadline = anyio.current_time() + FAREWELL
        return self._outcome

    async def _preside(
        self, run: Callable[[Evaluator], Awaitable[object]], over: asyncio.Event
    ) -> None:
        with self._whole:
            await self._post.join()
            try:
                with self._search:
                    await self._muster()
                    self._outcome = await run(self)
            except Exception as error:
                self._outcome = error
            finally:
                await self._dismiss()
        over.set()

    async def _muster(self) -> None:
        """Raise, before any evaluation, what keeps some rank from taking part."""
        expected = set(self._present)
        while expected:
            letter = await self._post.receive()
            if letter.kind is Kind.TROUBLE:
                raise letter.body
            expected.discard(letter.sender)
            self._read(letter)

    async def _dismiss(self) -> None:
        outcome = self._outcome
        outcome = portable(outcome) if isinstance(outcome, Exception) else outcome
        for rank in range(1, self._post.size):
            self._post.send(rank, Kind.END, outcome if rank in self._present else None)
        while self._present:
            self._read(await self._post.receive())
        await self._post.close()

    def workers(self, asked: int | None) -> int:
        return min(asked or self._post.size, self._post.size - 1)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._listen)
            yield self._evaluate
            tasks.cancel_scope.cancel()

    async def _evaluate(self, job: Job) -> Values | Failure:
        if self._trouble is not None:
            raise self._trouble
        rank = job.worker + 1
        self._awaited[job.tag] = asyncio.get_running_loop().create_future()
        self._post.send(
            rank, Kind.JOB, (job.x.tobytes(), job.tag, job.constraints_only, job.counts)
        )
        try:
            reply = await self._awaited[job.tag]
        except asyncio.CancelledError:
            self._post.send(rank, Kind.DROP)
            raise
        finally:
            del self._awaited[job.tag]
        if isinstance(reply, BackEndError):
            raise reply
        return unpack(reply)

    async def _listen(self) -> None:
        while True:
            self._read(await self._post.receive())

    def _read(self, letter: Letter) -> None:
        if letter.kind is Kind.ANSWER:
            self._reply(*letter.body)
        elif letter.kind is Kind.TROUBLE:
            self._give_up(BackEndError(f"Rank {letter.sender} failed: {describe(letter.body)}"))
        elif letter.kind is Kind.BYE:
            self._present.remove(letter.sender)
            self._give_up(BackEndStoppedError(f"Rank {letter.sender} was stopped."))

    def _reply(self, tag: int, reply: bytes | BackEndError) -> None:
        if tag in self._awaited and not self._awaited[tag].done():
            self._awaited[tag].set_result(reply)

    def _give_up(self, trouble: BackEndError) -> None:
        self._trouble = self._trouble or trouble
        for tag in self._awaited:
            self._reply(tag, self._trouble)
