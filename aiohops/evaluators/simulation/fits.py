"""Measurements, and a simulated curve at their abscissae."""

import io
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aiohops.evaluators.simulation.outputs import Read
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.outputs.table_layout import Column
from aiohops.formats.outputs.tables import read_rows
from aiohops.formats.text import FormatError
from aiohops.problem.arrays import Vector

# This share of the simulated range is allowed beyond it, for a last step that rounding left short.
_ROUNDING = 1e-7
# Rows that run one way for this long, on average, are sweeps. Shuffled rows turn far more often.
_SWEEP = 4


class Measured(NamedTuple):
    values: Vector
    sigma: Vector
    abscissae: Vector | None = None

    def residuals(self, simulated: float | Vector) -> Vector:
        """One simulated number is compared with every measurement."""
        with np.errstate(all="ignore"):
            return (simulated - self.values) / self.sigma

    def simulated(self, residuals: Vector) -> Vector:
        return self.values + self.sigma * residuals


def read_curve(
    stream: io.BufferedReader,
    along: Column,
    column: Column,
    decimal: str | None,
    units: Sequence[str] = (),
) -> tuple[Vector, Vector]:
    """By rising abscissa. Where that repeats with another value, the curve has a step."""
    numbers = array("d")
    for _, row in read_rows(stream, [along, column], decimal, units=units):
        numbers.extend(row)
    rows = np.frombuffer(numbers).reshape(-1, 2)
    steps = np.diff(rows[:, 0])
    if (steps < 0).any() and (steps > 0).any():
        rows = _in_order(rows, along)
    elif (steps < 0).any():
        rows = rows[::-1]
    return rows[:, 0], rows[:, 1]


def _in_order(rows: Vector, along: Column) -> Vector:
    """Sorting the two branches of a loop, or two sweeps, would make one zigzag of them."""
    firsts = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    x = rows[firsts, 0]
    order = np.argsort(x, kind="stable")
    if len(repeated := np.flatnonzero(np.diff(x[order]) == 0)):
        place = f"has {x[order][repeated[0]]:.9g} twice, with different values"
        raise FormatError(f"column {along!r} {place}; write one sweep to the file")
    directions = np.sign(np.diff(x))
    turns = np.flatnonzero(np.diff(directions))
    interleaved = np.count_nonzero(abs(np.diff(order)) > 1) > len(x) / 2
    if interleaved and len(x) >= _SWEEP * (len(turns) + 1):
        place = f"turns back at {x[turns[0] + 1]:.9g}, so the curve has two branches"
        raise FormatError(f"column {along!r} {place}; write one sweep to the file")
    ordered: Vector = rows[firsts][order]
    return ordered


def read_interpolated(
    stream: io.BufferedReader,
    along: Column,
    column: Column,
    decimal: str | None,
    at: Vector,
    units: Sequence[str] = (),
) -> Reading:
    """Linearly, and never beyond the simulated range."""
    x, y = read_curve(stream, along, column, decimal, units)
    margin, covered = _ROUNDING * (x[-1] - x[0]), f"{along} from {x[0]:.9g} to {x[-1]:.9g}"
    if at.min() < x[0] - margin or at.max() > x[-1] + margin:
        raise FormatError(
            f"the measurements, from {at.min():.9g} to {at.max():.9g}, reach outside the simulated "
            f"range, {covered}; simulate further, or leave them out"
        )
    for jump in np.intersect1d(x[1:][(np.diff(x) == 0) & (np.diff(y) != 0)], at):
        complaint = f"column {along!r} has {jump:.9g} twice, with different values"
        raise FormatError(f"{complaint}, and there is a measurement just there")
    return Reading(np.interp(at, x, y), f"{len(x)} rows, {covered}")


def read_row_by_row(stream: io.BufferedReader, read: Read, count: int) -> Reading:
    reading = read(stream)
    if isinstance(reading.value, np.ndarray) and len(reading.value) != count:
        complaint = f"there are {len(reading.value)} simulated values for {count} measurements"
        raise FormatError(f"{complaint}; for tables, name a column of both as along")
    return reading
