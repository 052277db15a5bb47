"""How a coroutine is interrupted."""

import asyncio
from contextlib import suppress

import anyio
import pytest

from aiohops import Outcome
from tests.engine.scripted import asking, own_time, run
from tests.virtual_time import in_virtual_time


def outcomes(result):
    return [(point.outcome, pytest.approx(point.finished)) for point in result.history]


@in_virtual_time
async def test_each_evaluation_has_the_whole_time_limit():
    result = await run(own_time, asking(4, 9, 4.5), eval_timeout=5)
    assert outcomes(result) == [(Outcome.OK, 4), (Outcome.TIMED_OUT, 9), (Outcome.OK, 13.5)]


@pytest.mark.parametrize("how", ["eval_timeout", "max_time", "asyncio", "anyio"])
@in_virtual_time
async def test_clean_up_may_await(how):
    tidied = []

    async def fun(x):
        try:
            await asyncio.sleep(100)
        finally:
            await asyncio.sleep(0.3)
            tidied.append(asyncio.get_running_loop().time())

    if how == "asyncio":
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(run(fun, asking(1)), 5)
    elif how == "anyio":
        with pytest.raises(TimeoutError), anyio.fail_after(5):
            await run(fun, asking(1))
    else:
        await run(fun, asking(1), **{how: 5})
    assert tidied == [5.3]
    assert len(asyncio.all_tasks()) == 1


@in_virtual_time
async def test_a_function_that_resists_is_gone_within_a_second_and_not_believed():
    async def fun(x):
        for _ in range(5):
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(100)
        return 0

    result = await run(fun, asking(1), max_time=5)
    assert result.history[0].outcome is Outcome.CANCELLED
    assert result.elapsed < 6


@in_virtual_time
async def test_awaiting_something_cancelled_costs_one_point():
    async def fun(x):
        if x[0] == 9:
            return await own_time(x)
        if x[0] == 1:
            (future := asyncio.Future()).cancel()
            await future
        return 0

    result = await run(fun, asking(9, 1, 2), eval_timeout=5)
    assert outcomes(result) == [(Outcome.TIMED_OUT, 5), (Outcome.CRASHED, 5), (Outcome.OK, 5)]
