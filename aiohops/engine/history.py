"""Every evaluation of a run, stored by column so that a million of them fit."""

import copy
import math
import re
from array import array
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from aiohops.engine.residual_window import ResidualWindow
from aiohops.problem.arrays import Mask, Matrix, Vector, frozen
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.evaluation import Evaluation, Outcome, labelled
from aiohops.problem.front import Front
from aiohops.problem.naming import Label
from aiohops.problem.problem import Problem, bare_problem
from aiohops.problem.values import Counts, Values, first_with_objective, without_residuals

_COLUMNS = re.compile(
    r"tag|fun|(fun|ineq|eq)\[.*\]|violation|feasible|improvement"
    r"|outcome|message|info|citizen|worker|started|finished"
)


def is_column(name: str) -> bool:
    """Whether the table has a use of its own for this name."""
    return bool(_COLUMNS.fullmatch(name))


def user_kinds(kinds: str, labels: tuple[Label, ...]) -> str:
    """In the user's units. There a grid of reals is not whole, although its coordinate is."""
    return "".join("O" if each.whole or each.options else "C" for each in labels) or kinds


class History(Sequence[Evaluation]):
    """The evaluations of a run, in the order they ended."""

    # Users see this class, so what only the package may use begins with an underscore. Other
    # modules do use it: above all `_problem`, which ranks the points, and `_failures`, by row.
    _labels: tuple[Label, ...] = ()

    def __init__(self, problem: Problem) -> None:
        self._problem = bare_problem(problem.kinds, problem.maximize, problem.feasibility_tol)
        self._problem = replace(self._problem, tolerances=problem.tolerances)
        self._n = problem.n
        self._coordinates = array("d")
        self._times = array("d")
        self._tags_and_workers = array("q")
        self._values: list[Values] = []
        self._costs: list[tuple[float, ...]] = []
        self._citizens: list[str] = []
        self._failures: dict[int, tuple[Outcome, str]] = {}

    def _append(self, point: Evaluation) -> None:
        if not point.ok:
            self._failures[len(self)] = point.outcome, point.message
        self._coordinates.frombytes(point.x.tobytes())
        self._times.extend((point.started, point.finished))
        self._tags_and_workers.extend((point.tag, -1 if point.worker is None else point.worker))
        self._costs.append(point.costs)
        self._citizens.append(point.citizen)
        self._values.append(point.values)

    def _extend(self, later: "History") -> None:
        """Add a later run's evaluations, and judge all by its rules."""
        self._failures |= {len(self) + row: each for row, each in later._failures.items()}
        self._coordinates += later._coordinates
        self._times += later._times
        self._tags_and_workers += later._tags_and_workers
        self._costs += later._costs
        self._citizens += later._citizens
        self._values += later._values
        self._problem, self._labels = later._problem, later._labels

    def _bound_residuals(self, window: ResidualWindow, best: Evaluation | None) -> None:
        """After a new row: let go of the residuals that have left the window."""
        if (old := window.admit(len(self) - 1, self._values[-1], best)) is not None:
            self._values[old] = without_residuals(self._values[old])

    def _revise(self, revised: Callable[[Values], Values]) -> None:
        """Replace the values of each success. The tolerances were learnt from the old ones."""
        self._problem = replace(self._problem, tolerances=None)
        for row in set(range(len(self))) - self._failures.keys():
            self._values[row] = revised(self._values[row])
            self._costs[row] = self._problem.costs(self._values[row])
        self._settle_costs()

    def _last_row_of(self, tags: Sequence[int]) -> int:
        """-1 if none of them is here."""
        rows = np.flatnonzero(np.isin(np.array(self._tags_and_workers)[::2], tags))
        return int(rows.max(initial=-1))

    def _counts(self) -> Counts | None:
        """Those of the successes."""
        sound = (each for row, each in enumerate(self._values) if row not in self._failures)
        typical = first_with_objective(sound)
        return typical.counts if typical else None

    def _settle_costs(self) -> None:
        """Only the whole of a file shows that its problem has no objective."""
        if (counts := self._counts()) and not counts.objectives:
            failures = self._failures
            self._costs = [each if row in failures else () for row, each in enumerate(self._costs)]

    def _for_user(self, coordinates: Coordinates) -> "History":
        """A finished run's history in the user's units, and with names."""
        if not coordinates.labels:
            return self
        history = copy.copy(self)
        history._coordinates = array("d", coordinates.to_user(self._points()).tobytes())
        history._labels = labels = coordinates.labels
        history._problem = replace(self._problem, kinds=user_kinds(self._problem.kinds, labels))
        return history

    def _points(self) -> Matrix:
        return np.array(self._coordinates).reshape(-1, self._n)

    def __len__(self) -> int:
        return len(self._values)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        row = range(len(self))[index]
        outcome, message = self._failures.get(row, (Outcome.OK, ""))
        tag, worker = self._tags_and_workers[2 * row : 2 * row + 2]
        started, finished = self._times[2 * row : 2 * row + 2]
        point = Evaluation(
            frozen(self._coordinates[row * self._n : (row + 1) * self._n]),
            self._values[row],
            outcome,
            message,
            self._costs[row],
            self._values[row].violation if outcome is Outcome.OK else math.inf,
            self._citizens[row],
            tag,
            None if worker < 0 else worker,
            started,
            finished,
        )
        return labelled(point, self._labels)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, {len(self._failures)} without values>"

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """A table as a new array per column, with NaN where an evaluation has no such value."""
        return self._table()

    def _table(self, excluded: Container[int] = ()) -> dict[str, NDArray[Any]]:
        """The `excluded` rows are neither feasible nor improvements, whatever their values."""
        table: dict[str, NDArray[Any]] = {}
        table["tag"], workers = np.array(self._tags_and_workers).reshape(-1, 2).T
        points = self._points()
        table |= _named(self._labels, points) if self._labels else _numbered("x", points)
        objectives = _padded([values.f for values in self._values])
        table |= _numbered("fun", objectives)
        if "fun[0]" in table and "fun[1]" not in table:
            table["fun"] = table.pop("fun[0]")
        for kind in "ineq", "eq":
            for key, column in self._constraints(kind).items():
                bare = isinstance(key, str) and not (key in table or is_column(key))
                table[str(key) if bare else f"{kind}[{key}]"] = column
        table["violation"], table["feasible"], table["improvement"] = self._judged(excluded)
        outcomes = np.full(len(self), Outcome.OK.value, dtype=object)
        messages = np.full(len(self), "", dtype=object)
        for row, (outcome, message) in self._failures.items():
            outcomes[row], messages[row] = outcome.value, message
        table |= {"outcome": outcomes, "message": messages}
        if any(values.info is not None for values in self._values):
            table["info"] = np.fromiter((values.info for values in self._values), dtype=object)
        table |= {"citizen": np.array(self._citizens, dtype=object), "worker": workers}
        table["started"], table["finished"] = np.array(self._times).reshape(-1, 2).T
        return table

    def _constraints(self, kind: str) -> dict[str | int, Vector]:
        """A column for each constraint of one kind, under its name, or else its place."""
        rows = [getattr(values, kind) for values in self._values]
        names = [getattr(values, f"{kind}_names") for values in self._values]
        if not any(names):
            return dict(enumerate(_padded(rows).T))
        # A failure may have other names, or the same in another order. A success may have none.
        sound = (each for row, each in enumerate(names) if each and row not in self._failures)
        usual = next(sound, ())
        columns: dict[str | int, Vector] = {key: np.full(len(self), math.nan) for key in usual}
        for row, numbers in enumerate(rows):
            keys = names[row] or usual
            for place, number in enumerate(numbers):
                if (key := keys[place] if place < len(keys) else place) not in columns:
                    columns[key] = np.full(len(self), math.nan)
                columns[key][row] = number
        return columns

    def to_frame(self) -> Any:
        """The table of `to_dict` as a pandas `DataFrame`."""
        try:
            import pandas
        except ImportError as error:
            advice = "to_frame() needs pandas: pip install pandas. to_dict() works without it"
            raise ImportError(advice) from error
        return pandas.DataFrame(self.to_dict())

    def _judged(self, excluded: Container[int]) -> tuple[NDArray[Any], Mask, Mask]:
        """Each point's violation, whether it is feasible, and whether it beat all before it."""
        problem, front, best = self._problem, Front(), self._problem.rank(None)
        violation = np.full(len(self), math.nan)
        feasible, improvement = np.zeros((2, len(self)), dtype=bool)
        for row, point in enumerate(self):
            if point.ok:
                violation[row] = point.violation
            if point.ok and row not in excluded:
                feasible[row] = problem.feasible(point)
                if (rank := problem.rank(point)) < best:
                    best, improvement[row] = rank, True
                if feasible[row] and len(point.costs) > 1:
                    improvement[row] = front.add(point)
        return violation, feasible, improvement


def _padded(rows: list[tuple[float, ...]]) -> Matrix:
    width = max(map(len, rows), default=0)
    padded = [row + (math.nan,) * (width - len(row)) for row in rows]
    return np.array(padded).reshape(len(rows), width)


def _named(labels: tuple[Label, ...], points: Matrix) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any]] = {}
    for label, column in zip(labels, points.T, strict=True):
        if label.options:
            columns[label.name] = np.array(label.options, dtype=object)[column.astype(int)]
        else:
            # An integer with an open end may have run off beyond what 64 bits hold.
            whole = label.whole and (np.abs(column) < 2**63).all()
            columns[label.name] = column.astype(np.int64) if whole else column
    return columns


def _numbered(name: str, matrix: Matrix) -> dict[str, NDArray[Any]]:
    return {f"{name}[{index}]": column for index, column in enumerate(matrix.T)}
