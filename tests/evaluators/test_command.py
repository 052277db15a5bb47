import asyncio
import os
import re
import resource
import shlex
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest

from aiohops import Outcome, Status
from aiohops.citizens import GSS, Trial
from aiohops.engine.evaluator import Job
from aiohops.evaluators import MPI, Command
from aiohops.evaluators.constrained import Constrained
from tests.engine.scripted import asking, run
from tests.evaluators.misbehaving import is_running, script, until

ECHO = 'printf "1\\n%s\\n" "$(sed -n 3p "$1")" > "$2"'
AWKWARD = 'it\'s a "dir"; touch $(echo oops) é'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture
def sim(tmp_path):
    return lambda body: script(tmp_path / "sim", body)


async def once(command, x=7, **keywords):
    return (await run(command, asking(x), **keywords)).history[0]


async def test_the_protocol_and_the_saved_files(sim):
    settings = {"input_prefix": "in", "output_prefix": Path("out"), "file_precision": 3}
    command = Command(sim(f'echo "$@" >> calls; {ECHO}'), save_io_files=True, **settings)
    assert (await run(command, asking(1 / 3, 2))).fun == 0.3333
    assert Path("calls").read_text() == "in.1_F out.1_F 1 F\nin.2_F out.2_F 2 F\n"
    assert Path("in.1_F").read_text() == "F\n1\n3.333e-01\n"
    assert sorted(os.listdir()) == ["calls", "in.1_F", "in.2_F", "out.1_F", "out.2_F"]


@pytest.mark.parametrize(("nonlinear", "requests"), [(True, "FC C FC"), (False, "F F F")])
async def test_requests(nonlinear, requests, sim):
    async def citizen(port):
        for x in 1, 2, 3:
            assert (await port.evaluate(Trial(np.array([x]), None, x == 2))).ineq == [5]

    body = 'echo $4 >> calls; { [ $4 = C ] || echo 1 0; echo 0 1 5; } > "$2"'
    await run(Command(sim(body), nonlinear=nonlinear), citizen)
    assert Path("calls").read_text().split() == requests.split()


async def test_debugging_logs_each_call(sim, caplog):
    await once(Command(sim(f"echo chatter; {ECHO}")))
    assert not caplog.text
    await once(Command(sim(f"echo chatter; {ECHO}"), debug_eval_worker=True))
    assert re.search(r"input\.1_F.*sent: .F.*printed: .chatter.*received: .1", caplog.text, re.S)


@pytest.mark.parametrize(
    "command",
    [
        "sim",
        "./sim",
        "'./sim' ",
        "sh sim.sh",
        "A=1 sim",
        "./sim 2>&1",
        "cd . && sim",
        ["sh", Path("sim.sh")],
        Path("sim"),
    ],
)
@pytest.mark.parametrize("folder", [".", ".."])
async def test_a_program_is_found_here_or_beside(command, folder):
    script(Path(folder, "sim"), ECHO)
    Path(folder, "sim.sh").write_text(ECHO)
    assert (await once(Command(command, beside=".."))).fun == 7


async def test_path_comes_first_and_beside_last(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    for value, folder in enumerate(["..", ".", "../bin"]):
        script(Path(folder, "sim"), f'echo 1 {value} > "$2"')
        assert (await once(Command("sim", beside=".."))).fun == value


async def test_a_script_without_a_first_line_is_for_the_shell(sim):
    sim("").write_text(ECHO)
    assert (await once(Command("../sim"))).fun == 7


@pytest.mark.parametrize(
    "form", [Path, str, lambda path: [path], shlex.quote, lambda path: f"A=1 {shlex.quote(path)}"]
)
async def test_paths_and_prefixes_stay_text(form):
    Path(AWKWARD).mkdir()
    program = str(script(Path(AWKWARD, "my sim"), ECHO))
    command = Command(form(program), input_prefix=f"{AWKWARD}/a;b", output_prefix=AWKWARD)
    assert (await once(command)).fun == 7
    assert (os.listdir(), os.listdir(AWKWARD)) == ([AWKWARD], ["my sim"])


@pytest.mark.parametrize(
    ("command", "why"),
    [
        ("./absent", "not found in"),
        ("absent --fast > log", "not found on PATH"),
        ("./plain", "chmod"),
        ("..", "is a folder"),
        (" ", "empty"),
        ([], "empty"),
        ("it's", "no shell command"),
        ("./windows", "Windows line ends"),
        ("./foreign", "needs the interpreter"),
    ],
)
async def test_what_cannot_start_is_refused(command, why):
    Path("plain").write_text(ECHO)
    script(Path("windows"), "").write_bytes(b"#!/bin/sh\r\n")
    script(Path("foreign"), "").write_text("#!/no/such/python\n")
    with pytest.raises(ValueError, match=why):
        await once(Command(command))


async def test_a_prefix_in_a_missing_folder_is_refused():
    with pytest.raises(ValueError, match=r"output_prefix .* does not exist"):
        await once(Command("true", output_prefix="absent/out"))


@pytest.mark.parametrize(
    ("body", "outcome", "message"),
    [
        (f"{ECHO}; echo oh no >&2; exit 3", "CRASHED", "status 3; its stderr ends with: oh no$"),
        ("kill -SEGV $$", "CRASHED", "killed by SIGSEGV"),
        ("printf '\\033[2J' >&2", "CRASHED", r"no output file.*: \?\[2J"),
        (': > "$2"', "CRASHED", "empty"),
        ('mkfifo "$2"', "CRASHED", "empty"),
        ('echo 2 1 > "$2"', "CRASHED", "1 of 2 objective"),
        ('echo "the mesh is tangled" > "$2"', "FAILED", "^the mesh is tangled$"),
    ],
)
async def test_a_failure_says_what_happened(body, outcome, message, sim):
    point = await once(Command(sim(body)))
    assert point.outcome.name == outcome
    assert re.search(message, point.message)
    assert not os.listdir()


async def test_floods_are_met_in_bounded_memory(sim):
    huge = shlex.join([sys.executable, "-c", "import sys; open(sys.argv[1], 'w').truncate(2**33)"])
    command = Command(sim(f'yes | head -c 50000000 >&2; echo the end >&2; {huge} "$2"'))
    tracemalloc.start()
    try:
        point, peak = await once(command), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert re.search(r"larger than the limit.*the end$", point.message, re.S)
    assert peak < 20e6


async def test_an_input_file_that_cannot_be_written_ends_the_run_with_the_best_point(sim):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(progress):
        resource.setrlimit(resource.RLIMIT_FSIZE, (5, limits[1]))

    try:
        result = await run(Command(sim(ECHO)), asking(2, 1), callback=fill_the_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.status, result.fun, os.listdir()) == (Status.BROKEN, 2, [])


async def test_stale_files_are_neither_read_nor_touched(sim):
    stale = {"output.1_F": "1 -1", "input.2_F": "old", ".output.4.lock": ""}
    for name, text in stale.items():
        Path(name).write_text(text)
    assert "no output file" in (await once(Command(sim("")))).message
    assert {name: Path(name).read_text() for name in os.listdir()} == stale


def test_a_free_tag_is_one_that_no_file_bears():
    for name in "in.1_F", "out.2_FC", "in.3_C", ".out.4.lock", "input.5_F", "out.6_F":
        Path(name).touch()
    command = Command("true", input_prefix="in", output_prefix="out")
    for evaluator in command, MPI(command), Constrained(command, []):
        assert [evaluator.free_tag(tag) for tag in (1, 5, 6)] == [5, 5, 7]


@pytest.mark.parametrize(("stale", "tags"), [("nothing", "3 1 2 4"), ("input.1_F", "3 4 2 5")])
async def test_a_program_gets_its_jobs_tag_if_that_is_free_and_never_one_twice(stale, tags, sim):
    Path(stale).touch()
    async with Command(sim(f"echo $3 >> tags; {ECHO}")).open(1) as evaluate:
        for tag in 3, 1, 2, 4:
            await evaluate(Job(np.zeros(1), tag, 0, False, None))
    assert Path("tags").read_text().split() == tags.split()


@pytest.mark.parametrize("second_prefix", ["input", "other"])
async def test_two_runs_share_a_folder(second_prefix, sim):
    program = sim(f'{ECHO}; rm "$1"; sleep 0.02')
    results = await asyncio.gather(
        run(Command(program), asking(*range(12)), workers=3),
        run(Command(program, input_prefix=second_prefix), asking(*range(20, 32)), workers=3),
    )
    assert all(point.fun == point.x[0] for result in results for point in result.history)
    assert not os.listdir()


FAMILY = f"""
sleep 100 & echo $! >> ../pids
(sleep 100 & echo $! >> ../pids)
(trap '' TERM; exec sleep 100) & echo $! >> ../pids
{shlex.quote(sys.executable)} -c "
import os, signal, time
os.setsid(); signal.signal(signal.SIGTERM, signal.SIG_IGN)
print(os.getpid(), flush=True); time.sleep(100)" >> ../pids &
trap 'touch ../warned; exit' TERM
echo $$ >> ../pids
wait
"""


@pytest.mark.parametrize("portably", [False, True])
async def test_a_stopped_program_loses_its_whole_tree(portably, sim, monkeypatch):
    if portably:
        monkeypatch.delattr("select.epoll", raising=False)
    (pids := Path("../pids")).touch()
    task = asyncio.create_task(once(Command(sim(FAMILY))))
    await until(lambda: len(pids.read_text().split()) == 5)
    task.cancel()
    await asyncio.wait([task])
    assert Path("../warned").exists()
    await until(lambda: not any(map(is_running, pids.read_text().split())))


async def test_many_programs_that_resist_are_all_killed_and_reaped(sim):
    command = Command(sim("trap '' TERM; touch ../began$3; sleep 100"))
    before = psutil.Process().children()
    task = asyncio.create_task(run(command, asking(*range(40)), workers=40))
    await until(lambda: len(list(Path("..").glob("began*"))) == 40)
    task.cancel()
    await asyncio.wait([task])
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    "leftover",
    [
        "sleep 1000 & echo $! > ../pid",
        "bash -c 'set -m; sleep 1000 & echo $! > ../pid'",  # in a process group of its own
        "bash -c 'set -m; sleep 1000 & echo $! > ../pid'; sleep 0.2",
    ],
)
async def test_a_grandchild_that_holds_the_pipe_delays_nothing_and_is_stopped(leftover, sim):
    point = await once(Command(sim(f"{leftover}; {ECHO}")))
    assert point.outcome is Outcome.OK
    assert not is_running(Path("../pid").read_text())


async def test_the_time_to_stop_a_leftover_does_not_count(sim):
    command = Command(sim(f"trap '' TERM; sleep 1000 & {ECHO}"))
    assert (await once(command, eval_timeout=0.35)).outcome is Outcome.OK


async def test_a_cancellation_at_any_step_leaves_nothing(sim):
    command, me = Command(sim("exec sleep 100")), psutil.Process()
    before = me.children(), me.num_fds()
    for steps in range(12):
        task = asyncio.create_task(once(command))
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()
        assert (me.children(), os.listdir()) == (before[0], [])
        assert me.num_fds() <= before[1]


async def test_a_citizen_that_cannot_treat_its_constraints_is_refused_before_it_runs(sim):
    with pytest.raises(ValueError, match="use NLC"):
        await run(Command(sim("touch ran"), nonlinear=True), GSS())
    assert not os.listdir()
