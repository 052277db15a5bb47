"""A point on its way to a worker, and on its way back."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.naming import Label, Params, params_of
from aiohops.problem.values import Values, without_residuals


class Trial(NamedTuple):
    """A point that a citizen wants evaluated. `note` comes back with the answer."""

    x: Vector
    note: Any = None
    constraints_only: bool = False
    role: str = ""
    """Which part of the citizen chose it. The history shows that as citizen/role."""
    repeat: bool = False
    """Evaluate it even if it has been before. Only a noisy problem allows that."""


class Outcome(enum.Enum):
    """How an evaluation ended. Only the first two are facts about the point."""

    OK = "ok"
    FAILED = "failed"  # the simulation said that there is no value here
    CRASHED = "crashed"  # it raised, died, or answered with rubbish
    TIMED_OUT = "timed out"
    CANCELLED = "cancelled"  # the run ended first
    REJECTED = "rejected"  # the trial broke the problem's rules, and was not evaluated


class Evaluation(NamedTuple):
    """A point and what became of it."""

    x: Vector
    values: Values
    outcome: Outcome
    message: str
    costs: tuple[float, ...]
    """The objectives with the sign that makes lower better; infinite where they are unknown."""
    violation: float
    citizen: str = ""
    tag: int = 0
    """Numbers the evaluations of a study from 1. It is negative the first time that a point from
    the cache file is handed over, and 0 for any other point known from before, or rejected."""
    worker: int | None = None
    started: float = 0.0
    """Seconds since the study began, like `finished`."""
    finished: float = 0.0
    trial: Trial | None = None
    """For the citizen that asked for this point, what it asked."""

    @property
    def params(self) -> Params | None:
        """`x` by name. None if the variables have no names, and in a citizen's points."""
        return params_of(getattr(self, "_labels", ()), self.x)

    @property
    def ok(self) -> bool:
        return self.outcome is Outcome.OK

    @property
    def mine(self) -> bool:
        return self.trial is not None

    @property
    def note(self) -> Any:
        return None if self.trial is None else self.trial.note

    @property
    def cost(self) -> float:
        """The first of `costs`, or 0 in a problem without an objective."""
        return self.costs[0] if self.costs else 0.0

    @property
    def fun(self) -> Any:
        """The objective as it was returned: a float, an array if several, NaN if none."""
        objectives = self.values.f
        if len(objectives) > 1:
            return np.array(objectives)
        return objectives[0] if objectives else math.nan

    @property
    def ineq(self) -> Vector:
        return np.array(self.values.ineq)

    @property
    def eq(self) -> Vector:
        return np.array(self.values.eq)

    @property
    def residuals(self) -> Vector | None:
        """Those of a data fit. A long run lets go of the oldest, but never of the best point's."""
        return self.values.residuals

    @property
    def info(self) -> Any:
        return self.values.info

    # A tuple would compare its arrays element by element, which has no single answer.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Evaluation) or self.tag != other.tag:
            return False
        return self._identity() == other._identity()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return self.tag, self.outcome, self.costs, self.violation, self.x.tobytes()

    def __repr__(self) -> str:
        what = f"fun={self.fun}" if self.ok else f"{self.outcome.value}: {self.message!r}"
        violation = f", violation={self.violation:.3g}" if self.ok and self.violation else ""
        where = f"x={self.x}" if self.params is None else f"params={self.params}"
        return f"Evaluation({where}, {what}{violation}, citizen={self.citizen!r})"


def is_new(point: Evaluation) -> bool:
    """Whether this run hands it over for the first time, be it evaluated or from a cache file."""
    return bool(point.tag)


def drop_residuals(point: Evaluation) -> Evaluation:
    """Without its residuals, for keeping many."""
    return point._replace(values=without_residuals(point.values))


class _LabelledEvaluation(Evaluation):
    """A subclass has room for the names, and still unpacks into the same fields."""

    _labels: tuple[Label, ...]


def labelled(point: Evaluation, labels: tuple[Label, ...]) -> Evaluation:
    """Give `params` to a point that is in the user's units."""
    if not labels:
        return point
    named = _LabelledEvaluation(*point)
    named._labels = labels
    return named
