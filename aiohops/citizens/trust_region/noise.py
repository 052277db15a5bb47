"""Tells noise from kinks, which look alike to a smooth model, and averages it out."""

import math
from collections.abc import Iterator

import numpy as np

from aiohops.citizens.trust_region.frame import length
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.moves import Kind, Proposal
from aiohops.citizens.trust_region.patch import Patch
from aiohops.citizens.trust_region.radius import Radius
from aiohops.problem.arrays import Matrix, Vector

# A move this much shorter than the radius changes a noisy value, and hardly a continuous one.
_PROBE_LENGTH = 1e-4
# A change counts if it is this many times the noise.
_SIGNIFICANT = 5.0
# A probe that changes the value by this much less than the suspected noise refutes it ...
_REFUTATION = 30.0
# ... until the search has come down to this share of the distance at which it was made.
_REFUTED_DOWN_TO = 1e-3
# The widest, in scaled units, that the trust region grows in search of a signal.
_WIDEST = 3.0


class Noise:
    def __init__(self) -> None:
        self.confirmed = False
        self.averaged = 0
        """Trials spent on averaging since the value last fell by more than the noise."""
        self._suspected = self._probed_for = self._seen = 0.0
        self._streak = 0
        self._refuted_at: float | None = None
        self._level = math.inf

    def possible(self, extent: float) -> bool:
        return self._refuted_at is None or extent < self._refuted_at * _REFUTED_DOWN_TO

    def observe(self, model: Model) -> None:
        self._suspected = model.noise
        self._streak = self._streak + 1 if model.noise else 0
        self._seen = model.noise if self.threshold else 0.9 * self._seen

    def probe(self, patch: Patch, u: Vector, radius: float) -> Iterator[Proposal]:
        """A test of the suspicion of noise, if there is one to test."""
        if self._suspected and not self.confirmed:
            self._probed_for = self._suspected
            aim = u if length(u) else patch.model.offsets[1]
            reach = _PROBE_LENGTH * min(radius, patch.model.reach)
            yield Proposal(Kind.PROBE, aim * (reach / length(aim)))

    def probed(self, change: float, extent: float) -> None:
        self.confirmed = change * _REFUTATION >= self._probed_for
        self._refuted_at = None if self.confirmed else extent
        self._streak = 2 if self.confirmed else 0

    @property
    def threshold(self) -> float:
        """Gains below this are lost in noise. It is zero until two models in a row see noise."""
        return _SIGNIFICANT * self._suspected if self.confirmed and self._streak > 1 else 0.0

    @property
    def luck(self) -> float:
        """How far below the centre a value may lie by chance, going by the recent models."""
        return _SIGNIFICANT * self._seen

    def average(
        self, patch: Patch, u: Vector, radius: Radius, pending: Matrix, rng: np.random.Generator
    ) -> Iterator[Proposal]:
        """Sample far enough out that the signal shows, and now and then at the models' minimum."""
        if patch.model.smoothed[0] < self._level - self.threshold:
            self._level, self.averaged = float(patch.model.smoothed[0]), 0
        self.averaged += 1
        frame = patch.frame
        room = (radius.size * frame.extents < _WIDEST * frame.region.scaling).all()
        if room and patch.variation(radius.size) < self.threshold:
            radius.size = radius.floor = 1.5 * radius.size
        if not self.averaged % 3:
            yield Proposal(Kind.STEP, u)
        for offset in patch.most_telling(u, radius.size * rng.uniform(0.6, 1.5), pending, rng)[0]:
            yield Proposal(Kind.GEOMETRY, offset)
