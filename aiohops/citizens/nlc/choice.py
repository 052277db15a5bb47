"""The lowest two levels of the cascade (manual, figure 4), for the citizens above them."""

from aiohops.citizens.gss import GSS
from aiohops.citizens.nlc import NLC
from aiohops.citizens.nlc.settings import PenaltySettings
from aiohops.engine.port import Citizen
from aiohops.problem.problem import Problem


def continuous_search(
    parent: PenaltySettings, problem: Problem, step: float, tolerance: float | None = None
) -> Citizen:
    """GSS if that is known to do, else NLC. `tolerance` ends it sooner than its parent would."""
    changes = parent._for_children(tolerance) | {"initial_step": step}
    if problem.counts and not problem.nonlinear:
        return parent._handed_to(GSS, **changes)
    if tolerance is not None:
        first = parent.initial_step_tolerance and max(parent.initial_step_tolerance, tolerance)
        changes |= {"final_step_tolerance": tolerance, "initial_step_tolerance": first}
    return parent._handed_to(NLC, **changes, max_subproblem_evaluations=-1)
