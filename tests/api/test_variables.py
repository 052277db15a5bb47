"""Whole runs with variables by name."""

import json
import logging
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from aiohops import (
    Choice,
    Integer,
    Linear,
    Outcome,
    Real,
    Status,
    load_history,
    open_search,
    solve,
    solve_file,
)
from aiohops.citizens import GSS, MultiStart
from aiohops.formats.records import read_cache
from tests.api.problems import HEAT_SINK, heat_sink
from tests.engine.scripted import Scripted
from tests.parameter_files import params
from tests.virtual_time import in_virtual_time

START = {"wall": 2e-3, "fins": 22, "alloy": "6061", "gap": 0.5}


@in_virtual_time
async def test_a_design_is_found_within_a_linear_constraint():
    seen = []
    result = await solve(
        lambda p: seen.append(p) or heat_sink(p),
        variables=HEAT_SINK,
        constraints=Linear({"fins": 0.02, "gap": 1}, at_most=1),
    )
    assert result.success
    best = {"wall": 3e-3, "fins": 12, "alloy": "7075", "gap": 0.76}
    assert result.params == pytest.approx(best, abs=1e-6)
    assert result.x == pytest.approx([3e-3, 12, 1, 0.76], rel=1e-4)
    assert list(seen[0].items()) == list(START.items())
    assert {(type(p), *map(type, p.values())) for p in seen} == {(dict, float, int, str, float)}
    assert max(0.02 * p["fins"] + p["gap"] for p in seen) <= 1 + 1e-11
    assert [point.params for point in result.history] == seen
    assert result.best.params == result.params
    assert result.best in result.history


@in_virtual_time
async def test_plain_variables_take_the_same_path_as_arrays():
    def fun(a, n):
        return (a - 0.3) ** 2 + (n - 4 - a) ** 2

    variables = {"a": Real(-2, 2, start=1), "n": Integer(0, 9, start=7)}
    named = await solve(lambda p: fun(**p), variables=variables)
    plain = await solve(lambda x: fun(*x), [1, 7], bounds=[(-2, 2), (0, 9)], integrality="CO")
    assert list(named.history) == list(plain.history)
    assert plain.params is plain.best.params is plain.history[0].params is None


@pytest.mark.parametrize(("high", "best"), [(10, 7), (1000, 37), (10**6, 2), (10**6, 3000)])
@in_virtual_time
async def test_a_log_integer_is_found_without_a_repeat(high, best):
    variables = {"n": Integer(1, high, log=True)}
    result = await solve(lambda p: math.log(p["n"] / best) ** 2, variables=variables)
    assert (result.params, result.status) == ({"n": best}, Status.CONVERGED)
    assert len({point.params["n"] for point in result.history}) == result.nfev < 80


@in_virtual_time
async def test_an_optimum_on_a_bound_is_that_bound():
    variables = {"a": Real(3e-7, 0.7, log=True), "b": Real(3e-7, 0.7, log=True)}
    result = await solve(lambda p: math.log(p["a"] / p["b"]), variables=variables)
    assert result.params == {"a": 3e-7, "b": 0.7}


@pytest.mark.parametrize(
    "constraint", [Linear({"a": 2, "b": 1}, equals=4), LinearConstraint([[2, 1, 0]], 4, 4)]
)
@in_virtual_time
async def test_a_linear_constraint_is_in_the_users_units(constraint):
    variables = {
        "a": Real(0.5, 3, step=0.25),
        "b": Real(start=7, scale=0.3),
        "c": Real(1, 9, log=True),
    }
    result = await solve(
        lambda p: (p["a"] - 1.3) ** 2 + p["c"], variables=variables, constraints=[constraint]
    )
    assert result.params == pytest.approx({"a": 1.25, "b": 1.5, "c": 1})
    assert [2 * p.x[0] + p.x[1] for p in result.history] == pytest.approx([4] * result.nfev)


@in_virtual_time
async def test_constraint_functions_get_a_dict_of_their_own():
    async def width(p):
        return p.pop("a")

    limits = NonlinearConstraint(width, 0.02, 1), {"type": "ineq", "fun": lambda p: 5 - p["a"]}
    variables = {"a": Real(1e-4, 10, log=True)}
    result = await solve(lambda p: math.log(p.pop("a")), variables=variables, constraints=limits)
    assert result.params == pytest.approx({"a": 0.02}, rel=1e-4)


@in_virtual_time
async def test_progress_and_asked_trials_have_params():
    told, asked = [], []
    async with open_search(variables=HEAT_SINK, max_evals=12, callback=told.append) as search:
        async for trial in search:
            asked.append((dict(trial.params), trial.x.tolist()))
            search.tell(trial, heat_sink(trial.params))
            trial.params.clear()
    assert asked[0] == (START, [2e-3, 22, 0, 0.5])
    assert [(each.latest.params, each.latest.x.tolist()) for each in told] == asked
    assert told[-1].params == told[-1].best.params == search.result.params
    assert np.array_equal(told[-1].x, search.result.x)


@in_virtual_time
async def test_optima_and_fronts_have_params():
    variables = {"a": Real(1e-3, 1e3, log=True)}
    wells = await solve(
        lambda p: (math.log10(p["a"]) ** 2 - 4) ** 2, variables=variables, citizens=[MultiStart()]
    )
    assert sorted(p.params["a"] for p in wells.optima) == pytest.approx([0.01, 100], rel=1e-3)
    front = await solve(lambda p: (p["a"], 1 / p["a"]), variables=variables, max_evals=20)
    assert len(front.pareto) > 5
    assert all(p.params["a"] == p.x[0] == p.fun[0] for p in front.pareto)


@in_virtual_time
async def test_without_a_success_the_result_is_the_start():
    result = await solve(lambda p: None, variables=HEAT_SINK, max_evals=2)
    assert (result.params, result.x.tolist()) == (START, [2e-3, 22, 0, 0.5])


async def test_the_cache_file_is_in_the_users_units_and_is_replayed(tmp_path):
    options = {"variables": HEAT_SINK, "cache": tmp_path / "cache"}
    first = await solve(heat_sink, **options)
    assert np.array_equal(read_cache(options["cache"]).points, [p.x for p in first.history])
    again = await solve(heat_sink, **options)
    assert (again.nfev, again.params) == (0, first.params)


async def test_cached_points_that_todays_variables_cannot_take_are_passed_over(tmp_path):
    lines = [(-1, 2, 0), (0, 2, 1), (0.3, 3, 2), (50, 2, 3), (0.3, 4, 4)]
    (cache := tmp_path / "cache").write_text(
        "".join(f"x=[ {a} {n} ] f=[ {f} ] c_e=[ (empty) ] c_i=[ (empty) ]\n" for a, n, f in lines)
    )
    variables = {"a": Real(0.1, 10, log=True), "n": Integer(0, 8, step=2)}
    result = await solve(heat_sink, variables=variables, cache=cache, max_evals=0)
    assert (result.params, result.fun) == ({"a": 0.3, "n": 4}, 4)


@in_virtual_time
async def test_tables_files_and_pickles_keep_the_names(tmp_path):
    variables = HEAT_SINK | {"x": Choice([None, True, 1, 2.5, "é"], start=True)}
    result = await solve(heat_sink, variables=variables, max_evals=30)
    result.save_history(path := tmp_path / "run.jsonl")
    header, first, *_ = map(json.loads, path.read_text().splitlines())
    assert (header["format"], first["params"]) == ("aiohops history 1", START | {"x": True})
    copy = pickle.loads(pickle.dumps(result))
    assert copy.params == copy.best.params == result.params
    assert len(tuple(copy.best)) == 12
    for history in result.history, load_history(path), copy.history:
        frame = history.to_frame()
        assert list(frame)[:7] == ["tag", *variables, "fun"]
        assert frame.fins.dtype == np.int64
        rows = repr(frame[list(variables)].to_dict("records"))
        assert rows == repr([p.params for p in history]) == repr([p.params for p in result.history])


@pytest.mark.parametrize("x", [[1, 4, 3, 0], [1, 4, -1, 0], [1, 4.5, 0, 0]])
@in_virtual_time
async def test_a_saved_value_that_its_variable_cannot_take_is_an_error(x, tmp_path):
    (await solve(heat_sink, variables=HEAT_SINK, max_evals=1)).save_history(path := tmp_path / "h")
    header, record = path.read_text().splitlines()
    path.write_text(f"{header}\n{json.dumps(json.loads(record) | {'x': x})}\n")
    with pytest.raises(ValueError, match=r"h:2: .* '(alloy|fins)' cannot be"):
        load_history(path)


@in_virtual_time
async def test_every_column_of_the_history_is_refused_as_a_name():
    result = await solve(lambda p: 1, variables={"a": Real(0, 1)}, max_evals=1)
    for name in {*result.history.to_dict(), "fun[1]", "ineq[0]"} - {"a"}:
        with pytest.raises(ValueError, match="has the name of a column"):
            await solve(heat_sink, variables={name: Real(0, 1)})


@in_virtual_time
async def test_what_is_shown_uses_the_names(caplog):
    result = await solve(heat_sink, variables=HEAT_SINK, max_evals=1)
    assert "   params: wall = 0.002\n           fins = 22\n" in repr(result)
    assert repr(result.best).startswith(f"Evaluation(params={START}, fun=")
    with caplog.at_level(logging.INFO, "aiohops"):
        variables = {"a": Real(1, 9, log=True)}
        await solve(lambda p: p["a"], variables=variables, citizens=[GSS(display=1)])
    assert "Converged at: Evaluation(params={'a': 1.0}" in caplog.text


@in_virtual_time
async def test_a_rejection_names_the_variable():
    answers = []

    async def script(port):
        for move in [99, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0, math.nan]:
            answers.append(await port.evaluate(port.problem.start + move))

    await solve(heat_sink, variables=HEAT_SINK, citizens=[Scripted(script=script)])
    assert {point.outcome for point in answers} == {Outcome.REJECTED}
    assert [point.message.split()[-1] for point in answers] == ["'wall'", "'fins'", "'gap'"]


@pytest.mark.parametrize(
    ("variable", "complaint"),
    [
        (Real(0, 1, log=True), "log=True needs a range above zero, not 0 to 1"),
        (Real(None, -1, log=True, start=-2), "needs a range above zero"),
        (Integer(0, 9, log=True), "needs a range above zero"),
        (Real(log=True, start=0), "start must be above zero"),
        (Real(0, 1, start=2), "start is 2, outside the range from 0 to 1"),
        (Real(0, 1, start=math.nan), "start must be a finite number"),
        (Real(0, 1, step=0.1, start=0.26), "steps of 0.1; the nearest such is 0.3"),
        (Integer(4, 40, step=2, start=5), "start is 5, which is not 4 plus whole steps of 2"),
        (Integer(0, 9, start=1.5), "start must be a whole number"),
        (Integer(0.5, 9), "low must be a whole number"),
        (Integer(0, 2**60), "high is beyond"),
        (Integer(0, 9, step=0), "step must be above 0"),
        (Real(0), "start must be given"),
        (Real(None, 1, start=0, step=0.5), "low must be given"),
        (Real(2, 1), "low is 2, which is above high"),
        (Real(math.nan, 1), "low must be a finite number"),
        (Real("0", 1), "low must be a number"),
        (Real(0, 1, scale=-1), "scale must be above 0"),
        (Real(1, 2, log="no"), "log must be true or false"),
        (Choice([]), "options must not be empty"),
        (Choice(["a", "b", "a"]), "options hold 'a' twice"),
        (Choice([1, 1.0]), "options hold 1.0 twice"),
        (Choice("abc"), "options must be a list"),
        (Choice({"a", "b"}), "options must be a list"),
        (Choice([(1, 2)]), "options must be strings, numbers, booleans or None"),
        (Choice([math.nan]), "options must be finite"),
        (Choice(["a"], start="b"), "start is 'b', which is not among the options"),
        (Choice([0, 1], start=True), "start is True, which is not among the options"),
        ((0, 1), "must be a Real, Integer or Choice"),
    ],
)
async def test_a_bad_variable_is_named(variable, complaint):
    with pytest.raises(ValueError, match=f"^variable 'odd'.*{complaint}"):
        await solve(pytest.fail, variables={"gap": Real(0, 1), "odd": variable})


@pytest.mark.parametrize(
    ("constraint", "complaint"),
    [
        (Linear({"fin": 1}, at_most=1), "names 'fin', which is no variable; did you mean 'fins'"),
        (Linear({"z": 1}, at_most=1), "the variables are 'wall', 'fins', 'alloy', 'gap'"),
        (Linear({"wall": 1}, at_most=1), "'wall' is on a log scale"),
        (Linear({"alloy": 1}, at_most=1), "'alloy' is a Choice"),
        (LinearConstraint([[0, 0, 1, 1]], ub=1), "'alloy' is a Choice"),
        (Linear({"gap": 1}), "'gap': give at_least"),
        (Linear({"gap": 1}, at_most=1, equals=1), "'gap': give at_least"),
        (Linear({"gap": 1}, at_least=2, at_most=1), "'gap': at_least is 2, which is above"),
        (Linear({"gap": math.inf}, at_most=1), "coefficient of 'gap' must be a finite number"),
        (Linear({"gap": None}, at_most=1), "coefficient of 'gap' must be a number"),
        (Linear({}, at_most=1), "needs terms"),
        (Linear({"fins": 1}, equals=5), "cannot be met with whole values"),
    ],
)
async def test_a_bad_linear_constraint_is_named(constraint, complaint):
    with pytest.raises(ValueError, match=complaint):
        await solve(pytest.fail, variables=HEAT_SINK, constraints=constraint)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        *(
            ({"variables": HEAT_SINK, keyword: [1]}, f"{keyword} cannot be given with variables")
            for keyword in ("x0", "bounds", "integrality", "scaling")
        ),
        ({"variables": [Real(0, 1)]}, "must be a dict"),
        ({"variables": {1: Real(0, 1)}}, "strings as names"),
        ({"x0": HEAT_SINK}, "pass named variables as variables="),
        ({"x0": [0], "constraints": Linear({"a": 1}, equals=0)}, "Linear needs variables="),
    ],
)
async def test_the_two_ways_to_state_a_problem_do_not_mix(arguments, complaint):
    with pytest.raises(TypeError, match=complaint):
        await solve(pytest.fail, **arguments)


async def test_there_must_be_a_variable_and_a_parameter_file_keeps_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="at least one variable"):
        await solve(pytest.fail, variables={})
    with pytest.raises(TypeError, match="pass them to solve"):
        await solve_file(params(), variables=HEAT_SINK)
