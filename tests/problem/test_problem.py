import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops.problem.definition import define
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.front import Front
from aiohops.problem.values import Values

ROWS = np.ones((1, 3)), np.array([-np.inf]), np.array([4.0])
PROBLEM = define(np.zeros(3), np.full(3, 3.0), np.zeros(3), rows=ROWS, kinds="CIO")


def point(values, x=(0, 0, 0), problem=PROBLEM, outcome=Outcome.OK):
    costs = problem.costs(values, outcome)
    return Evaluation(np.array(x, dtype=float), values, outcome, "", costs, values.violation)


def test_feasible_points_rank_by_objective_and_others_by_violation():
    ranked = [
        point(Values(1, ineq=-1e-8)),
        point(Values(2, ineq=5)),
        point(Values(9, eq=-0.1)),
        point(Values(-9, ineq=-0.2)),
    ]
    assert all(PROBLEM.better(*pair) for pair in pairwise(ranked))


def test_what_cannot_be_an_answer_is_never_better():
    assert not PROBLEM.better(point(Values(0), x=(0, 0.5, 0)), None)
    assert not PROBLEM.better(point(Values(0), outcome=Outcome.FAILED), None)


def test_maximizing_turns_the_order_round():
    upward = replace(PROBLEM, maximize=True)
    assert upward.better(point(Values(2), problem=upward), point(Values(1), problem=upward))


@pytest.mark.parametrize(
    ("x", "objection"),
    [
        ([0.5, 0.5, 1], ""),
        ([0, 0], "the point has shape (2,), but the problem has 3 variables"),
        ([np.nan, 0, 0], "the point is not finite"),
        ([-1e-300, 0, 0], "the point is outside the bounds"),
        ([2, 2, 1], "the point is outside the linear constraints"),
        ([0, 0, 0.5], "the point is not whole in its ordinal variables"),
    ],
)
def test_a_point_that_may_not_be_evaluated_is_told_why(x, objection):
    assert PROBLEM.objection(np.array(x, dtype=float)) == objection


def test_fixing_variables_leaves_the_others_free():
    part = PROBLEM.fixing(PROBLEM.integer, np.array([0.5, 1, 2]))
    assert (part.kinds, part.region.free.tolist()) == ("CCC", [True, False, False])
    assert part.objection(np.array([1.5, 1, 2])) == "the point is outside the linear constraints"


@pytest.mark.parametrize("constraints", [{"ineq": [1, math.nan]}, {"eq": [math.nan, 0]}])
def test_nan_in_a_constraint_is_never_feasible(constraints):
    assert Values(1, **constraints).violation == math.inf
    assert Values(1, **constraints).flaw


@pytest.mark.parametrize("rubbish", ["1", 1j, [1, [2]], object()])
def test_values_are_real_numbers(rubbish):
    with pytest.raises(TypeError, match="expected real numbers"):
        Values(rubbish)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), max_size=20))
def test_the_front_agrees_with_brute_force(triples):
    front = Front()
    for triple in triples:
        front.add(point(Values(triple)))
    unbeaten = {
        a for a in triples if not any(a != b and np.less_equal(b, a).all() for b in triples)
    }
    assert sorted(each.costs for each in front.points) == sorted(unbeaten)
