import inspect
import math
from pathlib import Path

import pytest
from scipy.optimize import LinearConstraint

from aiohops import Status, solve, solve_file
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.citizens import GSS
from aiohops.problem.options import declarations
from tests.parameter_files import ONCE, bowl, params, read_params


def test_they_are_the_arguments_of_solve():
    keywords = {each.keyword for each in declarations(Overrides)}
    assert keywords == set(inspect.signature(solve).parameters)


def test_each_takes_the_place_of_the_file():
    path = params(
        problem='"Initial X" vector 2 0 0\n"Initial F" vector 1 8\n"Objective Target" double 1',
        mediator='"Maximum Evaluations" int 9\n"Number Threads" int 9\n"Cache Enabled" bool false',
    )
    limits = {"max_evals": 0, "max_time": 2, "eval_timeout": 3, "seed": 4}
    plan = read_params(
        path,
        x0=[1, 2],
        bounds=[(0, 5)],
        constraints=LinearConstraint([[1, 1]], ub=7),
        scaling=[2, 3],
        maximize=True,
        workers=5,
        citizens=[GSS(step_tolerance=0.5)],
        target=6,
        feasibility_tol=0.25,
        cache="c",
        **limits,
    ).plan
    problem, region = plan.problem, plan.problem.region
    vectors = problem.start, region.upper, region.row_upper, region.scaling
    assert [each.tolist() for each in vectors] == [[1, 2], [5, 5], [7], [2, 3]]
    assert (problem.maximize, problem.feasibility_tol, plan.start_values) == (True, 0.25, None)
    assert problem.scaling_given
    assert (plan.workers, plan.goal.target, plan.citizens["GSS"].step_tolerance) == (5, 6, 0.5)
    assert {keyword: getattr(plan.rules, keyword) for keyword in limits} == limits
    assert (plan.cache_input, plan.cache_output, plan.cache_precision) == (Path("c"), Path("c"), 16)


def test_infinity_lifts_a_limit_of_the_file():
    path = params(mediator='"Maximum Evaluations" int 9\n"Maximum Time" double 9')
    rules = read_params(
        path, max_evals=math.inf, max_time=math.inf, eval_timeout=math.inf
    ).plan.rules
    assert (rules.max_evals, rules.max_time, rules.eval_timeout) == (None, None, None)


async def test_a_misspelt_keyword_gets_a_hint():
    with pytest.raises(TypeError, match="did you mean 'max_evals'"):
        await solve_file(params(), max_eval=1)


async def test_tol_replaces_a_default_but_not_what_the_file_says():
    path = params('"Initial X" vector 2 0.1234 0.4321')
    assert (await solve_file(path, fun=bowl, tol=1e-7)).x == pytest.approx([1, 2], abs=1e-6)
    path = params(citizen='"Type" string "GSS"\n"Step Tolerance" double 0.5')
    assert read_params(path, tol=1e-7).plan.citizens["GSS"].step_tolerance == 0.5


async def test_nonlinear_constraints_join_a_program():
    path = params(citizen=ONCE)
    result = await solve_file(path, constraints={"type": "ineq", "fun": lambda x: 4}, max_evals=1)
    assert (result.fun, result.ineq.tolist()) == (8, [4])


async def test_a_callback_stops_the_run_and_nothing_is_printed(capfd):
    result = await solve_file(params('"Display" int 2'), callback=lambda now: now.nfev == 3)
    assert (result.status, result.nfev) == (Status.STOPPED, 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "wrong",
    [
        {"max_eval": 1},
        {"workers": 0},
        {"max_evals": -1},
        {"x0": [1]},
        {"scaling": [0, 1]},
        {"cache": 3},
        {"cache": ""},
        {"callback": 3},
        {"max_time": "soon"},
    ],
)
async def test_a_wrong_override_is_not_blamed_on_the_file(wrong):
    with pytest.raises((ValueError, TypeError), match=rf"^(?!params).*{next(iter(wrong))}"):
        await solve_file(params(), **wrong)
