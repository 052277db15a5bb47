"""Local searches from many starts (manual, figure 4)."""

from aiohops.citizens import refusals
from aiohops.citizens.multistart.sampling import Sampler
from aiohops.citizens.multistart.scheduler import StartScheduler
from aiohops.citizens.multistart.settings import StartSettings
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem


class MultiStart(StartSettings):
    """Seeks the global optimum of a problem with one objective, and lists the local ones."""

    file_type = "GSS-MS"

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)

    async def run(self, port: Port) -> None:
        port.listen("family")
        generator = self.point_generator
        sampler = await port.offload(Sampler, port.problem, generator, port.rng, keep_turn=True)
        scheduler = StartScheduler(self, port, sampler)
        while not scheduler.over:
            if count := scheduler.samples_wanted():
                scheduler.sample(await port.offload(sampler.draw, count, keep_turn=True))
            elif not scheduler.start_descents():
                scheduler.update(await port.receive(or_idle=scheduler.can_grow))
        port.say(1, "Distinct local optima:", len(scheduler.basins.optima))
        if reason := scheduler.basins.unfinished:
            port.give_up(reason)
