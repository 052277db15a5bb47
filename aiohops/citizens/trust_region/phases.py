"""The phases of a descent, and how far it trusts its models.

A step can fail because it was too long, or because the points were badly placed. Shortening it in
the second case would end the search early. So there are two radii, as in Powell's UOBYQA (Math.
Program. 92, 2002): `size` follows each step, but a poor one does not take it below `floor`. The
floor falls once the points have been checked or repaired, where no step can be made or evaluated,
and after a fair gain by a step shorter than it, since that vouches for the models. It rises only to
average noise. CRITICAL is the criticality step of Conn, Scheinberg and Vicente, Introduction to
Derivative-Free Optimization (2009), 10.3. `descent.py` raises the events, and acts on the phases.
"""

import enum


class Phase(enum.Enum):
    OPEN = "Probe each axis, so that a first model can be fitted."
    STEP = "Try the point where the models are lowest, within the radius."
    CHECK = "If the points leave the models in doubt, add one that helps. Else step again."
    REDUCE = "The same, but if the models are sound, lower the floor first."
    CRITICAL = "The models see nothing to gain. Check them; if they are sound, shrink tenfold."
    AVERAGE = "The gain is lost in noise. Sample more widely, and let the fit average it out."
    DONE = "The radius is below the tolerance, or no more can be learnt."


class Event(enum.Enum):
    READY = "The phase has done its work, or a descent that is done is given a better point."
    POOR_STEP = "A step gained under a tenth of what the models promised, or it failed."
    POOR_AT_FLOOR = "A step as short as the floor gained nothing."
    GAIN_IN_SIGHT = "New models promise a gain."
    NO_GAIN_IN_SIGHT = "They promise none."
    ONLY_NOISE_IN_SIGHT = "They promise less than the noise."
    EXHAUSTED = "See DONE."


_ANY_TIME = {
    Event.NO_GAIN_IN_SIGHT: Phase.CRITICAL,
    Event.ONLY_NOISE_IN_SIGHT: Phase.AVERAGE,
    Event.EXHAUSTED: Phase.DONE,
}
TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.OPEN: {Event.READY: Phase.STEP, Event.EXHAUSTED: Phase.DONE},
    Phase.STEP: _ANY_TIME | {Event.POOR_STEP: Phase.CHECK, Event.POOR_AT_FLOOR: Phase.REDUCE},
    Phase.CHECK: _ANY_TIME | {Event.READY: Phase.STEP, Event.POOR_AT_FLOOR: Phase.REDUCE},
    Phase.REDUCE: _ANY_TIME | {Event.READY: Phase.STEP},
    Phase.CRITICAL: {Event.READY: Phase.STEP, Event.EXHAUSTED: Phase.DONE},
    Phase.AVERAGE: _ANY_TIME | {Event.GAIN_IN_SIGHT: Phase.CHECK},
    Phase.DONE: {Event.READY: Phase.STEP},
}
"""An event that is not listed leaves the phase as it is. Every phase may end in DONE."""

# Of the gain over the promise: above these the models are good, and fair.
_GOOD, _FAIR = 0.7, 0.1
# The radius after a good step, as a multiple of its length.
_GROWTH = 2.0
# The floor falls by this factor.
_REDUCTION = 4.0
# A step this much longer than the radius went out before the radius came down.
_OUTDATED = 1.5
# One within this factor of the floor is as short as the floor, but for rounding.
_AT_FLOOR = 1.01


class Radius:
    """Each method that judges a step returns the event that the step amounts to, if any."""

    def __init__(self, size: float) -> None:
        self.size = self.floor = size

    def set(self, size: float) -> None:
        self.size, self.floor = size, min(size, self.floor)

    def after_gain(self, length: float, ratio: float) -> Event | None:
        """A step improved on the centre, by `ratio` times what the models promised.

        The radius follows its length even if it has come down since: the centre moves that far.
        """
        if ratio <= _FAIR:
            self.set(max(length / 2, self.floor))
            return Event.POOR_STEP
        growth = _GROWTH if ratio > _GOOD else 1.0
        self.set(max(self.size / 2, growth * length))
        return None

    def after_loss(self, length: float) -> Event | None:
        """A step from the centre was no better than the centre."""
        if length > _OUTDATED * self.size:
            return None
        at_floor = min(self.size, length) <= _AT_FLOOR * self.floor
        self.size = max(min(self.size, length / 2), self.floor)
        return Event.POOR_AT_FLOOR if at_floor else Event.POOR_STEP

    def after_failure(self, length: float) -> Event:
        """A step had no value."""
        self.set(min(self.size, length / 2))
        return Event.POOR_STEP

    def reduce(self, next_length: float) -> None:
        self.floor /= _REDUCTION
        self.size = max(min(self.size / 2, next_length), self.floor)
