"""A guess at the edge beyond which evaluations fail: the plane that best parts the points.

    minimize  |(w, b)|   subject to  w.u + b >= |(u, 1)| at failures, <= -|(u, 1)| at good points

with u in radii. That is the widest margin (Cortes and Vapnik, Machine Learning 20, 1995), measured
as an angle, so that far points fix the tilt of the plane and near ones its position.

Postcondition: the centre and all the good points that were used lie on the plane's near side.
"""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, length, lengths
from aiohops.problem.projection import least_distance

# Fewer failures than this, in this many radii, are put down to chance.
_LEAST_FAILURES, _NEAR = 3, 12.0
# It goes by the nearest points, this many per variable.
_POINTS = 40
# Where steps may go to, as a share of the way from the centre to the plane.
_SHARE_TO_EDGE = 0.5


def edge(
    good: Matrix, failed: Matrix, radius: float, guess: Vector | None = None
) -> tuple[Vector, float] | None:
    """`normal @ u <= limit`, or None if failures lie among the good points, as random ones do.

    A `guess` at the normal only saves time.
    """
    if not len(failed) or np.count_nonzero(lengths(failed) < _NEAR * radius) < _LEAST_FAILURES:
        return None
    points = np.vstack([good, failed]) / radius
    rows = np.column_stack([points, np.ones(len(points))])
    rows *= (np.repeat([1, -1], [len(good), len(failed)]) / lengths(rows))[:, None]
    near = np.argsort(lengths(points))[: _POINTS * rows.shape[1]]
    if np.count_nonzero(near >= len(good)) < _LEAST_FAILURES:
        return None
    if (plane := _widest_margin(rows[near], guess)) is None:
        return None
    size = length(plane[:-1])
    return plane[:-1] / size, -_SHARE_TO_EDGE * radius * plane[-1] / size


def _widest_margin(rows: Matrix, guess: Vector | None) -> Vector | None:
    """Few points bind, so it begins with some, and adds those that a plane gets most wrong."""
    used = np.arange(len(rows)) < rows.shape[1]
    if guess is not None:
        used[np.argsort(-rows[:, :-1] @ guess)[: 3 * rows.shape[1]]] = True
    while (found := least_distance(rows[used], -np.ones(np.count_nonzero(used)))) is not None:
        margins = np.where(used, np.inf, -rows @ found)
        if margins.min() >= 1:
            return found
        used[np.argsort(margins)[: rows.shape[1]]] = True
    return None
