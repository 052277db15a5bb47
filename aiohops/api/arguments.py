"""Reads variables and constraints in the forms that SciPy takes."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiohops.evaluators.constrained import Constraint
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.definition import define
from aiohops.problem.options import OptionError, OptionTypeError
from aiohops.problem.problem import Problem
from aiohops.problem.region import ACTIVE_TOLERANCE
from aiohops.problem.variables import Linear


class Rows(NamedTuple):
    """Passes for SciPy's `LinearConstraint`, which takes half a second to import."""

    A: Matrix
    lb: Vector
    ub: Vector


def read_problem(
    x0: Any,
    bounds: Any,
    constraints: Any,
    integrality: Any,
    scaling: Any,
    active_tolerance: float = ACTIVE_TOLERANCE,
) -> tuple[Problem, list[Constraint]]:
    """The problem, and the nonlinear constraints that came as functions of their own."""
    start = None if x0 is None else read_vector("x0", x0)
    if start is None and bounds is None:
        raise OptionError("x0", "or bounds must be given, to say how many variables there are")
    lower, upper = _bounds(bounds)
    n = max(len(lower), len(upper)) if start is None else len(start)
    if n == 0:
        raise OptionError("x0", "must have at least one variable")
    if len(lower) == n == 2 and _looks_like_lows_and_highs(lower, upper, start):
        logging.getLogger("aiohops").warning(
            "bounds are read as (low, high) for each variable; for lows and highs, "
            "pass scipy.optimize.Bounds(lows, highs)"
        )
    linear, nonlinear = read_constraints(constraints, n)
    problem = define(
        _spread("bounds", lower, n),
        _spread("bounds", upper, n),
        start,
        rows=linear,
        kinds=None if integrality is None else _kinds(integrality, n),
        scaling=None if scaling is None else _spread("scaling", read_vector("scaling", scaling), n),
        active_tolerance=active_tolerance,
    )
    return replace(problem, nonlinear=bool(nonlinear)), nonlinear


def read_vector(keyword: str, numbers: Any) -> Vector:
    try:
        if np.asarray(numbers).dtype.kind in "cSU":  # numpy would convert these
            raise TypeError
        vector = np.array(numbers, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise OptionTypeError(keyword, f"must be real numbers, not {numbers!r}") from None
    if vector.ndim > 1:
        raise OptionError(keyword, f"must have one dimension, not the shape {vector.shape}")
    return vector


def _spread(keyword: str, vector: NDArray[Any], n: int) -> NDArray[Any]:
    if len(vector) not in (1, n):
        raise OptionError(keyword, f"has {len(vector)} values, but there are {n} variables")
    return np.broadcast_to(vector, n)


def _bounds(bounds: Any) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = [(None, None)]
    try:
        if hasattr(bounds, "lb"):
            bounds = zip(
                *np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)), strict=True
            )
        pairs = [(low, high) for low, high in bounds]
    except (TypeError, ValueError):
        raise OptionTypeError("bounds", "must be a scipy Bounds or (low, high) pairs") from None
    return (
        read_vector("bounds", [-np.inf if low is None else np.squeeze(low) for low, _ in pairs]),
        read_vector("bounds", [np.inf if high is None else np.squeeze(high) for _, high in pairs]),
    )


def _looks_like_lows_and_highs(lower: Vector, upper: Vector, start: Vector | None) -> bool:
    """That is the form of SciPy's `least_squares`. In two variables it has the shape of pairs."""
    lows, highs = np.array([lower, upper]).T
    if start is None:
        return bool((lows < highs).all() and (lower == upper).all())
    fits_as_pairs = (lower < upper).any() and ((lower <= start) & (start <= upper)).all()
    return bool(not fits_as_pairs and ((lows <= start) & (start <= highs) & (lows < highs)).all())


def _kinds(integrality: Any, n: int) -> str:
    single = not isinstance(integrality, Iterable) or getattr(integrality, "ndim", 1) == 0
    letters = []
    for entry in [integrality] if single else integrality:
        if isinstance(entry, str) and entry.upper() in ("C", "I", "O"):
            letters.append(entry.upper())
        elif np.ndim(entry) == 0 and entry in (0, 1):
            letters.append("O" if entry else "C")
        else:
            raise OptionError("integrality", f'takes booleans or "C", "I", "O", not {entry!r}')
    return "".join(letters[index] for index in _spread("integrality", np.arange(len(letters)), n))


def as_list(constraints: Any) -> list[Any]:
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        return [] if constraints is None else [constraints]
    return list(constraints)


def read_constraints(constraints: Any, n: int) -> tuple[Rows | None, list[Constraint]]:
    linear, nonlinear = [], []
    for each in as_list(constraints):
        if isinstance(each, Linear):
            complaint = "needs variables=; with x0 or bounds, use SciPy's LinearConstraint"
            raise OptionTypeError("Linear", complaint)
        if isinstance(each, Mapping):
            nonlinear.append(_from_dict(each))
        elif hasattr(each, "A"):
            linear.append(_rows(each, n))
        elif callable(getattr(each, "fun", None)) and hasattr(each, "lb"):
            limits = read_vector("constraints", each.lb), read_vector("constraints", each.ub)
            nonlinear.append(Constraint(each.fun, (), *limits))
        else:
            complaint = f"takes LinearConstraint, NonlinearConstraint or dicts, not {each!r}"
            raise OptionTypeError("constraints", complaint)
    if not linear:
        return None, nonlinear
    return Rows(*map(np.concatenate, zip(*linear, strict=True))), nonlinear


def _rows(constraint: Any, n: int) -> tuple[Matrix, Vector, Vector]:
    dense = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    matrix = np.array(dense, dtype=float, ndmin=2)
    if matrix.shape[1] != n:
        complaint = f"have {matrix.shape[1]} columns, but there are {n} variables"
        raise OptionError("constraints", complaint)
    lower, upper = (read_vector("constraints", limit) for limit in (constraint.lb, constraint.ub))
    return matrix, np.broadcast_to(lower, len(matrix)), np.broadcast_to(upper, len(matrix))


def _from_dict(constraint: Mapping[str, Any]) -> Constraint:
    kind, fun = str(constraint.get("type")).lower(), constraint.get("fun")
    if kind not in ("eq", "ineq") or not callable(fun):
        raise OptionError("constraints", 'as a dict need "type" ("eq" or "ineq") and "fun"')
    if not isinstance(args := constraint.get("args", ()), Iterable):
        raise OptionTypeError("constraints", f'as a dict take a tuple of "args", not {args!r}')
    upper = np.array([0.0 if kind == "eq" else np.inf])
    return Constraint(fun, tuple(args), np.zeros(1), upper)
