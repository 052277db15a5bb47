"""The points that no other beats in every objective."""

import numpy as np

from aiohops.problem.arrays import Matrix
from aiohops.problem.evaluation import Evaluation


class Front:
    def __init__(self) -> None:
        self.points: list[Evaluation] = []
        self.costs: Matrix = np.empty((0, 0))

    def add(self, point: Evaluation) -> bool:
        """Keep the point unless one here is as good in all objectives. Drop those that it beats."""
        costs = np.array(point.costs)
        if not self.points:
            self.points, self.costs = [point], costs[None]
            return True
        if (self.costs <= costs).all(axis=1).any():
            return False
        kept = (self.costs < costs).any(axis=1)
        if not kept.all():
            self.points = [self.points[index] for index in np.flatnonzero(kept)]
        self.points.append(point)
        self.costs = np.vstack([self.costs[kept], costs])
        return True
