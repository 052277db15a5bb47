"""The default team on simulators as they are: no success may be false."""

import math
from itertools import count
from statistics import mode

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Choice, Integer, Real, Status, Values
from aiohops.citizens import Auto, Poll, TrustRegion
from aiohops.citizens.local.frame import Frame
from aiohops.problem.axes import Grid, LogAxis
from aiohops.problem.definition import define
from aiohops.problem.region import Region
from tests.citizens.drawn import Drawn
from tests.citizens.runs import bowl, path, peak_misfit, run

WORKERS = pytest.mark.parametrize("workers", [1, 8])
# A few of many variables; the rest are small, to be quick. The benchmark has 1,000 of all sizes.
LARGE = [seed for seed in range(2000, 4000) if Drawn(seed).n > 45 and len(Drawn(seed).traits) < 5]


def attempt(drawn, budget, **options):
    limits = {"bounds": drawn.bounds, "constraints": drawn.rows, "max_evals": budget}
    return run(Auto(), drawn, drawn.x0, **limits, **options)


@pytest.mark.parametrize("first", range(5000, 5060, 10))
def test_no_success_is_false_on_drawn_problems_and_most_are_solved(first):
    solved = 0
    for seed in range(first, first + 10):
        drawn = Drawn(seed, most=8)
        result = attempt(drawn, 100 * (drawn.n + 1), workers=1 + 4 * (seed % 5 == 0))
        solved += (right := drawn.error(result.x) <= 1)
        assert right or not result.success, (seed, drawn)
    assert solved >= 9


@pytest.mark.parametrize("seed", LARGE[:2])
def test_nor_in_many_variables(seed):
    drawn = Drawn(seed)
    result = attempt(drawn, 8 * (drawn.n + 1))
    assert drawn.error(result.x) < drawn.error(drawn.x0) / 5
    assert drawn.error(result.x) <= 1 or not result.success


def test_nor_in_many_variables_with_four_digits():
    drawn = Drawn(167)
    assert (drawn.n, "rounded" in drawn.traits) == (51, True)
    result = attempt(drawn, 60 * (drawn.n + 1))
    assert drawn.error(result.x) <= 1 or not result.success


@pytest.mark.parametrize(("seed", "n", "norm"), [(4, 6, 1), (5, 7, np.inf)])
def test_nor_at_kinks_that_lie_across_all_axes(seed, n, norm):
    rng = np.random.default_rng(seed)
    mix, best = rng.standard_normal((n, n)) + np.eye(n), rng.standard_normal(n)
    start = best + 2 * rng.standard_normal(n)
    result = run(Auto(), lambda x: np.linalg.norm(mix @ (x - best), norm), start, max_evals=1500)
    assert result.fun < 1e-3 or not result.success


def test_integers_that_a_row_ties_together_move_together_and_the_reals_follow():
    def fun(x):
        return 100 * (x[2] - np.sin(2 * x[0])) ** 2 + 0.01 * (x[0] - 6) ** 2

    limits = {"bounds": [(0, 10)] * 2 + [(-1, 1)], "integrality": [1, 1, 0]}
    result = run(
        TrustRegion(), fun, [2, 8, 0], constraints=LinearConstraint([1, 1, 0], 10, 10), **limits
    )
    assert result.x == pytest.approx([6, 4, np.sin(12)], abs=1e-3)


@pytest.mark.parametrize("n", [5, 21, 40])
@pytest.mark.parametrize("held_by", ["bound", "row"])
def test_a_steep_slope_into_a_constraint_does_not_freeze_the_other_variables(n, held_by):
    def fun(x):
        return 1e4 * (x[0] + x[1]) + ((x[2:] - 2) ** 2).sum()

    if held_by == "bound":
        limits = {"bounds": [(0, 5)] * 2 + [(-5, 5)] * (n - 2)}
    else:
        limits = {"constraints": LinearConstraint(np.r_[1, 1, np.zeros(n - 2)], lb=0)}
    result = run(Auto(), fun, np.r_[0, 0, np.ones(n - 2)], target=1e-8, max_evals=20 * n, **limits)
    assert result.x[2:] == pytest.approx(2, abs=1e-3)


@WORKERS
@pytest.mark.parametrize(("line", "width"), [(656.3, 0.01), (589.0, 0.3), (2.4e9, 1e6)])
def test_a_peak_far_from_zero_is_not_stepped_over(line, width, workers):
    misfit, start = peak_misfit(line, width), [4, line + 0.9 * width, 1.6 * width]
    result = run(Auto(), misfit, start, workers=workers, max_evals=1500, target=1e-7)
    assert result.status is Status.TARGET
    assert abs(result.x[1] - line) < 1e-3 * width


@WORKERS
@pytest.mark.parametrize("rate", [1e-11, 1e-8, 1e-5])
def test_a_tiny_rate_within_wide_bounds(rate, workers):
    times = np.linspace(0.2, 3, 12) / rate

    def misfit(x):
        return ((x[1] * np.exp(-x[0] * times) - 0.6 * np.exp(-rate * times)) ** 2).sum()

    result = run(Auto(), misfit, [1.3 * rate, 0.4], bounds=[(0, 0.1), (0, 1)], workers=workers)
    assert result.success
    assert result.x / [rate, 0.6] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("stand_in", [1e10, 1e20, 9.99e30, 1.7e308])
@pytest.mark.parametrize("place", ["objective", "constraint"])
def test_a_huge_stand_in_costs_no_more_than_a_failure(stand_in, place):
    def simulate(x, failure):
        if x[0] + 0.2 * x[1] <= 3.3:
            return Values(bowl(1, 5, -2)(x), ineq=40 - x @ x)
        if failure is None:
            return None
        return Values(failure, ineq=1.0) if place == "objective" else Values(0.0, ineq=-failure)

    plain, huge = (
        run(Auto(), lambda x, failure=failure: simulate(x, failure), [3, 1, 1], target=1e-8)
        for failure in (None, stand_in)
    )
    assert huge.x == pytest.approx([1, 5, -2], abs=1e-3)
    assert huge.nfev < 2 * plain.nfev + 10


def test_variables_that_failures_pin_leave_the_others_free():
    def fun(x):
        return None if np.abs(x[3:] - 7).max() > 1e-4 else bowl(0.2, 0.9, 0.4)(x[:3])

    result = run(Auto(), fun, [0.5, 0.5, 0.5, 7, 7, 7], target=1e-8, max_evals=300)
    assert result.x[:3] == pytest.approx([0.2, 0.9, 0.4], abs=1e-3)


@pytest.mark.parametrize("integrality", [True, False])
def test_a_constraint_that_only_counts_violations_is_crossed(integrality):
    need = np.array([7, 2, 9])
    options = {"bounds": [(0, 12)] * 3, "integrality": integrality, "max_evals": 1500}
    result = run(Auto(), lambda x: Values(x.sum(), ineq=-(x < need).sum()), [1, 1, 1], **options)
    assert result.violation == 0
    assert result.x == pytest.approx(need, abs=1e-2) or not (result.success or integrality)


@WORKERS
@pytest.mark.parametrize(
    "fun",
    [lambda x: float(f"{5 + bowl(1, 2)(x):.2e}"), lambda x: max(bowl(1, 2)(x), 0.01)],
    ids=["three digits", "flat bottom"],
)
def test_a_level_minimum_with_worse_all_round_is_a_success(fun, workers):
    result = run(Auto(), fun, [4, -3], workers=workers)
    assert result.status is Status.CONVERGED
    assert bowl(1, 2)(result.x) <= 0.02


def test_a_variable_without_effect_is_no_plateau():
    assert run(Auto(), lambda x: (x[0] - 3) ** 2, [1, 1]).success


@WORKERS
@pytest.mark.parametrize(
    ("fun", "advice"),
    [
        (lambda x: 4.2, "same in every direction"),
        (lambda x: 1.0 if x.tolist() == [1, 2] else None, "fail in every direction"),
    ],
    ids=["plateau", "failures all round"],
)
def test_giving_up_comes_after_another_member_has_tried_and_says_what_to_try(fun, advice, workers):
    result = run(Auto(), fun, [1, 2], workers=workers)
    assert (result.status, result.success) == (Status.GAVE_UP, False)
    assert advice in result.message
    assert {"Auto/model", "Auto/poll", "Auto/population"} <= {p.citizen for p in result.history}


@pytest.mark.parametrize("citizen", [Auto(), TrustRegion(), Poll()], ids=str)
@WORKERS
def test_convergence_means_that_every_feasible_direction_was_polled(citizen, workers):
    def fun(x):
        return bowl(1.3, -2.1, 0.7)(x) + math.sin(x[0] * x[2])

    options = {"bounds": [(-5, 5), (-1, 5), (-5, 5)], "scaling": 1, "tol": 1e-4}
    result = run(citizen, fun, [2, 2, 2], workers=workers, **options)
    assert result.status is Status.CONVERGED
    moves = path(result)[[point.ok for point in result.history]] - result.x
    moves = moves[(np.count_nonzero(moves, axis=1) == 1) & (np.abs(moves).sum(axis=1) < 1.001e-4)]
    polled = {tuple(np.sign(move).astype(int).tolist()) for move in moves}
    assert polled == {(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1)}


WAYS_TO_FAIL = {
    "no value": lambda f, works: f if works else None,
    "huge cost": lambda f, works: f if works else 9.99e30,
    "large cost": lambda f, works: f if works else 9999999,
    "huge constraint": lambda f, works: Values(f, ineq=1 if works else -1e20),
}


@pytest.mark.parametrize("way", WAYS_TO_FAIL)
@pytest.mark.parametrize(
    ("cost", "works", "advice"),
    [
        (lambda x: 1.0, lambda x: x.tolist() == [1, 2], "fail in every direction"),
        (lambda x: 1.0, lambda x: x[0] < 1.5, "same in every direction"),
        (lambda x: round(bowl(3, 3)(x), 2), lambda x: x.sum() <= 3, "too few digits"),
    ],
    ids=["all round", "beside a plateau", "beside rounded output"],
)
def test_failures_of_any_kind_are_no_evidence_of_a_minimum(cost, works, advice, way):
    result = run(Poll(), lambda x: WAYS_TO_FAIL[way](cost(x), works(x)), [1, 2], scaling=1e-3)
    assert result.status is Status.GAVE_UP
    assert advice in result.message


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (lambda x: 1e15 * np.abs(x).sum(), {}),
        (lambda x: 1e7 * (x @ x), {"integrality": [1, 1]}),
        (lambda x: Values(x @ x, eq=1e15 * x.sum()), {}),
        (lambda x: Values(x @ x, ineq=1e20 if x.any() else 1), {}),
    ],
    ids=["cost", "integers", "equality", "slack"],
)
def test_large_values_that_repeat_round_a_minimum_are_no_failures(fun, options):
    assert run(Poll(polls=3), fun, [0, 0], **options).status is Status.CONVERGED


@pytest.mark.parametrize("way", ["constraint", *WAYS_TO_FAIL])
def test_the_poll_sees_the_way_along_a_slanted_edge_that_no_axis_shows(way):
    def fun(x):
        f, slack = bowl(1, 1)(x), 1 - x[0] - x[1]
        return Values(f, ineq=slack) if way == "constraint" else WAYS_TO_FAIL[way](f, slack >= 0)

    result = run(Poll(), fun, [0.875, 0.125], scaling=0.01, tol=1e-4, max_evals=3000)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_the_poll_sees_the_way_along_the_line_where_a_constraint_meets_an_edge(kind, seed):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]

    def fun(x):
        y = turn @ x
        return None if y[1] > 1e-12 else Values(bowl(1, 1, 0)(y), **{kind: -y[0] - y[1] ** 2 / 10})

    result = run(Poll(), fun, turn.T @ [0, 0, 0.3], scaling=0.01, tol=1e-4, max_evals=3000)
    assert turn @ result.x == pytest.approx(0, abs=2e-2)


@pytest.mark.parametrize("degrees_off", [-30, -15, 0, 20])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_the_poll_sees_the_way_along_a_curved_constraint_in_rounded_output(kind, degrees_off):
    def fun(x):
        return Values(round(x[0] + x[1], 3), **{kind: 1 - x @ x})

    angle = math.radians(225 + degrees_off)
    result = run(Poll(polls=1), fun, [math.cos(angle), math.sin(angle)], scaling=1e-3)
    assert result.status is (Status.GAVE_UP if degrees_off else Status.CONVERGED)
    assert (result.fun < result.history[0].cost) == bool(degrees_off)


def poll_in_corner(turn, along, failure):
    """From a point on two edges of failures. The minimum is on both too, at `along` = 0."""

    def fun(x):
        y = turn @ x
        return failure if y[:2].max() > 1e-12 else bowl(1, 0.2, 0, 0)(y)

    x0 = turn.T @ [0, 0, along, along]
    result = run(Poll(polls=50), fun, x0, scaling=0.01, tol=1e-4, max_evals=3000)
    return result, np.abs(turn @ result.x).max()


@pytest.mark.parametrize("failure", [None, 1e20])
def test_a_slanted_corner_of_failures_does_not_pass_for_a_minimum(failure):
    turns = (np.linalg.qr(np.random.default_rng(s).normal(size=(4, 4)))[0] for s in range(6))
    ends = [poll_in_corner(turn, 0.05, failure) for turn in turns]
    stuck = [result for result, error in ends if error > 0.01]
    assert not any(result.success for result in stuck)
    assert any(r.status is Status.GAVE_UP and "in a corner" in r.message for r in stuck)


@pytest.mark.parametrize("failure", [None, 1e20])
def test_a_corner_of_failures_along_the_axes_is_as_good_as_bounds(failure):
    result, error = poll_in_corner(np.eye(4), 0.05, failure)
    assert (result.status, error < 1e-3) == (Status.CONVERGED, True)


def test_steps_that_fail_at_a_guessed_edge_do_not_end_the_way_along_it():
    """The last bit decides each path. About 2% fall short, and a third if the radius shrinks."""
    misses = 0
    for nudge in range(1, 25):
        drawn = Drawn(5001, most=8)
        assert "fails beyond the minimum" in drawn.traits
        drawn.x0 = drawn.x0 * (1 + nudge * 1e-15)
        result = attempt(drawn, 100 * (drawn.n + 1))
        misses += (is_miss := not drawn.error(result.x) <= 1)
        assert not (is_miss and result.success)
    assert misses <= 3


def test_at_an_edge_the_poll_goes_first_and_the_population_still_has_a_turn_before_success():
    def fun(x):
        return bowl(1, 1)(x) if x.sum() <= 1 else None

    starts = -np.random.default_rng(0).random((7, 2))
    results = [run(Auto(restarts=0), fun, x0, max_evals=3000) for x0 in starts]
    assert all(result.success for result in results)
    orders = [tuple(dict.fromkeys(p.citizen for p in result.history)) for result in results]
    assert mode(orders) == ("Auto/model", "Auto/poll", "Auto/population")


def test_kinks_across_the_axes_do_not_pass_for_a_minimum():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    result = run(Auto(restarts=0), lambda x: np.abs(turn @ (x - 1)).sum(), np.zeros(6), tol=1e-5)
    assert result.success
    assert result.x == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_better_integer_is_not_dropped_while_its_constraint_is_broken(kind, seed):
    def fun(x):
        return Values((x[0] - 7) ** 2 + 0.01 * x[1] ** 2, **{kind: x[1] - x[0] ** 2})

    result = run(Auto(), fun, [1, 1], integrality=[1, 0], seed=seed)
    assert (result.success, result.x[0]) == (True, 5)


@pytest.mark.parametrize("seed", [*range(12), 136, 137])
def test_a_better_integer_is_not_dropped_while_the_reals_have_far_to_follow(seed):
    rng = np.random.default_rng(seed)
    best, ratios, weights = rng.uniform(3.6, 4.4), rng.normal(0, 2, 5), np.geomspace(0.3, 30, 5)
    turn = np.linalg.qr(rng.normal(size=(5, 5)))[0]

    def fun(x):
        return (x[0] - best) ** 2 + weights @ np.hypot(1, turn @ (x[1:] - ratios * x[0]))

    result = run(Auto(), fun, [0, *rng.uniform(0.2, 0.9, 5)], integrality=[1, 0, 0, 0, 0, 0])
    assert (result.success, result.x[0]) == (True, 4)


@WORKERS
@pytest.mark.parametrize("citizen", [Auto(), TrustRegion()], ids=type)
@pytest.mark.parametrize("n", [Integer(1, 100, log=True), Real(2, start=3, step=0.5, log=True)])
def test_a_valley_is_followed_across_the_steps_of_a_log_variable(n, citizen, workers):
    def fun(p):
        return 0.01 * (p["n"] - 20) ** 2 + 100 * (p["t"] - p["n"] / 10) ** 2 + (p["c"] == "a")

    variables = {"n": n, "t": Real(0, 50), "c": Choice(["a", "b"])}
    result = run(citizen, fun, variables=variables, workers=workers)
    assert (result.success, result.params) == (
        True,
        {"n": 20, "t": pytest.approx(2, 1e-3), "c": "b"},
    )
    assert len({point.x.tobytes() for point in result.history}) == result.nfev


@pytest.mark.parametrize("start", [1e-16, 1.6021766339999e-19, 1e-27])
@pytest.mark.parametrize("beside_large", [False, True])
@pytest.mark.parametrize("stands_for_zero", [False, True])
def test_a_tiny_start_may_be_in_tiny_units_or_stand_for_zero(start, beside_large, stands_for_zero):
    unit = 1 if stands_for_zero else start
    units, x0 = ([unit, 300], [start, 600]) if beside_large else ([unit] * 2, [start, 2 * start])
    result = run(Auto(), lambda x: bowl(3, 3)(x / units), x0)
    assert (result.success, result.x / units) == (True, pytest.approx([3, 3], abs=1e-3))


def among_tiny_starts(tiny, limits, in_tiny_units, seed):
    """The evaluations that it takes, in a valley where most variables start at about `tiny`."""
    rng, small = np.random.default_rng(seed), np.arange(6) < 4
    x0, answer = rng.uniform(1, 3, 6) * np.where(small, tiny, 1), rng.uniform(0.5, 4, 6)
    units = np.where(small & in_tiny_units, tiny, 1)
    turn, rows = np.eye(6) + 0.3 * rng.normal(size=(6, 6)), rng.normal(size=(2, 6))
    way = answer - x0 / units
    rows = (rows - np.outer(rows @ way, way) / (way @ way)) / units
    options = {} if limits == "none" else {"bounds": [(0, 10)] * 6}
    if limits in ("equalities", "inequalities"):
        room = limits == "inequalities"
        options["constraints"] = LinearConstraint(rows, rows @ x0 - room, rows @ x0)

    def fun(x):
        return bowl(0)(turn @ (x / units - answer))

    result = run(Auto(), fun, x0, target=1e-6 * fun(x0), max_evals=400, **options)
    assert result.status is Status.TARGET
    return result.nfev


@pytest.mark.parametrize("limits", ["none", "bounds", "equalities", "inequalities"])
@pytest.mark.parametrize("tiny", [1e-6, 1e-12, 1e-25])
@pytest.mark.parametrize("in_tiny_units", [False, True])
def test_many_tiny_starts_cost_little_more_than_zeros(tiny, limits, in_tiny_units):
    costs = [
        sum(among_tiny_starts(*case, seed) for seed in range(2))
        for case in [(tiny, limits, in_tiny_units), (0, limits, False)]
    ]
    assert costs[0] < 1.3 * costs[1] + 30


def test_tiny_starts_are_judged_even_if_the_start_is_the_last_to_be_answered():
    def cost(x0):
        options = {"workers": 8, "target": 1e-8, "bounds": [(0, 10)] * 4}
        options["duration"] = lambda x: 1.0 + 0.5 * (x == x0).all()
        return run(Auto(), bowl(1, 2, 3, 4), x0, **options).nfev

    assert cost([1e-9, 1e-9, 1e-9, 1]) < 2 * cost([0, 0, 0, 1])


@pytest.mark.parametrize("late", [0, 1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_tiny_starts_are_judged_however_long_a_first_answer_takes(late, seed):
    calls = count()
    result = run(
        TrustRegion(certify=False),
        lambda x: bowl(1, 2, 3)(x) + 1,
        [1e-12, 1e-12, 1],
        duration=lambda x: 1000 if next(calls) == late else 1,
        bounds=[(0, 10)] * 3,
        workers=8,
        seed=seed,
    )
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)


@WORKERS
@pytest.mark.parametrize("n", [2, 3])
def test_a_start_of_zeros_where_any_zero_fails(n, workers):
    def fun(x):
        return bowl(1)(x) if x.all() else None

    assert run(Auto(), fun, np.zeros(n), workers=workers).x == pytest.approx(1, abs=1e-4)


def test_steps_that_lack_a_direction_still_give_a_whole_frame():
    problem = define(np.zeros(3), np.ones(3))
    frame = Frame.first(problem.continuing(problem.start, np.eye(3, 2)))
    assert frame.inverse @ frame.basis == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("start", "low"), [(1, 0), (1, 1), (0, 0), (1, -np.inf)])
@pytest.mark.parametrize("least", [4, -np.inf])
@pytest.mark.parametrize("unit", [1e-12, 1e-20])
def test_a_row_in_picofarads_holds_beside_ohms(start, low, least, unit):
    units = np.array([1e4, unit, unit])
    result = run(
        Auto(),
        lambda x: bowl(2, 3, 3)(x / units),
        units * [1, start, start],
        bounds=[(0, None), *[(low * unit, None)] * 2],
        constraints=LinearConstraint([0, 1, 1], least * unit, 4 * unit),
    )
    assert (result.success, result.x / units) == (True, pytest.approx([2, 2, 2], abs=1e-3))
    assert (path(result) / units)[:, 1:].sum(axis=1).max() < 4 + 1e-6


@pytest.mark.parametrize(
    ("x0", "high", "row", "limits", "unit", "answer"),
    [
        ([2e-12, 1e-12], None, [1, -1], (0, np.inf), 1e-12, [3, 3]),
        ([1e-12, 0], None, [1, 1], (-np.inf, 4e-12), 1e-12, [1, 3]),
        ([1e-18, 0.5], None, [1, 0], (1e-18, np.inf), 1, [2, 4]),
        (None, 1e9, [1, -1], (2, 2), 1, [4, 2]),
        (None, 1e20, [1, 1], (10, np.inf), 1, [4, 6]),
    ],
    ids=["no limit", "a start of zero", "a tiny floor", "a start that is moved", "wide bounds"],
)
def test_a_row_holds_whatever_the_scaling_was_guessed_to_be(x0, high, row, limits, unit, answer):
    options = {"bounds": high and [(0, high)] * 2, "constraints": LinearConstraint(row, *limits)}
    result = run(Auto(), lambda x: bowl(2, 4)(x / unit), x0, **options)
    assert (result.success, result.x / unit) == (True, pytest.approx(answer, abs=1e-2))


def test_a_start_that_stands_for_zero_does_not_hold_up_a_fit():
    t = np.linspace(0, 5, 12)

    def misfit(x):
        return Values(residuals=x[0] * np.exp(-np.abs(x[1]) * t) + x[2] - 2 * np.exp(-t / 2) - 1)

    result = run(Auto(), misfit, [1, 1, 1e-30], target=1e-10, max_evals=100)
    assert np.abs(result.x) == pytest.approx([2, 0.5, 1], abs=1e-3)


def test_a_variable_that_outgrows_its_scaling_loosens_no_row_of_the_others():
    rows = np.array([[0.0, 1.0]]), np.array([-np.inf]), np.array([3.0])
    region = Region(np.full(2, -np.inf), np.full(2, np.inf), np.array([1e-8, 1.0]), rows)
    assert [region.contains(np.array([3e3, y])) for y in (3, 3.01)] == [True, False]


@pytest.mark.parametrize(("high", "unit"), [(1e7, 1), (1e9, 1), (1e20, 1), (1e3, 1e-4), (50, 1e-3)])
def test_wide_bounds_without_a_start_do_not_blur_the_answer(high, unit):
    result = run(Auto(), lambda x: np.hypot(1, x / unit - 3).sum(), bounds=[(0, high)] * 2)
    assert (result.success, result.x / unit) == (True, pytest.approx([3, 3], abs=0.01))


def test_a_noisy_problem_with_nothing_free_is_only_measured():
    noise = np.random.default_rng(0)
    result = run(Auto(), lambda x: noise.normal(), bounds=[(1, 1)], noisy=True)
    assert (result.success, result.nfev <= 17) == (True, True)


def test_in_noise_too_a_valley_is_followed_across_the_steps_of_a_log_variable():
    noise = np.random.default_rng(0)

    def valley(p):
        return 0.01 * (p["n"] - 20) ** 2 + 100 * (p["t"] - p["n"] / 10) ** 2

    variables = {"n": Integer(1, 100, log=True), "t": Real(0, 50)}
    result = run(
        Auto(), lambda p: valley(p) + noise.normal(0, 1e-3), variables=variables, noisy=True
    )
    assert valley(result.params) < 0.1


def test_the_values_of_an_endless_log_grid_can_be_counted():
    axis = LogAxis(1e-12, math.inf, 1e-9, 1.0, Grid(1e-12, math.inf, 1e-12))
    assert [axis.count(z) for z in (1.0, 1e6, math.inf)] == [1000, 1e300, math.inf]
