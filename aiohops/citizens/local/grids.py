"""The last part of a search whose log variables take only the values of a grid.

Their coordinates are continuous, so the objective is a staircase in them. A descent can end on a
stair from which the next is lower only if other variables move too. So the search is finished in
coordinates that count the grids' values, where those variables are ordinary integers.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aiohops.citizens.local.driver import Search, Standing, drive
from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.axes import LogAxis
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem
from aiohops.problem.region import Region


def on_grids(problem: Problem, z: Vector) -> Vector:
    """The point that the simulation will in effect get. Among such points there are no stairs."""
    exact = z.copy()
    for index, axis in problem.log_grids:
        exact[index] = axis.to_search(axis.to_user(float(z[index])))
    return exact


async def finish_on_grids(
    standing: Standing, problem: Problem, port: Port, begin: Callable[[Problem], Search]
) -> Standing:
    """Carry on from where a search stands, with the one that `begin` makes for integers."""
    if not problem.log_grids or standing.answer is None:
        return standing
    there = problem.continuing(standing.answer.x, None)  # steps that suit stairs say little
    last = await drive(lambda: _CountingSearch(there, begin), port)
    return last._replace(steps=standing.steps)


class _CountingSearch:
    def __init__(self, problem: Problem, begin: Callable[[Problem], Search]) -> None:
        self._problem, self._axes = problem, dict(problem.log_grids)
        region, start = problem.region, self._counted(problem.start)
        on_grid = np.isin(np.arange(problem.n), [*self._axes])
        counting = Region(
            self._counted(region.lower),
            self._counted(region.upper),
            np.where(on_grid, start, region.scaling),
            (region.matrix, region.row_lower, region.row_upper),  # which hold no log variable
            region.tolerance,
            None if problem.scaling_given else np.where(on_grid, start, region.least_sizes),
        )
        counted = replace(
            problem,
            region=counting,
            start=start,
            origin=np.where(on_grid, start, problem.first_start),
            kinds="".join(np.where(on_grid, "O", [*problem.kinds])),
            log_grids=(),
        )
        self._search = begin(counted)
        self.batch = self._search.batch

    def _converted(self, x: Vector, convert: Callable[[LogAxis, float], float]) -> Vector:
        pairs = enumerate(x.tolist())
        return frozen([convert(self._axes[k], z) if k in self._axes else z for k, z in pairs])

    def _counted(self, z: Vector) -> Vector:
        return self._converted(z, LogAxis.count)

    def _logarithmic(self, counts: Vector) -> Vector:
        return frozen(self._problem.region.clip(self._converted(counts, LogAxis.at_count)))

    def tell(self, point: Evaluation) -> None:
        self._search.tell(point._replace(x=self._counted(point.x)))

    def ask(self) -> Trial | None:
        trial = self._search.ask()
        return trial and trial._replace(x=self._logarithmic(trial.x))

    def standing(self) -> Standing:
        answer, _, done, gave_up = self._search.standing()
        answer = answer and answer._replace(x=self._logarithmic(answer.x))
        return Standing(answer, None, done, gave_up)
