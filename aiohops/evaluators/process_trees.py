"""Starts a process so that it can be stopped together with all that it starts."""

import asyncio
import math
import os
import signal
import subprocess
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import (
    AbstractContextManager,
    ExitStack,
    asynccontextmanager,
    closing,
    nullcontext,
    suppress,
)
from typing import Any

import anyio
import psutil

from aiohops.operating_system import ExitPoller, sessions
from aiohops.operating_system.sessions import GRACE, Family, ProcessTable
from aiohops.operating_system.watchdog import Watchdog

# A cancelled run must end within a second. A process gets this much of it to vanish after SIGKILL.
_LAST_WAIT = 0.2
_REAPING = 0.01
_LONGEST_NAP = 0.05

NO_SESSIONS = "needs the process groups of Linux or macOS, which this system lacks"


class ProcessTrees:
    """The processes of one run. None outlives its `start` block, nor the death of this process.

    Each leads a session of its own, which keeps a terminal's Ctrl-C from it too.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._exits: dict[int, asyncio.Future[None]] = {}
        with ExitStack() as stack:
            self.devnull = stack.enter_context(open(os.devnull, "r+b", buffering=0)).fileno()
            """Quicker than `subprocess.DEVNULL`, which is opened anew for each process."""
            self._watchdog = stack.enter_context(closing(Watchdog(sessions.stop_sessions)))
            self._newest = stack.enter_context(closing(sessions.NewestProcess()))
            self._poller: ExitPoller | None = None
            with suppress(OSError):
                self._poller = poller = stack.enter_context(closing(ExitPoller()))
                self._loop.add_reader(poller, self._note_exits, poller)
                stack.callback(self._loop.remove_reader, poller)
            self._stack = stack.pop_all()
        self._table: ProcessTable | None = None
        self._counted = -math.inf

    @asynccontextmanager
    async def start(
        self,
        words: Sequence[str],
        *,
        tidying: Callable[[], AbstractContextManager[None]] = nullcontext,
        pass_fds: Sequence[int] = (),
        **options: Any,
    ) -> AsyncIterator[subprocess.Popen[bytes]]:
        """Run a process, with the options of `Popen`. Afterwards nothing remains of its tree.

        What it leaves running when it ends by itself is stopped in the context `tidying`.
        """
        began, watchdog = time.monotonic(), self._watchdog
        inherited, slot = (watchdog.mark, *pass_fds), watchdog.reserve()
        try:
            # asyncio's own spawn blocks just as long, until the `exec`. With no await in this one,
            # a cancellation cannot fall between the birth of a process and our knowing of it.
            process = subprocess.Popen(  # noqa: ASYNC220
                words, stdin=self.devnull, start_new_session=True, pass_fds=inherited, **options
            )
            try:
                watchdog.fill(slot, process.pid)
                yield process
            finally:
                running, seconds = process.poll() is None, time.monotonic() - began
                if running or sessions.session_survives(process.pid, seconds, self._newest):
                    with anyio.CancelScope(shield=True), nullcontext() if running else tidying():
                        await self._terminate(process)
        finally:
            watchdog.release(slot)

    async def exited(self, pid: int) -> None:
        """Wait until a process has ended. It need not be a child, and is not reaped."""
        try:
            handle = self._poller.add(pid) if self._poller else None
        except OSError:  # it is gone, or the kernel is old
            handle = None
        if self._poller is None or handle is None:
            await _poll_until_exited(pid)
            return
        ended = self._exits[handle] = self._loop.create_future()
        try:
            await ended
        finally:
            del self._exits[handle]
            self._poller.remove(handle)

    def close(self) -> None:
        """Call this once every `start` block has been left."""
        self._stack.close()

    def _note_exits(self, poller: ExitPoller) -> None:
        for handle in poller.ended():
            if not self._exits[handle].cancelled():
                self._exits[handle].set_result(None)

    async def _terminate(self, leader: subprocess.Popen[bytes]) -> None:
        """Terminate, then kill."""
        members, asked = [], time.monotonic()
        try:
            await asyncio.sleep(0)  # so that trees which are stopped at once share a process table
            members = self._family([leader.pid], since=asked)
            sessions.terminate(leader.pid, members)
            with anyio.move_on_after(GRACE):
                while members:
                    await self._gone(members[-1])
                    members.pop()
        finally:
            if members:  # these may have had children meanwhile
                ancestors = [leader.pid, *(member.pid for member in members)]
                members = list({*members, *self._family(ancestors, since=asked + GRACE / 2)})
            await self._kill(leader, members)

    async def _kill(self, leader: subprocess.Popen[bytes], members: Family) -> None:
        sessions.kill(leader.pid, members)
        try:
            with anyio.move_on_after(_LAST_WAIT):
                for member in members:
                    await self._gone(member)
        finally:  # even if we are hurried on, no zombie is left
            with suppress(subprocess.TimeoutExpired):
                leader.wait(_REAPING)

    async def _gone(self, process: psutil.Process) -> None:
        if process.is_running():  # and not some later process with its number
            await self.exited(process.pid)

    def _family(self, ancestors: list[int], since: float) -> Family:
        if self._table is None or self._counted < since:
            self._counted, self._table = time.monotonic(), ProcessTable()
        return self._table.family(ancestors)


async def _poll_until_exited(pid: int) -> None:
    nap = 0.001
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        while process.status() != psutil.STATUS_ZOMBIE:  # noqa: ASYNC110
            await asyncio.sleep(nap := min(1.2 * nap, _LONGEST_NAP))


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"was killed by signal {-status}"
