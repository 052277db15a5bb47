"""No parameter is ignored, at any depth of the cascade. Other tests say what each one does."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Values
from aiohops.citizens import GSS, MIP, NLC, Citizen, MultiStart, Pareto
from aiohops.engine.observer import Observer
from aiohops.problem.options import declarations
from tests.citizens.runs import bowl, path, run

SMOOTHED = {"penalty_function": "L1 (smoothed)"}
# For each keyword: a value that is not the default, and the settings under which it matters.
CHANGES = {
    "citizen_priority": (2, {}),
    "maximum_evaluations": (9, {}),
    "display": (2, {}),
    "step_tolerance": (0.6, {}),
    "initial_step": (0.7, {}),
    "minimum_step": (1.3, {}),
    "contraction_factor": (0.3, {}),
    "sufficient_improvement_factor": (50, {}),
    "epsilon_max": (1, {}),
    "snap_to_boundary": (True, {"snap_distance": 0.3}),
    "snap_distance": (0.3, {"snap_to_boundary": True}),
    "use_random_order": (False, {}),
    "ignore_other_points": (True, {}),
    "add_projected_normals": (False, {"epsilon_max": 1, "ignore_other_points": True}),
    "add_projected_compass": (True, {}),
    "maximum_queue_size": (3, {}),
    "penalty_function": ("L1", {"penalty_parameter": 1}),
    "penalty_parameter": (30, {"penalty_function": "L2 Squared"}),
    "penalty_smoothing_value": (0.01, SMOOTHED),
    "penalty_parameter_increase": (100, {"use_multipliers": False}),
    "penalty_parameter_maximum": (1, {"use_multipliers": False}),
    "smoothing_value_decrease": (0.01, SMOOTHED),
    "smoothing_value_minimum": (1, SMOOTHED),
    "use_multipliers": (False, {}),
    "initial_step_tolerance": (0.6, {}),
    "final_step_tolerance": (0.2, {}),
    "step_tolerance_decrease": (0.1, {}),
    "max_subproblem_evaluations": (5, {}),
    "display_subproblem": (1, {}),
    "use_relaxation": (False, {}),
    "neighbour_searches": (0, {}),
    "total_start_points": (2, {}),
    "concurrent_subproblems": (3, {}),
    "point_generator": ("Uniform", {}),
    "samples_per_start": (2, {}),
    "basin_radius": (0.9, {"initial_step_tolerance": 0.5, "concurrent_subproblems": 3}),
    "front_size": (2, {}),
}
# All options pass down by one road, so the upper levels are tried with a few of each kind.
PASSED_DOWN = (
    "initial_step",
    "contraction_factor",
    "penalty_parameter",
    "display_subproblem",
    "max_subproblem_evaluations",
    "use_relaxation",
)
CASES = [
    (kind, each.keyword)
    for kind, inherited in [(GSS, ()), (NLC, ()), (MIP, NLC), (MultiStart, MIP), (Pareto, ())]
    for each in declarations(kind)
    if not hasattr(inherited, each.keyword) or each.keyword in PASSED_DOWN
]


class Neighbour(Citizen):
    async def run(self, port):
        for last in 0.5, 0.8, 1:
            await port.evaluate([1, 0.3, 0.9, last])


@cache
def record(citizen):
    """All that can be seen of a run: its points, and what was said."""
    said = []

    def fun(x):
        cost = bowl(2, 0.4, 3, 1.3)(x)
        if isinstance(citizen, Pareto):
            return cost, x @ x
        plain = isinstance(citizen, GSS) and not citizen.penalty_function
        return cost if plain else Values(cost, ineq=2 - x[:3] @ x[:3])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Observer, "said", lambda self, name, things: said.append(name))
        result = run(
            [citizen, Neighbour()],
            fun,
            np.zeros(4),
            bounds=[(-2, 2)] * 4,
            constraints=LinearConstraint([1, 1, 1, 0], ub=2.2),
            integrality="CCCI" if isinstance(citizen, MIP | MultiStart) else None,
            tol=0.02,
            max_evals=600 if isinstance(citizen, MIP | MultiStart) else 200,
        )
    return path(result).tolist(), said


@pytest.mark.parametrize(("kind", "keyword"), CASES, ids=lambda it: getattr(it, "__name__", it))
def test_the_parameter_changes_the_run(kind, keyword):
    value, context = CHANGES[keyword]
    assert record(kind(**context)) != record(kind(**context, **{keyword: value}))


@pytest.mark.parametrize("kind", [GSS, NLC])
def test_each_display_level_says_more(kind):
    levels = range(4 if kind is GSS else 3)
    amounts = [len(record(kind(display=level))[1]) for level in levels]
    assert amounts[0] == 0
    assert (np.diff(amounts) > 0).all()
