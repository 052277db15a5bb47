"""Turns Ctrl-C, SIGTERM and a lost terminal into an orderly stop."""

import asyncio
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

import anyio

from aiohops.operating_system import ending_signals

# Launchers and `timeout` deliver one signal twice. A later one is a person who insists.
_ECHO = 2.0


class Interruption:
    """Handles the signals while it is entered.

    The loop's own handlers would not do: they never run while a coroutine of the user's hogs it.
    """

    def __init__(self) -> None:
        self.number = 0
        """The first signal, or 0."""
        self.stop: Callable[[], None] | None = None
        """A gentler way to end the work than cancelling it, once there is one."""
        self._first = math.inf
        self._wake: Callable[[], object] | None = None

    def __enter__(self) -> Self:
        self._previous = {number: signal.signal(number, self._handle) for number in _watched()}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def cancelling(self) -> Iterator[None]:
        """The work on the event loop that a signal ends."""
        loop = asyncio.get_running_loop()
        with anyio.CancelScope() as scope:
            self._wake = lambda: loop.call_soon_threadsafe(lambda: (self.stop or scope.cancel)())
            try:
                if self.number:
                    self._wake()
                yield
            finally:
                self._wake = None

    def _handle(self, number: int, _: object) -> None:
        if time.monotonic() > self._first + _ECHO:
            with suppress(RuntimeError):  # asyncio would log the wreck with a traceback
                asyncio.get_running_loop().set_exception_handler(lambda *_: None)
            raise KeyboardInterrupt
        if not self.number:
            self.number, self._first = number, time.monotonic()
            if self._wake:
                self._wake()


def _watched() -> list[int]:
    return ending_signals() if threading.current_thread() is threading.main_thread() else []
