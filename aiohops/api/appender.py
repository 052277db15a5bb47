"""Appends lines to a file so that they survive a kill at once, and a power cut soon after."""

import errno
import io
import logging
import os
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import anyio

from aiohops.engine.threads import in_thread
from aiohops.formats.text import LineWriter

# Seconds between two syncs, and so the most of a fast run that a power cut can take.
_SYNC_INTERVAL = 1.0
# Seconds that a run waits for its last sync on a slow file system: if it is in a hurry, and if not.
_SHORT_WAIT, _LONG_WAIT = 0.25, 30.0

_log = logging.getLogger("aiohops")


class Appender:
    """A line has reached the operating system when `append` returns, so it outlives this process.

    A thread then syncs it to the device: at once after a slow evaluation, in bulk after fast ones.
    A network file system tells of a full disk only then, or when the file is closed.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.fault = ""
        """Why the file may lack some lines, in a sentence."""
        self._path, self._kind = path, kind
        try:
            self._stream = io.FileIO(os.fspath(path), "a+")
        except OSError as error:
            raise ValueError(f"the {kind} {path} cannot be written: {error.strerror}") from error
        self._lines = LineWriter(self._stream)
        self._written, self._closing = threading.Event(), threading.Event()
        self._torn = self._abandoned = False
        self._syncer = threading.Thread(target=self._sync_until_closed, name="aiohops sync")
        self._syncer.daemon = True
        self._syncer.start()

    def append(self, line: str) -> None:
        """After a write has failed, no more are tried: a torn line must remain the last."""
        if self._torn:
            return
        try:
            self._lines.add(line)
        except OSError as error:
            self._torn = True
            self._note(error)
        if not self._written.is_set():
            self._written.set()

    def cut(self, size: int) -> None:
        """Drop a torn last line, so that the next does not leave it in the middle."""
        try:
            self._stream.truncate(size)
        except OSError as error:
            self._torn = True
            self._note(error)

    async def close(self, hurry: bool) -> None:
        """Wait for the last sync. A fault that shows only after the wait is logged."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._written.set()
        try:
            with anyio.CancelScope(shield=hurry):
                await in_thread(self._syncer.join, _SHORT_WAIT if hurry else _LONG_WAIT)
        finally:
            self._abandoned = True
        if self._syncer.is_alive() and not hurry:
            _log.warning("the %s %s has not yet reached the disk", self._kind, self._path)

    def _sync_until_closed(self) -> None:
        _sync_folder(self._path)
        while not self._closing.is_set():
            self._written.wait()
            self._written.clear()
            self._sync()
            self._closing.wait(_SYNC_INTERVAL)
        self._sync()
        try:
            self._stream.close()
        except OSError as error:
            self._note(error)

    def _sync(self) -> None:
        try:
            os.fsync(self._stream.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file can be synced
                self._note(error)

    def _note(self, error: OSError) -> None:
        if not self.fault:
            cause = error.strerror or error
            self.fault = f"The {self._kind} {self._path} could not be written: {cause}."
            if self._abandoned:
                _log.warning("%s", self.fault)


def _sync_folder(path: Path) -> None:
    """So that a new file's name survives too. Windows cannot open a folder, and has no need to."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@asynccontextmanager
async def open_appender(path: Path, kind: str) -> AsyncIterator[Appender]:
    """Raises `ValueError` if the file cannot be written. Opening does not change it."""
    appender = Appender(path, kind)
    try:
        yield appender
    except BaseException:  # there will be no result to tell of a fault
        await appender.close(hurry=True)
        if appender.fault:
            _log.warning("%s", appender.fault)
        raise
    await appender.close(hurry=True)
