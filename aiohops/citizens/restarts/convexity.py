"""Whether the points seen so far leave any hint of a second minimum."""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, lengths
from aiohops.problem.projection import nonnegative_fit

# A value counts as too high if it lies this share of its height above the chord.
_MARGIN = 0.02
# Points lower than this share of the median height are the last digits of the best.
_LOW = 1e-3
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
    for row in np.union1d(high[: _MOST_TESTED // 2], high[-_MOST_TESTED // 2 :]):
        others = rows[rows != row]
        moves = points[others] - points[row]
        rises = np.minimum(heights[others] / heights[row], 1e6) - (1 - _MARGIN)
        columns = np.vstack([(moves / (np.abs(moves).mean(axis=0) + 1e-300)).T, rises])
        columns /= lengths(columns.T)
        if nonnegative_fit(columns, -np.eye(len(columns))[-1])[1] < 1e-6:
            return False
    return True
