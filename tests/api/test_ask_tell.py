import asyncio

import anyio
import numpy as np
import pytest

from aiohops import (
    EvaluationError,
    NoMoreTrialsError,
    Outcome,
    Status,
    Values,
    open_search,
    solve,
)
from aiohops.citizens import GSS, Citizen
from tests.api.problems import MINIMUM, Listed, async_bowl, bowl
from tests.virtual_time import in_virtual_time


def gss_search(**options):
    return open_search([0.0, 0.0], **{"citizens": [GSS()], "tol": 1e-3} | options)


class Counter(Citizen):
    """Never runs out. Each trial shows how many points it had heard of when it was made."""

    async def run(self, port):
        heard = []
        port.submit([number, len(heard)] for number in range(10**9))
        while True:
            heard += await port.receive()


def endless_search(**options):
    return open_search([0.0, 0.0], citizens=[Counter()], **options)


def outcomes(search):
    return [point.outcome for point in search.result.history]


@in_virtual_time
async def test_one_trial_at_a_time_takes_the_path_of_solve():
    async with gss_search() as search:
        async for trial in search:
            search.tell(trial, bowl(trial.x))
        assert search.result.status is Status.CONVERGED
    solved = await solve(async_bowl, [0.0, 0.0], citizens=[GSS()], tol=1e-3)
    assert list(search.result.history) == list(solved.history)
    assert search.result.x == pytest.approx(MINIMUM, abs=5e-3)


@in_virtual_time
async def test_any_number_may_be_out_and_told_in_any_order():
    async with endless_search() as search:
        trials = [await search.ask() for _ in range(200)]
        for trial in reversed(trials):
            assert search.tell(trial, trial.x[0])
    assert [point.tag for point in search.result.history] == list(range(200, 0, -1))
    assert all(point.fun == point.x[0] for point in search.result.history)


@pytest.mark.parametrize("workers", [None, 8])
@in_virtual_time
async def test_a_trial_is_chosen_when_it_is_asked_for(workers):
    async with endless_search(workers=workers) as search:
        first, second = await search.ask(), await search.ask()
        await asyncio.sleep(1)
        search.tell(first, 0)
        await asyncio.sleep(1)
        search.tell(second, 0)
        assert (await search.ask()).x.tolist() == [2, 2]
    assert search.result.nfev == 3


@in_virtual_time
async def test_workers_limits_the_trials_out_and_is_known_to_citizens():
    seen = []

    class Curious(Counter):
        async def run(self, port):
            seen.append(port.workers)
            await super().run(port)

    async with open_search([0, 0], citizens=[Curious()], workers=3) as search:
        trials = await search.ask_many(10)
        fourth = asyncio.create_task(search.ask())
        await asyncio.sleep(100)
        assert (len(trials), fourth.done(), seen) == (3, False, [3])
        search.tell(trials[1], 0)
        assert (await fourth).tag == 4


@in_virtual_time
async def test_many_tasks_ask_and_all_their_loops_end():
    tags = []

    async def drive(search, seconds):
        async for trial in search:
            tags.append(trial.tag)
            await asyncio.sleep(seconds)
            search.tell(trial, bowl(trial.x))

    async with gss_search() as search:
        await asyncio.gather(*(drive(search, 1 + k / 7) for k in range(12)))
    assert sorted(tags) == list(range(1, search.result.nfev + 1))
    assert search.result.success
    assert search.result.x == pytest.approx(MINIMUM, abs=5e-3)


@in_virtual_time
async def test_the_loop_outlasts_the_last_trials_out():
    async with endless_search(max_evals=5) as search:
        async for trial in search:
            asyncio.get_running_loop().call_later(60, search.tell, trial, 1.0)
    assert outcomes(search) == [Outcome.OK] * 5
    assert search.result.status is Status.MAX_EVALS


@in_virtual_time
async def test_an_ask_beyond_the_budget_does_not_wait_for_tells():
    async with endless_search(max_evals=2) as search:
        trials = [await search.ask(), await search.ask()]
        with pytest.raises(NoMoreTrialsError):
            await search.ask()
        assert await search.ask_many(3) == []
        for trial in trials:
            search.tell(trial, 1.0)
    assert search.result.status is Status.MAX_EVALS


@in_virtual_time
async def test_batches_never_wait_for_a_trial_that_needs_a_tell():
    sizes = []
    async with gss_search() as search:
        while trials := await search.ask_many(50):
            sizes.append(len(trials))
            for trial in trials:
                search.tell(trial, bowl(trial.x))
    assert 4 <= max(sizes) < 50
    assert search.result.x == pytest.approx(MINIMUM, abs=5e-3)


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("passes", range(14))
@in_virtual_time
async def test_an_ask_cancelled_at_any_moment_loses_no_trial(passes, many):
    async with open_search([0], citizens=[Listed(points=[[1], [2], [3]])]) as search:
        ask = asyncio.create_task(search.ask_many(3) if many else search.ask())
        for _ in range(passes):
            await asyncio.sleep(0)
        if not ask.cancel():
            for trial in ask.result() if many else [ask.result()]:
                search.tell(trial, 0.0)
        async for trial in search:
            search.tell(trial, 0.0)
    assert outcomes(search) == [Outcome.OK] * 3


@in_virtual_time
async def test_after_the_end_asks_are_refused_and_tells_come_too_late():
    async with endless_search(target=0) as search:
        good, late = await search.ask_many(2)
        search.tell(good, -1.0)
        with pytest.raises(NoMoreTrialsError):
            await search.ask()
        assert not search.tell(late, -2.0)
    assert (search.result.status, search.result.fun) == (Status.TARGET, -1.0)
    with pytest.raises(NoMoreTrialsError):
        await search.ask()
    assert [trial async for trial in search] == []


@in_virtual_time
async def test_a_trial_times_out_and_the_search_goes_on():
    async with endless_search(eval_timeout=10) as search:
        slow = await search.ask()
        await asyncio.sleep(11)
        assert not search.tell(slow, -1.0)
        assert search.tell(await search.ask(), 1.0)
    assert outcomes(search) == [Outcome.TIMED_OUT, Outcome.OK]


@in_virtual_time
async def test_max_time_ends_an_ask_that_waits():
    async with endless_search(workers=1, max_time=10) as search:
        await search.ask()
        with pytest.raises(NoMoreTrialsError):
            await search.ask()
    assert search.result.status is Status.MAX_TIME


@pytest.mark.parametrize("road", ["end", "error", "timeout", "scope"])
async def test_a_tell_just_before_leaving_counts_and_is_in_the_cache(road, tmp_path):
    cache, before, raised = tmp_path / "cache", asyncio.all_tasks(), None
    options = {"cache": cache, "constraints": {"type": "ineq", "fun": lambda x: 1.0}}
    try:
        with anyio.CancelScope() as scope:
            async with asyncio.timeout(None) as timeout, endless_search(**options) as search:
                _, told = await search.ask_many(2)
                search.tell(told, 0.125)
                if road == "error":
                    raise KeyError("mine")
                if road != "end":
                    scope.cancel() if road == "scope" else timeout.reschedule(0)
                    await asyncio.Event().wait()
    except (KeyError, TimeoutError) as error:
        raised = type(error)
    assert raised is {"error": KeyError, "timeout": TimeoutError}.get(road)
    assert asyncio.all_tasks() == before
    assert outcomes(search) == [Outcome.OK, Outcome.CANCELLED]
    assert (search.result.status, search.result.fun) == (Status.STOPPED, 0.125)
    stored = await solve(async_bowl, [0, 0], citizens=[Counter()], max_evals=0, **options)
    assert (stored.fun, stored.x.tolist()) == (0.125, told.x.tolist())


@in_virtual_time
async def test_the_last_tell_still_decides_the_status_and_reaches_the_callback():
    heard = []
    async with endless_search(target=0, callback=heard.append) as search:
        search.tell(await search.ask(), -1.0)
    assert search.result.status is Status.TARGET
    assert [progress.fun for progress in heard] == [-1.0]


@in_virtual_time
async def test_leaving_at_once_gives_a_result():
    async with gss_search() as search:
        with pytest.raises(RuntimeError, match="still running"):
            _ = search.result
    assert (search.result.nfev, search.result.status) == (0, Status.STOPPED)
    assert not search.result.success


@in_virtual_time
async def test_failures_keep_their_messages():
    async with endless_search() as search:
        search.fail(await search.ask(), "no mesh")
        search.tell(await search.ask(), OSError("node down"))
        search.tell(await search.ask(), None)
        search.tell(await search.ask(), np.nan)
    assert outcomes(search) == [Outcome.FAILED, Outcome.CRASHED, Outcome.FAILED, Outcome.FAILED]
    messages = [point.message for point in search.result.history]
    assert messages[:2] == ["no mesh", "OSError: node down"]


@pytest.mark.parametrize("asks", [20, 21])
@in_virtual_time
async def test_twenty_failures_raise_from_the_next_ask_or_on_leaving(asks):
    cause = OSError("typo")

    async def drive():
        async with endless_search() as search:
            for _ in range(asks):
                search.tell(await search.ask(), cause)

    with pytest.raises(EvaluationError, match="typo") as caught:
        await drive()
    assert caught.value.__cause__ is cause


@in_virtual_time
async def test_a_wrong_tell_is_refused_and_costs_nothing():
    async with endless_search() as search, endless_search() as other:
        trial = await search.ask()
        for foreign in await other.ask(), trial.x:
            with pytest.raises(ValueError, match="not a trial that this search gave out"):
                search.tell(foreign, 1.0)
        with pytest.raises(TypeError, match="real numbers"):
            search.tell(trial, "1.0 m")
        trial.x[:] = 99
        search.tell(trial, Values(2.0, ineq=[1.0]))
        with pytest.raises(ValueError, match="already been told"):
            search.tell(trial, 1.0)
    assert (search.result.x.tolist(), search.result.fun) == ([0, 0], 2.0)
    assert search.result.ineq.tolist() == [1.0]


async def test_a_tell_from_another_thread_is_refused():
    async with endless_search() as search:
        with pytest.raises(RuntimeError, match="call_soon_threadsafe"):
            await asyncio.to_thread(search.tell, await search.ask(), 1.0)


async def test_a_second_search_replays_the_cache_without_asking(tmp_path):
    async with gss_search(cache=tmp_path / "cache") as first:
        async for trial in first:
            first.tell(trial, bowl(trial.x))
    async with gss_search(cache=tmp_path / "cache") as second:
        assert [trial async for trial in second] == []
    assert second.result.fun == first.result.fun


async def test_bad_arguments_are_refused_before_the_block(tmp_path):
    with pytest.raises(TypeError, match="did you mean 'max_evals'"):
        gss_search(max_eval=3)
    with pytest.raises(ValueError, match="workers"):
        gss_search(workers=0)
    with pytest.raises((OSError, ValueError), match=tmp_path.name):
        async with gss_search(cache=tmp_path):
            pytest.fail("the block was entered")


@in_virtual_time
async def test_the_error_of_a_citizen_reaches_the_driver_unwrapped():
    class Broken(Citizen):
        async def run(self, port):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        async with open_search([0], citizens=[Broken()]) as search:
            await search.ask()


@pytest.mark.parametrize("passes", range(8))
@pytest.mark.parametrize("ending", [{"target": 0}, {"max_time": 1}, {"eval_timeout": 1}])
@in_virtual_time
async def test_a_tell_that_races_with_the_end_counts_exactly_if_it_says_so(ending, passes):
    async with endless_search(**ending) as search:
        first, second = await search.ask_many(2)
        search.tell(first, -1.0)
        if "target" not in ending:
            await asyncio.sleep(1 - 1e-12)
        for _ in range(passes):
            await asyncio.sleep(0)
        counted = search.tell(second, -2.0)
    assert search.result.fun == (-2 if counted else -1)
