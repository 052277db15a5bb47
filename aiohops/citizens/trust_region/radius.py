"""How far the models are trusted."""

_EXACT, _GOOD, _POOR = 0.01, 0.7, 0.1
_GROWTH, _LEAP = 2.0, 4.0
_FLOOR_DECREASE = 0.25
_MAX_ABOVE_FLOOR = 16.0
_EXCUSED_AT_WALL = 3


class Radius:
    """Powell's two radii: `size` follows each step, but never below `floor`.

    The floor falls only when a step fails although the points around the centre determine the
    model well. So a poor model is repaired, rather than answered with ever shorter steps.
    """

    def __init__(self, size: float) -> None:
        self.size = self.floor = size
        self.in_doubt = False
        """Whether the model has to be checked before the next step."""
        self._at_floor = False
        self._failures = 0

    def set(self, size: float) -> None:
        self.size = size
        self.floor = min(size, max(self.floor, size / _MAX_ABOVE_FLOOR))

    def succeeded(self, length: float, ratio: float) -> None:
        """A step improved on the centre, by `ratio` times what the model promised."""
        self._failures = 0
        if ratio > _POOR:
            growth = _LEAP if abs(ratio - 1) < _EXACT else _GROWTH if ratio > _GOOD else 1.0
            self.set(max(self.size / 2, growth * length))
        else:
            self.set(max(length / 2, self.floor))
            self.in_doubt = True

    def disappointed(self, length: float, from_centre: bool) -> None:
        self._failures = 0
        if length <= 1.5 * self.size:  # longer steps were bets
            self.in_doubt = True
            self._at_floor |= from_centre and min(self.size, length) <= 1.01 * self.floor
            self.size = max(min(self.size, max(length / 2, self.size / 10)), self.floor)

    def failed(self, length: float, at_wall: bool) -> None:
        """A step had no value. That may be bad luck, or just show where a wall is."""
        self._failures += 1
        self.in_doubt |= self._failures > 1
        if not (at_wall and self._failures <= _EXCUSED_AT_WALL):
            self.set(min(self.size, length * (0.8 if self._failures == 1 else 0.5)))

    def repairing(self) -> None:
        self.in_doubt = self._at_floor = False

    def model_holds(self, length: float) -> bool:
        """The model passed its check, and now wants a step of this length. Return if size fell."""
        lowered = self._at_floor
        if lowered:
            self.floor *= _FLOOR_DECREASE
            self.size = max(min(self.size / 2, length), self.floor)
        self.repairing()
        return lowered

    def collapse(self) -> None:
        """A sound model sees nothing to gain at this radius."""
        self.set(self.size / 10)
        self.repairing()
