"""Who is evaluated when, and who hears of it."""

import asyncio
import itertools

import numpy as np
import pytest

from aiohops import solve
from aiohops.citizens import GSS
from tests.engine.scripted import asking, firsts, own_time, run, unit_time
from tests.virtual_time import in_virtual_time


def bowl(x):
    return float(((x - [0.3, -0.7, 1.1]) ** 2).sum())


@in_virtual_time
async def test_a_lower_priority_number_goes_first():
    result = await run(unit_time, asking(1, 2, citizen_priority=2), asking(11, 12))
    assert firsts(result.history) == [11, 12, 1, 2]


@in_virtual_time
async def test_equal_priorities_take_turns():
    result = await run(unit_time, asking(1, 2, 3, 4), asking(11, 12), asking(21, 22, 23))
    assert firsts(result.history) == [1, 11, 21, 2, 12, 22, 3, 23, 4]


@in_virtual_time
async def test_children_share_their_parents_turn():
    async def parent(port):
        children = [port.spawn(asking(first, first + 1)) for first in (10, 20)]
        while not all(child.done for child in children):
            await port.receive()

    result = await run(unit_time, asking(1, 2, 3, 4), parent)
    assert firsts(result.history) == [1, 10, 2, 20, 3, 11, 4, 21]


@pytest.mark.parametrize(("keep", "evaluated", "back"), [(0, [1, 9], [2, 3]), (1, [1, 2, 9], [3])])
@in_virtual_time
async def test_a_citizen_retracts_before_the_freed_worker_goes_on(keep, evaluated, back):
    async def script(port):
        port.submit([[1], [2], [3]])
        await port.receive()
        assert port.retract(keep) == [[each] for each in back]
        await port.evaluate([9])

    assert firsts((await run(unit_time, script)).history) == evaluated


@in_virtual_time
async def test_a_generator_is_advanced_only_for_a_free_worker():
    built = []

    async def script(port):
        port.submit(built.append(k) or [k] for k in range(1, 1000))
        await port.receive()

    await run(own_time, script, workers=3)
    assert built == [1, 2, 3]


@pytest.mark.parametrize(
    ("rules", "batches"),
    [
        ({}, [[3], [1], [6], [4], [2]]),
        ({"minimum_exchange_return": 2}, [[3, 1], [6, 4], [2]]),
        ({"synchronous_evaluations": True, "maximum_exchange_return": 1}, [[6, 3, 1, 4, 2]]),
    ],
)
@in_virtual_time
async def test_exchanges(rules, batches):
    heard = []

    async def fun(x):
        return await own_time(x + 1 * (x[0] == 2))

    await run(fun, asking(6, 3, 1, 4, 2, heard=heard), workers=2, rules=rules)
    assert [firsts(batch) for batch in heard] == batches


@pytest.mark.parametrize(("most", "sizes"), [(1000, [5]), (2, [2, 2, 1])])
@in_virtual_time
async def test_points_that_end_together_come_together_up_to_the_maximum(most, sizes):
    heard, rules = [], {"maximum_exchange_return": most}
    await run(unit_time, asking(1, 2, 3, 4, 5, heard=heard), workers=5, rules=rules)
    assert [len(batch) for batch in heard] == sizes


@in_virtual_time
async def test_a_point_under_way_or_known_is_not_evaluated_again():
    first, second = [], []
    team = asking(1, 5, heard=first), asking(1, 2, 3, 1, heard=second)
    result = await run(own_time, *team, workers=2)
    assert sorted(firsts(result.history)) == [1, 2, 3, 5]
    assert (result.pending_hits, result.cache_hits) == (1, 1)
    assert [point.fun for batch in second for point in batch] == [1, 2, 1, 3]
    assert second[0][0].finished == first[0][0].finished == 1


@pytest.mark.parametrize(
    ("rules", "evaluated"),
    [
        ({}, [1, 1.05, 1.2]),
        ({"cache_comparison_tolerance": 0.01}, [1, 1.2]),
        ({"cache_enabled": False}, [1, 1, 1.05, 1.2]),
    ],
)
@in_virtual_time
async def test_what_counts_as_the_same_point(rules, evaluated):
    result = await run(unit_time, asking(1, 1, 1.05, 1.2), scaling=[10], rules=rules)
    assert firsts(result.history) == evaluated


@pytest.mark.parametrize(("hears", "expected"), [("all", [1, 9]), ("own", [9])])
@in_virtual_time
async def test_others_points_are_heard_once_and_are_not_mine(hears, expected):
    heard = []

    async def script(port):
        port.listen(hears)
        port.submit([[9]])
        while not any(point.mine for point in heard):
            heard.extend(await port.receive())

    await run(own_time, asking(1, 1), script, workers=2)
    assert firsts(heard) == expected


@in_virtual_time
async def test_idle_workers_are_offered():
    async def script(port):
        port.submit([[5]])
        assert await port.receive(or_idle=True) == []
        assert (port.workers, port.idle) == (4, 3)
        assert firsts(await port.receive(or_idle=True)) == [5]

    assert (await run(own_time, script, workers=4)).success


@in_virtual_time
async def test_a_citizen_that_sleeps_holds_nobody_up():
    async def sleeper(port):
        await asyncio.sleep(100)
        await port.evaluate([9])

    result = await run(unit_time, sleeper, asking(1, 2))
    assert [point.finished for point in result.history] == [1, 2, 101]


@in_virtual_time
async def test_one_slow_evaluation_does_not_stall_the_search():
    durations = iter([1, 1, 1000])

    async def fun(x):
        await asyncio.sleep(next(durations, 1))
        return bowl(x)

    result = await solve(fun, [0, 0, 0], citizens=[GSS()], workers=3)
    assert result.fun < 1e-10
    assert result.elapsed < 500


async def search(seed, **keywords):
    async def fun(x):
        await asyncio.sleep(1 + x[0] % 0.1)
        return bowl(x)

    result = await solve(fun, [0, 0, 0], citizens=[GSS(), GSS()], seed=seed, tol=1e-3, **keywords)
    return [(*point.x, point.citizen) for point in result.history]


@in_virtual_time
async def test_the_same_seed_gives_the_same_history():
    assert await search(1) == await search(1) != await search(2)


@in_virtual_time
async def test_two_runs_in_one_loop_do_not_affect_each_other():
    assert await asyncio.gather(search(1), search(2)) == [await search(1), await search(2)]


@pytest.mark.parametrize("workers", [1, 7, 64])
@in_virtual_time
async def test_no_point_is_evaluated_twice(workers):
    points = np.array([point[:-1] for point in await search(0, workers=workers)])
    assert len(np.unique(points, axis=0)) == len(points) > 50


@pytest.mark.parametrize("workers", [1, 3])
@in_virtual_time
async def test_a_synchronous_round_ends_for_a_citizen_that_fills_idle_workers(workers):
    rounds, fresh = [], itertools.count()

    async def script(port):
        while len(rounds) < 3:
            port.submit([[next(fresh)] for _ in range(port.idle)])
            if points := await port.receive(or_idle=True):
                rounds.append(len(points))

    rules = {"synchronous_evaluations": True, "max_evals": 100}
    await run(unit_time, script, workers=workers, rules=rules)
    assert rounds == [workers] * 3
