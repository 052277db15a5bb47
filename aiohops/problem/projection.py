"""The linear algebra under all the geometry: null spaces and least distances."""

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, length, lengths

# Unit rows whose smallest singular value is below this are dependent but for rounding.
RANK_TOLERANCE = 1e-11


def split_space(rows: Matrix) -> tuple[Matrix, Matrix]:
    """Orthonormal bases, as rows, of the span of some unit rows and of their null space."""
    if not rows.size:
        return np.empty((0, rows.shape[1])), np.eye(rows.shape[1])
    _, singular, basis = np.linalg.svd(rows)
    rank = int((singular > RANK_TOLERANCE).sum())
    return basis[:rank], basis[rank:]


def echelon(basis: Matrix, weights: Vector) -> Matrix:
    """Another basis of the span of orthonormal rows, in which each row has a variable of its own.

    It is Gauss and Jordan's elimination, and those variables are the ones that weigh most. So the
    rows stay far from parallel when they are weighted, however much the weights differ.
    """
    if np.count_nonzero(basis) == len(basis):
        return basis
    rows, pivots = basis.copy(), list[int]()
    for done in range(len(rows)):
        rows[np.abs(rows) < RANK_TOLERANCE] = 0.0
        weighted = np.abs(rows[done:]) * (weights + 1e-200)
        row, pivot = divmod(int(weighted.argmax()), len(weights))
        rows[[done, done + row]] = rows[[done + row, done]]
        own = rows[done] / rows[done, pivot]
        rows -= np.outer(rows[:, pivot], own)
        rows[done] = own
        rows /= lengths(rows)[:, None]
        pivots.append(pivot)
    return np.where(np.abs(rows) < RANK_TOLERANCE, 0.0, rows)[np.argsort(pivots)]


def free_directions(rows: Matrix) -> Matrix:
    """An orthonormal basis, as rows, of the null space of rows of any length, zero included."""
    rows = rows[rows.any(axis=1)]
    return split_space(rows / np.linalg.norm(rows, axis=1)[:, None])[1]


def distinct_units(rows: Matrix) -> Matrix:
    """The rows at unit length, without repeats and without those that are zero but for rounding."""
    norms = np.linalg.norm(rows, axis=1)
    units: Matrix = rows[norms > RANK_TOLERANCE] / norms[norms > RANK_TOLERANCE, None]
    # A cosine cannot resolve angles this small, so it only picks the pairs to compare.
    later, earlier = np.nonzero(np.tril(units @ units.T > 1 - RANK_TOLERANCE, -1))
    same = np.linalg.norm(units[later] - units[earlier], axis=1) < RANK_TOLERANCE
    return np.delete(units, later[same], axis=0)


def hidden_equalities(rows: Matrix) -> Matrix:
    """The unit rows with `row @ d == 0` wherever `rows @ d <= 0`: those that others can cancel."""
    return rows[[nonnegative_fit(rows.T, -row)[1] < RANK_TOLERANCE for row in rows]]


def nonnegative_fit(columns: Matrix, target: Vector) -> tuple[Vector, float]:
    """Minimize |columns @ w - target| over w >= 0. Return w and the distance left."""
    if not columns.size:
        return np.zeros(columns.shape[1]), length(target)
    if columns.shape[1] == 1:
        weights = np.maximum(target @ columns, 0.0) / (length(columns[:, 0]) ** 2 or 1.0)
        return weights, length(columns @ weights - target)
    from scipy.optimize import lsq_linear, nnls

    try:
        weights = nnls(columns, target, maxiter=20 * sum(columns.shape))[0]
    except RuntimeError:  # it cycles on some degenerate input
        weights = lsq_linear(columns, target, (0, np.inf), method="bvls").x
    return weights, length(columns @ weights - target)


def least_distance(rows: Matrix, limits: Vector) -> Vector | None:
    """Minimize |d|^2 / 2 subject to rows @ d <= limits.

    Return d, or None if no d is feasible. The dual is a nonnegative least
    squares problem, to which dependent rows are no trouble (Lawson and Hanson, Solving Least
    Squares Problems, chapter 23).
    """
    size = -limits.min(initial=0.0)
    if size == 0:
        return np.zeros(rows.shape[1])
    target = np.zeros(rows.shape[1] + 1)
    target[-1] = 1.0
    columns = -np.concatenate([rows.T, limits[None] / size])
    norms = np.maximum(lengths(columns.T), 1e-300)
    weights, distance = nonnegative_fit(columns / norms, target)
    if distance < 1e-9:
        return None
    multipliers = weights / norms * (size / distance**2)
    move: Vector = -rows.T @ multipliers
    return move
