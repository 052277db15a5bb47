"""A history on disk, as JSON Lines: a header, then an object per evaluation."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any

from aiohops.engine.history import History, bare_problem
from aiohops.problem.arrays import Matrix, frozen
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.info import as_json
from aiohops.problem.naming import Label
from aiohops.problem.problem import Problem
from aiohops.problem.values import Extras, Values, unchecked

_FORMAT = "aiohops history 1"
_DETAILS = {"citizen": str, "tag": int, "worker": int, "started": float, "finished": float}


def save_history(history: History, path: str | os.PathLike[str]) -> None:
    problem = history._problem
    header: dict[str, object] = {
        "format": _FORMAT,
        "kinds": problem.kinds,
        "maximize": problem.maximize,
        "feasibility_tol": problem.feasibility_tol,
    }
    if problem.tolerances is not None and problem.tolerances.limits:
        header["constraint_tolerances"] = problem.tolerances.limits
    if history._labels:
        header["variables"] = [label._asdict() for label in history._labels]
    with open(path, "w", encoding="ascii") as file:
        file.write(json.dumps(header) + "\n")
        file.writelines(json.dumps(_record(point), allow_nan=False) + "\n" for point in history)


def _record(point: Evaluation) -> dict[str, object]:
    record: dict[str, object] = {"x": point.x.tolist()}
    if params := point.params:  # for other readers: `x` and the header say the same
        record["params"] = params
    for name in "f", "ineq", "eq":
        # Strict JSON has no NaN or infinity, so those are written as strings.
        record[name] = [v if math.isfinite(v) else str(v) for v in getattr(point.values, name)]
    for name in "ineq_names", "eq_names":
        if names := getattr(point.values, name):
            record[name] = names
    if point.residuals is not None:
        record["residuals"] = point.residuals.tolist()
    if point.info is not None:
        record["info"] = as_json(point.info, strict=True)
    record |= {"outcome": point.outcome.value, "message": point.message}
    return record | {name: getattr(point, name) for name in _DETAILS}


def is_history(path: str | os.PathLike[str]) -> bool:
    """Whether the file is meant as one. A cache file never starts with a brace."""
    with _opened(path) as file:
        return file.read(256).lstrip().startswith("{")


def load_history(path: str | os.PathLike[str]) -> History:
    """Read back, exactly, what `Result.save_history` wrote.

    Raises:
        ValueError: The file is damaged, or something else. The message names the line.
    """
    problem, points = None, []
    labels: tuple[Label, ...] = ()
    with _opened(path) as file:
        for number, line in enumerate(file, start=1):
            try:
                if line.strip() and problem is None:
                    problem = _problem(header := json.loads(line))
                    labels = _labels(header, problem.n)
                elif line.strip() and problem is not None:
                    points.append(_point(json.loads(line), problem.n, labels))
            except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
                why = f"{error} is missing" if isinstance(error, KeyError) else error
                raise ValueError(f"{path}:{number}: not a line of a history: {why}") from None
    if problem is None:
        raise ValueError(f"{path}:1: not a history: the file is empty")
    history = _assembled(problem, points)
    history._labels = labels
    return history


def _opened(path: str | os.PathLike[str]) -> IO[str]:
    """In whichever Unicode encoding an editor has saved it."""
    with open(path, "rb") as file:
        encoding = json.detect_encoding(file.read(4))
    return open(path, encoding=encoding, errors="replace")


def _problem(header: Any) -> Problem:
    if header["format"] != _FORMAT or not header["kinds"]:
        raise ValueError(f'the header must have the format "{_FORMAT}" and some variables')
    kinds, tolerance = "".join(header["kinds"]), float(header["feasibility_tol"])
    problem = bare_problem(kinds, bool(header["maximize"]), tolerance)
    limits = tuple(map(float, header.get("constraint_tolerances", ())))
    return replace(problem, tolerances=ConstraintTolerances(limits)) if limits else problem


def _labels(header: Any, n: int) -> tuple[Label, ...]:
    labels = tuple(
        Label(str(each["name"]), bool(each["whole"]), bool(each["log"]), tuple(each["options"]))
        for each in header.get("variables", ())
    )
    if labels and len({label.name for label in labels}) != n:
        raise ValueError(f"the header must name each of its {n} variables once")
    return labels


def _point(record: Any, n: int, labels: tuple[Label, ...]) -> Evaluation:
    x = frozen([float(number) for number in record["x"]])
    if len(x) != n:
        raise ValueError(f"x has {len(x)} values, but there are {n} variables")
    for label, number in zip(labels, x.tolist(), strict=False):
        no_option = label.options and number not in range(len(label.options))
        if no_option or (label.whole and not number.is_integer()):
            raise ValueError(f"{label.name!r} cannot be {number}")
    details: dict[str, Any] = {
        name: kind(record[name]) for name, kind in _DETAILS.items() if record[name] is not None
    }
    outcome, message = Outcome(record["outcome"]), str(record["message"])
    return Evaluation(x, _values(record), outcome, message, (), math.inf, **details)


def _values(record: Any) -> Values:
    f, ineq, eq = (tuple(map(float, record[name])) for name in ("f", "ineq", "eq"))
    if record.keys().isdisjoint(Extras._fields):
        return unchecked(f, ineq, eq)
    ineq_names, eq_names = (tuple(map(str, record.get(f"{k}_names", ()))) for k in ("ineq", "eq"))
    if len(ineq_names) > len(ineq) or len(eq_names) > len(eq):
        raise ValueError("there are more names than constraints")
    residuals = frozen([*map(float, record["residuals"])]) if "residuals" in record else None
    return unchecked(f, ineq, eq, Extras(residuals, record.get("info"), ineq_names, eq_names))


def history_of(
    points: Matrix,
    values: Sequence[Values],
    *,
    maximize: bool = False,
    feasibility_tol: float = Problem.feasibility_tol,
) -> History:
    """The contents of a cache file as a history, which has no citizens, workers or times."""
    return _assembled(
        bare_problem("C" * points.shape[1], maximize, feasibility_tol),
        [
            Evaluation(x, each, Outcome.FAILED if each.flaw else Outcome.OK, each.flaw, (), 0.0)
            for x, each in zip(points, values, strict=True)
        ],
    )


def _assembled(problem: Problem, points: Sequence[Evaluation]) -> History:
    """Work out the costs, which are not stored."""
    if counts := max((point.values.counts for point in points if point.ok), default=None):
        problem = problem.counted(counts)
    history = History(problem)
    for point in points:
        history._append(point._replace(costs=problem.costs(point.values, point.outcome)))
    return history
