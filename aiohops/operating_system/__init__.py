"""Every call that some operating system lacks. These modules can be imported on any system.

sessions.py  finds and stops all that a process has started
watchdog.py  does so even after this process has been killed
"""

import errno
import os
import select
import signal
import sys
from collections.abc import Callable

BROKEN_PIPE: int = getattr(signal, "SIGPIPE", 13)
"""The signal for a reader that has gone, or its usual number where there is none."""
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)
"""The errors of a disk that takes no more."""
SHELL = "/bin/sh"
# The number of that system call in Linux.
_PIDFD_OPEN = 434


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
    """One descriptor that turns readable when a process ends. It needs Linux 5.3 or later.

    Elsewhere it raises `OSError`. An event loop could watch each process itself, but is slow to add
    and drop a descriptor.
    """

    def __init__(self) -> None:
        if sys.platform != "linux" or not hasattr(select, "epoll"):
            raise OSError("this system has no process descriptors")
        self._open: Callable[[int], int] = getattr(os, "pidfd_open", None) or _own_pidfd_open()
        self._epoll = select.epoll()

    def fileno(self) -> int:
        return self._epoll.fileno()

    def add(self, pid: int) -> int:
        """Return a handle, which `ended` gives once when the process has ended."""
        self._epoll.register(handle := self._open(pid), select.EPOLLIN | select.EPOLLONESHOT)
        return handle

    def ended(self) -> list[int]:
        return [handle for handle, _ in self._epoll.poll(0)]

    def remove(self, handle: int) -> None:
        self._epoll.unregister(handle)
        os.close(handle)

    def close(self) -> None:
        self._epoll.close()


def _own_pidfd_open() -> Callable[[int], int]:
    """A Python that was built for old kernels lacks `os.pidfd_open`, as conda-forge's does."""
    try:
        import ctypes
    except ImportError as error:
        raise OSError("this Python cannot make system calls of its own") from error
    syscall = ctypes.CDLL(None, use_errno=True).syscall

    def pidfd_open(pid: int) -> int:
        if (handle := int(syscall(*map(ctypes.c_long, (_PIDFD_OPEN, pid, 0))))) < 0:
            raise OSError(number := ctypes.get_errno(), os.strerror(number))
        return handle

    return pidfd_open


def has_sessions() -> bool:
    calls = all(hasattr(os, name) for name in ("getsid", "getpgid", "killpg"))
    return calls and hasattr(signal, "SIGKILL")
