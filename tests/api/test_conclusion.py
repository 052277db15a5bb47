"""What a result's message adds to its status."""

import asyncio

import numpy as np
import pytest

from aiohops import Status, solve
from aiohops.citizens import GSS
from tests.virtual_time import in_virtual_time


async def test_many_objectives_may_be_meant_as_residuals():
    def objectives(count):
        return solve(lambda x: x[0] - np.arange(count), [0], max_evals=3)

    assert "return Values(residuals=...)" in (await objectives(5)).message
    assert (await objectives(3)).message == Status.MAX_EVALS.value


async def test_a_limit_that_came_long_after_the_last_gain():
    result = await solve(lambda x: x @ x, np.zeros(5), citizens=[GSS()], max_evals=61)
    assert result.message.endswith("nothing has improved in the last 60 evaluations.")


@in_virtual_time
async def test_a_time_limit_before_any_evaluation_has_ended():
    async def slow(x):
        await asyncio.sleep(10)

    assert (await solve(slow, [0], max_time=1)).message.endswith("No evaluation has ended.")


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("Every citizen has finished.", Status.CONVERGED),
        (
            "No point met the constraints; this is the least infeasible. "
            "Try another start, or a larger feasibility tolerance.",
            Status.INFEASIBLE,
        ),
    ],
)
def test_a_status_is_known_by_its_released_words(words, status):
    assert Status(words) is status
