"""Blocking work, kept off the event loop."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

import anyio

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


async def in_thread(work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Call `work` at once. A thread cannot be killed, so a cancellation leaves it to finish."""
    # With anyio's shared limiter, the 41st call would queue behind whatever the application runs.
    return await anyio.to_thread.run_sync(
        work, *arguments, abandon_on_cancel=True, limiter=anyio.CapacityLimiter(1)
    )
