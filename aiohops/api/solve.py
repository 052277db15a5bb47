"""`solve`, the main entry point."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from aiohops.api.arguments import read_problem
from aiohops.api.execution import execute
from aiohops.api.keywords import (
    LIMITS,
    RunSettings,
    check_callback,
    file_path,
    none_for_infinity,
    refuse_unknown,
)
from aiohops.api.known import read_known
from aiohops.api.named_arguments import read_named_problem
from aiohops.api.plan import Plan, named
from aiohops.api.result import Result
from aiohops.citizens.auto import Auto
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.observer import Callback
from aiohops.engine.port import Citizen
from aiohops.engine.stopping import Goal, Rules
from aiohops.evaluators.constrained import Constraint, constrain
from aiohops.evaluators.functions import Function, as_evaluator
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.options import OptionError, OptionTypeError
from aiohops.problem.problem import DEFAULT_TOL, Problem
from aiohops.problem.values import NO_VALUES, Values
from aiohops.problem.variables import Variable


async def solve(
    fun: Function | Evaluator | None,
    x0: ArrayLike | None = None,
    *,
    variables: Mapping[str, Variable] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    scaling: ArrayLike | None = None,
    maximize: bool = False,
    noisy: bool = False,
    multimodal: bool = False,
    workers: int | None = None,
    citizens: Sequence[Citizen] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    patience: int | None = None,
    target: float | None = None,
    eval_timeout: float | None = None,
    tol: float = DEFAULT_TOL,
    feasibility_tol: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    known: Iterable[tuple[Any, Any]] | None = None,
    seed: int = 0,
    callback: Callback | None = None,
) -> Result:
    """Minimize `fun` without derivatives.

    Args:
        fun: An `async def`, a plain function or an evaluator; None to seek feasibility alone.
            It gets its own float array, or with `variables` a dict. It returns a number, a sequence
            of objectives, or `Values`. An exception, None or NaN costs that one point.
        x0: The start, which is moved inside the constraints. Optional if there are bounds.
        variables: A `Real`, `Integer` or `Choice` for each name. It takes the place of `x0`,
            `bounds`, `integrality` and `scaling`.
        bounds: A scipy `Bounds`, or (low, high) pairs with None for no limit.
        constraints: One or several of scipy's `LinearConstraint`, `NonlinearConstraint` and dicts.
            With `variables`, also `Linear`.
        integrality: For each variable "C" (continuous, or False), "I" (whole in the answer) or
            "O" (whole in every evaluation, or True).
        scaling: The typical size of each variable. By default it follows from `x0` and `bounds`.
        maximize: Seek the largest value instead.
        noisy: The same point gives different values, so the answer goes by estimates.
        multimodal: There are many minima, so search until a limit is reached.
        workers: Evaluations at once. By default 1 for a function, else what the evaluator has.
        citizens: The solvers, which share every point. By default `[Auto()]`.
        max_evals: New evaluations at most: in this call, or with a journal in the whole study.
        max_time: Seconds after which the run ends.
        patience: End after this many evaluations in a row without improvement.
        target: Stop at a feasible point that is this good.
        eval_timeout: Seconds after which one evaluation is stopped.
        tol: The scaled step at which a citizen is done, unless it sets its own.
        feasibility_tol: The violation of nonlinear constraints that still counts as feasible.
            By default 1e-7, or what suits a constraint whose units are far from one.
        journal: A file that records the study as it goes. The same call again carries it on.
        cache: A file in HOPSPACK's format, read at the start and appended to as evaluations finish.
        known: Evaluations from elsewhere, as (x, value) pairs. They are used, and not repeated.
        seed: With one worker, the same seed gives the same run.
        callback: Called, or awaited, with a `Progress` after each evaluation. True ends the run.

    Raises:
        ValueError, TypeError: An argument is wrong. Nothing has been evaluated.
        EvaluationError: The first 20 evaluations all failed, or one of the first misspelt a name.
    """
    try:
        plan = plan_search(**locals())
    except Exception as error:
        if isinstance(fun, Evaluator):
            await fun.withdraw(error)  # the other MPI ranks may be waiting for this one
        raise
    return await execute(plan)


KEYWORDS: Mapping[str, Any] = solve.__kwdefaults__ or {}
"""The keywords of `solve` and their defaults, which the other Python entry points share."""


_OF_PROBLEM = ("maximize", "noisy", "multimodal", "tol")


def plan_search(fun: Function | Evaluator | None, x0: ArrayLike | None, **given: Any) -> Plan:
    """Check the arguments of `solve`, and describe the run that they ask for."""
    refuse_unknown(given, KEYWORDS)
    given = {**KEYWORDS, **given}

    def pick(*keywords: str) -> dict[str, Any]:
        return {keyword: given[keyword] for keyword in keywords}

    settings = RunSettings(**pick(*_OF_PROBLEM, "workers", "feasibility_tol"))
    rules = Rules(seed=given["seed"], **none_for_infinity(pick(*LIMITS)))
    journal, cache = (file_path(keyword, given[keyword]) for keyword in ("journal", "cache"))
    check_callback(given["callback"])
    arrays = {"x0": x0, **pick("bounds", "integrality", "scaling")}
    problem, nonlinear, coordinates = _pose(given["variables"], arrays, given["constraints"])
    if fun is None and not nonlinear:
        raise OptionTypeError("fun", "may be None only if there are nonlinear constraints to meet")
    if settings.feasibility_tol is None:
        problem = replace(problem, tolerances=ConstraintTolerances())
    else:
        problem = replace(problem, feasibility_tol=settings.feasibility_tol)
    evaluator = as_evaluator(_no_objective if fun is None else fun)
    problem = replace(problem, nonlinear=problem.nonlinear or evaluator.nonlinear)
    known = read_known(given["known"], problem, coordinates.labels)
    if rules.max_evals == 0 and not (journal or cache or known):
        raise OptionError(
            "max_evals", "must be at least 1, unless there is a cache, a journal or known"
        )
    return Plan(
        problem=replace(problem, **{name: getattr(settings, name) for name in _OF_PROBLEM}),
        coordinates=coordinates,
        evaluator=constrain(evaluator, nonlinear),
        citizens=team(given["citizens"]),
        workers=settings.workers,
        rules=rules,
        goal=Goal(target=given["target"]),
        known=known,
        cache_input=cache,
        cache_output=cache,
        journal=journal,
        callback=given["callback"],
    )


def _pose(
    variables: Any, arrays: Mapping[str, Any], constraints: Any
) -> tuple[Problem, list[Constraint], Coordinates]:
    if variables is None:
        if isinstance(arrays["x0"], Mapping):
            raise OptionTypeError("x0", "must be numbers; pass named variables as variables=...")
        return *read_problem(**arrays, constraints=constraints), Coordinates()
    for keyword, value in arrays.items():
        if value is not None:
            complaint = "cannot be given with variables; say it in each Real, Integer or Choice"
            raise OptionTypeError(keyword, complaint)
    return read_named_problem(variables, constraints)


def team(citizens: Sequence[Citizen] | None) -> dict[str, Citizen]:
    if citizens is None:
        return named([Auto()])
    if not isinstance(citizens, Sequence) or not all(isinstance(c, Citizen) for c in citizens):
        raise OptionTypeError("citizens", f"must be a list such as [GSS()], not {citizens!r}")
    if not citizens:
        raise OptionError("citizens", "must not be empty; leave it out for the default team")
    return named(citizens)


async def _no_objective(x: object) -> Values:
    return NO_VALUES
