"""The neighbours of a point on the lattice of its integer variables."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, islice, product

import numpy as np

from aiohops.problem.arrays import Vector
from aiohops.problem.lattice import fix, nearest_whole
from aiohops.problem.problem import Problem

# Moves of three or four units are tried where there are at most this many of that length.
_FEW = 200
_LONGEST = 4
# Moves of two units grow with the square of the number of variables. This many for each are tried.
_PAIRS_PER_VARIABLE = 40


class Lattice:
    """Each point that it gives is whole, and within the bounds and linear constraints."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._region, self._whole, self._rng = problem.region, problem.integer, rng
        self._axes = np.flatnonzero(problem.integer & problem.region.free)
        self._can_slide = bool((problem.region.free & ~problem.integer).any())

    def assignment(self, x: Vector) -> bytes:
        """The same for points that agree in their integer variables."""
        return (x[self._axes] + 0.0).tobytes()

    def strides(self, step: float) -> Vector:
        """A scaled step in whole units of each integer variable."""
        return np.maximum(1.0, np.round(step * self._region.scaling[self._axes]))

    def along_axes(self, x: Vector, step: float) -> Iterator[Vector]:
        """Up and down in each integer variable. Others follow where linear constraints insist."""
        region, strides = self._region, self.strides(step)
        for key in self._rng.permutation(2 * len(strides)).tolist():
            down, index = divmod(key, len(strides))
            axis, y = self._axes[index], x.copy()
            y[axis] += -strides[index] if down else strides[index]
            if (y := region.clip(y))[axis] == x[axis]:
                continue
            if (near := self._completed(y)) is None:
                lower, upper = region.lower.copy(), region.upper.copy()
                (upper if down else lower)[axis] = x[axis] + (-1 if down else 1)
                near = nearest_whole(region.with_bounds(lower, upper), self._whole, y)
            if near is not None:
                yield near

    def diagonals(self, x: Vector) -> Iterator[Vector]:
        """Moves of two units in all, and then longer ones while those are few."""
        count = len(self._axes)
        yield from islice(self._at_distance(x, 2), _PAIRS_PER_VARIABLE * count)
        for length in range(3, _LONGEST + 1):
            moves = sum(
                2**k * math.comb(count, k) * math.comb(length - 1, k - 1)
                for k in range(1, length + 1)
            )
            if moves <= _FEW:
                yield from self._at_distance(x, length)

    def beyond(self, x: Vector, origin: Vector) -> Iterator[Vector]:
        """The move from `origin` to x, once more: a valley seldom runs along an axis."""
        if (y := self._completed(self._region.clip(2 * x - origin))) is not None:
            yield y

    def _at_distance(self, x: Vector, length: int) -> Iterator[Vector]:
        for units in combinations_with_replacement(self._rng.permutation(self._axes), length):
            axes, counts = np.unique(units, return_counts=True)
            for signs in product((1, -1), repeat=len(axes)):
                y = x.copy()
                y[axes] += counts * signs
                if self._region.in_bounds(y) and (near := self._completed(y)) is not None:
                    yield near

    def _completed(self, y: Vector) -> Vector | None:
        """With the continuous variables moved as far as the linear constraints require."""
        if self._region.contains(y):
            return y
        return fix(self._region, self._whole, y).project(y) if self._can_slide else None
