"""A direct search that needs no model, and so can certify the end of one that does."""

from functools import partial

from aiohops.citizens import refusals
from aiohops.citizens.local.driver import drive
from aiohops.citizens.poll.search import PollSearch
from aiohops.engine.port import Citizen, Port
from aiohops.problem.options import option
from aiohops.problem.problem import Problem


class Poll(Citizen):
    """Converges only where no feasible direction gains by a step of the final tolerance."""

    file_type = "Poll"

    step_tolerance: float | None = option(
        None, "The length of the last poll's steps, scaled. By default `tol`.", above=0
    )
    polls: int | None = option(
        None, "Give up if this many polls have found a better point.", at_least=1
    )

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)

    async def run(self, port: Port) -> None:
        begin = partial(PollSearch, port.problem, self.step_tolerance, self.polls)
        if advice := (await drive(begin, port)).advice:
            port.give_up(advice)
