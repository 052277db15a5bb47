"""Tells noise from kinks, which look alike to a smooth model."""

from aiohops.citizens.trust_region.model import Model

PROBE_LENGTH = 1e-4
"""A move this much shorter than the radius changes a noisy value, and hardly a continuous one."""

# A change counts if it is this many times the noise.
_SIGNIFICANT = 5.0
# A probe that changes the value by this much less than the suspected noise refutes it ...
_REFUTATION = 30.0
# ... until the search has come down to this share of the distance at which it was made.
_REFUTED_DOWN_TO = 1e-3


class Noise:
    def __init__(self) -> None:
        self.confirmed = False
        self.suspected = 0.0
        """The noise that the latest model saw."""
        self._streak = 0
        self._refuted_at: float | None = None

    def possible(self, extent: float) -> bool:
        return self._refuted_at is None or extent < self._refuted_at * _REFUTED_DOWN_TO

    def observe(self, model: Model) -> None:
        self.suspected = model.noise
        self._streak = self._streak + 1 if model.noise else 0

    def probed(self, change: float, suspected: float, extent: float) -> None:
        self.confirmed = change * _REFUTATION >= suspected
        self._refuted_at = None if self.confirmed else extent
        self._streak = 2 if self.confirmed else 0

    @property
    def threshold(self) -> float:
        """Changes below this are lost in noise. It is zero until two models in a row see noise."""
        return _SIGNIFICANT * self.suspected if self.confirmed and self._streak > 1 else 0.0
