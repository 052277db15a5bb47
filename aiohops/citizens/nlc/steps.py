"""Steps onto and along the constraints, from the slopes that a subproblem's last polls show."""

import math

from aiohops.citizens.slopes import Slopes
from aiohops.engine.port import Port
from aiohops.problem.arrays import length
from aiohops.problem.evaluation import Evaluation

# Newton's method needs no more steps than this where it works at all.
_CORRECTIONS = 6
# Enough to go from the first step along the constraints to far beyond any bounds.
_DOUBLINGS = 30


async def onto_constraints(port: Port, point: Evaluation, slopes: Slopes) -> Evaluation:
    """A penalty only approaches them, and a pattern seldom hits them."""
    before = None
    for _ in range(_CORRECTIONS):
        if (x := slopes.correction(point, before)) is None:
            break
        before, point = point, await port.evaluate(x)
    return point


async def along_constraints(
    port: Port, answer: Evaluation, slopes: Slopes, tolerance: float
) -> Evaluation | None:
    """A clearly better feasible point, if a search has only stalled in the valley of a penalty.

    Near an optimum the objective changes with the square of the distance. So there a step of the
    root of the tolerance gains less than the objective changes over one tolerance.
    """
    if not answer.costs:
        return None
    problem, best, lowest = port.problem, answer, answer.cost
    slope = length(slopes.gradients()[0])
    x = slopes.descent([0], math.sqrt(tolerance))
    for _ in range(_DOUBLINGS):
        if x is None:
            break
        point = await onto_constraints(port, await port.evaluate(x), slopes)
        if not problem.feasible(point):
            break
        # What it gains by using up the tolerance on the constraints does not count.
        cost = point.cost + slope * slopes.distance(point.eq, point.ineq.clip(max=0))
        if not cost < lowest:
            break
        best, lowest, x = point, cost, problem.region.project(2 * point.x - answer.x)
    return best if answer.cost - lowest > tolerance * slope else None
