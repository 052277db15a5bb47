import math

import pytest

from aiohops import Status
from tests.citizens.runs import run
from tests.engine.scripted import asking


def ended(values, patience):
    citizen = asking(*range(len(values)))
    result = run(citizen, lambda x: values[int(x[0])], [0], patience=patience)
    return result.status, result.success, result.nfev


def test_it_counts_evaluations_in_a_row_and_failures_among_them():
    assert ended([5, 6, 5, 4, 4, math.nan, 7, 1], 3) == (Status.STALLED, False, 7)
    assert ended([5, 6, 5, 4, 4, math.nan, 1, 7], 3) == (Status.CONVERGED, True, 8)


def test_a_new_point_on_the_front_is_an_improvement():
    assert ended([(0, 9), (1, 8), (2, 7), (3, 9), (4, 9), (0, 0)], 2) == (Status.STALLED, False, 5)


@pytest.mark.parametrize("patience", [0, -1, 2.5, "3"])
def test_bad_patience(patience):
    with pytest.raises((TypeError, ValueError), match="patience"):
        ended([1], patience)
