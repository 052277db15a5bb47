import json
from pathlib import Path

import pytest

from tests.parameter_files import linked, params, script

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_newcomers_first_minutes(cli, monkeypatch):
    assert "cd 'mon étude'" in cli("init", "mon étude").out
    monkeypatch.chdir("mon étude")
    assert cli("check", "params.txt")[::2] == (0, "")
    assert cli("params.txt", "--max-evals", 6, "--history", "run.jsonl")[::2] == (0, "")
    assert cli("plot", "cache.txt")[::2] == cli("plot", "run.jsonl", "-o", "a.svg")[::2] == (0, "")
    assert Path("cache.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in Path("a.svg").read_text()
    assert Path("solution.txt").read_text().startswith("f=[")


@pytest.mark.parametrize("command", [[], ["check"]])
@pytest.mark.parametrize(
    "text",
    ["", "R1 in out 10k\nprint @q1[ic]\n" * 40, '{\n"width": 2\n}', "@cache\ndef f(x): ..."],
    ids=["empty", "deck", "json", "python"],
)
def test_another_kind_of_file_gets_one_line_that_says_what_to_do(cli, command, text):
    Path("model.in").write_text(text)
    done = cli(*command, "model.in")
    (line,) = done.err.splitlines()
    assert (done.status, "not a parameter file" in line, "init --deck" in line) == (2, True, True)


def test_a_sublist_without_its_quotes_is_still_told_by_line(cli):
    Path("p.txt").write_text('@Problem Definition\n"Number Unknowns" int 2\n@@\n')
    assert 'expected @ "Sublist Name"' in cli("p.txt").err


def test_init_overwrites_nothing(cli):
    Path("evaluate.py").write_text("mine")
    assert cli("init").status == 2
    assert (Path("evaluate.py").read_text(), Path("params.txt").exists()) == ("mine", False)


def test_check_shows_the_exchange_and_leaves_nothing(cli):
    outputs = '"Solution File" string "s"\n"Cache Output File" string "c"'
    done = cli(
        "check", params('"Initial X" vector 2 1 4\n"Initial F" vector 1 0', mediator=outputs)
    )
    assert "Sent:\n    F\n    2\n    1.00000000000000e+00\n" in done.out
    assert "Received:\n    1\n    7\nRead as: f=[ 7.000000e+00 ]" in done.out
    assert sorted(path.name for path in Path().iterdir()) == ["bowl", "params.txt"]


def test_check_tells_every_mistake_and_doubt(cli):
    done = cli("check", params('"Scalling" int 1\n"Display" int x', mediator='"Precision" int -1'))
    assert [line.split(":")[0] for line in done.err.splitlines()] == ["warning", "error", "error"]
    assert done.status == 2


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("printf '1\\n0,5' > $2", "decimal comma"),
        ("exit 3", "3"),
        ("sleep 1000", "timed out after 0.1 s"),
    ],
)
def test_check_fails_with_the_evaluation(cli, program, cause):
    path = params(mediator='"Evaluation Timeout" double 0.1' * ("sleep" in program))
    script("bowl", f"#!/bin/sh\n{program}\n")
    done = cli("check", path)
    assert (done.status, cause in done.err) == (1, True)


def test_check_tries_a_linked_function_and_the_cache(cli):
    assert "ZeroDivisionError" in cli("check", linked("def f(x): return 1 / 0")).err
    Path("c").write_text("x=[ 1 ] f=[ 2 ] c_e=[ (empty) ] c_i=[ (empty) ]\n")
    assert "c:1: the cache belongs to another" in cli("check", "params.txt", "--cache", "c").err


@pytest.mark.parametrize(
    ("name", "best", "error"),
    [("quickstart", 0.03, 0.02), ("tank", 12, 0.05), ("linked", 500, 0.01)],
)
def test_the_examples_run_from_anywhere_and_leave_nothing(cli, name, best, error):
    done = cli(EXAMPLES / name / "params.txt", "--json")
    result = json.loads(done.out)
    assert (result["success"], done.err) == (True, "")
    assert result["fun"] == pytest.approx(best, abs=error)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("kind", ["def", "async def"])
def test_check_fails_if_the_function_exits(cli, kind):
    done = cli("check", linked(f"import sys\n{kind} f(x): sys.exit(0)"))
    assert (done.status, "the evaluation failed: SystemExit" in done.err) == (1, True)


def test_check_does_not_blame_the_start_for_a_broken_executor(cli):
    source = """
from concurrent.futures import ThreadPoolExecutor
from aiohops.evaluators import Futures

with ThreadPoolExecutor(1) as closed:
    f = Futures(sum, closed)
"""
    done = cli("check", linked(source))
    assert (done.status, done.err.startswith("error: The executor takes no work")) == (1, True)


def test_check_does_not_time_what_a_run_would_not(cli):
    source = """
import asyncio, contextlib
from aiohops.evaluators import Evaluator

class SlowToStart(Evaluator):
    @contextlib.asynccontextmanager
    async def open(self, workers):
        await asyncio.sleep(0.1)
        yield self.evaluate

    async def evaluate(self, job):
        with job.off_the_clock():
            await asyncio.sleep(0.1)
        return 1.0

f = SlowToStart()
"""
    assert cli("check", linked(source), "--eval-timeout", 0.05)[::2] == (0, "")
