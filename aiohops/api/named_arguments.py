"""Reads variables and linear constraints that are given by name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aiohops.api.arguments import Rows, as_list, read_constraints
from aiohops.engine.history import is_column
from aiohops.evaluators.constrained import Constraint
from aiohops.problem.axes import LogAxis
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.declared import Declared, declare, limit, real
from aiohops.problem.definition import define
from aiohops.problem.options import OptionError, OptionTypeError
from aiohops.problem.problem import Problem
from aiohops.problem.spelling import suggest_variable
from aiohops.problem.variables import Linear


def read_named_problem(
    variables: Any, constraints: Any
) -> tuple[Problem, list[Constraint], Coordinates]:
    """The problem in search coordinates, its constraint functions, and the way back."""
    names = _names(variables)
    all_scaled = all(getattr(each, "scale", None) is not None for each in variables.values())
    declared = [declare(name, variables[name], all_scaled) for name in names]
    axes = [each.axis for each in declared]
    linear, nonlinear = read_constraints(
        [_rows(each, names) if isinstance(each, Linear) else each for each in as_list(constraints)],
        len(names),
    )
    lower, upper = np.array([axis.bounds for axis in axes]).T
    # One that is held fixed needs no search among whole values, which would cost evaluations.
    whole = [axis.whole and axis.low < axis.high for axis in axes]
    problem = define(
        lower,
        upper,
        np.array([axis.to_search(axis.start) for axis in axes]),
        rows=None if linear is None else _in_search_coordinates(linear, declared),
        kinds="".join("O" if each else "C" for each in whole),
        scaling=np.array([each.scaling for each in declared]) if all_scaled else None,
    )
    choices = tuple(index for index, each in enumerate(declared) if each.unordered and whole[index])
    log_grids = tuple(
        (index, axis)
        for index, axis in enumerate(axes)
        if isinstance(axis, LogAxis) and axis.discrete and axis.low < axis.high
    )
    problem = replace(
        problem, nonlinear=bool(nonlinear), choices=choices, log_grids=log_grids, names=names
    )
    return problem, nonlinear, Coordinates([each.label for each in declared], axes)


def _names(variables: Any) -> tuple[str, ...]:
    if not isinstance(variables, Mapping):
        complaint = f'must be a dict such as {{"gap": Real(0, 1)}}, not {variables!r}'
        raise OptionTypeError("variables", complaint)
    if not variables:
        raise OptionError("variables", "must hold at least one variable")
    for name in variables:
        if not isinstance(name, str) or not name:
            raise OptionTypeError("variables", f"must have strings as names, not {name!r}")
        if is_column(name):
            complaint = "has the name of a column of the history; give it another"
            raise OptionError(f"variable {name!r}", complaint)
    return tuple(map(str, variables))


def _rows(constraint: Linear, names: tuple[str, ...]) -> Rows:
    terms = constraint.terms
    if not isinstance(terms, Mapping) or not terms:
        complaint = f'needs terms such as {{"{names[0]}": 1}}, not {terms!r}'
        raise OptionTypeError("Linear", complaint)
    row = np.zeros((1, len(names)))
    for name, coefficient in terms.items():
        if name not in names:
            complaint = f"names {name!r}, which is no variable{suggest_variable(name, names)}"
            raise OptionError("Linear", complaint)
        row[0, names.index(name)] = real(f"Linear: the coefficient of {name!r}", coefficient)
    lower, upper = _limits(constraint, f"Linear in {', '.join(map(repr, terms))}:")
    return Rows(row, np.array([lower]), np.array([upper]))


def _limits(constraint: Linear, place: str) -> tuple[float, float]:
    one_sided = constraint.at_least is not None or constraint.at_most is not None
    if one_sided == (constraint.equals is not None):
        raise OptionError(place, "give at_least, at_most or both, or else equals")
    if not one_sided:
        level = real(f"{place} equals", constraint.equals)
        return level, level
    lower = limit(f"{place} at_least", constraint.at_least, -math.inf)
    upper = limit(f"{place} at_most", constraint.at_most, math.inf)
    if lower > upper:
        raise OptionError(place, f"at_least is {lower:g}, which is above at_most, {upper:g}")
    return lower, upper


def _in_search_coordinates(rows: Rows, declared: Sequence[Declared]) -> Rows:
    """Each variable that a row may hold is `slope * z + intercept`."""
    slopes, intercepts = np.zeros((2, len(declared)))
    for index in np.flatnonzero(rows.A.any(axis=0)).tolist():
        label, axis = declared[index].label, declared[index].axis
        if label.log or label.options:
            what = "is on a log scale" if label.log else "is a Choice"
            advice = "return the constraint from fun instead, in Values(f, ineq=...)"
            raise OptionError(
                f"variable {label.name!r}", f"{what}, so no linear constraint can hold it; {advice}"
            )
        start = axis.to_search(axis.start)
        slopes[index] = axis.derivative(start)
        intercepts[index] = axis.start - slopes[index] * start
    with np.errstate(invalid="ignore"):  # a row that is not finite is refused later
        shift = rows.A @ intercepts
        return Rows(rows.A * slopes, rows.lb - shift, rows.ub - shift)
