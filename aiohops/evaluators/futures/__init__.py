"""Python functions on any executor: a pool, Dask, submitit, or whatever follows the standard."""

import asyncio
import inspect
from collections.abc import AsyncIterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from aiohops.engine.evaluator import Evaluate, Evaluator
from aiohops.evaluators.functions import Function, is_async, require_callable
from aiohops.evaluators.futures import batch_jobs, dask_cluster, pool

__all__ = ["Futures"]


class Futures(Evaluator):
    """Submits each point to an executor, submitit's included, or to a Dask client.

    The executor stays the caller's to close. After a timeout or a cancellation a job of submitit
    is cancelled. Other executors cannot stop a call, so it runs on, and its answer is dropped.
    """

    def __init__(self, fun: Function, executor: Executor | Any) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self.fun, self.executor = require_callable(fun), executor
        self.interruptible = _comes_from("submitit", executor)

    def workers(self, asked: int | None) -> int:
        capacity = dask_cluster.threads if _comes_from("distributed", self.executor) else pool.size
        return asked or capacity(self.executor) or 1

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        if _comes_from("submitit", self.executor):
            yield batch_jobs.BatchJobs(self.executor, _awaiting(self.fun)).evaluate
        elif _comes_from("distributed", self.executor):
            async with dask_cluster.calling_once(self.executor, _awaiting(self.fun)) as evaluate:
                yield evaluate
        elif isinstance(self.executor, ThreadPoolExecutor):
            yield pool.Pool(self.executor, _awaiting(self.fun)).evaluate
        else:  # it may not pickle a closure, and its workers may lack aiohops
            call = partial(_run_to_end, self.fun) if is_async(self.fun) else self.fun
            yield pool.Pool(self.executor, call).evaluate


def _comes_from(package: str, executor: object) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(executor).__mro__)


def _run_to_end(fun: Function, x: object) -> object:
    return asyncio.run(fun(x))


def _awaiting(fun: Function) -> Function:
    """A closure travels by value. It uses nothing of aiohops, which the nodes may lack."""

    def evaluate(x: object) -> object:
        answer = fun(x)  # only this shows that a lambda wraps an `async def`
        return asyncio.run(answer) if inspect.iscoroutine(answer) else answer

    return evaluate
