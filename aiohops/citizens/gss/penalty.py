"""The penalty functions of Griffin and Kolda, Appl. Math. Res. Express (2010)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.values import Values


def _breaches(eq: Vector, ineq: Vector) -> Vector:
    return np.concatenate([np.abs(eq), np.maximum(-ineq, 0.0)])


def _smooth_l1(eq: Vector, ineq: Vector, alpha: float) -> float:
    # 2 + 2 cosh(t) = (1 + exp(t)) (1 + exp(-t)), so an equality is a pair of inequalities.
    return alpha * float(np.logaddexp(0.0, np.concatenate([eq, -eq, -ineq]) / alpha).sum())


def _smooth_l_inf(eq: Vector, ineq: Vector, alpha: float) -> float:
    return alpha * float(np.logaddexp.reduce(np.concatenate([[0.0], eq, -eq, -ineq]) / alpha))


def _smooth_l2(eq: Vector, ineq: Vector, alpha: float) -> float:
    return math.hypot(*_breaches(eq, ineq), alpha)


_NORMS: dict[str, Callable[[Vector], float]] = {
    "L2 Squared": lambda breaches: float(breaches @ breaches),
    "L1": lambda breaches: float(breaches.sum()),
    "L2": lambda breaches: math.hypot(*breaches),
    "L_inf": lambda breaches: float(breaches.max()),
}
SMOOTHED: dict[str, Callable[[Vector, Vector, float], float]] = {
    "L1 (smoothed)": _smooth_l1,
    "L2 (smoothed)": _smooth_l2,
    "L_inf (smoothed)": _smooth_l_inf,
}
FUNCTIONS = (*_NORMS, *SMOOTHED)


@dataclass(frozen=True)
class Penalty:
    """Folds nonlinear constraints into the objective."""

    function: str = "L2 Squared"
    weight: float = 1.0
    smoothing: float = 1.0
    shifts: Values | None = None
    """Taken off the constraints. With "L2 Squared", that makes an augmented Lagrangian."""
    units: Values | None = None
    """What each constraint is divided by, if anything."""

    @property
    def power(self) -> int:
        """Of the breaches, with which the penalty grows."""
        return 2 if self.function == "L2 Squared" else 1

    def merit(self, point: Evaluation) -> float:
        """Lower is better. It is infinite for a point that failed."""
        values = point.values
        if not (values.eq or values.ineq) or point.cost == math.inf:
            return point.cost
        with np.errstate(over="ignore", invalid="ignore"):
            eq, ineq = self.in_units(*self.shifted(point))
            if self.smoothing and (smooth := SMOOTHED.get(self.function)):
                term = smooth(self.weight * eq, self.weight * ineq, self.smoothing)
            else:
                norm = _NORMS[self.function.removesuffix(" (smoothed)")]
                term = self.weight * norm(_breaches(eq, ineq))
        return math.inf if math.isnan(term) else point.cost + term

    def in_units(self, eq: Vector, ineq: Vector) -> tuple[Vector, Vector]:
        return (eq / self.units.eq, ineq / self.units.ineq) if self.units else (eq, ineq)

    def largest_breach(self, eq: Vector, ineq: Vector) -> float:
        with np.errstate(over="ignore"):
            return float(_breaches(*self.in_units(eq, ineq)).max(initial=0.0))

    def shifted(self, point: Evaluation) -> tuple[Vector, Vector]:
        """The equalities and inequalities, less the shifts."""
        if self.shifts is None:
            return point.eq, point.ineq
        return point.eq - self.shifts.eq, point.ineq - self.shifts.ineq
