import importlib.util
import os
import signal
import sys
import threading
import time

import pytest

from aiohops import EvaluationError, Outcome
from aiohops.evaluators import Processes
from tests.engine.scripted import asking, run


async def test_a_worker_that_dies_costs_one_point_and_is_replaced():
    ends = {1: lambda: signal.raise_signal(signal.SIGSEGV), 2: lambda: sys.exit(3)}
    evaluator = Processes(lambda x: ends.get(x[0], os.getpid)())
    history = (await run(evaluator, asking(0, 1, 2, 3, 4), workers=1)).history
    assert history[1].message == "the worker process was killed by SIGSEGV"
    assert history[2].message == "the worker process exited with status 3"
    assert os.getpid() != history[0].fun != history[3].fun == history[4].fun


async def test_a_worker_that_dies_while_idle_costs_nothing():
    async def script(port):
        first = await port.evaluate([0])
        os.kill(int(first.fun), signal.SIGKILL)
        os.waitid(os.P_PID, int(first.fun), os.WEXITED | os.WNOWAIT)
        assert (await port.evaluate([1])).ok

    await run(Processes(lambda x: os.getpid()), script, workers=1)


async def test_a_slow_start_does_not_count_towards_the_time_limit():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (0.5,)

    evaluator = Processes(lambda x, _=SlowToLoad(): x[0])  # noqa: B008
    result = await run(evaluator, asking(1, 2), workers=2, eval_timeout=0.45)
    assert [point.outcome for point in result.history] == [Outcome.OK] * 2


async def test_an_async_function_from_a_file_off_the_path(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("async def fun(x):\n    return 2 * x[0]")
    spec = importlib.util.spec_from_file_location("stray_model", tmp_path / "model.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert (await run(Processes(module.fun), asking(4), workers=1)).fun == 8


async def test_what_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        await run(Processes(lambda x: lock.locked()), asking(1))


async def test_an_error_that_cannot_be_unpickled_still_tells_its_story():
    class FussyError(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def solve_mesh(x):
        raise FussyError("too ", "coarse")

    with pytest.raises(EvaluationError, match="FussyError: too coarse") as caught:
        await run(Processes(solve_mesh), asking(*range(20)), workers=1)
    assert "in solve_mesh" in caught.value.__cause__.__notes__[0]
