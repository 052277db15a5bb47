"""An event loop whose clock jumps to the next timer, so that tests of ordering never wait."""

import asyncio
import functools
import selectors
from unittest import mock


class DeadlockError(Exception):
    """Every task waits, and no timer is set."""


class _Clock(selectors.DefaultSelector):
    time = 0.0

    def select(self, timeout=None):
        if timeout is None:
            raise DeadlockError
        self.time += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _Clock()
        super().__init__(self._clock)

    def time(self):
        return self._clock.time


async def _in_place(work, *arguments, **_):
    await asyncio.sleep(0)
    return work(*arguments)


def run_virtually(coroutine):
    """Run a coroutine in virtual time. Work meant for a thread is done in place, in no time."""
    with (
        mock.patch("anyio.to_thread.run_sync", _in_place),
        mock.patch(
            "aiohops.evaluators.daemon_threads.DaemonThreads._perform", staticmethod(_in_place)
        ),
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
    ):
        return runner.run(coroutine)


def in_virtual_time(test):
    """Decorate an `async def` test."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        return run_virtually(test(*arguments, **keywords))

    return run
