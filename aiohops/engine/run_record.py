"""The record of a run: each evaluation, the best point, and whether that ends it.

Its points are in search coordinates.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from aiohops.engine.cache import Stored
from aiohops.engine.evaluator import Failure, Job
from aiohops.engine.history import History
from aiohops.engine.index import RESOLUTION
from aiohops.engine.initial_failures import ForeignCacheError
from aiohops.engine.stopping import Goal, Status
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.front import Front
from aiohops.problem.problem import Problem
from aiohops.problem.values import NO_VALUES, Values

WriteToCache: TypeAlias = Callable[[Vector, Values], None]
"""Puts a fact about a point on disk before it returns, or raises `OSError`."""
# This many of a cache's last points show the slopes of the constraints.
_LAST_STORED = 200


class RunRecord:
    def __init__(self, problem: Problem, goal: Goal, coordinates: Coordinates) -> None:
        self.coordinates = coordinates
        if problem.tolerances is not None:  # what is learnt belongs to this run alone
            problem = replace(problem, tolerances=ConstraintTolerances())
        self.stated = problem
        self.problem = problem
        """As stated, and with the counts once a cache or an evaluation has shown them."""
        self.history = History(problem)
        self.best: Evaluation | None = None
        self.front = Front()
        self.optima: list[Evaluation] = []
        self.failures = 0
        self.first_failure: Failure | None = None
        self.verdict: Status | None = None
        self.write_to_cache: WriteToCache | None = None
        self.fault: OSError | None = None
        self._goal = goal
        self._best_rank = problem.rank(None)
        self._counts_unconfirmed = False
        self._stored: Stored | None = None
        self._given: list[Evaluation] = []

    def recall(self, stored: Stored) -> set[int]:
        """Let earlier runs' points compete for best. Return the rows that lack an objective."""
        if self.problem.counts is None:
            sound = (values for values in stored.values if not values.flaw)
            if first := next(sound, None):
                whole = first if first.f else next((v for v in sound if v.f), first)
                self.problem = self.problem.counted(whole.counts)
                self._counts_unconfirmed = True
        self._stored = stored
        costs = self._consider_stored(stored)
        if self.problem.nonlinear:
            last = zip(stored.points[-_LAST_STORED:], stored.values[-_LAST_STORED:], strict=True)
            for point in [self.known(x, values) for x, values in last]:
                if point and point.ok:
                    self._learn_tolerances(point)
        objectives = self.problem.counts and self.problem.counts.objectives
        blank = np.flatnonzero(np.isnan(costs)).tolist() if objectives else []
        return {row for row in blank if not stored.values[row].flaw}

    def _consider_stored(self, stored: Stored) -> Vector:
        """Return the first cost of each point, or NaN where it has none."""
        sign = -1 if self.problem.maximize else 1
        costs = np.array([sign * each.f[0] if each.f else math.nan for each in stored.values])
        objectives = self.problem.counts.objectives if self.problem.counts else 0
        # In this order the first feasible point is the best, and the rest need no closer look.
        for row in np.argsort(costs, kind="stable").tolist():
            values = stored.values[row]
            if objectives > 1 or self._could_be_best(values):
                if point := self.known(stored.points[row], values):
                    self._consider(point)
                if objectives <= 1 and self._best_rank[0] == 0:
                    break
        return costs

    def _could_be_best(self, values: Values) -> bool:
        violation, costs = values.violation, self.problem.costs(values)
        counted = 0.0 if self.problem.meets_constraints(values, violation) else violation
        return not values.flaw and (counted, *costs) < self._best_rank

    def consider_known(self, x: Vector, values: Values) -> None:
        """Weigh a point that this run did not evaluate."""
        if point := self.known(x, values):
            self._given.append(point)
            self._consider(point)

    def known(self, x: Vector, values: Values) -> Evaluation | None:
        """A stored point as an evaluation, unless this problem does not allow it."""
        clipped = frozen(self.problem.region.clip(x))  # a file may have rounded it out of bounds
        if (np.abs(clipped - x) > RESOLUTION * np.abs(x)).any() or self.problem.objection(clipped):
            return None
        return self.evaluation(clipped, values)

    def evaluation(self, x: Vector, answer: Values | Failure, *details: object) -> Evaluation:
        """Judge an answer. `details` are the fields of `Evaluation` from `citizen` on."""
        if isinstance(answer, Failure):
            values, outcome, message = NO_VALUES, answer.outcome, answer.message
        else:
            values, message = answer, answer.flaw
            outcome = Outcome.FAILED if message else Outcome.OK
        violation = values.violation if outcome is Outcome.OK else math.inf
        costs = self.problem.costs(values, outcome)
        return Evaluation(x, values, outcome, message, costs, violation, *details)  # type: ignore[arg-type]

    def check_counts(self, job: Job, answer: Values | Failure) -> Values | Failure:
        """Hold an answer to the counts, which the first sound one sets."""
        if isinstance(answer, Failure):
            return answer
        expected = self.problem.counts
        if expected == (len(answer.f), len(answer.eq), len(answer.ineq)):
            self._counts_unconfirmed = False
            return answer
        if flaw := answer.flaw:
            return Failure(flaw, Outcome.FAILED)
        if job.constraints_only and not answer.f:
            if expected is None or expected[1:] == answer.counts[1:]:
                return answer
        elif expected is None:
            self.problem = self.problem.counted(answer.counts)
            return answer
        elif self._counts_unconfirmed:
            complaint = (
                f"the cache belongs to another problem: it holds {expected} for each point, "
                f"but the evaluation gave {answer.counts}"
            )
            return Failure(complaint, cause=ForeignCacheError(complaint))
        return Failure(f"expected {expected}, but got {answer.counts}")

    def add(self, point: Evaluation) -> None:
        """Enter a new evaluation. A fact about its point is on disk when this returns."""
        self.history._append(point)
        if point.ok:
            self._learn_tolerances(point)
            self._consider(point)
        elif point.outcome is not Outcome.CANCELLED:
            self.failures += 1
            if self.first_failure is None:
                self.first_failure = Failure(point.message, point.outcome)
        if point.ok or point.outcome is Outcome.FAILED:
            self.write(point.x, point.values)

    def write(self, x: Vector, values: Values) -> None:
        if self.write_to_cache is not None and self.fault is None:
            try:
                self.write_to_cache(self.coordinates.to_user(x), values)
            except OSError as error:
                self.fault = error

    def _learn_tolerances(self, point: Evaluation) -> None:
        """When a tolerance changes, so may the best point: all are weighed again."""
        tolerances, best = self.problem.tolerances, self.best
        if not (tolerances and best and self.problem.nonlinear):
            return
        if point.values.counts[1:] != best.values.counts[1:]:
            return
        first = not tolerances.limits
        if tolerances.learn(point, best, self.problem.start) or (first and tolerances.limits):
            self.best, self._best_rank, self.front = None, self.problem.rank(None), Front()
            self.verdict = None
            if self._stored is not None:
                self._consider_stored(self._stored)
            for each in chain(self._given, self.history):
                if each.ok:
                    self._consider(each)

    def _consider(self, point: Evaluation) -> None:
        if len(point.costs) > 1 and self.problem.feasible(point):
            self.front.add(point)
        if (rank := self.problem.rank(point)) < self._best_rank:
            self.best, self._best_rank = point, rank
            self.verdict = self.verdict or self._goal.verdict(self.problem, point)
