import json
import re
import sys
from pathlib import Path

import pytest

from aiohops.api.history_file import load_history
from aiohops.cli import main_serial, main_threaded
from tests.parameter_files import linked, params, script

BOWL = "def f(x): return (x[0] - 1)**2 + (x[1] - 2)**2 + 3"
ROW = '"Inequality Matrix" matrix 1 2\n1 1\n"Inequality Upper" vector 1 9\n'
END = """\
Mediator best point found:
  Tag=1, x=[ 3.000e+00 -5.000e-01 ], State=EVL-F, ' Success: 1', F= 1.325e+01\x20
        , c_e=[ 3.500e+00 ], c_i=[ 1.500e+00 ]
  Linear constr infeasibility:   |c(x)|_2 = 0.000e+00  |c(x)|_inf = 0.000e+00
  Nonlinear constr infeas:       |c(x)|_2 = 3.500e+00  |c(x)|_inf = 3.500e+00
Total wall clock time since start: 00000000 secs

Evaluation breakdown:
  Number executed by workers =    1
  Number from cache          =    0
  Number from pending list   =    0
"""


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_end_is_laid_out_as_scripts_expect(cli):
    counts = '"Number Nonlinear Eqs" int 1\n"Number Nonlinear Ineqs" int 1\n'
    citizen = '"Type" string "GSS"\n"Penalty Parameter" double 1'
    done = cli(
        params(f'{counts}"Initial X" vector 2 3 -0.5', ROW, citizen=citizen), "--max-evals", 1
    )
    assert re.sub(r".{4}\.\d{3} secs", "00000000 secs", done.out).endswith(END)
    assert (done.status, done.err) == (0, "")


@pytest.mark.parametrize("level", range(6))
def test_each_display_level_adds_to_the_one_before(cli, level):
    marks = [
        ["Mediator best point found"],
        ['"Step Tolerance" double 0.01', "best 8  violation 0", "Evaluation breakdown"],
        ["Evaluated: Tag=2"],
        ["Trial from GSS: Tag=2"],
        ["Worker 0 had Tag=2", "Not evaluated"],
    ]
    out = cli(linked(BOWL, mediator=f'"Display" int {level}')).out
    for needed, texts in enumerate(marks, 1):
        assert [text in out for text in texts] == [level >= needed] * len(texts)
    assert bool(out) == bool(level)
    assert "\x1b" not in out


@pytest.mark.parametrize("level", range(3))
def test_the_other_sublists_have_their_own_display(cli, level):
    shown, quiet = f'"Display" int {level}', '"Display" int 0'
    out = cli(linked(BOWL, problem=shown, mediator=quiet)).out
    assert ("2 continuous" in out, "x2" in out) == (level >= 1, level >= 2)
    out = cli(linked(BOWL, linear=ROW + shown, mediator=quiet)).out
    assert ("Inequalities: 1" in out, "x <=  9.000e+00" in out) == (level >= 1, level >= 2)
    out = cli(linked(BOWL, citizen=f'"Type" string "GSS"\n{shown}', mediator=quiet)).out
    assert ("GSS: New best point: Tag=" in out, "Trial point: [" in out) == (level >= 1, level >= 2)


def test_precision(cli):
    assert "F= 3.000000e+00 " in cli(linked(BOWL, mediator='"Precision" int 6')).out


def test_json_is_all_that_is_printed(cli):
    source = "import os\ndef f(x): os.write(1, b'chatter'); return x[0]**2 + x[1]**2"
    done = cli(linked(source, problem='"Display" int 2'), "--json")
    result = strict_json(done.out)
    assert (result["x"], result["fun"], result["status"]) == ([0, 0], 0, "CONVERGED")
    assert done.err == "chatter" * result["nfev"]


def test_json_without_a_point(cli):
    done = cli(linked("def f(x): return None"), "--json", "--max-evals", 2)
    assert (done.status, strict_json(done.out)["fun"]) == (1, None)


@pytest.mark.parametrize(
    ("entry", "flags", "workers"),
    [(main_threaded, [], 3), (main_serial, [], 1), (main_threaded, ["--workers", 2], 2)],
)
def test_workers_and_the_history(cli, entry, flags, workers):
    cli(linked(BOWL, mediator='"Number Threads" int 4'), "--history", "h", *flags, entry=entry)
    assert len({point.worker for point in load_history("h")}) == workers


def test_seed(cli):
    def path(seed):
        cli(linked(BOWL), "--seed", seed, "--history", "h")
        return [point.x.tolist() for point in load_history("h")]

    assert path(1) == path(1) != path(2)


def test_auto_replaces_the_citizens(cli):
    path = linked(BOWL, citizen='"Type" string "Unheard Of"')
    assert cli(path, "--auto", "--max-evals", 3, "--history", "h").status == 0
    assert load_history("h")[-1].citizen.startswith("Auto")


def test_cache_resumes(cli):
    whole = strict_json(cli(linked(BOWL), "--json").out)
    cli("params.txt", "--cache", "c", "--max-evals", 10)
    rest = strict_json(cli("params.txt", "--cache", "c", "--json").out)
    assert (rest["nfev"], rest["x"]) == (whole["nfev"] - 10, whole["x"])


def test_time_limits(cli):
    path = linked("import asyncio\nasync def f(x): await asyncio.sleep(1000)")
    assert strict_json(cli(path, "--max-time", 0.05, "--json").out)["status"] == "MAX_TIME"
    assert "timed out after 0.01 s" in cli(path, "--eval-timeout", 0.01, "--max-evals", 1).err


def test_a_program_that_always_fails(cli):
    path = params(mediator='"Solution File" string "s"')
    script("bowl", "#!/bin/sh\nprintf '\\033[2J[red]no licence' >&2; exit 3")
    done = cli(path)
    assert done.status == 1
    assert re.search(r"^error: .*all failed.*\[red\]no licence", done.err, re.MULTILINE | re.DOTALL)
    assert "\x1b" not in done.err
    assert not Path("s").exists()


def test_a_citizen_that_raises_does_not_lose_the_best_point(cli):
    Path("clumsy.py").write_text(
        "from aiohops.citizens import Citizen\nclass Clumsy(Citizen):\n"
        "    async def run(self, port):\n        await port.evaluate([1, 1])\n        {}['oops']"
    )
    done = cli(
        params(citizen='"Type" string "clumsy:Clumsy"', mediator='"Solution File" string "s"')
    )
    assert (done.status, done.err) == (1, f"error: {Path.cwd()}/clumsy.py:5: KeyError: 'oops'\n")
    assert "F= 4.000e+00" in done.out
    assert Path("s").read_text().startswith("f=[  4.0")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_does_not_lose_the_best_point(cli):
    done = cli(linked(BOWL, mediator='"Solution File" string "/dev/full"'))
    assert (done.status, "F= 3.000e+00" in done.out) == (1, True)
    assert "No space left" in done.err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "required: FILE"),
        (["absent.txt"], "absent.txt: No such file"),
        (["."], "Is a directory"),
        (["bowl"], "bowl: this is not a parameter file"),
        (["broken.txt"], "broken.txt:2:"),
        (["params.txt", "--workers", "0"], "--workers"),
        (["params.txt", "--max-time", "nan"], "--max-time"),
        (["params.txt", "--history", "absent/h"], "folder does not exist"),
        (["params.txt", "--history", "params.txt"], "in use"),
        (["params.txt", "--cache", "params.txt"], "not a cache"),
        (["plot", "params.txt"], "not a cache"),
    ],
)
def test_bad_input(cli, words, complaint):
    params()
    Path("broken.txt").write_text('@ "Problem Definition"\nNumber Unknowns = 2\n@@\n')
    done = cli(*words)
    assert (done.status, complaint in done.err, "best point" in done.out) == (2, True, False)


@pytest.mark.parametrize(
    ("evaluator", "name"),
    [
        ('"Executable Name" string "bowl"', "bowl"),
        ('"Executable Name" string "sh bowl"', "bowl"),
        ('"Evaluator Type" string "sim:f"', "sim.py"),
    ],
)
@pytest.mark.parametrize("folder", [".", "case"])
def test_a_history_does_not_replace_the_evaluator(cli, evaluator, name, folder):
    path = params(evaluator=evaluator, path=Path(folder, "params.txt"))
    Path(folder, "sim.py").write_text(BOWL)
    before = Path(folder, name).read_text()
    done = cli(path, "--max-evals", 1, "--history", Path(folder, name))
    assert (done.status, "in use" in done.err, Path(folder, name).read_text()) == (2, True, before)
