"""The unit in which the penalty measures each constraint, lest pascals outweigh kilograms.

In the natural unit, a step across the constraint costs about as much as the objective gains by it:

    unit = (change in the constraint per step) / (change in the objective per step) ** (1 / power)

Far from a constraint its slope may be quite another, as with exp(x). So a penalty may be made
heavier anywhere, which is safe, but lighter only among points on both sides of the constraint.
"""

from collections.abc import Sequence

import numpy as np

from aiohops.citizens.gss.penalty import Penalty
from aiohops.citizens.local.stand_ins import outputs
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.feasibility import HUGE
from aiohops.problem.region import Region
from aiohops.problem.values import Values

# A unit within this factor of the natural one is kept, since a change costs a subproblem.
_NEAR_ENOUGH = 3.0


def better_units(
    penalty: Penalty,
    region: Region,
    centre: Evaluation,
    points: Sequence[Evaluation],
    may_lighten: bool,
) -> Values | None:
    """From the median changes between a centre and the points round it. None if the old will do."""
    values = np.array([outputs(point) for point in (centre, *points)])
    distances = np.array([region.distance(point.x, centre.x) for point in (centre, *points)])
    real = np.where(np.abs(values) < HUGE, values, np.nan)
    changes = np.abs(real - real[0])[distances > 0] / distances[distances > 0, None]
    rates = np.array([np.median(seen) if len(seen := c[c > 0]) else np.nan for c in changes.T])
    natural = rates[1:] / rates[0] ** (1 / penalty.power)
    old = np.r_[penalty.units.ineq, penalty.units.eq] if penalty.units else np.ones(len(natural))
    is_crossed = may_lighten & (values.min(axis=0) <= 0)[1:] & (values.max(axis=0) >= 0)[1:]
    unfit = (natural < old / _NEAR_ENOUGH) | (is_crossed & (natural > old * _NEAR_ENOUGH))
    ineq, eq = np.split(np.where(unfit, natural, old), [len(centre.ineq)])
    return Values(ineq=ineq, eq=eq) if unfit.any() else None
