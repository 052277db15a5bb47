"""The cache on disk: read before a run, and appended to as evaluations end."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import numpy as np

from aiohops.api.appender import Appender
from aiohops.api.file_lock import WriterLock
from aiohops.engine.cache import Stored
from aiohops.engine.threads import in_thread
from aiohops.formats.records import cache_line, read_cache
from aiohops.problem.arrays import Vector
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values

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
    def __init__(self, file: Appender, precision: int) -> None:
        self._file, self._precision = file, precision

    @property
    def fault(self) -> str:
        return self._file.fault

    def write(self, x: Vector, values: Values) -> None:
        self._file.append(cache_line(x, values, self._precision))


@asynccontextmanager
async def watched_for_others(path: Path) -> AsyncIterator[None]:
    """Warn if another run writes the file too. That wastes evaluations, but harms no record."""
    lock = WriterLock(path)
    try:
        with suppress(OSError):
            if not await in_thread(lock.acquire):
                advice = "neither sees the other's new points, so both may evaluate the same ones"
                _log.warning("another run is writing the cache file %s; %s", path, advice)
        yield
    finally:
        lock.release()
