"""The steps that a search had reached, judged by the points that it left round its best."""

import numpy as np

from aiohops.problem.arrays import Matrix, lengths
from aiohops.problem.problem import Problem

# No direction is taken to be narrower than this share of the widest, in each variable's own
# spread. A few points may lie in a plane by chance.
_NARROWEST = 0.03


def points_needed(problem: Problem) -> int:
    """A poll, or a model's worth. Fewer say nothing about the steps."""
    return 2 * (problem.n + 1)


def steps_from(problem: Problem, offsets: Matrix) -> Matrix | None:
    """Moves of about equal effect, as columns, from the offsets of the nearest points.

    They are the axes of the ellipsoid with the same second moments as points on its surface.
    """
    scaling, smooth = problem.region.scaling, ~problem.integer
    spreads = lengths(offsets.T) / np.sqrt(len(offsets)) / scaling
    if not (widest := spreads[smooth].max(initial=0.0)) or not np.isfinite(widest):
        return None
    spreads = scaling * np.where(spreads > 0, spreads, widest)
    scaled = offsets[:, smooth] / spreads[smooth]
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(offsets))
    widths = np.sqrt(len(variances) * variances.clip(_NARROWEST**2 * variances.max()))
    steps = np.diag(np.maximum(spreads, 1.0))  # an integer cannot move by less
    steps[np.ix_(smooth, smooth)] = spreads[smooth, None] * (axes * widths) @ axes.T
    return steps
