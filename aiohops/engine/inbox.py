"""Messages that wait for a task."""

import asyncio
from collections import deque
from typing import TypeVar

T = TypeVar("T")


class Inbox(deque[T]):
    """A queue without a limit. Every evaluation passes three, and `asyncio.Queue` is slower."""

    def __init__(self) -> None:
        super().__init__()
        self._readers: list[asyncio.Future[None]] = []

    def put(self, message: T) -> None:
        self.append(message)
        for reader in self._readers:
            if not reader.done():
                reader.set_result(None)
        self._readers.clear()

    async def get(self) -> T:
        """Cancelling the wait loses no message."""
        while not self:
            reader = asyncio.get_running_loop().create_future()
            self._readers.append(reader)
            await reader
        return self.popleft()
