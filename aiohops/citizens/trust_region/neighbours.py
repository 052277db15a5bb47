"""Which values of the integers to try next, once rounded steps have stopped helping."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice

import numpy as np

from aiohops.citizens.trust_region.descent import Descent
from aiohops.citizens.trust_region.frame import Frame, lengths
from aiohops.citizens.trust_region.model import Model, points_wanted
from aiohops.citizens.trust_region.pool import Pool
from aiohops.citizens.trust_region.quadratic import minimize_quadratic
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.lattice import fix, nearest_whole
from aiohops.problem.region import Region

# Points closer than this share of a lattice step say nothing new about the lattice.
_THINNING = 0.1
# Beside all single moves, try this many combined ones for each integer, the most promising first.
_COMBINED = 2
_MAX_PAIRS = 500


def neighbours(leader: Descent, frame: Frame, whole: Mask, tried: set[bytes]) -> Iterator[Vector]:
    """Feasible points on other slices, with the continuous variables moved as a model advises."""
    x, count = leader.x, int(whole.sum())
    axes = np.eye(count)
    pairs = islice(combinations(leader.rng.permutation(axes), 2), _MAX_PAIRS)
    diagonals = [sign * (a + other * b) for a, b in pairs for sign in (1, -1) for other in (1, -1)]
    moves = np.array([*axes, *-axes, *diagonals])
    lift: Matrix = np.linalg.pinv(frame.basis[whole]).astype(float)
    with suppress(np.linalg.LinAlgError):
        if model := _wide_model(leader.pool, frame, x, whole):
            lift = _with_response(lift, model, frame, whole)
            moves = np.unique(np.vstack([moves, _along_valleys(model, lift)]) + 0.0, axis=0)
            moves = moves[np.argsort([leader.merit(model.predict(lift @ each)) for each in moves])]
    combined = 0
    for move in moves:
        single = np.abs(move).sum() == 1
        if single or combined < _COMBINED * count:
            aim = x + frame.basis @ (lift @ move)
            aim[whole] = x[whole] + move
            if (point := on_new_slice(frame, whole, aim, tried)) is not None:
                combined += not single
                yield point
    if not frame.region.is_box:
        yield from _forced(frame.region, whole, x, tried)


def _forced(region: Region, whole: Mask, x: Vector, tried: set[bytes]) -> Iterator[Vector]:
    """Where rows forbid a small move, the nearest point at which that integer has moved at all."""
    for index in np.flatnonzero(whole):
        this = np.arange(region.n) == index
        above = np.where(this, x + 1, region.lower), region.upper
        below = region.lower, np.where(this, x - 1, region.upper)
        for lower, upper in above, below:
            if lower[index] <= upper[index]:
                point = nearest_whole(region.with_bounds(lower, upper), whole, x)
                if point is not None and slice_of(point, whole) not in tried:
                    yield point


def on_new_slice(frame: Frame, whole: Mask, aim: Vector, tried: set[bytes]) -> Vector | None:
    """The feasible point nearest to `aim` with the same integers, unless those have been tried."""
    region = frame.region
    if slice_of(aim, whole) in tried or (region.clip(aim) != aim)[whole].any():
        return None
    return fix(region, whole, aim).project(aim)


def slice_of(x: Vector, whole: Mask) -> bytes:
    return (x[whole] + 0.0).tobytes()


def _wide_model(pool: Pool, frame: Frame, x: Vector, whole: Mask) -> Model | None:
    offsets = frame.offsets(x, pool.points)
    spacing = _THINNING * lengths(frame.inverse.T[whole]).min()
    kept: list[int] = []
    for row in np.argsort(lengths(offsets)).tolist():
        if lengths(offsets[kept] - offsets[row]).min(initial=np.inf) > spacing:
            kept.append(row)
            if len(kept) == points_wanted(frame.d):
                break
    return (
        Model(offsets[kept], pool.values[kept], frame.axes, False)
        if len(kept) > frame.d + 1
        else None
    )


def _with_response(lift: Matrix, model: Model, frame: Frame, whole: Mask) -> Matrix:
    """Let the continuous variables stay at the bottom of the valley as the integers move."""
    others = frame.holding(whole)
    hessian = model.hessians[0]
    if not others.size or len(model.centre) > 1:
        return lift
    curvatures, axes = np.linalg.eigh(others.T @ hessian @ others)
    curvatures = np.maximum(np.abs(curvatures), 1e-3 * np.abs(hessian).max() + 1e-300)
    response: Matrix = others @ (axes / curvatures) @ axes.T @ others.T @ hessian
    return lift - response @ lift


def _along_valleys(model: Model, lift: Matrix) -> Matrix:
    gradient, hessian = lift.T @ model.gradients[0], lift.T @ model.hessians[0] @ lift
    softest = np.linalg.eigh(hessian)[1].T[:2]
    moves = [axis / np.abs(axis).max() * far for axis in softest for far in (1, -1, 2, -2)]
    no_faces = np.empty((0, len(gradient))), np.empty(0)
    moves += [minimize_quadratic(gradient, hessian, far, *no_faces) for far in (1.5, 2.5, 4)]
    return np.round(moves)
