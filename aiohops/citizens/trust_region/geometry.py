"""Points that are chosen for what they teach the models."""

import numpy as np

from aiohops.citizens.trust_region.frame import Frame, length, lengths
from aiohops.citizens.trust_region.model import Model
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.projection import least_distance

_MAX_RANDOM = 40
# Among places that teach at least this share of the most, the lowest prediction wins.
_NEARLY_AS_GOOD = 0.5


def batch_size(d: int) -> int:
    """In many variables one point changes little, and a model costs much: choose several."""
    return 1 + d // 25


def places(
    model: Model,
    frame: Frame,
    centre: Vector,
    whole: Mask,
    around: Vector,
    radius: float,
    rng: np.random.Generator,
) -> Matrix:
    """Feasible offsets about `radius` from `around`: at random, along axes, and where none is."""
    seen = (model.offsets[1:] - around) / radius
    distances = lengths(seen) + 1e-300
    seen /= (distances * np.maximum(1, distances) ** 2)[:, None]
    unseen = np.linalg.eigh(seen.T @ seen)[1].T[: 1 + batch_size(frame.d)]
    random = rng.standard_normal((min(3 * frame.d + 4, _MAX_RANDOM), frame.d))
    axes = rng.permutation(frame.inverse.T[frame.extents > 0])[:_MAX_RANDOM]
    directions = np.vstack([unseen, random, axes])
    directions *= radius / np.maximum(lengths(directions), 1e-300)[:, None]
    offsets = around + np.vstack([directions, -directions])
    if not frame.region.is_box:
        return _within_faces(offsets, *frame.faces(centre, radius + length(around)), rng)
    points = frame.region.clip(centre + offsets @ frame.basis.T)
    if whole.any():
        return frame.offsets(centre, np.where(whole, np.round(points), points))
    moves = frame.offsets(centre, points) - around  # clipping can lengthen a move in the frame
    return around + moves * (radius / np.maximum(lengths(moves), radius))[:, None]


def _within_faces(
    offsets: Matrix, rows: Matrix, limits: Vector, rng: np.random.Generator
) -> Matrix:
    outside = (offsets @ rows.T > limits).any(axis=1)
    kept = list(offsets[~outside])
    for u in rng.permutation(offsets[outside])[: max(0, 2 * offsets.shape[1] + 4 - len(kept))]:
        if correction := least_distance(rows, limits - rows @ u):
            kept.append(u + correction[0])
    return np.array(kept).reshape(-1, offsets.shape[1])


def most_telling(
    model: Model, offsets: Matrix, pending: Matrix, failures: Matrix, radius: float
) -> tuple[Matrix, float]:
    """The best of the offsets, and the doubt there as a share of `radius ** 4`.

    A doubt of one means that the model's error is like the whole effect of the curvature.
    """
    if not len(offsets):
        return offsets, 0.0
    doubts = np.maximum(model.doubt(offsets, pending), 0.0) / radius**4
    for failure in failures[lengths(failures) < 4 * radius][-_MAX_RANDOM:]:
        doubts *= np.minimum(1, lengths(offsets - failure) / radius) ** 2
    if len(model.centre) > 1:
        order = np.argsort(-doubts)
    else:
        order = np.lexsort([model.objective(offsets), doubts < _NEARLY_AS_GOOD * doubts.max()])
    return offsets[order[: batch_size(offsets.shape[1])]], float(doubts.max())
