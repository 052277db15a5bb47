"""The neighbours of a point on the lattice of its integer variables."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.lattice import fix, nearest_whole
from aiohops.problem.problem import Problem

# Pairs grow with the square of the number of variables. Each is paired with at most this many.
_PARTNERS = 24
# Moves of three units or more are tried while they are few. Beyond four they are tried only until
# there are so many for each variable, which matters where an equality forbids most moves.
_FEW, _SHORT, _LONGEST, _PER_VARIABLE = 200, 4, 24, 4
# The moves of one length are sifted, at no cost in evaluations, if there are at most this many.
_MOST_SIFTED = 20_000
# A poll is made again each time the continuous variables have moved, and a detour may take a
# branch and bound to find.
_REMEMBERED_DETOURS = 1024
# The sifting is only a short cut, so it forgives more than rounding: this share of a row's terms.
_ROW_ALLOWANCE = 1e-9


class Lattice:
    """Each point that it gives is whole, and within the bounds and linear constraints."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._region, self._whole, self._rng = problem.region, problem.integer, rng
        self._problem = problem
        self._axes = np.flatnonzero(problem.free_integer & ~problem.unordered)
        self._can_slide = bool(problem.free_continuous.any())
        self._rigid = ~problem.region.matrix[:, problem.free_continuous].any(axis=1)
        """The linear constraints that no move of a continuous variable can mend."""
        self._detour = lru_cache(_REMEMBERED_DETOURS)(self._find_detour)

    def strides(self, step: float) -> Vector:
        """A scaled step in whole units of each integer variable."""
        return np.maximum(1.0, np.round(step * self._region.scaling[self._axes]))

    def along_axes(self, x: Vector, step: float) -> Iterator[Vector]:
        """Every other option of each choice, and up and down in each integer variable.

        Others follow where linear constraints insist.
        """
        if options := [*self._problem.other_options(x)]:
            yield from self._rng.permutation(options)
        strides = self.strides(step)
        for key in self._rng.permutation(2 * len(strides)).tolist():
            down, index = divmod(key, len(strides))
            axis, y = int(self._axes[index]), x.copy()
            y[axis] += -strides[index] if down else strides[index]
            if (y := self._region.clip(y))[axis] == x[axis]:
                continue
            if (near := self._completed(y)) is None:
                near = self._detour(y.tobytes(), axis, float(x[axis]))
            if near is not None:
                yield near

    def diagonals(self, x: Vector) -> Iterator[Vector]:
        """Moves of two units in all, and then longer ones while those are few."""
        count, found = len(self._axes), 0
        order = self._rng.permutation(count).tolist()
        for place, first in enumerate(order):
            pairs = list(product(order[place : place + _PARTNERS], (1, -1), (1, -1)))
            moves = np.zeros((len(pairs), count))
            for move, (second, one, other) in zip(moves, pairs, strict=True):
                move[first] += one
                move[second] += other
            points = self._sifted(x, moves[moves.any(axis=1)])
            found += len(points)
            yield from self._all_completed(points)
        for length in range(3, _LONGEST + 1) if count else ():
            enough = length > _SHORT and found >= _PER_VARIABLE * count
            if enough or _size(count, length) > _MOST_SIFTED:
                return
            if len(points := self._sifted(x, _shell(count, length))) > _FEW:
                return
            found += len(points)
            yield from self._all_completed(points)

    def beyond(self, x: Vector, origin: Vector) -> Iterator[Vector]:
        """The move from `origin` to x, once more: a valley seldom runs along an axis."""
        onward = (x - origin) * ~self._problem.unordered
        return self._all_completed(self._region.clip(x + onward)[None])

    def _find_detour(self, aim: bytes, axis: int, origin: float) -> Vector | None:
        """The allowed point nearest to an aim, among those that have left `origin` its way."""
        y, lower, upper = np.frombuffer(aim), self._region.lower.copy(), self._region.upper.copy()
        (lower if y[axis] > origin else upper)[axis] = origin + np.sign(y[axis] - origin)
        ahead = self._region.with_bounds(lower, upper)
        return None if ahead.project(y) is None else nearest_whole(ahead, self._whole, y)

    def _sifted(self, x: Vector, moves: Matrix) -> Matrix:
        """The points that the moves lead to, less those that are plainly not allowed."""
        region, rigid = self._region, self._rigid
        points = np.tile(x, (len(moves), 1))
        points[:, self._axes] += moves
        levels = points @ region.matrix[rigid].T
        allowed = _ROW_ALLOWANCE * np.abs(points) @ np.abs(region.matrix[rigid]).T
        outside = np.maximum(region.row_lower[rigid] - levels, levels - region.row_upper[rigid])
        inside = ((region.lower <= points) & (points <= region.upper)).all(axis=1)
        return points[inside & (outside <= allowed).all(axis=1)]

    def _all_completed(self, points: Matrix) -> Iterator[Vector]:
        return (y for y in map(self._completed, points) if y is not None)

    def _completed(self, y: Vector) -> Vector | None:
        """With the continuous variables moved as far as the linear constraints require."""
        if self._region.contains(y):
            return y
        return fix(self._region, self._whole, y).project(y) if self._can_slide else None


def _size(count: int, length: int) -> int:
    """How many rows `_shell` has."""
    spreads = range(1, length + 1)
    return sum(2**k * math.comb(count, k) * math.comb(length - 1, k - 1) for k in spreads)


def _shell(count: int, length: int) -> Matrix:
    """All moves in `count` variables whose units add up to `length`."""
    moves = np.zeros((1, 0))
    for column in range(count):
        left = length - np.abs(moves).sum(axis=1, keepdims=True)
        units = np.arange(-length, length + 1)
        rows, picks = np.nonzero(abs(units) == left if column == count - 1 else abs(units) <= left)
        moves = np.column_stack([moves[rows], units[picks]])
    return moves
