"""The linear algebra under all the geometry: null spaces and least distances."""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

# Unit rows whose smallest singular value is below this are dependent but for rounding.
RANK_TOLERANCE = 1e-11


def split_space(rows: Matrix) -> tuple[Matrix, Matrix]:
    """Orthonormal bases, as rows, of the span of some unit rows and of their null space."""
    if not rows.size:
        return np.empty((0, rows.shape[1])), np.eye(rows.shape[1])
    _, singular, basis = np.linalg.svd(rows)
    rank = int((singular > RANK_TOLERANCE).sum())
    return basis[:rank], basis[rank:]


def nonnegative_fit(columns: Matrix, target: Vector) -> tuple[Vector, float]:
    """Minimize |columns @ w - target| over w >= 0. Return w and the distance left."""
    from scipy.optimize import lsq_linear, nnls

    if not columns.size:
        return np.zeros(columns.shape[1]), float(np.linalg.norm(target))
    try:
        weights = nnls(columns, target, maxiter=20 * sum(columns.shape))[0]
    except RuntimeError:  # it cycles on some degenerate input
        weights = lsq_linear(columns, target, (0, np.inf), method="bvls").x
    return weights, float(np.linalg.norm(columns @ weights - target))


def least_distance(rows: Matrix, limits: Vector) -> tuple[Vector, Vector] | None:
    """Minimize |d|^2 / 2 subject to rows @ d <= limits.

    Return d and the multipliers, or None if no d is feasible. The dual is a nonnegative least
    squares problem, to which dependent rows are no trouble (Lawson and Hanson, Solving Least
    Squares Problems, chapter 23).
    """
    size = -limits.min(initial=0.0)
    if size == 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    target = np.zeros(rows.shape[1] + 1)
    target[-1] = 1.0
    columns = -np.vstack([rows.T, limits / size])
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    weights, distance = nonnegative_fit(columns / norms, target)
    if distance < 1e-9:
        return None
    multipliers = weights / norms * (size / distance**2)
    return -rows.T @ multipliers, multipliers
