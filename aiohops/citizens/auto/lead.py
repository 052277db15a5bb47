"""Which member works on the best point, and when that work is over.

    after            if                                       comes
    model search     it converged, or gave up at an edge      poll
                     it gave up at a kink                     population, or else poll
    population       it made progress, and has ended or       model search
                     used up its turn
                     it ended without progress                poll
    poll             it found nothing better                  the end: converged
                     the same, but the models had given up    population, or else that end
                     it gave up, but found a better point     model search, up to ten times
                     it gave up otherwise, or after that      population, or else the end: gave up
    anything         another member made progress             model search

Progress is a better point more than 100 tolerances away. Between one progress and the next the
population has only one turn: "or else" is what comes if it has had it.

In a noisy problem the surface has the lead from start to end, since single values settle nothing.
If the answers bring constraints or residuals, which it does not model, the table applies after all.
"""

import math
from collections import deque

from aiohops.citizens.auto.checkpoint import Checkpoint
from aiohops.citizens.certified import POLLS, Handovers
from aiohops.citizens.local.scales import Tolerance
from aiohops.citizens.poll import Poll
from aiohops.citizens.population import Population
from aiohops.citizens.surface import Surface
from aiohops.citizens.trust_region import AT_EDGE, TrustRegion
from aiohops.engine.port import Port
from aiohops.problem.arrays import Matrix
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# More trials per variable than this at once teach a model nothing more.
_USEFUL_WORKERS = 4
# In noise every value helps, and the surface can choose this many in good time.
_SURFACE_WORKERS = 64
# A population that makes progress hands back after this many evaluations per variable, and after
# twice as many the next time: the models may have been only briefly out of their depth.
_TURN = 30
# The lead is gaining if its last 4 (d + 1) evaluations gave at least 1e-5 of all improvement.
# Before any gain both are zero, so it counts as gaining.
_LATELY, _MATTERS = 4, 1e-5
# While it is not, it has first claim on one worker in this many.
_MINOR_SHARE = 4


class Lead:
    def __init__(self, port: Port, tol: float | None, display: int) -> None:
        self._port, self._tolerance = port, Tolerance(port.problem, tol)
        self._members = {
            "model": TrustRegion(step_tolerance=tol, display=display, certify=False),
            "population": Population(step_tolerance=tol, display=display, certify=False),
            "surface": Surface(step_tolerance=tol, display=display, certify=False),
            "poll": Poll(step_tolerance=tol, display=display, polls=POLLS),
        }
        self._points_heard, self.finished, self.gave_up = 0, False, ""
        self._best: Evaluation | None = None
        self._given: Evaluation | None = None
        """The point that the member was given."""
        self._seen: Evaluation | None = None
        """The best that any member has had to work on."""
        self._handovers, self._population_tried = Handovers(self._tolerance), False
        self._models_gave_up = False
        self._d = len(port.problem.region.tangents)  # the free dimensions
        self._costs: deque[float] = deque(maxlen=_LATELY * (self._d + 1))
        self._population_turn = _TURN * (self._d + 1)
        self._highest, self._steps = -math.inf, port.problem.steps
        self._role = "surface" if port.problem.noisy and not port.problem.nonlinear else "model"
        self._checkpoint = Checkpoint(port)
        there = self._checkpoint.problem()
        self.member = port.spawn(self._members[self._role], there, name=self._role)

    def claim(self, contested: bool) -> tuple[bool, int]:
        """Whether it is first in line for the next worker, and how many it can use.

        Several explorers make that `contested`: they then come first every other time.
        """
        useful = max(_USEFUL_WORKERS * (self._d + 1), _SURFACE_WORKERS * (self._role == "surface"))
        turns = _MINOR_SHARE if not self._is_gaining() else 2 if contested else 1
        return not self._points_heard % turns, useful

    def _is_gaining(self) -> bool:
        costs = self._costs
        if len(costs) != costs.maxlen or self._role == "surface":
            return True
        return costs[0] - costs[-1] >= _MATTERS * (self._highest - costs[-1])

    def wide_problem(self) -> Problem:
        """From the best point, with steps as long as the first."""
        problem = self._port.problem
        return problem if self._best is None else problem.continuing(self._best.x, None)

    def hear(self, points: list[Evaluation]) -> None:
        problem = self._port.problem
        if problem.counts and problem.counts.objectives > 1:
            return
        for point in points:
            self._points_heard += 1
            if problem.improves(point, self._best):
                self._best = point
            if point.citizen == self.member.name and (best := self._best):
                # The model search follows every better point. The others keep to their own.
                self._seen = best if self._role == "model" or best is point else self._seen
                if problem.feasible(best):
                    self._costs.append(best.cost)
                    self._highest = max(self._highest, best.cost)
        if self._role != "surface":
            self._review()
        elif problem.nonlinear or any(point.residuals is not None for point in points):
            self._start("model", None, problem.steps)
        elif self.member.done:
            self.finished, self.gave_up = True, self.member.gave_up
        if self._role != "model":
            self._checkpoint.clear()
        elif self.member.steps is not None:
            self._checkpoint.save(self.member.steps)

    def _review(self) -> None:
        member, is_progress = self.member, self._tolerance.is_progress
        overdue = self._role == "population" and member.evaluations > self._population_turn
        if is_progress(self._best, self._seen) and (member.done or self._role != "model"):
            self._start("model", self._best, None)
        elif member.done and not self.finished:
            self._hand_over()
        elif overdue and is_progress(member.answer, self._given):
            self._population_turn *= 2
            self._start("model", member.answer, member.steps)

    def _hand_over(self) -> None:
        """The table at the top of this file."""
        role, member, given = self._role, self.member, self._given
        gained = self._port.problem.better(member.answer, given)
        answer, steps = member.answer if gained or role == "model" else given, member.steps
        if self._handovers.note_progress(self._best):
            self._population_tried = False
        if role == "model":
            self._models_gave_up = bool(member.gave_up)
        if role == "population":
            self._population_tried = True
            if self._tolerance.is_progress(answer, given):
                self._start("model", answer, steps)
            else:
                self._start("poll", answer, self._steps)
        elif role == "poll" and member.gave_up and gained and self._handovers.take():
            self._start("model", answer, steps)
        elif member.gave_up == AT_EDGE:  # the poll has moves for an edge, and is soon done
            self._start("poll", answer, steps)
        elif (member.gave_up or self._models_gave_up) and not self._population_tried:
            self._start("population", answer, steps)
        elif role == "model":
            self._start("poll", answer, steps)
        else:
            self.finished, self.gave_up = True, member.gave_up
            if answer and self._port.problem.multimodal and not self.gave_up:
                self._port.report_optimum(answer)

    def _start(self, role: str, point: Evaluation | None, steps: Matrix | None) -> None:
        problem = self._port.problem
        self.member.stop()
        self._role, self._given, self._steps, self._seen = role, point, steps, self._best
        self.finished, self.gave_up = False, ""
        there = problem if point is None else problem.continuing(point.x, steps)
        self.member = self._port.spawn(self._members[role], there, name=role)
