"""Nonlinear constraints, by a sequence of penalized searches (manual, sections 3.3 and 4.8)."""

from aiohops.citizens import refusals
from aiohops.citizens.nlc.series import Series
from aiohops.citizens.nlc.settings import PenaltySettings
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem


class NLC(PenaltySettings):
    """Pattern search over continuous variables, with constraints of any kind."""

    file_type = "GSS-NLC"

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)
        refusals.refuse_integers(self, problem)

    async def run(self, port: Port) -> None:
        port.listen("family")
        port.say(1, "Starting with", self)
        await Series(self, port).run()
