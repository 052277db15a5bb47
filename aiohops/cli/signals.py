"""Turns Ctrl-C, SIGTERM and a lost terminal into an orderly stop."""

import asyncio
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import anyio

# Launchers and `timeout` deliver one signal twice. A later one is a person who insists.
_ECHO = 2.0


class Interruption:
    """Until `stop` is given something gentler, a signal cancels the block under `watching`."""

    def __init__(self) -> None:
        self.number = 0
        """The first signal, or 0."""
        self._scope = anyio.CancelScope()
        self.stop: Callable[[], None] = self._scope.cancel
        self._loop = asyncio.get_running_loop()
        self._first = math.inf

    @contextmanager
    def watching(self) -> Iterator[None]:
        # Not the loop's own handlers: they never run while a coroutine of the user's hogs it.
        previous = {number: signal.signal(number, self._handle) for number in _watched()}
        try:
            with self._scope:
                yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _handle(self, number: int, _: object) -> None:
        if time.monotonic() > self._first + _ECHO:
            raise KeyboardInterrupt
        if not self.number:
            self.number, self._first = number, time.monotonic()
            self._loop.call_soon_threadsafe(lambda: self.stop())


def _watched() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])]
