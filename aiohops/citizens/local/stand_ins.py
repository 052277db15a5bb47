"""Tells the huge numbers that simulators print for "no value", such as 1e20, from real ones."""

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector, some
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.feasibility import HUGE

# A stand-in is at least this large, and this many times the median of the other values. It has
# also come twice, or is `HUGE` and has only three digits.
_LARGE, _APART = 1e6, 1e4
# Larger values say no more than "huge", and their squares would overflow.
_LARGEST = 1e150


def outputs(point: Evaluation) -> Vector:
    """The cost, then the inequalities, then the equalities."""
    y = point.cost, *point.values.ineq, *point.values.eq
    return np.array(y) if max(map(abs, y)) < _LARGEST else np.clip(y, -_LARGEST, _LARGEST)


def stand_ins(values: Matrix) -> Mask:
    """Which entries are stand-ins, among rows of `outputs`. A low cost is always believed."""
    found = np.zeros(values.shape, dtype=bool)
    if not some(large := np.abs(values) >= _LARGE):
        return found
    large[:, 0] &= values[:, 0] > 0
    for index in np.flatnonzero(large.any(axis=0)):
        column = values[:, index]
        numbers, counts = np.unique(column[large[:, index]], return_counts=True)
        digits = numbers / 10 ** (np.floor(np.log10(np.abs(numbers))) - 2)
        short = (np.abs(numbers) >= HUGE) & (np.abs(digits - np.round(digits)) < 1e-4)
        if len(suspects := numbers[(counts > 1) | short]):
            ordinary = np.abs(column[~np.isin(column, suspects)])
            least = _APART * np.median(ordinary) if len(ordinary) else np.inf
            found[:, index] = np.isin(column, suspects[np.abs(suspects) > least])
    return found


def suspects(point: Evaluation, nearby: Evaluation) -> set[float]:
    """Its outputs that are stand-ins for failure if they come again. A huge slack is none."""
    if not (point.ok and nearby.ok):
        return set()
    y, signed = outputs(point), 1 + len(point.values.ineq)
    badness = np.concatenate([y[:1], -y[1:signed], np.abs(y[signed:])])
    return set(y[badness >= np.maximum(_LARGE, _APART * np.abs(outputs(nearby)))].tolist())
