"""The options that the members of the default team have in common."""

from aiohops.citizens import refusals
from aiohops.engine.port import Citizen
from aiohops.problem.options import option
from aiohops.problem.problem import Problem


class Member(Citizen):
    step_tolerance: float | None = option(
        None, "Stop when the steps are this small, scaled. By default `tol`.", above=0
    )

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)


class CertifiedMember(Member):
    certify: bool = option(True, "End with a poll. Turn it off only if another citizen polls.")
