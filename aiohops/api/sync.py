"""`solve_sync`, for code without an event loop."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from aiohops.api.solve import solve

P = ParamSpec("P")
T = TypeVar("T")

# Seconds. A signal that goes to another thread, or lands just as a wait begins, does not end it.
_NAP = 0.2


def _blocking(entry_point: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, T]:
    def solve_sync(*arguments: P.args, **keywords: P.kwargs) -> T:
        """Like `solve`, with the same arguments, but it blocks. It also works in a notebook.

        Ctrl-C cancels the run, waits until that has cleaned up, and raises `KeyboardInterrupt`.
        """
        return _run_aside(entry_point(*arguments, **keywords))

    solve_sync.__qualname__ = solve_sync.__name__
    solve_sync.__dict__["__wrapped__"] = entry_point  # for `help` and `inspect.signature`
    return solve_sync


def _run_aside(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a loop in a thread of its own.

    So it does not matter whether this thread has one. And Ctrl-C, which lands here, can never
    tear the run in mid-step, although no signal handler is installed.
    """
    loop = asyncio.new_event_loop()
    task = loop.create_task(coroutine)

    def run() -> T:
        with asyncio.Runner(loop_factory=lambda: loop):
            return loop.run_until_complete(task)

    with ThreadPoolExecutor(1, thread_name_prefix="aiohops") as thread:
        thread.submit(int).result()  # a pool interrupted as it starts a thread never joins it
        try:
            outcome = thread.submit(run)
            while not outcome.done():
                wait([outcome], _NAP)
            return outcome.result()
        finally:
            with suppress(RuntimeError):  # the loop is closed, unless the wait was interrupted
                loop.call_soon_threadsafe(task.cancel)


solve_sync = _blocking(solve)
