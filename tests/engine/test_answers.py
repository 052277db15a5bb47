"""Names of constraints, info and misspelt keys, on their way into the record."""

import json
import math

import numpy as np
import pytest

from aiohops import EvaluationError, Outcome, Status, Values, load_history, open_search, solve
from tests.api.problems import HEAT_SINK, heat_sink
from tests.engine.scripted import asking, run
from tests.virtual_time import in_virtual_time


def answering(*answers, **keywords):
    return run(lambda x: answers[int(x[0])], asking(*range(len(answers))), **keywords)


@in_virtual_time
async def test_constraints_are_matched_by_name_in_tables_and_files(tmp_path):
    result = await answering(
        Values(math.nan, ineq={"tag": 1, "cool": 2}, eq={"level": 3}),
        Values(0, ineq={"cool": 4, "tag": 5}, eq={"level": 0}),
        Values(0, ineq={"tag": 6, "cool": 7}, eq={"level": 8}),
        Values(0, ineq=[9, 10], eq=11),
        constraints={"type": "ineq", "fun": lambda x: x[0]},
    )
    assert [point.ineq.tolist() for point in result.history[1:]] == [
        [4, 5, 1],
        [7, 6, 2],
        [9, 10, 3],
    ]
    result.save_history(tmp_path / "run")
    for history in result.history, load_history(tmp_path / "run"):
        table = history.to_dict()
        assert list(table)[2:8] == ["fun", "cool", "ineq[tag]", "ineq[2]", "level", "violation"]
        np.testing.assert_equal(table["cool"], [math.nan, 4, 7, 9])
        np.testing.assert_equal(table["ineq[tag]"], [math.nan, 5, 6, 10])
    assert "     ineq: cool = 4.0\n           tag = 5.0\n       eq: level = 0.0" in repr(result)


@in_virtual_time
async def test_other_names_cost_one_point_and_a_failure_sets_none():
    result = await answering(
        Values(math.nan, ineq={"x": 1, "y": 1}),
        Values(3, ineq={"a": 1, "b": 1}),
        Values(1, ineq={"a": 1, "c": 1}, info="kept"),
        Values(1, ineq={"a": 1}),
        Values(1, ineq=[1]),
        Values(2, ineq={"b": 1, "a": 1}),
    )
    assert [point.ok for point in result.history] == [False, True, False, False, False, True]
    assert result.history[2].message.endswith("but 'b' is missing and 'c' is new")
    assert (result.history[2].outcome, result.history[2].info) == (Outcome.CRASHED, "kept")
    assert result.history[3].message.endswith("but 'b' is missing")


@in_virtual_time
async def test_an_infeasible_result_names_the_worst_constraint():
    result = await answering(Values(0, ineq={"a": -1, "b": 9}, eq={"level": -2}))
    assert result.status is Status.INFEASIBLE
    assert result.message.endswith("The constraint 'level' is broken most, by 2.")


@in_virtual_time
async def test_info_is_kept_also_of_a_failure(tmp_path):
    infos = ["diverged", {"cells": 3, "error": math.inf}, None, [0], 0]
    levels = [math.nan, 1, 2, [1, 2], 3]
    result = await answering(*(Values(f, info=i) for f, i in zip(levels, infos, strict=True)))
    assert [point.info for point in result.history] == infos
    assert result.history.to_frame()["info"].tolist() == infos
    result.save_history(path := tmp_path / "run")
    assert all(
        json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()
    )
    infos[1] = {"cells": 3, "error": "inf"}
    assert [point.info for point in load_history(path)] == infos
    with pytest.raises(ValueError, match="name of a column"):
        await solve(heat_sink, variables={"info": HEAT_SINK["gap"]})


@in_virtual_time
async def test_ask_and_tell_keeps_them_all():
    async with open_search([3], max_evals=1) as search:
        trial = await search.ask()
        search.tell(trial, Values(residuals=trial.x, eq={"level": 0}, info=[1]))
    best = search.result.best
    assert (best.residuals, best.values.eq_names, best.info) == ([3], ("level",), [1])


@pytest.mark.parametrize("key", ["wal", "WALL"])
@pytest.mark.parametrize("place", ["fun", "constraint"])
@in_virtual_time
async def test_a_misspelt_key_is_an_error_at_once(key, place):
    calls = []

    def misspelt(p):
        calls.append(p)
        return p[key]

    fun, limits = (misspelt, ()) if place == "fun" else (heat_sink, {"type": "eq", "fun": misspelt})
    with pytest.raises(EvaluationError, match=f"'{key}'.*did you mean 'wall'") as caught:
        await solve(fun, variables=HEAT_SINK, constraints=limits)
    assert len(calls) == 1
    assert caught.value.__cause__.__traceback__ is not None


@in_virtual_time
async def test_after_a_success_it_costs_its_points_and_warns_once(caplog):
    result = await solve(
        lambda p: heat_sink(p) if p["fins"] >= 22 else p["fin"], variables=HEAT_SINK, max_evals=60
    )
    messages = [point.message for point in result.history if not point.ok]
    assert len(messages) > 1
    assert set(messages) == {"KeyError: 'fin', which is no variable; did you mean 'fins'?"}
    assert caplog.text.count(messages[0]) == 1


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("copper", "KeyError: 'copper'"),
        ("gap", "KeyError: 'gap'"),
        (0, "KeyError: 0; if that means a variable, the variables are 'wall', 'fins'"),
        ("stress", "KeyError: 'stress'; if that means a variable"),
    ],
)
@in_virtual_time
async def test_any_other_missing_key_is_an_ordinary_failure(key, message):
    variables = HEAT_SINK | {"coppers": HEAT_SINK["gap"]}
    result = await solve(lambda p: {}[key], variables=variables, max_evals=3)
    assert (result.status, result.nfev) == (Status.ALL_FAILED, 3)
    assert result.history[0].message.startswith(message)
