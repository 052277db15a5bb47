"""Checks one declared variable, and chooses its search coordinate."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from aiohops.problem.arrays import LARGEST_WHOLE
from aiohops.problem.axes import Axis, Grid, GridAxis, LogAxis, ScaledAxis
from aiohops.problem.naming import Label, find_option
from aiohops.problem.options import Declaration, OptionError, OptionTypeError
from aiohops.problem.variables import Choice, ChoiceOption, Integer, Real

# The size of a log variable is this share of its range, up to a factor of 10. With an open end it
# is a factor of e.
_RANGE_SHARE, _MOST_LOG_SIZE = 0.25, math.log(10)


class Declared(NamedTuple):
    label: Label
    axis: Axis
    unordered: bool = False
    scaling: float = 1.0
    """Of the coordinate, for a problem in which every variable has a scale."""


def declare(name: str, variable: object, all_scaled: bool) -> Declared:
    """Raises `OptionError`, with the variable's name."""
    try:
        if isinstance(variable, Choice):
            return _choice(name, variable)
        if isinstance(variable, Real | Integer):
            return _number(name, variable, all_scaled)
    except OptionError as error:
        raise type(error)(f"variable {name!r}:", str(error)) from None
    complaint = f"must be a Real, Integer or Choice, not {variable!r}"
    raise OptionTypeError(f"variable {name!r}", complaint)


def checked(keyword: str, value: object, kind: type, **details: Any) -> Any:
    """As a plain number or boolean of that kind. None stays."""
    return Declaration(keyword=keyword, kind=kind, optional=True, **details).checked(value)


def limit(keyword: str, value: object, open_end: float, kind: type = float) -> float:
    """A bound, which None or infinity leaves open."""
    if value is None or (isinstance(value, numbers.Real) and value == open_end):
        return open_end
    return real(keyword, value, kind)


def real(keyword: str, value: object, kind: type = float, **details: Any) -> float:
    """A finite number, which is whole if `kind` is `int`."""
    number = Declaration(keyword=keyword, kind=kind, **details).checked(value)
    if kind is int and abs(number) > LARGEST_WHOLE:
        raise OptionError(keyword, "is beyond 2**53, where not every whole number is a float")
    return float(number)


def _number(name: str, variable: Real | Integer, all_scaled: bool) -> Declared:
    kind = int if isinstance(variable, Integer) else float
    low = limit("low", variable.low, -math.inf, kind)
    high = limit("high", variable.high, math.inf, kind)
    if low > high:
        raise OptionError("low", f"is {variable.low}, which is above high, {variable.high}")
    log = bool(checked("log", variable.log, bool))
    if log and (-math.inf < low <= 0 or high <= 0):
        complaint = f"needs a range above zero, not {variable.low} to {variable.high}"
        raise OptionError("log=True", f"{complaint}; raise low, or leave log out")
    scale = checked("scale", getattr(variable, "scale", None), float, above=0)
    step = 1 if kind is int and variable.step is None else variable.step
    grid = _grid(low, high, step, kind, log)
    start = _start(variable.start, kind, low, high, log, grid)
    high = high if grid is None else grid.high

    label = Label(name, kind is int, log)
    if log:
        size = _log_size(low, high) if scale is None else math.log1p(scale / start)
        return Declared(label, LogAxis(low, high, start, size, grid))
    if grid is not None:
        axis = GridAxis(low, start, grid, scale)
        return Declared(label, axis, scaling=axis.to_search(start))
    if scale is None or all_scaled:
        return Declared(label, Axis(low, high, start, whole=kind is int), scaling=scale or 1.0)
    return Declared(label, ScaledAxis(low, high, start, scale))


def _grid(low: float, high: float, step: object, kind: type, log: bool) -> Grid | None:
    """None also for an integer that is its own coordinate."""
    if step is None:
        return None
    step = real("step", step, kind, above=0)
    if kind is int and step == 1 and not log:
        return None
    if low == -math.inf:
        raise OptionError("low", "must be given, since the steps begin there")
    return Grid(low, high, step)


def _start(
    given: object, kind: type, low: float, high: float, log: bool, grid: Grid | None
) -> float:
    if given is None:
        if math.isinf(low) or math.isinf(high):
            raise OptionError("start", "must be given, since the range has an open end")
        middle = _geometric_mean(low, high) if log else low / 2 + high / 2
        return grid.nearest(middle) if grid else float(round(middle)) if kind is int else middle
    start = real("start", given, kind)
    if log and start <= 0:
        raise OptionError("start", f"must be above zero on a log scale, not {given}")
    if not low <= start <= high:
        raise OptionError("start", f"is {given}, outside the range from {low:.15g} to {high:.15g}")
    if grid and not grid.holds(start):
        complaint = f"is {given}, which is not {low:.15g} plus whole steps of {grid.step:.15g}"
        raise OptionError("start", f"{complaint}; the nearest such is {grid.nearest(start):.15g}")
    return start


def _geometric_mean(low: float, high: float) -> float:
    """To 15 digits, so that the middle of 1e-5 and 1e-1 is 0.001."""
    return min(max(float(f"{math.sqrt(low) * math.sqrt(high):.15g}"), low), high)


def _log_size(low: float, high: float) -> float:
    if math.isinf(low) or math.isinf(high):
        return 1.0
    return min(_RANGE_SHARE * (math.log(high) - math.log(low)), _MOST_LOG_SIZE) or 1.0


def plain(value: object) -> Any:
    """A NumPy scalar as the Python value that it stands for."""
    return value.item() if isinstance(value, np.generic) else value


def _choice(name: str, variable: Choice) -> Declared:
    options = _options(variable.options)
    start = 0 if variable.start is None else option_index("start", variable.start, options)
    ordered = checked("ordered", variable.ordered, bool)
    axis = Axis(0.0, len(options) - 1.0, float(start), whole=True)
    return Declared(Label(name, options=options), axis, unordered=not ordered)


def option_index(keyword: str, value: object, options: tuple[ChoiceOption, ...]) -> int:
    index = find_option(options, plain(value)) if np.isscalar(value) or value is None else None
    if index is None:
        raise OptionError(keyword, f"is {value!r}, which is not among the options {list(options)}")
    return index


def _options(given: object) -> tuple[ChoiceOption, ...]:
    # The order of a set can differ from run to run, and a cache file holds only the index.
    unordered = isinstance(given, set | frozenset)
    if unordered or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise OptionTypeError("options", f"must be a list, not {given!r}")
    options = tuple(map(plain, given))
    if not options:
        raise OptionError("options", "must not be empty")
    seen = set()
    for option in options:
        if option is not None and type(option) not in (str, int, float, bool):
            complaint = f"must be strings, numbers, booleans or None, not {option!r}"
            raise OptionTypeError("options", f"{complaint}; give names, and look them up in fun")
        if isinstance(option, float) and not math.isfinite(option):
            raise OptionError("options", f"must be finite, not {option}")
        if (key := (isinstance(option, bool), option)) in seen:
            raise OptionError("options", f"hold {option!r} twice; list each once")
        seen.add(key)
    return options
