"""Points of a region that are whole in some variables."""

import numpy as np

from aiohops.problem.arrays import Mask, Vector, some
from aiohops.problem.region import Region

# Branch and bound can take exponential time. A limit on nodes, unlike one on time, repeats exactly.
_NODE_LIMIT = 10_000


def fix(region: Region, which: Mask, x: Vector) -> Region:
    """The slice of the region in which some variables keep their values in x."""
    return region.with_bounds(np.where(which, x, region.lower), np.where(which, x, region.upper))


def nearest_whole(region: Region, whole: Mask, x: Vector) -> Vector | None:
    """A point of the region near x that is whole where asked, or None if none is found."""
    if not some(whole):
        return region.project(x)
    rounded = region.clip(np.where(whole, np.round(x) + 0.0, x))  # adding zero removes -0.0
    if region.contains(rounded):
        return rounded
    if (near := fix(region, whole, rounded).project(rounded)) is not None:
        return near
    if (found := _branch_and_bound(region, whole, x)) is None:
        return None
    rounded = np.where(whole, np.round(found) + 0.0, x)
    return fix(region, whole, rounded).project(rounded)


def after_move(region: Region, whole: Mask, x: Vector, move: Vector) -> Vector | None:
    """Move one whole variable. Where rows forbid that move alone, the other variables follow."""
    aim = np.where(move, np.round(x + move), x)
    lower, upper = np.where(move > 0, aim, region.lower), np.where(move < 0, aim, region.upper)
    return nearest_whole(region.with_bounds(lower, upper), whole, aim)


def _branch_and_bound(region: Region, whole: Mask, x: Vector) -> Vector | None:
    """Minimize the scaled 1-norm of y - x, written with gaps t >= |y - x|."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    eye, zeros, endless = np.eye(region.n), np.zeros(region.n), np.full(region.n, np.inf)
    rows = np.block([[region.matrix, np.zeros_like(region.matrix)], [eye, -eye], [eye, eye]])
    answer = milp(
        np.r_[zeros, region.scaling.max() / region.scaling],
        integrality=np.r_[whole, zeros].astype(int),
        bounds=Bounds(np.r_[region.lower, zeros], np.r_[region.upper, endless]),
        constraints=LinearConstraint(
            rows, np.r_[region.row_lower, -endless, x], np.r_[region.row_upper, x, endless]
        ),
        options={"node_limit": _NODE_LIMIT},
    )
    return None if answer.x is None else answer.x[: region.n]
