"""The lines of cache files and solution files, in the layout that HOPSPACK gave them."""

import os
import re
from array import array
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from aiohops.formats.text import (
    FormatError,
    decode_blocks,
    quoted,
    read_numbers,
    uncommented,
    write_number,
)
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.values import Counts, Values, unchecked

_LABELS = ("x", "f", "c_e", "c_i")
_GAP = r"[^\S\n]*+"
# A record needs its last bracket and holds no opening one, so a torn one never matches.
_RECORD = re.compile(
    _GAP.join(rf"{label}{_GAP}={_GAP}\[([^][\n]*+)\]" for label in _LABELS), re.IGNORECASE
)
_TORN = re.compile(r"x(?:=(?:\[.*)?)?|x+=\[.*", re.IGNORECASE)
_EMPTY = " (empty) "
# A heading or two may come before the first record. More than that is some other file.
_MAX_PREAMBLE = 100


class Records(NamedTuple):
    """What a cache file holds, in order. Flawed values mark a failure."""

    points: Matrix
    values: list[Values]
    skipped: list[int]
    """The first lines that hold something, but no whole record."""


def cache_line(x: Vector, values: Values, precision: int) -> str:
    vectors = (x.tolist(), values.f, values.eq, values.ineq)
    return " ".join(_group(*each, precision) for each in zip(_LABELS, vectors, strict=True))


def solution_line(x: Vector, values: Values, precision: int) -> str:
    return f"{_group('f', values.f, precision)} {_group('x', x.tolist(), precision)}"


def _group(label: str, numbers: Iterable[float], precision: int) -> str:
    text = " ".join(write_number(number, precision) for number in numbers)
    return f"{label}=[ {text}  ]" if text else f"{label}=[{_EMPTY}]"


def read_cache(
    path: str | os.PathLike[str], n: int | None = None, counts: Counts | None = None
) -> Records:
    """Every whole record of a file. Dimensions that are not given are those of the first.

    Raises `FormatError` if the file is no cache, or that of a problem with other dimensions.
    """
    reader = _Reader(n, counts)
    try:
        with open(path, "rb") as stream:
            for line, block in decode_blocks(stream):
                reader.read(line, uncommented(block))
        return reader.finish()
    except FormatError as error:
        raise FormatError(error.complaint, path, error.line) from None


class _Reader:
    def __init__(self, n: int | None, counts: Counts | None) -> None:
        self._n = n
        self._counts = counts
        self._coordinates = array("d")
        self._values: list[Values] = []
        self._skipped: list[int] = []
        self._foreign: FormatError | None = None
        self._block, self._first_line = "", 1

    def read(self, first_line: int, block: str) -> None:
        self._block, self._first_line = block, first_line
        records = _RECORD.findall(block)
        if len(records) != block.count("\n") or not records:
            self._note_skipped_lines()
        if records:
            self._coordinates.frombytes(self._points([x for x, _, _, _ in records]).tobytes())
            self._add_values(records)
        elif not self._values and len(self._skipped) == _MAX_PREAMBLE:
            raise self._foreign or FormatError("this is not a cache file: no record is whole")

    def finish(self) -> Records:
        if self._foreign and not self._values:
            raise self._foreign
        points = np.frombuffer(self._coordinates).reshape(len(self._values), self._n or 0)
        return Records(points, self._values, self._skipped)

    def _note_skipped_lines(self) -> None:
        for number, line in enumerate(self._block.split("\n"), self._first_line):
            # After a power cut, a file system may leave zeros where the last write belonged.
            text = line.replace("\0", "").strip()
            if len(self._skipped) == _MAX_PREAMBLE:
                return
            if text and not _RECORD.search(text):
                self._skipped.append(number)
                if not (self._foreign or _TORN.fullmatch(text)):
                    complaint = f"this is not a cache file: expected x=[ ... ], not {quoted(text)}"
                    self._foreign = FormatError(complaint, line=number)

    def _points(self, texts: list[str]) -> Matrix:
        self._point(0, texts[0])
        try:
            points = np.loadtxt(texts, comments=None, ndmin=2)
            if len(points) == len(texts) and np.isfinite(points).all():
                return points
        except ValueError:
            pass  # the slow way reads more spellings, and can say where the trouble is
        return np.array([self._point(*each) for each in enumerate(texts)])

    def _point(self, index: int, text: str) -> tuple[float, ...]:
        try:
            x = _numbers(text)
        except FormatError as error:
            raise self._fault(index, error.complaint) from None
        if not x or not np.isfinite(x).all():
            raise self._fault(index, f"the point {quoted(text.strip())} is not finite numbers")
        self._n = self._n or len(x)
        if len(x) != self._n:
            raise self._other_problem(index, f"{len(x)} variables", f"{self._n}")
        return x

    def _add_values(self, records: list[tuple[str, str, str, str]]) -> None:
        # `Values()` would check each number again, which doubles the time for a large file.
        for index, (_, f, eq, ineq) in enumerate(records):
            try:
                values = unchecked(
                    _numbers(f),
                    eq=() if eq == _EMPTY else _numbers(eq),
                    ineq=() if ineq == _EMPTY else _numbers(ineq),
                )
            except FormatError as error:
                raise self._fault(index, error.complaint) from None
            if (len(values.f), len(values.eq), len(values.ineq)) != self._counts:
                self._check_counts(index, values)
            self._values.append(values)

    def _check_counts(self, index: int, values: Values) -> None:
        """A failure may have any counts, and a request for constraints alone has no objective."""
        if values.flaw:
            return
        found, expected = values.counts, self._counts
        if expected is None:
            self._counts = found if values.f else None
        elif values.f or found[1:] != expected[1:]:
            raise self._other_problem(index, str(found), str(expected))

    def _other_problem(self, index: int, found: str, expected: str) -> FormatError:
        complaint = f"the cache belongs to another problem: this record has {found}, not {expected}"
        return self._fault(index, complaint)

    def _fault(self, index: int, complaint: str) -> FormatError:
        record = next(islice(_RECORD.finditer(self._block), index, None))
        line = self._first_line + self._block.count("\n", 0, record.start())
        return FormatError(complaint, line=line)


def _numbers(text: str) -> tuple[float, ...]:
    return () if "(" in text and text.strip().lower() == "(empty)" else read_numbers(text)
