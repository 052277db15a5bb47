import pickle
import subprocess
import sys

import pytest

from aiohops.evaluators import MPI
from tests.evaluators.simulation import ENVIRONMENT, MPIEXEC, ROOT


def launch(*words, folder):
    words = [MPIEXEC, "-n", "3", sys.executable, *words]
    environment = {**ENVIRONMENT, "MPIEXEC_TIMEOUT": "110"}
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


def test_every_check_holds_on_every_rank(tmp_path):
    job = launch("-m", "tests.evaluators.mpi_job", folder=tmp_path)
    assert (job.returncode, job.stdout, job.stderr) == (0, "", "")
    for rank in range(3):
        verdicts = pickle.loads((tmp_path / f"verdicts {rank}").read_bytes())
        assert verdicts
        assert not (failed := [f"{name}: {why}" for name, why in verdicts.items() if why]), (
            "\n".join([f"rank {rank}", *failed])
        )


def test_making_the_evaluator_does_not_start_mpi():
    code = "import sys, aiohops; aiohops.evaluators.MPI(abs); print('mpi4py.MPI' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"False\n"


def test_what_is_no_communicator_is_refused():
    with pytest.raises(TypeError, match="mpi4py communicator"):
        MPI(abs, 4)


def test_the_example_finds_the_rates(tmp_path):
    job = launch(ROOT / "examples/mpi_job.py", folder=tmp_path)
    assert job.stdout.startswith("rates 1.30 and 0.40")
    assert job.stdout.count("\n") == 1


def test_a_rank_that_dies_ends_the_job(tmp_path):
    code = "import os, aiohops as a; a.solve_sync(a.evaluators.MPI(lambda x: os._exit(7)), [0])"
    job = launch("-c", code, folder=tmp_path)
    assert job.returncode
    assert "timed out" not in (job.stdout + job.stderr).lower()
