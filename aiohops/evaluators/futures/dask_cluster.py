"""Calls on a Dask cluster, each made at most once.

When a worker dies, Dask runs its tasks again elsewhere, so one segfault would take four workers
with it. That limit is the whole scheduler's. So each call first leaves a mark in the scheduler's
metadata, and one that finds its mark already there gives up.
"""

import asyncio
import inspect
import sys
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import anyio

from aiohops.engine.evaluator import Evaluate, Job
from aiohops.evaluators.functions import Function
from aiohops.evaluators.futures.pool import answer_of, submit

# Seconds that the end of a run waits for the scheduler to drop the marks.
_LAST_WAIT = 0.2


def threads(executor: Any) -> int:
    counts = executor._client.nthreads()
    if not inspect.iscoroutine(counts):
        return int(sum(counts.values()))
    counts.close()  # an asynchronous client cannot say without being awaited
    return int(executor._client.scheduler_info().get("total_threads", 0))


@asynccontextmanager
async def calling_once(executor: Any, fun: Function) -> AsyncIterator[Evaluate]:
    run = f"aiohops-{uuid.uuid4().hex}"

    async def evaluate(job: Job) -> object:
        call = _marking([run, str(job.tag)], fun)
        return await answer_of(submit(executor, call, job.argument()))

    try:
        yield evaluate
    finally:
        client = executor._client
        with suppress(Exception), anyio.move_on_after(_LAST_WAIT, shield=True):  # it may be closed
            loop = client.loop.asyncio_loop
            dropping = client.scheduler.set_metadata(keys=[run], value=None)
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(dropping, loop))


def _marking(mark: list[str], fun: Function) -> Function:
    """A closure travels by value. It uses nothing of aiohops, which the nodes may lack."""

    def evaluate(x: object) -> object:
        worker = sys.modules["distributed"].get_worker()
        scheduler, loop = worker.scheduler, worker.loop.asyncio_loop
        asking = scheduler.get_metadata(keys=mark, default=False)
        if asyncio.run_coroutine_threadsafe(asking, loop).result():
            raise RuntimeError("the Dask worker died while it had this point")
        marking = scheduler.set_metadata(keys=mark, value=True)
        asyncio.run_coroutine_threadsafe(marking, loop).result()
        try:
            return fun(x)
        except (SystemExit, KeyboardInterrupt) as error:  # Dask would shut the worker down
            raise RuntimeError(f"the function raised {error!r}") from error

    return evaluate
