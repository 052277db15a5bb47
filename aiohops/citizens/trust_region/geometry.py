"""Points that are chosen for what they teach the models.

    maximize  variance of the model at u, given the points under way,  for |u - around| = radius

among a few dozen candidates. For an interpolating model the variance plays the part of the Lagrange
polynomials in Conn, Scheinberg and Vicente, Introduction to Derivative-Free Optimization, ch. 6.

Postcondition: once the chosen point is under way, the variance there is nearly gone.
"""

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.trust_region.model import Model
from aiohops.problem.arrays import Matrix, Vector, length, lengths
from aiohops.problem.projection import least_distance

_MAX_RANDOM = 40
# In many variables one point changes little and a model costs much, so several are chosen at once.
_VARIABLES_PER_POINT = 25


def candidates(
    frame: Frame, centre: Vector, around: Vector, radius: float, rng: np.random.Generator
) -> Matrix:
    """Feasible offsets about `radius` from `around`: at random, and along the axes."""
    random = rng.standard_normal((min(3 * frame.d + 4, _MAX_RANDOM), frame.d))
    axes = rng.permutation(frame.inverse.T[frame.extents > 0])[:_MAX_RANDOM]
    directions = np.concatenate([random, axes])
    directions *= radius / np.maximum(lengths(directions), 1e-300)[:, None]
    offsets = around + np.concatenate([directions, -directions])
    if not frame.region.is_box:
        return _within_faces(offsets, *frame.faces(centre, radius + length(around)), rng)
    points = frame.region.clip(centre + offsets @ frame.basis.T)
    return frame.offsets(centre, np.where(frame.whole, np.round(points), points))


def _within_faces(
    offsets: Matrix, rows: Matrix, limits: Vector, rng: np.random.Generator
) -> Matrix:
    outside = (offsets @ rows.T > limits).any(axis=1)
    kept = list(offsets[~outside])
    for u in rng.permutation(offsets[outside])[: max(0, 2 * offsets.shape[1] + 4 - len(kept))]:
        if (correction := least_distance(rows, limits - rows @ u)) is not None:
            kept.append(u + correction)
    return np.array(kept).reshape(-1, offsets.shape[1])


def least_known(
    model: Model, offsets: Matrix, pending: Matrix, radius: float, least: int
) -> tuple[Matrix, float]:
    """The best of the offsets, and the variance there as a share of `radius ** 4`.

    A share of one means that the model's error is like the whole effect of the curvature.
    """
    if not len(offsets):
        return offsets, 0.0
    variances = np.maximum(model.variance(offsets, pending), 0.0) / radius**4
    count = least + offsets.shape[1] // _VARIABLES_PER_POINT
    return offsets[np.argsort(-variances)[:count]], float(variances.max())
