"""A direct search that needs no model, and so can certify the end of one that does."""

from functools import partial

from aiohops.citizens.local.driver import drive
from aiohops.citizens.member import Member
from aiohops.citizens.poll.search import PollSearch
from aiohops.engine.port import Port
from aiohops.problem.options import option


class Poll(Member):
    """Converges only where no feasible direction gains by a step of the final tolerance."""

    file_type = "Poll"

    polls: int | None = option(
        None, "Give up if this many polls have found a better point.", at_least=1
    )

    async def run(self, port: Port) -> None:
        begin = partial(PollSearch, port.problem, self.step_tolerance, self.polls)
        if gave_up := (await drive(begin, port)).gave_up:
            port.give_up(gave_up)
