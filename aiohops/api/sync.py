"""`solve_sync`, for code without an event loop."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from aiohops.api.interruptible import LONGEST_WAIT, run_interruptibly
from aiohops.api.solve import solve
from aiohops.evaluators.mpi import MPI
from aiohops.evaluators.mpi.thread_level import is_funneled

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(entry_point: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, T]:
    def solve_sync(*arguments: P.args, **keywords: P.kwargs) -> T:
        """Like `solve`, with the same arguments, but it blocks. It also works in a notebook.

        Ctrl-C cancels the run, waits until that has cleaned up, and raises `KeyboardInterrupt`.
        """
        fun = arguments[0] if arguments else keywords.get("fun")
        # Asking starts MPI, which must happen in this thread: the one that will finalize it.
        here = isinstance(fun, MPI) and is_funneled() and not _has_running_loop()
        return (run_interruptibly if here else _run_aside)(entry_point(*arguments, **keywords))

    solve_sync.__qualname__ = solve_sync.__name__
    solve_sync.__dict__["__wrapped__"] = entry_point  # for `help` and `inspect.signature`
    return solve_sync


def _has_running_loop() -> bool:
    with suppress(RuntimeError):
        return bool(asyncio.get_running_loop())
    return False


def _run_aside(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a loop in a thread of its own.

    So it does not matter whether this thread has one. And Ctrl-C, which lands here, can never
    tear the run in mid-step, although no signal handler is installed.
    """
    loop = asyncio.new_event_loop()
    task = loop.create_task(coroutine)

    def run() -> T:
        with asyncio.Runner(loop_factory=lambda: loop):
            while not task.done():
                # asyncio leaves the loop when any task exits, even one that the objective made.
                # Whoever awaits that task gets the same exception once the loop goes on.
                with suppress(SystemExit):
                    loop.run_until_complete(task)
            return task.result()

    with ThreadPoolExecutor(1, thread_name_prefix="aiohops") as thread:
        thread.submit(int).result()  # a pool interrupted as it starts a thread never joins it
        try:
            outcome = thread.submit(run)
            while not outcome.done():
                wait([outcome], LONGEST_WAIT)
            return outcome.result()
        finally:
            with suppress(RuntimeError):  # the loop is closed, unless the wait was interrupted
                loop.call_soon_threadsafe(task.cancel)


solve_sync = _blocking(solve)
