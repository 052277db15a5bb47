"""The default team. Its members are ordinary citizens, and `Auto` shares out the workers."""

import math

from aiohops.citizens.auto.lead import Lead
from aiohops.citizens.pareto import Pareto
from aiohops.citizens.population import Population
from aiohops.citizens.restarts import Restarts
from aiohops.engine.port import Child, Citizen, Port
from aiohops.problem.options import option

# While the lead gains nothing that matters, it has first call on one worker in this many.
_MINOR_SHARE = 4


class Auto(Citizen):
    """Models lead, a population takes over where they fail, and a poll certifies the end."""

    file_type = "Auto"

    step_tolerance: float | None = option(
        None, "Stop when the steps are this small, scaled. By default `tol`.", above=0
    )
    restarts: int = option(
        4, "Stop once this many tries from other starts have found nothing new.", at_least=0
    )

    async def run(self, port: Port) -> None:
        if not _has_several_objectives(port):
            await self._share_workers(port)
        if _has_several_objectives(port):  # which only the first answer may have shown
            port.listen("own")
            await port.run(Pareto(step_tolerance=self.step_tolerance, display=self.display))

    async def _share_workers(self, port: Port) -> None:
        """The lead comes first while it gains, then the restarts. A population takes the rest."""
        lead = Lead(port, self.step_tolerance, self.display)
        second_look = Restarts(restarts=self.restarts, certify=False, citizen_priority=2)
        restarts = port.spawn(second_look, name="restarts")
        spare: Child | None = None
        while not (_has_several_objectives(port) or (lead.finished and restarts.done)):
            limits = [(lead.member, lead.useful_workers), (restarts, math.inf)]
            if not lead.is_gaining and lead.heard % _MINOR_SHARE:
                limits.reverse()
            left = port.share(dict(limits) | ({spare: math.inf} if spare else {}))
            # A population that has ended without one new point has nothing left to try.
            if left and port.idle and (spare is None or (spare.done and spare.evaluations)):
                crowd = Population(population_size=left // 2, certify=False, citizen_priority=3)
                spare = port.spawn(crowd, lead.wide_problem(), name="spare population")
            else:
                lead.hear(await port.receive(or_idle=True))
        for member in lead.member, restarts, spare or restarts:
            member.stop()
        if lead.advice:
            port.give_up(lead.advice)


def _has_several_objectives(port: Port) -> bool:
    return port.problem.counts is not None and port.problem.counts.objectives > 1
