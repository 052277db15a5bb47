"""A masked value is no value, whatever number lies under the mask."""

import numpy as np
import pytest

from aiohops import Outcome, Values, solve
from tests.api.problems import Listed

HALF_MASKED = np.ma.array([1.0, 0.0], mask=[False, True])


@pytest.mark.parametrize(
    "masked",
    [np.ma.masked, HALF_MASKED, [1.0, np.ma.masked], (HALF_MASKED,), np.ma.array(3, mask=True)],
    ids=["constant", "array", "in a list", "array in a tuple", "integer"],
)
@pytest.mark.parametrize("place", ["objective", "ineq", "eq", "constraint function"])
async def test_a_masked_value_fails_the_point(masked, place):
    options = {"x0": [0], "citizens": [Listed(points=[[0]])]}
    if place == "constraint function":
        result = await solve(sum, constraints={"type": "ineq", "fun": lambda x: masked}, **options)
    else:
        answer = masked if place == "objective" else Values(1.0, **{place: masked})
        result = await solve(lambda x: answer, **options)
    assert result.history[0].outcome is Outcome.FAILED


def test_an_array_with_nothing_masked_is_its_numbers():
    assert Values(np.ma.array([1, 2])).f == (1.0, 2.0)
