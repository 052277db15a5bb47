"""Runs on every rank, and writes down how each check went. test_mpi.py starts it."""

import asyncio
import ctypes
import gc
import os
import pickle
import shlex
import signal
import sys
import time
import traceback
import types
from pathlib import Path

import numpy as np
import pytest
from mpi4py.MPI import ANY_SOURCE, COMM_WORLD

from aiohops import Outcome, Status, Values, solve, solve_file
from aiohops.citizens import GSS
from aiohops.evaluators import MPI, Command, Processes
from tests.evaluators.conformance import CHECKS, FUNCTION_CHECKS, evaluate
from tests.evaluators.misbehaving import FINE, HANG, Simulation, script, until
from tests.parameter_files import params

RANK = COMM_WORLD.rank


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def search(evaluator, **keywords):
    return solve(evaluator, [0, 0], citizens=[GSS()], tol=1e-2, **keywords)


async def all_ranks_return_the_same(folder):
    result = await search(MPI(bowl))
    assert result.fun < 1e-3
    assert {point.worker for point in result.history} == {0, 1}
    mine = result.x.tolist(), result.status, list(result.history)
    assert COMM_WORLD.allgather(mine) == [mine] * 3


async def workers_limits_the_ranks(folder):
    assert (await search(MPI(lambda x: RANK), workers=1, maximize=True)).fun == 1
    assert (await search(MPI(lambda x: RANK), workers=9, maximize=True)).fun == 2


async def long_replies_arrive_whole(folder):
    result = await evaluate(MPI(lambda x: Values(0, ineq=np.arange(200_000))), [0, 0])
    assert np.array_equal(result.ineq, np.arange(200_000))


async def a_sub_communicator_serves(folder):
    comm = COMM_WORLD.Split(RANK > 0)
    if RANK:
        assert (await search(MPI(lambda x: RANK, comm))).fun == 2
    else:
        with pytest.raises(ValueError, match="at least 2 ranks"):
            await search(MPI(bowl, comm))


async def the_users_messages_are_left_alone(folder):
    sent = COMM_WORLD.isend(RANK, (RANK + 1) % 3)
    assert (await search(MPI(bowl))).success
    assert COMM_WORLD.recv(source=ANY_SOURCE) == (RANK - 1) % 3
    sent.wait()


async def constraint_functions_run_on_the_ranks(folder):
    result = await evaluate(MPI(bowl), [0, 0], constraints={"type": "ineq", "fun": lambda x: RANK})
    assert result.ineq == [1]


async def a_wrong_argument_on_one_rank_is_raised_on_all(folder):
    for culprit in 0, 2:
        with pytest.raises(ValueError, match="max_time"):
            await search(MPI(bowl), max_time=-1 if culprit == RANK else None)


async def a_program_missing_on_one_rank_is_raised_on_all(folder):
    with pytest.raises(ValueError, match="was not found"):
        await search(MPI(Command("./absent" if RANK == 2 else "true")))


async def so_is_a_parameter_file_missing_on_one_rank(folder):
    for culprit in 0, 2:
        with pytest.raises(FileNotFoundError):
            await solve_file("absent" if culprit == RANK else params(), fun=MPI(bowl))


async def an_error_in_the_callback_is_raised_on_all(folder):
    with pytest.raises(ZeroDivisionError):
        await search(MPI(bowl), callback=lambda progress: 1 / 0)


async def an_error_that_only_rank_0_can_import_ends_all(folder):
    def complain(progress):
        module = sys.modules["private"] = types.ModuleType("private")
        module.Complaint = type("Complaint", (Exception,), {"__module__": "private"})
        raise module.Complaint

    with pytest.raises(Exception, match="No module named 'private'" if RANK else None) as caught:
        await search(MPI(bowl), callback=complain)
    assert caught.typename == ("RuntimeError" if RANK else "Complaint")


async def an_exit_on_a_rank_costs_one_point(folder):
    result = await evaluate(MPI(lambda x: x[0] or sys.exit(3)), [0, 0], [1, 0])
    assert [point.outcome for point in result.history] == [Outcome.CRASHED, Outcome.OK]


async def with_processes_so_does_a_segfault(folder):
    evaluator = MPI(Processes(lambda x: x[0] or signal.raise_signal(signal.SIGSEGV)))
    result = await evaluate(evaluator, [0, 0], [1, 0])
    assert [point.outcome for point in result.history] == [Outcome.CRASHED, Outcome.OK]


async def a_stop_on_one_rank_ends_all(folder):
    for culprit in 0, 1, 2:
        evaluator = MPI(Simulation(folder).coroutine)
        task = asyncio.create_task(evaluate(evaluator, [FINE, 7], [HANG, culprit]))
        if culprit == RANK:
            await until((folder / f"began {HANG} {culprit}").exists)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()
        else:
            result = await task
            assert (result.status, result.fun) == (Status.STOPPED, 7)
            assert f"Rank {culprit} was stopped" in result.message


async def a_busy_rank_is_given_no_work(folder):
    for sleep in time.sleep, ctypes.PyDLL(None).sleep:  # the second keeps the GIL
        steps = []

        def fun(x, sleep=sleep, steps=steps):
            steps.append("began")
            sleep(int(x[0]))
            steps.append("ended")
            return x[1]

        points = [1, 0], [1, 1], [0, 2], [0, 3]
        result = await evaluate(MPI(fun), *points, workers=2, eval_timeout=0.4)
        assert [point.outcome for point in result.history[2:]] == [Outcome.OK] * 2
        assert "began began" not in " ".join(steps)


async def the_start_of_a_worker_process_does_not_count(folder):
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (0.5,)

    evaluator = MPI(Processes(lambda x, _=SlowToLoad(): x[0] or os._exit(1)))  # noqa: B008
    result = await evaluate(evaluator, [0, 0], [1, 0], eval_timeout=0.45)
    assert [point.outcome for point in result.history] == [Outcome.CRASHED, Outcome.OK]


async def a_long_result_reaches_a_rank_that_was_busy_when_rank_0_left(folder):
    def fun(x):
        if x[0]:
            (folder / "busy").touch()
            ctypes.PyDLL(None).sleep(2)
        return Values(7, ineq=np.arange(200_000))

    task = asyncio.create_task(evaluate(MPI(fun), [0, 0], [1, 0]))
    if RANK:
        result = await task
        assert (result.status, result.ineq[-1]) == (Status.STOPPED, 199_999)
    else:
        await until((folder / "busy").exists)
        task.cancel()
        await asyncio.wait([task])
        del task
        gc.collect()


async def a_program_can_use_mpi_itself(folder):
    size = "from mpi4py import MPI; print(1, MPI.COMM_WORLD.size)"
    body = f'! env | grep -E "^(PMI|HYDRA)" && {shlex.join([sys.executable, "-c", size])} > "$2"'
    before = dict(os.environ)
    assert "PMI_RANK" in before
    result = await evaluate(MPI(Command(script(folder / f"sim{RANK}", body))), [0, 0])
    assert result.fun == 1
    assert os.environ == before


def over_function(check):
    return lambda folder: check(MPI(Simulation(folder)), folder)


def over_program(check):
    async def checked(folder):
        program = COMM_WORLD.bcast(None if RANK else Simulation(folder).program())
        await check(MPI(Command(program, nonlinear=True)), folder)

    return checked


OWN_CHECKS = [
    all_ranks_return_the_same,
    workers_limits_the_ranks,
    long_replies_arrive_whole,
    a_sub_communicator_serves,
    the_users_messages_are_left_alone,
    constraint_functions_run_on_the_ranks,
    a_wrong_argument_on_one_rank_is_raised_on_all,
    a_program_missing_on_one_rank_is_raised_on_all,
    so_is_a_parameter_file_missing_on_one_rank,
    an_error_in_the_callback_is_raised_on_all,
    an_error_that_only_rank_0_can_import_ends_all,
    an_exit_on_a_rank_costs_one_point,
    with_processes_so_does_a_segfault,
    a_stop_on_one_rank_ends_all,
    a_busy_rank_is_given_no_work,
    the_start_of_a_worker_process_does_not_count,
    a_long_result_reaches_a_rank_that_was_busy_when_rank_0_left,
    a_program_can_use_mpi_itself,
]


def main():
    top, verdicts = Path.cwd(), {}
    checks = {check.__name__: check for check in OWN_CHECKS}
    for wrap in over_function, over_program:
        checks |= {f"{check.__name__} {wrap.__name__}": wrap(check) for check in CHECKS}
    checks |= {check.__name__: over_function(check) for check in FUNCTION_CHECKS}
    for name, check in checks.items():
        (top / name / f"rank {RANK}").mkdir(parents=True, exist_ok=True)
        os.chdir(top / name / f"rank {RANK}")
        try:
            asyncio.run(check(top / name))
            verdicts[name] = ""
        except (Exception, pytest.fail.Exception):
            verdicts[name] = traceback.format_exc()
        COMM_WORLD.barrier()
        (top / name / "release").touch()
    (top / f"verdicts {RANK}").write_bytes(pickle.dumps(verdicts))


if __name__ == "__main__":
    main()
