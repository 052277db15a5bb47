"""An asynchronous trust-region method on models of the objective and of each constraint."""

import numpy as np

from aiohops.citizens import refusals
from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.driver import drive
from aiohops.citizens.trust_region.frame import lengths
from aiohops.citizens.trust_region.local import LocalSearch, begin
from aiohops.citizens.trust_region.moves import Move
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.engine.port import Citizen, Port
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.options import option
from aiohops.problem.problem import Problem


class TrustRegion(Citizen):
    """Steps to the minimum of models that are fitted to the points of all citizens."""

    file_type = "TrustRegion"

    step_tolerance: float | None = option(
        None, "Stop when the trust region is this small, scaled. By default `tol`.", above=0
    )

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)

    async def run(self, port: Port) -> None:
        problem = port.problem
        tol = self.step_tolerance or problem.tol
        await drive(await port.offload(ModelSearch, problem, port.rng, tol, keep_turn=True), port)


class ModelSearch:
    """A local search, with the pool that it draws on."""

    def __init__(self, problem: Problem, rng: np.random.Generator, tol: float) -> None:
        self.pool = Pool(problem.region)
        self.local = LocalSearch(begin(problem, self.pool, rng, tol))

    @property
    def done(self) -> bool:
        return self.local.done

    def ask(self, workers: int) -> Trial | None:
        move = self.local.ask(workers)
        return None if move is None else Trial(move.x, move)

    def tell(self, point: Evaluation) -> None:
        sample = self.pool.add(point)
        self._pass_on(point.note, sample)
        if sample is not None:
            self.local.consider(sample)
        if self.pool.full:
            leader = self.local.leader
            self.pool.trim(lengths(leader.frame.offsets(leader.x, self.pool.points)))

    def _pass_on(self, note: object, sample: Sample | None) -> None:
        if isinstance(note, Move) and isinstance(note.owner, Descent):
            note.owner.tell(note, sample)
            self.local.review(note.owner)
