import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from aiohops import solve
from aiohops.api.arguments import read_problem
from aiohops.citizens import GSS
from tests.api.problems import Listed

INF, NAN = np.inf, np.nan


def read(x0=None, bounds=None, constraints=(), integrality=None, scaling=None):
    return read_problem(x0, bounds, constraints, integrality, scaling)[0]


def unequal(lower, upper):
    return NonlinearConstraint(sum, lower, upper)


BAD = {
    "x0": [None, [], [[0, 0]], [0, NAN], [0, INF], [1j, 0], "ab", [0, [1, 2]], {"a": 1}, [0, None]],
    "bounds": [
        [(0, 1)] * 3,
        [(1, 0), (0, 1)],
        [(0, 1, 2)] * 2,
        (0, 1),
        [(NAN, 1)] * 2,
        [("a", 1)] * 2,
        [(INF, INF)] * 2,
        [([0, 0], [1, 1])],
        ["01", "01"],
        [],
        5,
        Bounds([0] * 3, 1),
    ],
    "constraints": [
        LinearConstraint([[1, 1, 1]], 0, 1),
        LinearConstraint([[1, NAN]], 0, 1),
        LinearConstraint([[1, 1]], 2, 1),
        LinearConstraint([[1, 1], [1, 1]], [2, -INF], [INF, 1]),
        unequal(1, 0),
        unequal(NAN, 0),
        unequal([0, 0], [1, 1, 1]),
        NonlinearConstraint(3, 0, 1),
        {"type": "less", "fun": sum},
        {"type": "eq"},
        {"type": "eq", "fun": sum, "args": 3},
        [sum],
        sum,
        "x > 0",
        Bounds(0, 1),
        np.eye(2),
    ],
    "integrality": [
        [True] * 3,
        ["C", "X"],
        [2, 0],
        "CIO",
        [[1, 0], [0, 1]],
        [1, [0, 1]],
        [None, 1],
    ],
    "scaling": [[1, 0], [1, -1], [1, INF], [1, 1, 1], "big"],
    "maximize": ["yes", None],
    "workers": [0, -1, 1.5, "2", True],
    "citizens": [[], GSS(), [GSS], "GSS", ["GSS"], [None]],
    "max_evals": [-1, 2.5, "9"],
    "max_time": [0, -1, NAN, "1h"],
    "target": [NAN, "low", [0, 1]],
    "eval_timeout": [0, -1, NAN],
    "tol": [0, -1, NAN, INF, None],
    "feasibility_tol": [-1, NAN],
    "cache": [3, True, ""],
    "seed": [-1, 0.5, "a", None],
    "callback": [3, "print"],
    "fun": [None, 3, "./sim"],
}


@pytest.mark.parametrize(
    ("keyword", "value"), [(keyword, value) for keyword in BAD for value in BAD[keyword]]
)
async def test_a_bad_argument_is_named_before_anything_happens(keyword, value, tmp_path):
    calls, cache = [], tmp_path / "cache"
    with pytest.raises((ValueError, TypeError), match=f"^{keyword} "):
        await solve(**{"fun": calls.append, "x0": [0, 0], "cache": cache} | {keyword: value})
    assert calls == []
    assert not cache.exists()


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (0, None)],
        ((0, INF),),
        np.array([[0, INF], [0, INF]]),
        [(np.zeros(1), None)] * 2,
        Bounds(0, INF),
        Bounds([0, 0], keep_feasible=True),
        zip([0, 0], [None, None], strict=True),
    ],
)
def test_forms_of_bounds(bounds):
    region = read([1, 2], bounds).region
    assert (region.lower.tolist(), region.upper.tolist()) == ([0, 0], [INF, INF])


@pytest.mark.parametrize(
    ("integrality", "kinds"),
    [
        ([True, False], "OC"),
        (np.array([0, 1]), "CO"),
        ("ic", "IC"),
        (["I", True], "IO"),
        (True, "OO"),
        ([True], "OO"),
        ("I", "II"),
    ],
)
def test_forms_of_integrality(integrality, kinds):
    assert read([0, 0], integrality=integrality).kinds == kinds


def test_the_start_comes_from_the_bounds_or_is_moved_inside():
    assert read(bounds=[(0, 4), (-3, -1)]).start.tolist() == [2, -2]
    assert read(9, bounds=[(0, 4)]).start.tolist() == [4]
    rows = LinearConstraint(sparse.csr_array([[1.0, 1.0]]), 2, 2)
    assert read([0, 0], constraints=rows).start == pytest.approx([1, 1])


def test_scaling_is_one_number_or_one_each():
    assert read([0, 0], scaling=5).region.scaling.tolist() == [5, 5]
    assert read([0, 0], scaling=(5, 7)).region.scaling.tolist() == [5, 7]


async def test_nonlinear_constraints_become_slacks_and_residuals():
    async def first(x):
        return x[0]

    constraints = [
        NonlinearConstraint(lambda x: [x[0], x[1], x[0] + x[1]], [1, -INF, 4], [INF, 10, 4]),
        {"type": "ineq", "fun": lambda x, shift: x[1] - shift, "args": [1]},
        {"type": "eq", "fun": first},
    ]
    result = await solve(sum, [0, 0], constraints=constraints, citizens=[Listed(points=[[3, 5]])])
    assert (result.ineq.tolist(), result.eq.tolist(), result.violation) == ([2, 5, 4], [4, 3], 4)


async def test_false_never_counts_as_meeting_a_constraint():
    at_least_one = {"type": "ineq", "fun": lambda x: x[0] >= 1}
    with pytest.raises(ValueError, match="return the margin"):
        await solve(sum, [0], constraints=at_least_one)
    assert (await solve(sum, [2], constraints=at_least_one)).x == pytest.approx([1], abs=1e-3)
    is_true = NonlinearConstraint(lambda x: x[0] >= 1, 1, INF)
    assert (await solve(sum, [0], constraints=is_true, max_evals=1)).violation == 1


@pytest.mark.parametrize(
    ("answer", "complaint"), [([1, 2, 3], "with 2 limits returned 3 values"), ([1, 1j], "NaN")]
)
async def test_a_constraint_without_a_real_value_for_each_limit_fails(answer, complaint):
    constraint = NonlinearConstraint(lambda x: answer, [0, 0], INF)
    result = await solve(sum, [0], constraints=constraint, max_evals=1)
    assert complaint in result.history[0].message


@pytest.mark.parametrize(
    ("start", "bounds", "warns"),
    [
        (None, ([0, 0], [1, 1]), True),
        ([0.5, 0.5], ([0, 0], [1, 2]), True),
        ([0.5, 7], ([0, 5], [1, 10]), False),
        ([0.5, 2.5], ([0, 1], [2, 3]), False),
        ([9, 9], ([0, 1], [2, 3]), False),
    ],
)
def test_bounds_that_look_like_lows_and_highs_get_a_warning(start, bounds, warns, caplog):
    read(start, bounds)
    assert ("for lows and highs" in caplog.text) == warns


async def test_no_evaluations_at_all_make_sense_only_with_a_cache():
    with pytest.raises(ValueError, match="max_evals must be at least 1, unless there is a cache"):
        await solve(sum, [0], max_evals=0)


@pytest.mark.parametrize("keyword", ["max_evals", "max_time", "eval_timeout"])
async def test_an_infinite_limit_is_no_limit(keyword):
    assert (await solve(sum, [0], citizens=[Listed(points=[[1]])], **{keyword: INF})).success
