"""The way between the user's units and search coordinates."""

import math

import numpy as np
import pytest

from aiohops import Choice, Integer, Real
from aiohops.api.named_arguments import read_named_problem
from aiohops.citizens.local.scales import first_steps, sizes

SMOOTH = [
    Real(-2, 7),
    Real(1e-4, 1e-1, log=True, start=2e-3),
    Real(1 / 3, 0.35, log=True, start=0.34),
    Real(1e-200, 1e200, log=True, start=7e-190),
    Real(-5.1, 1e3, start=0.7, scale=0.3),
    Real(3e-9, 7e-2, log=True, start=1e-5, scale=1e-6),
]


def posed(*variables):
    """With one more variable, so that not all have a scale."""
    named = {f"v{k}": each for k, each in enumerate([*variables, Real(0, 1)])}
    problem, _, coordinates = read_named_problem(named, ())
    return problem, coordinates


def drawn(problem):
    return np.random.default_rng(0).uniform(problem.region.lower, problem.region.upper, (2000, 2))


@pytest.mark.parametrize("variable", SMOOTH[1:])
def test_bounds_and_starts_come_out_as_written(variable):
    problem, coordinates = posed(variable)
    ends = problem.region.lower, problem.start, problem.region.upper
    written = [variable.low, variable.start, variable.high]
    assert [coordinates.to_user(z)[0] for z in ends] == written
    for end, inward in (ends[0], math.inf), (ends[2], -math.inf):
        assert variable.low <= coordinates.to_user(np.nextafter(end, inward))[0] <= variable.high


@pytest.mark.parametrize("variable", SMOOTH)
def test_a_value_from_elsewhere_comes_back_exactly(variable):
    problem, coordinates = posed(variable)
    x = np.nextafter(coordinates.to_user(drawn(problem)), 0)
    assert np.array_equal(coordinates.to_user(coordinates.adopt(x)), x)


@pytest.mark.parametrize("variable", SMOOTH)
def test_the_derivative_is_that_of_the_conversion(variable):
    problem, coordinates = posed(variable)
    for z in drawn(problem)[:5]:
        slope = (coordinates.to_user(z + 1e-6) - coordinates.to_user(z - 1e-6)) / 2e-6
        assert coordinates.derivatives(z) == pytest.approx(slope, rel=1e-6, abs=0)


def test_the_derivative_on_a_grid_is_its_step_unless_the_grid_is_rounded_to():
    problem, coordinates = posed(Integer(0, 9, step=3), Integer(1, 99, log=True))
    np.testing.assert_equal(coordinates.derivatives(problem.start), [3, math.nan, 1])


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.7, step=0.1), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(0, 0.75, step=0.1, start=0.3, scale=0.5), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-1.1e-9, 2e-9, step=1.1e-9), [-1.1e-9, 0, 1.1e-9]),
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(2, 3, step=5), [2]),
        (Integer(-3, 8, step=4), [-3, 1, 5]),
    ],
)
def test_a_grid_has_its_values_as_written(variable, values):
    problem, coordinates = posed(variable)
    whole = np.arange(problem.region.lower[0], problem.region.upper[0] + 1)
    assert problem.kinds == ("OC" if len(values) > 1 else "CC")  # one value needs no search
    assert [coordinates.to_user(np.array([z, 0]))[0] for z in whole] == values


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Integer(1, 12, log=True), set(range(1, 13))),
        (Integer(2, 13, log=True, step=5), {2, 7, 12}),
        (Real(0.1, 0.45, log=True, step=0.1), {0.1, 0.2, 0.3, 0.4}),
    ],
)
def test_a_log_scale_reaches_all_of_its_grid_and_nothing_else(variable, values):
    problem, coordinates = posed(variable)
    z = drawn(problem)
    assert set(coordinates.to_user(z)[:, 0]) == values
    assert len(set(coordinates.canonical(z)[:, 0])) == len(values)


@pytest.mark.parametrize(
    ("variable", "start"),
    [
        (Real(-1, 4), 1.5),
        (Real(1e-5, 1e-1, log=True), 1e-3),
        (Real(0.3, 0.3, log=True), 0.3),
        (Real(0, 1, step=0.3), 0.6),
        (Integer(4, 40, step=2), 22),
        (Integer(1, 10_000, log=True), 100),
        (Choice(["a", "b", "c"]), 0),
        (Choice([0, 1, True], start=True), 2),
        (Choice(np.array([2.5, 4.0]), start=np.int64(4)), 1),
    ],
)
def test_the_start(variable, start):
    problem, coordinates = posed(variable)
    assert coordinates.to_user(problem.start)[0] == start


@pytest.mark.parametrize("unit", [1e-15, 1, 1e12])
@pytest.mark.parametrize(("high", "factor"), [(1e9, 10), (16, 2), (None, math.e)])
def test_the_size_of_a_log_variable_does_not_depend_on_its_units(unit, high, factor):
    problem, coordinates = posed(Real(unit, high and high * unit, log=True, start=2 * unit))
    moved = coordinates.to_user(problem.start + first_steps(problem))
    assert not problem.scaling_given
    assert moved[0] / (2 * unit) == pytest.approx(factor)


@pytest.mark.parametrize(
    "variable",
    [
        Real(start=656.5, scale=0.2),
        Real(start=0, scale=1e-9),
        Real(-1e9, 1e9, start=1e-8, scale=5e4),
        Real(1, 1e9, start=30, scale=3, log=True),
        Real(0, 30, start=25, scale=1.5, step=0.5),
    ],
)
def test_a_scale_is_the_first_step_and_leaves_other_variables_alone(variable):
    others = Real(start=3e-8), Real(0, 1000, start=0), Integer(0, 200, start=0)
    problem, coordinates = posed(variable, *others)
    moved = coordinates.to_user(problem.start + first_steps(problem))
    assert moved[0] - variable.start == pytest.approx(variable.scale, abs=0, rel=1e-9)
    assert not problem.scaling_given
    for guess in sizes, first_steps:
        assert np.array_equal(guess(problem)[1:], guess(posed(*others)[0]))

    alone, _, coordinates = read_named_problem({"only": variable}, ())
    moved = coordinates.to_user(alone.start + alone.region.scaling)
    assert alone.scaling_given
    assert moved[0] - variable.start == pytest.approx(variable.scale, abs=0, rel=1e-9)


def test_an_open_log_variable_stays_finite_and_positive():
    _, coordinates = posed(Real(log=True, start=5))
    low, high = coordinates.to_user(np.array([[-1e200, 0], [1e200, 0]]))[:, 0]
    assert 0 < low < 1e-290 < 1e290 < high < math.inf


def test_citizens_are_told_which_variables_have_no_order():
    problem, _ = posed(Choice([1, 2, 3], ordered=True), Choice([None, "x"]), Integer(0, 3))
    assert (problem.kinds, problem.choices) == ("OOOC", (1,))
    assert problem.region.upper.tolist() == [2, 1, 3, 1]
