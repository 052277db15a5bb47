"""One variable's value as a function of its search coordinate, and back.

Citizens take the size of a coordinate's start for the size of its steps, unless all scales are
given. So an axis that knows its own size starts at the coordinate 1, and has that size as its unit.
"""

import math
from fractions import Fraction

# A value this near to a grid point, in steps, is on it but for rounding.
_ON_GRID = 1e-9
# A log variable with an open end is held within these, so that it stays finite and positive.
_SMALLEST, _LARGEST = 1e-300, 1e300


class Grid:
    """The values `low + k * step`, computed in decimal: three steps of 0.1 are 0.3."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self.step = step
        self._low, self._step = Fraction(repr(low)), Fraction(repr(step))
        self._last, self.high = math.inf, high
        if high < math.inf:
            self._last = math.floor(self._position(high) + Fraction(_ON_GRID))
            self.high = high if self.holds(high) else self.value(self._last)

    def value(self, index: float) -> float:
        return float(self._low + int(index) * self._step)

    def index(self, x: float) -> int:
        """That of the nearest value, were the grid endless."""
        return round(self._position(x))

    def nearest(self, x: float) -> float:
        index = max(self.index(x), 0)
        return self.high if index >= self._last else self.value(index)

    def holds(self, x: float) -> bool:
        return abs(x - self.value(self.index(x))) <= max(_ON_GRID * self.step, 2 * math.ulp(x))

    def _position(self, x: float) -> Fraction:
        return (Fraction(repr(x)) - self._low) / self._step


class Axis:
    """A coordinate that is the value itself. `low`, `high` and `start` are in the user's units."""

    def __init__(self, low: float, high: float, start: float, *, whole: bool = False) -> None:
        self.low, self.high, self.start = low, high, start
        self.whole = self.discrete = whole
        """Whether the coordinate is whole, and whether the values lie apart."""
        self._exact: dict[float, float] = {}
        for x in low, high, start:
            self.pin(x)

    def pin(self, x: float) -> None:
        """Have this value come back from its coordinate exactly."""
        if math.isfinite(x) and self.low <= x <= self.high:
            self._exact.setdefault(self.to_search(x), x)

    def to_user(self, z: float) -> float:
        exact = self._exact.get(z)
        return min(max(self._value(z), self.low), self.high) if exact is None else exact

    def to_search(self, x: float) -> float:
        """NaN for a value that the variable cannot take, whatever its bounds."""
        return x

    def derivative(self, z: float) -> float:
        """Of the value, by the coordinate."""
        return 1.0

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the coordinate."""
        lower, upper = (x if math.isinf(x) else self.to_search(x) for x in (self.low, self.high))
        return lower, upper

    def _value(self, z: float) -> float:
        return z


class ScaledAxis(Axis):
    """`x = start + (z - 1) * scale`."""

    def __init__(self, low: float, high: float, start: float, scale: float) -> None:
        self._scale = scale
        super().__init__(low, high, start)

    def to_search(self, x: float) -> float:
        return 1 + (x - self.start) / self._scale

    def derivative(self, z: float) -> float:
        return self._scale

    def _value(self, z: float) -> float:
        return self.start + (z - 1) * self._scale


class GridAxis(Axis):
    """The coordinate counts steps. With a scale, it starts at as many as make up that scale."""

    def __init__(self, low: float, start: float, grid: Grid, scale: float | None) -> None:
        self._grid = grid
        self._offset = 0 if scale is None else max(1, round(scale / grid.step)) - grid.index(start)
        super().__init__(low, grid.high, start, whole=True)

    def to_search(self, x: float) -> float:
        return float(self._grid.index(x) + self._offset) if self._grid.holds(x) else math.nan

    def derivative(self, z: float) -> float:
        return self._grid.step

    def _value(self, z: float) -> float:
        return self._grid.value(z - self._offset)


class LogAxis(Axis):
    """`x = start * exp((z - 1) * size)`, rounded to the grid if there is one.

    No whole coordinate could be both logarithmic and reach every value of a grid.
    """

    def __init__(
        self, low: float, high: float, start: float, size: float, grid: Grid | None
    ) -> None:
        self._size, self._grid = size, grid
        super().__init__(low, high, start)
        self.discrete = grid is not None

    def to_user(self, z: float) -> float:
        x = super().to_user(z)
        if self._grid is None:
            return x
        x = self._grid.nearest(x)
        return self.start if abs(x - self.start) < self._grid.step / 2 else x

    def to_search(self, x: float) -> float:
        if x <= 0 or not (self._grid is None or self._grid.holds(x)):
            return math.nan
        return 1 + 2 * math.log(math.sqrt(x) / math.sqrt(self.start)) / self._size

    def count(self, z: float) -> float:
        """Which value of its grid a coordinate gives, from 1."""
        assert self._grid is not None
        return z if z == math.inf else min(self._grid.index(self.to_user(z)), _LARGEST) + 1.0

    def at_count(self, count: float) -> float:
        assert self._grid is not None
        return self.to_search(min(self._grid.value(count - 1), self.high))

    def derivative(self, z: float) -> float:
        return self._value(z) * self._size

    def _value(self, z: float) -> float:
        # In halves, since the whole factor may overflow where the product does not.
        half = math.exp(min((z - 1) * self._size / 2, math.log(_LARGEST)))
        return min(max(self.start * half * half, _SMALLEST), _LARGEST)
