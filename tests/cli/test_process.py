"""What needs a process of its own: signals, pipes, terminals and MPI."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from aiohops import __version__
from aiohops.api.history_file import load_history
from tests.parameter_files import BOWL, linked, params, script
from tests.studies import study

AIOHOPS = [sys.executable, "-m", "aiohops"]
SCRIPTS = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
SOLUTION = '"Solution File" string "solution"'
# Both answer at the start, and then hang once they have said so.
PROGRAM = BOWL.replace(
    "awk", "[ $3 = 1 ] || { echo $$ > pid; mv pid hangs; exec sleep 1000; }\nawk"
)
FUNCTION = """
import time
def f(x):
    if x.any():
        open("hangs", "w").close()
        time.sleep(1000)
    return 8
"""
# A signal to another thread leaves the loop asleep, just like one that lands as it falls asleep.
SIGNAL_TO_ANOTHER_THREAD = """
import glob, signal, sys, threading, time
from aiohops.cli import main

def is_asleep():
    frame = sys._current_frames()[threading.main_thread().ident]
    return frame.f_code.co_name == "select" and frame.f_locals["timeout"] != 0

def interrupt():
    while not (glob.glob("**/hangs", recursive=True) and is_asleep()):
        time.sleep(0.01)
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)

threading.Thread(target=interrupt, daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def started(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(words, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_hang(process):
    while not Path("hangs").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def mpiexec(ranks):
    return [shutil.which("mpiexec", path=SCRIPTS), "-n", str(ranks)]


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_version_and_help_import_nothing_heavy(flag):
    words = [sys.executable, "-X", "importtime", *AIOHOPS[1:], flag]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert (f"aiohops {__version__}" if flag == "--version" else "--max-evals") in done.stdout
    assert not [name for name in ("numpy", "asyncio", "rich") if name in done.stderr]


@pytest.mark.parametrize(
    ("number", "in_thread"),
    [(signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGINT, False)],
)
def test_a_signal_prints_and_saves_the_best_point(number, in_thread):
    path = linked(FUNCTION, mediator=SOLUTION) if in_thread else params(mediator=SOLUTION)
    script("bowl", PROGRAM)
    with started(*AIOHOPS, path) as process:
        wait_for_hang(process)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, err, "F= 8.000e+00" in out) == (128 + number, "", True)
    assert Path("solution").read_text().startswith("f=[  8.0")
    assert in_thread or not psutil.pid_exists(int(Path("hangs").read_text()))
    assert not list(Path().glob("*put.*"))


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize("is_study", [False, True])
def test_a_signal_is_heeded_although_it_does_not_wake_the_loop(command, is_study):
    hanging = FUNCTION.replace("x.any()", "True")
    path = study(command="touch hangs; sleep 1000") if is_study else linked(hanging)
    with started(sys.executable, "-c", SIGNAL_TO_ANOTHER_THREAD, command, path) as process:
        _, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (130, False)


def test_insisting_ends_even_a_coroutine_that_hogs_the_loop():
    with started(
        *AIOHOPS, linked(FUNCTION.replace("def", "async def"), mediator=SOLUTION)
    ) as process:
        wait_for_hang(process)
        while not Path("solution").exists() and process.poll() is None:
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(3)
        out, err = process.communicate()
    assert ("F= 8.000e+00" in out, "Traceback" in err) == (True, False)


def test_a_reader_that_leaves_stops_the_run_in_good_order():
    source = "import itertools\nn = itertools.count()\ndef f(x): return -next(n)"
    path = linked(source, mediator=f'{SOLUTION}\n"Display" int 3')
    with started(*AIOHOPS, path) as process:
        next(line for line in process.stdout if "Evaluated" in line)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)
    assert Path("solution").exists()


def test_a_terminal_gets_live_progress():
    near, far = pty.openpty()
    environment = {"PATH": SCRIPTS, "TERM": "xterm", "NO_COLOR": "1"}
    seen = b""
    with started(*AIOHOPS, linked(FUNCTION), stdout=far, env=environment) as process:
        os.close(far)
        # The clock runs though no evaluation ends. A loaded machine may skip any given second.
        while not re.search(rb"\d:\d\d:(?!00)\d\d", seen):
            seen += os.read(near, 4096)
        wait_for_hang(process)
        process.terminate()
        with suppress(OSError):
            while chunk := os.read(near, 4096):
                seen += chunk
    os.close(near)
    assert seen.rindex(b"\x1b[?25l") < seen.rindex(b"\x1b[?25h") < seen.index(b"F= 8.000e+00")


def test_mpi_honours_number_processors_and_speaks_once():
    path = params(
        mediator=f'{SOLUTION}\n"Number Processors" int 3\n"Number Threads" int 2\n"A" int 1'
    )
    program = shutil.which("HOPSPACK_main_mpi", path=SCRIPTS)
    with started(*mpiexec(4), program, path, "--json", "--history", "h") as process:
        out, err = process.communicate()
    assert (process.returncode, json.loads(out)["fun"], err.count("warning")) == (0, 3, 1)
    assert {point.worker for point in load_history("h")} == {0, 1}
    assert len(Path("solution").read_text().splitlines()) == 1


def test_mpi_tells_a_mistake_once():
    with started(*mpiexec(2), *AIOHOPS, "--mpi", params('"Scaling" vector 1 1')) as process:
        _, err = process.communicate()
    assert (process.returncode, err.count("error"), "Traceback" in err) == (2, 1, False)


def test_mpi_saves_the_best_point_on_a_signal():
    path = params(mediator=SOLUTION)
    script("bowl", PROGRAM)
    with started(*mpiexec(2), *AIOHOPS, "--mpi", path) as process:
        wait_for_hang(process)
        process.terminate()
        out, _ = process.communicate(timeout=60)
    assert out.count("F= 8.000e+00") == len(Path("solution").read_text().splitlines()) == 1
