"""Moves that span the feasible directions at a point. Most are one step long.

They generate the tangent cone of the constraints within a step, as in Kolda, Lewis and Torczon,
SIAM J. Optim. 17 (2006). Nonlinear constraints, and the edge of a region of failures, are known
only by their effects. So they get a second set of moves, from the slopes that the first has shown.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aiohops.citizens.local.stand_ins import outputs
from aiohops.citizens.poll.edge import Edge
from aiohops.citizens.slopes import Slopes
from aiohops.problem.arrays import Matrix, Vector, length, lengths
from aiohops.problem.cone import Cone, tangent_cone
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.lattice import fix
from aiohops.problem.problem import Problem
from aiohops.problem.projection import distinct_units, nonnegative_fit, split_space
from aiohops.problem.region import Region

# A face nearer than this share of a step is touched, and needs no move towards it.
_TOUCHING = 1e-3


class PollDirections:
    """Works on the continuous variables, in units of their steps."""

    def __init__(self, problem: Problem, centre: Evaluation, steps: Vector) -> None:
        held = fix(problem.region, problem.integer, centre.x)
        rows = held.matrix, held.row_lower, held.row_upper
        self.region = Region(held.lower, held.upper, steps, rows, tolerance=1e-14)
        self._problem, self._centre = replace(problem, region=self.region), centre
        self._faces = self.region.faces[0][self.region.slacks(centre.x) <= 1]
        self._cone = tangent_cone(self._faces, self.region.tangents)
        self._multipliers = np.zeros(len(outputs(centre)) - 1)
        self.edge: Edge | None = None

    def reach(self, direction: Vector) -> float:
        """How many times a direction fits between the centre and the nearest face."""
        reach = self.region.reach(self._centre.x, direction / length(direction)) / length(direction)
        return reach if reach > _TOUCHING else 0.0

    def first(self) -> Matrix:
        cone = self._cone
        return distinct_units(np.vstack([cone.lines, -cone.lines, cone.rays, cone.normals]))

    def learn(self, answers: Sequence[Evaluation]) -> Slopes:
        self._slopes = Slopes(self._problem, self._centre, answers)
        return self._slopes

    def second(self, at_edge: bool) -> Matrix:
        """Moves along the active nonlinear constraints, and along an edge as far as those allow."""
        cone, moves = self._along_constraints()
        self.edge = Edge(cone, self._slopes.gradients()[0]) if at_edge else None
        return np.vstack([moves, self.edge.moves()]) if self.edge else moves

    def _along_constraints(self) -> tuple[Cone, Matrix]:
        """The cone of the linearized constraints; its generators and its steepest descent."""
        gradient, of_eq, of_ineq = self._slopes.gradients()
        tangents, count = self.region.tangents, len(of_ineq)
        of_ineq = of_ineq * (self._centre.ineq <= lengths(of_ineq))[:, None]
        normals = np.vstack([of_ineq, of_eq, -of_eq, -self._faces])
        norms = np.maximum(lengths(normals), 1e-300)
        units, equal = normals / norms[:, None], slice(count, count + len(of_eq))
        # The multipliers of Karush, Kuhn and Tucker, by least squares.
        weights = nonnegative_fit(tangents @ units.T, tangents @ gradient)[0] / norms
        weights[equal] -= weights[equal.stop :][: len(of_eq)]
        self._multipliers = weights[: equal.stop]
        if self._cone.complete and not (of_ineq.any() or len(of_eq)):
            return self._cone, np.empty((0, self.region.n))
        level = split_space(distinct_units(units[equal] @ tangents.T))[1] @ tangents
        cone = tangent_cone(np.vstack([self._faces, -units[:count]]), level)
        descent = cone.project(-gradient @ level.T @ level / (length(gradient) or 1.0))
        return cone, distinct_units(np.vstack([cone.lines, -cone.lines, cone.rays, descent]))

    def lagrangian_change(self, point: Evaluation, since: Evaluation) -> float:
        """The change in cost, less what it owes to breaking the constraints."""
        change = outputs(point) - outputs(since)
        return float(change[0] - self._multipliers @ change[1:])
