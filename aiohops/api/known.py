"""Reads `known`: evaluations that were made elsewhere."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from aiohops.api.arguments import read_vector
from aiohops.engine.cache import Stored
from aiohops.problem.declared import option_index, real
from aiohops.problem.naming import Label
from aiohops.problem.options import OptionError, OptionTypeError
from aiohops.problem.problem import Problem
from aiohops.problem.spelling import suggest_variable
from aiohops.problem.values import Values


def read_known(known: Any, problem: Problem, labels: tuple[Label, ...] = ()) -> Stored | None:
    """In the user's units. None if there are no points."""
    if known is None:
        return None
    if isinstance(known, Mapping | str) or not isinstance(known, Iterable):
        complaint = f"must be a list of (x, value) pairs, not {reprlib.repr(known)}"
        raise OptionTypeError("known", complaint)
    points, values = [], []
    for index, pair in enumerate(known):
        place = f"known[{index}]"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise OptionTypeError(place, f"must be a pair (x, value), not {reprlib.repr(pair)}")
        x, value = pair
        points.append(_by_name(place, x, labels) if labels else _by_place(place, x, problem.n))
        values.append(_values(place, value, problem))
    return Stored(np.array(points), values) if points else None


def _by_place(place: str, x: Any, n: int) -> list[float]:
    vector = read_vector(f"the x of {place}", x)
    if len(vector) != n:
        raise OptionError(place, f"has {len(vector)} values in x, but there are {n} variables")
    for index in np.flatnonzero(~np.isfinite(vector)):
        raise OptionError(place, f"must have a finite x, and variable {index + 1} is not")
    return [*vector]


def _by_name(place: str, x: Any, labels: tuple[Label, ...]) -> list[float]:
    names = [label.name for label in labels]
    if not isinstance(x, Mapping):
        complaint = f"must have a dict as its x, with {', '.join(map(repr, names))}"
        raise OptionTypeError(place, f"{complaint}, not {reprlib.repr(x)}")
    for name in x:
        if name not in names:
            complaint = f"names {name!r}, which is no variable{suggest_variable(name, names)}"
            raise OptionError(place, complaint)
    for name in names:
        if name not in x:
            raise OptionError(place, f"has no value for the variable {name!r}")
    return [_number(f"{label.name!r} in {place}", x[label.name], label) for label in labels]


def _number(place: str, value: object, label: Label) -> float:
    if label.options:
        return float(option_index(place, value, label.options))
    return real(place, value, int if label.whole else float)


def _values(place: str, value: Any, problem: Problem) -> Values:
    try:
        values = (
            value if isinstance(value, Values) else Values(math.nan if value is None else value)
        )
    except TypeError as error:
        raise OptionTypeError(place, f"must have a value such as fun returns: {error}") from None
    if problem.nonlinear and not (values.flaw or values.ineq or values.eq):
        complaint = "lacks the nonlinear constraints; give them as Values(f, ineq=..., eq=...)"
        raise OptionError(place, complaint)
    return values
