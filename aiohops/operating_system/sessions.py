"""Programs and worker processes each lead a POSIX session, by which all that they start is found.

Windows has no sessions, so `has_sessions` guards every use of this module.
"""

import os
import signal
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeAlias

import psutil

GRACE = 0.4
"""Seconds that a process has to tidy up, between SIGTERM and SIGKILL."""
# Seconds in which a machine cannot use up its 32,768 or more process numbers, and start over.
_TOO_SHORT_TO_WRAP = 0.05

Family: TypeAlias = list[psutil.Process]


class ProcessTable:
    """Every process at one moment, listed under its parent and under its session's leader."""

    def __init__(self) -> None:
        self._under: defaultdict[int, Family] = defaultdict(list)
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                if session := os.getsid(pid):  # the kernel's many threads have none
                    process = psutil.Process(pid)
                    self._under[session].append(process)
                    self._under[process.ppid()].append(process)

    def family(self, ancestors: Iterable[int]) -> Family:
        """Descendants, also those that left the group, as under `mpirun`, or lost their parent."""
        found: dict[int, psutil.Process] = {}
        unvisited = list(ancestors)
        while unvisited:
            for member in self._under.get(unvisited.pop(), ()):
                if member.pid not in found:
                    found[member.pid] = member
                    unvisited.append(member.pid)
        return list(found.values())


class NewestProcess:
    """Linux gives out numbers in order. Listing all processes takes as long as a quick program."""

    def __init__(self) -> None:
        self._handle: int | None = None
        with suppress(OSError):
            self._handle = os.open("/proc/sys/kernel/ns_last_pid", os.O_RDONLY)

    def since(self, pid: int) -> range | None:
        """The numbers that were given out after this one, if the system tells."""
        with suppress(OSError, ValueError):
            if self._handle is not None and (last := int(os.pread(self._handle, 16, 0))) >= pid:
                return range(pid + 1, last + 1)
        return None

    def close(self) -> None:
        if self._handle is not None:
            os.close(self._handle)


def session_survives(leader: int, seconds: float, newest: NewestProcess) -> bool:
    """Whether a process is left in the session of a leader that ran this long and was reaped."""
    candidates = newest.since(leader) if seconds < _TOO_SHORT_TO_WRAP else None
    if candidates is not None and not candidates:
        return False
    for pid in psutil.pids() if candidates is None else candidates:
        try:
            if os.getsid(pid) == leader:
                return True
        except OSError:
            continue
    return _signal_group(leader, 0)  # a process that forks and exits can outrun a list


def terminate(leader: int, family: Family) -> None:
    _signal_all(leader, family, signal.SIGTERM)


def kill(leader: int, family: Family) -> None:
    _signal_all(leader, family, signal.SIGKILL)


def _signal_all(leader: int, family: Family, number: int) -> None:
    """The leader's group is signalled whole, which no fork can outrun."""
    _signal_group(leader, number)
    for member in family:
        with suppress(psutil.Error, OSError):
            if os.getpgid(member.pid) != leader:
                member.send_signal(number)


def _signal_group(group: int, number: int) -> bool:
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def stop_sessions(leaders: set[int]) -> None:
    table = ProcessTable()
    families = {leader: table.family([leader]) for leader in leaders}
    for leader, family in families.items():
        terminate(leader, family)
    time.sleep(GRACE)
    table = ProcessTable()  # they may have had children meanwhile
    for leader, family in families.items():
        survivors = [member for member in family if member.is_running()]
        kill(leader, survivors + table.family([leader, *(member.pid for member in survivors)]))
