"""What the cost at a point is believed to be, where single values are noisy."""

from typing import NamedTuple

from aiohops.problem.evaluation import Evaluation


class Estimate(NamedTuple):
    point: Evaluation
    cost: float
    stderr: float
    """NaN while there are too few values to tell."""

    def objective(self, maximize: bool) -> float:
        return -self.cost if maximize else self.cost
