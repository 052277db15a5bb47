"""The default team."""

from aiohops.citizens.auto.team import Team
from aiohops.citizens.pareto import Pareto
from aiohops.citizens.trust_region.driver import drive
from aiohops.engine.port import Citizen, Port
from aiohops.problem.options import option


class Auto(Citizen):
    """Models lead, direct search takes over where they fail, and spare workers explore."""

    file_type = "Auto"

    step_tolerance: float | None = option(
        None, "Stop when the steps are this small, scaled. By default `tol`.", above=0
    )
    restarts: int = option(
        4, "Stop once this many descents from other starts have found nothing new.", at_least=0
    )

    async def run(self, port: Port) -> None:
        problem = port.problem
        if not _has_several_objectives(port):
            tol = self.step_tolerance or problem.tol
            team = await port.offload(Team, problem, port.rng, tol, self.restarts, keep_turn=True)
            await drive(team, port, until=lambda: _has_several_objectives(port))
        if _has_several_objectives(port):  # which only the first answer may have shown
            port.retract()
            port.listen("own")
            await port.run(Pareto(step_tolerance=self.step_tolerance, display=self.display))


def _has_several_objectives(port: Port) -> bool:
    return port.problem.counts is not None and port.problem.counts.objectives > 1
