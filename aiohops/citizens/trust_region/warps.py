"""Rising maps of a function's values, under which it may look more like a polynomial.

The logarithm tames exponential growth, and the square turns the cone round a sharp minimum into a
bowl. The likelihood picks one, as in Box and Cox, J. R. Stat. Soc. B 26 (1964).

Postcondition: a warp rises and is undone exactly, so it moves no minimizer and no root.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from aiohops.problem.arrays import Vector

# Each power, with the distances to the function's floor to try, in units of its typical rise.
_POWERS = {0.0: (0.003, 0.1, 1, 10, 100), 0.5: (0.01, 0.3, 3), 2.0: (0.03, 0.3, 1, 3)}
_SQUASHES = (0.3, 3, 30)
_MAX_EXPONENT = 50.0


class Warp(Protocol):
    def apply(self, y: Vector) -> tuple[Vector, float]:
        """The warped values, and the sum of the logarithms of the slopes there."""

    def undo(self, warped: float) -> float: ...

    def rate(self, warped: float) -> float:
        """The slope of `undo`."""


class Plain:
    def apply(self, y: Vector) -> tuple[Vector, float]:
        return y, 0.0

    def undo(self, warped: float) -> float:
        return warped

    def rate(self, warped: float) -> float:
        return 1.0


class Power(NamedTuple):
    """The transformation of Box and Cox, with slope one at the lowest value."""

    power: float
    depth: float
    lowest: float

    def apply(self, y: Vector) -> tuple[Vector, float]:
        logs = np.log1p((y - self.lowest) / self.depth)
        warped = np.expm1(self.power * logs) / self.power if self.power else logs
        return self.depth * warped, (self.power - 1) * float(logs.sum())

    def undo(self, warped: float) -> float:
        t = warped / self.depth
        if not self.power:
            return self.lowest + self.depth * math.expm1(min(t, _MAX_EXPONENT))
        base = min(max(1 + self.power * t, 0.0), 1e100)
        return self.lowest + self.depth * (math.pow(base, 1 / self.power) - 1)

    def rate(self, warped: float) -> float:
        rise = max(self.undo(warped) - self.lowest, 0.0)
        return math.pow(1 + rise / self.depth, 1 - self.power)


class Squash(NamedTuple):
    """Linear near zero, and logarithmic beyond `width` on either side."""

    width: float

    def apply(self, y: Vector) -> tuple[Vector, float]:
        t = y / self.width
        return self.width * np.arcsinh(t), -float(np.log1p(t * t).sum()) / 2

    def undo(self, warped: float) -> float:
        return self.width * math.sinh(min(max(warped / self.width, -_MAX_EXPONENT), _MAX_EXPONENT))

    def rate(self, warped: float) -> float:
        return math.hypot(1, self.undo(warped) / self.width)


def _typical(sizes: Vector) -> float:
    return max(float(np.sort(sizes)[len(sizes) // 2]), 1e-12)


def objective_warps(y: Vector, near: int) -> list[Warp]:
    """Warps to try, sized by the first `near` values."""
    lowest = float(y.min())
    rise = _typical(y[:near] - lowest)
    return [Power(power, depth * rise, lowest) for power in _POWERS for depth in _POWERS[power]]


def constraint_warps(y: Vector, near: int) -> list[Warp]:
    size = _typical(np.abs(y[:near]))
    return [Squash(width * size) for width in _SQUASHES]
