"""Whether the points seen so far leave any hint of a second minimum."""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, lengths
from aiohops.problem.projection import nonnegative_fit

# A value counts as too high if it lies this share of its height above the chord.
_MARGIN = 0.02
# Points lower than this share of the median height are the last digits of the best.
_LOW = 1e-3
# A point this many times as high as another says no more than "higher".
_HIGHEST = 1e6
# The system has a solution if its least squares leave less than this.
_SOLVED = 1e-6
_MOST_POINTS, _MOST_TESTED = 150, 30


def is_convex(points: Matrix, costs: Vector) -> bool:
    """Whether one convex function without plateaus could have given these values.

    It could not if a point is a weighted mean of others, and its value is above their mean:

        sum of w_j (x_j - x) = 0,  sum of w_j (f_j - f) < 0,  w >= 0
    """
    heights = costs - costs.min()
    high = np.flatnonzero(heights > _LOW * np.median(heights[:_MOST_TESTED]))
    high = np.union1d(high[: _MOST_POINTS // 2], high[-_MOST_POINTS // 2 :])
    if 2 * len(np.unique(costs[high])) < len(high) or not len(high):
        return False
    rows = np.r_[heights.argmin(), high]
    tested = np.union1d(high[: _MOST_TESTED // 2], high[-_MOST_TESTED // 2 :])[:, None]
    moves = points[rows] - points[tested]
    moves /= np.abs(moves).mean(axis=1, keepdims=True) + 1e-300
    rises = np.minimum(heights[rows] / heights[tested], _HIGHEST) - (1 - _MARGIN)
    systems = np.dstack([moves, rises])
    systems /= lengths(systems)[..., None]
    downwards = -np.eye(systems.shape[2])[-1]
    return all(nonnegative_fit(system.T, downwards)[1] >= _SOLVED for system in systems)
