"""The measurements that an output is fitted to."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aiohops.api.study_file.inputs import missing_advice
from aiohops.api.study_file.tables import FitTable
from aiohops.evaluators.simulation.fits import Measured
from aiohops.evaluators.simulation.outputs import open_result
from aiohops.formats.outputs.table_layout import Column
from aiohops.formats.outputs.tables import header_units, read_rows
from aiohops.formats.text import FormatError, quoted
from aiohops.formats.toml import TomlTable

_OTHER_HEADERS = '; if its headers differ, set column = "..." or along = ["simulated", "measured"]'


class Fit(NamedTuple):
    file: str
    measured: Measured
    along: Column | None
    """In the simulated table."""
    units: dict[str, str]
    """Those that the measurements' headers give to `column` and `along`."""


def check_column(table: TomlTable, key: str, value: Any) -> bool:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return True
    table.error(key, f"must be a column's header, or its number from 1, not {value!r:.60}")
    return False


def read_fit(table: TomlTable, own_column: Column, beside: Path) -> Fit | None:
    """None after a mistake."""
    written = table.fill(FitTable) if table.sound else None
    if written is None:
        return None
    along, sigma = written.along, written.sigma
    simulated, measured = along if isinstance(along, list) and len(along) == 2 else (along, along)
    columns = {"column": own_column if written.column is None else written.column}
    if along is not None and check_column(table, "along", simulated):
        columns["along"] = measured
    if isinstance(sigma, str):
        columns["sigma"] = sigma
    elif type(sigma) not in (int, float) or not 0 < sigma < 1e300:
        table.error("sigma", f"must be a number above 0 or a column's header, not {sigma!r:.60}")
    for key, column in columns.items():
        check_column(table, key, column)
    if not table.sound:
        return None
    try:
        found = _read(table, path := beside / Path(written.file).expanduser(), columns, written)
        with open_result(str(path)) as stream:
            units = header_units(stream, [*columns.values()], written.decimal)
    except FileNotFoundError:
        advice = missing_advice(beside, written.file)
        table.error("file", f"is {quoted(written.file, 200)}, which does not exist{advice}")
    except FormatError as error:
        advice = _OTHER_HEADERS * error.complaint.startswith("no header has")
        cause = FormatError(error.complaint + advice, written.file, error.line)
        table.error("file", f"cannot be used: {cause}")
    except (OSError, ValueError, RuntimeError) as error:
        table.error("file", f"cannot be read: {getattr(error, 'strerror', error)}")
    else:
        errors = found["sigma"] if "sigma" in found else np.full(len(found["column"]), sigma)
        measurements = Measured(found["column"], errors.astype(float), found.get("along"))
        return Fit(written.file, measurements, simulated, dict(zip(columns, units, strict=True)))
    return None


def _read(
    table: TomlTable, path: Path, columns: dict[str, Column], written: FitTable
) -> dict[str, Any]:
    """An empty cell is a measurement that was not made, if the others can be placed without it."""
    rows, gaps = [], []
    with open_result(str(path)) as stream:
        if stream.peek(4)[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise FormatError("this is a spreadsheet's own format; save it as CSV")
        for line, numbers in read_rows(stream, [*columns.values()], written.decimal, gaps=True):
            row = dict(zip(columns, numbers, strict=True))
            if math.isnan(row["column"]):
                gaps.append(line.number)
                continue
            for key in columns:
                if math.isnan(row[key]) or (key == "sigma" and row[key] <= 0):
                    flaw = "is empty" if math.isnan(row[key]) else "must be above 0"
                    raise FormatError(
                        f"in column {columns[key]!r}, the cell {flaw}", "", line.number
                    )
            if gaps and "along" not in columns:
                raise FormatError(
                    f"in column {columns['column']!r}, the cell is empty", "", gaps[0]
                )
            rows.append(numbers)
    if not rows:
        raise FormatError(f"column {columns['column']!r} is empty")
    if gaps:
        more = f" and in {len(gaps) - 1} more rows" * (len(gaps) > 1)
        place = f"{written.file}:{gaps[0]}: column {columns['column']!r} is empty here{more}"
        table.warn("file", f"has {place}; the fit uses the other {len(rows)}")
    return dict(zip(columns, np.array(rows).T, strict=True))
