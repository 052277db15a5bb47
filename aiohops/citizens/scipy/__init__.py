"""Any local method of `scipy.optimize.minimize` as a citizen."""

from collections.abc import Mapping
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np

from aiohops.citizens.refusals import refuse_integers, refuse_several_objectives
from aiohops.citizens.scipy.driver import MethodDriver
from aiohops.citizens.scipy.methods import METHODS, MethodEnd
from aiohops.citizens.scipy.scaled_problem import BlockingEvaluateBatch
from aiohops.citizens.trust_region.children import finish_from
from aiohops.engine.port import Citizen, Port
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import OptionTypeError, option
from aiohops.problem.problem import Problem


class SciPy(Citizen):
    """Runs one of SciPy's methods, and moves it to the best point when others leave it behind."""

    file_type = "SciPy"

    method: str = field(
        default="COBYQA",
        kw_only=False,
        metadata=option(meaning="The method of minimize.", choices=tuple(METHODS)).metadata,
    )
    step_tolerance: float | None = option(
        None, "The scaled step at which the method is done. By default the run's tol.", above=0
    )
    initial_step: float | None = option(
        None,
        "The first step of Nelder-Mead, COBYLA, COBYQA, dogleg and the trust methods. "
        "By default as for GSS.",
        above=0,
    )
    options: Mapping[str, Any] | None = option(
        None, "Passed to the method as they are. From Python only."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.options, Mapping | None):
            raise OptionTypeError("options", f"must be a dict, not {self.options!r}")

    def check(self, problem: Problem) -> None:
        region, takes = problem.region, METHODS[self.method].takes
        bounded = np.isfinite([region.lower, region.upper])[:, region.free].any()
        refuse_integers(self, problem)
        refuse_several_objectives(self, problem)
        if takes != "constraints" and (problem.nonlinear or not region.is_box):
            kind, able = ("nonlinear", "NLC") if problem.nonlinear else ("linear", "GSS")
            complaint = f'{kind} constraints; use {able} or SciPy("COBYQA")'
        elif takes == "nothing" and bounded:
            complaint = 'bounds; use GSS or SciPy("L-BFGS-B")'
        elif problem.noisy and METHODS[self.method].derivatives:
            complaint = 'noise, which ruins its differences; use Auto or SciPy("COBYQA")'
        else:
            return
        raise ValueError(f'SciPy("{self.method}") cannot treat {complaint}')

    async def run(self, port: Port) -> None:
        driver = MethodDriver(port)
        tol = self.step_tolerance or port.problem.tol
        longest = step = self.initial_step or port.problem.initial_step
        centre, end = await driver.first_success(step), MethodEnd()
        while centre is not None:
            self.check(port.problem)
            driver.begin(centre)
            end = await driver.follow(partial(self._descend, port.problem, centre, (step, tol)))
            last, centre = driver.restart(flattens=self.method == "Nelder-Mead")
            if centre is not None:
                moved = port.problem.region.distance(last.x, centre.x)
                centre, step = (centre if moved > tol else None), min(moved, longest)
        if end.at_limit:
            port.give_up(f"{self.method} ended at a limit in its options: {end.at_limit}")
        elif end.in_doubt and driver.best is not None:
            # The points of its differences lie too close together to help a model.
            await finish_from(driver.best.x, port, self.step_tolerance, isolated=True)

    def _descend(
        self,
        problem: Problem,
        centre: Evaluation,
        steps: tuple[float, float],
        ask: BlockingEvaluateBatch,
    ) -> MethodEnd:
        from aiohops.citizens.scipy.descent import descend  # scipy.optimize is slow to import

        return descend(self.method, self.options or {}, problem, centre, steps, ask)
