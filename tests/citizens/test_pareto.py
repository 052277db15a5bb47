from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Status, Values
from aiohops.citizens import Auto, Pareto
from tests.citizens.landscapes import hypervolume, zdt, zdt_hypervolume
from tests.citizens.runs import bowl, run

SMALL = Pareto(front_size=16)


def front(result):
    assert result.status is Status.CONVERGED
    return np.array([point.fun for point in result.pareto])


@pytest.mark.parametrize(("power", "workers"), [(0.5, 1), (2, 8)])
def test_convex_and_concave_fronts_are_covered(power, workers):
    result = run(Pareto(), lambda x: zdt(x, power), bounds=[(0, 1)] * 4, workers=workers)
    assert hypervolume(front(result)) > 0.99 * zdt_hypervolume(power)


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e6)])
def test_a_front_across_the_axes_is_found_in_any_units(units):
    def fun(x):
        return np.multiply(units, [bowl(0, 0, 0)(x), bowl(1, 1, 1)(x)])

    assert hypervolume(front(run(SMALL, fun, [3, -2, 1])) / units, (3, 3)) > 0.99 * 7.5


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_front_on_a_curved_constraint_is_followed_from_an_infeasible_start(kind):
    result = run(SMALL, lambda x: Values(x, **{kind: 1 - x @ x}), [3, 0.2], maximize=True)
    assert hypervolume(-front(result), (0, 0)) > 0.98 * np.pi / 4


def test_three_objectives_spread_over_a_face():
    face = LinearConstraint([1, 1, 1], lb=1)
    points = front(run(Pareto(), lambda x: x, bounds=[(0, 1)] * 3, constraints=face))
    probes = np.random.default_rng(0).dirichlet(np.ones(3), 100)
    assert np.abs(points[:, None] - probes).max(axis=2).min(axis=0).max() < 0.15


def test_an_integer_front_is_the_one_that_enumeration_gives():
    def fun(k):
        return bowl(0, 5, 1)(k), bowl(5, 0, 2)(k)

    budget = LinearConstraint([1, 1, 1], 6, 6)
    result = run(Pareto(), fun, bounds=[(0, 6)] * 3, integrality="OIO", constraints=budget)
    pairs = {fun(np.array(k)) for k in product(range(7), repeat=3) if sum(k) == 6}
    unbeaten = {a for a in pairs if not any(a != b and np.less_equal(b, a).all() for b in pairs)}
    assert set(map(tuple, front(result))) == unbeaten


def test_mixed_variables_give_a_front_in_pieces():
    def fun(x):
        return x[0] + x[1], 3 - x[0] - x[1] + x[1] ** 2

    result = run(SMALL, fun, bounds=[(0, 3), (0, 1)], integrality="OC")
    assert {point.x[0] for point in result.pareto} == {0, 1, 2, 3}
    assert max(point.x[1] for point in result.pareto) == pytest.approx(0.5, abs=0.02)


def test_the_ends_are_reached_however_far_they_are():
    result = run(SMALL, lambda x: (x[0] ** 2, (x[0] - 5000) ** 2), [0])
    assert front(result).min(axis=0) == pytest.approx([0, 0], abs=1e-3)
    assert result.nfev < 1000


def test_a_front_without_end_ends_the_run():
    result = run(SMALL, lambda x: (x[0] ** 2, -x[0]), [0], max_evals=5000)
    assert (result.status, "no floor" in result.message) == (Status.GAVE_UP, True)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@pytest.mark.parametrize(
    ("fun", "start", "ends"),
    [
        (lambda x: (1e4 * x[0] - [1, 2]) ** 2, [0], [0, 0]),
        (lambda x: ((x[0] / 1e4 - [1, 2]) ** 2).round(2), [0], [0, 0]),
        (lambda x: rosenbrock(x) + np.array([0, (x[0] - 1.1) ** 2]), [-1.2, 1], [0, 0.005]),
    ],
    ids=["small units", "rounded output", "a narrow valley"],
)
@pytest.mark.parametrize("workers", [1, 8])
def test_a_front_is_reached_where_coarse_polls_stall(fun, start, ends, workers):
    points = front(run(SMALL, fun, start, workers=workers))
    assert points.min(axis=0) == pytest.approx(ends, abs=1e-6)
    assert len(points) >= 12


@pytest.mark.parametrize("citizen", [Pareto(), Auto()], ids=["Pareto", "Auto"])
def test_objectives_that_never_change_are_no_success(citizen):
    result = run(citizen, lambda x: (1.0, 1.0), [5, 5])
    assert (result.status, "is the same in every" in result.message) == (Status.GAVE_UP, True)


def test_one_objective_may_be_level():
    (point,) = front(run(SMALL, lambda x: (1.0, bowl(1, 2)(x)), [5.3, 5.1]))
    assert point == pytest.approx([1, 0], abs=1e-10)


def test_an_end_that_is_still_on_its_way_is_no_success():
    def fun(x):
        valley = 1e8 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
        return valley + 1e4 * x[2], valley + 1e4 * (1 - x[2])

    box = [(-3, 3), (-3, 5), (0, 1)]
    result = run(Pareto(front_size=6), fun, [-2, 4, 0.5], bounds=box, max_evals=1500)
    assert not result.success or result.x == pytest.approx([1, 1, 0], abs=0.1)
