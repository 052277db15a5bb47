"""The numbers that are read from a work folder."""

import io
import math
import os
import stat
from array import array
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from aiohops.evaluators.simulation.work_folders import STDOUT
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.outputs.table_layout import Column
from aiohops.formats.outputs.tables import read_rows
from aiohops.formats.text import FormatError
from aiohops.operating_system import open_without_waiting
from aiohops.problem.arrays import Vector

Read: TypeAlias = Callable[[io.BufferedReader], Reading]
Readings: TypeAlias = dict[str, float | Vector]

REDUCTIONS = ("min", "max", "mean", "last")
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
    stream: io.BufferedReader, column: Column, decimal: str | None, reduce: str | None
) -> Reading:
    rows = read_rows(stream, [column], decimal)
    if reduce in ("min", "max"):
        line, (value,) = (min if reduce == "min" else max)(rows, key=lambda row: row[1])
        return Reading(value, line.text.strip(), line.number)
    count, total, kept = 0, 0.0, array("d")
    for line, (value,) in rows:  # noqa: B007
        count, total = count + 1, total + value
        if reduce is None:
            kept.append(value)
            if count > _LONGEST_COLUMN:
                complaint = f"column {column!r} has more than {_LONGEST_COLUMN:,} rows to record"
                raise FormatError(f"{complaint}; add reduce")
    if reduce == "last":
        return Reading(value, line.text.strip(), line.number)
    source = f"{count} row{'s' * (count > 1)}, to {line.text.strip()}"
    return Reading(_finite(total / count) if reduce else np.array(kept), source, line.number)


def read_reduced(
    stream: io.BufferedReader, read: Read, reduce: str | None, single: bool
) -> Reading:
    """For a reader that may give a list. With `single`, only one number will do."""
    reading = read(stream)
    if not isinstance(numbers := reading.value, np.ndarray):
        return reading
    if reduce:
        ways: dict[str, Callable[[Iterable[float]], float]] = {"min": min, "max": max}
        ways |= {"mean": lambda each: sum(each) / len(numbers), "last": lambda each: [*each][-1]}
        return reading._replace(value=_finite(ways[reduce](numbers.tolist())))
    if single:
        raise FormatError(f"{reading.source}, is not one number; add reduce, or name one item")
    return reading


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise FormatError("the mean overflows")
    return number
