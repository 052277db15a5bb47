"""The last part of a model search whose log variables take only the values of a grid.

Their coordinates are continuous, so the objective is a staircase in them. A descent can end on a
stair from which the next is lower only if other variables move too. So the search is finished in
coordinates that count the grids' values, where those variables are ordinary integers.
"""

from dataclasses import replace

import numpy as np

from aiohops.citizens.local.driver import Standing
from aiohops.citizens.local.scales import origin
from aiohops.citizens.trust_region.integers import LatticeSearch
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem
from aiohops.problem.region import Region


class GridSearch:
    batch = LatticeSearch.batch

    def __init__(self, problem: Problem, rng: np.random.Generator, tol: float | None) -> None:
        """The problem has no `steps`: those of a search on stairs say little."""
        self._problem, self._axes = problem, dict(problem.log_grids)
        region, start = problem.region, self._counted(problem.start)
        on_grid = np.isin(np.arange(problem.n), [*self._axes])
        counting = Region(
            self._counted(region.lower),
            self._counted(region.upper),
            np.where(on_grid, start, region.scaling),
            (region.matrix, region.row_lower, region.row_upper),  # which hold no log variable
            region.tolerance,
        )
        counted = replace(
            problem,
            region=counting,
            start=start,
            origin=np.where(on_grid, start, origin(problem)),
            kinds="".join(np.where(on_grid, "O", [*problem.kinds])),
            log_grids=(),
        )
        self._search = LatticeSearch(counted, rng, tol)

    def _counted(self, z: Vector) -> Vector:
        counts = z.copy()
        for index, axis in self._axes.items():
            counts[index] = axis.count(float(z[index]))
        return frozen(counts)

    def _logarithmic(self, counts: Vector) -> Vector:
        z = counts.copy()
        for index, axis in self._axes.items():
            z[index] = axis.at_count(float(counts[index]))
        return frozen(self._problem.region.clip(z))

    def tell(self, point: Evaluation) -> None:
        self._search.tell(point._replace(x=self._counted(point.x)))

    def ask(self) -> Trial | None:
        trial = self._search.ask()
        return trial and trial._replace(x=self._logarithmic(trial.x))

    def standing(self) -> Standing:
        answer, _, done, gave_up = self._search.standing()
        answer = answer and answer._replace(x=self._logarithmic(answer.x))
        return Standing(answer, None, done, gave_up)
