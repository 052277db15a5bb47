"""An evolution strategy that selects on a model, for many minima that lie on an overall slope.

distribution.py  the normal distribution of the samples, and how a ranking moves it
search.py        one descent: the model that ranks the samples, and which of them to evaluate
"""

import math

from aiohops.citizens import refusals
from aiohops.citizens.global_search import GlobalSearch
from aiohops.citizens.local.driver import drive
from aiohops.citizens.trend.search import TrendSearch
from aiohops.citizens.trust_region.children import short_descent
from aiohops.engine.port import Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import option
from aiohops.problem.problem import Problem

# Of the model search that tries a second basin.
_TOLERANCE, _EVALUATIONS_PER_VARIABLE = 1e-3, 6
# It ends once this many descents in a row have met only known points, as on a small lattice.
_MOST_IDLE = 10


class Trend(GlobalSearch):
    """Begins as wide as the bounds, and narrows down on the lowest part of a smoothed objective."""

    file_type = "Trend"

    descents: int | None = option(
        3, "End after narrowing down this many times. In Python, None is no limit.", at_least=1
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        refusals.refuse_nonlinear_constraints(self, problem)
        refusals.refuse_choices(self, problem)

    async def _explore(self, port: Port) -> Evaluation | None:
        best: Evaluation | None = None
        done = idle = 0
        while done < (self.descents or math.inf) and idle < _MOST_IDLE:
            best, found_new_point = await _descend(port, best)
            done, idle = done + 1, 0 if found_new_point else idle + 1
        return best


async def _descend(port: Port, best: Evaluation | None) -> tuple[Evaluation | None, bool]:
    """Return the best point so far, and whether this descent evaluated anything."""
    problem = port.problem
    search = await port.offload(TrendSearch, problem, port.rng, best, keep_turn=True)
    best, steps, *_ = await drive(lambda: search, port)
    if search.best and search.is_in_second_basin():  # whose bottom may yet be the lower one
        local = short_descent(_TOLERANCE, _EVALUATIONS_PER_VARIABLE * (problem.n + 1))
        there = problem.continuing(search.best.x, steps)
        bottom = (await port.run(local, there, isolated=True)).answer
        if bottom and problem.better(bottom, best):
            port.report(best := bottom)
    return best, search.found_new_point
