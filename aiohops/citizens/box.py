"""The box that a global search covers: the bounds, closed round the start where they are open."""

from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.problem import Problem

REACH = 5.0
"""Where a bound is missing, the box ends this many scales from the start."""
NO_BOUND = 1e9
"""A bound further off than this many scales only stands in for infinity."""
# Beyond an integer's bounds, so that rounding gives the end values a full share.
_MARGIN = 0.499


class Box(NamedTuple):
    corner: Vector
    sides: Vector

    @classmethod
    def of(cls, problem: Problem, scales: Vector) -> "Box":
        region, start = problem.region, problem.start
        below, above = (
            np.where(room < NO_BOUND * scales, room, REACH * scales)
            + _MARGIN * problem.free_integer
            for room in (start - region.lower, region.upper - start)
        )
        return cls(start - below, below + above)

    @property
    def centre(self) -> Vector:
        return self.corner + self.sides / 2
