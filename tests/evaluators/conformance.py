"""What every back end must do. Under MPI every rank runs these, so they use only the result."""

import asyncio
import math
import os
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from aiohops import Choice, EvaluationError, Outcome, Real, Status, Values
from tests.engine.scripted import asking, run
from tests.evaluators.misbehaving import (
    EXITS,
    FINE,
    FIT,
    GIVE_UP,
    HANG,
    MEET,
    MISSPELL,
    NAN,
    RAISE,
    RUBBISH,
    SCRIBBLE,
    SLOW,
    fit,
    until,
)

# Each option is its own index as text, so a function and a program can read it alike.
NAMED = {"action": Choice([str(k) for k in range(9)]), "value": Real(1e-3, 70, log=True, start=0.3)}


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


async def what_ends_while_the_loop_is_busy_is_kept(evaluator, folder):
    async def stall():
        await until((folder / f"began {SLOW} 0").exists)
        (folder / "stalled").touch()
        time.sleep(1.2)

    async def script(port):
        await asyncio.gather(port.evaluate([SLOW, 0]), stall())

    result = await run(evaluator, script, x0=[0, 0], workers=1, eval_timeout=1)
    assert (result.history[-1].outcome, result.fun) == (Outcome.OK, 0)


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


async def a_constraint_function_that_raises_wastes_no_simulation(evaluator, folder):
    limit = {"type": "ineq", "fun": lambda x: math.log(x[1])}
    result = await evaluate(evaluator, [FINE, -1], [FINE, 2], [FINE, -2], constraints=limit)
    assert [point.outcome.name for point in result.history] == ["CRASHED", "OK", "CRASHED"]
    assert [path.name for path in folder.glob("began *")] == [f"began {FINE} 2"]


async def variables_arrive_in_the_users_units(evaluator, folder):
    async def script(port):
        await port.evaluate(port.problem.start)
        for end in port.problem.region.lower, port.problem.region.upper:
            await port.evaluate([FINE, end[1]])
        await port.evaluate([NAN, port.problem.start[1]])

    limit = {"type": "ineq", "fun": lambda p: p["value"]}
    result = await run(evaluator, script, x0=None, variables=NAMED, constraints=limit, workers=1)
    assert [point.ineq[2] for point in result.history[:3]] == [0.3, 1e-3, 70]
    assert [point.fun for point in result.history[:3]] == [0.3, 1e-3, 70]
    assert result.history[3].outcome is Outcome.FAILED
    assert result.params == result.best.params == {"action": str(FINE), "value": 1e-3}


async def known_points_are_not_evaluated(evaluator, folder):
    known = [([FINE, 1], Values(-5, ineq=[0, 0]))]
    result = await evaluate(evaluator, [FINE, 1], [FINE, 2], known=known)
    assert (result.fun, [point.fun for point in result.history]) == (-5, [2])


async def residuals_names_and_info_travel(evaluator, folder):
    for constraints in [], [{"type": "ineq", "fun": lambda x: 5}]:
        points = ([FIT, value] for value in (1, 2, 3, 4))
        # Integers get no error bars, which would add evaluations.
        result = await evaluate(evaluator, *points, constraints=constraints, integrality=True)
        first, second, spoilt, short = result.history
        assert np.array_equal(result.residuals, fit(1).residuals)
        assert np.array_equal(second.residuals, fit(2).residuals)
        assert not first.residuals.flags.writeable
        assert second.values.ineq_names == ("cool", "light")
        assert second.ineq.tolist() == [2, 9] + [5] * len(constraints)
        assert (spoilt.outcome, spoilt.message) == (Outcome.FAILED, "residuals[7] is NaN")
        assert short.message == "expected 100000 residuals, but got 99999"
        assert [point.info["cells"] for point in result.history] == [1, 2, 3, 4]
        assert "lock" in first.info["lock"]


async def a_misspelt_name_shows_at_once(evaluator, folder):
    points = asking([MISSPELL, 1], [FINE, 1])
    with pytest.raises(EvaluationError, match=r"'valeu'.*did you mean 'value'"):
        await run(evaluator, points, x0=None, variables=NAMED, workers=1)
    assert not list(folder.glob(f"began {FINE} *"))


async def no_exception_hangs_or_ends_the_host(evaluator, folder):
    result = await evaluate(evaluator, *([GIVE_UP, k] for k in range(len(EXITS))), [FINE, 1])
    assert [point.outcome.name for point in result.history] == ["CRASHED"] * len(EXITS) + ["OK"]


# A program's file protocol has no place for these.
FUNCTION_CHECKS = [
    residuals_names_and_info_travel,
    a_misspelt_name_shows_at_once,
    no_exception_hangs_or_ends_the_host,
]
CHECKS = [
    numbers_travel_exactly,
    a_failure_costs_one_point,
    a_broken_function_is_an_error,
    workers_run_at_once,
    the_point_is_the_functions_own,
    a_timeout_costs_one_point,
    the_time_limit_does_not_wait,
    what_ends_while_the_loop_is_busy_is_kept,
    cancelling_leaves_nothing,
    an_evaluator_can_be_used_again,
    only_facts_are_remembered,
    constraint_functions_are_added,
    a_constraint_function_that_raises_wastes_no_simulation,
    variables_arrive_in_the_users_units,
    known_points_are_not_evaluated,
]
