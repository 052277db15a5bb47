"""The first points of a data fit: short probes, which give the slope of every residual.

A probe that changes nothing is made longer. One that changes the residuals by a good part of their
size may have gone past a peak, and is made shorter. Then the axes are scaled to equal slopes, as in
Moré, The Levenberg-Marquardt Algorithm: Implementation and Theory (1978).
"""

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.trust_region.opening import AxisProbes, Probe
from aiohops.problem.arrays import Vector, length

# A probe's length changes by this factor, if it has no effect or more than this share.
_CHANGE, _TOO_STRONG = 100.0, 0.3
# A variable with little effect here may have much more further on, so it gains little freedom.
_MOST_STRETCH, _MOST_SHRINKAGE = 10.0, 1e-8


class SlopeProbes(AxisProbes):
    _first_length = 3e-3  # short beside most curvature, long beside the last of six printed digits

    def _corrected(self) -> Frame | None:
        frame = self._frame
        self._rounds_left -= 1
        changes, slopes = np.transpose([self._effect(axis) for axis in range(frame.d)])
        factors = np.where(changes > _TOO_STRONG, 1 / _CHANGE, np.where(changes, 1.0, _CHANGE))
        again = (factors != 1) & (self._lengths * factors < 1) & self._continuous
        if again.any() and self._rounds_left:
            self._lengths[again] *= factors[again]
            self._waiting += map(Probe, np.flatnonzero(again).tolist())
            return None
        self._rounds_left = 0
        if not (known := slopes > 0).any():
            return None
        factors = np.where(known & self._continuous, np.median(slopes[known]) / slopes, 1.0)
        return frame.stretched(np.eye(frame.d), factors.clip(_MOST_SHRINKAGE, _MOST_STRETCH))

    def _effect(self, axis: int) -> Vector:
        """How much the residuals changed: as a share of their size, and per radius. Or NaN."""
        if not (answer := self._answers.get((axis, 1.0))):
            return np.full(2, np.nan)
        origin, x = answer[0], answer[1].x
        before, after = self._samples.residuals_at(origin), self._samples.residuals_at(x)
        sizes = length(before), length(self._frame.offsets(origin, x))
        effect: Vector = length(after - before) / np.array(sizes)
        return effect
