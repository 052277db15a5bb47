import pickle
import re
import subprocess
import sys

import pytest

from aiohops.evaluators import MPI
from tests.evaluators.misbehaving import ENVIRONMENT, MPIEXEC, ROOT, is_running, script, until


def launch(*words, folder, ranks=3):
    words = [MPIEXEC, "-n", str(ranks), sys.executable, *words]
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


async def test_a_rank_that_dies_ends_the_job_and_every_ranks_program(tmp_path):
    body = """
    [ $3 = 1 ] && { echo 1 0 > "$2"; exit; }
    echo $$ >> pids
    until [ $(wc -l < pids) = 2 ]; do sleep 0.01; done
    sleep 0.1; [ $3 = 2 ] && kill -9 $PPID
    exec sleep 1000
    """
    script(tmp_path / "sim", body)
    code = (
        "import aiohops as a; e = a.evaluators\n"
        "a.solve_sync(e.MPI(e.Command('./sim')), [0], citizens=[a.citizens.GSS()])"
    )
    job = launch("-c", code, folder=tmp_path)
    assert job.returncode
    assert "timed out" not in (job.stdout + job.stderr).lower()
    await until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())))


THREADS = """
import asyncio, concurrent.futures, sys, mpi4py, aiohops
mpi4py.rc.thread_level = sys.argv[1]
on_main = set()

def search():
    note = lambda progress: on_main.add(mpi4py.MPI.Is_thread_main())
    ranks, team = aiohops.evaluators.MPI(sum), [aiohops.citizens.GSS()]
    try:
        return aiohops.solve_sync(ranks, [0], citizens=team, max_evals=2, callback=note).nfev
    except ValueError as error:
        return error

async def under_a_loop():
    return search()

told = [concurrent.futures.ThreadPoolExecutor().submit(search).result(), search()]
told += asyncio.run(under_a_loop()), mpi4py.MPI.Is_thread_main(), on_main
if not mpi4py.MPI.COMM_WORLD.rank:
    print(*told, sep="|")
"""


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        ("multiple", r"2\|2\|True\|"),
        ("funneled", r"2\|[^|]*THREAD_FUNNELED[^|]*\|True\|\{True\}"),
        ("single", r"([^|]*THREAD_SINGLE[^|]*\|){2}True\|set\(\)"),
    ],
)
def test_the_thread_level_is_obeyed(level, expected, tmp_path):
    job = launch("-c", THREADS, level, folder=tmp_path, ranks=2)
    assert (job.returncode, job.stderr) == (0, "")
    assert re.match(rf"MPI must be started by the main thread[^|]*\|{expected}", job.stdout)
