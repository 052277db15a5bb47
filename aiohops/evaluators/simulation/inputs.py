"""What each work folder gets: filled-in templates, copies and links."""

import os
import shutil
import stat
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from aiohops.engine.evaluator import BackEndError
from aiohops.formats.inputs.decks import Deck
from aiohops.formats.inputs.expressions import Scalar
from aiohops.formats.text import FormatError
from aiohops.operating_system import write_all

PROVIDED = ("TAG", "WORKER")
"""The names that a placeholder has beside the variables."""


class SourceFile(NamedTuple):
    """A file of the user's, as it was when the study file was read."""

    name: str
    """As the study file has it."""
    path: Path
    size: int
    modified_ns: int
    mode: int
    """For its copies, which the program may want to change even if the original is read-only."""

    @classmethod
    def found(cls, name: str, path: Path) -> "SourceFile":
        status = path.stat()
        mode = stat.S_IMODE(status.st_mode) | stat.S_IRUSR | stat.S_IWUSR
        return cls(name, path, status.st_size, status.st_mtime_ns, mode)


class Template(NamedTuple):
    source: SourceFile
    deck: Deck


# A template's copy is dated this many seconds after 1970, which shows whether it is rewritten.
UNTOUCHED = 10**9


@dataclass(frozen=True)
class Inputs:
    """Each is listed under its path in the work folder."""

    templates: dict[str, Template] = field(default_factory=dict)
    copies: dict[str, SourceFile] = field(default_factory=dict)
    links: dict[str, Path] = field(default_factory=dict)
    folders: set[str] = field(default_factory=set)
    left_out: set[str] = field(default_factory=set)
    """Old results among the files to copy, which would pass for new ones."""

    @cached_property
    def size(self) -> int:
        """Bytes to write, with a disk block for each file."""
        sources = [*self.copies.values(), *(each.source for each in self.templates.values())]
        return sum(source.size + 4096 for source in sources)

    def source_of(self, place: str) -> Path | None:
        """The user's file that a path in the work folder comes from."""
        place = os.path.normpath(place)
        if place in self.templates:
            return self.templates[place].source.path
        if place in self.copies:
            return self.copies[place].path
        links = (link for link in self.links if f"{place}/".startswith(f"{link}/"))
        return next((self.links[link] / os.path.relpath(place, link) for link in links), None)

    def write(self, folder: str, values: Mapping[str, Scalar]) -> None:
        """Raises `FormatError` if a placeholder has no value."""
        for place in sorted(self.folders):
            os.mkdir(f"{folder}/{place}")
        for place, (source, deck) in self.templates.items():
            try:
                data = deck.filled(values)
            except FormatError as error:
                raise FormatError(error.complaint, source.name, error.line) from None
            handle = os.open(f"{folder}/{place}", os.O_WRONLY | os.O_CREAT | os.O_EXCL, source.mode)
            try:
                write_all(handle, data)
            finally:
                os.close(handle)
        for place, source in self.copies.items():
            _copy(source, f"{folder}/{place}")
        for place, target in self.links.items():
            os.symlink(target, f"{folder}/{place}")


def _copy(source: SourceFile, target: str) -> None:
    try:
        status = os.stat(source.path)
    except FileNotFoundError:
        status = None
    if status is None or (status.st_size, status.st_mtime_ns) != (source.size, source.modified_ns):
        raise BackEndError(f"{source.name} was changed while the study ran.")
    shutil.copyfile(source.path, target)
    os.chmod(target, source.mode)
    # With a new time, `make` would build it all again.
    os.utime(target, ns=(source.modified_ns, source.modified_ns))
