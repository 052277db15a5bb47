"""Gives each evaluation a pair of files that nothing else has a hand in."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from aiohops.formats.protocol import MAX_OUTPUT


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
        self._folder = str(folder)
        self._input_prefix, self._output_prefix = input_prefix, output_prefix
        head, tail = os.path.split(output_prefix)
        self._lock_prefix = os.path.join(head, f".{tail}")
        self._keep = keep
        self._last_tag = 0

    @contextmanager
    def prepare(self, tag: int, request: str, text: str) -> Iterator[Files]:
        """Write an input file, under this tag or a later one. Leaving the context tidies up."""
        tag, stride = max(tag, self._last_tag + 1), 1
        while not (files := self._claim(tag, request, text)):
            tag, stride = tag + stride, 2 * stride  # a folder may hold a million saved files
        self._last_tag = tag
        try:
            yield files
        finally:
            self._remove(*(() if self._keep else files[:2]), self._lock(tag))

    def read(self, files: Files) -> bytes | None:
        """The output, cut just beyond the limit. None if there is no such file."""
        path = self._path(files.output)
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as stream:
            return stream.read(min(os.fstat(stream.fileno()).st_size, MAX_OUTPUT + 1))

    def _claim(self, tag: int, request: str, text: str) -> Files | None:
        suffix = f".{tag}_{request}"
        files = Files(self._input_prefix + suffix, self._output_prefix + suffix, str(tag), request)
        if not self._create(self._lock(tag), ""):
            return None
        ours = False
        try:
            ours = not os.path.lexists(self._path(files.output)) and self._create(files.input, text)
        finally:
            if not ours:
                self._remove(self._lock(tag))
        return files if ours else None

    def _create(self, name: str, text: str) -> bool:
        try:
            with open(self._path(name), "xb") as stream:
                stream.write(text.encode())
        except FileExistsError:
            return False
        except OSError:
            self._remove(name)
            raise
        return True

    def _remove(self, *names: str) -> None:
        for name in names:
            with suppress(OSError):
                os.unlink(self._path(name))

    def _lock(self, tag: int) -> str:
        return f"{self._lock_prefix}.{tag}.lock"

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, name)
