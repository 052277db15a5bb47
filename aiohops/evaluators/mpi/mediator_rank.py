"""Rank 0, which mediates."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext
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
    """To the mediator it is an evaluator, whose worker k is rank k + 1 unless that is busy.

    A rank is busy from a job until its answer, also if the job has timed out meanwhile.
    """

    def __init__(self, channel: Channel, on_ranks: Evaluator) -> None:
        self.interruptible = on_ranks.interruptible
        self._channel, self._on_ranks = channel, on_ranks
        self._present = set(range(1, channel.size))
        self._free = set(self._present)
        self._vacancies = asyncio.Semaphore(len(self._free))
        self._replies: dict[int, asyncio.Queue[Message | BackEndError]] = {}
        """For each rank whose job is still wanted."""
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
        await self._channel.close()

    def workers(self, asked: int | None) -> int:
        return min(asked or self._channel.size, self._channel.size - 1)

    def free_tag(self, tag: int) -> int:
        return self._on_ranks.free_tag(tag)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._listen)
            yield self._evaluate
            tasks.cancel_scope.cancel()

    async def _evaluate(self, job: Job) -> Values | Failure:
        rank = await self._take_rank(job)
        replies = self._replies[rank] = asyncio.Queue()
        order = job.x.tobytes(), job.params, job.tag, job.constraints_only, job.counts
        self._channel.send(rank, MessageKind.JOB, order)
        try:
            reply = await replies.get()
            while isinstance(reply, Message) and reply.kind is not MessageKind.ANSWER:
                with job.off_the_clock() if reply.kind is MessageKind.PAUSE else nullcontext():
                    reply = await replies.get()
        except asyncio.CancelledError:
            if self._replies.get(rank) is replies:
                del self._replies[rank]
                self._channel.send(rank, MessageKind.DROP)
            raise
        if isinstance(reply, BackEndError):
            raise reply
        return unpack(reply.body)

    async def _take_rank(self, job: Job) -> int:
        with job.off_the_clock():
            await self._vacancies.acquire()
        if self._error is not None:
            self._vacancies.release()  # for the next in line to learn of it too
            raise self._error
        rank = job.worker + 1 if job.worker + 1 in self._free else min(self._free)
        self._free.remove(rank)
        return rank

    async def _listen(self) -> None:
        while True:
            self._read(await self._channel.receive())

    def _read(self, message: Message) -> None:
        if message.kind in (MessageKind.PAUSE, MessageKind.RESUME, MessageKind.ANSWER):
            self._pass_on(message)
        elif message.kind is MessageKind.ERROR:
            self._give_up(BackEndError(f"Rank {message.sender} failed: {describe(message.body)}"))
        elif message.kind is MessageKind.BYE:
            self._present.remove(message.sender)
            self._give_up(BackEndStoppedError(f"Rank {message.sender} was stopped."))

    def _pass_on(self, message: Message) -> None:
        if message.sender in self._replies:
            self._replies[message.sender].put_nowait(message)
        if message.kind is MessageKind.ANSWER:
            self._replies.pop(message.sender, None)
            self._free.add(message.sender)
            self._vacancies.release()

    def _give_up(self, error: BackEndError) -> None:
        self._error = self._error or error
        self._vacancies.release()  # wakes the jobs that wait for a rank
        for replies in self._replies.values():
            replies.put_nowait(self._error)
