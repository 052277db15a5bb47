"""What the cost at a point is believed to be, where single values are noisy."""

from typing import NamedTuple

from aiohops.problem.evaluation import Evaluation

LOST_IN_NOISE = (
    "The objective changes less than its noise wherever the search has looked. Lower the noise, "
    "try another start, or give a larger scaling."
)


class Estimate(NamedTuple):
    point: Evaluation
    cost: float
    stderr: float
    """NaN while there are too few values to tell."""
    flat: bool = False
    """Whether noise alone could explain every value so far."""

    def objective(self, maximize: bool) -> float:
        return -self.cost if maximize else self.cost
