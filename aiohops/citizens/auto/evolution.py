"""Direct search for where models fail: at kinks, on plateaus and among failed points.

It is the (1+1) evolution strategy with covariance adaptation of Igel, Suttorp and Hansen, which
needs no generations and so never waits. Its directions are dense, its step grows after success,
and its frame stretches along the path of its successes and shrinks across failures.
"""

import math
from typing import NamedTuple

import numpy as np

from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import length
from aiohops.citizens.trust_region.patch import place
from aiohops.citizens.trust_region.pool import Sample
from aiohops.problem.arrays import Vector

_SUCCESS_RATE = 2 / 11
# It gives up after this many trials per variable in a row without a success.
_PATIENCE = 12


class Mutation(NamedTuple):
    x: Vector
    origin: Vector
    step: float
    owner: "Evolution"


class Evolution:
    """It works around the centre of a descent, which follows it to any better point."""

    def __init__(self, descent: Descent, radius: float) -> None:
        self.descent = descent
        self.under_way = 0
        self._frame = descent.frame
        self._step = radius / math.sqrt(self._frame.d)
        self._path = np.zeros(descent.problem.n)
        self._wall = np.zeros(descent.problem.n)
        self._misses = 0

    @property
    def done(self) -> bool:
        extent = self.descent.tolerance.count(self.descent.x, self._step * self._frame.extents)
        return bool(extent < 1 or self._misses > _PATIENCE * (self._frame.d + 1))

    def ask(self) -> Mutation | None:
        descent = self.descent
        while not self.done:
            u = descent.rng.normal(np.zeros(self._frame.d), self._step)
            x = place(self._frame, descent.x, descent.whole, u)
            if x is not None and descent.pool.claim(x):
                self.under_way += 1
                return Mutation(x, descent.x, self._step, self)
            self._misses += 1
        return None

    def tell(self, mutation: Mutation, sample: Sample | None, success: bool) -> None:
        d, centre = self._frame.d, self.descent.centre
        self.under_way -= 1
        self._misses = 0 if success else self._misses + 1
        move = (mutation.x - mutation.origin) / mutation.step
        if sample is None:  # the mean of the moves that fail points at the wall they hit
            self._wall += (move - self._wall) / (d + 2)
            self._stretch(self._wall, 1 - 0.3 / (d + 2))
            return
        # On a plateau, only a longer step can find anything.
        level = centre is not None and np.array_equal(sample.y, centre.y)
        self._step *= math.exp(((success or level) - _SUCCESS_RATE) / (1 + d / 2))
        if success:
            memory, rate = 2 / (d + 2), 2 / (d * d + 6)
            self._path = (1 - memory) * self._path + math.sqrt(memory * (2 - memory)) * move
            size = length(self._frame.inverse @ self._path)
            self._stretch(self._path, math.sqrt(1 + rate / (1 - rate) * min(size**2, 4 * d)))
            self._step *= math.sqrt(1 - rate)

    def _stretch(self, direction: Vector, factor: float) -> None:
        axis = self._frame.inverse @ direction
        if size := length(axis):
            self._frame = self._frame.stretched(axis[:, None] / size, np.array([factor]))
