import asyncio
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import submitit

from aiohops import Integer, Outcome, Status, solve_sync
from aiohops.citizens import GSS
from aiohops.evaluators import Futures
from tests.engine.scripted import asking, run, unit_time
from tests.evaluators.misbehaving import is_running, until
from tests.virtual_time import in_virtual_time


async def test_by_default_there_are_as_many_workers_as_the_executor_has():
    everyone = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        result = await run(Futures(lambda x: everyone.wait(), pool), asking(1, 2, 3))
        assert pool.submit(abs, -1).result() == 1
    assert sorted(point.fun for point in result.history) == [0, 1, 2]


async def test_an_async_function_runs_in_the_executor():
    async def fun(x):
        return float(threading.current_thread() is threading.main_thread())

    with ThreadPoolExecutor(1) as pool:
        assert (await run(Futures(fun, pool), asking(1))).fun == 0
        assert (await run(Futures(lambda x: fun(2 * x), pool), asking(1))).fun == 0


async def test_a_lambda_round_a_coroutine_is_awaited_in_a_job_of_submitit(tmp_path):
    executor = submitit.AutoExecutor(tmp_path, cluster="local")
    assert (await run(Futures(lambda x: asyncio.sleep(0, x[0]), executor), asking(4))).fun == 4


async def test_an_executor_that_is_shut_down_ends_the_run_with_the_best_point():
    pool = ThreadPoolExecutor(1)
    result = await run(Futures(sum, pool), asking(2, 1), callback=lambda _: pool.shutdown())
    assert (result.status, result.fun) == (Status.BROKEN, 2)


async def test_so_does_one_that_breaks():
    def kill_the_worker(progress):
        os.kill(pool.submit(os.getpid).result(), signal.SIGKILL)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = await run(Futures(sum, pool), asking(2, 1), callback=kill_the_worker)
    assert (result.status, result.fun) == (Status.BROKEN, 2)
    assert "BrokenProcessPool" in result.message


async def test_time_behind_an_abandoned_call_does_not_count():
    with ThreadPoolExecutor(1) as pool:
        evaluator = Futures(lambda x: time.sleep(x[0]) or 0, pool)
        result = await run(evaluator, asking(1.2, 0), eval_timeout=0.5)
    assert [point.outcome for point in result.history] == [Outcome.TIMED_OUT, Outcome.OK]


@in_virtual_time
async def test_a_pool_full_of_hanging_calls_ends_the_run():
    class Stuck(Executor):
        _max_workers = 2

        def submit(self, *call):
            (future := Future()).set_running_or_notify_cancel()
            return future

    result = await run(Futures(sum, Stuck()), asking(1, 2, 3), eval_timeout=100)
    assert (result.status, result.elapsed < 2000) == (Status.BROKEN, True)


def test_what_is_no_executor_is_refused():
    with pytest.raises(TypeError, match="Executor"):
        Futures(unit_time, 4)


async def test_a_call_that_the_executor_cancels_costs_one_point():
    class Fickle(Executor):
        def submit(self, fun, x):
            future = Future()
            future.set_result(fun(x)) if x[0] else future.cancel()
            return future

    result = await run(Futures(sum, Fickle()), asking(0, 1))
    assert [point.outcome for point in result.history] == [Outcome.CRASHED, Outcome.OK]


@pytest.fixture(params=[signal.default_int_handler, signal.SIG_IGN], ids=["foreground", "with &"])
def _any_sigint(request):
    before = signal.signal(signal.SIGINT, request.param)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_any_sigint")
async def test_a_job_of_submitit_gives_a_value_or_its_error_or_is_cancelled(tmp_path):
    pid = tmp_path / "pid"

    def fun(p):
        if p["action"] == 2:
            pid.write_text(str(os.getpid()))
            time.sleep(1000)
        return p["action"] or sys.exit("tangled")

    evaluator = Futures(fun, submitit.AutoExecutor(tmp_path, cluster="local"))
    heard, variables = [], {"action": Integer(0, 2)}
    keywords = {"x0": None, "variables": variables, "workers": 3, "callback": heard.append}
    task = asyncio.create_task(run(evaluator, asking(0, 1, 2), **keywords))
    await until(lambda: len(heard) == 2 and pid.exists() and pid.read_text())
    task.cancel()
    await asyncio.wait([task])
    assert sorted(each.latest.message for each in heard) == ["", "SystemExit: tangled"]
    assert heard[-1].best.fun == 1
    await until(lambda: not is_running(pid.read_text()))


async def test_time_in_the_batch_queue_does_not_count(tmp_path):
    class Crowded(submitit.DebugExecutor):
        def submit(self, *call):
            time.sleep(0.7)
            return super().submit(*call)

    result = await run(Futures(sum, Crowded(tmp_path)), asking(4), eval_timeout=0.5)
    assert result.fun == 4


async def test_a_batch_system_that_refuses_a_job_ends_the_run(tmp_path):
    executor = submitit.LocalExecutor(tmp_path, max_pickle_size_gb=0)
    result = await run(Futures(sum, executor), asking(1, 2))
    assert (result.status, result.nfev) == (Status.BROKEN, 1)
    assert "takes no work" in result.message


@pytest.mark.filterwarnings("ignore")
def test_a_point_that_kills_a_dask_worker_is_tried_once(tmp_path):
    from distributed import Client, LocalCluster

    def fun(x):
        with (tmp_path / "calls").open("a") as calls:
            print(x.tolist(), file=calls)
        time.sleep(0.01)
        if x.tolist() == [-1, 0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return float(((x - 0.3) ** 2).sum())

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    place["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        result = solve_sync(Futures(fun, client), [0, 0], citizens=[GSS()], tol=1e-2)
        metadata = cluster.scheduler.task_metadata
        assert [marks for key, marks in metadata.items() if "aiohops" in key] == [None]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == result.nfev
    assert result.success
    assert result.fun < 1e-3
    assert {point.worker for point in result.history} == {0, 1}
    (crashed,) = (point for point in result.history if not point.ok)
    assert (crashed.x.tolist(), "worker died" in crashed.message) == ([-1, 0], True)
