"""Python functions in this process: coroutines on the loop, plain functions in threads."""

import inspect
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from functools import partial
from typing import Any, TypeAlias

from aiohops.engine.evaluator import Evaluate, Evaluator
from aiohops.evaluators.daemon_threads import DaemonThreads

Function: TypeAlias = Callable[[Any], Any]
"""It takes a float array or, if the variables have names, a dict."""

# A call that was abandoned at a time limit is waited for this many times as long as it had run,
# and at least these seconds.
_HANG_FACTOR, _LEAST_HANG = 10, 60.0


class Coroutines(Evaluator):
    """Awaits an `async def` on the event loop."""

    def __init__(self, fun: Function) -> None:
        self.fun = fun

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        yield lambda job: self.fun(job.argument())


class Threads(Evaluator):
    """Calls a plain function in as many threads as there are workers.

    A thread cannot be killed. After a timeout or a cancellation the call runs on in the
    background, and its answer is dropped.
    """

    interruptible = False

    def __init__(self, fun: Function) -> None:
        self.fun = require_callable(fun)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        with closing(DaemonThreads()) as threads:
            yield lambda job: threads.call(self.fun, job.argument())


def hang_limit(seconds: float) -> float:
    """After how long a call that was abandoned after these seconds is taken to hang for good."""
    return max(_HANG_FACTOR * seconds, _LEAST_HANG)


def require_callable(fun: Function) -> Function:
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
