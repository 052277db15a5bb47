"""The suite of conformance.py on one machine. test_mpi.py runs it under mpiexec."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from aiohops import solve_sync
from aiohops.evaluators import Command, Futures, Processes, Threads
from tests.evaluators.conformance import (
    CHECKS,
    FUNCTION_CHECKS,
    variables_arrive_in_the_users_units,
)
from tests.evaluators.misbehaving import Simulation

BACK_ENDS = {
    "coroutine": lambda simulation, pool: simulation.coroutine,
    "threads": lambda simulation, pool: Threads(simulation),
    "processes": lambda simulation, pool: Processes(simulation),
    "futures": Futures,
    "command": lambda simulation, pool: Command(simulation.program(), nonlinear=True),
}


@pytest.mark.parametrize(
    ("back_end", "check"),
    [
        (back_end, check)
        for back_end in BACK_ENDS
        for check in CHECKS + FUNCTION_CHECKS * (back_end != "command")
    ],
)
async def test_conformance(back_end, check, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("work"))
    with ThreadPoolExecutor(2) as pool:
        try:
            await check(BACK_ENDS[back_end](Simulation(tmp_path), pool), tmp_path)
        finally:
            (tmp_path / "release").touch()


@pytest.mark.filterwarnings("ignore")
def test_names_and_residuals_on_a_dask_cluster(tmp_path, tmp_path_factory):
    from distributed import Client, LocalCluster

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    place["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **place) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for check in variables_arrive_in_the_users_units, *FUNCTION_CHECKS:
            folder = tmp_path_factory.mktemp("simulation")
            asyncio.run(check(Futures(Simulation(folder), client), folder))
        wrapping = Futures(lambda x: asyncio.sleep(0, x[0]), client)
        assert solve_sync(wrapping, [4], max_evals=1).fun == 4
