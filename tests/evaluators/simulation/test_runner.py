import json
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

from aiohops import Outcome, Status, solve_file
from tests.shell import ROOT, run
from tests.studies import COMMAND, LIMITED, OUTPUTS, folders, study, write

IN_LOG = OUTPUTS.replace("{", '{ file = "case/log",')


async def first(**parts):
    return (await solve_file(study(**parts), max_evals=1)).history[0]


async def test_limits_formulas_and_a_linear_constraint():
    outputs = f'{LIMITED}\ngap = {{ expression = "sum - 2 * x", at_least = -9, at_most = 9 }}'
    linear = "[[linear]]\nterms = { x = 1 }\nat_most = 0.25"
    result = await solve_file(study(outputs=outputs, run="tol = 1e-4", more=linear), max_evals=40)
    assert result.params == pytest.approx({"x": 0.25, "y": 1.75}, abs=1e-3)
    assert result.best.info["outputs"] == pytest.approx(
        {"f": 0.625, "sum": 2, "gap": 1.5}, abs=1e-2
    )
    assert result.best.values.ineq_names == ("sum", "gap at_least", "gap at_most")
    assert folders() == sorted(point.tag for point in result.history)


async def test_goals_of_either_direction_and_of_none():
    most = 'sum = { after = "sum =", goal = "maximize" }'
    assert (await solve_file(study(outputs=most), max_evals=30)).fun == 10
    result = await solve_file(study(outputs=f"{most}\n{OUTPUTS}", run=""), max_evals=15, fresh=True)
    front = [[*point.info["outputs"].values()] for point in result.pareto]
    assert len(front) > 1
    assert sorted(front) == sorted(front, key=lambda pair: pair[1])
    study(outputs='sum = { after = "sum =", equals = 3 }', run="")
    result = await solve_file("study.toml", fresh=True)
    assert (result.status, sum(result.x)) == (Status.FEASIBLE, pytest.approx(3))


async def test_each_reader():
    command = """echo '{"a": {"b": [1, 5]}}' > out.json; printf 't;v\\n0;1,5\\n1;0,5\\n'"""
    outputs = """
        item = { file = "out.json", key = "a.b.1", goal = "minimize" }
        mean = { file = "out.json", key = "a.b", reduce = "mean" }
        whole = { column = "V" }
        word = { pattern = '^1;(.*)', decimal = "," }
    """ + "".join(
        f'{n}_v = {{ column = 2, reduce = "{n}" }}\n' for n in ("min", "max", "mean", "last")
    )
    found = (await first(command=command, outputs=outputs)).info["outputs"]
    assert [*found.values()] == [5, 3, [1.5, 0.5], 0.5, 0.5, 1.5, 1, 0.5]


async def test_known_points_by_their_outputs():
    run = "known = [[{ x = 1, y = 1 }, { f = -1, sum = 2 }]]"
    result = await solve_file(study(outputs=LIMITED, run=run), max_evals=2)
    assert (result.fun, result.ineq.tolist()) == (-1, [0])


@pytest.mark.parametrize(
    ("parts", "outcome", "message"),
    [
        (
            {"command": "echo f = NaN"},
            "failed",
            "'f' cannot be read from standard output in study.runs/1",
        ),
        ({"command": "echo nothing"}, "failed", 'the text "f =" does not occur'),
        (
            {"command": "echo f = 1; echo no licence >&2; exit 3"},
            "crashed",
            'status 3 in study.runs/1: its standard error ends with "no licence"',
        ),
        ({"command": "kill -9 $$"}, "crashed", "SIGKILL"),
        ({"outputs": IN_LOG}, "crashed", "'f' cannot be read from case/log in study.runs/1"),
        (
            {"outputs": IN_LOG, "command": "mkdir case; mkfifo case/log"},
            "crashed",
            "no ordinary file",
        ),
        (
            {"simulation": 'expect = { text = "converged" }'},
            "failed",
            '"converged" is not in standard',
        ),
        ({"simulation": 'expect = { file = "deck.in", text = "x" }'}, "crashed", "not rewritten"),
        ({"simulation": 'expect = { file = "a", text = "f" }'}, "crashed", "did not write"),
        ({"deck": '{{ y }}\n{{ "%3.1f" % (x + 10) }}'}, "failed", "deck.in:2:"),
        (
            {"outputs": f'{OUTPUTS}\ng = {{ expression = "1 / x" }}'},
            "failed",
            "'g' cannot be computed in study.runs/1",
        ),
        (
            {"command": "echo '{\"a\": [1]}'", "outputs": 'f = { key = "a", goal = "minimize" }'},
            "failed",
            "add reduce",
        ),
    ],
)
async def test_a_failure_names_the_output_the_file_and_the_folder(parts, outcome, message):
    point = await first(**parts)
    assert (point.outcome.value, point.info) == (outcome, {"folder": "study.runs/1"})
    assert message in point.message


@pytest.mark.parametrize("copied", ["case", "case/log", "."])
async def test_a_stale_result_is_never_read(copied):
    write("case/log", "f = 1\n"), write("case/mesh", "")
    parts = {"outputs": IN_LOG, "simulation": f'copy = ["{copied}"]'}
    assert "the stale one" in (await first(command="true", **parts)).message
    assert (
        "does not occur"
        in (await first(command="mkdir -p case; date >> case/log", **parts)).message
    )


async def test_a_template_is_read_only_once_it_has_been_rewritten():
    parts = {"deck": "f = {{ x + y }}", "outputs": OUTPUTS.replace("{", '{ file = "deck.in",')}
    assert "was not rewritten" in (await first(command="true", **parts)).message
    assert (await first(command="echo f = 4 > deck.in", **parts)).fun == 4


async def test_what_a_work_folder_holds():
    write("case/system/in put", "{{ x }} {{ TAG }} {{ WORKER }}", 0o444)
    write("case/table", "{{ x }}", 0o444), write("../common/big", "mesh"), write("a.dat", "")
    write("go.sh.template", "#!/bin/sh\necho f = {{ y }}; echo $0 >&2; echo >> case/linked", 0o555)
    os.symlink("table", "case/linked"), os.mkdir("case/empty")
    point = await first(
        command="./go.sh",
        templates='["case/system/in put", "go.sh.template"]',
        simulation='copy = ["case", "*.dat"]\nlink = ["../common"]',
    )
    folder = Path(point.info["folder"])
    texts = {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}
    assert texts.pop("go.sh").startswith("#!/bin/sh\necho f = 0.0;")
    assert texts == {
        "case/system/in put": "0.0 1 0",
        "case/table": "{{ x }}",
        "case/linked": "{{ x }}\n",
        "a.dat": "",
        "stdout.txt": "f = 0.0\n",
        "stderr.txt": "./go.sh\n",
    }
    assert (folder / "common").is_symlink()
    assert (folder / "common/big").samefile("../common/big")
    assert (folder / "case/empty").is_dir()
    assert (folder / "case/table").stat().st_mode & 0o200
    assert Path("case/table").read_text() == "{{ x }}"


async def test_copying_everything_leaves_out_the_studys_own_files():
    study(simulation='copy = ["."]')
    for budget in 1, 2:
        await solve_file("study.toml", max_evals=budget)
    assert sorted(os.listdir("study.runs/2")) == ["bowl.awk", "deck.in", "stderr.txt", "stdout.txt"]


async def test_an_input_that_changes_during_a_run_ends_it():
    write("big", "a" * 100_000)
    study(simulation='copy = ["big"]')
    result = await solve_file("study.toml", callback=lambda _: write("big", "b") and None)
    assert (result.status, result.nfev) == (Status.BROKEN, 1)
    assert "big was changed" in result.message


@pytest.mark.parametrize(
    "command",
    [
        "./sim",
        "sim",
        "bin/plain",
        "sh -e bin/plain",
        "env A=1 ./sim",
        "true && ./sim | cat",
        "echo 'echo f = 7' > old; chmod +x old; ./old",
        "cp deck.in bowl.awk; sim",
        "f() { ./sim; }; f",
        "{{ 'echo' }} f = 7",
    ],
)
async def test_a_program_beside_the_study_file_is_found(command):
    write("sim", "#!/bin/sh\necho f = 7", 0o755), write("bin/plain", "echo f = 7", 0o755)
    write("old", "echo f = 1", 0o755)
    assert (await first(command=command)).fun == 7
    assert (Path("old").read_text(), "END" in Path("bowl.awk").read_text()) == ("echo f = 1", True)


@pytest.mark.parametrize("rest", ["", " | cat"])
async def test_a_choice_stays_one_word_and_the_program_knows_its_folder(rest):
    write("sim.awk", 'BEGIN { print "f =", ARGC; print ARGV[1]; print ENVIRON["PWD"] }')
    variables = 'x = { choices = ["a b; rm x"] }\ny = { value = 1.5 }'
    point = await first(command="awk -f sim.awk {{ x }}" + rest, variables=variables, run="")
    _, word, folder = Path("study.runs/1/stdout.txt").read_text().splitlines()
    assert (point.fun, word, Path("study.runs/1").samefile(folder)) == (2, "a b; rm x", True)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor])
async def test_a_time_limit_stops_all_that_the_command_started(executor):
    study(command=f"test {{{{ TAG }}}} = 1 && {{ sleep 1000 & echo $! > pid; wait; }}; {COMMAND}")
    pool = executor and executor(1)
    result = await solve_file("study.toml", eval_timeout=0.5, max_evals=2, executor=pool)
    assert result.history[0].outcome is Outcome.TIMED_OUT
    pid = int(Path("study.runs/1/pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


async def test_on_a_pool_of_processes():
    study(outputs=LIMITED, deck="x = {{ x * 1 }}\ny = {{ y }}", simulation='keep = "best"', run="")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        result = await solve_file("study.toml", executor=pool, max_evals=8)
    assert ([point.ok for point in result.history], folders()) == ([True] * 8, [result.best.tag])


def test_under_mpi():

    if not shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"):
        pytest.skip("mpiexec is not installed")
    study(command=f"echo {{{{ WORKER }}}} >&2; {COMMAND}", run="max_evals = 12")
    write("study.jsonl", "an old record")
    words = ["env", f"PYTHONPATH={ROOT}", "mpiexec", "-n", "3", sys.executable, "-m", "aiohops"]
    result = json.loads(run(*words, "study.toml", "--mpi", "--json", "--fresh", cwd="."))
    assert (result["nfev"], result["outputs"]["f"] < 5, len(folders())) == (12, True, 12)
    assert {path.read_text() for path in Path().glob("study.runs/*/stderr.txt")} == {"0\n", "1\n"}
    assert [path.name for path in Path().glob("study.old.*")] == ["study.old.1"]
