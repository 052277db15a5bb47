"""Python functions on any executor: a pool, Dask, or whatever else follows the standard."""

import asyncio
import inspect
import sys
from collections.abc import AsyncIterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiohops.engine.evaluator import BackEndError, Evaluate, Evaluator, Failure, Job, describe
from aiohops.evaluators.functions import Function, checked, is_async

# When abandoned calls fill a pool, a place is waited for this many times as long as the longest
# call was, and at least these seconds. After that they are taken to hang for good.
_PATIENCE = 10
_LEAST_PATIENCE = 60.0


class Futures(Evaluator):
    """Submits each point to an executor, or to a Dask client, which stays the caller's to close.

    An executor cannot stop a call that has begun. After a timeout or a cancellation the call runs
    on, and its answer is dropped.
    """

    interruptible = False

    def __init__(self, fun: Function, executor: Executor) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self.fun, self.executor = checked(fun), executor

    def workers(self, asked: int | None) -> int:
        return asked or _capacity(self.executor) or 1

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        # A plain function goes as it is, so that a cluster's nodes need not have aiohops.
        call = partial(_run_to_end, self.fun) if is_async(self.fun) else self.fun

        slots = _Slots(getattr(self.executor, "_max_workers", sys.maxsize))

        async def evaluate(job: Job) -> object:
            with job.off_the_clock():
                await slots.take()
            try:
                future = self.executor.submit(call, job.argument())
            except Exception as error:
                slots.release()
                raise BackEndError(f"The executor takes no work: {describe(error)}") from error
            try:
                return await slots.hold(future)
            except BrokenExecutor as error:
                raise BackEndError(f"The executor has broken: {describe(error)}") from error
            except SystemExit as error:
                return Failure(describe(error), cause=error)

        yield evaluate


class _Slots:
    """Keeps a point out of a full pool's queue, where it would time out without having run."""

    def __init__(self, count: int) -> None:
        self._free = asyncio.Semaphore(count)
        self._loop = asyncio.get_running_loop()
        self._awaited = 0
        self._patience = _LEAST_PATIENCE

    async def take(self) -> None:
        while True:
            hopeless = not self._awaited
            with suppress(TimeoutError):
                async with asyncio.timeout(self._patience):
                    await self._free.acquire()
                    return
            if hopeless and not self._awaited:
                raise BackEndError("Calls that timed out hang in all of the executor's places.")

    def release(self) -> None:
        with suppress(RuntimeError):  # an abandoned call may outlast the loop
            self._loop.call_soon_threadsafe(self._free.release)

    async def hold(self, future: Future[object]) -> object:
        """Wait for a call. Its place is free when it has really ended."""
        future.add_done_callback(lambda _: self.release())
        began = self._loop.time()
        self._awaited += 1
        try:
            return await asyncio.wrap_future(future)
        finally:
            self._awaited -= 1
            self._patience = max(self._patience, _PATIENCE * (self._loop.time() - began))


def _capacity(executor: Any) -> int:
    """The standard gives no way to ask, so this knows where the common executors keep it."""
    with suppress(AttributeError):
        return int(executor._max_workers)
    with suppress(AttributeError):
        return int(executor.num_workers)
    with suppress(AttributeError):
        threads = executor._client.nthreads()
        if not inspect.iscoroutine(threads):
            return int(sum(threads.values()))
        threads.close()  # an asynchronous client cannot say without being awaited
        return int(executor._client.scheduler_info().get("total_threads", 0))
    return 0


def _run_to_end(fun: Function, x: object) -> object:
    return asyncio.run(fun(x))
