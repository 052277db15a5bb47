"""Random polyhedra, with everything in them that makes geometry hard."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from aiohops.problem.region import Region

FLAWS = ("plain", "redundant", "hidden equality", "equalities", "tip", "fixed")


class Polytope(NamedTuple):
    """`lower <= matrix @ z <= upper` within [-2, 2], for z = x / scaling."""

    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    box: np.ndarray
    corner: np.ndarray
    """A feasible z on several faces."""
    scaling: np.ndarray
    row_scaling: np.ndarray

    @property
    def rows(self):
        weights = self.row_scaling
        matrix = self.matrix / self.scaling * weights[:, None]
        return matrix, self.lower * weights, self.upper * weights

    @property
    def region(self):
        return Region(*(self.box * self.scaling), self.scaling, self.rows)

    @property
    def arguments(self):
        return {
            "bounds": Bounds(*(self.box * self.scaling)),
            "constraints": LinearConstraint(*self.rows),
            "scaling": self.scaling,
        }

    def breach(self, x):
        z = x / self.scaling
        levels = z @ self.matrix.T
        parts = self.lower - levels, levels - self.upper, self.box[0] - z, z - self.box[1]
        return max(part.max() for part in parts)

    def minimum(self, hessian, centre):
        """Of (z - centre) @ hessian @ (z - centre), by a solver that shares nothing with ours."""
        normals = np.vstack([self.matrix, -self.matrix])
        limits = np.r_[self.upper, -self.lower] + 1e-9  # SLSQP needs an interior
        normals, limits = normals[np.isfinite(limits)], limits[np.isfinite(limits)]
        found = minimize(
            lambda z: (z - centre) @ hessian @ (z - centre),
            self.corner,
            jac=lambda z: 2 * hessian @ (z - centre),
            bounds=Bounds(*self.box),
            constraints=LinearConstraint(normals, ub=limits),
            method="SLSQP",
            tol=1e-12,
        )
        assert self.breach(found.x * self.scaling) < 1e-7
        return found.fun


def polytope(seed, flaw):
    rng = np.random.default_rng([seed, FLAWS.index(flaw)])
    n = int(rng.integers(3, 6))
    corner, box = rng.uniform(-1, 1, n), np.outer([-2.0, 2.0], np.ones(n))
    touching = rng.normal(size=(3 * n if flaw == "tip" else rng.integers(1, n + 1), n))
    touching *= -np.sign(touching @ rng.normal(size=n))[:, None]  # leaves a way in
    if flaw == "redundant":
        touching = np.vstack([touching, 3 * touching[0], touching.sum(axis=0), np.zeros(n)])
    if flaw == "hidden equality":
        touching = np.vstack([touching, -touching[: 1 + seed % 2].sum(axis=0)])
    if flaw == "fixed":
        box[:, 0], box[0, 1] = corner[0], corner[1]
    equal = rng.normal(size=(n - 2 if flaw == "equalities" else 0, n))
    equal = np.vstack([equal, 2 * equal[:1]])
    matrix = np.vstack([equal, touching, rng.normal(size=(n, n))])
    upper = matrix @ corner
    upper[-n:] += rng.uniform(0.1, 1, n)
    lower = np.where(np.arange(len(upper)) < len(equal), upper, -np.inf)
    scales = 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6, len(matrix))
    return Polytope(matrix, lower, upper, box, corner, *scales)


def pyramid(sides):
    """The normals of a cone in three variables that opens downwards from its tip."""
    angles = 2 * np.pi * np.arange(sides) / sides + 0.3
    return np.column_stack([np.cos(angles), np.sin(angles), np.ones(sides)]) / np.sqrt(2)
