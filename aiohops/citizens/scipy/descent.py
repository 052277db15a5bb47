"""One call of `scipy.optimize.minimize`. It blocks, so it is made in a thread."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from aiohops.citizens.scipy.method_thread import cobyqa_unlocked
from aiohops.citizens.scipy.methods import METHODS, MethodEnd, MethodSettings, simplex
from aiohops.citizens.scipy.scaled_problem import BlockingEvaluateBatch, ScaledProblem
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# The methods number their statuses differently, but all word this one much alike.
_AT_LIMIT = re.compile(r"maximum|max\.|maxfun|maxiter|limit", re.IGNORECASE)


def descend(
    name: str,
    options: Mapping[str, Any],
    problem: Problem,
    centre: Evaluation,
    steps: tuple[float, float],
    ask: BlockingEvaluateBatch,
) -> MethodEnd:
    """Minimize from `centre`, with the given first and last steps."""
    method = METHODS[name]
    scaled = ScaledProblem(
        problem.region, centre, cobyqa_unlocked()(ask) if name == "COBYQA" else ask
    )
    if not scaled.n:
        return MethodEnd()
    step, tol = max(steps), steps[1]
    given = MethodSettings(
        step, tol, problem.feasibility_tol, simplex(step, scaled.lower, scaled.upper)
    )
    arguments: dict[str, Any] = {"method": name, "options": method.options(given) | dict(options)}
    if method.derivatives:
        arguments["jac"] = lambda u: scaled.slopes(u)[0]
    if method.derivatives == 2:
        arguments["hess"] = scaled.curvature
    if name == "trust-constr":
        arguments["hess"] = _QuietBFGS()
    if np.isfinite([scaled.lower, scaled.upper]).any():
        arguments["bounds"] = optimize.Bounds(scaled.lower, scaled.upper)
    if method.takes == "constraints":
        arguments["constraints"] = _constraints(name, scaled, centre)
    if name == "trust-constr" and (arguments["constraints"] or "bounds" in arguments):
        # The default factorization warns of redundant constraints, and then turns to this one.
        arguments["options"].setdefault("factorization_method", "SVDFactorization")
    try:
        with np.errstate(all="ignore"):
            result = optimize.minimize(scaled.cost, np.zeros(scaled.n), **arguments)
    except (TypeError, ValueError) as error:
        error.add_note(f"It arose in SciPy({name!r}, options={dict(options)}).")
        raise
    if not result.success and _AT_LIMIT.search(result.message):
        return MethodEnd(at_limit=str(result.message))
    return MethodEnd(in_doubt=not result.success or scaled.is_blind)


def _constraints(name: str, scaled: ScaledProblem, centre: Evaluation) -> list[Any]:
    def nonlinear(rows: slice, upper: float) -> Any:
        extras: dict[str, Any] = {"hess": _QuietBFGS()} if name == "trust-constr" else {}
        if METHODS[name].derivatives:
            extras["jac"] = lambda u: scaled.slopes(u)[rows]
        return optimize.NonlinearConstraint(lambda u: scaled.outputs(u)[rows], 0, upper, **extras)

    constraints: list[Any] = []
    if len(scaled.limits):
        constraints.append(optimize.LinearConstraint(scaled.normals, ub=scaled.limits))
    split = 1 + len(centre.values.ineq)
    if centre.values.ineq:
        constraints.append(nonlinear(slice(1, split), np.inf))
    if centre.values.eq:
        constraints.append(nonlinear(slice(split, None), 0))
    return constraints


class _QuietBFGS(optimize.BFGS):
    """SciPy's own also skips the update for a linear function, but it warns each time."""

    def update(self, delta_x: Vector, delta_grad: Vector) -> None:
        if delta_grad.any():
            super().update(delta_x, delta_grad)
