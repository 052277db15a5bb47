"""Linear models of objectives and constraints, from the points that a poll has paid for."""

from collections.abc import Iterable, Sequence

import numpy as np

from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem
from aiohops.problem.projection import distinct_units, least_distance, split_space

# A correction that does not cut the violation to this share shows that the model no longer holds.
_LEAST_REDUCTION = 0.7
# An equality is met to this share of its value: with no room at all, rounding would leave no step.
_ROOM = 1e-6
# Simulations say "far inside" or "hopeless" with infinity or the largest float.
_LARGEST = 1e100


def _all_outputs(point: Evaluation) -> Vector:
    """Every cost, then the equalities, then the inequalities. A model search sees just one cost."""
    return np.clip([*point.costs, *point.values.eq, *point.values.ineq], -_LARGEST, _LARGEST)


class Slopes:
    """Gradients at a sound point, along the moves that the linear equalities allow."""

    def __init__(self, problem: Problem, centre: Evaluation, others: Iterable[Evaluation]) -> None:
        self._problem, self._region = problem, problem.region
        self._centre, self._basis = centre, problem.region.tangents
        self._splits = len(centre.costs), len(centre.costs) + len(centre.values.eq)
        at_centre = _all_outputs(centre)
        sound = [point for point in others if point.ok and len(point.costs) == len(centre.costs)]
        moves = np.reshape([point.x - centre.x for point in sound], (-1, problem.n))
        moves = moves / self._region.scaling @ self._basis.T
        rises = np.reshape(
            [_all_outputs(point) - at_centre for point in sound], (len(sound), len(at_centre))
        )
        # The error of a linear model grows with the square of the distance.
        errors = (moves**2).sum(axis=1, keepdims=True)
        errors[errors == 0] = np.inf
        self._gradients: Matrix = np.linalg.lstsq(moves / errors, rises / errors)[0].T

    def gradients(self) -> tuple[Vector, Matrix, Matrix]:
        """Of the first objective, the equalities and the inequalities, in scaled variables."""
        of_costs, of_eq, of_ineq = np.split(self._gradients @ self._basis, self._splits)
        return of_costs[:1].sum(axis=0), of_eq, of_ineq

    def distance(self, eq: Vector, ineq: Vector) -> float:
        """The longest move needed to change any one constraint by these amounts."""
        amounts = np.abs(np.concatenate([eq, ineq]))
        rates = np.linalg.norm(self._gradients[self._splits[0] :], axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            return float((amounts[amounts > 0] / rates[amounts > 0]).max(initial=0.0))

    def correction(self, point: Evaluation, before: Evaluation | None = None) -> Vector | None:
        """Newton's step from an infeasible point: the nearest that the model calls feasible.

        If the point is itself the correction of one `before`, the model learns from the miss
        (Broyden's update), or gives up.
        """
        if not point.ok or self._problem.meets_constraints(point.values, point.violation):
            return None
        if before is not None:
            if point.violation > _LEAST_REDUCTION * before.violation:
                return None
            move = (point.x - before.x) / self._region.scaling @ self._basis.T
            miss = _all_outputs(point) - _all_outputs(before) - self._gradients @ move
            self._gradients = self._gradients + np.outer(miss, move / (move @ move))
        _, of_eq, of_ineq = np.split(self._gradients, self._splits)
        _, eq, ineq = np.split(_all_outputs(point), self._splits)
        room = _ROOM * point.violation
        rows = np.vstack([of_eq, -of_eq, -of_ineq, self._region.faces[0] @ self._basis.T])
        limits = np.concatenate([room - eq, room + eq, ineq, self._region.slacks(point.x).clip(0)])
        norms = np.linalg.norm(rows, axis=1)
        norms[norms == 0] = 1.0
        nearest = least_distance(rows / norms[:, None], limits / norms)
        return None if nearest is None else self._moved(point.x, nearest)

    def descent(self, objectives: Sequence[int], step: float) -> Vector | None:
        """A step from the centre that lowers all these objectives, and crosses no constraint."""
        centre = self._centre
        rates = np.linalg.norm(self._gradients, axis=1, keepdims=True)
        of_costs, of_eq, of_ineq = np.split(self._gradients / rates.clip(1e-300), self._splits)
        level = split_space(distinct_units(of_eq))[1]
        faces = self._region.faces[0][self._region.slacks(centre.x) <= step] @ self._basis.T
        near = of_ineq[centre.ineq <= step * rates[self._splits[1] :, 0]]
        normals = distinct_units(np.vstack([faces, -near]) @ level.T)
        uphill = distinct_units(of_costs[list(objectives)] @ level.T)
        limits = np.concatenate([-np.ones(len(uphill)), np.zeros(len(normals))])
        shortest = least_distance(np.vstack([uphill, normals]), limits) if len(uphill) else None
        if shortest is None:
            return None
        return self._moved(centre.x, shortest @ level * (step / np.linalg.norm(shortest)))

    def _moved(self, x: Vector, move: Vector) -> Vector | None:
        return self._region.project(x + move @ self._basis * self._region.scaling)
