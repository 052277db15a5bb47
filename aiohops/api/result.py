"""What a run returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aiohops.api.history_file import save_history
from aiohops.citizens.error_bars import Measurements
from aiohops.engine.conveyor import Conveyor
from aiohops.engine.history import History
from aiohops.engine.run_record import RunRecord
from aiohops.engine.stopping import Status
from aiohops.plots import draw
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import Params, params_of
from aiohops.problem.values import named_breaches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of more values than this, a result shows only the first and last few.
_MOST_SHOWN = 30
# Optima within this scaled distance count as one.
_SAME_OPTIMUM = 1e-2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run, and how it was found."""

    x: Vector
    """The best point. If no evaluation succeeded, the start."""
    params: Params | None = None
    """The same point by name, if the variables have names."""
    fun: Any
    """Its objective: a float, an array if there are several, NaN if there is none."""
    fun_stderr: float | None = None
    """In a noisy run `fun` is an estimate, and this is its standard error."""
    ineq: Vector
    eq: Vector
    residuals: Vector | None = None
    """Those of a data fit at `x`. A cache file holds none."""
    covariance: Matrix | None = None
    """Of a data fit's `x`. NaN where the data, or the evaluations that were left, do not tell."""
    violation: float
    success: bool
    """Whether the run came to its natural end, at a feasible point."""
    status: Status
    message: str
    nfev: int
    """Evaluations started in this run, whatever became of them. With a journal, the study's."""
    history: History
    best: Evaluation | None
    """The evaluation that `x` comes from."""
    pareto: list[Evaluation]
    """The feasible points that no other beats in every objective, by the first objective."""
    optima: list[Evaluation]
    """The distinct local optima that a multimodal search or a multi-start found, best first."""
    cache_hits: int
    pending_hits: int
    """Trials that shared an evaluation which was already under way."""
    elapsed: float

    @property
    def stderr(self) -> Vector | None:
        """The standard error of each variable in a data fit."""
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())

    def plot(self, path: str | os.PathLike[str] | None = None, title: str = "") -> "Figure":
        """Draw the history. With a path the picture is saved there; without, pyplot can show it."""
        return draw(self.history, path, title)

    def save_history(self, path: str | os.PathLike[str]) -> None:
        """Write the history as JSON Lines, for `load_history` and `aiohops plot`.

        Raises:
            ValueError: The path is that of a journal.
        """
        save_history(self.history, path)

    def __repr__(self) -> str:
        shown = ["message", "success", "status", "fun", "params" if self.params else "x", "nfev"]
        shown += ["violation"] * bool(self.ineq.size or self.eq.size)
        lines = {name: getattr(self, name) for name in shown} | {"status": self.status.name}
        if self.fun_stderr is not None:
            lines["fun"] = f"{self.fun} +- {self.fun_stderr:.2g}"
        if self.params:
            lines["params"] = _listed(self.params, self.stderr)
        elif self.stderr is not None:
            lines["stderr"] = self.stderr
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


def _listed(named: Mapping[str, object], errors: Vector | None = None) -> str:
    lines = [f"{name} = {value!r}" for name, value in named.items()]
    for row, error in enumerate(() if errors is None else errors):
        lines[row] += "" if math.isnan(error) else f" +- {error:.2g}"
    return "\n".join(lines if len(lines) <= _MOST_SHOWN else [*lines[:3], "...", *lines[-3:]])


def _worst_constraint(point: Evaluation) -> str:
    for name, breach in named_breaches(point.values):
        if breach == point.violation > 0:
            return f"The constraint {name!r} is broken most, by {breach:.3g}."
    return ""


def _optima(record: RunRecord, best: Evaluation | None) -> list[Evaluation]:
    """Each may be reported often: by several members of a team, or in several runs."""
    problem = record.problem
    optima = sorted(record.optima, key=problem.rank)
    if not (problem.multimodal or record.study.optima):
        return optima
    distinct = [best] if best and problem.multimodal else []
    for point in filter(problem.feasible, optima) if problem.multimodal else optima:
        if all(problem.region.distance(point.x, other.x) > _SAME_OPTIMUM for other in distinct):
            distinct.append(point)
    return distinct


def conclude(
    record: RunRecord, conveyor: Conveyor, bars: Measurements, status: Status, detail: str
) -> Result:
    problem, estimate = record.problem, bars.estimate or record.estimate
    best = estimate.point if estimate else record.best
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
    history = record.history._for_user(coordinates)
    if earlier := record.study.history:
        earlier._extend(history)
        history = earlier
    return Result(
        x=x.copy(),
        params=params_of(coordinates.labels, x),
        fun=estimate.objective(problem.maximize) if estimate else best.fun if best else math.nan,
        fun_stderr=estimate.stderr if estimate else math.nan if problem.noisy else None,
        covariance=bars.covariance(best),
        ineq=best.ineq if best else np.empty(0),
        eq=best.eq if best else np.empty(0),
        residuals=best.residuals.copy() if best and best.residuals is not None else None,
        violation=best.violation if best else math.inf,
        success=feasible and status.is_success,
        status=status,
        message=f"{status.value} {detail}".rstrip(),
        nfev=len(history),
        history=history,
        best=best and coordinates.for_user(best),
        pareto=[*map(coordinates.for_user, sorted(front, key=problem.rank))],
        optima=[*map(coordinates.for_user, _optima(record, best if feasible else None))],
        cache_hits=conveyor.cache_hits,
        pending_hits=conveyor.pending_hits,
        elapsed=conveyor.elapsed,
    )
