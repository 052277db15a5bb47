"""A search on one smooth surface through many points, for noise and choices.

process.py    the surface: a Gaussian process
fit.py        the points that it is fitted to, and the best of them by estimate
proposals.py  the points that it suggests
search.py     which of those to try, and when to stop
"""

from functools import partial

import numpy as np

from aiohops.citizens import refusals
from aiohops.citizens.certified import CertifiedSearch
from aiohops.citizens.local.driver import Search, Standing
from aiohops.citizens.local.grids import finish_on_grids
from aiohops.citizens.surface.search import SurfaceSearch
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem


class Surface(CertifiedSearch):
    """Fits a surface that need not pass through the points, and samples round its minimum."""

    file_type = "Surface"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        refusals.refuse_nonlinear_constraints(self, problem)

    def _search(self, problem: Problem, rng: np.random.Generator) -> Search:
        return SurfaceSearch(problem, rng, self.step_tolerance)

    async def _descend(self, problem: Problem, port: Port) -> Standing:
        standing = await super()._descend(problem, port)
        if not problem.noisy:  # then a model search has the last word
            return standing
        return await finish_on_grids(standing, problem, port, partial(self._search, rng=port.rng))
