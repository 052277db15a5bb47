"""How the penalty and the tolerance change from one subproblem to the next.

The rules are those of Griffin and Kolda, Appl. Math. Res. Express (2010). With multipliers, they
are those of Lewis and Torczon's augmented Lagrangian pattern search, SIAM J. Optim. 12 (2002).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aiohops.citizens.gss.penalty import SMOOTHED
from aiohops.citizens.nlc.settings import INITIAL_STEP_TOLERANCE, PenaltySettings
from aiohops.citizens.nlc.units import better_units
from aiohops.citizens.slopes import Slopes
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values

# A pattern search places its answer to within a few times its tolerance, and no better.
_ERROR_IN_TOLERANCES = 4
# Multipliers that cut the residual to this share in a subproblem need no heavier penalty.
_GOOD_REDUCTION = 0.5
# A subproblem starts this many times above its tolerance, as its steps cannot grow.
_STEP_IN_TOLERANCES = 16
# A subproblem has no floor, or none nearby, once it is this many first steps from its start and
# this many times as infeasible.
_ASTRAY = 20
# Noise can keep a point moving for ever. This many subproblems at the heaviest weight are enough.
_PATIENCE = 20
# Smoothing lets each constraint be broken by about this share of the smoothing value.
_SMOOTHING_SHARE = 0.2
# How often it goes on from a better point that lay along the constraints from its answer.
_MOST_STALLS = 10
# The units may change so often, and only above this tolerance: shorter steps show mostly rounding.
_MOST_UNIT_CHANGES, _COARSE = 10, 1e-3

_ADVICE = "Try Auto, or make the objective and the constraints alike in size."
_TOO_LIGHT = f"Even the heaviest penalty does not hold the search to the constraints. {_ADVICE}"
_STALLED = f"The search keeps stalling on the constraints. {_ADVICE}"


class Schedule:
    """The next subproblem: minimize `penalty.merit` from `x`, from `step` down to `tolerance`."""

    def __init__(self, settings: PenaltySettings, problem: Problem) -> None:
        self._settings, self._problem = settings, problem
        self._final = settings._final_tolerance(problem)
        self._longest = settings._first_step(problem)
        self.x, self.step, self.penalty = problem.start, self._longest, settings._penalty()
        self.tolerance = max(settings.initial_step_tolerance or INITIAL_STEP_TOLERANCE, self._final)
        self.finished, self.gave_up = False, ""
        self._multipliers = settings.use_multipliers and self.penalty.power == 2
        self._residual = np.inf
        self._violation = 0.0
        self._patience, self._stalls, self._unit_changes = _PATIENCE, 0, 0

    def state(self) -> dict[str, Any]:
        """What a later run needs to begin the next subproblem again."""
        penalty, shifts, units = self.penalty, self.penalty.shifts, self.penalty.units
        return {
            "x": self.x,
            "lengths": (self.step, self.tolerance),
            "penalty": (penalty.weight, penalty.smoothing),
            "shifts": shifts and (shifts.ineq, shifts.eq),
            "units": units and (units.ineq, units.eq),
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
        if units := state.get("units"):
            self.penalty = replace(self.penalty, units=Values(None, *units))

    def better_units(
        self, answer: Evaluation, points: Sequence[Evaluation], may_lighten: bool = False
    ) -> Values | None:
        """A weight that the user gave is in the user's own units, which then stay."""
        is_free = self._settings.penalty_parameter is None
        if is_free and self._unit_changes < _MOST_UNIT_CHANGES and self.tolerance >= _COARSE:
            return better_units(self.penalty, self._problem.region, answer, points, may_lighten)
        return None

    def change_units(
        self, answer: Evaluation, points: Sequence[Evaluation], converged: bool
    ) -> bool:
        """After a subproblem. Return whether it has to be solved again, in better units."""
        if units := self.better_units(answer, points, may_lighten=converged):
            self.penalty = replace(self.penalty, units=units, shifts=None)
            self.x, self.step = min([answer, *points], key=self.penalty.merit).x, self._longest
            self._residual, self._violation = np.inf, 0.0
            self._unit_changes += 1
        return units is not None

    def drop_penalty(self) -> None:
        """Without nonlinear constraints, one search to the final tolerance is all it takes."""
        self.tolerance, self.finished = self._final, True

    def is_astray(self, point: Evaluation) -> bool:
        """Whether a subproblem is running away from the constraints, its penalty too light."""
        violation = self.penalty.largest_breach(point.eq, point.ineq)
        if violation <= _ASTRAY * max(1.0, self._violation):
            return False
        distance = self._problem.region.distance(point.x, self.x)
        if distance <= self._longest:  # still at the start, which shows what is usual
            self._violation = violation
        return distance > _ASTRAY * self._longest

    def try_again(self) -> None:
        """After a subproblem that went astray."""
        if not self._raise_weight():
            self.finished, self.gave_up = True, _TOO_LIGHT

    def go_on_from(self, x: Vector) -> None:
        """After an end that has proved to be no optimum."""
        self._stalls += 1
        self.step = min(self._longest, max(self._problem.region.distance(x, self.x), self.step))
        self.x, self.finished = x, self._stalls > _MOST_STALLS
        self.gave_up = _STALLED if self.finished else ""

    def advance(self, answer: Evaluation, converged: bool, slopes: Slopes, mended: bool) -> None:
        """After a subproblem. `mended` says that its answer is feasible, or its correction is."""
        settings, shifts = self._settings, self.penalty.shifts
        moved = self._problem.region.distance(answer.x, self.x)
        # An inequality that has a multiplier must hold with no slack, so slack counts as a breach.
        eq, ineq = answer.eq, -np.abs(np.minimum(answer.ineq, shifts.ineq if shifts else 0.0))
        breaches, residual = Values(eq=eq, ineq=ineq), self.penalty.largest_breach(eq, ineq)
        met = self._problem.meets_constraints(breaches, breaches.violation)
        close = met or slopes.distance(eq, ineq) <= _ERROR_IN_TOLERANCES * self.tolerance
        last = self.tolerance <= self._final or settings.step_tolerance_decrease == 1
        self.finished = last and converged and close and mended

        if self._multipliers:
            is_slow = not close and residual > _GOOD_REDUCTION * self._residual
            too_light = is_slow or (last and not mended)
            eq, ineq = self.penalty.shifted(answer)
            self.penalty = replace(self.penalty, shifts=Values(eq=-eq, ineq=np.maximum(-ineq, 0)))
        else:
            too_light = not met and (last or residual > self._smoothing_allowance(answer))
        if too_light and not self._raise_weight() and converged and not self.finished:
            self._patience -= 1
            is_stuck = (moved <= self.tolerance and not mended) or (last and not moved)
            if is_stuck or not self._patience:
                self.finished, self.gave_up = True, _TOO_LIGHT

        least = min(self.penalty.smoothing, settings.smoothing_value_minimum)
        smoothing = max(least, self.penalty.smoothing * settings.smoothing_value_decrease)
        self.penalty = replace(self.penalty, smoothing=smoothing)
        self.x, self._residual = answer.x, residual
        self._violation = self.penalty.largest_breach(answer.eq, answer.ineq)
        self.tolerance = max(self._final, self.tolerance * settings.step_tolerance_decrease)
        self.step = min(self._longest, max(moved, _STEP_IN_TOLERANCES * self.tolerance))

    def _smoothing_allowance(self, answer: Evaluation) -> float:
        """The violation that smoothing alone may account for."""
        count = len(answer.values.eq) + len(answer.values.ineq)
        is_smoothed = self.penalty.function in SMOOTHED
        return is_smoothed * _SMOOTHING_SHARE * self.penalty.smoothing * count

    def _raise_weight(self) -> bool:
        settings, old, shifts = self._settings, self.penalty.weight, self.penalty.shifts
        new = min(old * settings.penalty_parameter_increase, settings.penalty_parameter_maximum)
        if shifts and new:  # a multiplier is twice the weight times the shift, and is to stay
            shifts = Values(None, *(np.multiply(s, old / new) for s in (shifts.ineq, shifts.eq)))
        self.penalty = replace(self.penalty, weight=new, shifts=shifts)
        return new > old
