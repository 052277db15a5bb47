"""Children, limits, offloading, and citizens that go wrong."""

import asyncio
import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Outcome, Status, Values
from aiohops.citizens import Trial
from aiohops.evaluators.constrained import Constraint, constrain
from aiohops.evaluators.functions import as_evaluator
from aiohops.formats.records import read_cache
from tests.engine.scripted import Scripted, asking, firsts, own_time, run, unit_time
from tests.virtual_time import in_virtual_time


def parent_of(child, ends=None, **options):
    async def script(port):
        ended = await port.run(child)
        if ends is not None:
            ends.append(ended)

    return Scripted(script=script, **options)


@in_virtual_time
async def test_an_answer_comes_up_through_generations():
    ends = []
    result = await run(unit_time, parent_of(parent_of(parent_of(asking(3, 1, 2))), ends))
    assert (ends[0].answer.fun, ends[0].evaluations, ends[0].converged) == (1, 3, True)
    assert result.history[0].citizen == "/".join(["Scripted"] * 4)


@in_virtual_time
async def test_a_role_is_added_to_the_citizens_name():
    result = await run(unit_time, lambda port: port.evaluate(Trial(np.ones(1), role="scout")))
    assert result.history[0].citizen == "Scripted/scout"


@in_virtual_time
async def test_a_child_may_choose_its_answer():
    async def child(port):
        port.report(await port.evaluate([5]))
        await port.evaluate([1])

    await run(unit_time, parent_of(Scripted(script=child), ends := []))
    assert ends[0].answer.fun == 5


@in_virtual_time
async def test_a_parents_limit_covers_its_descendants():
    family = parent_of(parent_of(asking(*range(20))), maximum_evaluations=5)
    result = await run(unit_time, family, workers=3)
    assert (result.status, [point.ok for point in result.history]) == (Status.MAX_EVALS, [True] * 5)


@in_virtual_time
async def test_a_child_at_its_limit_still_hears_its_last_point():
    child = asking(5, 4, 3, 2, maximum_evaluations=3)
    await run(own_time, parent_of(child, ends := []), workers=2)
    assert (ends[0].answer.fun, ends[0].converged) == (3, False)


@in_virtual_time
async def test_stopping_a_parent_stops_its_children_but_keeps_their_evaluations():
    async def script(port):
        child = port.spawn(parent_of(asking(5, 6, 7)))
        await asyncio.sleep(1)
        child.stop()
        await port.evaluate([20])

    result = await run(own_time, script)
    assert [point.fun for point in result.history] == [5, 20]


@pytest.mark.parametrize(("isolated", "expected"), [(False, [1, 9]), (True, [9])])
@in_virtual_time
async def test_an_isolated_family_hears_no_strangers(isolated, expected):
    heard = []

    async def grandchild(port):
        port.submit([[9]])
        while not any(point.mine for point in heard):
            heard.extend(await port.receive())

    async def script(port):
        await port.run(parent_of(Scripted(script=grandchild)), isolated=isolated)

    await run(own_time, asking(1), script, workers=2)
    assert firsts(heard) == expected


@pytest.mark.parametrize(
    ("point", "why"),
    [
        ([1], "shape"),
        ("nonsense", "shape"),
        ([2, math.nan], "not finite"),
        ([9, 0], "outside the bounds"),
        ([3, 3], "outside the linear constraints"),
        ([0.5, 1], "not whole"),
    ],
)
@in_virtual_time
async def test_a_point_against_the_rules_is_refused_with_the_reason(point, why):
    async def script(port):
        port.submit([point])
        answers.extend(await port.receive())

    answers, budget = [], LinearConstraint([1, 1], ub=5)
    rules = {"bounds": [(0, 4)] * 2, "constraints": budget, "integrality": [True, False]}
    result = await run(unit_time, script, x0=[0, 0], **rules)
    assert (result.nfev, answers[0].outcome) == (0, Outcome.REJECTED)
    assert why in answers[0].message


@in_virtual_time
async def test_a_subproblem_cannot_be_wider_than_the_problem():
    async def script(port):
        wide = port.problem.region.with_bounds(np.array([-9.0]), np.array([9.0]))
        await port.run(asking(5, 1), replace(port.problem, region=wide))

    assert firsts((await run(unit_time, script, bounds=[(0, 2)])).history) == [1]


@in_virtual_time
async def test_constraints_alone_skip_the_objective_and_answer_only_their_like():
    calls, answers = [], []
    positive = Constraint(lambda x: x[0], (), np.zeros(1), np.full(1, math.inf))
    evaluator = constrain(as_evaluator(lambda x: calls.append(x[0]) or x[0]), [positive])

    async def script(port):
        for x, only in (5, False), (5, True), (1, True), (1, True), (2, True), (2, False):
            answers.append(await port.evaluate(Trial(np.array([x]), None, only)))

    result = await run(evaluator, script)
    assert (calls, firsts(result.history), result.fun) == ([5, 2], [5, 1, 2, 2], 2)
    assert answers[2].values == Values(ineq=1)


async def test_offloaded_work_holds_nobody_up():
    others_done = threading.Event()

    async def thinker(port):
        assert await port.offload(others_done.wait, 60)
        await port.evaluate([9])

    async def other(port):
        await port.run(asking(1, 2))
        others_done.set()

    assert firsts((await run(sum, thinker, other)).history) == [1, 2, 9]


async def test_keeping_its_turn_makes_a_single_worker_wait():
    async def thinker(port):
        await port.offload(threading.Event().wait, 0.05, keep_turn=True)
        await port.evaluate([9])

    result = await run(sum, thinker, asking(1, 2, citizen_priority=2))
    assert firsts(result.history) == [9, 1, 2]


@pytest.mark.parametrize("lazily", [False, True])
@in_virtual_time
async def test_a_citizens_error_ends_the_run_with_the_cache_intact(lazily, tmp_path):
    async def script(port):
        await port.evaluate([1])
        trials = ([1 / k] for k in [0])
        port.submit(trials if lazily else list(trials))
        await port.receive()

    team = parent_of(Scripted(script=script)), asking(50)
    with pytest.raises(ZeroDivisionError):
        await run(own_time, *team, workers=2, cache=tmp_path / "cache")
    assert read_cache(tmp_path / "cache").values == [Values(1)]
    assert len(asyncio.all_tasks()) == 1
