"""The watchdog, and systems that lack some calls. Those are simulated, by hiding the names."""

import ast
import os
import signal
import subprocess
import sys

import psutil
import pytest

from aiohops.evaluators import Command, Processes
from tests.engine.scripted import asking, run
from tests.evaluators.simulation import ENVIRONMENT, ROOT, is_running, script, until
from tests.parameter_files import linked

LINUX_ONLY = ["pidfd_open", "memfd_create", "sched_getaffinity"]
POSIX_ONLY = {
    "os": [
        *LINUX_ONLY,
        *["fork", "getpgid", "getsid", "killpg", "register_at_fork", "sched_yield", "O_NONBLOCK"],
        "pwrite",
    ],
    "signal": ["SIGHUP", "SIGKILL", "SIGPIPE"],
    "select": ["epoll", "poll"],
    "asyncio": ["open_unix_connection"],
}

# Two runs start seven processes that will not end by themselves. The script needs no guard.
HOST = """
import asyncio, ctypes, os, subprocess, sys, time, aiohops
from aiohops.evaluators import Command, Processes

def keep_the_gil(x):
    subprocess.Popen(["./sim"])
    print(os.getpid(), file=open("pids", "a"), flush=True)
    ctypes.PyDLL(None).sleep(1000)

async def main():
    team = [aiohops.citizens.GSS()]
    evaluators = Command("./sim"), Processes(keep_the_gil)
    runs = asyncio.gather(*(aiohops.solve(e, [0], citizens=team, workers=1) for e in evaluators))
    while len(open("pids").readlines()) < 7:
        await asyncio.sleep(0.01)
    if not os.fork():  # as multiprocessing would: it has a copy of every descriptor
        os.setsid()
        print(os.getpid(), flush=True)
        time.sleep(100)
    await runs

asyncio.run(main())
"""
STUBBORN = """
(trap '' TERM; exec sleep 1000) & echo $! >> pids
bash -c 'set -m; sleep 1000 & echo $! >> pids'
trap 'touch warned; exit' TERM
echo $$ >> pids
wait
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
async def test_nothing_outlives_a_host_that_is_killed(number, tmp_path):
    script(tmp_path / "sim", STUBBORN)
    (tmp_path / "pids").touch()
    options = {"cwd": tmp_path, "env": ENVIRONMENT, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", HOST], stdout=subprocess.PIPE, **options) as host:
        fork = int(host.stdout.readline())
        children = {child.pid for child in psutil.Process(host.pid).children()} - {fork}
        os.killpg(host.pid, number)
    try:
        doomed = [*children, *(tmp_path / "pids").read_text().split()]
        await until(lambda: not any(map(is_running, doomed)))
    finally:
        os.kill(fork, signal.SIGKILL)
    assert (tmp_path / "warned").exists()


async def test_programs_and_processes_need_nothing_that_only_linux_has(tmp_path, monkeypatch):
    for name in LINUX_ONLY:
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.chdir(tmp_path)
    for evaluator in Command(script(tmp_path / "sim", 'echo 1 3 > "$2"')), Processes(sum):
        assert (await run(evaluator, asking(3))).fun == 3


# Other packages find out about their system in other ways, so they are imported first.
WITHOUT_POSIX = f"""
import concurrent.futures.thread, sys
import anyio._backends._asyncio, cloudpickle, filelock, psutil, scipy.optimize, threadpoolctl
for module, names in {POSIX_ONLY}.items():
    for name in names:
        vars(__import__(module)).pop(name, None)
sys.modules["fcntl"] = sys.modules["resource"] = None

import aiohops, aiohops.cli
from aiohops.evaluators import Command, Futures, Processes

async def coroutine(x):
    return sum(x)

pool = concurrent.futures.ThreadPoolExecutor()
for fun in coroutine, sum, Futures(sum, pool), Command("./sim"), Processes(sum):
    try:
        print(aiohops.solve_sync(fun, [0], max_evals=3).nfev)
    except ValueError as error:
        print(error)
sys.exit(aiohops.cli.main([sys.argv[1], "--max-evals", "3"]))
"""


def test_without_posix_each_evaluator_works_or_says_why_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [sys.executable, "-c", WITHOUT_POSIX, linked("def f(x): return sum(x)")]
    lines = subprocess.check_output(words, env=ENVIRONMENT, text=True).splitlines()
    assert lines[:3] == ["3"] * 3
    assert "use WSL" in lines[3]
    assert "ProcessPoolExecutor" in lines[4]


def test_no_other_module_uses_what_a_system_may_lack():
    forbidden = {f"{module}.{name}" for module, names in POSIX_ONLY.items() for name in names}
    paths = [*ROOT.glob("aiohops/evaluators/**/*.py"), ROOT / "aiohops/cli/signals.py"]
    uses = {
        ast.unparse(node)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
    }
    assert "os.close" in uses
    assert not uses & forbidden
