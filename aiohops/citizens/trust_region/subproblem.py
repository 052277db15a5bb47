"""Where the models say to go.

    minimize  m(u)   subject to  |u| <= radius,  rows @ u <= limits,  c_I(u) >= 0,  c_E(u) = 0

The step is split as by Byrd and Omojokun (Conn, Gould and Toint, Trust-Region Methods, 2000,
section 15.4). A normal step lowers the violation of c. A tangential step then minimizes the
Lagrangian's quadratic part within the linearized constraints, and is corrected back onto c. It is
halved until m falls by half of what that quadratic does. Without c, only this last part is left.

Postcondition: u is within the radius and the rows, and breaks c no more than the centre does, but
for a thousandth of its length. Without c, m falls by at least half of what the quadratic does at
the Cauchy step, after the same halvings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aiohops.citizens.local.linear_algebra import shortest_solution
from aiohops.citizens.local.quadratic import cauchy_point, is_within, minimize_quadratic
from aiohops.citizens.trust_region.model import Model
from aiohops.problem.arrays import Mask, Matrix, Vector, length, lengths, some
from aiohops.problem.projection import nonnegative_fit

# The share of the radius that may go to lowering the violation.
_NORMAL_SHARE = 0.8
_CORRECTIONS, _REFINEMENTS = 3, 8
# A violation that this share of the step would remove is left to the corrections.
_SETTLED = 1e-3
# Models of the same equality can differ by this much in their unit normals.
_DEPENDENT = 1e-4
# A constraint within this share of the radius may have a multiplier.
_NEARLY_ACTIVE = 0.05


class Step(NamedTuple):
    u: Vector
    predicted: Vector
    """The cost and the constraints there, in the units of the problem."""
    multipliers: Vector
    """Of the constraint models, in their own units."""
    restores: bool
    """Whether it meets them. If not, no step within the radius does."""


class StepProblem:
    """Solved for v in the unit ball, where `u = origin + basis @ v`."""

    def __init__(
        self,
        model: Model,
        origin: Vector,
        basis: Matrix,
        faces: tuple[Matrix, Vector],
        ceilings: Vector,
        weights: Vector,
    ) -> None:
        """Each constraint model has a weight, and a ceiling above which it is not broken."""
        self._model, self._origin, self._basis = model, origin, basis
        rows, limits = faces
        self._rows, self._limits = rows @ basis, limits
        if len(rows):
            norms = lengths(self._rows)
            felt = norms > 1e-9 * length(basis[:, 0])
            self._rows = self._rows[felt] / norms[felt, None]
            self._limits = np.maximum(limits - rows @ origin, 0.0)[felt] / norms[felt]
        self._ceilings, self._equality, self._weights = ceilings, ceilings > 0, weights
        self._hessians = basis.T @ model.hessians @ basis
        self._known: dict[bytes, tuple[Vector, Matrix]] = {}
        if not length(origin):
            zero = np.zeros(basis.shape[1])
            self._known[zero.tobytes()] = model.at_centre, model.gradients @ basis

    def _at(self, v: Vector) -> tuple[Vector, Matrix]:
        if (key := v.tobytes()) not in self._known:
            values, slopes = self._model.at(self._origin + self._basis @ v)
            self._known[key] = values, slopes @ self._basis
        return self._known[key]

    def _steepness(self, v: Vector) -> Vector:
        """Of each constraint."""
        return np.maximum(lengths(self._at(v)[1][1:]), 1e-100)

    def _breaches(self, v: Vector) -> Vector:
        return np.minimum(self._at(v)[0][1:], self._ceilings)

    def _violation(self, v: Vector) -> float:
        return length(self._breaches(v) * self._weights)

    def solve(self) -> Step:
        v = zero = np.zeros(self._basis.shape[1])
        if not len(self._weights):
            v = self._descend(zero, self._hessians[0], np.eye(len(v)), self._rows, self._limits)
            return self._step(self._refined(v), np.empty(0), restores=True)
        normal = self._normal_step(zero)
        breaches = self._breaches(normal)
        felt = np.abs(breaches) > _SETTLED * self._steepness(normal)
        self._shortfall = breaches * felt
        self._allowed = (self._violation(zero) + self._violation(normal)) / 2
        return self._step(*self._tangential_step(normal), restores=not some(felt))

    def _step(self, v: Vector, multipliers: Vector, restores: bool) -> Step:
        predicted = self._model.restore(self._at(v)[0])
        return Step(self._origin + self._basis @ v, predicted, multipliers, restores)

    def _refined(self, v: Vector) -> Vector:
        """Newton's steps on a sum of squares, whose valley may bend within the radius."""
        for _ in range(_REFINEMENTS):
            if (hessian := self._model.hessian_at(self._origin + self._basis @ v)) is None:
                break
            hessian, (cost, slope) = self._basis.T @ hessian @ self._basis, self._at(v)
            aim = minimize_quadratic(slope[0] - hessian @ v, hessian, self._rows, self._limits)
            tries = (v + move for move in _halves(aim - v, 6))
            before, v = v, next((each for each in tries if self._at(each)[0][0] < cost[0]), v)
            if length(v - before) <= 1e-3 * length(v):
                break
        return v

    def _normal_step(self, v: Vector) -> Vector:
        """Gauss-Newton steps on the weighted violation."""
        share = _NORMAL_SHARE
        for _ in range(6):
            if not (size := self._violation(v)):
                break
            broken = (breaches := self._breaches(v) * self._weights) != 0
            jacobian = (self._at(v)[1][1:] * self._weights[:, None])[broken]
            if not size > max(1e-12, _SETTLED * length(v)) * np.abs(jacobian).max() > 0:
                break
            jacobian, breaches = jacobian / size, breaches[broken] / size
            hessian = jacobian.T @ jacobian
            hessian.flat[:: len(v) + 1] += 1e-10 * hessian.trace()
            gradient = jacobian.T @ breaches - hessian @ v
            aim = minimize_quadratic(gradient, share * hessian, self._rows, self._limits / share)
            tries = (v + move for move in _halves(share * aim - v, 5))
            v = next((each for each in tries if self._violation(each) < size), v)
            if self._violation(v) > 0.95 * size:
                break
        return v

    def _linearized(self, v: Vector) -> tuple[Matrix, Vector]:
        """The constraint models and then the faces, as `rows @ move <= slacks` with unit rows."""
        (values, slopes), norms = self._at(v), self._steepness(v)
        rows, slacks = slopes[1:] / -norms[:, None], (values[1:] - self._shortfall) / norms
        if not len(self._rows):
            return rows, slacks
        join = np.concatenate
        return join([rows, self._rows]), join([slacks, self._limits - self._rows @ v])

    def _multipliers(self, v: Vector, rows: Matrix, slacks: Vector) -> Vector:
        """Those that come nearest to the conditions of Karush, Kuhn and Tucker."""
        slopes, count, active = self._at(v)[1], len(self._weights), slacks < _NEARLY_ACTIVE
        if not some(active[:count] | self._equality):
            return np.zeros(count)
        normals = np.concatenate([rows * active[:, None], -rows[:count][self._equality]])
        damped = np.concatenate([normals.T, _DEPENDENT * np.eye(len(normals))])
        weights = nonnegative_fit(damped, np.concatenate([-slopes[0], np.zeros(len(normals))]))[0]
        weights[:count][self._equality] -= weights[len(rows) :]
        return weights[:count] / self._steepness(v)

    def _tangential_step(self, v: Vector) -> tuple[Vector, Vector]:
        """Return where it ends, and the multipliers where it began."""
        rows, slacks = self._linearized(v)
        multipliers = self._multipliers(v, rows, slacks)
        level, count = np.eye(len(v)), len(self._weights)
        if some(self._equality):
            _, singular, level = np.linalg.svd(rows[:count][self._equality])
            level = level[np.count_nonzero(singular > _DEPENDENT) :]
            slacks[:count][self._equality] = -np.inf
        hessian = self._hessians[0] - self._hessians[1:].T @ multipliers
        return self._descend(v, hessian, level, rows, slacks) if len(level) else v, multipliers

    def _descend(
        self, v: Vector, hessian: Matrix, level: Matrix, rows: Matrix, slacks: Vector
    ) -> Vector:
        """Move from v within the span of the rows `level`. An equality has a slack of -inf."""
        cost, slope = (each[0] for each in self._at(v))
        room, norms = max(1 - length(v) ** 2, 0.01) ** 0.5, lengths(within := rows @ level.T)
        near = (slacks > -np.inf) & (norms > 1e-9) & (slacks < room * norms)
        norms = norms[near]
        faces = within[near] / norms[:, None], np.maximum(slacks[near], 0) / (room * norms)
        quadratic, best = (level @ slope, room * level @ hessian @ level.T), v
        for method in minimize_quadratic, cauchy_point:
            full = room * method(*quadratic, *faces) @ level
            moves = _halves(full * _within_ball(v, full), 4 if len(self._weights) else 20)
            for halvings, move in enumerate(moves):
                expected = float((slope + hessian @ move / 2) @ move)
                if len(self._weights) and not cost + expected < self._at(best)[0][0]:
                    break
                end = self._corrected(v + move, rows @ move > slacks - 1e-9 * length(move))
                if end is not None and self._at(end)[0][0] - cost <= expected / 2 <= 0:
                    if not halvings and best is v:  # the Cauchy point promises no more
                        return end
                    best = min(best, end, key=lambda each: self._at(each)[0][0])
                    break
        return best

    def _corrected(self, v: Vector, held: Mask) -> Vector | None:
        """Newton steps back onto the constraints that are held or broken, if they succeed."""
        if not len(self._weights):
            return v
        miss = np.inf
        for _ in range(_CORRECTIONS):
            rows, slacks = self._linearized(v)
            held = held | (slacks < 0)
            before, miss = miss, length(gaps := slacks[held])
            if not 1e-6 * length(v) < miss < before / 2:
                break
            v = v + shortest_solution(rows[held], gaps, _DEPENDENT)
        if not (length(v) < 1.2 and is_within(self._rows, self._limits + 1e-6, v)):
            return None
        if (violation := self._violation(v)) <= self._allowed:
            return v
        steepness = (self._weights * self._steepness(v)).sum() / len(self._weights)
        return v if violation <= 1e-3 * length(v) * steepness else None


def _within_ball(v: Vector, move: Vector) -> float:
    """The share of a move from v that stays in the unit ball."""
    along, square = float(v @ move), float(move @ move) or 1.0
    return min(1.0, (max(along**2 + square * (1 - float(v @ v)), 0.0) ** 0.5 - along) / square)


def _halves(move: Vector, count: int) -> Iterator[Vector]:
    return (move / 2**k for k in range(count))
