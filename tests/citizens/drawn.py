"""Convex problems with known answers, dressed up as simulators: a seed draws one.

In coordinates z the minimum lies at z = 0, where the objective is

    bowl(A z) - sum of multiplier * normal . z

over the constraints that are active there. That meets the conditions of Karush, Kuhn and Tucker,
which for a convex problem prove it the minimum. The solver sees x = unit * (z + offset).
"""

import math
import zlib

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from aiohops import Values

BOWLS = {
    "quadratic": lambda w: w @ w,
    "quartic": lambda w: w @ w + (w**4).sum(),
    "hyperbolic": lambda w: (w * w / (np.sqrt(1 + w * w) + 1)).sum(),
    "exponential": lambda w: (np.expm1(np.minimum(w, 300)) - w).sum(),
}
FAILURES = (math.nan, None, 1e20, 9.99e30)
# An answer is right if this share of the bowl's height at the start is left, and three units of
# the last digit where the output is rounded.
ACCURACY, LAST_DIGITS = 1e-4, 3


class Drawn:
    def __init__(self, seed, most=60):
        self._rng = rng = np.random.default_rng([2026, seed])
        # The density falls with the square of n, as small problems are the commonest.
        self.n = n = int(1 / rng.uniform(1 / (most + 1), 1 / 2))
        self.traits = [str(rng.choice(list(BOWLS)))]
        self._bowl = BOWLS[self.traits[0]]
        self._matrix = np.diag(10 ** rng.uniform(-0.75, 0.75, n))
        if self._has("rotated", 0.6):
            self._matrix = self._matrix @ np.linalg.qr(rng.normal(size=(n, n)))[0]
        self._start = rng.choice([-1, 1], n) * rng.uniform(0.2, 1.5, n)
        self._slope = np.zeros(n)
        self._draw_units()
        self.bounds, self.rows = self._draw_bounds(), self._draw_rows()
        self.x0 = self._to_x(self._start)
        self._ball = self._draw_ball() if self._has("curved constraint", 0.15) else None
        self._fails = self._draw_failures()
        self._failure = FAILURES[rng.integers(len(FAILURES))]
        self._height = float(self._bowl(self._matrix @ self._start))
        self._factor = 10 ** rng.uniform(-9, 9) if self._has("objective units", 0.5) else 1.0
        self._floor = self._height * 10 ** rng.uniform(-2, 3) * self._has("raised", 0.5)
        self._digits = int(rng.integers(3, 9)) if self._has("rounded", 0.25) else None
        if self._digits:  # so that the bowl shows in the digits that are left
            self._floor = min(self._floor, self._height * 10.0 ** (self._digits - 3))

    def __repr__(self):
        return f"{self.n} variables, {', '.join(self.traits)}"

    def _has(self, trait, chance):
        if has := bool(self._rng.random() < chance):
            self.traits.append(trait)
        return has

    def _draw_units(self):
        rng, n = self._rng, self.n
        self._units = np.ones(n)
        if self._has("variable units", 0.6):
            self._units = 10 ** rng.uniform(-9, 9, rng.choice([1, n])) * self._units
        self._offsets = rng.uniform(-2, 2, n)
        if self._has("far from zero", 0.25):
            self._offsets *= 10 ** (rng.uniform(1, 4.5, n) * (rng.random(n) < 0.5))

    def _to_x(self, z):
        return self._units * (z + self._offsets)

    def _press(self, normal):
        self._slope -= 10 ** self._rng.uniform(-1, 3 if self.traits[-1] == "bounds" else 1) * normal

    def _draw_bounds(self):
        rng, n = self._rng, self.n
        room = np.full((2, n), np.inf)
        if self._has("boxed", 0.6):
            room = 2 * 10 ** rng.uniform(0, rng.choice([1, 7]), (2, n))
        if self._has("bounds", 0.4):
            for axis in rng.choice(n, rng.integers(1, n // 2 + 1), replace=False):
                above = self._start[axis] < 0
                room[int(above), axis] = 0.0
                self._press(np.eye(n)[axis] * (1 if above else -1))
                self._start[axis] *= rng.random() < 0.7
        return Bounds(self._to_x(-room[0]), self._to_x(room[1]))

    def _away(self):
        """A unit normal whose face has the start on its inner side."""
        normal = self._rng.normal(size=self.n)
        return normal * -np.sign(normal @ self._start) / np.linalg.norm(normal)

    def _draw_rows(self):
        if not self._has("rows", 0.3):
            return ()
        rng, start = self._rng, self._start
        normals = np.array([self._away() for _ in range(rng.integers(1, self.n // 3 + 3))])
        active = rng.random(len(normals)) < 0.6
        upper, lower = np.where(active, 0.0, 0.5), np.full(len(normals), -np.inf)
        if self.n > 2 and self._has("equality", 0.3):
            normals[0] -= normals[0] @ start / (start @ start) * start
            upper[0] = lower[0] = 0.0
        for normal in normals[active]:
            self._press(normal)
        shift = normals @ self._offsets
        return LinearConstraint(normals / self._units, lower + shift, upper + shift)

    def _draw_ball(self):
        """Its centre, and the unit of its constraint. It touches the minimum."""
        self._press(normal := self._away())
        return -self._rng.uniform(1, 4) * normal, 10 ** self._rng.uniform(-9, 9)

    def _draw_failures(self):
        if self._has("fails at random", 0.1):
            return lambda z: zlib.crc32(z.tobytes()) % 20 == 0
        normal, gap = self._away(), self._rng.uniform(0.02, 0.5)
        if self._has("fails nearby", 0.2):
            return lambda z: normal @ z > gap
        if self._has("fails beyond the minimum", 0.04):
            self._press(normal)
            return lambda z: normal @ z > 0
        return lambda z: False

    def _excess(self, z):
        return float(self._bowl(self._matrix @ z) + self._slope @ z)

    def _slack(self, z):
        return float(2 * self._ball[0] @ z - z @ z)

    def __call__(self, x):
        z = x / self._units - self._offsets
        with np.errstate(over="ignore", invalid="ignore"):
            f = self._factor * (self._excess(z) + self._floor)
        f = float(f"{f:.{self._digits - 1}e}") if self._digits else f
        f = self._failure if self._fails(z) else f
        if self._ball is None or f is None:
            return f
        return Values(f, ineq=self._ball[1] * self._slack(z))

    def error(self, x):
        """How wrong an answer is, in multiples of what is allowed."""
        z = x / self._units - self._offsets
        if self._fails(z) or (self._ball is not None and self._slack(z) < -ACCURACY):
            return math.inf
        allowed = ACCURACY * self._height
        if self._digits and self._floor:
            magnitude = math.floor(math.log10(self._factor * self._floor))
            allowed += LAST_DIGITS * 10.0 ** (magnitude + 1 - self._digits) / self._factor
        with np.errstate(over="ignore", invalid="ignore"):
            return self._excess(z) / allowed
