"""The header and the evaluations of a saved history or a journal, as objects for JSON Lines."""

import math
import re
import struct
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.info import as_json
from aiohops.problem.naming import Label
from aiohops.problem.problem import Problem, bare_problem
from aiohops.problem.values import Extras, Values, unchecked

SAVED, JOURNAL = 1, 2
"""The versions of the format: a history that is saved at the end, and one that is appended to."""

_FORMAT = re.compile(r"aiohops history (\d{1,9})")
_DETAILS = ("citizen", "tag", "worker", "started", "finished")
_OUTCOMES = {outcome.value: outcome for outcome in Outcome}


@dataclass(frozen=True)
class Header:
    version: int
    problem: Problem
    """Just enough of one to say which evaluation is better."""
    labels: tuple[Label, ...]

    @cached_property
    def layout(self) -> struct.Struct:
        """That of a point in memory."""
        return struct.Struct(f"{self.problem.n}d")

    @cached_property
    def discrete(self) -> list[tuple[int, Label]]:
        return [(i, label) for i, label in enumerate(self.labels) if label.whole or label.options]


def header_record(header: Header) -> dict[str, object]:
    problem = header.problem
    record: dict[str, object] = {
        "format": f"aiohops history {header.version}",
        "kinds": problem.kinds,
        "maximize": problem.maximize,
        "feasibility_tol": problem.feasibility_tol,
    }
    if problem.tolerances is not None and problem.tolerances.limits:
        record["constraint_tolerances"] = problem.tolerances.limits
    if header.labels:
        record["variables"] = [label._asdict() for label in header.labels]
    return record


def version_in(text: str) -> int | None:
    """That which the beginning of a file names, even if the rest is torn or damaged."""
    named = re.search(rf'"format"\s*:\s*"{_FORMAT.pattern}"', text)
    return int(named[1]) if named else None


def read_header(record: Any) -> Header:
    named = _FORMAT.fullmatch(str(record["format"]))
    if named and int(named[1]) > JOURNAL:
        raise ValueError(f'the format "{named[0]}" is that of a later version; upgrade aiohops')
    if not (named and int(named[1]) and record["kinds"]):
        raise ValueError('the header must have the format "aiohops history" and some variables')
    kinds, tolerance = "".join(record["kinds"]), float(record["feasibility_tol"])
    problem = with_tolerances(bare_problem(kinds, bool(record["maximize"]), tolerance), record)
    labels = tuple(
        Label(str(each["name"]), bool(each["whole"]), bool(each["log"]), tuple(each["options"]))
        for each in record.get("variables", ())
    )
    if labels and len({label.name for label in labels}) != problem.n:
        raise ValueError(f"the header must name each of its {problem.n} variables once")
    return Header(int(named[1]), problem, labels)


def with_tolerances(problem: Problem, record: Any) -> Problem:
    """The problem with those that a run learnt for its constraints, if the record has them."""
    limits = tuple(map(float, record.get("constraint_tolerances", ())))
    return replace(problem, tolerances=ConstraintTolerances(limits)) if limits else problem


def evaluation_record(point: Evaluation) -> dict[str, object]:
    record: dict[str, object] = {"x": point.x.tolist()}
    if params := point.params:  # for other readers: `x` and the header say the same
        record["params"] = params
    record |= values_record(point.values)
    record |= {"outcome": point.outcome.value, "message": point.message}
    return record | {name: getattr(point, name) for name in _DETAILS}


def values_record(values: Values) -> dict[str, object]:
    record: dict[str, object] = {}
    for name in "f", "ineq", "eq":
        # Strict JSON has no NaN or infinity, so those are written as strings.
        record[name] = [v if math.isfinite(v) else str(v) for v in getattr(values, name)]
    for name in "ineq_names", "eq_names":
        if names := getattr(values, name):
            record[name] = names
    if values.residuals is not None:
        record["residuals"] = values.residuals.tolist()
    if values.info is not None:
        record["info"] = as_json(values.info, strict=True)
    return record


def read_evaluation(record: Any, header: Header) -> Evaluation:
    """Raises `KeyError`, `TypeError`, `ValueError` or `OverflowError` if it is none."""
    values, worker = read_values(record), record["worker"]
    outcome = _OUTCOMES.get(record["outcome"]) or Outcome(record["outcome"])
    return Evaluation(
        read_point(record, header),
        values,
        outcome,
        str(record["message"]),
        header.problem.costs(values, outcome),
        values.violation if outcome is Outcome.OK else math.inf,
        sys.intern(str(record["citizen"])),
        int(record["tag"]),
        None if worker is None else int(worker),
        float(record["started"]),
        float(record["finished"]),
    )


def read_point(record: Any, header: Header) -> Vector:
    return np.frombuffer(packed_point(record, header))


def packed_point(record: Any, header: Header) -> bytes:
    """Checking a point and packing it takes a fraction of the time that making an array does."""
    x, layout = record["x"], header.layout
    try:
        packed = layout.pack(*x)
    except struct.error:  # perhaps only because some tool has put the numbers in quotes
        x, n = frozen(x), header.problem.n
        if x.shape != (n,):
            raise ValueError(f"x has {x.size} values, but there are {n} variables") from None
        packed, x = x.tobytes(), x.tolist()
    if not (math.isfinite(sum(x)) or all(map(math.isfinite, x))):
        raise ValueError("x must be finite numbers")
    for index, label in header.discrete:
        if x[index] % 1 or (label.options and not 0 <= x[index] < len(label.options)):
            raise ValueError(f"{label.name!r} cannot be {float(x[index])}")
    return packed


def read_values(record: Any) -> Values:
    f, ineq, eq = tuple(map(float, record["f"])), record["ineq"], record["eq"]
    ineq = () if ineq == [] else tuple(map(float, ineq))
    eq = () if eq == [] else tuple(map(float, eq))
    if record.keys().isdisjoint(Extras._fields):
        return unchecked(f, ineq, eq)
    ineq_names, eq_names = (
        tuple(sys.intern(str(name)) for name in record.get(f"{kind}_names", ()))
        for kind in ("ineq", "eq")
    )
    if len(ineq_names) > len(ineq) or len(eq_names) > len(eq):
        raise ValueError("there are more names than constraints")
    residuals = frozen([*map(float, record["residuals"])]) if "residuals" in record else None
    return unchecked(f, ineq, eq, Extras(residuals, record.get("info"), ineq_names, eq_names))
