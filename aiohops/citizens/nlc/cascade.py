"""The lowest two levels of the cascade (manual, figure 4), for the citizens above them."""

from aiohops.citizens.gss import GSS
from aiohops.citizens.nlc import NLC
from aiohops.citizens.nlc.settings import PenaltySettings, needs_no_penalty
from aiohops.engine.port import Citizen
from aiohops.problem.problem import Problem


def continuous_search(
    parent: PenaltySettings, problem: Problem, step: float, tolerance: float | None = None
) -> Citizen:
    """GSS if that is known to do, else NLC. `tolerance` ends it sooner than its parent would."""
    if needs_no_penalty(problem):
        changes = parent._for_children(step, tolerance or parent._step_tolerance(problem))
        return parent._child(GSS, **changes)
    changes = parent._for_children(step, tolerance)
    if tolerance is not None:
        first = parent.initial_step_tolerance and max(parent.initial_step_tolerance, tolerance)
        changes |= {"final_step_tolerance": tolerance, "initial_step_tolerance": first}
    return parent._child(NLC, **changes)
