"""Python functions in this process: coroutines on the loop, plain functions in threads."""

import inspect
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeAlias

from aiohops.problem.arrays import Vector
from aiohops.town.evaluator import Evaluate, Evaluator, Failure, describe
from aiohops.town.threads import in_thread

Function: TypeAlias = Callable[[Vector], Any]


class Coroutines(Evaluator):
    """Awaits an `async def` on the event loop."""

    def __init__(self, fun: Function) -> None:
        self.fun = fun

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        yield lambda job: self.fun(job.x.copy())


class Threads(Evaluator):
    """Calls a plain function in as many threads as there are workers.

    A thread cannot be killed. After a timeout or a cancellation the call runs on in the
    background, and its answer is dropped.
    """

    interruptible = False

    def __init__(self, fun: Function) -> None:
        self.fun = checked(fun)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        yield lambda job: call_in_thread(self.fun, job.x.copy())


async def call_in_thread(fun: Callable[..., object], *arguments: object) -> object:
    """What a user's plain function returns, or a `Failure` if it tries to leave."""

    def call() -> object:
        try:
            return fun(*arguments)
        except (SystemExit, StopIteration) as error:  # old simulation code gives up by `sys.exit`
            return Failure(describe(error), cause=error)

    answer = await in_thread(call)
    # Only its result shows that a lambda wraps an `async def`.
    return await answer if inspect.isawaitable(answer) else answer


def checked(fun: Function) -> Function:
    if not callable(fun):
        advice = "; for a program, use Command(...)" if isinstance(fun, str | os.PathLike) else ""
        raise TypeError(f"fun must be a function, not {fun!r}{advice}")
    return fun


def is_async(fun: object) -> bool:
    while isinstance(fun, partial):
        fun = fun.func
    return inspect.iscoroutinefunction(fun) or inspect.iscoroutinefunction(type(fun).__call__)


def as_evaluator(fun: Function | Evaluator) -> Evaluator:
    if isinstance(fun, Evaluator):
        return fun
    return Coroutines(fun) if is_async(fun) else Threads(fun)
