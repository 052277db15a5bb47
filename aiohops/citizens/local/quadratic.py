"""The trust-region subproblem for a quadratic, among linear constraints.

    minimize  q(u) = g.u + u.H.u / 2   subject to  |u| <= 1,  rows @ u <= limits

where the rows have unit length and u = 0 is feasible.

Postcondition: u is feasible, and q(u) is at most the value at the Cauchy point, the lowest point on
the way to the projection of -g on the feasible set. That is what makes a trust-region method
converge (Conn, Gould and Toint, Trust-Region Methods, 2000, section 12.2). From there an active-set
method minimizes on one face after another, so that a convex q is minimized exactly.
"""

import math

import numpy as np

from aiohops.citizens.local.linear_algebra import eigen
from aiohops.problem.arrays import Mask, Matrix, Vector, every, length, some
from aiohops.problem.projection import least_distance, nonnegative_fit, split_space

# Within this of a face, a point of the unit ball is on it; and beyond this length, on the ball.
_ON_FACE, _ON_BALL = 1e-9, 0.99


def is_within(rows: Matrix, limits: Vector, u: Vector) -> bool:
    return not len(rows) or every(rows @ u <= limits)


def minimize_quadratic(gradient: Vector, hessian: Matrix, rows: Matrix, limits: Vector) -> Vector:
    u = _in_ball(gradient, hessian, 1.0)
    if is_within(rows, limits, u):
        return u

    def value(v: Vector) -> float:
        return float((gradient + hessian @ v / 2) @ v)

    u = cauchy_point(gradient, hessian, rows, limits)
    held, previous = _binding(gradient + hessian @ u, u, rows, limits), None
    lowest = value(u)
    for _ in range(2 * len(u) + 10):
        face = split_space(rows[held])[1]
        nearest = u - face @ u @ face  # the point of the face's plane that is nearest to zero
        room = math.sqrt(max(1 - length(nearest) ** 2, 0.0))
        move = np.zeros(len(u))
        if len(face) and room > _ON_FACE:
            within = _in_ball(face @ (gradient + hessian @ nearest), face @ hessian @ face.T, room)
            move = nearest + within @ face - u
        rates, slacks = rows @ move, np.maximum(limits - rows @ u, 0.0)
        (blocking,) = (~held & (rates > slacks + _ON_FACE * length(move) / 100)).nonzero()
        shares = slacks[blocking] / rates[blocking]
        if (there := value(further := u + shares.min(initial=1.0) * move)) < lowest:
            u, lowest = further, there
        elif there > lowest and len(blocking):
            break  # a hill lies between
        if len(blocking):
            held[blocking[shares.argmin()]] = True
            continue
        binding = _binding(gradient + hessian @ u, u, rows, limits)
        if every(binding == held) or (previous is not None and lowest >= previous):
            break
        held, previous = binding, lowest
    return u


def cauchy_point(gradient: Vector, hessian: Matrix, rows: Matrix, limits: Vector) -> Vector:
    """The projection P(-t g) grows no faster than t, so t can be raised until it nears the ball."""
    aim, move = -gradient / (length(gradient) or 1.0), np.zeros(len(gradient))
    for _ in range(4):
        if (correction := least_distance(rows, limits - rows @ aim)) is None:
            break
        if some(rows @ (projected := aim + correction) > limits + _ON_FACE):
            break  # rounding has taken over
        if not _ON_FACE < length(move := projected) < 0.7:
            break
        aim = aim / length(move)
    slope, curvature = float(gradient @ move), float(move @ hessian @ move)
    return move * (min(1.0, -slope / curvature) if curvature > 0 else 1.0) * (slope < 0)


def _binding(slope: Vector, u: Vector, rows: Matrix, limits: Vector) -> Mask:
    """The faces at u that have a positive multiplier: the others may be left."""
    if not some(held := rows @ u >= limits - _ON_FACE):
        return held
    count = len(normals := rows[held])
    if length(u) > _ON_BALL:
        normals = np.concatenate([normals, u[None]])
    held[held] = nonnegative_fit(normals.T, slope / -(length(slope) or 1.0))[0][:count] > 0
    return held


def _in_ball(gradient: Vector, hessian: Matrix, radius: float) -> Vector:
    """Newton's method on the secular equation (Moré and Sorensen, SIAM J. Sci. Stat. Comput. 4)."""
    eigenvalues, axes = eigen(hessian)
    # In few variables, Python's own floats are several times as quick as arrays.
    curvatures, slopes = eigenvalues.tolist(), (gradient @ axes).tolist()
    lowest, pairs = curvatures[0], [*zip(slopes, curvatures, strict=True)]
    size = max(-lowest, curvatures[-1], math.hypot(*slopes) / radius, 1e-290)
    shift = max(max(0.0, -lowest) + 1e-13 * size, *(abs(g) / radius - h for g, h in pairs))
    for _ in range(30):
        u = [-g / (h + shift) for g, h in pairs]
        if not (reach := math.hypot(*u)) > 1.0001 * radius:
            break
        rate = sum((each / reach) ** 2 / (h + shift) for each, h in zip(u, curvatures, strict=True))
        shift += (reach / radius - 1) / rate
    if lowest < -1e-10 * size and reach < radius:  # a saddle with no slope down its side
        u[0] = math.copysign(math.sqrt(radius**2 - reach**2 + u[0] ** 2), u[0])
    step: Vector = axes @ u * (radius / max(reach, radius))
    return step
