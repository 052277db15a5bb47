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
from aiohops.evaluators.mpi.channel import SHUTDOWN_WAIT, Channel, Message, MessageKind
from aiohops.evaluators.pickling import portable, unpack
from aiohops.problem.values import Values


class MediatorRank(Evaluator):
    """To the mediator it is an evaluator, whose worker k is rank k + 1."""

    def __init__(self, channel: Channel, interruptible: bool) -> None:
        self.interruptible = interruptible
        self._channel = channel
        self._present = set(range(1, channel.size))
        self._awaited: dict[int, asyncio.Future[bytes | BackEndError]] = {}
        self._error: BackEndError | None = None
        self._outcome: Any = RuntimeError("the run was broken off on rank 0")
        self._whole, self._search = anyio.CancelScope(shield=True), anyio.CancelScope()

    async def mediate(self, run: Callable[[Evaluator], Awaitable[object]]) -> Any:
        """Run the search, and return the result or the error that every rank has been given.

        To the other ranks a cancellation here is a stop: they get the best point so far.
        """
        over = asyncio.Event()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._run_search, run, over)
            try:
                await over.wait()
            finally:
                self._give_up(BackEndStoppedError("Rank 0 was stopped."))
                self._search.deadline = anyio.current_time() + SHUTDOWN_WAIT / 2
                self._whole.deadline = anyio.current_time() + SHUTDOWN_WAIT
        return self._outcome

    async def _run_search(
        self, run: Callable[[Evaluator], Awaitable[object]], over: asyncio.Event
    ) -> None:
        with self._whole:
            await self._channel.join()
            try:
                with self._search:
                    await self._wait_until_ready()
                    self._outcome = await run(self)
            except Exception as error:
                self._outcome = error
            finally:
                await self._end_ranks()
        over.set()

    async def _wait_until_ready(self) -> None:
        """Raise, before any evaluation, what keeps some rank from taking part."""
        expected = set(self._present)
        while expected:
            message = await self._channel.receive()
            if message.kind is MessageKind.ERROR:
                raise message.body
            expected.discard(message.sender)
            self._read(message)

    async def _end_ranks(self) -> None:
        outcome = self._outcome
        outcome = portable(outcome) if isinstance(outcome, Exception) else outcome
        for rank in range(1, self._channel.size):
            self._channel.send(rank, MessageKind.END, outcome if rank in self._present else None)
        while self._present:
            self._read(await self._channel.receive())
        await self._channel.close()

    def workers(self, asked: int | None) -> int:
        return min(asked or self._channel.size, self._channel.size - 1)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._listen)
            yield self._evaluate
            tasks.cancel_scope.cancel()

    async def _evaluate(self, job: Job) -> Values | Failure:
        if self._error is not None:
            raise self._error
        rank = job.worker + 1
        self._awaited[job.tag] = asyncio.get_running_loop().create_future()
        order = job.x.tobytes(), job.params, job.tag, job.constraints_only, job.counts
        self._channel.send(rank, MessageKind.JOB, order)
        try:
            reply = await self._awaited[job.tag]
        except asyncio.CancelledError:
            self._channel.send(rank, MessageKind.DROP)
            raise
        finally:
            del self._awaited[job.tag]
        if isinstance(reply, BackEndError):
            raise reply
        return unpack(reply)

    async def _listen(self) -> None:
        while True:
            self._read(await self._channel.receive())

    def _read(self, message: Message) -> None:
        if message.kind is MessageKind.ANSWER:
            self._reply(*message.body)
        elif message.kind is MessageKind.ERROR:
            self._give_up(BackEndError(f"Rank {message.sender} failed: {describe(message.body)}"))
        elif message.kind is MessageKind.BYE:
            self._present.remove(message.sender)
            self._give_up(BackEndStoppedError(f"Rank {message.sender} was stopped."))

    def _reply(self, tag: int, reply: bytes | BackEndError) -> None:
        if tag in self._awaited and not self._awaited[tag].done():
            self._awaited[tag].set_result(reply)

    def _give_up(self, error: BackEndError) -> None:
        self._error = self._error or error
        for tag in self._awaited:
            self._reply(tag, self._error)
