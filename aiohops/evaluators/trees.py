"""Starts a process so that it can be stopped together with all that it starts."""

import asyncio
import os
import signal
import subprocess
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import anyio
import psutil

# Seconds to tidy up after SIGTERM, and to vanish after SIGKILL. A cancelled run has one in all.
_GRACE = 0.4
_LAST_WAIT = 0.2
_LONGEST_NAP = 0.05


class Trees:
    """Each process leads a session of its own, which keeps a terminal's Ctrl-C from it too."""

    def __init__(self) -> None:
        self._census: dict[int, list[psutil.Process]] | None = None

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
                    await self._fell(process)

    async def _fell(self, leader: subprocess.Popen[bytes]) -> None:
        """Terminate, then kill. The group is signalled whole, which no fork can outrun."""
        members = self._family([leader.pid])
        try:
            await _send_and_wait(leader.pid, members, signal.SIGTERM, _GRACE)
        finally:
            if survivors := [member.pid for member in members if _is_alive(member)]:
                members = list({*members, *self._family([leader.pid, *survivors])})
            await _send_and_wait(leader.pid, members, signal.SIGKILL, _LAST_WAIT)
            leader.poll()

    def _family(self, elders: list[int]) -> list[psutil.Process]:
        """Descendants, also those that left the group, as under `mpirun`, or lost their parent."""
        if self._census is None:
            # One count of the machine's processes serves all trees that are stopped at once.
            self._census = _take_census()
            asyncio.get_running_loop().call_soon(setattr, self, "_census", None)
        family: dict[int, psutil.Process] = {}
        while elders:
            for member in self._census.get(elders.pop(), ()):
                if member.pid not in family:
                    family[member.pid] = member
                    elders.append(member.pid)
        return list(family.values())


async def exited(pid: int) -> None:
    """Wait until a process has ended. It need not be a child, and is not reaped."""
    try:
        handle = os.pidfd_open(pid)
    except (AttributeError, OSError):  # only Linux can wake us, and only since 5.3
        nap = 0.001
        with suppress(psutil.Error):
            while _is_alive(psutil.Process(pid)):  # noqa: ASYNC110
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


def _take_census() -> dict[int, list[psutil.Process]]:
    """Every process, listed under its parent and under the leader of its session."""
    census = defaultdict(list)
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if session := os.getsid(pid):  # the kernel's many threads have none
                process = psutil.Process(pid)
                census[session].append(process)
                census[process.ppid()].append(process)
    return census


async def _send_and_wait(
    group: int, members: list[psutil.Process], sign: signal.Signals, patience: float
) -> None:
    _signal_group(group, sign)
    for member in members:
        with suppress(psutil.Error, OSError):
            if os.getpgid(member.pid) != group:
                member.send_signal(sign)
    with anyio.move_on_after(patience):
        for member in filter(_is_alive, members):
            await exited(member.pid)


def _signal_group(group: int, sign: int) -> bool:
    try:
        os.killpg(group, sign)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
