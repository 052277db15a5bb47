"""An asynchronous trust-region method on models of the objective and of each constraint.

phases.py         the phases of a descent, and what a failed step leads to
descent.py        what to evaluate next, in each phase
search.py         hears all points, follows the best, and gives up where models cannot help
neighbourhood.py  the models round one centre, and the points that they suggest
samples.py        the points that they are fitted to
children.py       the model searches that other citizens start

docs/design.md lists the other files, which each hold one step.
"""

from functools import partial

import numpy as np

from aiohops.citizens.certified import CertifiedSearch
from aiohops.citizens.local.driver import Search, Standing
from aiohops.citizens.local.grids import finish_on_grids
from aiohops.citizens.trust_region.integers import LatticeSearch
from aiohops.citizens.trust_region.search import AT_EDGE, ModelSearch
from aiohops.engine.port import Port
from aiohops.problem.problem import Problem

__all__ = ["AT_EDGE", "TrustRegion", "model_search"]

# The tolerance of a search that only has to come near, since it is then finished on the grids.
_BEFORE_GRIDS = 1e-2


def model_search(problem: Problem, rng: np.random.Generator, tol: float | None) -> Search:
    return (LatticeSearch if problem.has_integers else ModelSearch)(problem, rng, tol)


class TrustRegion(CertifiedSearch):
    """Steps to the minimum of models that are fitted to the points of all citizens."""

    file_type = "TrustRegion"

    def _search(self, problem: Problem, rng: np.random.Generator) -> Search:
        return model_search(
            problem, rng, _BEFORE_GRIDS if problem.log_grids else self.step_tolerance
        )

    async def _descend(self, problem: Problem, port: Port) -> Standing:
        standing = await super()._descend(problem, port)
        last = partial(LatticeSearch, rng=port.rng, tol=self.step_tolerance)
        return await finish_on_grids(standing, problem, port, last)
