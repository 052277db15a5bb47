"""The cache file, and the replay of what it holds."""

import asyncio
import errno
import os
import random
import threading

import numpy as np
import pytest

from aiohops import EvaluationError, Status, Values, solve
from aiohops.citizens import GSS
from aiohops.engine.stopping import Rules
from aiohops.formats.records import read_cache
from tests.engine.scripted import Scripted, asking, firsts, own_time, run, unit_time
from tests.virtual_time import in_virtual_time


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "my cache.txt"


def record(x, f):
    return f"x=[ {x} ] f=[ {f} ] c_e=[ (empty) ] c_i=[ (empty) ]"


def valley(x):
    return float(((x - [0.31, -0.77, 1.13]) ** 2).sum() + 2 * (x[0] - x[1] - 1.08) ** 2)


def crashing(x):
    if random.Random(x.tobytes()).random() < 0.3:
        raise ArithmeticError
    return valley(x)


def search(fun, cache, **keywords):
    draw = random.Random(0)

    async def simulate(x):
        await asyncio.sleep(draw.randint(1, 3))  # so that many end at the same moment
        return fun(x)

    return solve(simulate, [0, 0, 0], citizens=[GSS()], tol=1e-3, cache=cache, **keywords)


@pytest.mark.parametrize("workers", [1, 5])
@in_virtual_time
async def test_a_finished_run_is_replayed_without_an_evaluation(workers, cache):
    first = await search(valley, cache, workers=workers)
    again = await search(valley, cache, workers=workers)
    assert not any(point.ok for point in again.history)
    assert (again.status, again.fun, *again.x) == (Status.CONVERGED, first.fun, *first.x)


@pytest.mark.parametrize("fun", [valley, crashing])
@in_virtual_time
async def test_a_run_in_parts_takes_the_path_of_a_whole_one(fun, cache):
    whole = await search(fun, None)
    parts = [await search(fun, cache, max_evals=limit) for limit in (40, 40, None)]
    assert [part.nfev for part in parts[:2]] == [40, 40]
    path = [tuple(point.x) for part in parts for point in part.history if point.ok]
    assert path == [tuple(point.x) for point in whole.history if point.ok]


@in_virtual_time
async def test_a_synchronous_run_is_replayed_in_the_order_it_was_heard(cache):
    for _ in range(2):
        heard, rules = [], {"synchronous_evaluations": True}
        await run(own_time, asking(3, 1, 2, heard=heard), workers=3, cache=cache, rules=rules)
        assert [firsts(batch) for batch in heard] == [[3, 1, 2]]


@in_virtual_time
async def test_a_resumed_citizen_begins_as_ignorant_as_the_first(cache):
    async def script(port):
        assert port.problem.counts is None
        await port.evaluate([1])
        assert port.problem.nonlinear

    for _ in range(2):
        await run(lambda x: Values(1, ineq=1), script, cache=cache)
    with pytest.raises(ValueError, match="NLC"):
        await run(pytest.fail, GSS(), cache=cache)


async def test_a_replay_waits_for_a_citizen_that_thinks_between_points(cache):
    async def script(port):
        port.submit([[1], [2], [3]])
        while sum(map(len, heard)) < 3:
            heard.append(firsts(await port.receive()))
            await port.offload(threading.Event().wait, 0.01, keep_turn=True)

    heard = []
    cache.write_text("\n".join(record(x, 0) for x in (2, 3, 1)))
    await run(pytest.fail, script, workers=3, cache=cache)
    assert heard == [[2], [3], [1]]


@in_virtual_time
async def test_a_run_that_takes_another_path_is_told_of_the_best_point(cache):
    async def script(port):
        await port.evaluate([-1])
        heard.extend(await port.receive())

    heard = []
    cache.write_text("\n".join(record(x, x - 5) for x in range(1000)))
    await run(unit_time, script, cache=cache)
    assert firsts(heard) == [*range(500, 1000), 0]


@in_virtual_time
async def test_a_childs_limit_counts_replayed_points_and_the_users_does_not(cache):
    async def parent(port):
        await port.run(asking(1, 2, 3, maximum_evaluations=2))
        await port.run(asking(4, 5, 6, 7, 8))

    citizen = Scripted(script=parent, maximum_evaluations=3)
    runs = [firsts((await run(unit_time, citizen, cache=cache)).history) for _ in range(2)]
    assert runs == [[1, 2, 4], [5, 6, 7]]


@in_virtual_time
async def test_a_point_is_on_disk_before_a_citizen_hears_of_it(cache):
    async def script(port):
        await port.evaluate([1 / 3])
        assert read_cache(cache).values == [Values(1 / 3)]

    await run(unit_time, script, cache=cache)


@in_virtual_time
async def test_timeouts_and_cancellations_are_not_remembered(cache):
    await run(own_time, asking(1, 9, 4), cache=cache, eval_timeout=5, max_time=8)
    assert firsts((await run(own_time, asking(1, 9, 4), cache=cache)).history) == [9, 4]


@in_virtual_time
async def test_fourteen_decimals_are_enough_for_a_hit(cache):
    points = np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-10, 10, 0.1)
    await run(unit_time, asking(*points), cache=cache, plan={"cache_precision": 14})
    assert read_cache(cache).points[0, 0] == float(f"{points[0]:.14e}") != points[0]
    assert (await run(unit_time, asking(*points), cache=cache)).nfev == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\r\n", "\n" + record(2, -7)[:-1], "\nx=[ 2"])
@in_virtual_time
async def test_any_ending_and_encoding_can_be_appended_to(encoding, ending, cache):
    cache.write_bytes((record(1, 1) + ending).encode(encoding))
    runs = [await run(unit_time, asking(1, 2, 3), cache=cache) for _ in range(2)]
    assert [(firsts(each.history), each.fun) for each in runs] == [([2, 3], 1), ([], 1)]


@pytest.mark.parametrize("role", ["cache_input", "cache_output"])
@pytest.mark.parametrize("text", [record("1 2", 3), "Dear diary,"])
@in_virtual_time
async def test_another_file_is_refused_untouched(role, text, cache):
    cache.write_text(text)
    with pytest.raises(ValueError, match=r"my cache\.txt:1"):
        await run(pytest.fail, asking(1), plan={role: cache})
    assert cache.read_text() == text


@in_virtual_time
async def test_a_cache_without_this_problems_constraints_is_refused_untouched(cache):
    cache.write_text(record(1, 1))
    with pytest.raises(ValueError, match="another problem"):
        await run(pytest.fail, asking(2), cache=cache, constraints={"type": "eq", "fun": sum})
    with pytest.raises(ValueError, match="another problem"):
        await run(lambda x: Values(0, ineq=1), asking(2, 3, 4, 5), cache=cache)
    assert cache.read_text() == record(1, 1)


@in_virtual_time
async def test_one_answer_of_the_wrong_shape_does_not_condemn_the_cache(cache):
    cache.write_text(record(1, 1))
    assert (await run(lambda x: [0] * int(x[0]), asking(2, 1.5), cache=cache)).fun == 0


@in_virtual_time
async def test_stored_points_outside_the_bounds_cannot_be_best(cache):
    cache.write_text("\n".join(record(x, -x) for x in (1, 2, 9)))
    assert (await run(pytest.fail, asking(1), bounds=[(0, 5)], cache=cache)).fun == -2


@in_virtual_time
async def test_a_mended_function_is_not_haunted_by_its_failures(cache):
    for _ in range(2):
        with pytest.raises(EvaluationError):
            await run(lambda x: None, asking(*range(30)), cache=cache)
    assert (await run(sum, asking(*range(30)), cache=cache)).nfev == 30
    await run(pytest.fail, asking(0, heard=(heard := [])), cache=cache)
    assert heard[0][0].ok


@in_virtual_time
async def test_a_good_cache_does_not_hide_a_function_that_has_broken(cache):
    await run(sum, asking(0), cache=cache)
    few = await run(lambda x: 1 / 0, asking(0, 1), cache=cache)
    assert "Every new evaluation failed" in few.message
    with pytest.raises(EvaluationError):
        await run(lambda x: 1 / 0, asking(*range(30)), cache=cache)


@pytest.mark.parametrize("workers", [1, 40])
@in_virtual_time
async def test_retrying_old_crashes_does_not_make_the_function_broken(workers, cache):
    async def fun(x):
        return 1 / int(await unit_time(x) % 2)

    for expected in 100, 50:
        assert (await run(fun, asking(*range(100)), cache=cache, workers=workers)).nfev == expected


@in_virtual_time
async def test_a_missing_input_warns_unless_it_is_the_output(cache, caplog):
    await run(sum, asking(1), plan={"cache_input": cache})
    assert "does not exist" in caplog.text
    caplog.clear()
    await run(sum, asking(1), cache=cache)
    assert not caplog.text


@in_virtual_time
async def test_a_disabled_cache_has_no_file(cache):
    await run(sum, asking(1), cache=cache, plan={"rules": Rules(cache_enabled=False)})
    assert not cache.exists()


@pytest.mark.parametrize("name", ["no such folder/cache", "."])
@in_virtual_time
async def test_a_path_that_cannot_be_written_is_found_at_once(name, tmp_path):
    with pytest.raises(ValueError, match="cache file"):
        await run(pytest.fail, asking(1), cache=tmp_path / name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@in_virtual_time
async def test_a_full_disk_ends_the_run_with_the_best_point(cache):
    cache.symlink_to("/dev/full")
    result = await run(unit_time, asking(2, 1), cache=cache)
    assert (result.status, result.fun) == (Status.BROKEN, 2)
    assert "No space left" in result.message
    assert str(cache) in result.message


async def test_syncing_is_prompt_off_the_loop_and_its_errors_are_heard(cache, monkeypatch):
    synced = []

    def fsync(descriptor):
        synced.append(threading.current_thread())
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    async def fun(x):
        await asyncio.sleep(0.01 * x[0])
        return x[0]

    monkeypatch.setattr(os, "fsync", fsync)
    result = await run(fun, asking(*range(100)), cache=cache)
    assert result.status is Status.BROKEN
    assert "quota" in result.message
    assert threading.current_thread() not in synced
