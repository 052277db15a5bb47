"""Who gets residuals, and for how long they are kept."""

import gc
import math
import pickle
import weakref
from functools import partial

import numpy as np
import pytest

from aiohops import Outcome, Values, load_history, solve
from aiohops.engine import residual_window
from tests.engine import scripted
from tests.engine.scripted import asking, firsts
from tests.virtual_time import in_virtual_time

LENGTH = 50
# Integers get no error bars, so the history holds only what the script asked for.
run = partial(scripted.run, integrality=True)


def fit(x):
    return Values(residuals=np.full(LENGTH, x[0]))


def holders(points):
    return firsts(point for point in points if point.residuals is not None)


@pytest.fixture
def room_for_ten(monkeypatch):
    monkeypatch.setattr(residual_window, "MOST_BYTES", 10 * 8 * LENGTH)


@in_virtual_time
async def test_a_bad_vector_costs_one_point_and_says_why(tmp_path):
    answers = [[], [math.nan], [1, 2], [0], [0, math.nan], None, [1, 1]]
    result = await run(
        lambda x: 1e10 if (r := answers[int(x[0])]) is None else Values(residuals=r),
        asking(*range(len(answers))),
    )
    assert [(point.outcome, point.message) for point in result.history] == [
        (Outcome.FAILED, "the residuals are empty"),
        (Outcome.FAILED, "residuals[0] is NaN"),
        (Outcome.OK, ""),
        (Outcome.CRASHED, "expected 2 residuals, but got 1"),
        (Outcome.FAILED, "residuals[1] is NaN"),
        (Outcome.OK, ""),
        (Outcome.OK, ""),
    ]
    assert (result.fun, result.residuals.tolist(), holders(result.history)) == (2, [1, 1], [2, 6])
    result.save_history(tmp_path / "run")
    assert holders(load_history(tmp_path / "run")) == [2, 6]


@in_virtual_time
async def test_maximizing_them_is_refused_at_once():
    calls = []
    with pytest.raises(ValueError, match="maximize=True cannot be used with residuals"):
        await solve(lambda x: calls.append(x) or fit(x), [1], maximize=True)
    assert len(calls) == 1


@in_virtual_time
async def test_the_best_and_the_newest_are_kept_everywhere(room_for_ten, tmp_path):
    seen = {}

    async def script(port):
        seen["new"] = [await port.evaluate([x]) for x in (5, 0, *range(10, 40))]
        seen["recent"] = port.recent
        seen["hits"] = [await port.evaluate(point.x) for point in seen["new"]]
        for point in seen["new"]:
            port.report_optimum(point)

    result = await run(fit, script)
    result.save_history(tmp_path / "run")
    saved, pickled = load_history(tmp_path / "run"), pickle.loads(pickle.dumps(result)).history
    assert len(holders(seen["new"])) == 32
    for points in result.history, result.optima, seen["recent"], seen["hits"], saved, pickled:
        assert holders(points) == [0, *range(31, 40)]
        assert points[-1].residuals.tolist() == [39] * LENGTH
        assert sorted(point.fun for point in points)[:2] == [0, 25 * LENGTH]
    assert result.residuals.tolist() == [0] * LENGTH


@in_virtual_time
async def test_however_long_they_are_some_models_worth_is_kept(monkeypatch):
    monkeypatch.setattr(residual_window, "MOST_BYTES", 1)
    result = await run(fit, asking(*([x, 0, 0] for x in range(30))), x0=[0, 0, 0])
    assert holders(result.history) == [0, *range(18, 30)]


@in_virtual_time
async def test_all_citizens_share_one_array_of_each_new_point(room_for_ten):
    asked, overheard = [], []

    async def listener(port):
        while len(overheard) < 40:
            overheard.extend(await port.receive())

    result = await run(fit, asking(*range(40), heard=asked), listener, workers=40)
    own = [point for batch in asked for point in batch]
    assert len(holders(own)) == 40
    assert all(a.residuals is b.residuals for a, b in zip(own, overheard, strict=True))
    assert own[-1].residuals is result.history[-1].residuals


@in_virtual_time
async def test_a_long_run_holds_on_to_no_more(room_for_ten):
    arrays, alive = [], []

    def fun(x):
        arrays.append(weakref.ref((values := fit(x)).residuals))
        return values

    async def script(port):
        for x in range(1500, 0, -1):
            await port.evaluate([x])
        gc.collect()
        alive.extend(each for each in arrays if each() is not None)

    await run(fun, script)
    assert len(alive) == 10


async def test_a_cache_file_gives_back_their_sum_alone(tmp_path):
    await run(fit, asking(1), cache=tmp_path / "cache")
    result = await run(fit, asking(1, 2), cache=tmp_path / "cache")
    assert (result.fun, result.residuals, holders(result.history)) == (LENGTH, None, [2])
    assert pickle.loads(pickle.dumps(result)).best == result.best
