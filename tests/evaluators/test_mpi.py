import pickle
import subprocess
import sys

import pytest

from aiohops.evaluators import MPI
from tests.evaluators.simulation import ENVIRONMENT, MPIEXEC


def test_every_check_holds_on_every_rank(tmp_path):
    words = [MPIEXEC, "-n", "3", sys.executable, "-m", "tests.evaluators.mpi_job"]
    environment = {**ENVIRONMENT, "MPIEXEC_TIMEOUT": "110"}
    job = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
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
