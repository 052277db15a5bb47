"""One number that weighs the objective against the nonlinear constraints.

    merit = cost + penalty * |weights * violations|

This is the exact l2 penalty of Nocedal and Wright, Numerical Optimization (2006), section 18.3.

Postcondition of `adjust`: a step that lowers the models' violation lowers their merit too.
"""

import math

import numpy as np

from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.samples import Samples
from aiohops.citizens.trust_region.subproblem import Step
from aiohops.problem.arrays import Matrix, Vector, every, length, lengths

# The penalty is kept between these multiples of the least that makes it exact.
_LEAST, _USUAL, _MOST = 1.5, 2.0, 5.0
# A weight follows the slope of its constraint only once they differ this much.
_WEIGHT_SLACK = 10.0
# No gain in the objective is worth more violation than this multiple of the first.
_FUNNEL = 3.0


class Merit:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.weights: Vector | None = None
        self.penalty = 0.0
        self._funnel = math.inf

    def _breaches(self, values: Matrix) -> Matrix:
        breaches = self._samples.breaches(values)
        return breaches if self.weights is None else breaches * self.weights

    def violation(self, y: Vector) -> float:
        return length(self._breaches(y))

    def __call__(self, y: Vector) -> float:
        return float(y[0] + self.penalty * self.violation(y) if len(y) > 1 else y[0])

    def admits(self, y: Vector, centre: Vector) -> bool:
        """Whether y may take the centre's place. Until the constraints are weighed, none may."""
        if len(y) == 1:
            return True
        if self.weights is None:
            return False
        violation = self.violation(y)
        return violation <= self._funnel or violation <= self.violation(centre)

    def prefers(self, y: Vector, centre: Vector) -> bool:
        return self(y) < self(centre) and self.admits(y, centre)

    def order(self, values: Matrix) -> list[int]:
        """Some rows, from the best on. The centre's is the first that is given."""
        violations = lengths(self._breaches(values))
        merits = values[:, 0] + self.penalty * violations
        admitted = violations <= max(self._funnel, violations[0])
        return [*np.where(admitted, merits, np.inf).argsort(kind="stable").tolist()]

    def weigh(self, model: Model, values: Matrix, radius: float) -> None:
        """Make the constraints about equally steep, whatever their units."""
        slopes = lengths(model.gradients[1:]) * model.rates[1:]
        steepness = slopes + np.abs(self._samples.breaches(values[0])) / (1e3 * radius)
        if not every(steepness > 0):
            steepness = np.where(steepness > 0, steepness, steepness.max() or 1.0)
        weights = np.exp(np.log(steepness).sum() / len(steepness)) / steepness
        if self.weights is not None:
            raised = np.maximum(self.weights, weights / _WEIGHT_SLACK)
            self.weights = np.minimum(raised, weights * _WEIGHT_SLACK)
            return
        self.weights = weights
        change = np.median(np.abs(values[:, 1:] - values[0, 1:]) @ weights)
        self._funnel = max(_FUNNEL * self.violation(values[0]), float(change))

    def adjust(self, model: Model, step: Step) -> bool:
        """Set the penalty so that the step lowers the merit. Return whether it rose."""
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
        if self.penalty < _LEAST * needed:
            self.penalty = _USUAL * needed
            return True
        if step.restores and self.penalty > _MOST * needed:
            self.penalty = max(self.penalty / 2, _USUAL * needed)
        return False
