"""Every evaluation of a run, stored by column so that a million of them fit."""

import math
from array import array
from collections.abc import Sequence
from typing import overload

from aiohops.problem.arrays import frozen
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.values import Values


class History(Sequence[Evaluation]):
    """The evaluations of a run, in the order they ended."""

    def __init__(self, n: int) -> None:
        self._n = n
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
        self._tags_and_workers.extend((point.tag, point.worker or 0))
        self._costs.append(point.costs)
        self._citizens.append(point.citizen)
        self._values.append(point.values)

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
        return Evaluation(
            frozen(self._coordinates[row * self._n : (row + 1) * self._n]),
            self._values[row],
            outcome,
            message,
            self._costs[row],
            self._values[row].violation if outcome is Outcome.OK else math.inf,
            self._citizens[row],
            tag,
            worker,
            started,
            finished,
        )

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, {len(self._failures)} without values>"
