"""What a parent needs to run a team: shares of the workers, hand-overs, and giving up."""

import asyncio
import math

import numpy as np
import pytest

from aiohops import Status, Values
from tests.engine.scripted import Scripted, asking, firsts, run, unit_time
from tests.virtual_time import in_virtual_time


def filling(first, total=math.inf, think=0.0):
    """Uses every worker that it is allowed, on the points from `first` on, up to a total."""

    async def script(port):
        sent = 0
        while True:
            if count := int(min(port.workers - port.busy, total - sent)):
                await asyncio.sleep(think)
                port.submit([[first + sent + k] for k in range(count)])
                sent += count
            await port.receive()

    return Scripted(script=script)


def sharing(*members):
    async def script(port):
        limits = {port.spawn(member): most for member, most in members}
        while True:
            port.share(limits)
            await port.receive(or_idle=True)

    return script


def started_at(result, time):
    return sorted(point.x[0] for point in result.history if point.started == pytest.approx(time))


@in_virtual_time
async def test_workers_go_to_the_children_in_order_up_to_their_limits():
    team = sharing((filling(0), 2), (filling(100), 1), (filling(200), math.inf))
    result = await run(unit_time, team, workers=5, max_evals=10)
    assert started_at(result, 0) == [0, 1, 100, 200, 201]
    assert started_at(result, 1) == [2, 3, 101, 202, 203]


@in_virtual_time
async def test_a_worker_that_one_child_declines_goes_to_the_next_at_once():
    team = sharing((filling(0, total=3), 2), (filling(100), 2))
    result = await run(unit_time, team, workers=2, max_evals=6)
    assert [started_at(result, time) for time in range(3)] == [[0, 1], [2, 100], [101, 102]]


@in_virtual_time
async def test_a_few_workers_wait_for_a_child_that_computes_and_the_rest_do_not():
    team = sharing((filling(0, think=0.1), 40), (filling(100), math.inf))
    few = await run(unit_time, team, workers=4, max_evals=4)
    assert (started_at(few, 0), started_at(few, 0.1)) == ([], [0, 1, 2, 3])
    assert len(started_at(await run(unit_time, team, workers=100, max_evals=100), 0)) == 84


@in_virtual_time
async def test_a_child_carries_on_from_the_answer_steps_and_points_of_another():
    async def first(port):
        await port.evaluate([5])
        port.report(await port.evaluate([3]), np.array([[0.25]]))

    async def second(port):
        problem = port.problem
        seen.append((problem.start[0], problem.steps[0, 0], problem.origin[0], firsts(port.recent)))

    async def parent(port):
        child = await port.run(Scripted(script=first))
        there = port.problem.continuing(child.answer.x, child.steps)
        for isolated in False, True:
            await port.run(Scripted(script=second), there, isolated=isolated)

    seen = []
    await run(unit_time, parent, x0=[7])
    assert seen == [(3, 0.25, 7, [5, 3]), (3, 0.25, 7, [])]


async def giving_up(port):
    await port.evaluate([2])
    port.give_up("Try a larger hammer.")


@in_virtual_time
async def test_giving_up_is_no_success_and_says_what_to_try():
    result = await run(unit_time, giving_up)
    assert (result.status, result.success, result.fun) == (Status.GAVE_UP, False, 2)
    assert result.message.endswith("Try a larger hammer.")


@pytest.mark.parametrize(("other", "status"), [(1, Status.CONVERGED), (3, Status.GAVE_UP)])
@in_virtual_time
async def test_giving_up_counts_unless_another_citizen_gets_further(other, status):
    assert (await run(unit_time, giving_up, asking(4, other))).status is status


@in_virtual_time
async def test_a_parent_decides_what_its_childs_giving_up_means():
    async def parent(port):
        child = await port.run(Scripted(script=giving_up))
        assert (child.gave_up, child.converged) == ("Try a larger hammer.", False)

    assert (await run(unit_time, parent)).status is Status.CONVERGED


@in_virtual_time
async def test_giving_up_without_a_feasible_point_says_that():
    assert (await run(lambda x: Values(0, ineq=-1), giving_up)).status is Status.INFEASIBLE
    assert (await run(lambda x: None, giving_up)).status is Status.ALL_FAILED
