import contextvars
import subprocess
import sys
import threading
from operator import attrgetter
from types import SimpleNamespace

import pytest

from aiohops import EvaluationError, Status, Values, load_history, solve
from tests.engine.scripted import asking, run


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


@pytest.mark.parametrize("awaited", [False, True])
async def test_an_exit_in_a_constraint_function_costs_one_point(awaited):
    def plain(x):
        return x[0] or sys.exit(3)

    async def coroutine(x):
        return plain(x)

    limit = {"type": "ineq", "fun": coroutine if awaited else plain}
    result = await run(sum, asking(0, 1), constraints=limit)
    assert [point.message for point in result.history] == ["SystemExit: 3", ""]


@pytest.mark.parametrize("look_up", [lambda model: vars(model)["stress"], attrgetter("stress")])
async def test_a_constraint_function_may_look_up_what_the_objective_left(look_up):
    model = SimpleNamespace()

    def fun(x):
        model.stress = 10 * x[0]
        return x[0]

    limit = {"type": "ineq", "fun": lambda x: look_up(model)}
    result = await run(fun, asking(1, 2, 3), constraints=limit)
    assert [point.ineq[0] for point in result.history] == [10, 20, 30]


@pytest.mark.parametrize("left_over", [0, 10])
async def test_it_does_not_get_what_an_earlier_point_left(left_over):
    model = SimpleNamespace(stress=left_over)

    def fun(x):
        model.stress = 10 * x[0]
        return x[0]

    limit = {"type": "ineq", "fun": lambda x: model.stress}
    result = await run(fun, asking(*range(1, 7)), constraints=limit)
    assert [point.ineq[0] for point in result.history] == [10, 20, 30, 40, 50, 60]


async def test_if_it_raises_after_the_objective_the_record_keeps_what_that_gave(tmp_path):
    model = SimpleNamespace()

    def fun(x):
        model.stress = int(x[0])
        return Values(x[0] + 0.25, info="meshed")

    limit = {"type": "ineq", "fun": lambda x: 1 / (2 - model.stress)}
    await run(fun, asking(1, 2), constraints=limit, journal=tmp_path / "journal")
    _, point = load_history(tmp_path / "journal")
    assert point.message == "ZeroDivisionError: division by zero (the objective was 2.25)"
    assert (point.ok, point.info) == (False, "meshed")


async def test_one_that_needs_no_objective_is_soon_called_once_and_first():
    calls = []
    limit = {"type": "ineq", "fun": lambda x: calls.append(f"c{x[0]:g}") or 1 / (5 - int(x[0]))}
    await run(lambda x: calls.append(f"f{x[0]:g}") or 0, asking(1, 2, 3, 4, 5), constraints=limit)
    assert " ".join(calls) == "c1 f1 c1 c2 f2 c2 c3 f3 c3 c4 f4 c5"


async def test_a_look_up_that_the_objective_does_not_help_costs_one_simulation():
    calls, limit = [], {"type": "ineq", "fun": lambda x: x[5]}
    with pytest.raises(EvaluationError, match="IndexError"):
        await run(lambda x: calls.append(x) or 0, asking(*range(20)), constraints=limit)
    assert len(calls) == 1


@pytest.mark.parametrize(
    "arguments", ["hang, [0]", "sum, [0], constraints={'type': 'eq', 'fun': hang}"]
)
def test_a_call_that_hangs_does_not_keep_python_from_exiting(arguments):
    code = (
        "import threading, aiohops; hang = lambda x: threading.Event().wait()\n"
        f"aiohops.solve_sync({arguments}, citizens=[aiohops.citizens.NLC()], max_time=0.2)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


async def test_a_thread_serves_again_in_the_callers_context_and_ends_with_the_run():
    threads, setting = set(), contextvars.ContextVar("setting")
    setting.set(7)

    def fun(x):
        threads.add(threading.current_thread())
        return setting.get()

    assert (await run(fun, asking(1, 2, 3))).fun == 7
    assert [thread.is_alive() for thread in threads] == [False]


async def test_the_name_of_a_program_points_to_command():
    with pytest.raises(TypeError, match="Command"):
        await solve("./sim", [0])
