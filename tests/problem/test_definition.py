import numpy as np
import pytest

from aiohops.problem.definition import define
from aiohops.problem.options import OptionError

INF = np.inf


def problem(lower, upper, x0=None, rows=None, scaling=None, kinds=None):
    def floats(numbers):
        return None if numbers is None else np.array(numbers, dtype=float)

    rows = rows and tuple(map(floats, rows))
    return define(*map(floats, (lower, upper, x0)), rows=rows, scaling=floats(scaling), kinds=kinds)


def test_the_start_is_the_middle_the_one_bound_or_zero():
    assert problem([0, 3, -INF, -INF], [4, INF, -2, INF]).start.tolist() == [2, 3, -2, 0]


def test_the_start_is_moved_inside_and_made_whole():
    made = problem([0, 0.5], [9, 9], [-1, 0], rows=([[1, 1]], [3.5], [INF]), kinds="CO")
    assert made.objection(made.start) == ""
    assert made.region.lower.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("x", "low", "high", "size"),
    [
        (0, -INF, INF, 1),
        (0.01, -INF, INF, 1),
        (-300, -INF, INF, 300),
        (300, 299, 301, 2),
        (2e-5, -INF, INF, 2e-4),
        (2e-12, 1e-13, 1e-10, 1e-10 - 1e-13),
        (1e-12, -INF, INF, 1),  # a zero, disturbed by rounding
        (0, 1e-6, INF, 1),  # kept from zero by its bound
        (1e-6, 0, 10, 1),
        (5, 5, 5, 5),
    ],
)
def test_the_scaling_follows_from_the_start_and_the_bounds(x, low, high, size):
    assert problem([low, -INF], [high, INF], [x, 1]).region.scaling[0] == pytest.approx(size)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": [0, 2]}, "bounds leave no room for variable 2"),
        ({"upper": [np.nan, 1]}, "bounds must not be NaN, as for variable 1"),
        ({"x0": [0, INF]}, "x0 must be finite, and variable 2"),
        ({"scaling": [1, 0]}, "scaling must be positive"),
        ({"rows": ([[1, np.nan]], [0], [1])}, "must be finite, and row 1"),
        ({"rows": ([[1, 1]], [3], [4])}, "no point within the bounds"),
        ({"rows": ([[1, 1]], [0.5], [0.5]), "kinds": "OI"}, "whole values"),
        ({"lower": [0, 0.2], "upper": [1, 0.8], "kinds": "CO"}, "no whole number for variable 2"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(OptionError, match=message):
        problem(**{"lower": [0, 0], "upper": [1, 1]} | changes)
