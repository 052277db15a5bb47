"""The descents under way and the optima found, and when two are in the same basin."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from aiohops.citizens.nlc.settings import why_unfinished
from aiohops.engine.port import Child
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# Descents are compared this often while each gets one evaluation: the cost of that grows with
# their number, and its share of an evaluation should not.
_LOOKS_PER_ROUND = 2

Start: TypeAlias = tuple[float, ...]


@dataclass(eq=False)
class LocalDescent:
    child: Child
    start: Start
    awaited: bool
    """Whether the search goes on until it ends. If not, it only keeps idle workers busy."""
    point: Evaluation | None = None


class Basins:
    """Stops a descent that enters the basin of a better one, and lists the distinct optima."""

    def __init__(self, problem: Problem, radii: Vector, tolerance: float) -> None:
        """Two points share a basin if they are within `radii` in every variable."""
        self.running: list[LocalDescent] = []
        self.ended: list[tuple[Start, Vector | None]] = []
        """The start of each awaited descent that is over, and the optimum that it added."""
        self.optima: list[Evaluation] = []
        self._problem, self._radii = problem, radii
        # Two searches that end at one optimum differ by this: it is flat there, to second order.
        self._same_optimum = np.sqrt(tolerance) * problem.region.scaling
        self._best_rank = problem.rank(None)
        self._since_merge = 0
        self._best_end = self._best_rank, ""
        """Of the best point at which a descent ended: its rank, and why it may be no optimum."""

    @property
    def unfinished(self) -> str:
        """Why the best of the descents did not converge; empty if it did."""
        return self._best_end[1]

    @property
    def awaited(self) -> bool:
        return any(descent.awaited for descent in self.running)

    def review(self, news: int) -> list[Evaluation]:
        """Take stock after `news` more evaluations. Return the new optima."""
        known = len(self.optima)
        self._since_merge += news
        if self._since_merge * _LOOKS_PER_ROUND >= len(self.running):
            self._since_merge = 0
            self._merge()
        for descent in [descent for descent in self.running if descent.child.done]:
            self.running.remove(descent)
            point = descent.child.answer
            end = self._problem.rank(point), why_unfinished(descent.child)
            self._best_end = min(self._best_end, end)
            added = point.x if descent.child.converged and point and self.add(point) else None
            if descent.awaited:
                self.ended.append((descent.start, added))
        return self.optima[known:]

    def add(self, point: Evaluation) -> bool:
        """Take the end of a descent that converged. Return whether it is a new optimum."""
        self._best_end = min(self._best_end, (self._problem.rank(point), ""))
        if is_new := self._is_new_optimum(point):
            self.optima.append(point)
            self._best_rank = min(self._best_rank, self._problem.rank(point))
        return is_new

    def _merge(self) -> None:
        """Stop the descents that have come upon a better point."""
        moved = [descent for descent in self.running if descent.child.answer is not descent.point]
        if not moved:
            return
        for descent in moved:
            descent.point = descent.child.answer
        rank = self._problem.rank
        holders: list[tuple[LocalDescent | None, Evaluation]] = [(None, p) for p in self.optima]
        holders += [(descent, descent.point) for descent in self.running if descent.point]
        places = np.array([point.x for _, point in holders])
        for descent in moved:
            assert descent.point is not None
            own = rank(descent.point)
            if own < self._best_rank:
                self._best_rank, descent.awaited = own, True
            for index in np.flatnonzero(self._share_basin(places, descent.point.x)):
                other, point = holders[index]
                if other is descent or (other and other.child.done) or rank(point) > own:
                    continue
                descent.child.stop()
                if other is not None:
                    other.awaited |= descent.awaited
                break

    def _share_basin(self, places: Matrix, x: Vector) -> Mask:
        return np.asarray((abs(places - x) < self._radii).all(axis=1))

    def _is_new_optimum(self, point: Evaluation) -> bool:
        if not self._problem.feasible(point):
            return False
        places = np.reshape([each.x for each in self.optima], (-1, len(point.x)))
        near = np.flatnonzero(self._share_basin(places, point.x))
        distinct = (abs(places - point.x) > self._same_optimum).any(axis=1).all()
        return bool(distinct) and all(self._problem.better(point, self.optima[k]) for k in near)
