"""`aiohops` with a study file: a run, check, status, plot and init."""

import csv
import io
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from aiohops import Values, solve_sync
from aiohops.api.study_file.state import StudyState
from aiohops.plots import draw
from tests.parameter_files import params
from tests.shell import ROOT
from tests.studies import BOWL, COMMAND, DECK, LIMITED, OUTPUTS, VARIABLES, folders, study, write

LINEAR = "[[linear]]\nterms = { x = 1, y = -2 }\nat_most = 50"
FLAKY = (
    'case {{ TAG }} in 2|4) echo "at t=0.{{ TAG }}" >&2; exit 3;; 3) echo f = NaN;; '
    f"*) {COMMAND};; esac"
)


def words(text):
    return " ".join(text.split())


def test_a_run_tells_the_best_point_by_name_and_status_agrees(cli):
    variables = VARIABLES.replace("high = 5", "high = 0.25", 1)
    study(command=FLAKY, outputs=LIMITED, variables=variables, run="max_evals = 40", more=LINEAR)
    done = cli("study.toml")
    assert (done.status, done.err.count("\n")) == (0, 1)
    assert "minimize f over 2 variables, with sum at most 2." in done.out
    result = json.loads(cli("study.toml", "--json").out)
    assert result["params"] == pytest.approx({"x": 0.25, "y": 1.75})
    assert result["outputs"] == pytest.approx({"f": 0.625, "sum": 2})
    for text in words(done.out), words(cli("status", "study.toml").out):
        assert f"in {result['folder']} x 0.25 at its upper bound y 1.75 Outputs:" in text
        assert "f 0.625 minimized sum 2 at most 2: binds x - 2 y -3.25 at most 50 Failures" in text
        assert "2 crashed: the command exited with status 3 in study.runs/2" in text
        assert "1 failed: the output 'f' cannot be read" in text
        assert "look in study.runs/3" in text
    state = json.loads(cli("status", "study.jsonl", "--json").out)
    shared = (
        "x",
        "fun",
        "ineq",
        "params",
        "outputs",
        "folder",
        "nfev",
        "status",
        "success",
        "pareto",
    )
    assert {key: state[key] for key in shared} == {key: result[key] for key in shared}
    assert [(each["name"], each["state"]) for each in state["constraints"]] == [
        ("sum", "binds"),
        ("x - 2 y", "slack"),
        ("x", "binds"),
    ]
    assert [(each["count"], each["folder"]) for each in state["failures"]] == [
        (2, "study.runs/2"),
        (1, "study.runs/3"),
    ]


def test_fresh_and_force(cli):
    assert cli(study(), "--max-evals", 2).status == 0
    write("deck.in", "x = {{ x }}\ny = {{ -y }}\n")
    done = cli("study.toml")
    assert (done.status, "the template deck.in has changed" in done.err) == (2, True)
    assert "deck.in has changed" in cli("check", "study.toml").err
    assert "holds 3 evaluations" in cli("study.toml", "--force", "--max-evals", 3).out
    assert "moved to study.old.1" in cli("study.toml", "--fresh", "--max-evals", 1).err
    assert "in study.old.1/study.runs/" in cli("status", "study.old.1/study.jsonl").out
    assert cli("study.toml", "--fresh", "--force").status == cli(params(), "--fresh").status == 2


def test_status_while_it_runs_after_ctrl_c_and_after_a_kill(cli):
    waiting = "test -e ../../go -o {{ TAG }} -lt 4 || { touch waits; sleep 1000; }"
    study(command=f"{waiting}; {COMMAND}")
    assert "has not been run yet" in cli("status", "study.toml").err
    command = [sys.executable, "-m", "aiohops", "study.toml"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    endings = {signal.SIGINT: (4, 130, "stopped on request"), signal.SIGKILL: (5, -9, "was killed")}
    for number, (tag, status, condition) in endings.items():
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
            try:
                while not Path(f"study.runs/{tag}/waits").exists() and process.poll() is None:
                    time.sleep(0.02)
                text = cli("status", "study.toml").out
                state = json.loads(cli("status", "study.toml", "--json").out)
            finally:
                process.send_signal(number)
        assert "is running.\n3 evaluations, 1 under way" in text
        assert (state["running"], state["under_way"], state["status"]) == (True, [tag], None)
        assert state["fun"] == state["outputs"]["f"] <= 5
        assert (process.returncode, condition in cli("status", "study.toml").out) == (status, True)
    write("go", "")
    assert json.loads(cli("study.toml", "--json", "--max-evals", 5).out)["nfev"] == 5
    assert folders() == [*range(1, 8)]


def test_status_keeps_to_todays_bounds_and_needs_only_the_journal(cli):
    cli(study(), "--max-evals", 20)
    study(variables=VARIABLES.replace("high = 5", "high = 0.5"))
    cli("study.toml", "--max-evals", 22)
    lines = Path("study.jsonl").read_text().splitlines()
    write("study.jsonl", "\n".join([*lines[:-1], '{"event": "star']))
    os.remove("deck.in")
    state = json.loads(cli("status", "study.toml", "--json").out)
    assert (max(state["x"]) <= 0.5, state["running"]) == (True, False)


def test_so_do_the_table_and_the_picture(cli):
    cli(study(), "--max-evals", 20)
    cli(study(variables=VARIABLES.replace("high = 5", "high = 0.5")), "--max-evals", 22)
    rows = [*csv.DictReader(io.StringIO(cli("status", "study.toml", "--csv").out))]
    inside = [max(float(row["x"]), float(row["y"])) <= 0.5 for row in rows]
    assert [row["feasible"] == "true" for row in rows] == inside != [True] * 22
    state = StudyState(Path("study.jsonl"))
    figure = draw(state.contents.history, "a.svg", "", state.summary.captions(state.best))
    assert figure.get_suptitle().endswith(f"lowest f {state.best.fun:.7g}")


def test_status_warns_of_a_best_point_from_before_a_forced_change(cli):
    cli(study(), "--max-evals", 9)
    done = cli(study(deck=DECK.replace("y }}", "y + 99 }}")), "--force", "--max-evals", 11)
    for each in done, cli("status", "study.jsonl"), cli("status", "study.toml", "--json"):
        assert "simulated before a change: the template deck.in has changed" in each.out


@pytest.mark.parametrize(
    ("header", "keys", "complaint"),
    [
        ("t (min),v (C)", 'along = "t"', 'is in "s", but in the measurements it is in "min"'),
        ("t [s],v / K", 'along = "t"', 'is in "C", but in the measurements it is in "K"'),
        ("t,v [K]", "sigma = 1", 'is in "C", but in the measurements it is in "K"'),
        ("T [S],v (°C)", 'along = "t"', ""),
        ("t,v", 'along = "t"', ""),
        ("t (sec),v", 'along = ["t", "t (sec)"]', ""),
    ],
)
def test_a_fit_does_not_compare_one_unit_with_another(cli, header, keys, complaint):
    Path("m.csv").write_text(f"{header}\n0,1\n1,2\n", encoding="utf-8")
    outputs = f'v = {{ column = "v", fit = {{ file = "m.csv", {keys} }} }}'
    command = "printf 't (s),v (C)\\n0,%s\\n1,%s\\n' {{ x }} {{ y }}"
    done = cli("check", study(command, outputs, templates="[]", run=""))
    assert (bool(done.status), complaint in done.out + done.err) == (bool(complaint), True)


def test_status_of_a_journal_of_solve_and_of_other_files(cli):
    def fun(x):
        return Values(x @ x, ineq={"far": x[0] - 1, "near": 9 - x[0]}) if x[0] < 2.5 else 1 / 0

    solve_sync(fun, [2], bounds=[(0, 3)], journal="j.jsonl", max_evals=25).save_history("h.jsonl")
    for name in "j.jsonl", "h.jsonl":
        text = words(cli("status", name).out)
        assert "x[0] 1 Outputs: objective 1 far" in text
        assert "at least 0: binds near 8 at least 0" in text
    assert cli("status", "j.jsonl", "--csv").out.startswith("tag,x[0],fun,far,near,")
    assert cli("status", params()).status == cli("status", write("empty", "")).status == 2


def test_the_table_for_a_spreadsheet(cli):
    variables = f'{VARIABLES}\nkind = {{ choices = ["=é, \\"b\\""] }}'
    study(
        command=FLAKY + " # {{ kind }}", outputs=LIMITED, variables=variables, run="max_evals = 12"
    )
    cli("study.toml")
    for _ in range(2):
        assert "Wrote all.csv" in cli("status", "study.toml", "--csv", "all.csv").out
    text = Path("all.csv").read_bytes().decode()
    assert text == "\ufeff" + cli("status", "study.toml", "--csv").out
    rows = list(csv.DictReader(io.StringIO(text[1:])))
    assert [*rows[0].items()][:6] == [
        *{"tag": "1", "x": "0.0", "y": "0.0", "kind": '\'=é, "b"', "f": "5.0", "sum": "0.0"}.items()
    ]
    assert (rows[2]["f"], rows[2]["outcome"], rows[2]["folder"]) == ("", "failed", "study.runs/3")
    for name in "study.jsonl", "deck.in":
        assert "would overwrite" in cli("status", "study.toml", "--csv", name).err


def test_check_shows_each_line_that_goes_in_and_comes_out_and_leaves_nothing(cli):
    outputs = f'{LIMITED}\ng = {{ expression = "f / 2", at_least = 3 }}'
    done = cli(
        "check", study(run="", deck='title\nx = {{ "%5.2f" % x }}\ny = {{ y }}\n', outputs=outputs)
    )
    assert (done.status, done.err) == (0, "")
    assert (
        "deck.in:2  x =  0.00\n  deck.in:3  y = 0.0\nCommand: awk -f bowl.awk deck.in" in done.out
    )
    shown = "f 5 from standard output:1: f = 5 sum 0 from standard output:2: sum = 0 "
    assert shown + "g 2.5 (not at least 3) = f / 2" in words(done.out)
    assert sorted(os.listdir()) == ["bowl.awk", "deck.in", "study.toml"]


def test_check_tells_every_output_that_fails_and_keeps_the_folder(cli):
    outputs = f'{OUTPUTS}\na = {{ after = "mass" }}\nb = {{ file = "log", key = "b" }}'
    outputs += '\nc = { after = "um" }'
    done = cli("check", study(outputs=outputs))
    assert done.status == 1
    assert '"mass" does not occur; it has numbers after "f =", "sum ="\n' in done.err
    assert "'b' cannot be read from log in study.check/1" in done.err
    assert '"um" ends a longer word' in done.err
    assert ("f = 5" in done.out, folders("study.check")) == (True, [1])
    write("table", "")
    assert "names table; if it reads that" in cli("check", study(command="cat table")).err
    late = cli("check", study(command="sleep 9"), "--eval-timeout", 0.05)
    assert "timed out after 0.05 s" in late.err
    done = cli("check", study(deck="{{ x + z }}", run="workers = 0"))
    assert [line.split(":")[2] for line in done.err.splitlines()] == ["3", "6", "11"]


def test_check_does_not_time_the_copying_of_large_files(cli, monkeypatch):
    copy = shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda *paths: time.sleep(2.5) or copy(*paths))
    write("mesh", "0" * 10**5)
    assert cli("check", study(simulation='copy = ["mesh"]'), "--eval-timeout", 2)[::2] == (0, "")


def test_check_points_to_no_folder_that_it_could_not_make(cli):
    write("study.check", "")
    done = cli("check", study())
    assert (bool(done.status), "study.check" in done.err, "kept" in done.out) == (True, True, False)


def test_a_fit_is_drawn_over_its_measurements(cli):
    shutil.copytree(ROOT / "examples/cooling", "c")
    result = json.loads(cli("c/study.toml", "--json", "--max-evals", 20).out)
    measured = np.loadtxt("c/measured.csv", delimiter=",", skiprows=2)
    assert result["outputs"]["temperature"] == pytest.approx(measured[:, 1], abs=9)
    assert cli("plot", "c/study.toml").out == "Wrote c/study.png\n"
    assert "temperature RMS misfit,fun" in cli("status", "c/study.toml", "--csv").out
    for has_folder in True, False:
        state = StudyState(Path("c/study.jsonl"))
        captions = state.summary.captions(state.best)
        axes = draw(state.contents.history, "fit.svg", "", captions).axes[0]
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("time", "temperature")
        dots, curve = axes.lines[0].get_xydata(), axes.lines[-1].get_xydata()
        assert np.array_equal(dots, measured)
        assert np.interp(dots[:, 0], *curve.T) == pytest.approx(result["outputs"]["temperature"])
        assert (len(curve) > len(dots)) == has_folder
        shutil.rmtree("c/study.runs", ignore_errors=True)


def test_goals_are_drawn_by_name_and_with_their_own_signs(cli):
    outputs = f'{OUTPUTS}\n"$sum^" = {{ after = "sum =", goal = "maximize" }}'
    variables, deck = f"{VARIABLES}\nz = {{ value = 1.0 }}", "x = {{ x * z }}\ny = {{ y }}"
    done = cli(study(outputs=outputs, variables=variables, deck=deck, run="max_evals = 15"))
    assert "best 5 0 " in done.out
    assert "evaluation f $sum^ x y z" in words(done.out)
    state = StudyState(Path("study.jsonl"))
    figure = draw(state.contents.history, "a.svg", "", state.summary.captions(state.best))
    (front,) = (axes for axes in figure.axes if axes.get_title().startswith("Pareto"))
    assert (front.get_xlabel(), front.get_ylabel()) == ("f", "$sum^")
    drawn = sorted(front.collections[-1].get_offsets().tolist())
    assert drawn == [[*point.info["outputs"].values()] for point in state.pareto]
    assert [axes.get_xlabel() for axes in figure.axes[-3:]] == ["time (s)", "x", "y"]


def test_progress_in_a_pipe_is_not_repeated_while_the_best_point_stands(cli, monkeypatch):
    monkeypatch.setattr("aiohops.cli.screen._AFTER_NEWS", 0)
    monkeypatch.setattr("aiohops.cli.screen._OTHERWISE", 1e9)
    lines = cli(study(), "--max-evals", 30).out.splitlines()
    bests = [line.split()[1] for line in lines if line.startswith("best")]
    assert 1 < len(bests) == len(set(bests))


def test_a_finished_study_says_that_it_ran_nothing(cli):
    first, again = (cli(*words, study(), "--max-evals", 2).out for words in ([], ["run"]))
    assert ("Nothing new" in first, "Nothing new" in again) == (False, True)


def test_slips_on_the_command_line(cli):
    done = cli("chek", study())
    assert (done.status, "did you mean 'check'?" in done.err) == (2, True)
    cli("study.toml", "--max-evals", 2)
    assert (
        cli("status", "--csv", "study.toml").out == cli("status", "study.toml", "--csv").out != ""
    )


def test_check_shows_the_log_of_a_simulator_that_failed(cli):
    outputs = 'f = { file = "a.log", after = "f =", goal = "minimize" }'
    done = cli("check", study("echo no such model > a.log; exit 1", outputs))
    assert (done.status, "a.log ends with:\n  no such model" in done.out) == (1, True)


@pytest.mark.parametrize(
    ("command", "is_unfilled"),
    [
        ("awk -f bowl.awk 'HERE/deck.in.template'", True),
        ("awk -f bowl.awk 'HERE/deck.in'", True),
        ("awk -f bowl.awk < 'HERE/deck.in'", True),
        ("cd 'HERE' && awk -f bowl.awk deck.in", True),
        ("awk -f bowl.awk deck.in.template", True),
        ("true --input='HERE/deck.in'", True),
        ("cd . && awk -f bowl.awk ./deck.in", False),
    ],
)
def test_a_command_that_misses_the_filled_in_deck_gets_a_warning(cli, command, is_unfilled):
    study(command.replace("HERE", os.getcwd()), templates='["deck.in.template"]')
    shutil.copy("deck.in", "deck.in.template")
    warnings = cli("check", "study.toml").err
    assert ("values; the filled-in copy is deck.in," in warnings) == is_unfilled
    assert "under copy" not in warnings


def test_a_deck_that_was_edited_in_place_of_its_template_gets_a_warning(cli):
    study(templates='["deck.in.template"]')
    shutil.copy("deck.in", "deck.in.template")
    assert cli("check", "study.toml").err == ""
    os.utime("deck.in.template", (0, 0))
    assert "deck.in is newer; only changes to deck.in.template" in cli("check", "study.toml").err


def test_check_names_the_labels_or_the_files_that_there_are(cli):
    write("log", "Total cost: 191\nHeat loss   45 W\nDrop (kPa) = 50, n=1e3\n")
    done = cli("check", study("cat log", simulation='copy = ["log"]'))
    assert 'after "Total cost:", "Drop (kPa) =", "n=", "Heat loss"\n' in done.err
    assert "standard output ends with:\n  Total cost: 191" in done.out
    done = cli("check", study(f"{COMMAND} > out.log"))
    assert "the command wrote out.log: name one with file =" in done.err
    assert '". ./FILE" for that' in cli("check", study("source env.sh; true")).err


def test_check_foresees_what_would_refuse_a_run(cli):
    cli(study(variables=VARIABLES.replace("start = 0", "start = 0.5")), "--max-evals", 2)
    study(variables=VARIABLES.replace("start = 0", "integer = true"), run="")
    assert "a run will be refused: the journal study.jsonl" in cli("check", "study.toml").err
    write("notes", "no cache\n")
    for run in 'journal = "nowhere/j.jsonl"', 'cache = "notes"':
        done = cli("check", study(run=run))
        assert (done.status, done.out, cli("study.toml").status) == (2, "", 2)


def test_status_tells_of_changes_since_the_run(cli):
    cli(study(outputs=LIMITED, run=""), "--max-evals", 2)
    assert cli("status", "study.toml").err == ""
    done = cli("status", study(outputs=LIMITED.replace("= 2", "= 1"), run=""))
    assert ("Since then, the limit at_most of 'sum' has" in done.err, done.status) == (True, 0)
    assert cli("plot", "study.toml").err == done.err
    study(outputs=LIMITED, variables=VARIABLES.replace("5", "4"), run="")
    assert "Since then, the ranges have changed" in cli("status", "study.toml").err
    study(outputs=LIMITED, variables=VARIABLES.replace("start = 0", "integer = true"), run="")
    assert "Since then, the variables have changed" in cli("status", "study.toml").err
    write("study.toml", "[variables")
    done = cli("status", "study.toml")
    assert ("it has mistakes" in done.err, "2 evaluations" in done.out) == (True, True)


def test_status_tells_of_other_choices_and_linear_constraints(cli):
    def written(choices, most):
        variables = f"{VARIABLES}\nkind = {{ choices = {choices} }}"
        linear = f"[[linear]]\nterms = {{ x = 1, y = 1 }}\nat_most = {most}"
        return study(variables=variables, deck=DECK + "{{ kind }}", run="", more=linear)

    cli(written(["p", "q"], 2), "--max-evals", 2)
    assert cli("status", "study.toml").err == ""
    assert "then, the variables have changed" in cli("status", written(["r", "s"], 2)).err
    assert "then, the linear constraints have" in cli("status", written(["p", "q"], 1)).err


def test_a_study_that_fails_from_the_start(cli):
    assert "try `aiohops check`" in cli(study("false")).err
    assert "is not running. Mend what fails" in cli("status", "study.toml").out
    study(variables=VARIABLES.replace("start = 0", "integer = true"), run="")
    assert (cli("check", "study.toml").err, Path("study.old.1").exists()) == ("", False)
    assert "moved to study.old.1" in cli("study.toml", "--max-evals", 1).err
    assert (folders(), os.listdir("study.old.1")) == ([*range(1, 22)], ["study.jsonl"])


def test_run_is_a_command_even_beside_a_file_of_that_name(cli):
    write("run", "", 0o755)
    assert cli("run", study(), "--max-evals", 1).status == 0


def test_init_puts_the_filled_in_deck_in_place_of_its_whole_path(cli):
    deck = write("in/a.in", "x = 2\ny = 1.5\n").absolute()
    done = cli("init", "--deck", deck, "--command", f"cat '{deck}' < '{deck}'")
    assert 'command = "cat in/a.in < in/a.in"' in Path("study.toml").read_text()
    assert "in in/a.in.template.\nIt takes x as real" in done.out


@pytest.mark.parametrize(
    ("folder", "command", "line"),
    [
        (".", "cat --in=HERE/case/a.in", 'command = "cat --in=case/a.in"'),
        (
            ".",
            "cat case/a.in > HERE/log 2>/dev/null",
            'command = "cat case/a.in > log 2>/dev/null"',
        ),
        (".", "ls case", 'copy = ["case"]'),
        ("other", "cat case/a.in", 'command = "cat a.in"'),
    ],
)
def test_init_fits_the_command_to_the_work_folder(cli, folder, command, line):
    write("case/a.in", "x = 1.5")
    command = command.replace("HERE", shlex.quote(os.getcwd()))
    cli("init", folder, "--deck", "case/a.in", "--command", command)
    assert line in Path(folder, "study.toml").read_text()
    assert "warning" not in cli("check", f"{folder}/study.toml").err


def test_init_refuses_two_decks_for_one_place(cli):
    write("a.in", "x = 1"), write("b/a.in", "y = 1")
    done = cli("init", "s", "--deck", "a.in", "b/a.in", "--command", "true")
    assert ("would both be a.in" in done.err, Path("s").exists()) == (True, False)


def test_a_file_or_folder_that_evaluations_would_share_gets_a_warning(cli):
    here = shlex.quote(os.getcwd())
    assert "all evaluations would share" in cli("check", study(f"{COMMAND} > {here}/log")).err
    assert "would share" not in cli("check", study(f"{COMMAND} >> {here}/log 2> /dev/null")).err
    write("case/a.in", "{{ x + y }}")
    done = cli("check", study(f"ls {here}/case", templates='["case/a.in"]'))
    assert "the filled-in copy is case," in done.err


def test_init_takes_no_model_parameters_from_a_spice_deck(cli):
    write("a.cir", "title\nR1 a b 10k\n.model q npn (bf=200)\n.end\n")
    done = cli("init", "--deck", "a.cir", "--command", "true")
    assert (done.status, "write {{ name }} in place of each number" in done.err) == (2, True)


def test_init_from_a_deck_as_it_is(cli):
    deck = "! 5 µm\r\nx = 0.5\r\ny = 4\r\ninclude 'lib/a.inc'\r\n".encode("latin-1")
    Path("my deck").write_bytes(deck)
    write("bowl.awk", BOWL), write("lib/a.inc", ""), write("run.log", "f = 0")
    assert (
        cli("init", "--deck", "my deck", "--command", "awk -f bowl.awk 'my deck' > run.log").status
        == 0
    )
    text = Path("study.toml").read_text()
    assert "x = { low = 0.25, high = 1, start = 0.5 }" in text
    assert "y = { low = 2, high = 8, start = 4.0 }  # add integer = true" in text
    assert 'copy = ["bowl.awk", "lib/a.inc"]' in text
    assert 'it has numbers after "f =", "sum ="' in cli("check", "study.toml").err
    text = text.replace("start = 4.0 }", "start = 4, integer = true }")
    write("study.toml", text.replace('"result ="', '"f ="'))
    assert json.loads(cli("study.toml", "--json", "--max-evals", 1).out)["fun"] == 4.25
    assert Path("study.runs/1/my deck").read_bytes() == Path("my deck").read_bytes() == deck
    done = cli("init", "--deck", "my deck", "--command", "true")
    assert (done.status, "study.toml exists" in done.err) == (2, True)


def test_check_warns_of_each_range_that_init_left_to_be_set(cli):
    write("a.in", "result = {{ x }} {{ y }} {{ z }}")
    cli("init", "--deck", "a.in", "--command", "cat a.in")
    text = Path("study.toml").read_text()
    assert "max_evals = 400" in text
    text = text.replace("x = { low = 0,", "x = { low = -5,").replace("  # set this range\n\n", "\n")
    write("study.toml", text)
    done = cli("check", "study.toml")
    (warning,) = done.err.splitlines()
    assert (done.status, warning.startswith("warning: study.toml:3: this range is")) == (0, True)


def test_init_into_another_folder_from_placeholders_or_chosen_names(cli):
    (
        write("a.in", "{{ x }} {{ TAG }}\ny = 1.5\nz = 2\nw = 1\nw = 2"),
        write("sim", "echo result = 1", 0o755),
    )
    write("b.in", "m = {{a, b}}\nk = 3.0")
    for folder, more, names in [
        ("one", ["a.in"], ["n", "x"]),
        ("two", ["a.in", "--vary", "y"], ["n", "x", "y"]),
        ("three", ["b.in"], ["k"]),
    ]:
        assert cli("init", folder, "--command", "./sim {{ n }}", "--deck", *more).status == 0
        assert [
            *json.loads(cli(f"{folder}/study.toml", "--json", "--max-evals", 1).out)["params"]
        ] == names


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--deck", "a.in"], "--command"),
        (["--command", "sim"], "no placeholder"),
        (["--command", "sim", "--deck", "b.in"], "b.in: No such file"),
        (["--command", "sim", "--deck", "a.in"], "choose with --vary from v0, v1"),
        (["--command", "sim", "--deck", "a.in", "--vary", "w"], "several values"),
        (["--command", "sim", "--deck", "a.in", "--vary", "V1"], "did you mean 'v1'"),
    ],
)
def test_init_says_what_it_needs(cli, flags, complaint):
    write("a.in", "".join(f"v{n} = 1\n" for n in range(20)) + "w = 1\nw = 2")
    done = cli("init", *flags)
    assert (done.status, complaint in done.err, os.listdir()) == (2, True, ["a.in"])


def test_init_says_how_to_vary_a_number_that_has_no_name(cli):
    write("a.cir", "R1 vcc base 30k\n")
    done = cli("init", "--command", "sim", "--deck", "a.cir", "--vary", "R1")
    assert "write {{ R1 }} in place of the number to vary" in done.err


def test_a_long_fixed_number_is_shown_in_full_or_else_refused(cli):
    def check(seed):
        variables = f"{VARIABLES}\nseed = {{ value = {seed} }}"
        return cli("check", study(variables=variables, deck=DECK + "# {{ seed > 0 }}"))

    assert "seed 123456789012 " in words(check(123456789012).out)
    assert "beyond 2**53" in check(2**53 + 1).err


def test_status_has_null_for_an_endless_slack(cli):
    solve_sync(lambda x: Values(x @ x, ineq=np.inf), [1], max_evals=2, journal="run.jsonl")
    assert json.loads(cli("status", "run.jsonl", "--json").out)["constraints"][0]["value"] is None


def test_status_finds_no_mistake_in_a_study_whose_limit_was_a_flag(cli):
    cli(study(run="multimodal = true"), "--max-evals", 2)
    done = cli("status", "study.toml")
    assert (done.status, done.err) == (0, "")


def test_csv_leaves_a_users_table_that_begins_like_its_own(cli):
    cli(study(), "--max-evals", 1)
    Path("samples.csv").write_text("tag,v\n1,2\n")
    assert "did not write" in cli("status", "study.toml", "--csv", "samples.csv").err
    assert Path("samples.csv").read_text() == "tag,v\n1,2\n"


@pytest.mark.parametrize("name", ["deck.in", "bowl.awk", "measured.csv", "settings.json"])
def test_a_history_replaces_only_a_history(cli, name):
    study(run="max_evals = 2")
    write("measured.csv", "t,f\n1,2\n")
    write("settings.json", '{"format": "mine"}')
    before = Path(name).read_text()
    done = cli("study.toml", "--history", name)
    assert (done.status, f"would overwrite {name}" in done.err) == (2, True)
    assert (Path(name).read_text(), Path("study.runs").exists()) == (before, False)
    write("h", "")
    assert [cli("study.toml", "--history", "h").status for _ in range(2)] == [0, 0]


def test_a_study_that_ran_out_of_time_is_not_told_to_begin_again(cli):
    cli(study(), "--max-evals", 2)
    out = cli("study.toml", "--max-time", 1e-9).out
    assert ("time limit" in out, "holds 2 evaluations" in out) == (True, True)
    assert "--fresh" not in out


@pytest.mark.parametrize("limit", ["--max-evals", "--max-time"])
def test_check_takes_the_limit_that_the_run_will_get(cli, limit):
    path = study(run="multimodal = true")
    assert (cli("check", path).status, cli("check", path, limit, 50).status) == (2, 0)


def test_status_tells_when_the_last_improvement_came(cli):
    path = study(command="echo f = {{ TAG }}; : {{ x }}")
    cli(path, "--max-evals", 1)
    assert "The last one was an improvement." in cli("status", path).out
    cli(path, "--max-evals", 3)
    assert "The last improvement was 2 evaluations ago." in cli("status", path).out
