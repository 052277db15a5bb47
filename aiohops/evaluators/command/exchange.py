"""Gives each evaluation a pair of files that no other run uses."""

import asyncio
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, get_args

from aiohops.formats.protocol import MAX_OUTPUT, RequestType
from aiohops.operating_system import open_without_waiting, write_all

# Used files are removed while the next program runs, or after these seconds if none starts.
_SWEEP_DELAY = 0.05


class Files(NamedTuple):
    """The four arguments of the program."""

    input: str
    output: str
    tag: str
    request: str


def first_unused_tag(tag: int, input_prefix: str, output_prefix: str) -> int:
    """The first tag from this one that no input, output or lock bears, whatever the request."""
    lock, requests = _lock_prefix(output_prefix), get_args(RequestType)
    names = [(prefix, f"_{each}") for each in requests for prefix in (input_prefix, output_prefix)]
    names.append((lock, ".lock"))
    while any(os.path.lexists(f"{prefix}.{tag}{ending}") for prefix, ending in names):
        tag += 1
    return tag


class Exchange:
    """A tag is ours if no file bears it, and we were the ones to create its lock.

    So tags count from 1 in a clean folder, and step around another run's files, saved ones, and
    those of a program that outlived a killed run. The lock is a file of its own because runs may
    share only the output prefix, and because some programs move their input away.
    """

    def __init__(self, folder: Path, input_prefix: str, output_prefix: str, keep: bool) -> None:
        self._prefixes = input_prefix, output_prefix
        self._input, self._output = (os.path.join(folder, each) for each in self._prefixes)
        self._lock = _lock_prefix(self._output)
        self._last_lock = ""
        self._keep = keep
        self._highest_tag = 0
        self._borrowed: set[int] = set()
        """Tags that were used in place of others, and whose own jobs are still to come."""
        self._litter: list[str] = []
        self._timer: asyncio.TimerHandle | None = None

    def prepare(self, tag: int, request: str, text: str) -> Files:
        """Write an input file, under this tag if it is free, or else under a new one."""
        if tag in self._borrowed or not self._claim(tag, request, text):
            self._borrowed.discard(tag)
            tag, stride = max(tag, self._highest_tag) + 1, 1
            while not self._claim(tag, request, text):
                tag, stride = tag + stride, 2 * stride  # a folder may hold a million saved files
            self._borrowed.add(tag)
        self._highest_tag, suffix = max(tag, self._highest_tag), f".{tag}_{request}"
        return Files(self._prefixes[0] + suffix, self._prefixes[1] + suffix, str(tag), request)

    def release(self, files: Files) -> None:
        """Leave prepared files to the next sweep."""
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_SWEEP_DELAY, self.settle)
        if not self._keep:
            suffix = f".{files.tag}_{files.request}"
            self._litter += self._input + suffix, self._output + suffix
        self._litter.append(f"{self._lock}.{files.tag}.lock")

    def read(self, files: Files) -> bytes | None:
        """The output, cut just beyond the limit. None if there is no such file."""
        try:
            handle = open_without_waiting(f"{self._output}.{files.tag}_{files.request}")
        except FileNotFoundError:
            return None
        try:
            return os.read(handle, min(os.fstat(handle).st_size, MAX_OUTPUT + 1))
        finally:
            os.close(handle)

    def sweep(self) -> None:
        for path in self._litter:
            _remove(path)
        self._litter.clear()

    def settle(self) -> None:
        """Sweep, with no timer left behind."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        self.sweep()

    def _claim(self, tag: int, request: str, text: str) -> bool:
        lock, suffix, ours = f"{self._lock}.{tag}.lock", f".{tag}_{request}", False
        if not self._take(lock):
            return False
        try:
            stale = os.access(self._output + suffix, os.F_OK)
            ours = not stale and _create(self._input + suffix, text.encode())
        finally:
            if not ours:
                _remove(lock)
        return ours

    def _take(self, lock: str) -> bool:
        """Another name for the last lock is as exclusive as a new file, and quicker to make."""
        last, self._last_lock = self._last_lock, lock
        try:
            os.link(last, lock)
        except FileExistsError:
            return False
        except OSError:  # that lock is gone, or the file system has no links
            return _create(lock, b"")
        return True


def _lock_prefix(output_prefix: str) -> str:
    head, tail = os.path.split(output_prefix)
    return os.path.join(head, f".{tail}")


def _create(path: str, data: bytes) -> bool:
    try:
        handle = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        return False
    try:
        write_all(handle, data)
    except OSError:
        _remove(path)
        raise
    finally:
        os.close(handle)
    return True


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)
