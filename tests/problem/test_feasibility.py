"""Without a `feasibility_tol`, the units of a constraint do not decide what is feasible."""

import math
import pickle

import numpy as np
import pytest

from aiohops import Status, Values, load_history, solve_file
from aiohops.citizens import NLC, Auto
from tests.citizens.runs import run
from tests.engine.scripted import asking
from tests.parameter_files import params

UNITS = [1e-12, 1e-9, 1e-4, 1.0, 1e4, 1e9, 1e12]


def circle(kind, unit):
    return lambda x: Values(x.sum(), **{kind: unit * (2 - x @ x)})


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_the_answer_is_the_same_in_any_units(kind, unit):
    result = run(Auto(restarts=0), circle(kind, unit), [2, 0.5], max_evals=500)
    assert result.status is Status.CONVERGED
    assert (result.x.sum(), result.x @ result.x) == pytest.approx((-2, 2), abs=1e-6)
    # A point that uses up the tolerance beats the optimum, even this far along the circle.
    assert result.x == pytest.approx([-1, -1], abs=math.sqrt(1e-7))
    assert min(abs(point.x + 1).max() for point in result.history) < 1e-5


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_each_constraint_has_its_own_tolerance(unit):
    def both(x):
        return Values(x.sum(), ineq=unit * (2 - x @ x), eq=(x[0] - 2 * x[1]) / unit)

    result = run(Auto(restarts=0), both, [2, 0.5], max_evals=800)
    assert result.success
    assert result.x == pytest.approx(-math.sqrt(0.4) * np.array([2, 1]), abs=1e-4)


def test_short_moves_along_a_constraint_do_not_put_it_out_of_reach():
    across = [[1 + 1e-14 + move, 1] for move in (3e-10, 3e-7)]
    along = [[1 + 1e-14 + move, 1 - move] for move in (3e-8, 3e-6)]
    result = run(asking([1 + 1e-14, 1], *across, *along), circle("eq", 1e12), [1, 1])
    assert result.history._problem.tolerances.limits == (1.0,)


def test_a_tolerance_that_is_given_is_taken_as_it_is():
    def best(**tolerance):
        return run(asking([0, 0], [1, 1], [-3, -3]), circle("ineq", 1e-9), [0, 0], **tolerance).fun

    assert best(feasibility_tol=1e-7) == -6
    assert best() == 0


@pytest.mark.parametrize("citizen", [Auto(), NLC()], ids=str)
def test_ordinary_units_keep_the_usual_tolerance(citizen):
    result = run(citizen, circle("eq", 1), [2, 0.5])
    assert result.success
    assert result.history._problem.tolerances.limits == (1e-7,)


def test_a_violation_in_small_units_does_not_pass_for_reaching_the_target():
    result = run(Auto(), circle("ineq", 1e-9), [-3, -3], target=-1.9)
    assert result.status is Status.TARGET
    assert result.x @ result.x <= 2 + 1e-5


def test_a_constraint_that_is_steep_far_away_is_not_let_off():
    def steep(x):
        return Values(x.sum(), ineq=math.exp(2) - math.exp(min(x @ x, 700)))

    assert run(Auto(), steep, [-4, -4]).x == pytest.approx([-1, -1], abs=1e-4)


def diode(kind, unit):
    """Its current reaches the limit at 0.7 volts."""
    return lambda x: Values(-x[0], **{kind: -unit * math.expm1(min((x[0] - 0.7) / 0.026, 300))})


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1.0])
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_short_moves_where_a_constraint_is_steep_do_not_set_its_tolerance_elsewhere(kind, unit):
    volts = 1.3, 1.300001, 1.300005, 0.9, 0.75, 0.71, 0.710002, 0.7
    assert run(asking(*volts), diode(kind, unit), [1.3]).x.tolist() == [0.7]


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1.0, 1e9])
@pytest.mark.parametrize("start", [1.0, 1.3, 1.6])
def test_a_start_far_up_a_steep_constraint_does_not_hide_its_small_units(start, unit):
    result = run(Auto(), diode("ineq", unit), [start])
    assert result.success
    assert result.x == pytest.approx([0.7], abs=1e-3)


def test_first_probes_that_go_far_too_far_do_not_hide_small_units():
    probes = [1, 0.5], [1.5, 0.5], [500, 0.5], [1, 900], [-700, 3], [1, -400], [-1.0002, -1]
    result = run(asking(*probes), circle("ineq", 1e-4), probes[0])
    assert result.x.tolist() == probes[0]


def test_what_was_learnt_is_saved_with_the_history_and_learnt_again_from_a_cache(tmp_path):
    options = {"x0": [2, 0.5], "cache": tmp_path / "cache"}
    result = run(Auto(restarts=0), circle("ineq", 1e-9), **options)
    result.save_history(tmp_path / "history")
    table = result.history.to_dict()
    assert not table["feasible"][table["ineq[0]"] < -1e-13].any()
    for history in load_history(tmp_path / "history"), pickle.loads(pickle.dumps(result)).history:
        assert (history.to_dict()["feasible"] == table["feasible"]).all()
    assert run(Auto(), pytest.fail, max_evals=0, **options).x == pytest.approx([-1, -1], abs=1e-4)


@pytest.mark.parametrize(
    ("line", "stated"), [("", False), ('"Nonlinear Active Tolerance" double 1e-7', True)]
)
async def test_auto_learns_the_tolerance_unless_the_file_states_it(line, stated, tmp_path):
    problem = f'"Number Nonlinear Ineqs" int 1\n"Initial X" vector 2 2 0.5\n{line}'
    path = params(problem, citizen='"Type" string "Auto"', path=tmp_path / "params.txt")
    result = await solve_file(path, fun=circle("ineq", 1e-9), bounds=[(-3, 3)] * 2)
    table = result.history.to_dict()
    outside = table["ineq[0]"] < -1e-10
    assert outside.any()
    assert set(table["feasible"][outside]) == {stated}


@pytest.mark.parametrize("unit", [1e-12, 1e-9])
def test_long_moves_up_a_steep_constraint_do_not_excuse_a_thousandth_of_x(unit):
    volts = 1.6, 1.55, 1.5, 1.45, 1.4, 1.35, 1.3, 0.7, 0.7000016, 0.701
    assert run(asking(*volts), diode("ineq", unit), [1.6]).x == pytest.approx([0.7], abs=1e-5)
