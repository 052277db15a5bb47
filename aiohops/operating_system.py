"""Every call that some operating system lacks. Importing this module makes none of them.

Programs and worker processes each lead a POSIX session, by which all that they start is found.
Windows has no sessions, so `has_sessions` guards everything below it.
"""

import errno
import os
import select
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import IO, BinaryIO, TypeAlias

import psutil

GRACE = 0.4
"""Seconds that a process has to tidy up, between SIGTERM and SIGKILL."""
BROKEN_PIPE: int = getattr(signal, "SIGPIPE", 13)
"""The signal for a reader that has gone, or its usual number where there is none."""
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)
"""The errors of a disk that takes no more."""
SHELL = "/bin/sh"
# Seconds in which a machine cannot use up its 32,768 or more process numbers, and start over.
_TOO_SHORT_TO_WRAP = 0.05


def write_all(handle: int, data: bytes) -> None:
    while data:
        data = data[os.write(handle, data) :]


def usable_cores() -> int:
    """A batch job is granted only some of the machine's cores."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def yield_core() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()


def ending_signals() -> list[int]:
    """Those that ask a program to end: Ctrl-C, `kill`, Ctrl-Break and a lost terminal."""
    numbers = [getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGBREAK")]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    return [number for number in numbers if number]


def after_fork(action: Callable[[], object]) -> None:
    """Have each fork of this process call `action` first."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=action)


def open_without_waiting(path: str) -> int:
    """For reading. A named pipe would otherwise block until someone writes to it."""
    return os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))


class ExitPoller:
    """One descriptor that turns readable when a process ends. Raises `OSError` but on Linux 5.3+.

    An event loop could watch each process itself, but is slow to add and drop a descriptor.
    """

    def __init__(self) -> None:
        if not hasattr(os, "pidfd_open"):
            raise OSError("this system has no process descriptors")
        self._epoll = select.epoll()

    def fileno(self) -> int:
        return self._epoll.fileno()

    def add(self, pid: int) -> int:
        """Return a handle, which `ended` gives once when the process has ended."""
        self._epoll.register(handle := os.pidfd_open(pid), select.EPOLLIN | select.EPOLLONESHOT)
        return handle

    def ended(self) -> list[int]:
        return [handle for handle, _ in self._epoll.poll(0)]

    def remove(self, handle: int) -> None:
        self._epoll.unregister(handle)
        os.close(handle)

    def close(self) -> None:
        self._epoll.close()


def has_sessions() -> bool:
    calls = all(hasattr(os, name) for name in ("getsid", "getpgid", "killpg"))
    return calls and hasattr(signal, "SIGKILL")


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


def session_survives(leader: int, seconds: float) -> bool:
    """Whether a process is left in the session of a leader that ran this long and was reaped."""
    candidates = _pids_after(leader) if seconds < _TOO_SHORT_TO_WRAP else None
    if candidates is not None and not candidates:
        return False
    for pid in psutil.pids() if candidates is None else candidates:
        try:
            if os.getsid(pid) == leader:
                return True
        except OSError:
            continue
    return _signal_group(leader, 0)  # a process that forks and exits can outrun a list


def _pids_after(pid: int) -> range | None:
    """Linux gives out numbers in order. Listing all processes takes as long as a quick program."""
    try:
        handle = os.open("/proc/sys/kernel/ns_last_pid", os.O_RDONLY)
        try:
            last = int(os.read(handle, 16))
        finally:
            os.close(handle)
    except (OSError, ValueError):
        return None
    return range(pid + 1, last + 1) if last >= pid else None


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


_SLOT = struct.Struct("q")
_VACANT, _STARTING = 0, -1
# A shell does the waiting, since it starts in a millisecond and takes no memory to speak of.
_WAIT_THEN_RUN = "trap '' HUP INT TERM; read -r line; exec \"$@\""
_CLEAN_UP = (
    "import sys; _, action, slots, mark, *sys.path[:] = sys.argv; "
    f"from {__name__} import _clean_up; _clean_up(action, int(slots), int(mark))"
)
_not_for_forks: set[IO[bytes]] = set()
after_fork(lambda: [stream.close() for stream in _not_for_forks])


class Watchdog:
    """A process that stops what is on its list if this one dies, even by `kill -9`.

    It waits for the end of a pipe, the lifeline, whose other end no other process holds. The list
    is a nameless file that it reads only then, so keeping it up to date wakes nobody.

    A process runs before its number is known, and a kill may fall in between. So each inherits
    `mark`, a descriptor by which Linux can find it.
    """

    def __init__(self, action: Callable[[set[int]], None]) -> None:
        """`action` is `stop_sessions` or `cancel_slurm_jobs`. It is given the listed numbers."""
        self._slots = 0
        self._vacant: list[int] = []
        with ExitStack() as stack:
            self._file = stack.enter_context(_nameless_file())
            mark = stack.enter_context(_nameless_file())
            self.mark = mark.fileno()
            inherited = self._file.fileno(), self.mark
            arguments = map(str, [action.__name__, *inherited, *sys.path])
            python = [sys.executable, "-c", _CLEAN_UP, *arguments]
            process = subprocess.Popen(
                [SHELL, "-c", _WAIT_THEN_RUN, "aiohops-watchdog", *python],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=inherited,
                start_new_session=True,  # out of reach of a signal to our group
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdin is not None
            _not_for_forks.update(streams := (process.stdin, mark))
            stack.callback(_not_for_forks.difference_update, streams)
            self._stack = stack.pop_all()

    @property
    def is_empty(self) -> bool:
        return len(self._vacant) == self._slots

    def reserve(self) -> int:
        """A slot in the list, for what is about to start."""
        slot = self._vacant.pop() if self._vacant else self._slots
        self._slots = max(self._slots, slot + 1)
        self.fill(slot, _STARTING)
        return slot

    def fill(self, slot: int, number: int) -> None:
        os.pwrite(self._file.fileno(), _SLOT.pack(number), slot * _SLOT.size)

    def release(self, slot: int) -> None:
        self._vacant.append(slot)
        self.fill(slot, _VACANT)

    def close(self) -> None:
        self._stack.close()


def _nameless_file() -> BinaryIO:
    with suppress(AttributeError, OSError):  # in memory if possible: a disk may be full
        return open(os.memfd_create("aiohops-watchdog"), "r+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)


def _marked_leaders(mark: int) -> set[int]:
    """The other leaders of sessions that have this descriptor too."""
    found, ours = set(), os.fstat(mark)
    for pid in psutil.pids():
        with suppress(OSError):
            if os.getsid(pid) == pid and os.path.samestat(os.stat(f"/proc/{pid}/fd/{mark}"), ours):
                found.add(pid)
    return found - {os.getpid()}


def _clean_up(action: str, slots: int, mark: int) -> None:
    """What the watchdog does once the process that started it is dead."""
    with open(slots, "rb") as file:
        listed = {number for (number,) in _SLOT.iter_unpack(file.read())}
    if _STARTING in listed:
        listed |= _marked_leaders(mark)
    if numbers := listed - {_VACANT, _STARTING}:
        globals()[action](numbers)


def cancel_slurm_jobs(jobs: set[int]) -> None:
    subprocess.run(["scancel", *map(str, jobs)], check=False)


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
