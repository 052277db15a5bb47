"""An evolution strategy, for kinks, ruggedness and workers that no other member can use.

It is CMA-ES (Hansen, The CMA Evolution Strategy: A Tutorial, 2016), from the package `cmaes`.
That has to be told whole generations of its own samples. So samples are drawn for as long as
workers ask, a generation ends with its first full set of answers, and later ones are not told.
"""

import math
import sys
import threading
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aiohops.citizens.certified import CertifiedSearch
from aiohops.citizens.local.driver import Search, Standing
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import PROGRESS, Tolerance, sizes
from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector, length
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.options import option
from aiohops.problem.problem import Problem

if TYPE_CHECKING:
    from cmaes import CMA

# While all values are equal it starts again this much wider, up to so many sizes of the variables.
_WIDER, _WIDEST = 10.0, 10.0
# The share of the points that try another option of a choice.
_MUTATION = 0.2


class Population(CertifiedSearch):
    """Draws points from a normal distribution, which learns the shape of the valley."""

    file_type = "Population"

    population_size: int = option(
        0, "The least number of points in a generation. It is never below 4 + 3 ln n.", at_least=0
    )

    async def run(self, port: Port) -> None:
        port.listen("own")
        if "cmaes" not in sys.modules:  # it loads much of SciPy, and no worker should wait for that
            threading.Thread(target=import_module, args=["cmaes"], name="aiohops import").start()
        await super().run(port)

    def _search(self, problem: Problem, rng: np.random.Generator) -> Search:
        return Evolution(problem, rng, self.step_tolerance, self.population_size)


class _Offspring(NamedTuple):
    generation: list[tuple["_Offspring", Evaluation]]
    """The answers so far of the generation that it was drawn for."""
    u: Vector
    repair: float
    """How far it had to be moved to meet the bounds and linear constraints."""


class Evolution:
    batch = 100

    def __init__(
        self, problem: Problem, rng: np.random.Generator, tol: float | None, size: int
    ) -> None:
        self._problem, self._rng, self._frame = problem, rng, Frame.first(problem)
        self._tolerance, d = Tolerance(problem, tol), max(self._frame.d, 1)
        self._size = max(size, 4 + int(3 * math.log(d)))
        self._patience = 10 + 30 * d / self._size  # in generations, as in the tutorial
        self._best: Evaluation | None = None
        self._first: Evaluation | None = None
        self._start: Trial | None = Trial(problem.start)
        self._done, self._steps = False, self._frame.basis
        self._begin(1 / math.sqrt(d))

    def _begin(self, sigma: float) -> None:
        self._strategy: CMA | None = None
        """None during the first generation, which is drawn from a sphere."""
        self._generation: list[tuple[_Offspring, Evaluation]] = []
        self._asked, self._repeats = set[bytes](), 0
        self._sigma, self._lowest_median, self._stagnant = sigma, self._problem.rank(None), 0

    def ask(self) -> Trial | None:
        frame, centre = self._frame, self._problem.start
        if self._start is not None or not frame.d or self._done:
            start, self._start = self._start, None
            return start
        if self._repeats >= self._size:  # a lattice may have fewer points than there are workers
            return None
        strategy, sigma = self._strategy, self._sigma
        u: Vector = strategy.ask() if strategy else self._rng.normal(0, sigma, size=(frame.d,))
        aim, x = centre + frame.basis @ u, frame.point(centre, u)
        x = centre if x is None else x
        repair = 0.0 if frame.region.contains(aim) else length(frame.offsets(aim, x))
        x = self._with_choices(x)
        self._repeats += x.tobytes() in self._asked
        self._asked.add(x.tobytes())
        return Trial(x, _Offspring(self._generation, u, repair))

    def _with_choices(self, x: Vector) -> Vector:
        """Those of the best point, and now and then another option for one of them."""
        problem = self._problem
        if not problem.choices:
            return x
        x = np.where(problem.unordered, problem.start if self._best is None else self._best.x, x)
        options = [*problem.other_options(x)] if self._rng.random() < _MUTATION else []
        return options[self._rng.integers(len(options))] if options else x

    def tell(self, point: Evaluation) -> None:
        if point.mine and self._problem.better(point, self._best):
            self._best = point
        if point.mine and point.note is None:
            self._first = point
        self._done |= point.mine and not self._frame.d
        if isinstance(point.note, _Offspring) and point.note.generation is self._generation:
            self._generation.append((point.note, point))
            if len(self._generation) == self._size:
                self._select()

    def _select(self) -> None:
        """Rank by cost plus rank by repair, as Sakamoto and Akimoto do (Evol. Comput. 30, 2022)."""
        (offspring, points), self._generation = zip(*self._generation, strict=True), []
        self._asked, self._repeats = set(), 0
        ranks = [self._problem.rank(point) for point in points]
        ordered, repairs = sorted(ranks), sorted(each.repair for each in offspring)
        is_flat = ordered[0] == ordered[-1]
        if is_flat and self._strategy is None:
            widths = self._sigma * self._frame.extents / sizes(self._problem)
            self._done = bool(widths.max() >= _WIDEST)
            return self._begin(_WIDER * self._sigma)
        scores = [ordered.index(rank) for rank in ranks]
        self._strategy = self._strategy or self._new_strategy()
        self._strategy.tell(
            [(o.u, s + repairs.index(o.repair)) for o, s in zip(offspring, scores, strict=True)]
        )
        median = ordered[self._size // 2]
        self._stagnant = 0 if median < self._lowest_median else self._stagnant + 1
        self._lowest_median = min(median, self._lowest_median)
        spread = np.std([each.u for each in offspring], axis=0).max()
        widths = np.ptp([point.x for point in points], axis=0) * ~self._problem.unordered
        self._steps = self._frame.basis * spread
        # Unless it has found something, it need only come back to where it began.
        progress = self._tolerance.is_progress(self._best, self._first)
        small = self._tolerance.multiples(points[0].x, widths) < (1 if progress else PROGRESS)
        self._done = is_flat or small or self._stagnant > self._patience
        return None

    def _new_strategy(self) -> "CMA":
        from cmaes import CMA

        mean, seed = np.zeros(self._frame.d), int(self._rng.integers(2**31))
        return CMA(mean, self._sigma, seed=seed, population_size=self._size)

    def standing(self) -> Standing:
        return Standing(self._best, self._steps, self._done)
