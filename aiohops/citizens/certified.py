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
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

POLLS = 3
"""A poll that finds better points this many times hands back to the search."""
# After this many such handovers without real progress, the search gives up.
_HANDOVERS = 10


class Handovers:
    """Counts how often a poll has sent the search back to work."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance, self._count = tolerance, 0
        self._last_progress: Evaluation | None = None

    def note_progress(self, best: Evaluation | None) -> bool:
        """Start counting anew if this point is progress, and return whether it is."""
        if progress := self._tolerance.is_progress(best, self._last_progress):
            self._last_progress, self._count = best, 0
        return progress

    def take(self) -> bool:
        """Count one more, and return whether it is still allowed."""
        self._count += 1
        return self._count <= _HANDOVERS


class CertifiedSearch(CertifiedMember):
    """Searches and polls in turn, until the poll finds nothing better."""

    @abstractmethod
    def _search(self, problem: Problem, rng: np.random.Generator) -> Search: ...

    async def _descend(self, problem: Problem, port: Port) -> Standing:
        return await drive(partial(self._search, problem, port.rng), port)

    async def run(self, port: Port) -> None:
        problem = port.problem
        handovers = Handovers(Tolerance(problem, self.step_tolerance))
        while True:
            answer, steps, _, gave_up = await self._descend(problem, port)
            if answer is None or not self.certify or problem.noisy:  # a poll would compare luck
                break
            certifier = Poll(step_tolerance=self.step_tolerance, polls=POLLS)
            poll = await port.run(certifier, port.problem.continuing(answer.x, steps))
            if not (gave_up := poll.gave_up) or not problem.better(poll.answer, answer):
                port.report(poll.answer or answer, steps)
                break
            assert poll.answer is not None
            handovers.note_progress(poll.answer)
            if not handovers.take():
                break
            problem = port.problem.continuing(poll.answer.x, poll.steps)
        if gave_up:
            port.give_up(gave_up)
