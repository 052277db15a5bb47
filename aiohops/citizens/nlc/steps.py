"""Steps onto and along the constraints, from the slopes that a subproblem's last polls show."""

import math

from aiohops.citizens.slopes import Slopes
from aiohops.engine.port import Port
from aiohops.problem.arrays import length
from aiohops.problem.evaluation import Evaluation

# Newton's method needs no more steps than this where it works at all.
_CORRECTIONS = 6
# A gain counts if it exceeds the objective's change over this many tolerances.
_REAL_GAIN = 10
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
    root of the tolerance gains nothing that counts.
    """
    problem, step, best = port.problem, math.sqrt(tolerance), None
    if step <= _REAL_GAIN * tolerance or not answer.costs:
        return None
    bar = answer.cost - _REAL_GAIN * tolerance * length(slopes.gradients()[0])
    x = slopes.descent([0], step)
    for _ in range(_DOUBLINGS):
        if x is None:
            break
        point = await onto_constraints(port, await port.evaluate(x), slopes)
        if not (problem.feasible(point) and point.cost < bar):
            break
        best, bar, x = point, point.cost, problem.region.project(2 * point.x - answer.x)
    return best
