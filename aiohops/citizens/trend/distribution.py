"""A normal distribution that moves towards the best of its samples.

A sample is centre + basis @ u, with u about one long. With weights w that fall with the rank,

    centre  <-  centre + rate basis @ (sum of w u)
    basis   <-  basis @ exp(rate G / 2),   G = d (sum of w u u' - mean of u u')

This is the natural gradient of xNES (Glasmachers et al., GECCO 2010), with one rate each for the
centre, the size and the shape. A library's CMA-ES has rates that suit a generation of real values.
Here a model ranks the samples, so the rates go by how many values are new to the model.

Postcondition: ranked by a convex quadratic, it closes in on the minimum and takes its shape.
"""

from dataclasses import dataclass

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.problem.arrays import Matrix, Vector

SAMPLES = 100
_SELECTED = 12
# The rates, for d + 1 new values. That of the size is also multiplied by d.
_CENTRE_RATE, _SIZE_RATE, _SHAPE_RATE = 2.6, 0.3, 0.4
# In more variables than this, one ranking says ever less about the shape.
_FEW_VARIABLES = 8
# Trials under way were drawn from a wider distribution, and say little about a narrower one. So
# this many of them halve the rate of the size.
_LAG = 10


@dataclass(frozen=True)
class Distribution:
    centre: Vector
    frame: Frame

    def sample(self, rng: np.random.Generator) -> Matrix:
        """Offsets in opposite pairs, so that chance does not move the centre."""
        half = rng.standard_normal((SAMPLES // 2, self.frame.d)) / self.frame.d**0.5
        return np.vstack([half, -half])

    def outside(self, offsets: Matrix) -> Vector:
        """The squared distance of each beyond the bounds and linear constraints."""
        rows, limits = self.frame.faces(self.centre, np.inf)
        excess: Vector = (np.maximum(offsets @ rows.T - limits, 0.0) ** 2).sum(axis=1)
        return excess

    def moved(self, ranked: Matrix, rate: float, pending: int) -> "Distribution":
        """`ranked` is a sample, the best first. `rate` is the new values over d + 1, at most 1."""
        frame, d, best = self.frame, self.frame.d, ranked[:_SELECTED]
        weights = np.log((_SELECTED + 0.5) / np.arange(1, _SELECTED + 1))
        weights /= weights.sum()
        move = min(_CENTRE_RATE * rate, 1.0) * frame.basis @ (weights @ best)
        centre = frame.region.project(self.centre + move)
        gradient = d * ((best.T * weights) @ best - ranked.T @ ranked / len(ranked))
        growths, axes = np.linalg.eigh(gradient)
        size = _SIZE_RATE / (1 + pending / _LAG) * growths.sum()
        shape = _SHAPE_RATE * min(1, _FEW_VARIABLES / d) * (growths - growths.mean())
        frame = frame.stretched(axes, np.exp(rate * (size + shape) / 2))
        return Distribution(self.centre if centre is None else centre, frame)
