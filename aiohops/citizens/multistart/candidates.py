"""Which sampled point to descend from next."""

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

# The latest this many points are compared, so that the cost of one does not grow with the run.
_REMEMBERED = 1024


class Candidates:
    """A point that is far from any better one probably lies in a basin of its own.

    This is the nearest-better clustering of Preuss, without a threshold: the farthest goes first.
    """

    def __init__(self, problem: Problem, widths: Vector) -> None:
        self._problem, self._widths = problem, widths
        self._points = np.zeros((_REMEMBERED, problem.n))
        self._ranks = np.zeros((_REMEMBERED, 2))
        self._isolation = np.full(_REMEMBERED, -np.inf)
        """The distance to the nearest better point, or minus infinity for what is no start."""
        self._count = 0

    @property
    def any(self) -> bool:
        return bool(self._isolation.max() > 0)

    def add(self, point: Evaluation, is_start: bool = True) -> None:
        """Local optima are added too, as no starts, to discourage those near them."""
        if not point.ok:
            return
        known, slot = min(self._count, _REMEMBERED), self._count % _REMEMBERED
        violation, cost = self._problem.rank(point)[0], point.cost
        violations, costs = self._ranks[:known].T
        better = (violations < violation) | ((violations == violation) & (costs <= cost))
        distances = np.linalg.norm((self._points[:known] - point.x) / self._widths, axis=1)
        isolation = self._isolation[:known]
        np.minimum(isolation, distances, out=isolation, where=~better)
        self._points[slot], self._ranks[slot] = point.x, (violation, cost)
        self._isolation[slot] = distances[better].min(initial=np.inf) if is_start else -np.inf
        self._count += 1

    def take(self) -> Vector | None:
        if not self.any:
            return None
        slot = int(self._isolation.argmax())
        self._isolation[slot] = -np.inf
        x: Vector = self._points[slot].copy()
        return x
