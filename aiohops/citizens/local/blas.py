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

_lock = threading.Lock()
_found: list[list[int]] = []
"""For each search that is computing, the numbers of threads that it found."""


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # only libraries that are loaded can be found
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting belongs to the process, so the last search to finish a step puts it back."""
    with _lock:
        _found.append([library.get_num_threads() for library in _libraries()])
        _set([1] * len(_libraries()))
    try:
        yield
    finally:
        with _lock:
            _set(_found.pop())


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
