"""Integer variables, by fixing them for a series of subproblems (manual, figure 4)."""

from aiohops.citizens import refusals
from aiohops.citizens.mip.settings import LatticeSettings
from aiohops.citizens.mip.stages import Stages
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem


class MIP(LatticeSettings):
    """Local search over integer variables, with or without continuous ones and constraints."""

    file_type = "GSS-MIP"

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)

    async def run(self, port: Port) -> None:
        port.listen("family" if self.ignore_other_points else "all")
        await Stages(self, port).run()
