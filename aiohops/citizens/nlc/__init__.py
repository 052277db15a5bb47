"""Nonlinear constraints, by a sequence of penalized searches (manual, sections 3.3 and 4.8)."""

from collections import deque

from aiohops.citizens import refusals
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
# A correction below this scaled length makes up for a penalty that is still too light at its
# maximum, as where a constraint has no slope at its root. The error goes with its square.
_SHORT_CORRECTION = 0.01


class _Subproblem(GSS):
    penalty: Penalty

    def check(self, problem: Problem) -> None:
        """Its parent has done that."""

    def _penalty(self) -> Penalty:
        return self.penalty

    def _misses(self, problem: Problem, end: Evaluation, answer: Evaluation) -> bool:
        """Its parent judges that."""
        return False


class NLC(PenaltySettings):
    """Pattern search over continuous variables, with constraints of any kind."""

    file_type = "GSS-NLC"

    def check(self, problem: Problem) -> None:
        refusals.refuse_several_objectives(self, problem)
        refusals.refuse_integers(self, problem)

    async def run(self, port: Port) -> None:
        port.listen("family")
        port.say(1, "Starting with", self)
        schedule = Schedule(self, port.problem)
        if port.checkpoint is not None:
            schedule.restore(port.checkpoint)
        recent: deque[Evaluation] = deque(maxlen=_RECENT * port.problem.n)
        while True:
            if needs_no_penalty(port.problem):
                schedule.drop_penalty()
            else:
                port.checkpoint = schedule.state()
            child = await self._solve_subproblem(port, schedule, recent)
            if (answer := child.answer) is None:
                return
            port.say(2, "The subproblem ended at:", answer)
            if not port.problem.nonlinear:
                schedule.x, schedule.gave_up = answer.x, why_unfinished(child)
            elif schedule.wants_units:
                schedule.adopt_units(recent)
            elif schedule.is_astray(answer):
                schedule.try_again()
            else:
                slopes = await port.offload(Slopes, port.problem, answer, recent, keep_turn=True)
                answer = await _advance(port, schedule, answer, child.converged, slopes)
            if schedule.finished:
                break
        port.say(1, "Finished at:", answer)
        if schedule.gave_up:
            port.give_up(schedule.gave_up)

    async def _solve_subproblem(
        self, port: Port, schedule: Schedule, recent: deque[Evaluation]
    ) -> Child:
        """It is stopped if it goes astray, or once it has shown the units."""
        penalty, tolerance = schedule.penalty, schedule.tolerance
        port.say(2, "Subproblem with penalty", penalty.weight, "and step tolerance", tolerance)
        changes = self._for_children(schedule.step, tolerance)
        search = self._child(_Subproblem, **changes, penalty=penalty)
        child = port.spawn(search, port.problem.starting_at(schedule.x), name="GSS")
        while not child.done and not (child.answer and schedule.is_astray(child.answer)):
            recent.extend(point for point in await port.receive() if point.ok)
            if schedule.wants_units and port.problem.nonlinear and len(recent) == recent.maxlen:
                break
        child.stop()
        return child


async def _advance(
    port: Port, schedule: Schedule, answer: Evaluation, converged: bool, slopes: Slopes
) -> Evaluation:
    """Move the schedule on from a subproblem's answer. Return that, made feasible if it can be."""
    corrected = await onto_constraints(port, answer, slopes)
    mended = port.problem.feasible(corrected)
    schedule.advance(answer, converged, slopes, mended)
    if mended and port.problem.region.distance(answer.x, corrected.x) < _SHORT_CORRECTION:
        schedule.gave_up = ""
    if schedule.finished and not schedule.gave_up:
        better = await along_constraints(port, corrected, slopes, schedule.tolerance)
        if better is not None:
            schedule.go_on_from(better.x)
            return better
    return corrected if mended else answer
