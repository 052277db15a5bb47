"""The watchdog, and systems that lack some calls. Those are simulated, by hiding the names."""

import ast
import os
import select
import signal
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from aiohops.evaluators import Command, Processes
from aiohops.operating_system import ExitPoller
from tests.engine.scripted import asking, run
from tests.evaluators.misbehaving import ENVIRONMENT, ROOT, is_running, script, until
from tests.parameter_files import linked

LINUX_ONLY = ["pidfd_open", "memfd_create", "sched_getaffinity"]
POSIX_ONLY = {
    "os": [
        *LINUX_ONLY,
        *["fork", "getpgid", "getsid", "killpg", "register_at_fork", "sched_yield", "O_NONBLOCK"],
        *["fchmod", "fdatasync", "getuid", "O_DIRECTORY", "pread", "pwrite", "setsid", "statvfs"],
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


KILLED_AT_A_START = """
import os, subprocess, sys, aiohops

class Popen(subprocess.Popen):
    def __init__(self, words, **options):
        super().__init__(words, **options)
        if words[0].endswith("sim"):
            print(self.pid, flush=True)
            os.kill(os.getpid(), 9)

subprocess.Popen = Popen
aiohops.solve_sync(aiohops.evaluators.Command("./sim"), [0], citizens=[aiohops.citizens.GSS()])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who holds a descriptor")
async def test_nor_does_a_program_whose_number_the_host_never_learnt(tmp_path):
    script(tmp_path / "sim", "exec sleep 1000 < /dev/null")
    words = [sys.executable, "-c", KILLED_AT_A_START]
    with subprocess.Popen(words, stdout=subprocess.PIPE, cwd=tmp_path, env=ENVIRONMENT) as host:
        program = int(host.stdout.readline())
    await until(lambda: not is_running(program))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has process descriptors")
def test_an_exit_is_awaited_without_polling_in_a_python_built_for_old_kernels(monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    with closing(ExitPoller()) as poller:
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
            handle = poller.add(process.pid)
            assert (poller.ended(), os.get_inheritable(handle)) == ([], False)
        assert poller.ended() == [handle]
        poller.remove(handle)
        with pytest.raises(ProcessLookupError):
            poller.add(process.pid)


async def test_programs_and_processes_need_nothing_that_only_linux_has(tmp_path, monkeypatch):
    for name in LINUX_ONLY:
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.delattr(select, "epoll", raising=False)
    monkeypatch.chdir(tmp_path)
    for evaluator in Command(script(tmp_path / "sim", 'echo 1 3 > "$2"')), Processes(sum):
        assert (await run(evaluator, asking(3))).fun == 3


# Other packages find out about their system in other ways, so they are imported first.
WITHOUT_POSIX = f"""
import concurrent.futures.thread, os, sys
import anyio._backends._asyncio, cloudpickle, psutil, scipy.optimize, threadpoolctl
for module, names in {POSIX_ONLY}.items():
    for name in names:
        vars(__import__(module)).pop(name, None)
os.process_cpu_count = os.cpu_count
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
for keyword in "cache", "journal":
    calls, options = [], {{"citizens": [aiohops.citizens.GSS()], "tol": 0.1, keyword: keyword}}
    for _ in "12":
        result = aiohops.solve_sync(lambda x: calls.append(x[0]) or x @ x, [1], **options)
    print(result.fun, len(calls) - len(set(calls)))
sys.exit(aiohops.cli.main([sys.argv[1], "--max-evals", "3"]))
"""


def test_without_posix_each_evaluator_works_or_says_why_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [sys.executable, "-c", WITHOUT_POSIX, linked("def f(x): return sum(x)")]
    lines = subprocess.check_output(words, env=ENVIRONMENT, text=True).splitlines()
    assert lines[:3] == ["3"] * 3
    assert "use WSL" in lines[3]
    assert "ProcessPoolExecutor" in lines[4]
    assert lines[5:7] == ["0.0 0"] * 2  # the cache and the journal spare the second run


def test_no_other_module_uses_what_a_system_may_lack():
    forbidden = {f"{module}.{name}" for module, names in POSIX_ONLY.items() for name in names}
    forbidden |= {"fcntl", "grp", "msvcrt", "pty", "pwd", "resource", "termios"}
    uses = set()
    for path in set(ROOT.glob("aiohops/**/*.py")) - set(ROOT.glob("aiohops/operating_system/*")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute | ast.alias):
                uses.add(ast.unparse(node))
            elif isinstance(node, ast.ImportFrom):
                uses |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    assert {"os.close", "math", "contextlib.suppress"} <= uses
    assert not uses & forbidden
