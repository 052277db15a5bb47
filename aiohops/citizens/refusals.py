"""Refusals of problems that a citizen cannot treat, each naming a citizen that can."""

from aiohops.engine.port import Citizen
from aiohops.problem.arrays import some
from aiohops.problem.problem import Problem


def has_integers(problem: Problem) -> bool:
    return some(problem.free_integer)


def refuse_integers(citizen: Citizen, problem: Problem) -> None:
    if has_integers(problem):
        _refuse(citizen, "integer variables", 'MIP ("GSS-MIP")')


def refuse_choices(citizen: Citizen, problem: Problem) -> None:
    if problem.choices:
        _refuse(citizen, "choices", "Surface")


def refuse_nonlinear_constraints(citizen: Citizen, problem: Problem) -> None:
    if problem.nonlinear:
        _refuse(citizen, "nonlinear constraints", 'NLC ("GSS-NLC")')


def refuse_several_objectives(citizen: Citizen, problem: Problem) -> None:
    if problem.counts and problem.counts.objectives > 1:
        _refuse(citizen, "several objectives", "Pareto")


def _refuse(citizen: Citizen, feature: str, able: str) -> None:
    raise ValueError(f"{type(citizen).__name__} cannot treat {feature}; use {able} or Auto")
