"""Asynchronous generating set search (manual, sections 3.3 and 4.7)."""

import math
from collections.abc import Iterator

from aiohops.citizens import refusals
from aiohops.citizens.gss.poll import PollMove
from aiohops.citizens.gss.search import PatternSearch
from aiohops.citizens.gss.settings import PatternSettings
from aiohops.engine.port import Port
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem

_TOO_LIGHT = (
    "It converged to a point that breaks the constraints, far from the best feasible one. "
    "Raise penalty_parameter, or use NLC or Auto."
)


class GSS(PatternSettings):
    """Pattern search over continuous variables, within bounds and linear constraints."""

    file_type = "GSS"

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)
        refusals.refuse_integers(self, problem)
        penalty = self.penalty_function, self.penalty_parameter, self.penalty_smoothing_value
        if penalty == (None, None, None):
            refusals.refuse_nonlinear_constraints(self, problem)

    async def run(self, port: Port) -> None:
        port.listen("own" if self.ignore_other_points else "all")
        search = PatternSearch(self, port.problem, self._penalty().merit, port.rng)
        by_rank: Evaluation | None = None
        while not search.converged:
            if search.waiting:
                port.submit(_shown(search.trials(), port) if self.display > 1 else search.trials())
            best, points = search.best, await port.receive(or_idle=search.poll.stalled)
            if port.problem.nonlinear:
                by_rank = min([by_rank, *points], key=port.problem.rank)
            if search.update(points):
                port.retract(keep=self.maximum_queue_size)
            elif port.idle and search.poll.stalled:
                search.poll.hurry()
            if search.best is not None and search.best is not best:
                port.report(search.best)
                port.say(1, "New best point:", search.best)
        if search.best is not None:
            port.say(1, "Converged at:", search.best)
            if by_rank is not None and self._misses(port.problem, search.best, by_rank):
                port.give_up(_TOO_LIGHT)

    def _misses(self, problem: Problem, end: Evaluation, answer: Evaluation) -> bool:
        """Whether the run's answer is only a feasible point that the search passed on its way."""
        near = math.sqrt(self._step_tolerance(problem))
        return not problem.feasible(end) and problem.region.distance(end.x, answer.x) > near


def _shown(trials: Iterator[Trial], port: Port) -> Iterator[Trial]:
    for trial in trials:
        if isinstance(move := trial.note, PollMove):
            port.say(3, "Direction:", move.poll.directions.vector(move.key), "step:", move.step)
        port.say(2, "Trial point:", trial.x)
        yield trial
