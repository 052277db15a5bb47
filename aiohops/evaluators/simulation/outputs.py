"""The numbers that are read from a work folder."""

import io
import math
import operator
import os
import stat
from array import array
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from aiohops.evaluators.simulation.work_folders import STDOUT
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.outputs.table_layout import Column
from aiohops.formats.outputs.table_lines import TableLine
from aiohops.formats.outputs.tables import read_rows
from aiohops.formats.text import FormatError
from aiohops.operating_system import open_without_waiting
from aiohops.problem.arrays import Vector

T = TypeVar("T")
Read: TypeAlias = Callable[[io.BufferedReader], Reading]
Readings: TypeAlias = dict[str, float | Vector]

REDUCTIONS = {"min": operator.lt, "max": operator.gt, "mean": None, "last": None}
"""Each with when a number takes the place of the one so far, if not always."""
# A whole column goes to the journal with every evaluation.
_LONGEST_COLUMN = 100_000


class Output(NamedTuple):
    name: str
    file: str
    """In the work folder."""
    read: Read


class Expectation(NamedTuple):
    """Some text that a sound run writes."""

    file: str
    text: str


def shown_name(file: str) -> str:
    return "standard output" if file == STDOUT else file


def open_result(path: str) -> io.BufferedReader:
    """Raises `OSError` for a folder or a pipe too."""
    handle = open_without_waiting(path)
    if not stat.S_ISREG(os.fstat(handle).st_mode):
        os.close(handle)
        raise OSError(0, "It is no ordinary file")
    return io.BufferedReader(io.FileIO(handle))


def read_column(
    stream: io.BufferedReader,
    column: Column,
    decimal: str | None,
    reduce: str | None,
    unit: str = "",
) -> Reading:
    kept = array("d")

    def numbers() -> Iterator[tuple[float, TableLine]]:
        for line, (number,) in read_rows(stream, [column], decimal, units=[unit]):
            if reduce is None:
                kept.append(number)
            if len(kept) > _LONGEST_COLUMN:
                complaint = f"column {column!r} has more than {_LONGEST_COLUMN:,} rows to record"
                raise FormatError(f"{complaint}; add reduce")
            yield number, line

    value, line, count = _reduced(numbers(), reduce or "last")
    source = line.text.strip()
    if reduce in (None, "mean"):
        source = f"{count} row{'s' * (count > 1)}, to {source}"
    return Reading(value if reduce else np.array(kept), source, line.number)


def read_reduced(
    stream: io.BufferedReader, read: Read, reduce: str | None, single: bool
) -> Reading:
    """For a reader that may give a list. With `single`, only one number will do."""
    reading = read(stream)
    if not isinstance(numbers := reading.value, np.ndarray):
        return reading
    if reduce:
        return reading._replace(value=_reduced(zip(numbers.tolist(), repeat(None)), reduce)[0])
    if single:
        raise FormatError(f"{reading.source}, is not one number; add reduce, or name one item")
    return reading


def _reduced(numbers: Iterator[tuple[float, T]], how: str) -> tuple[float, T, int]:
    """The result, the origin of the number that it ends on, and the count. There must be one."""
    value, origin = next(numbers)
    total, count, replaces = value, 1, REDUCTIONS[how]
    for number, its_origin in numbers:
        total, count = total + number, count + 1
        if replaces is None or replaces(number, value):
            value, origin = number, its_origin
    if how == "mean" and not math.isfinite(value := total / count):
        raise FormatError("the mean overflows")
    return value, origin, count
