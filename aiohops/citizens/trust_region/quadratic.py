"""The trust-region subproblem for a quadratic.

minimize  g.u + u.H.u / 2   subject to  |u| <= radius,  rows @ u <= limits
"""

import math

import numpy as np

from aiohops.citizens.trust_region.frame import length, lengths
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.projection import least_distance


def minimize_quadratic(
    gradient: Vector, hessian: Matrix, radius: float, rows: Matrix, limits: Vector
) -> Vector:
    """Exact if no row is in the way. Otherwise exact for the shift that the ball alone needs."""
    curvatures, axes = np.linalg.eigh(hessian)
    along, shift = _in_ball(axes.T @ gradient, curvatures, radius)
    u: Vector = axes @ along
    if (rows @ u <= limits).all():
        return u
    # With H + shift I as the metric, what remains is a projection.
    root = axes / np.sqrt(curvatures + shift)
    stretched = rows @ root
    norms = lengths(stretched)
    correction = least_distance(stretched / norms[:, None], (limits - rows @ u) / norms)
    if correction is None:
        return np.zeros_like(u)
    u += root @ correction[0]
    u *= radius / max(length(u), radius)
    return u


def _in_ball(slopes: Vector, curvatures: Vector, radius: float) -> tuple[Vector, float]:
    """Newton's method on the secular equation, as in Moré and Sorensen, in the eigenbasis."""
    size = max(float(np.abs(curvatures).max()), length(slopes) / radius, 1e-300)
    lowest = float(curvatures[0])
    shift = max(max(0.0, -lowest) + 1e-13 * size, float((abs(slopes) / radius - curvatures).max()))
    for _ in range(30):
        u = -slopes / (curvatures + shift)
        if (reach := length(u)) <= 1.001 * radius:
            break
        shift += (reach / radius - 1) * reach**2 / float(u @ (u / (curvatures + shift)))
    if lowest < -1e-10 * size and reach < 0.9 * radius:  # a saddle with no slope down its side
        u[0] += math.copysign(math.sqrt(radius**2 - reach**2), u[0])
        shift -= lowest / 10
    return u, shift
