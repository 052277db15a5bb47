"""A descent from one assignment of the integer variables to the next.

The stages follow mixed-variable pattern search (Audet and Dennis, SIAM J. Optim. 11, 2001): poll
the neighbours on the lattice, and before giving up let their continuous variables settle too.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from aiohops.citizens.mip.moves import Lattice
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem


class Walk:
    """The best whole point so far, the trials to be made round it, and what is known of them."""

    def __init__(self, problem: Problem, step: float, rng: np.random.Generator) -> None:
        self.best: Evaluation | None = None
        self.x = problem.start
        self.moves = 0
        """How often the assignment has changed."""
        self._problem, self._lattice = problem, Lattice(problem, rng)
        self._step = step
        self._trail = [self.x]
        """The last points of the assignments before this one."""
        self._neighbours: dict[bytes, Evaluation] = {}
        self._settled: set[bytes] = set()

    def update(self, points: Iterable[Evaluation]) -> None:
        assignment = self._problem.assignment
        for point in points:
            if point.mine and point.ok:
                self._neighbours[assignment(point.x)] = point
            if not self._problem.improves(point, self.best):
                continue
            if assignment(point.x) != assignment(self.x):
                self.moves += 1
                self._trail = [self._trail[-1], self.x]
                self._step = point.note or self._step
                self._neighbours.clear()
            self.best, self.x = point, point.x

    def near_trials(self) -> Iterator[Trial]:
        """Onward, and then along the axes at ever shorter strides. Each is noted with its step."""
        x, step, lattice = self.x, self._step, self._lattice
        # From two moves back, so that the leaps grow while they succeed.
        first = lattice.beyond(x, self._trail[0]) if self.moves else [x]
        steps = [step]
        while lattice.strides(steps[-1]).max(initial=1) > 1:
            steps.append(steps[-1] / 2)
        polls = (Trial(y, step) for step in steps for y in lattice.along_axes(x, step))
        return chain(map(Trial, first), polls)

    def far_trials(self) -> Iterator[Trial]:
        return map(Trial, self._lattice.diagonals(self.x))

    def rivals(self, count: int) -> list[Vector]:
        """The best neighbours whose continuous variables have yet to be searched, best first."""
        self._settled.add(self._problem.assignment(self.x))
        fresh = (point for key, point in self._neighbours.items() if key not in self._settled)
        return [point.x for point in sorted(fresh, key=self._problem.rank)[:count]]

    def mark_searched(self, x: Vector) -> None:
        """Note that the continuous variables have been searched for this assignment, in vain."""
        self._settled.add(self._problem.assignment(x))
