"""How the penalty and the tolerance change from one subproblem to the next.

The rules are those of Griffin and Kolda, Appl. Math. Res. Express (2010). With multipliers, they
are those of Lewis and Torczon's augmented Lagrangian pattern search, SIAM J. Optim. 12 (2002).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from aiohops.citizens.gss.penalty import SMOOTHED
from aiohops.citizens.nlc.settings import INITIAL_STEP_TOLERANCE, PenaltySettings
from aiohops.citizens.slopes import Slopes
from aiohops.problem.arrays import frozen
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values

# A pattern search places its answer to within a few times its tolerance, and no better.
_BLUR = 4
# Multipliers that cut the residual to this share in a subproblem need no heavier penalty.
_HEADWAY = 0.5
# A subproblem starts this many times above its tolerance, as its steps cannot grow.
_HEADROOM = 16
# A subproblem has no floor, or none nearby, once it is this many first steps from its start and
# this many times as infeasible.
_ASTRAY = 20
# Noise can keep a point moving for ever. This many subproblems at the heaviest weight are enough.
_PATIENCE = 20


class Schedule:
    """The next subproblem: minimize `penalty.merit` from `x`, from `step` down to `tolerance`."""

    def __init__(self, settings: PenaltySettings, problem: Problem) -> None:
        self._settings, self._problem = settings, problem
        self._final = settings._final_tolerance(problem)
        self._longest = settings.initial_step or problem.initial_step
        self.x, self.step, self.penalty = problem.start, self._longest, settings._penalty()
        self.tolerance = max(settings.initial_step_tolerance or INITIAL_STEP_TOLERANCE, self._final)
        self.finished = False
        self._multipliers = settings.use_multipliers and self.penalty.function == "L2 Squared"
        self._residual = np.inf
        self._violation = 0.0
        self._patience = _PATIENCE

    def state(self) -> dict[str, Any]:
        """What a later run needs to begin the next subproblem again."""
        penalty, shifts = self.penalty, self.penalty.shifts
        return {
            "x": self.x,
            "lengths": (self.step, self.tolerance),
            "penalty": (penalty.weight, penalty.smoothing),
            "shifts": shifts and (shifts.ineq, shifts.eq),
            "progress": (self._residual, self._violation, self._patience),
        }

    def restore(self, state: dict[str, Any]) -> None:
        (weight, smoothing), shifts = map(float, state["penalty"]), state["shifts"]
        shifts = shifts and Values(None, *shifts)
        self.penalty = replace(self.penalty, weight=weight, smoothing=smoothing, shifts=shifts)
        self.x, (self.step, tolerance) = frozen(state["x"]), map(float, state["lengths"])
        self.tolerance = max(tolerance, self._final)
        self._residual, self._violation, patience = map(float, state["progress"])
        self._patience = max(1, int(patience))

    def drop_penalty(self) -> None:
        """Without nonlinear constraints, one search to the final tolerance is all it takes."""
        self.tolerance, self.finished = self._final, True

    def is_astray(self, point: Evaluation) -> bool:
        """Whether a subproblem is running away from the constraints, its penalty too light."""
        if point.violation <= _ASTRAY * max(1.0, self._violation):
            return False
        distance = self._problem.region.distance(point.x, self.x)
        if distance <= self._longest:  # still at the start, which shows what is usual
            self._violation = point.violation
        return distance > _ASTRAY * self._longest

    def try_again(self) -> None:
        """After a subproblem that went astray."""
        self.finished = not self._raise_weight()

    def advance(self, answer: Evaluation, converged: bool, slopes: Slopes, mended: bool) -> None:
        """After a subproblem. `mended` says that its answer is feasible, or its correction is."""
        settings, shifts = self._settings, self.penalty.shifts
        moved = self._problem.region.distance(answer.x, self.x)
        residuals = answer.eq, np.minimum(answer.ineq, shifts.ineq if shifts else 0.0)
        residual = float(np.abs(np.concatenate(residuals)).max())
        met = self._problem.meets_constraints(Values(None, -abs(residuals[1]), answer.eq), residual)
        close = met or slopes.distance(*residuals) <= _BLUR * self.tolerance
        last = self.tolerance <= self._final or settings.step_tolerance_decrease == 1
        self.finished = last and converged and close and mended

        if self._multipliers:
            too_light = (not close and residual > _HEADWAY * self._residual) or (
                last and not mended
            )
            eq, ineq = self.penalty.shifted(answer)
            self.penalty = replace(self.penalty, shifts=Values(eq=-eq, ineq=np.maximum(-ineq, 0)))
        else:
            too_light = not met and (last or residual > self._blurred(answer))
        if too_light and not self._raise_weight() and converged:
            self._patience -= 1
            self.finished |= not self._patience or (moved <= self.tolerance and not mended)
            self.finished |= last and not moved

        least = min(self.penalty.smoothing, settings.smoothing_value_minimum)
        smoothing = max(least, self.penalty.smoothing * settings.smoothing_value_decrease)
        self.penalty = replace(self.penalty, smoothing=smoothing)
        self.x, self._residual, self._violation = answer.x, residual, answer.violation
        self.tolerance = max(self._final, self.tolerance * settings.step_tolerance_decrease)
        self.step = min(self._longest, max(moved, _HEADROOM * self.tolerance))

    def _blurred(self, answer: Evaluation) -> float:
        """The violation that smoothing alone may account for."""
        count = len(answer.values.eq) + len(answer.values.ineq)
        return self.penalty.smoothing * count / 5 if self.penalty.function in SMOOTHED else 0.0

    def _raise_weight(self) -> bool:
        settings, old, shifts = self._settings, self.penalty.weight, self.penalty.shifts
        new = min(old * settings.penalty_parameter_increase, settings.penalty_parameter_maximum)
        if shifts and new:  # a multiplier is twice the weight times the shift, and is to stay
            shifts = Values(None, *(np.multiply(s, old / new) for s in (shifts.ineq, shifts.eq)))
        self.penalty = replace(self.penalty, weight=new, shifts=shifts)
        return new > old
