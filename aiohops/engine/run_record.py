"""The record of a run: each evaluation, the best point, and whether that ends it.

Its points are in search coordinates.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Protocol

import numpy as np

from aiohops.engine.answer_shape import AnswerShape
from aiohops.engine.cache import Stored
from aiohops.engine.evaluator import Failure
from aiohops.engine.history import History
from aiohops.engine.index import RESOLUTION
from aiohops.engine.misspelling import explained
from aiohops.engine.residual_window import ResidualWindow
from aiohops.engine.stopping import Goal, Status
from aiohops.engine.study import Journal, Study
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.estimate import Estimate
from aiohops.problem.evaluation import Evaluation, Outcome, drop_residuals
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.front import Front
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.values import NO_VALUES, Values, first_with_objective, without_residuals

# This many of the last stored points show the slopes of the constraints, and this many the noise.
_FOR_SLOPES, _FOR_NOISE = 200, 1000


class CacheFile(Protocol):
    @property
    def fault(self) -> str:
        """Why facts may have been lost; empty if none has."""

    def write(self, x: Vector, values: Values) -> None:
        """Put a fact about a point on disk."""


class RunRecord:
    def __init__(self, problem: Problem, goal: Goal, coordinates: Coordinates) -> None:
        self.coordinates = coordinates
        if problem.tolerances is not None:  # what is learnt belongs to this run alone
            problem = replace(problem, tolerances=ConstraintTolerances())
        self.stated = problem
        self.problem = problem
        """As stated, and with the counts once a cache or an evaluation has shown them."""
        self.history = History(problem)
        """Of this run alone."""
        self.study = Study(history=History(problem))
        self.stored = Stored(np.empty((0, problem.n)), [])
        """The rows of the study's history, and then those of the cache file."""
        self.best: Evaluation | None = None
        """By its own values. In noise that is the luckiest draw, and `answer` is another."""
        self.estimate: Estimate | None = None
        self.since_improvement = 0
        self._estimate_to_beat = math.inf
        self.front = Front()
        self.optima: list[Evaluation] = []
        self.failures = 0
        self.first_failure: Failure | None = None
        self.verdict: Status | None = None
        self.cache_file: CacheFile | None = None
        self.journal: Journal | None = None
        self._goal = goal
        self._best_rank = problem.rank(None)
        self._shape = AnswerShape(problem.counts, problem.maximize)
        self._history_window, self._optima_window = (ResidualWindow(problem.n) for _ in range(2))
        self._given: list[Evaluation] = []

    @property
    def answer(self) -> Evaluation | None:
        return self.estimate.point if self.estimate else self.best

    @property
    def count(self) -> int:
        """The evaluations of the whole study."""
        return len(self.study.history) + len(self.history)

    @property
    def fault(self) -> str:
        """Why one of the files may lack records; empty if neither does."""
        journal, cache = self.journal, self.cache_file
        return (journal.fault if journal else "") or (cache.fault if cache else "")

    def set_estimate(self, estimate: Estimate) -> None:
        """Take a noisy run's new answer. Changes well within its error are no improvement."""
        self.estimate, cost, stderr = estimate, estimate.cost, estimate.stderr
        if cost < self._estimate_to_beat - (0.0 if math.isnan(stderr) else stderr / 2):
            self._estimate_to_beat, self.since_improvement = cost, 0
        elif cost > self._estimate_to_beat + stderr:  # the old one was too hopeful
            self._estimate_to_beat = cost
        # The estimate is looked at after every evaluation, so by chance alone it will dip.
        if self._goal.is_reached(self.problem, cost + stderr):
            self.verdict = self.verdict or Status.TARGET

    def earlier_points(self) -> list[Evaluation]:
        """Those that the user gave, and the last that were stored."""
        return [*self._given, *self._sound(range(len(self.stored.values))[-_FOR_NOISE:])]

    def _sound(self, rows: Sequence[int]) -> list[Evaluation]:
        return [point for row in rows if (point := self._allowed_point(row)) and point.ok]

    def recall(self, stored: Stored, study: Study | None) -> set[int]:
        """Let earlier runs' points compete for best. Return the rows that lack an objective."""
        self.stored, self.study = stored, study or self.study
        if whole := first_with_objective(values for values in stored.values if not values.flaw):
            self._shape.recall(whole, "the journal" if self.study.history else "the cache")
            self._take_counts()
        costs = self._consider_stored()
        if self.problem.nonlinear:
            rows, early = range(len(costs)), 2 * self.problem.n + 5
            for point in self._sound([*rows[:early], *rows[early:][-_FOR_SLOPES:]]):
                self._learn_tolerances(point)
        self.failures = len(self.study.history._failures)
        self.optima = [*filter(None, map(self.in_search, self.study.optima))]
        self.since_improvement = self._rows_without_improvement()
        objectives = self.problem.counts and self.problem.counts.objectives
        blank = np.flatnonzero(np.isnan(costs)).tolist() if objectives else []
        return {row for row in blank if not stored.values[row].flaw}

    def _rows_without_improvement(self) -> int:
        """At the end of the study's history. In noise only the estimates can tell."""
        history, leaders = self.study.history, [*self.front.points, self.best]
        if self.problem.noisy:
            return 0
        last = history._last_row_of([point.tag for point in leaders if point])
        return len(history) - max(last + 1, self.study.patience_from)

    def stored_point(self, row: int) -> Evaluation | None:
        """Whatever today's bounds. None if it has no coordinates, or lacks its objective."""
        x, values, history = self.stored.points[row], self.stored.values[row], self.study.history
        if np.isnan(x).any():
            return None
        if row < len(history):
            point = history[row]
            point = Evaluation(frozen(self.coordinates.adopt(point.x[None])[0]), *point[1:])
        else:
            point = self.evaluation(frozen(x), values)
        return None if point.ok and point.cost == math.inf else point

    def _allowed_point(self, row: int) -> Evaluation | None:
        point = self.stored_point(row)
        return point and self._if_allowed(point)

    def in_search(self, point: Evaluation) -> Evaluation | None:
        """An earlier run's point in search coordinates, unless this problem does not allow it."""
        x, costs = self.coordinates.adopt(point.x[None])[0], self.problem.costs(*point[1:3])
        return self._if_allowed(point._replace(x=x, costs=costs))

    def _consider_stored(self) -> Vector:
        """Return the first cost of each point, or NaN where it has none."""
        sign, stored = -1 if self.problem.maximize else 1, self.stored
        costs = np.array([sign * each.f[0] if each.f else math.nan for each in stored.values])
        objectives = self.problem.counts.objectives if self.problem.counts else 0
        # In this order the first feasible point is the best, and the rest need no closer look.
        for row in np.argsort(costs, kind="stable").tolist():
            values = stored.values[row]
            if objectives > 1 or self._could_be_best(values):
                if point := self._allowed_point(row):
                    self._consider(point)
                if objectives <= 1 and self._best_rank[0] == 0:
                    break
        return costs

    def _could_be_best(self, values: Values) -> bool:
        violation, costs = values.violation, self.problem.costs(values)
        counted = 0.0 if self.problem.meets_constraints(values, violation) else violation
        return not values.flaw and (counted, *costs) < self._best_rank

    def check_known(self, known: Sequence[Values]) -> list[Values]:
        """Hold the user's own evaluations to the rules for answers, or raise `ValueError`."""
        checked = []
        for index, values in enumerate(known):
            answer = values if values.flaw else self.check(values)
            if isinstance(answer, Failure):
                raise OptionError(f"known[{index}]", f"cannot be used: {answer.message}")
            checked.append(answer)
        if not all(values.flaw for values in known):
            self._shape.counts_from = "known"
        return checked

    def consider_known(self, x: Vector, values: Values) -> Evaluation | None:
        """Weigh a point that this run did not evaluate, if the problem allows it."""
        if point := self.allowed_evaluation(x, values):
            self._given.append(point)
            if point.ok:
                self._learn_tolerances(point)
            self._consider(point)
        return point

    def allowed_evaluation(self, x: Vector, values: Values) -> Evaluation | None:
        """A stored point as an evaluation, unless this problem does not allow it."""
        return self._if_allowed(self.evaluation(x, values))

    def _if_allowed(self, point: Evaluation) -> Evaluation | None:
        x = point.x
        clipped = frozen(self.problem.region.clip(x))  # a file may have rounded it out of bounds
        if (np.abs(clipped - x) > RESOLUTION * np.abs(x)).any() or self.problem.objection(clipped):
            return None
        return point._replace(x=clipped)

    def evaluation(self, x: Vector, answer: Values | Failure, *details: object) -> Evaluation:
        """Judge an answer. `details` are the fields of `Evaluation` from `citizen` on."""
        if isinstance(answer, Failure):
            values = NO_VALUES if answer.info is None else Values(info=answer.info)
            outcome, message = answer.outcome, answer.message
        elif message := answer.flaw:
            values, outcome = without_residuals(answer), Outcome.FAILED
        else:
            values, outcome = answer, Outcome.OK
        violation = values.violation if outcome is Outcome.OK else math.inf
        costs = self.problem.costs(values, outcome)
        return Evaluation(x, values, outcome, message, costs, violation, *details)  # type: ignore[arg-type]

    def check(self, answer: Values | Failure, constraints_only: bool = False) -> Values | Failure:
        """Hold an answer to the names and counts, which the first sound one sets."""
        if isinstance(answer, Failure):
            return explained(answer, self.coordinates.labels)
        checked = self._shape.check(answer, constraints_only)
        self._take_counts()
        return checked

    def _take_counts(self) -> None:
        if self.problem.counts is None and self._shape.counts:
            self.problem = self.problem.counted(self._shape.counts)

    def add(self, point: Evaluation) -> None:
        """Enter a new evaluation. A fact about its point is on disk when this returns."""
        if self.journal is not None:
            if point.outcome is Outcome.CANCELLED:  # it stays open, like one lost to a kill
                return
            self.journal.finished(self.coordinates.for_user(point))
        self.history._append(point)
        self.since_improvement += point.outcome is not Outcome.CANCELLED
        if point.ok:
            self._learn_tolerances(point)
            if (self._consider(point) or point == self.best) and not self.estimate:
                self.since_improvement = 0
            if point.values.residuals is not None:
                self.history._bound_residuals(self._history_window, self.best)
        elif point.outcome is not Outcome.CANCELLED:
            self.failures += 1
            if self.first_failure is None:
                self.first_failure = Failure(point.message, point.outcome)
        if point.ok or point.outcome is Outcome.FAILED:
            self.write(point.x, point.values)

    def add_optimum(self, point: Evaluation) -> None:
        if self.journal is not None:
            self.journal.optimum(self.coordinates.for_user(point))
        self.optima.append(point._replace(trial=None))
        old = self._optima_window.admit(len(self.optima) - 1, point.values, self.best)
        if old is not None:
            self.optima[old] = drop_residuals(self.optima[old])

    def write(self, x: Vector, values: Values) -> None:
        if self.cache_file is not None:
            self.cache_file.write(self.coordinates.to_user(x), values)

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
            self._consider_stored()
            for each in chain(self._given, self.history):
                if each.ok:
                    self._consider(each)

    def _consider(self, point: Evaluation) -> bool:
        """Return whether it is an improvement."""
        on_front = len(point.costs) > 1 and self.problem.feasible(point) and self.front.add(point)
        if (rank := self.problem.rank(point)) < self._best_rank:
            self.best, self._best_rank = point, rank
            self.verdict = self.verdict or self._goal.verdict(self.problem, point)
        return on_front or self.best is point
