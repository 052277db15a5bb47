"""Refusals of problems that a citizen cannot treat, each naming a citizen that can."""

from aiohops.engine.port import Citizen
from aiohops.problem.problem import Problem

_MIP, _NLC = 'MIP ("GSS-MIP")', 'NLC ("GSS-NLC")'


def refuse_integers(citizen: Citizen, problem: Problem) -> None:
    if problem.has_integers:
        _refuse(citizen, "integer variables", _MIP)


def refuse_choices(citizen: Citizen, problem: Problem) -> None:
    if problem.choices:
        _refuse(citizen, "choices", "Surface")


def refuse_nonlinear_constraints(citizen: Citizen, problem: Problem) -> None:
    if problem.nonlinear:
        _refuse(citizen, "nonlinear constraints", _MIP if problem.has_integers else _NLC)


def refuse_several_objectives(citizen: Citizen, problem: Problem) -> None:
    if problem.counts and problem.counts.objectives > 1:
        _refuse(citizen, "several objectives", "Pareto")


def _refuse(citizen: Citizen, feature: str, able: str) -> None:
    raise ValueError(f"{type(citizen).__name__} cannot treat {feature}; use {able} or Auto")
