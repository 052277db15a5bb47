"""A guess at the edge beyond which evaluations fail."""

import numpy as np

from aiohops.citizens.trust_region.frame import length, lengths
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.projection import least_distance

# Fewer failures than this, in this many radii, are put down to chance.
_LEAST_FAILURES, _NEAR = 3, 12.0
_MAX_POINTS = 24
# Where steps may go to, as a share of the gap between the good points and the failed.
_DARING = 0.3


def wall(good: Matrix, failed: Matrix, radius: float) -> tuple[Vector, float] | None:
    """The plane `normal @ u <= limit` that best parts the offsets, if any does.

    Failures that strike at random lie among the good points, and so give none.
    """
    good, failed = (_nearest(points / radius) for points in (good, failed))
    if len(failed) < _LEAST_FAILURES:
        return None
    # The widest margin: minimize |w| subject to w.(f - g) >= 1 for every pair.
    pairs = (good[:, None] - failed).reshape(-1, good.shape[1])
    if (found := least_distance(pairs, -np.ones(len(pairs)))) is None:
        return None
    normal = found[0] / length(found[0])
    inner, outer = (good @ normal).max(), (failed @ normal).min()
    return (normal, radius * (inner + _DARING * (outer - inner))) if outer > inner else None


def _nearest(points: Matrix) -> Matrix:
    distances = lengths(points)
    order = np.argsort(distances)[:_MAX_POINTS]
    return points[order[distances[order] < _NEAR]]
