"""The syntax of a parameter file (manual, section 4): sublists of named, typed values.

HOPSPACK is more lenient than its manual, and its users' files rely on that. So a slip whose meaning
is plain gets a warning. One that could hide a value is an error.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiohops.formats.findings import Findings
from aiohops.formats.literals import (
    QUOTES,
    read_literal,
    read_row,
    read_shape,
    split_after,
    split_remark,
)
from aiohops.formats.text import FormatError, decode, quoted, uncommented
from aiohops.problem.spelling import folded

MAX_BYTES = 2**25
MAX_NAMES = 2000

_CONTENT = re.compile(r"^[^\S\n]*+([^#\n].*)", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\n\t ]")
_NAME = rf"[{QUOTES}]([^{QUOTES}]*+)[{QUOTES}]"
_MARKER = re.compile(rf"(@[@\s]*+)(?:{_NAME})?(.*)")
_MARKER_LINE = re.compile(rf"^[^\S\n]*+@[@\s{QUOTES}]", re.MULTILINE)
_PARAMETER = re.compile(rf"{_NAME}\s*+([A-Za-z]*+)(.*)")
_SECOND_PARAMETER = re.compile(rf"[{QUOTES}]\s*+(?:int|double|bool|string|vector|charvec|matrix)\b")


class Entry(NamedTuple):
    name: str
    line: int
    type: str
    """Empty if the line could not be read, which has then been reported."""
    value: Any
    """None for DNE. Inside a vector or a matrix, DNE is NaN."""


@dataclass
class Sublist:
    """Entries and sublists, each under its `folded` name. Only the whole file has sublists."""

    name: str
    line: int | None = None
    entries: dict[str, Entry] = field(default_factory=dict)
    sublists: dict[str, "Sublist"] = field(default_factory=dict)

    def sublist(self, name: str) -> "Sublist":
        """The sublist of that name, or an empty one if the file has none."""
        return self.sublists.get(folded(name)) or Sublist(name)


@dataclass
class _OpenSublist:
    """A line that began a sublist, whose @@ is still to come."""

    sublist: Sublist
    line: int
    following: "_OpenSublist | None" = None
    """The first sublist to begin since."""


def parse(data: bytes, findings: Findings) -> Sublist:
    """Everything in a file that can be read, as the sublist that holds all others."""
    if len(data) > MAX_BYTES:
        findings.error(None, f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
        findings.raise_errors()
    return _Parser(_ODD_SPACE.sub(" ", decode(data)), findings).parse()


def has_markers(data: bytes) -> bool:
    """Whether a line opens or closes a sublist. If none does, this is another kind of file."""
    return bool(_MARKER_LINE.search(decode(data)))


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
        self._root = Sublist("")
        self._open: list[_OpenSublist] = []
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
            if self._names > MAX_NAMES:
                self._findings.error(line, f"this goes past the limit of {MAX_NAMES:,} names")
                self._findings.raise_errors()
        for unclosed in self._open:
            name, following = quoted(unclosed.sublist.name), unclosed.following
            place = f"before line {following.line}" if following else "after its last parameter"
            self._findings.warn(
                unclosed.line, f"the sublist {name} is never closed; add @@ {place}"
            )
        return self._root

    @property
    def _current(self) -> Sublist:
        return self._open[-1].sublist if self._open else self._root

    def _take(self) -> tuple[int, str]:
        assert self._next is not None
        taken, self._next = self._next, next(self._lines, None)
        return taken

    def _row_follows(self) -> bool:
        return self._next is not None and not _is_statement(self._next[1])

    def _statement(self, line: int, text: str) -> None:
        self._names += 1
        if match := _MARKER.fullmatch(text):
            self._marker(line, match[1].strip(), match[2], uncommented(match[3]).strip())
        elif match := _PARAMETER.fullmatch(text):
            self._parameter(Entry(match[1].strip(), line, match[2].lower(), None), match[3])
        else:
            raise FormatError(f'expected "Name" type value, with the quotes, not {quoted(text)}')

    def _marker(self, line: int, signs: str, name: str | None, remark: str) -> None:
        """A line that begins with @ opens the sublist that it names, or else closes one."""
        if signs == "@" and name is not None:
            self._begin(line, name)
        elif signs == "@" and remark:  # a name without its quotes, or a remark on the end?
            self._open.append(
                _OpenSublist(Sublist(""), line)
            )  # so that its @@ is no second mistake
            raise FormatError(f'expected @ "Sublist Name" or @@, not {quoted(f"@ {remark}")}')
        elif name is None or folded(name) == folded(self._current.name):
            self._end(line)
            if signs != "@@" or name is not None:
                self._findings.warn(line, "this is taken for the end of a sublist; write @@ alone")
        else:
            if self._open:
                self._end(line)
            self._begin(line, name)
            self._findings.warn(line, f"this is taken for the start of {quoted(name)}; write one @")
        self._pass_over(line, remark)

    def _begin(self, line: int, name: str) -> None:
        sublist = self._root.sublists.setdefault(folded(name), Sublist(name.strip(), line))
        opening = _OpenSublist(sublist, line)
        if self._open and self._open[-1].following is None:
            self._open[-1].following = opening
        self._open.append(opening)

    def _end(self, line: int) -> None:
        if not self._open:
            self._findings.warn(line, "this closes nothing: no sublist is open")
        elif inner := (outer := self._open.pop()).following:
            place = f"{quoted(inner.sublist.name)} is inside {quoted(outer.sublist.name)}"
            self._findings.warn(inner.line, f"{place}, and is read as if it stood outside")

    def _pass_over(self, line: int, remark: str) -> None:
        if _SECOND_PARAMETER.search(remark):
            raise FormatError(f"{quoted(remark)} needs a line of its own")
        if remark:
            self._findings.warn(line, f"{quoted(remark)} is ignored; begin a comment with #")

    def _parameter(self, entry: Entry, rest: str) -> None:
        entries, key = self._current.entries, folded(entry.name)
        try:
            rest, remark = split_remark(entry.type, rest)
            self._pass_over(entry.line, remark)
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
        remarked = False
        while width and self._row_follows():
            line, text = self._take()
            try:
                if len(rows) == height:
                    raise FormatError(f"the matrix has more than the {height} rows it declares")
                text, remark = split_after(width, text)
                rows.append(read_row(text, width))
                # A million rows may each have a remark, and one warning will do.
                if remark and (not remarked or _SECOND_PARAMETER.search(remark)):
                    self._pass_over(line, remark)
                    remarked = True
            except FormatError as error:
                raise FormatError(error.complaint, line=line) from None
        if width and len(rows) < height:
            raise FormatError(f"the matrix declares {height} rows, but has {len(rows)}")
        return tuple(rows)


def twice(second: Entry, first: Entry) -> str:
    return f"{quoted(second.name)} is given twice, with another value on line {first.line}"
