"""What is known of each point, and who waits for the points under way."""

from collections.abc import Sequence
from itertools import compress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aiohops.engine.evaluator import Failure
from aiohops.engine.index import PointIndex
from aiohops.engine.residual_window import ResidualWindow
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.values import Values, without_residuals

Request = TypeVar("Request")


class Stored(NamedTuple):
    """Evaluations from earlier runs, in the order they ended. Flawed values mark a failure."""

    points: Matrix
    values: Sequence[Values]

    def in_search(self, coordinates: Coordinates) -> "Stored":
        """From the user's units. Points that have no search coordinates are left out."""
        points = coordinates.adopt(self.points)
        if (kept := np.isfinite(points).all(axis=1)).all():
            return Stored(points, self.values)
        return Stored(points[kept], list(compress(self.values, np.ravel(kept))))


class Cache(Generic[Request]):
    """The cache and the pending cache of the manual's section 3.1, behind one look-up."""

    def __init__(self, index: PointIndex, stored: Stored, window: ResidualWindow) -> None:
        self._window = window
        self.points = index
        self.answers: list[Values | Failure | None] = list(stored.values)
        self.pending: dict[int, list[Request]] = {}
        """For each row that is under way, who else waits for it."""
        self.partial: set[int] = set()
        """The rows that have, or will have, constraint values only."""
        index.fill(stored.points)
        self.undelivered = bytearray()
        """In a replay: for each stored row, whether the citizens have yet to hear of it."""

    def find(self, x: Vector, constraints_only: bool) -> int | None:
        """The row that answers, or will answer, a trial at x."""
        found = None
        for row in self.points.find(x):
            if constraints_only or row not in self.partial:
                # A file may hold a failure, and then the values that the mended function gave.
                if isinstance(answer := self.answers[row], Values) and not answer.flaw:
                    return row
                found = row if found is None else found
        return found

    def add(self, x: Vector, answer: Values | None = None) -> int:
        self.answers.append(answer)
        return self.points.add(x)

    def settle(self, row: int, answer: Values | Failure, best: Evaluation | None) -> None:
        self.answers[row] = answer
        if isinstance(answer, Values) and answer.f:
            self.partial.discard(row)
            old = self._window.admit(row, answer, best)
            if old is not None and isinstance(values := self.answers[old], Values):
                self.answers[old] = without_residuals(values)

    def missed(self, count: int) -> list[tuple[Vector, Values]]:
        """The last of the stored points that nobody has heard of."""
        rows = np.flatnonzero(np.frombuffer(self.undelivered, dtype=bool))[-count:].tolist()
        return [
            (self.points[row], values)
            for row in rows
            if isinstance(values := self.answers[row], Values) and row not in self.partial
        ]

    def is_undelivered(self, row: int) -> bool:
        return row < len(self.undelivered) and bool(self.undelivered[row])
