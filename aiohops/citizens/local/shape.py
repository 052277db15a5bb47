"""Learns the shape of the trust region from the curvature of the models.

With H = sum of h v v', each axis v is stretched by (|h| radius + 0.3 |g|) ** (-rate / 2), and the
volume is kept. A rate of one would make all curvatures equal, as Newton's method does.

Postcondition: for a convex quadratic, the new frame is no worse conditioned than the old.
"""

import math

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.linear_algebra import eigen
from aiohops.problem.arrays import Matrix

# The share of the way to the ideal frame that one model is believed for, in few variables.
_RATE, _FEW_VARIABLES = 0.3, 3
# Beyond this many variables, so little is learnt from each model that it does not repay its cost.
_MOST_VARIABLES = 100
# Curvature below this share of slope / radius has no say in the shape.
_FLAT = 0.3
_MOST_STRETCH = math.log(2.0)


def reshaped(frame: Frame, hessian: Matrix, slope: float, radius: float, weight: float) -> Frame:
    if not 1 < frame.d <= _MOST_VARIABLES:
        return frame
    curvatures, axes = eigen(hessian)
    stiffness = [abs(each) * radius + _FLAT * slope for each in curvatures.tolist()]
    if not (most := max(stiffness)) > 0:
        return frame
    logs = [math.log(each / most + 1e-12) for each in stiffness]
    rate, mean = weight * _RATE * min(1, _FEW_VARIABLES / frame.d), sum(logs) / frame.d
    stretch = [min(max(rate / 2 * (mean - each), -_MOST_STRETCH), _MOST_STRETCH) for each in logs]
    return frame.stretched(axes, np.exp(np.array(stretch) - sum(stretch) / frame.d))
