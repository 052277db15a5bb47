"""The cache on disk: read before a run, and appended to as evaluations end."""

import errno
import io
import logging
import os
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import anyio
import numpy as np

from aiohops.engine.cache import Stored
from aiohops.engine.threads import in_thread
from aiohops.formats.records import cache_line, read_cache
from aiohops.formats.text import append_line
from aiohops.problem.arrays import Vector
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values

# Seconds between two syncs, and so the most of a fast run that a power cut can take.
_SYNC_INTERVAL = 1.0
# Seconds that a run waits for its last sync, on a file system that has stalled.
_LAST_WAIT = 0.25

_log = logging.getLogger("aiohops")


def load(problem: Problem, source: Path | None, target: Path | None) -> Stored:
    """What `source` holds. Raises `ValueError` if either file is another problem's."""
    nothing = Stored(np.empty((0, problem.n)), [])
    if target is not None and target != source and target.is_file():
        read_cache(target, problem.n, problem.counts)
    if source is not None and source.is_dir():
        raise ValueError(f"the cache file {source} is a folder")
    if source is None or source.is_char_device():
        return nothing
    if not source.exists():
        if target is None or source.resolve() != target.resolve():
            _log.warning("the cache file %s does not exist; starting without it", source)
        return nothing
    points, values, skipped = read_cache(source, problem.n, problem.counts)
    if skipped:
        lines = ", ".join(map(str, skipped[:5])) + ", ..." * (len(skipped) > 5)
        _log.warning("%s: passed over what is no whole record, in line %s", source, lines)
    sound = next((each for each in values if not each.flaw), None)
    if sound is None:  # the function was broken rather than the points, and may be mended now
        return nothing
    if problem.nonlinear and not (sound.eq or sound.ineq):
        raise ValueError(f"{source}: the cache belongs to another problem, without constraints")
    return Stored(points, values)


class CacheWriter:
    """A line has reached the operating system when `write` returns, and so outlives this process.

    A thread then syncs it to the device: at once after a slow evaluation, in bulk after fast ones.
    """

    def __init__(self, stream: io.FileIO, precision: int) -> None:
        self._stream, self._precision = stream, precision
        self._written, self._closed = threading.Event(), threading.Event()
        self._fault: OSError | None = None

    def write(self, x: Vector, values: Values) -> None:
        try:
            append_line(self._stream, cache_line(x, values, self._precision))
        except OSError as error:
            self._fault = error
        if self._fault is not None:  # a network file system tells of a full disk only in a sync
            raise OSError(self._fault.errno, self._fault.strerror, self._stream.name)
        if not self._written.is_set():
            self._written.set()

    def close(self) -> None:
        self._closed.set()
        self._written.set()

    def sync_until_closed(self) -> None:
        with self._stream:
            while not self._closed.is_set():
                self._written.wait()
                self._written.clear()
                self._sync()
                self._closed.wait(_SYNC_INTERVAL)
            self._sync()

    def _sync(self) -> None:
        try:
            os.fsync(self._stream.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file can be synced
                self._fault = error


@asynccontextmanager
async def open_cache_writer(path: Path, precision: int) -> AsyncIterator[CacheWriter]:
    """Raises `ValueError` if the file cannot be written. Opening does not change it."""
    try:
        writer = CacheWriter(io.FileIO(os.fspath(path), "a+"), precision)
    except OSError as error:
        raise ValueError(f"the cache file {path} cannot be written: {error.strerror}") from error
    syncer = threading.Thread(target=writer.sync_until_closed, name="aiohops cache", daemon=True)
    syncer.start()
    try:
        yield writer
    finally:
        writer.close()
        with anyio.CancelScope(shield=True):
            await in_thread(syncer.join, _LAST_WAIT)
