"""Minimizes each objective alone, which shows whether a front has truly been reached.

The polls of a multisearch end at a coarse step. So they can stall in a narrow valley, on rounded
output or in small units, where the model search and its poll go on.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aiohops.citizens.certified import POLLS
from aiohops.citizens.local.driver import Search
from aiohops.citizens.poll.search import CREEPING, PollSearch
from aiohops.citizens.trust_region import model_search
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem

# Evaluations per variable for one end, since its objective may have no floor.
_MOST_EVALUATIONS = 100


class _End:
    """A model search and then a poll, which see only one objective of each point."""

    def __init__(
        self, problem: Problem, objective: int, start: Evaluation, rng: np.random.Generator
    ) -> None:
        self._problem, self._objective = problem, objective
        self.left = _MOST_EVALUATIONS * (problem.n + 1)
        self._search: Search = model_search(problem.continuing(start.x, None), rng, None)
        self.tell(start, None)

    def tell(self, point: Evaluation, trial: Trial | None) -> None:
        costs = (point.costs[self._objective] if point.ok else math.inf,)
        self._search.tell(point._replace(costs=costs, trial=trial))

    def ask(self) -> Trial | None:
        trial = self._search.ask() if self.left else None
        if trial is None and self.left and not isinstance(self._search, PollSearch):
            answer, steps, done, _ = self._search.standing()
            if done and answer is not None:
                self._search = PollSearch(self._problem.continuing(answer.x, steps), None, POLLS)
                trial = self._search.ask()
        self.left -= trial is not None
        return trial

    @property
    def why_blind(self) -> str:
        """The reason if its poll could not tell better from worse, as on a plateau; else empty."""
        reason = self._search.standing().gave_up if isinstance(self._search, PollSearch) else ""
        return "" if reason == CREEPING else reason


class _EndNote(NamedTuple):
    end: _End
    trial: Trial


class EndSearches:
    """The first has first claim on the workers, and each hears the points of all."""

    def __init__(
        self, problem: Problem, starts: Sequence[Evaluation], rng: np.random.Generator
    ) -> None:
        """`starts` has the best point so far in each objective."""
        self.unanswered = 0
        single = replace(problem, counts=problem.counts and problem.counts._replace(objectives=1))
        self._ends = [_End(single, index, start, rng) for index, start in enumerate(starts)]

    def advance(self, points: Iterable[Evaluation], workers: int) -> list[Trial]:
        """Hear points, and give trials for the free workers. It is over when all are answered."""
        batch: list[Trial] = []
        with np.errstate(all="ignore"):  # far from its points a model may overflow
            for point in points:
                self.unanswered -= point.mine
                asker, asked = point.note or (None, None)
                for end in self._ends:
                    end.tell(point, asked if end is asker else None)
            for end in self._ends:
                while self.unanswered + len(batch) < workers and (trial := end.ask()):
                    batch.append(trial._replace(note=_EndNote(end, trial)))
        self.unanswered += len(batch)
        return batch

    @property
    def why_blind(self) -> str:
        """One objective may well be level. Only if no poll saw a slope is there a reason."""
        reasons = [end.why_blind for end in self._ends]
        return reasons[0] if all(reasons) else ""

    @property
    def ran_out(self) -> bool:
        """Whether one was still on its way when it had used up its evaluations."""
        return not all(end.left for end in self._ends)
