"""From what a user says about the variables to a checked problem with a feasible start."""

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector, frozen
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.region import ACTIVE_TOLERANCE, Region

# A start smaller than this tells of small units. A larger one may just lie near zero.
_SMALL_UNITS = 1e-3
# Beside the largest coordinate, one smaller than this is a zero that rounding has disturbed.
_DUST = 1e-9
# A start smaller than this share of its range says less about the units than the bounds do.
_LEAST_SHARE = 1e-4
# A linear constraint overrules a guessed size if it shows one below this share of that.
_CONTRADICTED = 1e-6
# A start below this share of its scaling would have too few digits left, if that were its unit.
# One below the least size only stands for zero.
_TINY_SHARE, _LEAST_SIZE = 1e-10, 1e-60


def define(
    lower: Vector,
    upper: Vector,
    x0: Vector | None = None,
    *,
    rows: tuple[Matrix, Vector, Vector] | None = None,
    kinds: str | None = None,
    scaling: Vector | None = None,
    active_tolerance: float = ACTIVE_TOLERANCE,
) -> Problem:
    """Check the variables and find the start. Missing limits are infinite.

    An `OptionError` names the argument of `solve` that is at fault.
    """
    n = len(lower)
    kinds = kinds or "C" * n
    integer = np.array([kind != "C" for kind in kinds])
    _check_limits("bounds", "variable", lower, upper)
    lower, upper = _whole_bounds(lower, upper, integer)
    if rows is not None:
        _check_rows(*rows)
    if x0 is None:
        x0 = _middle(lower, upper)
    _require("x0", np.isfinite(x0), "must be finite, and variable {} is not")
    x0 = np.clip(x0, lower, upper)
    scaling_given, least_sizes = scaling is not None, None
    if scaling is None:
        scaling = _typical_sizes(x0, lower, upper)
        if rows is not None:
            shown = np.minimum(_room_in_rows(lower, upper, *rows), _balanced(x0, scaling, rows[0]))
            scaling = np.where((shown < _CONTRADICTED * scaling) & ~integer, shown, scaling)
        least_sizes = _least_sizes(x0, lower, upper, scaling)
    sound = np.isfinite(scaling) & (scaling > 0)
    _require("scaling", sound, "must be positive and finite, and that of variable {} is not")

    region = Region(lower, upper, scaling, rows, active_tolerance, least_sizes)
    if (inside := region.project(x0)) is None:
        raise OptionError("constraints", "cannot be met: no point within the bounds satisfies all")
    if (start := nearest_whole(region, integer, inside)) is None:
        raise OptionError("constraints", "cannot be met with whole values of the integer variables")
    return Problem(region, frozen(start), kinds, scaling_given=scaling_given)


def _require(keyword: str, sound: Mask | np.bool_, complaint: str) -> None:
    if not np.all(sound):
        raise OptionError(keyword, complaint.format(int(np.argmin(sound)) + 1))


def _check_limits(keyword: str, thing: str, lower: Vector, upper: Vector) -> None:
    _require(keyword, ~np.isnan(lower) & ~np.isnan(upper), f"must not be NaN, as for {thing} {{}}")
    for index in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise OptionError(
            keyword,
            f"leave no room for {thing} {index + 1}: "
            f"its lower bound is {lower[index]:g} and its upper bound {upper[index]:g}",
        )


def _check_rows(matrix: Matrix, lower: Vector, upper: Vector) -> None:
    _require("constraints", np.isfinite(matrix).all(axis=1), "must be finite, and row {} is not")
    _check_limits("constraints", "row", lower, upper)


def _whole_bounds(lower: Vector, upper: Vector, integer: Mask) -> tuple[Vector, Vector]:
    lower = np.where(integer, np.ceil(lower) + 0.0, lower)
    upper = np.where(integer, np.floor(upper), upper)
    _require("bounds", lower <= upper, "hold no whole number for variable {}, an integer")
    return lower, upper


def _middle(lower: Vector, upper: Vector) -> Vector:
    """The middle of the bounds, the one bound, or zero."""
    low = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    return low / 2 + np.where(np.isfinite(upper), upper, low) / 2


def _typical_sizes(x0: Vector, lower: Vector, upper: Vector) -> Vector:
    """When in doubt, large: a step that is too long is soon halved, but a short one crawls."""
    size = np.abs(x0)
    with np.errstate(over="ignore"):
        width = np.where(lower < upper, upper - lower, np.inf)
    small = (size < _SMALL_UNITS) & (size > _DUST * size.max(initial=_SMALL_UNITS**2))
    small &= (lower < x0) & (x0 < upper)  # a bound such as 1e-8 only keeps a variable from zero
    small &= np.isinf(width) | (size > _LEAST_SHARE * width)
    return np.minimum(np.where(small, 10 * size, np.maximum(size, 1.0)), width)


def _least_sizes(x0: Vector, lower: Vector, upper: Vector, scaling: Vector) -> Vector:
    """A start of 1e-20 may be nearly zero, or a cross-section. Bounds of 0 and 1e20 may be none."""
    tiny = (np.abs(x0) > _LEAST_SIZE) & (np.abs(x0) < _TINY_SHARE * scaling)
    midway = (x0 == _middle(lower, upper)) & np.isfinite(lower) & np.isfinite(upper)
    return np.where(midway, np.minimum(scaling, 1), np.where(tiny, np.abs(x0), scaling))


def _room_in_rows(
    lower: Vector, upper: Vector, matrix: Matrix, floors: Vector, ceilings: Vector
) -> Vector:
    """How large each variable can be, going by one row at a time and the others' bounds."""
    rows, limits = np.vstack([matrix, -matrix]), np.concatenate([ceilings, -floors])
    with np.errstate(all="ignore"):
        least = np.where(rows != 0, np.minimum(rows * lower, rows * upper), 0)
        room, extent = limits - least.sum(axis=1), np.abs(least).sum(axis=1)
        room = np.where(room > _CONTRADICTED * extent, room + extent, np.inf)  # or it is rounding
        sizes: Vector = (room[:, None] / np.abs(rows)).min(axis=0, initial=np.inf)
    return sizes


def _balanced(x0: Vector, scaling: Vector, matrix: Matrix) -> Vector:
    """The terms of a row have one unit. So those whose size is clear give one to the rest."""
    clear = np.abs(x0) > _SMALL_UNITS * scaling
    terms = np.abs(matrix) @ (scaling * clear)
    with np.errstate(all="ignore"):
        sizes = np.where(terms > 0, terms, np.inf)[:, None] / np.abs(matrix)
    return np.where(clear, np.inf, sizes.min(axis=0, initial=np.inf))
