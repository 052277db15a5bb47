"""Python functions on any executor: a pool, Dask, or whatever else follows the standard."""

import asyncio
import inspect
from collections.abc import AsyncIterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiohops.evaluators.functions import Function, checked, is_async
from aiohops.problem.arrays import Vector
from aiohops.town.evaluator import BackEndError, Evaluate, Evaluator, Failure, Job, describe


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

        async def evaluate(job: Job) -> object:
            try:
                future = self.executor.submit(call, job.x.copy())
            except Exception as error:
                raise BackEndError(f"The executor takes no work: {describe(error)}") from error
            try:
                return await asyncio.wrap_future(future)
            except BrokenExecutor as error:
                raise BackEndError(f"The executor has broken: {describe(error)}") from error
            except SystemExit as error:
                return Failure(describe(error), cause=error)

        yield evaluate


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


def _run_to_end(fun: Function, x: Vector) -> object:
    return asyncio.run(fun(x))
