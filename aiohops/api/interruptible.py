"""Waits in the main thread that a signal always ends.

Python calls a signal's handler only while the main thread runs. A signal that lands just as a wait
begins, or that goes to another thread, does not wake it, so Ctrl-C would be lost until an
evaluation ends. `signal.set_wakeup_fd` would do for a loop, but there is only one such descriptor,
and a user's function may take it.
"""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

LONGEST_WAIT = 0.2
"""Seconds, after which a signal is noticed at the latest."""


def run_interruptibly(coroutine: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but the loop never sleeps for longer than that."""

    def wake_again() -> None:
        asyncio.get_running_loop().call_later(LONGEST_WAIT, wake_again)

    async def awake() -> T:
        wake_again()
        return await coroutine

    return asyncio.run(awake())
