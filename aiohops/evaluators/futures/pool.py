"""Calls on an executor that follows `concurrent.futures`."""

import asyncio
import sys
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress

from aiohops.engine.evaluator import BackEndError, Failure, Job, describe
from aiohops.evaluators.functions import Function, hang_limit


class Pool:
    """Keeps a point out of a full pool's queue, where it would time out without having run."""

    def __init__(self, executor: Executor, fun: Function) -> None:
        self._executor, self._fun = executor, fun
        self._places = asyncio.Semaphore(size(executor) or sys.maxsize)
        self._loop = asyncio.get_running_loop()
        self._awaited = 0
        self._longest_call = 0.0

    async def evaluate(self, job: Job) -> object:
        with job.off_the_clock():
            await self._take_place()
        try:
            future = submit(self._executor, self._fun, job.argument())
        except BackEndError:
            self._places.release()
            raise
        future.add_done_callback(self._free_place)  # only once the call has really ended
        began = self._loop.time()
        self._awaited += 1
        try:
            return await answer_of(future)
        finally:
            self._awaited -= 1
            self._longest_call = max(self._longest_call, self._loop.time() - began)

    async def _take_place(self) -> None:
        while True:
            hopeless = not self._awaited
            with suppress(TimeoutError):
                async with asyncio.timeout(hang_limit(self._longest_call)):
                    await self._places.acquire()
                    return
            if hopeless and not self._awaited:
                raise BackEndError("Calls that timed out hang in all of the executor's places.")

    def _free_place(self, _: object) -> None:
        with suppress(RuntimeError):  # an abandoned call may outlast the loop
            self._loop.call_soon_threadsafe(self._places.release)


def size(executor: Executor) -> int:
    """The standard gives no way to ask, so this knows where the common executors keep it."""
    return int(getattr(executor, "_max_workers", 0) or getattr(executor, "num_workers", 0))


def submit(executor: Executor, fun: Function, argument: object) -> Future[object]:
    try:
        return executor.submit(fun, argument)
    except Exception as error:
        raise BackEndError(f"The executor takes no work: {describe(error)}") from error


async def answer_of(future: Future[object]) -> object:
    """What the call returned, or a `Failure`.

    `asyncio.wrap_future` would never wake after a `StopIteration`, which its futures cannot hold.
    """
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def wake(_: object) -> None:
        with suppress(RuntimeError):  # an abandoned call may outlast the loop
            loop.call_soon_threadsafe(done.set)

    future.add_done_callback(wake)
    try:
        await done.wait()
    except asyncio.CancelledError:
        future.cancel()
        raise
    if future.cancelled():
        return Failure("the executor cancelled the call")
    if isinstance(error := future.exception(), BrokenExecutor):
        raise BackEndError(f"The executor has broken: {describe(error)}") from error
    return future.result() if error is None else Failure(describe(error), cause=error)
