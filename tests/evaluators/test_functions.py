import sys
import threading

import pytest

from aiohops import Outcome, Status, solve
from tests.town.scripted import asking, run


async def test_there_are_as_many_threads_as_workers():
    everyone = threading.Barrier(60, timeout=60)
    result = await run(lambda x: everyone.wait(), asking(*range(60)), workers=60)
    assert sorted(point.fun for point in result.history) == list(range(60))


async def test_a_thread_under_way_is_waited_for_and_kept():
    reached = threading.Event()

    def fun(x):
        return x[0] * (x[0] == 1 or reached.wait(60))

    result = await run(fun, asking(5, 1), workers=2, target=1, callback=lambda _: reached.set())
    assert (result.status, [point.fun for point in result.history]) == (Status.TARGET, [1, 5])


@pytest.mark.parametrize("give_up", [sys.exit, lambda: next(iter([]))])
async def test_an_exit_costs_one_point(give_up):
    result = await run(lambda x: x[0] or give_up(), asking(0, 1))
    assert [point.outcome for point in result.history] == [Outcome.CRASHED, Outcome.OK]


async def test_so_does_one_in_a_constraint_function():
    limit = {"type": "ineq", "fun": lambda x: x[0] or sys.exit(3)}
    result = await run(sum, asking(0, 1), constraints=limit)
    assert [point.message for point in result.history] == ["SystemExit: 3", ""]


async def test_the_name_of_a_program_points_to_command():
    with pytest.raises(TypeError, match="Command"):
        await solve("./sim", [0])
