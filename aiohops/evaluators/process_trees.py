"""Starts a process so that it can be stopped together with all that it starts."""

import asyncio
import math
import os
import signal
import subprocess
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import anyio
import psutil

# Seconds to tidy up after SIGTERM, and to vanish after SIGKILL. A cancelled run has one in all.
_GRACE = 0.4
_LAST_WAIT = 0.2
_REAPING = 0.01
_LONGEST_NAP = 0.05


class ProcessTrees:
    """Each process leads a session of its own, which keeps a terminal's Ctrl-C from it too."""

    def __init__(self) -> None:
        self._process_table: dict[int, list[psutil.Process]] = {}
        self._counted = -math.inf

    @asynccontextmanager
    async def start(
        self, words: Sequence[str], **options: Any
    ) -> AsyncIterator[subprocess.Popen[bytes]]:
        """Run a process. When the context is left, nothing remains of its tree."""
        # asyncio's own spawn blocks just as long, until the `exec`. With no await in this one, a
        # cancellation cannot fall between the birth of a process and our knowing of it.
        process = subprocess.Popen(  # noqa: ASYNC220
            words, stdin=subprocess.DEVNULL, start_new_session=True, **options
        )
        try:
            yield process
        finally:
            if process.poll() is None or _signal_group(process.pid, 0):
                with anyio.CancelScope(shield=True):
                    await self._terminate(process)

    async def _terminate(self, leader: subprocess.Popen[bytes]) -> None:
        """Terminate, then kill. The group is signalled whole, which no fork can outrun."""
        members, asked = [], time.monotonic()
        try:
            await asyncio.sleep(0)  # so that trees which are stopped at once share a process table
            members = self._family([leader.pid], since=asked)
            _signal_all(leader.pid, members, signal.SIGTERM)
            with anyio.move_on_after(_GRACE):
                while members:
                    await _gone(members[-1])
                    members.pop()
        finally:
            if members:  # these may have had children meanwhile
                ancestors = [leader.pid, *(member.pid for member in members)]
                members = list({*members, *self._family(ancestors, since=asked + _GRACE / 2)})
            await _kill(leader, members)

    def _family(self, ancestors: list[int], since: float) -> list[psutil.Process]:
        """Descendants, also those that left the group, as under `mpirun`, or lost their parent."""
        if self._counted < since:
            self._counted, self._process_table = time.monotonic(), _read_process_table()
        family: dict[int, psutil.Process] = {}
        while ancestors:
            for member in self._process_table.get(ancestors.pop(), ()):
                if member.pid not in family:
                    family[member.pid] = member
                    ancestors.append(member.pid)
        return list(family.values())


async def exited(pid: int) -> None:
    """Wait until a process has ended. It need not be a child, and is not reaped."""
    try:
        handle = os.pidfd_open(pid)
    except (AttributeError, OSError):  # only Linux can wake us, and only since 5.3
        nap = 0.001
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            while process.status() != psutil.STATUS_ZOMBIE:  # noqa: ASYNC110
                await asyncio.sleep(nap := min(1.2 * nap, _LONGEST_NAP))
        return
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(handle, ended.set)
    try:
        await ended.wait()
    finally:
        loop.remove_reader(handle)
        os.close(handle)


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"was killed by signal {-status}"


def _read_process_table() -> dict[int, list[psutil.Process]]:
    """Every process, listed under its parent and under the leader of its session."""
    process_table = defaultdict(list)
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if session := os.getsid(pid):  # the kernel's many threads have none
                process = psutil.Process(pid)
                process_table[session].append(process)
                process_table[process.ppid()].append(process)
    return process_table


async def _kill(leader: subprocess.Popen[bytes], members: list[psutil.Process]) -> None:
    _signal_all(leader.pid, members, signal.SIGKILL)
    try:
        with anyio.move_on_after(_LAST_WAIT):
            for member in members:
                await _gone(member)
    finally:  # even if we are hurried on, no zombie is left
        with suppress(subprocess.TimeoutExpired):
            leader.wait(_REAPING)


async def _gone(process: psutil.Process) -> None:
    if process.is_running():  # and not some later process with its number
        await exited(process.pid)


def _signal_all(group: int, members: list[psutil.Process], sign: signal.Signals) -> None:
    _signal_group(group, sign)
    for member in members:
        with suppress(psutil.Error, OSError):
            if os.getpgid(member.pid) != group:
                member.send_signal(sign)


def _signal_group(group: int, sign: int) -> bool:
    try:
        os.killpg(group, sign)
    except (ProcessLookupError, PermissionError):
        return False
    return True
