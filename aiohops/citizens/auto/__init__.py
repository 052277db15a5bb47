"""The default team. Its members are ordinary citizens, and `Auto` shares out the workers."""

import math

from aiohops.citizens.auto.explorers import Explorers
from aiohops.citizens.auto.lead import Lead
from aiohops.citizens.member import restarts_option, step_tolerance_option
from aiohops.citizens.pareto import Pareto
from aiohops.citizens.population import Population
from aiohops.engine.port import Child, Citizen, Port


class Auto(Citizen):
    """Models lead, a population takes over where they fail, and a poll certifies the end."""

    file_type = "Auto"

    step_tolerance: float | None = step_tolerance_option()
    restarts: int = restarts_option()

    async def run(self, port: Port) -> None:
        if _has_one_objective(port):
            await self._share_workers(port)
        if not _has_one_objective(port):  # which only the first answer may have shown
            port.listen("own")
            front = await port.run(Pareto(step_tolerance=self.step_tolerance, display=self.display))
            if front.gave_up:
                port.give_up(front.gave_up)

    async def _share_workers(self, port: Port) -> None:
        """The lead and the explorers take turns to come first. A population takes the rest."""
        lead = Lead(port, self.step_tolerance, self.display)
        explorers = Explorers(port, self.restarts)
        spare: Child | None = None
        while ((others := explorers.running()) or not lead.finished) and _has_one_objective(port):
            limits = [(child, math.inf) for child in others]
            first, useful = lead.claim(contested=len(others) > 1)
            limits.insert(0 if first else len(limits), (lead.member, useful))
            left = port.share(dict(limits) | ({spare: math.inf} if spare else {}))
            # A population that has ended without one new point has nothing left to try.
            if left and port.idle and (spare is None or (spare.done and spare.evaluations)):
                citizen = Population(population_size=left // 2, certify=False, citizen_priority=3)
                spare = port.spawn(citizen, lead.wide_problem(), name="spare population")
            else:
                lead.hear(await port.receive(or_idle=True))
        for member in filter(None, [lead.member, *others, spare]):
            member.stop()
        if lead.gave_up:
            port.give_up(lead.gave_up)


def _has_one_objective(port: Port) -> bool:
    return port.problem.counts is None or port.problem.counts.objectives <= 1
