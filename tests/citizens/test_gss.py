import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Status, Values
from aiohops.citizens import GSS, Citizen
from tests.citizens.runs import bowl, path, run

BELOW_THE_DIAGONAL = LinearConstraint([1, 1], ub=1)


class Oracle(Citizen):
    points: tuple = ()

    async def run(self, port):
        for x in self.points:
            await port.evaluate(x)


def steps_from_the_optimum(**settings):
    return path(run(GSS(**settings), abs, [0], bounds=[(0, None)]))[1:, 0].tolist()


def test_steps_contract_from_the_initial_one_to_the_tolerance():
    assert steps_from_the_optimum(step_tolerance=0.2) == [1, 0.5, 0.25]
    assert steps_from_the_optimum(step_tolerance=0.2, initial_step=1.5) == [1.5, 0.75, 0.375]
    assert steps_from_the_optimum(step_tolerance=0.05, contraction_factor=0.25) == [1, 0.25, 0.0625]


def test_steps_are_scaled_and_cut_at_the_boundary():
    result = run(
        GSS(use_random_order=False), bowl(0, 0), [0, 0], bounds=[(-9, 3)] * 2, scaling=[2, 5]
    )
    assert path(result)[:5].tolist() == [[0, 0], [2, 0], [0, 3], [-2, 0], [0, -5]]


def test_a_new_best_point_is_polled_with_the_step_that_found_it_or_the_minimum():
    def after_the_move(**settings):
        citizen = GSS(use_random_order=False, step_tolerance=0.1, **settings)
        points = path(run(citizen, bowl(0.2), [0]))[:, 0].tolist()
        return points[points.index(0.25) + 1]

    assert after_the_move() == 0.375  # 0.5 and 0 are known
    assert after_the_move(minimum_step=2) == 2.25


def test_a_trial_must_improve_sufficiently():
    def second_trial(factor):
        citizen = GSS(sufficient_improvement_factor=factor)
        return path(run(citizen, lambda x: -x[0] / 2, [0], bounds=[(0, 5)]))[2, 0]

    assert (second_trial(0.4), second_trial(0.6)) == (2, 0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_objective_hardly_matters(unit):
    usual = run(GSS(), bowl(7.3, -4.1), [0, 0])
    result = run(GSS(), lambda x: unit * bowl(7.3, -4.1)(x), [0, 0])
    assert result.x == pytest.approx([7.3, -4.1], abs=1e-5)
    assert result.nfev < 1.5 * usual.nfev


def test_the_order_is_random_unless_asked_not_to_be():
    def first_poll(seed, **settings):
        return path(run(GSS(**settings), bowl(0), np.zeros(4), max_evals=9, seed=seed)).tolist()

    assert first_poll(0) != first_poll(1)
    assert first_poll(0, use_random_order=False) == first_poll(1, use_random_order=False)


def first_poll(x0, constraints=BELOW_THE_DIAGONAL, bounds=None, **settings):
    """The unit directions of the trials at the first step, from an optimal start."""
    citizen = GSS(initial_step=0.2, step_tolerance=0.15, **{"epsilon_max": 0.1} | settings)
    moves = path(run(citizen, bowl(*x0), x0, constraints=constraints, bounds=bounds))[1:] - x0
    return {tuple(np.round(move / np.linalg.norm(move), 1)) for move in moves}


def test_directions_conform_to_the_constraints_within_epsilon():
    compass = {(1, 0), (-1, 0), (0, 1), (0, -1)}
    assert first_poll([0.45, 0.45], epsilon_max=0.05) == compass
    assert first_poll([0.45, 0.45]) == {(a, b) for a in (0.7, -0.7) for b in (0.7, -0.7)}


def test_projected_normals_point_at_the_constraint():
    without = first_poll([0.45, 0.45], add_projected_normals=False)
    assert first_poll([0.45, 0.45]) - without == {(0.7, 0.7)}
    assert first_poll([0.95], (), [(0, 1)], add_projected_normals=False) == {(-1,)}
    assert first_poll([0.95], (), [(0, 1)]) == {(-1,), (1,)}


@pytest.mark.parametrize("seed", range(4))
def test_a_face_is_searched_before_it_is_left(seed):
    x0, face = [0.25, 0.25, 0.5], LinearConstraint([1, 1, 1], ub=1)
    levels = path(run(GSS(), bowl(*x0), x0, constraints=face, seed=seed, max_evals=6)).sum(axis=1)
    assert (levels < 0.99).tolist() == [False] * 5 + [True]


def test_the_projected_compass_adds_each_axis_along_the_face():
    face = {"x0": [0.25, 0.25, 0.5], "constraints": LinearConstraint([1, 1, 1], ub=1)}
    axes = {tuple(np.roll([0.8, -0.4, -0.4], k) * sign) for k in range(3) for sign in (1, -1)}
    assert axes <= first_poll(**face, add_projected_compass=True)
    assert not axes <= first_poll(**face)


def test_trials_snap_to_a_boundary_within_the_snap_distance():
    def first_trial(**settings):
        return path(run(GSS(**settings), lambda x: -x[0], [0], bounds=[(0, 1.1)]))[1, 0]

    assert first_trial(snap_distance=0.2) == 1
    assert first_trial(snap_to_boundary=True, snap_distance=0.05) == 1
    assert first_trial(snap_to_boundary=True, snap_distance=0.2) == 1.1
    assert first_trial(snap_to_boundary=True, step_tolerance=0.4) == 1.1


def test_the_queue_keeps_some_trials_of_the_old_best_point():
    def after_the_move(size):
        citizen = GSS(use_random_order=False, maximum_queue_size=size)
        return path(run(citizen, bowl(1, 0), [0, 0]))[2:4].tolist()

    assert after_the_move(0) == [[2, 0], [1, 1]]
    assert after_the_move(1) == [[0, 1], [2, 0]]


def test_it_moves_to_an_oracle_point_unless_told_to_ignore_it():
    def well(x):
        return min(x[0] ** 2, (x[0] - 50.3) ** 2 - 1)

    oracle = Oracle(points=([50.0],))
    assert run([GSS(), oracle], well, [0]).x == pytest.approx([50.3], abs=1e-5)
    assert run([GSS(ignore_other_points=True), oracle], well, [0]).x == [50]


def test_the_step_after_an_oracle_point_is_the_length_of_the_jump():
    team = [GSS(citizen_priority=2), Oracle(points=([5.0], [5.001]))]
    assert abs(path(run(team, bowl(5.001), [5]))[2, 0] - 5.001) <= 0.0011


@pytest.mark.parametrize(
    ("settings", "x"),
    [
        ({"penalty_parameter": 1}, 1.5),
        ({"penalty_parameter": 10}, 1.05),
        ({"penalty_function": "L1", "penalty_parameter": 2}, 1),
        ({"penalty_function": "L1 (smoothed)", "penalty_parameter": 4}, 1 - math.log(3) / 4),
        (
            {
                "penalty_function": "L1 (smoothed)",
                "penalty_parameter": 4,
                "penalty_smoothing_value": 0.5,
            },
            1 - math.log(3) / 8,
        ),
    ],
)
def test_it_minimizes_the_penalty_that_it_is_given(settings, x):
    result = run(GSS(**settings), lambda x: Values(-x[0], ineq=1 - x[0]), [0])
    assert path(result)[-1] == pytest.approx([x], abs=1e-4)


@pytest.mark.parametrize("slow", [0, 1, 3, 12, 30])
def test_one_very_slow_evaluation_stalls_nothing(slow):
    count = iter(range(10**6))
    result = run(
        GSS(),
        bowl(0.3, -0.6),
        [0, 0],
        workers=4,
        duration=lambda x: 1 + 999 * (next(count) == slow),
    )
    assert result.fun < 1e-10
    assert result.elapsed < 100


@pytest.mark.parametrize("seed", range(10))
def test_steps_do_not_wither_where_three_evaluations_in_ten_fail(seed):
    luck = np.random.default_rng(seed)

    def fun(x):
        return math.nan if luck.random() < 0.3 else bowl(20.3, -11.1, 5.7)(x)

    assert run(GSS(), fun, np.zeros(3), max_evals=600).fun < 1e-9


def test_it_closes_in_on_the_edge_of_a_region_that_fails():
    result = run(GSS(), lambda x: math.nan if x[0] < 0.3 else x[0] + x[1] ** 2, [2, 1])
    assert result.x == pytest.approx([0.3, 0], abs=1e-5)
    assert result.nfev < 300


def test_the_first_poll_goes_out_beside_the_start():
    result = run(GSS(), bowl(0, 0), [0, 0], workers=5, max_evals=5)
    assert [point.started for point in result.history] == [0] * 5


def test_a_late_start_that_is_best_is_returned_to():
    def spike(x):
        return 1 + abs(x[0] - 1) if abs(x[0]) > 0.4 else (x[0] - 0.1) ** 2

    result = run(GSS(), spike, [0], workers=3, duration=lambda x: 5 if x[0] == 0 else 1)
    assert result.x == pytest.approx([0.1], abs=1e-5)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, -3, 0], 0, 0)])
def test_an_objective_without_a_floor_ends_the_run_soon(workers, constraints):
    result = run(
        GSS(), lambda x: x[2] ** 2 - x[0], np.ones(3), workers=workers, constraints=constraints
    )
    assert result.status is Status.UNBOUNDED
    assert result.nfev < 2000


def test_a_minimum_step_must_exceed_the_tolerance():
    with pytest.raises(ValueError, match="minimum_step must be above the step tolerance"):
        GSS(step_tolerance=0.1, minimum_step=0.1)
