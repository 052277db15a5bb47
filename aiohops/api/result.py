"""What a run returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aiohops.api.history_file import save_history
from aiohops.engine.conveyor import Conveyor
from aiohops.engine.history import History
from aiohops.engine.run_record import RunRecord
from aiohops.engine.stopping import Status
from aiohops.plots import draw
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import Params, params_of
from aiohops.problem.values import named_breaches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUCCESSES = (Status.CONVERGED, Status.TARGET, Status.FEASIBLE)
# Of more values than this, a result shows only the first and last few.
_MOST_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run, and how it was found."""

    x: Vector
    """The best point. If no evaluation succeeded, the start."""
    params: Params | None = None
    """The same point by name, if the variables have names."""
    fun: Any
    """Its objective: a float, an array if there are several, NaN if there is none."""
    ineq: Vector
    eq: Vector
    residuals: Vector | None = None
    """Those of a data fit at `x`. A cache file holds none."""
    violation: float
    success: bool
    """Whether the run came to its natural end, at a feasible point."""
    status: Status
    message: str
    nfev: int
    """Evaluations started in this run, whatever became of them."""
    history: History
    best: Evaluation | None
    """The evaluation that `x` comes from."""
    pareto: list[Evaluation]
    """The feasible points that no other beats in every objective, by the first objective."""
    optima: list[Evaluation]
    """The distinct local optima that a multi-start found, best first."""
    cache_hits: int
    pending_hits: int
    """Trials that shared an evaluation which was already under way."""
    elapsed: float

    def plot(self, path: str | os.PathLike[str] | None = None, title: str = "") -> "Figure":
        """Draw the history. With a path the picture is saved there; without, pyplot can show it."""
        return draw(self.history, path, title)

    def save_history(self, path: str | os.PathLike[str]) -> None:
        """Write the history as JSON Lines, for `load_history` and `aiohops plot`."""
        save_history(self.history, path)

    def __repr__(self) -> str:
        shown = ["message", "success", "status", "fun", "params" if self.params else "x", "nfev"]
        shown += ["violation"] * bool(self.ineq.size or self.eq.size)
        lines = {name: getattr(self, name) for name in shown} | {"status": self.status.name}
        if self.params:
            lines["params"] = _listed(self.params)
        if self.best is not None:
            values = self.best.values
            for kind, names in ("ineq", values.ineq_names), ("eq", values.eq_names):
                if names:
                    lines[kind] = _listed(dict(zip(names, getattr(values, kind), strict=False)))
        for name, points in ("pareto", self.pareto), ("optima", self.optima):
            if len(points) > 1:
                lines[name] = f"{len(points)} points"
        with np.printoptions(threshold=_MOST_SHOWN):
            texts = [f"{name:>9}: {value}" for name, value in lines.items()]
        return "\n".join(text.replace("\n", "\n" + " " * 11) for text in texts)


def _listed(named: Mapping[str, object]) -> str:
    lines = [f"{name} = {value!r}" for name, value in named.items()]
    return "\n".join(lines if len(lines) <= _MOST_SHOWN else [*lines[:3], "...", *lines[-3:]])


def _worst_constraint(point: Evaluation) -> str:
    for name, breach in named_breaches(point.values):
        if breach == point.violation > 0:
            return f"The constraint {name!r} is broken most, by {breach:.3g}."
    return ""


def conclude(record: RunRecord, conveyor: Conveyor, status: Status, detail: str) -> Result:
    best, problem = record.best, record.problem
    feasible = best is not None and problem.feasible(best)
    if best is None and record.first_failure and status is not Status.BROKEN:
        detail = f"The first failure was: {record.first_failure.message}"
        ran_out = status in (Status.CONVERGED, Status.GAVE_UP, Status.MAX_EVALS)
        status = Status.ALL_FAILED if ran_out else status
    elif status in (Status.CONVERGED, Status.GAVE_UP) and not feasible:
        detail = detail if status is Status.CONVERGED else ""
        status = Status.INFEASIBLE if best else Status.ALL_FAILED
    elif not feasible and not detail:
        detail = "No feasible point was found."
    if best and not feasible:
        detail = f"{detail} {_worst_constraint(best)}".strip()
    front = record.front.points or ([best] if best and feasible else [])
    coordinates = record.coordinates
    x = coordinates.to_user(best.x if best else problem.start)
    return Result(
        x=x.copy(),
        params=params_of(coordinates.labels, x),
        fun=best.fun if best else math.nan,
        ineq=best.ineq if best else np.empty(0),
        eq=best.eq if best else np.empty(0),
        residuals=best.residuals.copy() if best and best.residuals is not None else None,
        violation=best.violation if best else math.inf,
        success=feasible and status in _SUCCESSES,
        status=status,
        message=f"{status.value} {detail}".rstrip(),
        nfev=len(record.history),
        history=record.history._for_user(coordinates),
        best=best and coordinates.for_user(best),
        pareto=[*map(coordinates.for_user, sorted(front, key=problem.rank))],
        optima=[*map(coordinates.for_user, sorted(record.optima, key=problem.rank))],
        cache_hits=conveyor.cache_hits,
        pending_hits=conveyor.pending_hits,
        elapsed=conveyor.elapsed,
    )
