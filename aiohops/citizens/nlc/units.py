"""The size of each output, so that a stress in pascals and a mass in kilograms weigh alike."""

from collections.abc import Sequence

import numpy as np

from aiohops.problem.evaluation import Evaluation
from aiohops.problem.feasibility import HUGE
from aiohops.problem.region import Region
from aiohops.problem.values import Values


def typical_changes(region: Region, points: Sequence[Evaluation]) -> Values:
    """The median change over a scaled step from the first point; 1 for what has not changed."""
    values = np.array([(point.cost, *point.values.ineq, *point.values.eq) for point in points])
    values[np.abs(values) >= HUGE] = np.nan
    distances = np.array([region.distance(point.x, points[0].x) for point in points])
    rates = np.abs(values - values[0])[distances > 0] / distances[distances > 0, None]
    sizes = [np.median(seen) if len(seen := rate[rate > 0]) else 1.0 for rate in rates.T]
    split = 1 + len(points[0].values.ineq)
    return Values(sizes[0], sizes[1:split], sizes[split:])
