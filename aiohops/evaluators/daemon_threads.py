"""Threads for users' functions, which may hang. Those of anyio would keep Python from exiting."""

import asyncio
import contextvars
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue

from aiohops.engine.evaluator import Failure, describe


class DaemonThreads:
    """Starts a thread only when all others are busy, so that thread-local data serves again."""

    def __init__(self) -> None:
        self._idle: list[_Daemon] = []

    async def call(self, fun: Callable[..., object], *arguments: object) -> object:
        """What a plain function returns, or a `Failure`. If cancelled, the call runs on."""
        answer = await self._perform(partial(_attempt, fun, *arguments))
        # Only its result shows that a lambda wraps an `async def`.
        return await answer if inspect.isawaitable(answer) else answer

    async def _perform(self, work: Callable[[], object]) -> object:
        daemon, outcome = self._idle.pop() if self._idle else _Daemon(), Future[object]()
        daemon.orders.put((partial(contextvars.copy_context().run, work), outcome))
        try:
            answer = await asyncio.wrap_future(outcome)
        except BaseException:
            daemon.orders.put(None)
            raise
        self._idle.append(daemon)
        return answer

    def close(self) -> None:
        for daemon in self._idle:
            daemon.orders.put(None)
        while self._idle:
            self._idle.pop().join()


class _Daemon(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="aiohops evaluation", daemon=True)
        self.orders = SimpleQueue[tuple[Callable[[], object], Future[object]] | None]()
        self.start()

    def run(self) -> None:
        for work, outcome in iter(self.orders.get, None):
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(work())
                except BaseException as error:  # even describing an error can fail
                    outcome.set_exception(error)


def _attempt(fun: Callable[..., object], *arguments: object) -> object:
    """No signal reaches this thread, so even `SystemExit` is the function's own failure."""
    try:
        return fun(*arguments)
    except BaseException as error:
        return Failure(describe(error), cause=error)
