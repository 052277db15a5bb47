import asyncio
import contextvars
import inspect
import pickle
import signal
import sys
import threading

import pytest

from aiohops import solve, solve_sync
from aiohops.citizens import GSS
from tests.api.problems import MINIMUM, async_bowl, bowl


@pytest.mark.parametrize("fun", [bowl, async_bowl])
def test_it_solves_without_a_loop(fun):
    result = solve_sync(fun, [0, 0], citizens=[GSS()], tol=1e-3)
    assert result.x == pytest.approx(MINIMUM, abs=5e-3)


async def test_it_solves_under_a_running_loop_as_solve_does():
    options = {"citizens": [GSS()], "max_evals": 30}
    blocked = solve_sync(async_bowl, [0, 0], **options)
    assert list(blocked.history) == list((await solve(async_bowl, [0, 0], **options)).history)


def test_errors_come_through_unwrapped():
    with pytest.raises(ValueError, match="workers"):
        solve_sync(bowl, [0, 0], workers=0)


def test_an_exit_in_a_task_of_the_function_costs_one_point():
    async def mesh(x):
        return sys.exit("tangled") if x.any() else 0

    async def fun(x):
        return await asyncio.gather(mesh(x))

    result = solve_sync(fun, [0], citizens=[GSS()], max_evals=3)
    assert [point.message for point in result.history] == [""] + ["SystemExit: tangled"] * 2


def test_an_exit_in_the_callback_comes_through():
    with pytest.raises((SystemExit, BaseExceptionGroup)):
        solve_sync(bowl, [0, 0], citizens=[GSS()], callback=lambda progress: sys.exit(3))


def test_the_function_sees_the_callers_context_and_signal_handler():
    variable, seen = contextvars.ContextVar("variable"), []
    variable.set("mine")

    async def look(x):
        seen.append((variable.get(), signal.getsignal(signal.SIGINT)))
        return 0.0

    solve_sync(look, [0], citizens=[GSS()], max_evals=1)
    assert seen == [("mine", signal.getsignal(signal.SIGINT))]


@pytest.mark.parametrize("under_a_loop", [False, True])
def test_ctrl_c_cancels_and_waits_for_the_cleaning_up(under_a_loop, request):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    cleaned = []

    async def interrupted(x):
        try:
            signal.raise_signal(signal.SIGINT)
            await asyncio.Event().wait()
        finally:
            cleaned.append(threading.current_thread())

    def call():
        with pytest.raises(KeyboardInterrupt):
            solve_sync(interrupted, [0], citizens=[GSS()])

    async def cell():
        call()

    if under_a_loop:  # a notebook's loop leaves the default handler in place while a cell runs
        loop = asyncio.new_event_loop()
        loop.run_until_complete(cell())
        loop.close()
    else:
        call()
    (thread,) = cleaned
    assert not thread.is_alive()


def test_it_looks_like_solve_and_pickles():
    assert inspect.signature(solve_sync) == inspect.signature(solve)
    assert not inspect.iscoroutinefunction(solve_sync)
    assert pickle.loads(pickle.dumps(solve_sync)) is solve_sync
