"""The options that the members of the default team have in common."""

from typing import Any

from aiohops.citizens import refusals
from aiohops.engine.port import Citizen
from aiohops.problem.options import option
from aiohops.problem.problem import Problem


def step_tolerance_option() -> Any:
    return option(None, "Stop when the steps are this small, scaled. By default `tol`.", above=0)


def restarts_option() -> Any:
    return option(
        4, "Stop once this many tries from other starts have found nothing better.", at_least=0
    )


class Member(Citizen):
    step_tolerance: float | None = step_tolerance_option()

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)


class CertifiedMember(Member):
    certify: bool = option(
        True,
        "End with a poll; a global search makes a model search first. "
        "Turn it off only if another citizen polls.",
    )
