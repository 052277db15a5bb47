"""Several objectives at once."""

import math

from aiohops.citizens.pareto.ends import EndSearches
from aiohops.citizens.pareto.search import Multisearch
from aiohops.engine.port import Citizen, Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import option

# Each time that the ends of the front turn out to lie further on, the front is refined anew.
_MOST_ROUNDS = 4
_ENDLESS = (
    "The ends of the front keep moving. If an objective has no floor, give it bounds or a "
    "constraint. Otherwise run again from this point."
)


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
        for _ in range(_MOST_ROUNDS):
            await _drive(search, port)
            port.say(1, "Points refined on the front:", len(search.centres.all))
            if search.centres.is_endless:
                break
            if not (ends := search.centres.best_in_each()):
                return
            alone = await port.offload(EndSearches, port.problem, ends, port.rng, keep_turn=True)
            points = await _drive(alone, port, keep=True)
            moved = await port.offload(search.adopt, points, keep_turn=True)
            if not (moved or alone.ran_out):
                if alone.why_blind:
                    port.give_up(alone.why_blind)
                return
        port.give_up(_ENDLESS)


async def _drive(
    search: Multisearch | EndSearches, port: Port, keep: bool = False
) -> list[Evaluation]:
    """Run it to its end. With `keep`, return the points that it has heard."""
    points, kept = list[Evaluation](), list[Evaluation]()
    while True:
        trials = await port.offload(search.advance, points, port.workers, keep_turn=True)
        port.submit(trials)
        for trial in trials:
            port.say(2, "Trial point:", trial.x)
        if not search.unanswered:
            return kept
        points = await port.receive()
        kept += points if keep else ()
