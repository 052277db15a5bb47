"""Keeps BLAS to one thread while models are computed.

Their matrices are small, and NumPy and SciPy each bring a pool of spinning threads. Left alone,
those make a step about three times slower, and starve the event loop and the evaluations.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any


class _Limit:
    """The setting belongs to the process, so the last search to finish a step puts it back."""

    def __init__(self) -> None:
        from threadpoolctl import ThreadpoolController

        import_module("scipy.linalg")  # only libraries that are loaded can be found
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._holders = 0
        self._limiter: Any = None

    def enter(self) -> None:
        if not self._holders:
            self._limiter = self._libraries.limit(limits=1)
        self._holders += 1

    def leave(self) -> None:
        self._holders -= 1
        if not self._holders:
            self._limiter.restore_original_limits()


_lock = threading.Lock()
_limit = cache(_Limit)


@contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _limit().enter()
    try:
        yield
    finally:
        with _lock:
            _limit().leave()
