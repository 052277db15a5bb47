"""Evaluations from elsewhere."""

import math

import pytest
from scipy.optimize import LinearConstraint, rosen

from aiohops import Outcome, Status, Values, open_search, solve, solve_file
from tests.api.problems import HEAT_SINK, Listed, bowl, heat_sink
from tests.engine.scripted import asking, firsts, run, unit_time
from tests.parameter_files import params
from tests.virtual_time import in_virtual_time

DESIGN = {"gap": 0.1 + 0.2, "alloy": "copper", "fins": 8, "wall": 0.0123456789}


@in_virtual_time
async def test_they_are_heard_first_answer_trials_and_are_not_counted():
    heard = []

    async def script(port):
        heard.append(await port.receive())
        heard.append([await port.evaluate([x]) for x in (1, 2, 3, 4)])

    known = [([1], -3), ([2], None), (3, Values(7, info="old"))]
    result = await run(unit_time, script, known=iter(known))
    assert firsts(heard[0]) == [2, 3, 1]
    assert [(point.outcome, point.tag, point.info) for point in heard[1]] == [
        (Outcome.OK, 0, None),
        (Outcome.FAILED, 0, None),
        (Outcome.OK, 0, "old"),
        (Outcome.OK, 1, None),
    ]
    assert (result.x, result.fun, result.nfev, firsts(result.history)) == ([1], -3, 1, [4])


@pytest.mark.parametrize("workers", [1, 8])
@in_virtual_time
async def test_the_default_team_goes_on_from_a_good_one(workers):
    options = {"x0": [-1.2, 1, -1, 1], "target": 1e-4, "workers": workers}
    blind = await solve(rosen, **options)
    told = await solve(rosen, known=[([1.02] * 4, rosen([1.02] * 4))], **options)
    assert told.status is Status.TARGET
    assert told.nfev < 0.7 * blind.nfev


@in_virtual_time
async def test_one_that_todays_problem_does_not_allow_is_never_the_result():
    known = [([2, 0], -9), ([1, 1], -8), ([0.5, 0], -7), ([1, 0], -1)]
    rules = {"bounds": [(0, 1)] * 2, "constraints": LinearConstraint([[1, 1]], ub=1.5)}
    result = await solve(bowl, known=known, integrality="OC", max_evals=9, **rules)
    assert (result.x.tolist(), result.fun) == ([1, 0], -1)


@in_virtual_time
async def test_by_name_they_come_back_as_written():
    others = [DESIGN | change for change in ({"wall": -1}, {"wall": 5}, {"fins": 9})]
    known = [(DESIGN, Values(residuals=[0, 0])), *((each, -1) for each in others)]
    result = await solve(heat_sink, variables=HEAT_SINK, known=known, max_evals=0)
    assert result.params == result.best.params == DESIGN
    assert (result.residuals.tolist(), result.nfev) == ([0, 0], 0)


@in_virtual_time
async def test_a_history_by_name_is_not_repeated():
    first = await solve(heat_sink, variables=HEAT_SINK, max_evals=25)
    known = [(point.params, point.values) for point in first.history]
    async with open_search(variables=HEAT_SINK, known=known) as search:
        async for trial in search:
            assert trial.params not in [x for x, _ in known]
            search.tell(trial, heat_sink(trial.params))
    assert search.result.x == pytest.approx([3e-3, 12, 1, 0.9], rel=1e-4)


@in_virtual_time
async def test_one_that_reaches_the_target_ends_the_run():
    result = await solve(pytest.fail, [0], known=[([1], 5)], target=4, maximize=True)
    assert (result.status, result.nfev) == (Status.TARGET, 0)


@in_virtual_time
async def test_their_constraints_count_and_are_matched_by_name():
    known = [([1], Values(0, ineq={"a": -1, "b": 2})), ([2], Values(1, ineq={"b": 4, "a": 3}))]
    result = await run(lambda x: Values(5, ineq={"b": 6, "a": 7}), asking(0), known=known)
    assert (result.x, result.ineq.tolist()) == ([2], [3, 4])
    assert result.history[0].ineq.tolist() == [7, 6]


async def test_they_join_a_cache_file_but_stay_out_of_it(tmp_path):
    options = {"x0": [0, 0], "cache": tmp_path / "cache"}
    await solve(bowl, citizens=[Listed(points=[[1, 1]])], **options)
    points = Listed(points=[[1, 1], [2, 2], [3, 3]])
    result = await solve(bowl, citizens=[points], known=[([2, 2], -1)], **options)
    assert (result.fun, firsts(result.history)) == (-1, [3])
    assert len(options["cache"].read_text().splitlines()) == 2


async def test_a_parameter_file_takes_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = await solve_file(params(), fun=bowl, known=[([0.25, 0.25], -1)], max_evals=2)
    assert (result.fun, result.nfev) == (-1, 2)


@in_virtual_time
async def test_those_of_another_problem_are_noticed():
    with pytest.raises(ValueError, match="known belongs to another problem"):
        await solve(lambda x: Values(1, ineq=1), [0], known=[([1], 2)])


@pytest.mark.parametrize(
    ("known", "complaint"),
    [
        ({(0, 0): 1}, "known must be a list of"),
        ([[0, 0, 1]], r"known\[0\] must be a pair"),
        ([([0, 0], 1), ([0], 1)], r"known\[1\] has 1 values in x, but there are 2 variables"),
        ([([[0, 0]], 1)], r"x of known\[0\] must have one dimension"),
        ([({"a": 1}, 1)], r"x of known\[0\] must be real numbers"),
        ([([0, math.nan], 1)], "variable 2 is not"),
        ([([0, 0], "low")], r"known\[0\] must have a value such as fun returns"),
        ([([0, 0], 1), ([1, 1], [1, 2])], r"known\[1\] cannot be used: expected 1 objective"),
        ([([k, 0], Values(residuals=[1] * k)) for k in (1, 2)], "expected 1 residuals, but got 2"),
    ],
)
async def test_a_bad_one_is_an_error_before_any_evaluation(known, complaint):
    with pytest.raises(ValueError, match=complaint):
        await solve(pytest.fail, [0, 0], known=known)


@pytest.mark.parametrize(
    ("x", "complaint"),
    [
        ([1, 2, 3, 4], "must have a dict as its x, with 'wall', 'fins'"),
        ({"wall": 0.01}, "has no value for the variable 'fins'"),
        (DESIGN | {"Gap": 1}, "names 'Gap', which is no variable; did you mean 'gap'"),
        (DESIGN | {"alloy": 2}, r"'alloy' in known\[0\] is 2, which is not among the options"),
        (DESIGN | {"fins": 8.5}, r"'fins' in known\[0\] must be a whole number"),
        (DESIGN | {"gap": None}, r"'gap' in known\[0\] must be a number"),
        (DESIGN | {"gap": [1, 2]}, r"'gap' in known\[0\] must be a number"),
    ],
)
async def test_a_bad_one_names_the_variable(x, complaint):
    with pytest.raises(ValueError, match=complaint):
        await solve(pytest.fail, variables=HEAT_SINK, known=[(x, 1)])


async def test_one_without_the_constraints_is_not_taken_for_feasible():
    with pytest.raises(ValueError, match=r"known\[0\] lacks the nonlinear constraints"):
        await solve(pytest.fail, [0], constraints={"type": "eq", "fun": sum}, known=[([1], 2)])
