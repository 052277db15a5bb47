"""Studies whose processes really die, or really run out of room."""

import asyncio
import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from aiohops import Status, load_history, solve_file, solve_sync
from aiohops.citizens import GSS
from tests.api.journal.studies import records, under_way
from tests.cli.test_process import AIOHOPS, mpiexec, started, wait_for_hang
from tests.parameter_files import BOWL, params, script
from tests.shell import ROOT

# Notes its tag. With the tag 5 it hangs.
PROGRAM = BOWL.replace("awk", "echo $3 >> tags; [ $3 != 5 ] || { touch hangs; sleep 1000; }\nawk")
FORKS = """
import os, signal, sys, aiohops
def fun(x):
    if os.fork():
        os.kill(os.getpid(), signal.SIGKILL)
    sys.stdin.read()
    os._exit(0)
aiohops.solve_sync(fun, [1], journal="journal")
"""
CRAMPED = """
import resource, aiohops
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
result = aiohops.solve_sync(sum, [1], journal="journal", citizens=[aiohops.citizens.GSS()])
print(result.status.name, result.fun, result.message)
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("ranks", [0, 3])
def test_the_command_line_carries_on_after_a_kill_and_solve_file_agrees(ranks):
    path = params()
    script("bowl", PROGRAM)
    command = [*mpiexec(ranks), *AIOHOPS, "--mpi"] if ranks else AIOHOPS
    command = [*command, path, "--journal", "journal", "--max-evals", "12", "--json"]
    with started(*command) as process:
        wait_for_hang(process)
        for each in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    before, lost = list(load_history("journal")), under_way(records(Path("journal")))
    assert 5 in [trial["tag"] for trial in lost]

    answer = json.loads(subprocess.check_output(command))
    history, tags = load_history("journal"), Path("tags").read_text().split()
    assert (answer["nfev"], history[: len(before)]) == (12, before)
    assert all(trial["x"] in [point.x.tolist() for point in history] for trial in lost)
    assert len({point.x.tobytes() for point in history}) == 12
    assert len(set(tags)) == len(tags)
    assert {point.tag for point in history} <= {*map(int, tags)}

    again = asyncio.run(solve_file(path, journal="journal", max_evals=12))
    assert (again.status, again.x.tolist()) == (Status.MAX_EVALS, answer["x"])
    assert Path("tags").read_text().split() == tags


def test_a_fork_that_outlives_the_writer_holds_nobody_up():
    with subprocess.Popen([sys.executable, "-c", FORKS], stdin=subprocess.PIPE) as writer:
        assert writer.wait() < 0
        assert solve_sync(sum, [1], journal="journal", max_evals=1).history[0].tag == 2


def test_a_limit_on_the_size_of_files_ends_the_run_with_its_best_point():
    status, fun, message = subprocess.check_output(
        [sys.executable, "-B", "-c", CRAMPED], text=True
    ).split(maxsplit=2)
    before = list(load_history("journal"))
    assert (status, "journal could not be written" in message) == ("BROKEN", True)
    assert float(fun) <= min(point.fun for point in before) < 1
    later = solve_sync(sum, [1], journal="journal", citizens=[GSS()], max_evals=len(before) + 3)
    assert (later.history[:-3], later.status) == (before, Status.MAX_EVALS)


def test_kills_at_random_moments_lose_and_repeat_nothing():
    subprocess.run([sys.executable, "-m", "tests.benchmarks.kills", "1"], cwd=ROOT, check=True)
