"""Nonlinear constraints, by a sequence of penalized searches (manual, sections 3.3 and 4.8)."""

from collections import deque

from aiohops.citizens import refusals
from aiohops.citizens.gss import GSS
from aiohops.citizens.gss.penalty import Penalty
from aiohops.citizens.nlc.schedule import Schedule
from aiohops.citizens.nlc.settings import PenaltySettings
from aiohops.citizens.slopes import Slopes
from aiohops.engine.port import Child, Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# The last few polls of a subproblem, per variable: those that lie closest round its answer.
_RECENT = 6
# Newton's method needs no more steps than this where it works at all.
_CORRECTIONS = 6


class _Subproblem(GSS):
    penalty: Penalty = Penalty()

    def check(self, problem: Problem) -> None:
        """Its parent has done that."""

    def _penalty(self) -> Penalty:
        return self.penalty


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
        answer = None
        while not schedule.finished:
            if port.problem.counts and not port.problem.nonlinear:
                schedule.drop_penalty()
            else:
                port.checkpoint = schedule.state()
            child = self._start_subproblem(port, schedule)
            while not child.done and not (child.answer and schedule.is_astray(child.answer)):
                recent.extend(await port.receive())
            child.stop()
            if (answer := child.answer) is None:
                return
            port.say(2, "The subproblem ended at:", answer)
            if schedule.is_astray(answer):
                schedule.try_again()
            elif port.problem.nonlinear:
                slopes = await port.offload(Slopes, port.problem, answer, recent, keep_turn=True)
                corrected = await _corrected(port, answer, slopes)
                mended = port.problem.feasible(corrected)
                schedule.advance(answer, child.converged, slopes, mended)
                answer = corrected if mended else answer
            else:
                schedule.x = answer.x
        port.say(1, "Finished at:", answer)

    def _start_subproblem(self, port: Port, schedule: Schedule) -> Child:
        penalty, tolerance = schedule.penalty, schedule.tolerance
        port.say(2, "Subproblem with penalty", penalty.weight, "and step tolerance", tolerance)
        search = self._handed_to(
            _Subproblem,
            **self._for_children(tolerance),
            initial_step=schedule.step,
            penalty=penalty,
        )
        return port.spawn(search, port.problem.starting_at(schedule.x), name="GSS")


async def _corrected(port: Port, point: Evaluation, slopes: Slopes) -> Evaluation:
    """Step onto the constraints, which a penalty only approaches, and a pattern seldom hits."""
    before = None
    for _ in range(_CORRECTIONS):
        if (x := slopes.correction(point, before)) is None:
            break
        before, point = point, await port.evaluate(x)
    return point
