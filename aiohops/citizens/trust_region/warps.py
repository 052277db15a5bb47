"""Rising maps of a function's values, under which it may look more like a polynomial.

The logarithm tames exponential growth, and the square turns the cone round a sharp minimum into a
bowl. The likelihood picks one, as in Box and Cox, J. R. Stat. Soc. B 26 (1964).

Postcondition: a warp rises and is undone exactly, so it moves no minimizer and no root.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

# Each power, with the distances to the function's floor to try, in units of its typical rise.
_POWERS = {0.0: (0.003, 0.1, 1, 10, 100), 0.5: (0.01, 0.3, 3), 2.0: (0.03, 0.3, 1, 3)}
_POWER, _DEPTH = np.array([(power, depth) for power in _POWERS for depth in _POWERS[power]]).T
_SQUASHES = np.array([0.3, 3, 30])
_SHARE_OF_REACH = 0.1
_MAX_EXPONENT = 50.0


class Warp(Protocol):
    def undo(self, warped: float) -> float: ...

    def rate(self, warped: float) -> float:
        """The slope of `undo`."""


class Plain:
    def undo(self, warped: float) -> float:
        return warped

    def rate(self, warped: float) -> float:
        return 1.0


class Power(NamedTuple):
    """The transformation of Box and Cox, with slope one at the lowest value."""

    power: float
    depth: float
    lowest: float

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

    def undo(self, warped: float) -> float:
        return self.width * math.sinh(min(max(warped / self.width, -_MAX_EXPONENT), _MAX_EXPONENT))

    def rate(self, warped: float) -> float:
        return math.hypot(1, self.undo(warped) / self.width)


def _typical(sizes: Vector) -> float:
    return max(float(np.sort(sizes)[len(sizes) // 2]), 1e-12)


class Warped(NamedTuple):
    """The values of one function under some warps, of which the first is `Plain`."""

    warps: list[Warp]
    values: Matrix
    """A row for each warp."""
    log_slopes: Vector
    """For each warp, the sum of the logarithms of its slopes at the values."""


def unwarped(y: Vector) -> Warped:
    return Warped([Plain()], y[None], np.zeros(1))


def objective_warps(y: Vector, near: int) -> Warped:
    """Warps to try, sized by the first `near` values."""
    lowest = float(y.min())
    depths, powers = _DEPTH * _typical(y[:near] - lowest), _POWER[:, None]
    logs = np.log1p((y - lowest) / depths[:, None])
    warped = np.divide(np.expm1(powers * logs), powers, out=logs.copy(), where=powers > 0)
    warps = [Power(*each, lowest) for each in zip(_POWER.tolist(), depths.tolist(), strict=True)]
    return _after_plain(y, warps, depths[:, None] * warped, (_POWER - 1) * logs.sum(axis=1))


def constraint_warps(y: Vector, near: int) -> Warped:
    """Sized by the first `near` values, or by how far all of them reach on both sides of zero.

    Steps end on the constraint, so most near values may be all but zero. The likelihood would
    reward a warp as narrow as those, whose model has lost the constraint's slope.
    """
    reach = float(min(y.max(), -y.min()))
    widths = _SQUASHES * max(_typical(np.abs(y[:near])), _SHARE_OF_REACH * reach)
    t, warps = y / widths[:, None], [*map(Squash, widths.tolist())]
    return _after_plain(y, warps, widths[:, None] * np.arcsinh(t), np.log1p(t * t).sum(axis=1) / -2)


def _after_plain(y: Vector, warps: Sequence[Warp], values: Matrix, log_slopes: Vector) -> Warped:
    join = np.concatenate
    return Warped([Plain(), *warps], join([y[None], values]), join([[0.0], log_slopes]))
