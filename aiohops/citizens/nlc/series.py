"""Puts the subproblems of a schedule to the workers, one after another."""

import math
from collections import deque

from aiohops.citizens.gss import GSS
from aiohops.citizens.gss.penalty import Penalty
from aiohops.citizens.nlc.schedule import Schedule
from aiohops.citizens.nlc.settings import PenaltySettings, needs_no_penalty, why_unfinished
from aiohops.citizens.nlc.steps import along_constraints, onto_constraints
from aiohops.citizens.slopes import Slopes
from aiohops.engine.port import Child, Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# The last few polls of a subproblem, per variable: those that lie closest round its answer.
_RECENT = 6
# A feasible point within this scaled distance makes up for a penalty that stays too light, as where
# a constraint is rounded or has no slope at its root. The error goes with its square.
_NEARLY_FEASIBLE = 0.01


class _Subproblem(GSS):
    penalty: Penalty

    def check(self, problem: Problem) -> None:
        """Its parent has done that."""

    def _penalty(self) -> Penalty:
        return self.penalty

    def _misses(self, problem: Problem, end: Evaluation, answer: Evaluation) -> bool:
        """Its parent judges that."""
        return False


class Series:
    def __init__(self, settings: PenaltySettings, port: Port) -> None:
        self._settings, self._port = settings, port
        self._schedule = Schedule(settings, port.problem)
        if port.checkpoint is not None:
            self._schedule.restore(port.checkpoint)
        self._recent: deque[Evaluation] = deque(maxlen=_RECENT * port.problem.n)
        self._best: Evaluation | None = None

    async def run(self) -> None:
        port, schedule = self._port, self._schedule
        while not schedule.finished:
            if needs_no_penalty(port.problem):
                schedule.drop_penalty()
            else:
                port.checkpoint = schedule.state()
            child = await self._solve_subproblem()
            if (answer := child.answer) is None:
                return
            port.say(2, "The subproblem ended at:", answer)
            if not port.problem.nonlinear:  # if only this search has shown that, another follows
                schedule.x, schedule.gave_up = answer.x, why_unfinished(child)
            elif schedule.change_units(answer, self._recent, child.converged):
                continue
            elif schedule.is_astray(answer):
                schedule.try_again()
            else:
                await self._advance(answer, child.converged)
        port.say(1, "Finished at:", self._best)
        if schedule.gave_up:
            port.give_up(schedule.gave_up)

    async def _solve_subproblem(self) -> Child:
        """It is stopped if it goes astray, or if its first points show that it soon would."""
        port, schedule, recent = self._port, self._schedule, self._recent
        penalty, tolerance = schedule.penalty, schedule.tolerance
        port.say(2, "Subproblem with penalty", penalty.weight, "and step tolerance", tolerance)
        changes = self._settings._for_children(schedule.step, tolerance)
        search = self._settings._child(_Subproblem, **changes, penalty=penalty)
        child = port.spawn(search, port.problem.starting_at(schedule.x), name="GSS")
        while not child.done and not (child.answer and schedule.is_astray(child.answer)):
            points, was_full = await port.receive(), len(recent) == recent.maxlen
            self._hear(*points)
            recent.extend(point for point in points if point.ok)
            is_first_look = not was_full and len(recent) == recent.maxlen
            if is_first_look and child.answer and schedule.better_units(child.answer, recent):
                break
        child.stop()
        return child

    def _hear(self, *points: Evaluation) -> None:
        self._best = min([self._best, *points], key=self._port.problem.rank)

    async def _advance(self, answer: Evaluation, converged: bool) -> None:
        port, schedule, problem = self._port, self._schedule, self._port.problem
        slopes = await port.offload(Slopes, problem, answer, self._recent, keep_turn=True)
        self._hear(corrected := await onto_constraints(port, answer, slopes))
        schedule.advance(answer, converged, slopes, mended=problem.feasible(corrected))
        if not schedule.finished:
            return
        reach = _NEARLY_FEASIBLE if schedule.gave_up else math.inf
        feasible = (p for p in (corrected, self._best) if p and problem.feasible(p))
        near = (p for p in feasible if problem.region.distance(p.x, answer.x) < reach)
        if end := next(near, None):
            schedule.gave_up = ""
            if better := await along_constraints(port, end, slopes, schedule.tolerance):
                self._hear(better)
                schedule.go_on_from(better.x)
