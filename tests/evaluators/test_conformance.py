"""The suite of conformance.py on one machine. test_mpi.py runs it under mpiexec."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from aiohops.evaluators import Command, Futures, Processes, Threads
from tests.evaluators.conformance import CHECKS
from tests.evaluators.simulation import Simulation

BACK_ENDS = {
    "coroutine": lambda simulation, pool: simulation.coroutine,
    "threads": lambda simulation, pool: Threads(simulation),
    "processes": lambda simulation, pool: Processes(simulation),
    "futures": Futures,
    "command": lambda simulation, pool: Command(simulation.program(), nonlinear=True),
}


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("back_end", BACK_ENDS)
async def test_conformance(back_end, check, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("work"))
    with ThreadPoolExecutor(2) as pool:
        try:
            await check(BACK_ENDS[back_end](Simulation(tmp_path), pool), tmp_path)
        finally:
            (tmp_path / "release").touch()
