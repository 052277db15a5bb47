"""The model search with integer variables.

A first descent takes steps that are rounded to whole values. When those no longer move the
integers, they are held, and each neighbouring assignment gets a short descent of its own in the
continuous variables, until none is better. That is the extended poll of Audet and Dennis, SIAM J.
Optim. 11 (2001). Every other option of a choice is a neighbour too. Its descent also moves the
integers, and if it takes the lead, it is the new first descent.
"""

import math
from collections.abc import Iterator

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.trust_region.descent import Descent, ModelTrial
from aiohops.citizens.trust_region.samples import Sample
from aiohops.citizens.trust_region.search import ModelSearch
from aiohops.problem.arrays import Vector, length
from aiohops.problem.lattice import after_move
from aiohops.problem.problem import Problem

# A neighbour is dropped if this many times its likely gain would not catch up, or after so many
# evaluations per variable.
_OPTIMISM, _PATIENCE = 3.0, 25
# Models of few points may see no gain where there is much. So the likely gain is at least that of
# the last so many evaluations per variable.
_LATELY = 2
# Before the search ends, the hopeless integers (not choices) go on, and are judged by this many.
_THOROUGHLY = 4
# The first radius with another option, as a share of the very first.
_ADAPTING = 0.4


class LatticeSearch(ModelSearch):
    def __init__(self, problem: Problem, rng: np.random.Generator, tol: float | None) -> None:
        super().__init__(problem, rng, tol)
        self._whole = self._first.frame.whole
        self._rivals: dict[Descent, list[float]] = {}
        """The neighbours' descents, each with the cost at its centre after every answer."""
        self._dropped: dict[Descent, list[float]] = {}
        """Those of this leader's that seemed hopeless, and have not had their second chance."""
        self._is_thorough = False
        self._tried: set[bytes] = set()
        self._choices_varied: set[bytes] = set()
        self._starts: Iterator[Vector] | None = self._neighbours()
        """None once all the leader's neighbours have been tried."""

    @property
    def _finished(self) -> bool:
        lost = self._leader.centre is None
        held = not self._leader.frame.whole.any()
        untried = self._starts or self._rivals or self._dropped
        return self._leader.done and (lost or (held and not untried))

    def _next_trial(self) -> ModelTrial | None:
        if self._leader.frame.whole.any():
            self._first = first = self._leader
            if (trial := first.ask()) or not (first.done and first.centre):
                return trial
            self._lead(self._with_integers_fixed(first.x, first.radius.size / 2))
        return self._leader.ask() or self._ask_rivals()

    def _turn_order(self, rival: Descent) -> float:
        """All other options are tried as they are, and then adapted to in order of that value."""
        if self._choices(rival.x) == self._choices(self._leader.x):
            return math.inf
        return self._leader.merit(rival.centre.y) if rival.centre and rival.told else -math.inf

    def _ask_rivals(self) -> ModelTrial | None:
        if self._starts and self._choices(x := self._leader.x) not in self._choices_varied:
            self._choices_varied.add(self._choices(x))
            options = [*self._problem.other_options(x)]
            options = [y for y in options if self._choices(y) not in self._choices_varied]
            for option in self._first.rng.permutation(options):
                self._rivals[self._with_choices_fixed(option)] = []
        while True:
            for rival in sorted(self._rivals, key=self._turn_order):
                if len(rival.pending) <= rival.frame.d and (trial := rival.ask()):
                    return trial
                if rival.done:
                    self._review(rival)
            if self._starts and (start := next(self._starts, None)) is not None:
                self._rivals[self._with_integers_fixed(start)] = []
                continue
            self._starts = None
            if self._rivals or not (self._dropped and self._leader.done):
                return None
            self._rivals, self._dropped, self._is_thorough = self._dropped, {}, True

    def _with_choices_fixed(self, x: Vector) -> Descent:
        """A descent from x that holds only its choices."""
        first, problem = self._first, self._problem
        frame = Frame.within(problem.fixing(problem.unordered, x), first.frame.inverse)
        return Descent(frame, _ADAPTING, self._samples, first.rng, first.tolerance, self._leader)

    def _with_integers_fixed(self, x: Vector, radius: float = 0.0) -> Descent:
        """A descent from x that holds its integers."""
        first = self._first
        self._tried.add(self._problem.assignment(x))
        frame = Frame.within(self._problem.fixing(self._problem.integer, x), first.frame.inverse)
        radius = radius or length(first.frame.offsets(self._leader.x, x)) / 5
        return Descent(frame, radius, self._samples, first.rng, first.tolerance, self._leader)

    def _choices(self, x: Vector) -> bytes:
        return (x[self._problem.unordered] + 0.0).tobytes()

    def _lead(self, descent: Descent) -> None:
        if self._choices(descent.x) != self._choices(self._leader.x):
            self._rivals.clear()
        self._leader, self._starts = descent, self._neighbours()
        self._dropped, self._is_thorough = {}, False

    def _review(self, descent: Descent) -> None:
        if descent not in self._rivals:
            return
        if descent.centre is not None:
            # The cost, not the merit: a violation may yet go at no cost.
            self._rivals[descent].append(descent.centre.y[0])
        if descent.centre is not None and self._overtakes(descent.centre):
            del self._rivals[descent]
            self._lead(descent)
        elif descent.done or descent.told > _PATIENCE * (descent.frame.d + 1):
            del self._rivals[descent]
        elif self._is_hopeless(descent):
            costs = self._rivals.pop(descent)
            if not self._is_thorough and self._choices(descent.x) == self._choices(self._leader.x):
                self._dropped[descent] = costs

    def _is_hopeless(self, rival: Descent) -> bool:
        leader, d = self._leader, rival.frame.d
        span = (_THOROUGHLY if self._is_thorough else _LATELY) * (d + 1)
        least = span if self._is_thorough else d + 3
        if not (leader.centre and leader.feasible and rival.centre and rival.told >= least):
            return False
        costs = self._rivals[rival][-span - 1 :]
        likely_gain = max(rival.expected_gain, costs[0] - costs[-1])
        return bool(costs[-1] - _OPTIMISM * likely_gain >= leader.centre.y[0])

    def _follow(self, sample: Sample) -> None:
        if self._choices(sample.x) != self._choices(self._leader.x):
            self._lead(self._with_choices_fixed(sample.x))
        elif self._leader.frame.problem.objection(sample.x):
            self._lead(self._with_integers_fixed(sample.x))
        self._leader.follow(sample)

    def _neighbours(self) -> Iterator[Vector]:
        """Feasible points at which an integer has moved by one."""
        problem, x = self._problem, self._leader.x
        axes = np.eye(problem.n)[self._whole]
        for move in *axes, *-axes:
            if (problem.region.clip(x + move) != x + move)[self._whole].any():
                continue
            start = after_move(problem.region, problem.integer, x, move)
            if start is not None and problem.assignment(start) not in self._tried:
                yield start
