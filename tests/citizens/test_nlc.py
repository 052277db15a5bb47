import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from aiohops import Evaluation, Outcome, Status, Values
from aiohops.citizens import GSS, MIP, NLC, MultiStart, Surface
from aiohops.citizens.gss.penalty import FUNCTIONS, Penalty
from aiohops.citizens.nlc.schedule import Schedule
from aiohops.citizens.slopes import Slopes
from aiohops.problem.definition import define
from aiohops.problem.info import as_json
from tests.citizens.runs import bowl, run

LINE = define(np.array([-np.inf]), np.array([np.inf]))


def point(values, x=0.0):
    return Evaluation(np.array([x]), values, Outcome.OK, "", values.f, values.violation)


def in_a_disc(x):
    return Values(x[0] + 2 * x[1], ineq=1 - x @ x)


def on_a_circle(x):
    return Values(x[0] + 2 * x[1], eq=1 - x @ x)


@pytest.mark.parametrize(
    ("function", "term"),
    [
        ("L2 Squared", 2 * 25),
        ("L1", 2 * 7),
        ("L2", 2 * 5),
        ("L_inf", 2 * 4),
        ("L2 (smoothed)", math.sqrt(4 * 25 + 0.25)),
        (
            "L1 (smoothed)",
            math.log((2 + 2 * math.cosh(12)) * (1 + math.exp(16)) * (1 + math.exp(-4))) / 2,
        ),
        ("L_inf (smoothed)", math.log(1 + 2 * math.cosh(12) + math.exp(16) + math.exp(-4)) / 2),
    ],
)
def test_each_penalty_has_its_formula_and_does_not_overflow(function, term):
    values = Values(10, eq=-3, ineq=[-4, 1])
    assert Penalty(function, 2, 0.5).merit(point(values)) == pytest.approx(10 + term, rel=1e-13)
    assert 1e8 < Penalty(function, 1e8, 1e-5).merit(point(values)) < math.inf


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("use_multipliers", [True, False])
def test_every_penalty_leads_to_a_feasible_point_near_the_optimum(function, use_multipliers):
    citizen = NLC(penalty_function=function, use_multipliers=use_multipliers)
    result = run(citizen, in_a_disc, [0, 0], tol=1e-3)
    assert result.success
    # A pattern search can stall on the ridge of a penalty that is not smooth.
    assert result.fun < -math.sqrt(5) + (0.3 if function in ("L1", "L2", "L_inf") else 0.03)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("fun", [in_a_disc, on_a_circle])
def test_the_defaults_are_accurate(fun, workers):
    result = run(NLC(), fun, [3, 1], workers=workers)
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(5), abs=1e-6)
    assert result.nfev < 1000


def test_an_equality_is_met_far_below_the_step_tolerance():
    result = run(NLC(final_step_tolerance=1e-2), on_a_circle, [3, 1], feasibility_tol=1e-10)
    assert result.success


def test_constraints_of_every_kind_at_once():
    constraints = [
        NonlinearConstraint(lambda x: x @ x, 0, 4),
        {"type": "eq", "fun": lambda x: x[0] * x[1] - 1},
        LinearConstraint([1, -1, 0], 0, 0),
    ]
    result = run(NLC(), lambda x: x[2], [2, 2, 0], constraints=constraints, maximize=True)
    assert abs(result.x) == pytest.approx([1, 1, math.sqrt(2)], abs=1e-5)


def test_constraints_that_cannot_be_met_give_the_least_infeasible_point():
    result = run(NLC(), lambda x: Values(x[0], ineq=-1 - bowl(0.3, 0.7)(x)), [2, 2])
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.x == pytest.approx([0.3, 0.7], abs=0.01)


def test_a_penalty_too_light_to_hold_the_objective_is_raised():
    citizen = NLC(penalty_function="L1")
    result = run(citizen, lambda x: Values(-50 * x[0], ineq=2.5 - x[0]), [0], max_evals=1000)
    assert result.success
    assert result.x == pytest.approx([2.5])


@pytest.mark.parametrize("kind", [NLC, MIP, MultiStart])
def test_a_beam_is_sized_in_kilograms_and_pascals(kind):
    def beam(x):
        return Values(5400 * x[0] * x[1], ineq=150e6 - 60e3 / (x[0] * x[1] ** 2))

    result = run(kind(), beam, [0.07, 0.08], bounds=[(0.02, 0.1)] * 2)
    assert (result.success, result.fun) == (True, pytest.approx(21.6, rel=1e-4))


@pytest.mark.parametrize("units", [(1, 1e8), (1, 1e-6), (1e9, 1), (1e-6, 1)])
def test_the_units_of_the_outputs_do_not_matter(units):
    def fun(x):
        cost, slack = np.multiply(units, [x[0] + 2 * x[1], 1 - x @ x])
        return Values(cost, ineq=[slack, 0.8 + x[1]])

    result = run(NLC(), fun, [0.1, 0.23], max_evals=1500)
    assert result.success
    assert result.x == pytest.approx([-0.6, -0.8], abs=1e-4)


@pytest.mark.parametrize(
    ("fun", "start", "minimum"),
    [
        (lambda x: Values(np.exp(x).sum(), ineq=x[0] + 2 * x[1] - 1), [20, 20], 2.6375),
        (lambda x: Values(-x.sum(), ineq=10 - np.exp(x).sum()), [20, 20], -2 * math.log(5)),
        (lambda x: Values(x[0] + 2 * x[1], ineq=1e8 * min(0, 50 - x @ x)), [0.2, 0], -(250**0.5)),
        (lambda x: Values(round(x @ [1, 2], 4), ineq=round(2 - x @ x, 4)), [0.2, 0], -(10**0.5)),
    ],
    ids=["a steep objective", "a steep constraint", "a clipped constraint", "rounded output"],
)
def test_the_slopes_at_the_start_or_at_the_last_digit_do_not_mislead(fun, start, minimum):
    result = run(NLC(), fun, start, max_evals=2500)
    assert (result.success, result.fun) == (True, pytest.approx(minimum, abs=1e-3))


def test_a_search_that_stalls_under_a_heavy_penalty_goes_on_along_the_constraint():
    result = run(NLC(penalty_parameter=1e8), in_a_disc, [0.1, 0.23])
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(5), abs=1e-3)


def test_a_loose_tolerance_on_the_constraints_is_no_stall():
    def fun(x):  # it falls along every tangent of the circle
        return Values(x[0] + 2 * x[1] - x @ x, ineq=1 - x @ x)

    result = run(NLC(), fun, [3, 1], feasibility_tol=1e-3)
    assert (result.success, result.fun) == (True, pytest.approx(-1 - math.sqrt(5), abs=0.01))


def test_a_stall_is_noticed_at_a_files_tolerance_and_weights():
    def hs71(x):
        return Values(x[0] * x[3] * x[:3].sum() + x[2], ineq=x.prod() - 25, eq=x @ x - 40)

    citizen = NLC(penalty_parameter=1, penalty_parameter_increase=2, use_multipliers=False)
    result = run(citizen, hs71, [1, 5, 5, 1], bounds=[(1, 5)] * 4, tol=1e-3)
    assert (result.success, result.fun) == (True, pytest.approx(17.014, abs=0.2))


@pytest.mark.parametrize(
    ("citizen", "advice"),
    [
        (NLC(penalty_parameter=0), "heaviest penalty"),
        (NLC(penalty_parameter=1e-9, penalty_parameter_maximum=1e-8), "heaviest penalty"),
        (MIP(penalty_parameter=0), "heaviest penalty"),
        (MultiStart(penalty_parameter=0, total_start_points=2), "heaviest penalty"),
        (GSS(penalty_parameter=0.01), "Raise penalty_parameter"),
    ],
    ids=["no weight", "a low maximum", "MIP", "MultiStart", "GSS"],
)
def test_a_feasible_point_that_was_only_passed_is_no_success(citizen, advice):
    result = run(citizen, in_a_disc, [0.1, 0.23], bounds=[(-5, 5)] * 2, tol=1e-3)
    assert (result.status, advice in result.message) == (Status.GAVE_UP, True)


def test_a_fixed_penalty_succeeds_where_it_holds():
    result = run(GSS(penalty_function="L1"), lambda x: Values(-x[0] / 2, ineq=2 - x[0]), [0.3])
    assert (result.success, result.x[0]) == (True, pytest.approx(2, abs=1e-5))


@pytest.mark.parametrize(
    ("kind", "kinds"), [(NLC, "CC"), (MIP, "CC"), (MIP, "CO"), (MultiStart, "CC")]
)
def test_a_search_that_was_cut_off_is_no_success(kind, kinds):
    citizen = kind(max_subproblem_evaluations=3)
    result = run(citizen, bowl(3.1234, 2.3456), [0.1, 0], bounds=[(-5, 5)] * 2, integrality=kinds)
    assert (result.status, "cut off" in result.message) == (Status.GAVE_UP, True)


def test_the_final_tolerance_holds_for_children_that_need_no_penalty():
    fun = bowl(3.1234, 2.3456)
    result = run(MIP(final_step_tolerance=1e-9), fun, [0.1, 0], integrality="CO", tol=1e-2)
    assert result.x == pytest.approx([3.1234, 2], abs=1e-7)
    result = run(MultiStart(final_step_tolerance=0.1), fun, [0.1, 0.23], bounds=[(-5, 5)] * 2)
    assert len(result.optima) == 1


def test_a_refusal_names_a_citizen_that_takes_integers_too():
    with pytest.raises(ValueError, match="use MIP"):
        run(Surface(), in_a_disc, [0, 0], integrality="CO")


def test_the_units_are_kept_for_a_later_run():
    schedule, later = Schedule(NLC(), LINE), Schedule(NLC(), LINE)
    assert schedule.change_units(point(Values(0, eq=-1)), [point(Values(8, eq=1e6 - 1), 2.0)], True)
    later.restore(as_json(schedule.state()))
    assert later.penalty.units == Values(eq=2.5e5)


def test_infinite_slack_and_nan_do_no_harm():
    def fun(x):
        return Values(x[0], ineq=[x[0] - 1.3 if x[0] > 0.9 else math.nan, math.inf])

    assert run(NLC(), fun, [4]).x == pytest.approx([1.3], abs=1e-5)


def schedules(rounds, **settings):
    """What follows subproblems that all end at one infeasible point."""
    schedule = Schedule(NLC(use_multipliers=False, **settings), LINE)
    stuck = point(Values(0, eq=1))
    slopes = Slopes(LINE, stuck, [point(Values(0, eq=1.1), x=1.0)])
    for _ in range(rounds):
        yield schedule
        schedule.advance(stuck, True, slopes, False)


def test_the_weight_grows_to_its_maximum_and_then_the_search_gives_up():
    settings = {"penalty_parameter": 2, "penalty_parameter_increase": 3}
    states = schedules(5, **settings, penalty_parameter_maximum=20)
    found = [(state.penalty.weight, state.finished) for state in states]
    assert found == [(2, False), (6, False), (18, False), (20, False), (20, True)]


def test_the_smoothing_shrinks_to_its_minimum():
    settings = {"smoothing_value_decrease": 0.25, "smoothing_value_minimum": 0.1}
    states = schedules(3, penalty_smoothing_value=0.5, **settings)
    assert [state.penalty.smoothing for state in states] == [0.5, 0.125, 0.1]


def test_the_tolerance_shrinks_to_the_final_one():
    settings = {"step_tolerance_decrease": 0.25, "final_step_tolerance": 0.1}
    states = schedules(3, initial_step_tolerance=0.5, **settings)
    assert [state.tolerance for state in states] == [0.5, 0.125, 0.1]


@pytest.mark.parametrize(
    "settings",
    [
        {"step_tolerance_decrease": 0},
        {"step_tolerance_decrease": 1},
        {"penalty_parameter": 0},
        {"penalty_parameter_maximum": 1},
        {"max_subproblem_evaluations": 0},
        {"max_subproblem_evaluations": 7},
        {"minimum_step": 0.01},
        {"penalty_function": "L1 (smoothed)", "penalty_smoothing_value": 0},
    ],
    ids=str,
)
def test_extreme_settings_still_end(settings):
    def fun(x):
        return Values(bowl(2, 2)(x), eq=1 - x @ x)

    assert run(NLC(**settings), fun, [0, 0], tol=1e-3, max_evals=5000).nfev < 5000


@pytest.mark.parametrize(
    ("settings", "keyword"),
    [
        ({"penalty_parameter": 5, "penalty_parameter_maximum": 4}, "penalty_parameter_maximum"),
        ({"initial_step_tolerance": 0.1, "final_step_tolerance": 0.2}, "initial_step_tolerance"),
        ({"penalty_function": "L1 (smoothed)", "smoothing_value_minimum": 0}, "smoothing_value"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, keyword):
    with pytest.raises(ValueError, match=keyword):
        NLC(**settings)
