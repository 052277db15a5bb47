"""Learns the shape of the trust region from the curvature of the models.

With H = sum of h v v', each axis v is stretched by (|h| radius + 0.3 |g|) ** (-rate / 2), and the
volume is kept. A rate of one would make all curvatures equal, as Newton's method does.

Postcondition: for a convex quadratic, the new frame is no worse conditioned than the old.
"""

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.problem.arrays import Matrix

# The share of the way to the ideal frame that one model is believed for, in few variables.
_RATE, _FEW_VARIABLES = 0.3, 3
# Beyond this many variables, so little is learnt from each model that it does not repay its cost.
_MOST_VARIABLES = 100
# Curvature below this share of slope / radius has no say in the shape.
_FLAT = 0.3
_MOST_STRETCH = np.log(2.0)


def reshaped(frame: Frame, hessian: Matrix, slope: float, radius: float, weight: float) -> Frame:
    if not 1 < frame.d <= _MOST_VARIABLES:
        return frame
    curvatures, axes = np.linalg.eigh(hessian)
    stiffness = np.abs(curvatures) * radius + _FLAT * slope
    if not stiffness.max() > 0:
        return frame
    logs = np.log(stiffness + 1e-12 * stiffness.max())
    rate = weight * _RATE * min(1, _FEW_VARIABLES / frame.d)
    stretch = np.clip(-rate / 2 * (logs - logs.mean()), -_MOST_STRETCH, _MOST_STRETCH)
    return frame.stretched(axes, np.exp(stretch - stretch.mean()))
