"""The problem as a SciPy method needs it: scaled, defined everywhere, and with derivatives."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np

from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.region import Region

BlockingEvaluateBatch: TypeAlias = Callable[[list[Vector]], list[Evaluation]]

# The steps that balance rounding against truncation, for first and second forward differences.
_SLOPE_STEP = float(np.finfo(float).eps) ** (1 / 2)
_CURVATURE_STEP = float(np.finfo(float).eps) ** (1 / 3)
# A method asks for the objective and for each constraint at one point, in separate calls.
_REMEMBERED = 8
# Many failures are accidents of one point. Its neighbour, this share of the way back to the last
# success, then tells a model nearly the truth, where a penalty would wreck it.
_SIDESTEP = 1e-4
# A cost is scaled down to start no higher: some methods square it, or take 1e30 for infinity.
_LARGE_COST = 1e3


class ScaledProblem:
    """Maps u to the cost, then the inequalities, then the equalities.

    The point is `x = centre + u @ basis * scaling`, so every u keeps the linear equalities and
    the fixed variables. The rest of the region is `lower <= u <= upper`, `normals @ u <= limits`.
    """

    def __init__(self, region: Region, centre: Evaluation, ask: BlockingEvaluateBatch) -> None:
        self._region, self._origin, self._ask = region, centre.x, ask
        self._basis = region.hull(centre.x)
        self.n = len(self._basis)
        if self.n == np.count_nonzero(region.free):  # then bounds can stay bounds
            self._basis = np.eye(region.n)[region.free]
            self.lower = ((region.lower - centre.x) / region.scaling)[region.free]
            self.upper = ((region.upper - centre.x) / region.scaling)[region.free]
            rows = len(region.limits)
        else:
            self.lower, self.upper = np.full(self.n, -np.inf), np.full(self.n, np.inf)
            rows = len(region.faces[1])
        normals = region.faces[0] @ self._basis.T
        limits = np.maximum(region.slacks(centre.x), 0.0)
        real = np.linalg.norm(normals, axis=1) > _SLOPE_STEP
        self._faces = normals[real], limits[real]
        self.normals, self.limits = normals[:rows][real[:rows]], limits[:rows][real[:rows]]
        self._unit = max(1.0, abs(centre.cost) / _LARGE_COST)
        self._lowest, self._highest = np.inf, -np.inf
        self._first = self._read(centre)
        self._last_success: Vector = np.zeros(self.n)
        self.is_blind = False
        """Whether the last differences showed no change in the cost, as when it is rounded."""
        self._visit = lru_cache(_REMEMBERED)(lambda *u: self._at_or_near(np.array(u)))
        self._slopes = lru_cache(_REMEMBERED)(lambda *u: self._differences(*self._visit(*u)))

    def _at_or_near(self, u: Vector) -> tuple[Vector, Vector]:
        for place in u, u + _SIDESTEP * (self._last_success - u):
            if not np.isnan(outputs := self._outputs_at([place])[0]).any():
                self._last_success = place
                break
        return place, outputs

    def outputs(self, u: Vector) -> Vector:
        """Where the evaluation fails, a cost worse than any so far, so that the method retreats."""
        outputs = np.array(self._visit(*u)[1])
        if np.isnan(outputs).any():
            outputs = self._first.copy()
            outputs[0] = self._highest + (self._highest - self._lowest or 1.0)
        return outputs

    def cost(self, u: Vector) -> float:
        return float(self.outputs(u)[0])

    def slopes(self, u: Vector) -> Matrix:
        """The Jacobian of `outputs`."""
        return self._slopes(*u).copy()

    def _differences(self, u: Vector, base: Vector) -> Matrix:
        """Forward where the region allows; the other way where that fails; else zero."""
        slopes = np.full((self.n, len(self._first)), np.nan)
        steps = _SLOPE_STEP * np.maximum(1.0, np.abs(u))
        steps *= [
            1 if self._region.contains(self._point(u + move)) else -1 for move in np.diag(steps)
        ]
        for moves in np.diag(steps), np.diag(-steps):
            missing = np.flatnonzero(np.isnan(slopes).any(axis=1))
            if len(missing) and not np.isnan(base).any():
                changes = self._outputs_at(list(u + moves[missing])) - base
                slopes[missing] = changes / moves[missing, missing][:, None]
        slopes[np.isnan(slopes)] = 0.0
        self.is_blind = not slopes[:, 0].any()
        return slopes.T

    def curvature(self, u: Vector) -> Matrix:
        """The Hessian of the cost, made positive definite, as the dogleg method demands."""
        u, base = self._visit(*u)
        moves = np.diag(_CURVATURE_STEP * np.maximum(1.0, np.abs(u)))
        pairs = list(combinations_with_replacement(range(self.n), 2))
        costs = self._outputs_at([*(u + moves), *(u + moves[i] + moves[j] for i, j in pairs)])[:, 0]
        changes, hessian = costs - base[0], np.zeros((self.n, self.n))
        for (i, j), change in zip(pairs, changes[self.n :], strict=True):
            hessian[j, i] = (change - changes[i] - changes[j]) / (moves[i, i] * moves[j, j])
        sizes, axes = np.linalg.eigh(np.nan_to_num(hessian))
        sizes = np.maximum(np.abs(sizes), _SLOPE_STEP * (np.abs(sizes).max() or 1.0))
        positive: Matrix = axes * sizes @ axes.T
        return positive

    def _outputs_at(self, places: Sequence[Vector]) -> Matrix:
        """The outputs at some places, asked for in one batch. NaN where an evaluation fails."""
        sums = [self._extrapolation(u) for u in places]
        points = iter(self._ask([x for weighted in sums for _, x in weighted]))
        found = np.full((len(places), len(self._first)), np.nan)
        for row, weighted in enumerate(sums):
            terms = [weight * self._read(next(points)) for weight, _ in weighted]
            if terms and np.isfinite(total := np.sum(terms, axis=0)).all():
                found[row] = total
        return found

    def _read(self, point: Evaluation) -> Vector:
        if not point.ok:
            return np.full_like(self._first, np.nan)
        cost = point.cost / self._unit
        self._lowest, self._highest = min(self._lowest, cost), max(self._highest, cost)
        slacks = [1.0 if slack == np.inf else slack for slack in point.values.ineq]
        return np.array([cost, *slacks, *point.values.eq])

    def _point(self, u: Vector) -> Vector:
        return self._origin + u @ self._basis * self._region.scaling

    def _extrapolation(self, u: Vector) -> list[tuple[float, Vector]]:
        """Weights and allowed points whose sum stands for the outputs at u.

        Outside the region they extrapolate along a line from its inside. That leaves no kink at
        the boundary, as a projection or a penalty would, to mislead the method's models.
        """
        if not np.isfinite(u).all():
            return []
        normals, limits = self._faces
        excess = normals @ u - limits
        outside = excess > self._region.margin(self._point(u))
        terms = [(1.0, u)]
        if outside.any():
            inward = self._inside - u
            edge = min(1.0, np.max(excess[outside] / -(normals[outside] @ inward)))
            if (depth := min(edge, 1 - edge)) <= 0:
                return []
            terms = [(1 + edge / depth, u + edge * inward)]
            terms += [(-edge / depth, u + (edge + depth) * inward)]
        allowed = [(weight, self._region.project(self._point(place))) for weight, place in terms]
        weighted = [(weight, x) for weight, x in allowed if x is not None]
        return weighted if len(weighted) == len(terms) else []

    @cached_property
    def _inside(self) -> Vector:
        """The middle of the largest ball that fits in the region, close to the origin."""
        from scipy.optimize import linprog

        normals, limits = self._faces
        rows = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
        ball = linprog([0.0] * self.n + [-1.0], rows, limits, bounds=(-1, 1)).x
        return np.zeros(self.n) if ball is None else ball[:-1]
