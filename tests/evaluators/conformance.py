"""What every back end must do. Under MPI every rank runs these, so they use only the result."""

import asyncio
import os
import time
from contextlib import suppress

import psutil
import pytest

from aiohops import EvaluationError, Outcome, Status
from tests.engine.scripted import asking, run
from tests.evaluators.simulation import FINE, HANG, MEET, NAN, RAISE, RUBBISH, SCRIBBLE, until


def evaluate(evaluator, *points, workers=1, **keywords):
    return run(evaluator, asking(*points), x0=[0, 0], workers=workers, **keywords)


def belongings():
    me = psutil.Process()
    return asyncio.all_tasks(), set(me.children(recursive=True)), os.listdir()


async def numbers_travel_exactly(evaluator, folder):
    numbers = [0.1, 1 / 3, -1e-300, 1.2345678901234567e100]
    result = await evaluate(evaluator, *([FINE, number] for number in numbers))
    assert [point.fun for point in result.history] == numbers
    assert [list(point.ineq) for point in result.history] == [[each, 1] for each in numbers]


async def a_failure_costs_one_point(evaluator, folder):
    result = await evaluate(evaluator, [RAISE, 0], [FINE, 2], [NAN, 0], [RUBBISH, 0], [FINE, 1])
    outcomes = [point.outcome.name for point in result.history]
    assert outcomes == ["CRASHED", "OK", "FAILED", "CRASHED", "OK"]
    assert "the mesh is tangled" in result.history[0].message
    assert "rubbish" in result.history[3].message
    assert result.fun == 1


async def a_broken_function_is_an_error(evaluator, folder):
    with pytest.raises(EvaluationError, match=r"first 20 .* the mesh is tangled"):
        await evaluate(evaluator, *([RAISE, k] for k in range(30)))


async def workers_run_at_once(evaluator, folder):
    result = await evaluate(evaluator, [MEET, 1], [MEET, 2], workers=2)
    assert {(point.worker, point.outcome) for point in result.history} == {
        (0, Outcome.OK),
        (1, Outcome.OK),
    }


async def the_point_is_the_functions_own(evaluator, folder):
    result = await evaluate(evaluator, [SCRIBBLE, 5])
    assert [*result.x, result.fun] == [SCRIBBLE, 5, 5]


async def a_timeout_costs_one_point(evaluator, folder):
    result = await evaluate(evaluator, [HANG, 0], [FINE, 3], eval_timeout=0.7)
    assert [point.outcome for point in result.history] == [Outcome.TIMED_OUT, Outcome.OK]


async def the_time_limit_does_not_wait(evaluator, folder):
    result = await evaluate(evaluator, [HANG, 0], max_time=0.2)
    assert result.status is Status.MAX_TIME
    assert all(point.outcome is Outcome.CANCELLED for point in result.history)


async def cancelling_leaves_nothing(evaluator, folder):
    before = belongings()
    task = asyncio.create_task(evaluate(evaluator, [HANG, 1], [HANG, 2], workers=2))
    await until(lambda: len(list(folder.glob("began *"))) == 2)
    asked = time.monotonic()
    task.cancel()
    with suppress(asyncio.CancelledError):  # a rank may hear of another's cancellation first
        assert (await task).status is Status.STOPPED
    assert time.monotonic() - asked < 1
    assert belongings() == before


async def an_evaluator_can_be_used_again(evaluator, folder):
    before = belongings()
    for value in 1, 2:
        assert (await evaluate(evaluator, [FINE, value])).fun == value
    assert belongings() == before


async def only_facts_are_remembered(evaluator, folder):
    points = [FINE, 1], [NAN, 0], [RAISE, 0], [RUBBISH, 0]
    await evaluate(evaluator, *points, cache=folder / "cache")
    again = await evaluate(evaluator, *points, cache=folder / "cache")
    assert [point.x[0] for point in again.history] == [RAISE, RUBBISH]
    assert again.fun == 1


async def constraint_functions_are_added(evaluator, folder):
    limit = {"type": "ineq", "fun": lambda x: x[1] - 2}
    result = await evaluate(evaluator, [FINE, 1], [FINE, 3], constraints=limit)
    assert [result.fun, *result.ineq] == [3, 3, 1, 1]


CHECKS = [
    numbers_travel_exactly,
    a_failure_costs_one_point,
    a_broken_function_is_an_error,
    workers_run_at_once,
    the_point_is_the_functions_own,
    a_timeout_costs_one_point,
    the_time_limit_does_not_wait,
    cancelling_leaves_nothing,
    an_evaluator_can_be_used_again,
    only_facts_are_remembered,
    constraint_functions_are_added,
]
