"""Tells noise from kinks, which look alike to a smooth model.

Over a very short move a continuous function hardly changes, and a noisy one changes by its noise
(Moré and Wild, SIAM J. Sci. Comput. 33, 2011). Rounded output does not change at all, and is noise.
"""

import math

import numpy as np

from aiohops.citizens.local.scales import ROUNDING
from aiohops.problem.arrays import Vector, every

TEST_LENGTH = 1e-4
"""The test moves this share of the radius."""
# A change counts if it is this many times the noise.
_SIGNIFICANT = 5.0
# A test that changes the value by this much less than the suspected noise refutes it, until steps
# change the value as little.
_REFUTATION = 30.0
# Rounding to less than this share of the value is floating point's own, and ends the descent.
_FINEST_DIGIT = 1e-10
# Rounded values show their slope once they vary by this many units of the last digit.
_DIGITS_OF_SIGNAL = 20


class Noise:
    def __init__(self) -> None:
        self.averaged = 0
        """Trials spent on averaging since the value last fell by more than the noise."""
        self._suspected = self._tested_for = self._last_digit = 0.0
        self._confirmed_up_to = 0.0
        """The tests vouch for noise of at most this size. More may be the models' own misfit."""
        self._refuted_above, self._level = 0.0, math.inf

    @property
    def is_possible(self) -> bool:
        return bool(self._last_digit) or not self._refuted_above

    def observe(self, deviation: float, changes: Vector, level: float) -> None:
        """A new model sees noise with this standard deviation, and these changes from `level`.

        Noise in the last bits is not worth averaging: values that differ so little count as equal.
        """
        self._suspected = deviation if deviation > ROUNDING * abs(level) else 0.0
        self._last_digit = _last_digit(np.abs(changes), abs(level))

    def begin_test(self) -> bool:
        """Return whether there is a suspicion to test."""
        if self._confirmed or not self._suspected:
            return False
        self._tested_for = self._suspected
        return True

    def tested(self, change: float) -> None:
        most = change * _REFUTATION or math.inf  # no change at all means rounding, which is noise
        confirmed = most >= self._tested_for
        self._confirmed_up_to = most if confirmed else 0.0
        self._refuted_above = 0.0 if confirmed else most

    def note_step(self, change: float) -> None:
        """A test refutes only noise that is much larger than the change that it saw."""
        if change < self._refuted_above:
            self._refuted_above = 0.0

    @property
    def _confirmed(self) -> bool:
        return self._suspected < self._confirmed_up_to

    def note_average(self, value: float) -> None:
        if value < self._level - self.threshold:
            self._level, self.averaged = value, 0
        self.averaged += 1

    @property
    def threshold(self) -> float:
        """Gains below this are lost in noise. It is zero until a test has confirmed that."""
        return max(_SIGNIFICANT * self._suspected * self._confirmed, 2 * self._last_digit)

    @property
    def signal(self) -> float:
        """How much the values should vary over the samples. Rounding hides a smooth function."""
        return max(self.threshold, _DIGITS_OF_SIGNAL * self._last_digit)


def _last_digit(changes: Vector, level: float) -> float:
    """The unit to which values are rounded, if two tie and the rest differ by whole units."""
    if every(changes != 0) or not changes.any():
        return 0.0
    unit = float(changes[changes > 0].min())
    units = changes[changes < 1000 * unit] / unit
    whole = len(units) > 5 and np.abs(units - np.round(units)).max() < 1e-3
    return unit if whole and unit > _FINEST_DIGIT * level else 0.0
