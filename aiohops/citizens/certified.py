"""A search whose end is checked by a poll.

This is the search-and-poll frame of Conn, Scheinberg and Vicente, Introduction to Derivative-Free
Optimization (2009), chapter 7: any search may propose points, but only the poll can converge.
"""

from abc import abstractmethod
from functools import partial

import numpy as np

from aiohops.citizens.local.driver import Search, Standing, drive
from aiohops.citizens.local.scales import Tolerance
from aiohops.citizens.member import CertifiedMember
from aiohops.citizens.poll import Poll
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem

POLLS = 3
"""A poll that finds better points this many times hands back to the search."""
HANDOVERS = 10
"""After this many such handovers without real progress, the search gives up."""


class CertifiedSearch(CertifiedMember):
    @abstractmethod
    def _search(self, problem: Problem, rng: np.random.Generator) -> Search: ...

    async def _descend(self, problem: Problem, port: Port) -> Standing:
        return await drive(partial(self._search, problem, port.rng), port)

    async def run(self, port: Port) -> None:
        problem, gave_up = port.problem, ""
        tolerance, last_progress, handovers = Tolerance(problem, self.step_tolerance), None, 0
        while handovers < HANDOVERS:
            answer, steps, _, gave_up = await self._descend(problem, port)
            if answer is None or not self.certify or problem.noisy:  # a poll would compare luck
                break
            certifier = Poll(step_tolerance=self.step_tolerance, polls=POLLS)
            poll = await port.run(certifier, port.problem.continuing(answer.x, steps))
            if not (gave_up := poll.gave_up) or not problem.better(poll.answer, answer):
                port.report(poll.answer or answer, steps)
                break
            assert poll.answer is not None
            problem, handovers = port.problem.continuing(poll.answer.x, poll.steps), handovers + 1
            if tolerance.is_progress(poll.answer, last_progress):
                last_progress, handovers = poll.answer, 0
        if gave_up:
            port.give_up(gave_up)
