"""The syntax of a parameter file (manual, section 4): sublists of named, typed values."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiohops.formats.findings import Findings, folded
from aiohops.formats.literals import QUOTES, read_literal, read_row, read_shape
from aiohops.formats.text import FormatError, decode, quoted, uncommented

MAX_BYTES = 2**25
MAX_DEPTH = 16
MAX_NAMES = 2000

_CONTENT = re.compile(r"^[^\S\n]*+([^#\n].*)", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\n\t ]")
_NAME = rf"[{QUOTES}]([^{QUOTES}]*+)[{QUOTES}]"
_OPENING = re.compile(rf"@\s*+{_NAME}\s*+(?:#.*)?")
_PARAMETER = re.compile(rf"{_NAME}\s*+([A-Za-z]*+)(.*)")


class Entry(NamedTuple):
    name: str
    line: int
    type: str
    """Empty if the line could not be read, which has then been reported."""
    value: Any
    """None for DNE. Inside a vector or a matrix, DNE is NaN."""


@dataclass
class Sublist:
    """Entries and nested sublists, each under its `folded` name."""

    name: str
    line: int | None = None
    entries: dict[str, Entry] = field(default_factory=dict)
    sublists: dict[str, "Sublist"] = field(default_factory=dict)

    def sublist(self, name: str) -> "Sublist":
        """The sublist of that name, or an empty one if the file has none."""
        return self.sublists.get(folded(name)) or Sublist(name)


def parse(data: bytes, findings: Findings) -> Sublist:
    """Everything in a file that can be read, as the sublist that holds all others."""
    if len(data) > MAX_BYTES:
        findings.error(None, f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
        findings.raise_errors()
    return _Parser(_ODD_SPACE.sub(" ", decode(data)), findings).parse()


def same_value(one: Any, other: Any) -> bool:
    """Like `==`, but DNE equals DNE, and true is not 1."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same_value, one, other))
    if isinstance(one, float) and isinstance(other, float) and math.isnan(one):
        return math.isnan(other)
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    number, position = 1, 0
    for match in _CONTENT.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, match[1].rstrip()


def _is_statement(text: str) -> bool:
    return text[0] in f"@{QUOTES}"


class _Parser:
    def __init__(self, text: str, findings: Findings) -> None:
        self._lines = _lines(text)
        self._next = next(self._lines, None)
        self._findings = findings
        self._open = [Sublist("")]
        self._names = 0

    def parse(self) -> Sublist:
        while self._next is not None:
            line, text = self._take()
            try:
                self._statement(line, text)
            except FormatError as error:
                self._findings.error(error.line or line, error.complaint)
                while self._row_follows() and not self._next[1][0].isalpha():
                    self._take()  # the rows of a broken matrix are no further mistakes
            if len(self._open) > MAX_DEPTH + 1 or self._names > MAX_NAMES:
                excess = (
                    f"{MAX_NAMES:,} names"
                    if self._names > MAX_NAMES
                    else f"{MAX_DEPTH} nested sublists"
                )
                self._findings.error(line, f"this goes past the limit of {excess}")
                self._findings.raise_errors()
        while len(self._open) > 1:
            self._close_forgotten()
        return self._open[0]

    def _take(self) -> tuple[int, str]:
        assert self._next is not None
        taken, self._next = self._next, next(self._lines, None)
        return taken

    def _row_follows(self) -> bool:
        return self._next is not None and not _is_statement(self._next[1])

    def _statement(self, line: int, text: str) -> None:
        self._names += 1
        if uncommented(text).rstrip() == "@@":
            if len(self._open) == 1:
                raise FormatError("this @@ closes nothing: no sublist is open")
            self._open.pop()
        elif match := _OPENING.fullmatch(text):
            new = Sublist(match[1].strip(), line)
            self._open.append(self._open[-1].sublists.setdefault(folded(new.name), new))
        elif match := _PARAMETER.fullmatch(text):
            self._parameter(Entry(match[1].strip(), line, match[2].lower(), None), match[3])
        elif text.startswith("@"):
            if not text.startswith("@@"):
                self._open.append(Sublist("", line))  # so that its @@ is no second mistake
            raise FormatError(f'expected @ "Sublist Name" or @@ alone, not {quoted(text)}')
        else:
            raise FormatError(f'expected "Name" type value, with the quotes, not {quoted(text)}')

    def _parameter(self, entry: Entry, rest: str) -> None:
        entries, key = self._open[-1].entries, folded(entry.name)
        try:
            value = self._matrix(rest) if entry.type == "matrix" else read_literal(entry.type, rest)
        except FormatError as error:
            entries[key] = entry._replace(type="")
            raise FormatError(f"{quoted(entry.name)}: {error.complaint}", line=error.line) from None
        first = entries.setdefault(key, entry._replace(value=value))
        if first.type and not same_value(first.value, value):
            raise FormatError(twice(entry, first))

    def _matrix(self, header: str) -> tuple[tuple[float, ...], ...]:
        height, width = read_shape(header)
        rows: list[tuple[float, ...]] = []
        while width and self._row_follows():
            line, text = self._take()
            try:
                if len(rows) == height:
                    raise FormatError(f"the matrix has more than the {height} rows it declares")
                rows.append(read_row(text, width))
            except FormatError as error:
                raise FormatError(error.complaint, line=line) from None
        if width and len(rows) < height:
            raise FormatError(f"the matrix declares {height} rows, but has {len(rows)}")
        return tuple(rows)

    def _close_forgotten(self) -> None:
        """What followed the missing @@ was meant to stand beside its sublist, not inside."""
        unclosed = self._open.pop()
        following = next(iter(unclosed.sublists.values()), None)
        place = f"before line {following.line}" if following else "after its last parameter"
        complaint = f"the sublist {quoted(unclosed.name)} is never closed; add @@ {place}"
        self._findings.error(unclosed.line, complaint)
        self._open[-1].sublists.update(unclosed.sublists)
        unclosed.sublists.clear()


def twice(second: Entry, first: Entry) -> str:
    return f"{quoted(second.name)} is given twice, with another value on line {first.line}"
