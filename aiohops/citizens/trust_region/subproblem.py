"""Where the models say to go.

    minimize  m(u)   subject to  |u| <= radius,  rows @ u <= limits,  c_I(u) >= 0,  c_E(u) = 0

If the constraint models cannot be met within the radius, the step is split as by Byrd and
Omojokun: first lower the violation, then the objective without giving any of that back.
"""

from typing import Any, NamedTuple

import numpy as np

from aiohops.citizens.trust_region.frame import length, lengths
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.quadratic import minimize_quadratic
from aiohops.problem.arrays import Matrix, Vector

# In more variables than this, the points say too little about the higher terms to pay for them.
_MAX_REFINED = 20
# The share of the radius that may go to lowering the violation.
_RESTORATION_SHARE = 0.8
# A move onto an inequality aims inside it by this share of the violation.
_OVERSHOOT = 0.2
# Models of the same equality can differ by this much in their unit normals.
_DEPENDENT = 1e-4
_MAX_ITERATIONS, _PRECISION = 12, 1e-9


class Step(NamedTuple):
    u: Vector
    multipliers: Vector
    """Of the constraint models, in their own units."""
    shortfall: Vector
    """The signed violation of the constraint models that no step within the radius removes."""


class Subproblem:
    """Solved for v in the unit ball, where `u = origin + basis @ v`."""

    def __init__(
        self, model: Model, origin: Vector, basis: Matrix, rows: Matrix, limits: Vector
    ) -> None:
        self._model, self._origin, self._basis = model, origin, basis
        norms = lengths(rows @ basis)
        felt = norms > 1e-9 * lengths(basis.T).max()
        self._rows = rows[felt] @ basis / norms[felt, None]
        self._limits = np.maximum(limits - rows @ origin, 0.0)[felt] / norms[felt]
        self._zero = np.zeros(basis.shape[1])
        self._last: tuple[bytes, Vector, Matrix] | None = None
        self._values, self._slopes = self._at(self._zero)
        self._hessians = basis.T @ model.hessians @ basis

    def _at(self, v: Vector) -> tuple[Vector, Matrix]:
        key = v.tobytes()
        if self._last is None or self._last[0] != key:
            values, slopes = self._model.at(self._origin + self._basis @ v)
            self._last = key, values, slopes @ self._basis
        return self._last[1:]

    def _inside(self, v: Vector, slack: float) -> bool:
        return bool(length(v) < 1.05 and (self._rows @ v <= self._limits + slack).all())

    def _refine(
        self, start: Vector, unit: float, gain: float, extra: list[Any], **options: float
    ) -> tuple[Vector, Vector]:
        """Run SLSQP, which does best with moves of about `unit` that lower m by about `gain`."""
        from scipy.optimize import minimize

        rows, limits = self._rows, self._limits / unit
        room = {
            "type": "ineq",
            "fun": lambda t: np.concatenate(
                [limits - rows @ t, [(1 / unit - unit * t.dot(t)) / 2]]
            ),
            "jac": lambda t: -np.concatenate([rows, unit * t[None]]),
        }
        found = minimize(  # type: ignore[call-overload]
            lambda t: (self._at(t * unit)[0][0] - self._values[0]) / gain,
            start / unit,
            jac=lambda t: self._at(t * unit)[1][0] * (unit / gain),
            method="SLSQP",
            constraints=[room, *extra],
            options=options,
        )
        return found.x * unit, found.multipliers

    def descend(self) -> Step:
        """Without nonlinear constraints."""
        slope, hessian = self._slopes[0], self._hessians[0]
        v = minimize_quadratic(slope, hessian, 1.0, self._rows, self._limits)
        exact = self._model.is_quadratic_within(length(self._basis @ v))
        if len(v) <= _MAX_REFINED and not (exact and self._inside(v, -1e-9)):
            gain = -float((slope + hessian @ v / 2) @ v)
            unit = max(length(v), 1e-5) if gain > 0 else 1.0
            gain = max(gain, 1e-10 * (length(slope) + np.abs(hessian).max()), 1e-300)
            v = v / 2 if self._at(v)[0][0] > self._values[0] else v
            better = self._refine(v, unit, gain, [], maxiter=15, ftol=1e-5)[0]
            better = better / max(1.0, length(better))
            if self._inside(better, 1e-7 * unit) and self._at(better)[0][0] <= self._at(v)[0][0]:
                v = better
        return Step(self._origin + self._basis @ v, np.empty(0), np.empty(0))

    def descend_within(self, inequalities: int, weights: Vector) -> Step:
        """With constraint models, the inequalities first, whose violations count by `weights`."""
        sizes = np.maximum(lengths(self._slopes) + np.abs(self._hessians).max((1, 2)) / 10, 1e-100)
        gain, sizes = float(sizes[0]), sizes[1:]
        ceiling = _ceiling(len(sizes), inequalities)

        def breaches(v: Vector) -> Vector:
            return np.minimum(self._at(v)[0][1:], ceiling)

        v = self._restore(ceiling, weights)
        shortfall = breaches(v)

        def held(kind: str, which: Any) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda t: ((self._at(t)[0][1:] - shortfall) / sizes)[which],
                "jac": lambda t: (self._at(t)[1][1:] / sizes[:, None])[which],
            }

        normals = self._at(v)[1][1 + inequalities :] / sizes[inequalities:, None]
        equalities = inequalities + _independent(normals)
        extra = [held("ineq", slice(inequalities))] if inequalities else []
        extra += [held("eq", equalities)] if len(equalities) else []
        better, found = self._refine(v, 1.0, gain, extra, maxiter=_MAX_ITERATIONS, ftol=_PRECISION)
        before, after = (length(each * weights) for each in (breaches(self._zero), shortfall))
        allowed = max((before + after) / 2, 1e-3 * length(better) * (weights * sizes).mean())
        multipliers = np.zeros(len(sizes))
        if self._inside(better, 1e-6) and length(breaches(better) * weights) <= allowed:
            v = better
            multipliers[equalities] = found[: len(equalities)]
            multipliers[:inequalities] = found[len(found) - inequalities :]
        shortfall = np.where(np.abs(shortfall) > 1e-6 * sizes, shortfall, 0.0)
        return Step(self._origin + self._basis @ v, multipliers * gain / sizes, shortfall)

    def restore(self, inequalities: int, weights: Vector) -> Vector | None:
        """The shortest move that meets the constraint models, with a little to spare, if any."""
        ceiling = _ceiling(len(weights), inequalities)
        before = np.minimum(self._values[1:], ceiling)
        v = self._restore(ceiling, weights, np.where(ceiling == 0, -_OVERSHOOT * before, 0.0))
        after = np.minimum(self._at(v)[0][1:], ceiling)
        met = length(after * weights) < 1e-3 * length(before * weights)
        return self._origin + self._basis @ v if met else None

    def _restore(self, ceiling: Vector, weights: Vector, margins: Vector | float = 0.0) -> Vector:
        """Gauss-Newton steps on the weighted violation."""

        def residual(v: Vector) -> Vector:
            return np.minimum(self._at(v)[0][1:] - margins, ceiling) * weights

        v = self._zero
        for _ in range(6):
            size = length(breaches := residual(v))
            jacobian = (self._at(v)[1][1:] * weights[:, None])[breaches != 0]
            if not size > 1e-8 * np.abs(jacobian).max(initial=0.0) > 0:
                break
            jacobian, breaches = jacobian / size, breaches[breaches != 0] / size
            hessian = jacobian.T @ jacobian
            hessian += 1e-10 * np.trace(hessian) * np.eye(len(v))
            gradient = jacobian.T @ breaches - hessian @ v
            aim = minimize_quadratic(
                gradient, hessian, _RESTORATION_SHARE, self._rows, self._limits
            )
            tries = (v + share * (aim - v) for share in (1, 0.5, 0.2, 0.05))
            v = next((each for each in tries if length(residual(each)) < size), v)
            if length(residual(v)) > 0.95 * size:
                break
        return v


def _ceiling(count: int, inequalities: int) -> Vector:
    """Capped at this, the value of a constraint is its signed violation."""
    return np.where(np.arange(count) < inequalities, 0.0, np.inf)


def _independent(rows: Matrix) -> Any:
    """The indices of a largest independent set of rows: SLSQP cannot take the others."""
    from scipy.linalg import qr

    if len(rows) < 2:
        return np.flatnonzero(lengths(rows) > _DEPENDENT)
    triangle, order = qr(rows.T, mode="r", pivoting=True, check_finite=False)
    return order[: np.count_nonzero(np.abs(triangle.diagonal()) > _DEPENDENT)]
