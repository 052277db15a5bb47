"""Several objectives at once."""

import math

from aiohops.citizens.pareto.search import Multisearch
from aiohops.engine.port import Citizen, Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import option


class Pareto(Citizen):
    """Spreads points along the front of a problem with any variables and constraints."""

    file_type = "Pareto"

    front_size: int = option(
        64, "About how many points of the front are refined; more are evaluated.", at_least=2
    )
    initial_step: float | None = option(None, "The first step, by default as for GSS.", above=0)
    step_tolerance: float | None = option(
        None,
        "A point is refined until its step is shorter than this. By default the square root of "
        "`tol`, since the distance from the front goes with the square of the step.",
        above=0,
    )
    ignore_other_points: bool = option(False, "Never refine a point that another citizen found.")

    async def run(self, port: Port) -> None:
        port.listen("own" if self.ignore_other_points else "all")
        problem = port.problem
        step = self.initial_step or problem.initial_step
        tolerance = min(step, self.step_tolerance or math.sqrt(problem.tol))
        search = Multisearch(problem, step, tolerance, self.front_size, port.rng)
        points: list[Evaluation] = []
        size = 0
        while True:
            port.submit(await port.offload(search.advance, points, port.workers, keep_turn=True))
            if not search.out:
                break
            if size != (size := len(search.centres.all)):
                port.say(2, "Points being refined on the front:", size)
            points = await port.receive()
        port.say(1, "Points refined on the front:", len(search.centres.all))
