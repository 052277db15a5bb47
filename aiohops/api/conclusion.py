"""From the record of a run to its status and its result."""

import math

import numpy as np

from aiohops.api.result import Result
from aiohops.citizens.error_bars import ErrorBarProbe
from aiohops.engine.conveyor import Conveyor
from aiohops.engine.run_record import RunRecord
from aiohops.engine.stopping import Status
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import params_of
from aiohops.problem.values import named_breaches

# Optima within this scaled distance count as one.
_SAME_OPTIMUM = 1e-2
# So many objectives are more often meant as residuals.
_MANY_OBJECTIVES = 4
# Evaluations without a gain that are worth a remark, if they are also half of all.
_LONG_STALL = 50


def _worst_constraint(point: Evaluation) -> str:
    for name, breach in named_breaches(point.values):
        if breach == point.violation > 0:
            return f"The constraint {name!r} is broken most, by {breach:.3g}."
    return ""


def _remark(record: RunRecord, best: Evaluation, status: Status) -> str:
    if len(best.costs) >= _MANY_OBJECTIVES and best.info is None:
        advice = "If they are the residuals of a fit, return Values(residuals=...)."
        return f"There are {len(best.costs)} objectives. {advice}"
    is_cut_off = status in (Status.MAX_EVALS, Status.MAX_TIME)
    if is_cut_off and (idle := record.since_improvement) >= max(_LONG_STALL, record.count / 2):
        return f"But nothing has improved in the last {idle} evaluations."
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
    record: RunRecord, conveyor: Conveyor, bars: ErrorBarProbe, status: Status, detail: str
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
        detail = "No feasible point was found." if best else "No evaluation has ended."
    elif best and not detail:
        detail = _remark(record, best, status)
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
