"""A study is all the runs that share a journal. This is what the engine knows of both.

Points here are in the user's units, since search coordinates may change from run to run.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from aiohops.engine.cache import Stored
from aiohops.engine.history import History
from aiohops.problem.arrays import Vector
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.values import Values

# A crash or a time-out may be the machine's fault. This many at one point are the point's.
_ATTEMPTS = 2


class OpenTrial(NamedTuple):
    """One that has been started, and has no evaluation yet."""

    tag: int
    x: Vector
    citizen: str
    constraints_only: bool
    started: float
    told: Values | None = None
    """In ask and tell: its objective, if only the constraint functions were left to call."""


class Journal(Protocol):
    """Each record is with the operating system when its call returns, unless there is a fault."""

    @property
    def fault(self) -> str:
        """Why records may have been lost; empty if none has."""

    def started(self, trial: OpenTrial, replaces: int | None) -> None: ...

    def told(self, tag: int, values: Values) -> None: ...

    def finished(self, point: Evaluation) -> None: ...

    def optimum(self, point: Evaluation) -> None: ...

    def checkpoint(self, citizen: str, state: object) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Study:
    """What the earlier runs have left. Without a journal there are none."""

    history: History
    open_trials: Sequence[OpenTrial] = ()
    optima: Sequence[Evaluation] = ()
    last_tag: int = 0
    checkpoints: Mapping[str, Any] = field(default_factory=dict)
    """The last of each citizen, if today's run carries on the same search."""
    search_from: int = 0
    """The first row of the history that belongs to that search."""
    patience_from: int = 0
    """The first row that counts against today's patience."""
    new_start: bool = True
    """Whether no earlier run may have been given today's start."""

    @property
    def elapsed(self) -> float:
        """The study's clock, which stands still between runs."""
        times = [trial.started for trial in self.open_trials]
        return max([0.0, *times, *(point.finished for point in self.history[-1:])])

    def stored(self, coordinates: Coordinates) -> Stored:
        """A row for each of the history's. Those that are to answer no trial have NaN in x."""
        points = self.history._points()
        points = np.require(coordinates.to_search(points), requirements="W")
        points[self._rows_to_retry()] = np.nan
        return Stored(points, list(self.history._values))

    def _rows_to_retry(self) -> list[int]:
        """The crashes and time-outs whose points get another chance."""
        history = self.history
        accidents = {
            row: history[row].x.tobytes()
            for row, (outcome, _) in history._failures.items()
            if outcome is not Outcome.FAILED
        }
        attempts = Counter(accidents.values())
        return [row for row, point in accidents.items() if attempts[point] < _ATTEMPTS]
