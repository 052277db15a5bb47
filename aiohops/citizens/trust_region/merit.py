"""One number that weighs the objective against the nonlinear constraints.

    merit = cost + penalty * |weights * violations|

This is the exact l2 penalty of Nocedal and Wright, Numerical Optimization (2006), section 18.3.

Postcondition of `adjust`: a step that lowers the models' violation lowers their merit too.
"""

import numpy as np

from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.samples import Samples
from aiohops.citizens.trust_region.subproblem import Step
from aiohops.problem.arrays import Matrix, Vector, every, length, lengths

# Multiples of the least penalty that is exact: once below the first, it is raised to the second.
_LEAST, _USUAL = 1.5, 2.0
# A weight follows the slope of its constraint only once they differ this much.
_WEIGHT_SLACK = 10.0


class Merit:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.weights: Vector | None = None
        self.penalty = 0.0

    def _breaches(self, values: Matrix) -> Matrix:
        breaches = self._samples.breaches(values)
        return breaches if self.weights is None else breaches * self.weights

    def violation(self, y: Vector) -> float:
        return length(self._breaches(y))

    def __call__(self, y: Vector) -> float:
        return float(y[0] + self.penalty * self.violation(y) if len(y) > 1 else y[0])

    def prefers(self, y: Vector, centre: Vector) -> bool:
        """Whether y should take the centre's place. Until the constraints are weighed, none may."""
        return self(y) < self(centre) and (len(y) == 1 or self.weights is not None)

    def order(self, values: Matrix) -> list[int]:
        """Some rows, from the best on. The centre's is the first that is given."""
        merits = values[:, 0] + self.penalty * lengths(self._breaches(values))
        return [*merits.argsort(kind="stable").tolist()]

    def weigh(self, model: Model, centre: Vector, radius: float) -> None:
        """Make the constraints about equally steep, whatever their units."""
        slopes = lengths(model.gradients[1:]) * model.rates[1:]
        steepness = slopes + np.abs(self._samples.breaches(centre)) / (1e3 * radius)
        if not every(steepness > 0):
            steepness = np.where(steepness > 0, steepness, steepness.max() or 1.0)
        weights = np.exp(np.log(steepness).sum() / len(steepness)) / steepness
        if self.weights is not None:
            weights = self.weights.clip(weights / _WEIGHT_SLACK, weights * _WEIGHT_SLACK)
        self.weights = weights

    def adjust(self, model: Model, step: Step) -> bool:
        """Raise the penalty so that the step lowers the merit. Return whether it rose."""
        if self.weights is None:
            return False
        here, there = model.smoothed, step.predicted
        slopes = lengths(model.gradients) * model.rates
        needed = 1e-3 * slopes[0] / max(length(slopes[1:] * self.weights), 1e-100) or 1e-8
        if step.restores:
            prices = step.multipliers * model.rates[0] / model.rates[1:]
            needed = max(needed, length(prices / self.weights))
        if (relief := self.violation(here) - self.violation(there)) > 0:
            needed = max(needed, float((there[0] - here[0]) / relief))
        if rises := bool(self.penalty < _LEAST * needed):
            self.penalty = _USUAL * needed
        return rises
