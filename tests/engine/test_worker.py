"""How a coroutine is interrupted."""

import asyncio
import signal
import sys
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


def hold_up_the_loop(seconds):
    asyncio.get_running_loop()._clock.time += seconds


async def in_two_steps(x):
    await asyncio.sleep(x[0] / 2)
    await asyncio.sleep(x[0] / 2)
    return x[0]


@pytest.mark.parametrize(
    ("fun", "limit", "busy"),
    [
        (in_two_steps, "eval_timeout", 7),
        (own_time, "eval_timeout", 4),
        (own_time, "eval_timeout", 7),
        (own_time, "max_time", 4),
        (own_time, "max_time", 7),
    ],
)
@in_virtual_time
async def test_a_loop_that_is_busy_up_to_a_limit_costs_only_what_hangs(fun, limit, busy):
    asyncio.get_running_loop().call_later(1, hold_up_the_loop, busy)
    result = await run(fun, asking(3, 1000), workers=2, **{limit: 5})
    assert [point.ok for point in result.history] == [True, False]
    assert result.elapsed < 12


@in_virtual_time
async def test_what_ends_during_the_callback_that_stops_the_run_is_kept():
    def stop(progress):
        hold_up_the_loop(5)
        return True

    async def fun(x):
        return (await asyncio.gather(own_time(x)))[0]

    result = await run(fun, asking(1, 3, 1000), workers=3, callback=stop)
    assert [point.outcome for point in result.history] == [Outcome.OK] * 2 + [Outcome.CANCELLED]


@pytest.mark.parametrize("passes", range(10))
@in_virtual_time
async def test_an_answer_that_races_with_the_limit_is_kept_or_is_refused(passes):
    answer = asyncio.Future()
    task = asyncio.create_task(run(lambda x: answer, asking(1), eval_timeout=5))
    await asyncio.sleep(5)
    for _ in range(passes):
        await asyncio.sleep(0)
    if not answer.cancelled():
        answer.set_result(1.0)
    assert (await task).history[0].ok is not answer.cancelled()


@in_virtual_time
async def test_a_loop_that_is_always_busy_still_ends_what_hangs():
    async def fun(x):
        while True:
            hold_up_the_loop(1)
            await asyncio.sleep(0)

    result = await run(fun, asking(1), eval_timeout=5)
    assert result.history[0].outcome is Outcome.TIMED_OUT
    assert result.elapsed < 30


def test_an_exit_from_a_signal_handler_is_not_taken_for_the_functions(request):
    handler = signal.signal(signal.SIGUSR1, lambda *_: sys.exit(3))
    request.addfinalizer(lambda: signal.signal(signal.SIGUSR1, handler))

    async def fun(x):
        signal.raise_signal(signal.SIGUSR1)

    with pytest.raises(SystemExit):
        asyncio.run(run(fun, asking(1)))
