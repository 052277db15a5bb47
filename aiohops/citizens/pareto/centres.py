"""The points of the front from which the search goes on: few, and evenly spread."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.front import Front
from aiohops.problem.problem import Problem

# A gain below this share of the spacing is real, but no reason to go on with so long a step.
_SLIGHT = 0.01
# The ends of an unbounded front are not followed beyond steps of this length.
_LONGEST_STEP = 1e14


@dataclass(eq=False)
class Centre:
    x: Vector
    point: Evaluation | None
    step: float
    polls: int = 0
    busy: bool = False
    dropped: bool = False


class Centres:
    """Until a point is feasible there is one centre: the least infeasible point, or the start."""

    def __init__(self, problem: Problem, step: float, size: int) -> None:
        self.all = [Centre(problem.start, None, step)]
        self.is_endless = False
        self._problem, self._size = problem, size
        self._front = Front()
        self._costs: Matrix = np.empty((0, 0))

    def offer(self, point: Evaluation, step: float) -> None:
        """Make a point a centre if it beats one, extends the front, or lies in a gap."""
        problem, first = self._problem, self.all[0]
        was_empty = not self._front.points
        if not problem.feasible(point):
            if was_empty and problem.better(point, first.point):
                slight = first.point and point.violation > (1 - _SLIGHT) * first.point.violation
                self._replace([True], point, step / 2 if slight else step)
            return
        if not self._front.add(point):
            return
        if was_empty:
            self._replace([True], point, step)
            return
        costs = np.array(point.costs)
        leads = self._in_spacings(self._costs - costs)  # over each centre, in each objective
        beaten, near = leads.min(axis=1) >= 0, np.abs(leads).max(axis=1) < 1
        # The step grows while an end of the front moves out, and shrinks after a slight gain.
        if (extension := leads.min(axis=0).max()) > 0:
            step = 2 * step if extension > _SLIGHT else step / 2
            gone = beaten | (near & ~self._ends(costs))
            self.is_endless |= step >= _LONGEST_STEP
            self._replace(gone, point, step if step < _LONGEST_STEP else 0.0)
        elif beaten.any():
            slight = bool(leads[beaten].max() < _SLIGHT)
            self._replace(beaten, point, step / 2 if slight else step)
        elif not near.any():
            self._replace(beaten, point, step)

    def best_in_each(self) -> list[Evaluation]:
        """The ends of the front, one for each objective. Empty until a point is feasible."""
        front = self._front
        return [front.points[row] for row in front.costs.argmin(axis=0)] if front.points else []

    def are_slight(self, gains: Vector) -> Mask:
        """Which gains, one in each objective, matter little beside the spacing."""
        return np.asarray(self._in_spacings(gains[None])[0] < _SLIGHT)

    def is_resolved(self, centre: Centre, polled: list[Evaluation]) -> bool:
        """Whether a poll changed the objectives too little to matter. At an end, all matters."""
        changes = [point.costs for point in polled if point.ok]
        if not (changes and self._front.points):
            return False
        costs = self._costs[self.all.index(centre)]
        is_end = (costs == self._costs.min(axis=0)).any()
        return not is_end and np.abs(self._in_spacings(changes - costs)).max() < _SLIGHT

    def across_gaps(self, centre: Centre) -> list[Centre]:
        """The nearest centres with room for another half way to them, and none there yet."""
        if not self._front.points or centre.dropped:
            return []
        offsets = self._in_spacings(self._costs - self._costs[self.all.index(centre)])
        lengths = np.abs(offsets).max(axis=1)
        wide = [index for index in np.argsort(lengths).tolist() if lengths[index] >= 2]
        # Another centre lies between two if it sees them at an obtuse angle (Gabriel's graph).
        between = ((offsets**2).sum(axis=1) < offsets[wide] @ offsets.T * (1 - 1e-9)).any(axis=1)
        clear = [self.all[index] for index, taken in zip(wide, between, strict=True) if not taken]
        return clear[: offsets.shape[1]]

    def _in_spacings(self, differences: Matrix) -> Matrix:
        """Differences of costs, in units of the spacing that gives the front its size."""
        ranges = np.ptp(self._front.costs, axis=0)
        ranges = np.maximum(ranges, np.abs(differences).max(axis=0))
        per_side = self._size ** (1 / max(1, len(ranges) - 1))
        spacings: Matrix = differences / np.where(ranges > 0, ranges, 1.0) * per_side
        return spacings

    def _ends(self, costs: Vector) -> Mask:
        """Which centres are still the best in some objective, beside a new point."""
        best = (self._costs == self._costs.min(axis=0)) & (self._costs < costs)
        return np.asarray(best.any(axis=1))

    def _replace(self, gone: Iterable[bool], point: Evaluation, step: float) -> None:
        for centre, dropped in zip(self.all, gone, strict=True):
            centre.dropped = bool(dropped)
        self.all = [centre for centre in self.all if not centre.dropped]
        self.all.append(Centre(point.x, point, step))
        self._costs = np.array([centre.point.costs for centre in self.all if centre.point])
