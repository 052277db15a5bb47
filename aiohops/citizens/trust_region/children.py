"""The model searches that other citizens start."""

from aiohops.citizens.trust_region import TrustRegion
from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector


def short_descent(tolerance: float, evaluations: int) -> TrustRegion:
    """One that only has to show how low a basin is, so it is coarse and makes no poll."""
    return TrustRegion(step_tolerance=tolerance, certify=False, maximum_evaluations=evaluations)


async def finish_from(
    x: Vector, port: Port, step_tolerance: float | None, isolated: bool = False
) -> None:
    """End a search with a certified local one. If that gives up, so does its parent."""
    there = port.problem.continuing(x, None)
    local = await port.run(TrustRegion(step_tolerance=step_tolerance), there, isolated=isolated)
    if local.answer is not None:
        port.report(local.answer, local.steps)
    if local.gave_up:
        port.give_up(local.gave_up)
