"""Shares the workers between the model search, direct search and scouts."""

import numpy as np

from aiohops.citizens.auto.evolution import Evolution, Mutation
from aiohops.citizens.auto.scouts import Scouts
from aiohops.citizens.trust_region import ModelSearch
from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import length
from aiohops.citizens.trust_region.local import overtakes
from aiohops.citizens.trust_region.moves import Move
from aiohops.citizens.trust_region.pool import Sample
from aiohops.problem.evaluation import Trial
from aiohops.problem.problem import Problem

# More trials per variable than this at once teach a model nothing more.
_USEFUL_WORKERS = 4
# A member that is not making progress still gets one trial in this many.
_MINOR_SHARE = 4
# The models have stalled after this many evaluations per variable without a gain that matters.
_STALLED = 8
# A gain matters if it is this share of all progress so far.
_MATTERS = 1e-7
# Direct search begins this much wider than the last move that mattered.
_WIDER = 3.0
# The models are in trouble if they saw a kink, a plateau or a failure in this share of late turns.
_TROUBLE = 0.2
# Within this radius of a smooth optimum, values may tie by rounding alone.
_TIES_ABOVE = 1e-3


class Team(ModelSearch):
    def __init__(
        self, problem: Problem, rng: np.random.Generator, tol: float, restarts: int
    ) -> None:
        super().__init__(problem, rng, tol)
        self._restarts, self._free = restarts, self.local.leader.frame.d > 0
        self._scouts = Scouts(self.local.leader)
        self._evolution: Evolution | None = None
        self._evolution_leads = False
        self._turn = self._since_gain = 0
        self._watched, self._trouble = self.local.leader, 0.0
        self._last_gain: Sample | None = None
        self._last_move = np.zeros(problem.n)

    @property
    def done(self) -> bool:
        evolving = self._evolution is not None and not self._evolution.done
        return self.local.done and not (evolving or self._should_evolve or self._should_explore)

    @property
    def _should_evolve(self) -> bool:
        leader = self.local.leader
        stalled = leader.done or self._since_gain > _STALLED * (leader.frame.d + 1)
        able = leader.centre is not None and leader.frame.d > 0 and not leader.whole.any()
        return self._evolution is None and able and stalled and self._trouble > _TROUBLE

    @property
    def _should_explore(self) -> bool:
        untried = self._scouts.misses < self._restarts and self._free
        return untried and not self._is_convex_quadratic()

    def _is_convex_quadratic(self) -> bool:
        """Whether one bowl explains every point seen, which leaves no hint of another optimum."""
        leader = self.local.leader
        if (patch := leader.patch) is None or len(patch.centre.y) > 1:
            return False
        model, costs = patch.model, self.pool.values[:, 0]
        if np.linalg.eigvalsh(model.hessians[0])[0] < -1e-6 * np.abs(model.hessians[0]).max():
            return False
        offsets = patch.offsets(self.pool.points)
        expected = ((model.gradients[0] + offsets @ model.hessians[0] / 2) * offsets).sum(axis=1)
        errors = np.abs(expected * model.units[0] + patch.centre.y[0] - costs)
        return bool(errors.max() < 1e-3 * np.ptp(costs))

    def ask(self, workers: int) -> Trial | None:
        self._turn += 1
        local = self.local
        if self._should_evolve:
            self._start_evolution()
        evolving = self._evolution is not None and not self._evolution.done
        behind = local.settled or (evolving and self._evolution_leads)
        share = 1 / _MINOR_SHARE if behind else 1 / 2 if evolving else 1
        useful = _USEFUL_WORKERS * (local.leader.frame.d + 1)
        if workers > 1:
            its_turn = local.under_way < min(share * workers, useful)
        else:
            its_turn = not self._turn % round(1 / share)
        move = local.ask(workers) if its_turn else None
        choice = move or self._ask_others(workers, useful) or local.ask(workers)
        return None if choice is None else Trial(choice.x, choice, role=self._role(choice))

    def _role(self, choice: Move | Mutation) -> str:
        if isinstance(choice, Mutation):
            return "direct search"
        return "scout" if choice.owner in self._scouts.out else "model"

    def _ask_others(self, workers: int, useful: int) -> Move | Mutation | None:
        if self._should_evolve:
            self._start_evolution()
        evolution, room = self._evolution, min(useful, workers / 2)
        if evolution and evolution.under_way < room and (mutation := evolution.ask()):
            return mutation
        # With one worker, scouts take turns from the leader. With more, they cost no time.
        if workers == 1 and not (self.local.settled and self._should_explore):
            return None
        return self._scouts.ask(self.local, send_more=not self.done)

    def _start_evolution(self) -> None:
        leader = self.local.leader
        reach = _WIDER * length(leader.frame.inverse @ self._last_move)
        self._evolution = Evolution(leader, max(reach or 1.0, leader.radius.size))
        self._evolution_leads = False

    def _pass_on(self, note: object, sample: Sample | None) -> None:
        leader = self.local.leader
        success = sample if sample is not None and overtakes(sample, leader) else None
        if isinstance(note, Mutation):
            note.owner.tell(note, sample, success is not None)
        super()._pass_on(note, sample)
        owner = note.owner if isinstance(note, Move) else None
        if owner is leader:
            self._watch(sample)
        elif isinstance(owner, Descent) and owner in self._scouts.out:
            if success is not None and owner.centre is success and self._matters(success):
                self._scouts.promote(owner, leader.x)
                self.local = self.local.succeeded_by(owner)
            else:
                self._scouts.review(owner, self.local)
        if success is not None and self._matters(success):
            self._credit(success, isinstance(note, Mutation))

    def _watch(self, sample: Sample | None) -> None:
        """Keep track of how often the leader meets a kink, a plateau or a failure."""
        leader = self.local.leader
        if leader is not self._watched:
            self._watched, self._trouble = leader, 0.0
        trouble = sample is None or bool(leader.patch and leader.patch.model.regime.rough)
        if sample and leader.centre and sample is not leader.centre:
            far = leader.radius.size > _TIES_ABOVE
            trouble |= far and np.array_equal(sample.y, leader.centre.y)
        self._trouble += (trouble - self._trouble) / (4 * (leader.frame.d + 1))
        self._since_gain += 1

    def _matters(self, sample: Sample) -> bool:
        last = self._last_gain
        if last is None or not self.local.leader.feasible:
            return True
        return bool(last.y[0] - sample.y[0] > _MATTERS * self.local.progress)

    def _credit(self, sample: Sample, to_evolution: bool) -> None:
        if self._last_gain is not None:
            self._last_move = sample.x - self._last_gain.x
        self._last_gain, self._since_gain, self._evolution_leads = sample, 0, to_evolution
        evolution = self._evolution
        if evolution and (evolution.done or evolution.descent is not self.local.leader):
            self._evolution = None
