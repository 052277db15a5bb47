from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Status, Values
from aiohops.citizens import MIP, MultiStart
from tests.citizens.runs import bowl, path, run


def whole_points(n, top):
    return np.array(list(product(range(top + 1), repeat=n)), dtype=float)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize(("row", "total"), [([1, 1, 1, 1], 10), ([3, 5, 7, 2], 41)])
def test_a_budget_is_shared_as_enumeration_says(row, total, workers):
    fun = bowl(1.2, 7.7, 3.1, 0.4)
    budget = LinearConstraint(row, total, total)
    result = run(
        MIP(), fun, bounds=[(0, 10)] * 4, integrality=True, constraints=budget, workers=workers
    )
    lattice = whole_points(4, 10)
    assert result.fun == min(map(fun, lattice[lattice @ row == total]))
    assert (path(result) @ row == total).all()


def test_a_nonlinear_constraint_with_no_continuous_variable():
    def fun(k):
        return Values(-k @ [3, 4, 2], ineq=60 - k @ k - k[0] * k[1])

    result = run(MIP(), fun, [8, 8, 8], bounds=[(0, 8)] * 3, integrality=True)
    assert result.fun == min(fun(k).f[0] for k in whole_points(3, 8) if not fun(k).violation)


def test_an_integer_moves_though_only_a_change_of_the_continuous_variable_repays_it():
    def valley(x):
        return 0.1 * (x[0] - 6.2) ** 2 + 50 * (x[1] - np.sqrt(x[0] + 1)) ** 2

    options = {"bounds": [(0, 9), (0, 5)], "integrality": "OC"}
    assert run(MIP(), valley, [0, 1], **options).x == pytest.approx([6, np.sqrt(7)], abs=1e-4)
    assert run(MIP(neighbour_searches=0), valley, [0, 1], **options).x[0] == 0


def test_continuous_variables_follow_an_integer_through_an_equality():
    tie = LinearConstraint([1, -2, -2], 0, 0)
    result = run(MIP(), bowl(6.9, 1, 2), [0, 0, 0], integrality="OCC", constraints=tie)
    assert result.x == pytest.approx([7, 1.25, 2.25], abs=1e-4)


@pytest.mark.parametrize("use_relaxation", [True, False])
def test_only_i_variables_are_relaxed_and_the_answer_is_whole(use_relaxation):
    citizen = MIP(use_relaxation=use_relaxation)
    result = run(citizen, bowl(3.4, -2.3, 0.6), [0, 0, 0], integrality="IOC")
    assert result.x == pytest.approx([3, -2, 0.6], abs=1e-5)
    assert (path(result) % 1).any(axis=0).tolist() == [use_relaxation, False, True]


def test_a_run_cut_short_in_the_relaxation_has_a_whole_answer():
    result = run(MIP(initial_step=0.3), bowl(3.4, 2), [0, 0], integrality="IC", max_evals=9)
    assert result.best is not None
    assert result.x[0] % 1 == 0


def test_a_far_optimum_is_reached_in_growing_leaps():
    result = run(MIP(), bowl(100_000, -7), [0, 0], integrality=True)
    assert result.x.tolist() == [100_000, -7]
    assert result.nfev < 600


def test_an_integer_without_a_floor_ends_the_run():
    assert run(MIP(), lambda k: k[0], [0], integrality=True).status is Status.UNBOUNDED


@pytest.mark.parametrize("workers", [1, 16])
def test_the_cascade_of_four_levels_agrees_with_enumeration(workers):
    def cost(j, k, y):
        wells = 3 * np.cos(2.1 * j) + 2 * np.sin(1.7 * k + j) + np.sin(5 * y)
        return wells + 0.1 * (j - k) ** 2 - 0.8 * y

    def slack(j, k, y):
        return 9 - y**2 - 0.3 * j * k

    result = run(
        MultiStart(total_start_points=6),
        lambda x: Values(cost(*x), ineq=slack(*x)),
        bounds=[(0, 6), (0, 6), (0, 4)],
        integrality="OIC",
        constraints=LinearConstraint([1, 1, 1], ub=9),
        workers=workers,
        tol=1e-3,
    )
    j, k, y = np.meshgrid(np.arange(7), np.arange(7), np.linspace(0, 4, 8001))
    allowed = (slack(j, k, y) >= 0) & (j + k + y <= 9)
    best = np.where(allowed, cost(j, k, y), np.inf).argmin()
    assert result.x == pytest.approx([axis.flat[best] for axis in (j, k, y)], abs=2e-3)
    assert "MultiStart/MIP/NLC/GSS" in {point.citizen for point in result.history}
    assert len(result.optima) > 1
