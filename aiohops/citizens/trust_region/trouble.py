"""Notices when models are the wrong tool: at a kink, or at an edge of failures."""

import numpy as np

from aiohops.citizens.local.scales import PROGRESS
from aiohops.citizens.trust_region.descent import Descent, ModelTrial
from aiohops.citizens.trust_region.samples import Sample
from aiohops.problem.arrays import length

# The models are in trouble if they met either in this share of their late trials.
_OFTEN = 0.4
# At a kink the models' error per length stays above this share of the mean slope on the way there.
# The slope itself says nothing, since it stays steep at any active bound or constraint.
_STEEP = 1e-3
# They have stalled after this many evaluations per variable without a gain that matters, which is
# one of this share of all progress.
_STALLED, _MATTERS = 8, 1e-7


class Trouble:
    def __init__(self, n: int) -> None:
        self.progress = 0.0
        """How far the cost lies below the highest at any centre."""
        self.last_move = np.zeros(n)
        """The last that mattered."""
        self.is_unresolved = False
        """It is frequent, or was until the region got so small that a kink can pass for noise."""
        self._highest, self._share, self._since_gain = -np.inf, 0.0, 0
        self._share_at_edge = 0.0
        self._last_gain: Sample | None = None

    @property
    def is_frequent(self) -> bool:
        return self._share > _OFTEN

    @property
    def is_mostly_an_edge(self) -> bool:
        return self._share_at_edge > self._share / 2

    def has_stalled(self, d: int) -> bool:
        return self.is_frequent and self.progress > 0 and self._since_gain > _STALLED * (d + 1)

    def note_trial(self, trial: ModelTrial, sample: Sample | None) -> None:
        frame, near = trial.descent.frame, trial.descent.near
        trouble = at_edge = bool(near and near.at_edge)
        if sample and trial.origin and near and near.model.hypothesis.kink > 0:
            predicted = near.model.predict(near.frame.offsets(near.centre.x, sample.x))[0]
            travelled = length(frame.offsets(frame.problem.first_start, sample.x))
            error = abs(sample.y[0] - predicted)
            trouble |= not error * travelled <= _STEEP * self.progress * trial.length
        self._share += (trouble - self._share) / (frame.d + 4)
        self._share_at_edge += (at_edge - self._share_at_edge) / (frame.d + 4)
        self._since_gain += 1
        widths = frame.extents * trial.descent.radius.size
        is_small = trial.descent.tolerance.multiples(trial.descent.x, widths) < PROGRESS
        self.is_unresolved = self.is_frequent or (is_small and self.is_unresolved)

    def note_centre(self, descent: Descent) -> None:
        if (centre := descent.centre) is None or centre is (last := self._last_gain):
            return
        self._highest = max(self._highest, centre.y[0])
        self.progress = self._highest - centre.y[0]
        if not (last and descent.feasible) or last.y[0] - centre.y[0] > _MATTERS * self.progress:
            self.last_move = centre.x - (last or centre).x
            self._last_gain, self._since_gain = centre, 0
