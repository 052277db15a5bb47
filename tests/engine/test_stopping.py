"""Every way in which a run ends, and which point it then calls best."""

import asyncio
import math

import pytest

from aiohops import EvaluationError, Outcome, Status, Values
from aiohops.api.execution import execute
from aiohops.api.solve import plan_search
from aiohops.engine.evaluator import BackEndError
from aiohops.engine.observer import Observer
from aiohops.engine.stopping import Goal, Rules
from tests.engine.scripted import asking, firsts, own_time, run, unit_time
from tests.virtual_time import in_virtual_time


@in_virtual_time
async def test_the_run_ends_when_the_last_citizen_does():
    result = await run(unit_time, asking(1), asking(4, 3, 2))
    assert (result.status, result.nfev, result.success) == (Status.CONVERGED, 4, True)


@pytest.mark.parametrize("workers", [1, 3, 100])
@in_virtual_time
async def test_max_evals_is_met_exactly_and_cache_hits_are_free(workers):
    result = await run(unit_time, asking(1, 1, 1, *range(2, 50)), workers=workers, max_evals=7)
    assert result.status is Status.MAX_EVALS
    assert sorted(point.fun for point in result.history) == [1, 2, 3, 4, 5, 6, 7]


@in_virtual_time
async def test_max_time_cancels_what_is_under_way():
    result = await run(own_time, asking(3, 50), workers=2, max_time=10)
    assert (result.status, result.elapsed, result.fun) == (Status.MAX_TIME, 10, 3)
    assert result.history[1].outcome is Outcome.CANCELLED


@pytest.mark.parametrize(
    ("goal", "maximize", "points", "last"),
    [
        (Goal(target=100), False, [120, 104, 100, 90], 100),
        (Goal(target=100, percent_error=5), False, [120, 106, 104, 100], 104),
        (Goal(target=100, percent_error=5), True, [80, 94, 96, 100], 96),
        (Goal(target=0, percent_error=10), False, [1, 2e-5, 9e-6, 0], 9e-6),
    ],
)
@in_virtual_time
async def test_the_target(goal, maximize, points, last):
    result = await run(unit_time, asking(*points), maximize=maximize, plan={"goal": goal})
    assert (result.status, result.history[-1].fun, result.fun) == (Status.TARGET, last, last)


@in_virtual_time
async def test_an_infeasible_point_does_not_meet_the_target():
    result = await run(lambda x: Values(x[0], ineq=x[0]), asking(-5, 3, 1, 0), target=1)
    assert firsts(result.history) == [-5, 3, 1]


@in_virtual_time
async def test_without_an_objective_the_first_feasible_point_ends_it():
    result = await run(lambda x: Values(ineq=x[0]), asking(-2, 3, 4))
    assert (result.status, firsts(result.history)) == (Status.FEASIBLE, [-2, 3])


@pytest.mark.parametrize(("fun", "far"), [(lambda x: x[0], -1e15), (lambda x: x[0] * 1e200, -1)])
@in_virtual_time
async def test_an_objective_without_a_floor(fun, far):
    assert (await run(fun, asking(0, far, 5))).status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("answers", "best", "status"),
    [
        ([Values(1, eq=[3, 0]), Values(9, eq=[-2, 2]), Values(0, eq=[0, 4])], 1, "INFEASIBLE"),
        ([Values(1, ineq=-1e-3), Values(9, ineq=0), Values(0, ineq=-1e-6)], 1, "CONVERGED"),
        ([Values(9, ineq=1), Values(8, ineq=-1e-8), Values(8, ineq=1)], 1, "CONVERGED"),
        ([Values(0, ineq=math.nan), Values(9, ineq=-5)], 1, "INFEASIBLE"),
        ([None, 5, math.nan, -math.inf], 1, "CONVERGED"),
        ([None, math.nan], 0, "ALL_FAILED"),
    ],
)
@in_virtual_time
async def test_the_best_point_rule(answers, best, status):
    result = await run(lambda x: answers[int(x[0])], asking(*range(len(answers))))
    assert (result.x[0], result.status.name) == (best, status)


@in_virtual_time
async def test_known_start_values_are_used_and_may_win():
    result = await run(unit_time, asking(0, 1), plan={"start_values": Values(-4)})
    assert (firsts(result.history), result.fun) == ([1], -4)


@in_virtual_time
async def test_the_first_answer_sets_the_counts():
    result = await run(lambda x: [0] * int(x[0]), asking(1, 2))
    assert result.history[1].outcome is Outcome.CRASHED
    assert "expected 1 objective" in result.history[1].message


@in_virtual_time
async def test_the_callback_ends_it_before_another_evaluation_starts():
    result = await run(unit_time, asking(3, 2, 1), callback=lambda progress: progress.fun == 2)
    assert (result.status, result.nfev) == (Status.STOPPED, 2)


@in_virtual_time
async def test_stop_and_resize():
    def steer(mediator):
        asyncio.get_running_loop().call_later(1.5, mediator.resize, 3)
        asyncio.get_running_loop().call_later(2.25, mediator.stop)

    result = await execute(plan_search(unit_time, [0], citizens=[asking(*range(9))]), None, steer)
    assert sorted(point.started for point in result.history) == [0, 1, 1.5, 1.5, 2]
    assert (result.status, result.elapsed) == (Status.STOPPED, 2.25)


@pytest.mark.parametrize("known", [None, Values(1)])
@in_virtual_time
async def test_a_function_that_always_fails_is_an_error(known):
    calls, plan = [], {"start_values": known, "rules": Rules(max_initial_failures=5)}
    with pytest.raises(EvaluationError, match=r"first 5 .* ZeroDivisionError") as caught:
        await run(lambda x: calls.append(x) or 1 / 0, asking(*range(1, 50)), plan=plan)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert len(calls) == 5


@in_virtual_time
async def test_quick_failures_do_not_condemn_slow_successes():
    async def fun(x):
        return await unit_time(x) if x[0] % 3 == 2 else None

    assert (await run(fun, asking(*range(100)), workers=100)).fun == 2


@in_virtual_time
async def test_failures_after_a_success_never_end_it():
    assert (await run(lambda x: None if x[0] else 1, asking(*range(50)))).nfev == 50


@in_virtual_time
async def test_a_broken_back_end_ends_it_with_the_best_point():
    async def fun(x):
        if x[0] == 1:
            raise BackEndError("The cluster is gone.")
        return x[0]

    result = await run(fun, asking(2, 1, 0))
    assert (result.status, result.fun) == (Status.BROKEN, 2)
    assert result.message.endswith("The cluster is gone.")


@in_virtual_time
async def test_an_observers_error_is_raised_as_it_is():
    class Deaf(Observer):
        def finished(self, point):
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        await execute(plan_search(unit_time, [0], citizens=[asking(1)]), Deaf())
