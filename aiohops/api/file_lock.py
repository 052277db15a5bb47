"""One writer for a file, by a lock that the operating system drops when its holder dies.

The lock is on a second file beside the first. Windows would otherwise keep readers out too.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock

# Seconds. `is_held` holds the lock for a moment, which must not turn a writer away.
_LOCK_WAIT, _RETRY_INTERVAL = 0.2, 0.01


class WriterLock:
    def __init__(self, path: Path) -> None:
        self._file, self._path = path, Path(f"{os.path.realpath(path)}.lock")
        self._lock: BaseFileLock | None = None

    def acquire(self) -> bool:
        """False if another run has it. Raises `OSError` if the file cannot be locked."""
        if os.path.exists(self._file) and not os.path.isfile(self._file):
            return True  # a device holds no records
        self._lock = self._try()
        return self._lock is not None

    def release(self) -> None:
        if self._lock is not None:
            # Removed while it is held, so that it cannot be another run's by then.
            with suppress(OSError):
                self._path.unlink()
            with suppress(OSError):
                self._lock.release()
            self._lock = None

    def is_held(self) -> bool | None:
        """Whether some run is writing the file. None if the file system does not tell."""
        if not self._path.exists():
            return False
        try:
            if (lock := self._try()) is not None:
                lock.release()
        except OSError:
            return None
        return lock is None

    def _try(self) -> "BaseFileLock | None":
        import filelock  # slow to import, and most runs write no file

        # A soft lock is a mere file, which outlives a writer that was killed on another host.
        if filelock.FileLock is filelock.SoftFileLock:
            raise OSError("this platform has no file locks")
        lock = filelock.FileLock(self._path, thread_local=False, fallback_to_soft=False)
        try:
            lock.acquire(_LOCK_WAIT, poll_interval=_RETRY_INTERVAL)
        except filelock.Timeout:
            return None
        return lock
