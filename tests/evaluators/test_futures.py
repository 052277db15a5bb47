import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from aiohops import Outcome, Status, solve_sync
from aiohops.citizens import GSS
from aiohops.evaluators import Futures
from tests.engine.scripted import asking, run, unit_time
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


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    def fun(x):
        time.sleep(0.01)
        if x[0] == 0.25 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return float(((x - 0.3) ** 2).sum())

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    place["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        result = solve_sync(Futures(fun, client), [0, 0], citizens=[GSS()], tol=1e-2)
    assert (tmp_path / "killed").exists()
    assert result.success
    assert result.fun < 1e-3
    assert {point.worker for point in result.history} == {0, 1}
    assert all(point.ok for point in result.history)
