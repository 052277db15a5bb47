"""Gives each evaluation a pair of files that nothing else has a hand in."""

import asyncio
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from aiohops.formats.protocol import MAX_OUTPUT

# Used files are removed while the next program runs, or after these seconds if none starts.
_SWEEP_DELAY = 0.05


class Files(NamedTuple):
    """The four arguments of the program."""

    input: str
    output: str
    tag: str
    request: str


class Exchange:
    """A tag is ours if no file bears it, and we were the ones to create its lock.

    So tags count from 1 in a clean folder, and step around another run's files, saved ones, and
    those of a program that outlived a killed run. The lock is a file of its own because runs may
    share only the output prefix, and because some programs move their input away.
    """

    def __init__(self, folder: Path, input_prefix: str, output_prefix: str, keep: bool) -> None:
        self._prefixes = input_prefix, output_prefix
        self._input, self._output = (os.path.join(folder, each) for each in self._prefixes)
        head, tail = os.path.split(self._output)
        self._lock = os.path.join(head, f".{tail}")
        self._keep = keep
        self._last_tag = 0
        self._litter: list[str] = []
        self._timer: asyncio.TimerHandle | None = None

    @contextmanager
    def prepare(self, tag: int, request: str, text: str) -> Iterator[Files]:
        """Write an input file, under this tag or a later one."""
        tag, stride = max(tag, self._last_tag + 1), 1
        while not self._claim(tag, f".{tag}_{request}", text):
            tag, stride = tag + stride, 2 * stride  # a folder may hold a million saved files
        self._last_tag, suffix = tag, f".{tag}_{request}"
        try:
            yield Files(self._prefixes[0] + suffix, self._prefixes[1] + suffix, str(tag), request)
        finally:
            if self._timer is None:
                self._timer = asyncio.get_running_loop().call_later(_SWEEP_DELAY, self.settle)
            if not self._keep:
                self._litter += self._input + suffix, self._output + suffix
            self._litter.append(f"{self._lock}.{tag}.lock")

    def read(self, files: Files) -> bytes | None:
        """The output, cut just beyond the limit. None if there is no such file."""
        try:
            handle = os.open(f"{self._output}.{files.tag}_{files.request}", os.O_NONBLOCK)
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

    def _claim(self, tag: int, suffix: str, text: str) -> bool:
        lock, ours = f"{self._lock}.{tag}.lock", False
        if not _create(lock, b""):
            return False
        try:
            stale = os.access(self._output + suffix, os.F_OK)
            ours = not stale and _create(self._input + suffix, text.encode())
        finally:
            if not ours:
                _remove(lock)
        return ours


def _create(path: str, data: bytes) -> bool:
    try:
        handle = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        return False
    try:
        while data:
            data = data[os.write(handle, data) :]
    except OSError:
        _remove(path)
        raise
    finally:
        os.close(handle)
    return True


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)
