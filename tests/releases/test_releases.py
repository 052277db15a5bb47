"""What a release wrote still opens, and what was written against it still runs."""

import json
import pickle
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import aiohops
from tests.releases.write import constrained, describe, describe_point
from tests.shell import ROOT, run

HERE = Path(__file__).parent
RELEASE = HERE / "0.1.0"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())


def python(code, folder):
    return run(sys.executable, "-c", code, cwd=folder)


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_the_stored_results_hold_constraints_failures_and_a_front():
    result = unpickled("constrained")
    assert (result.ineq.size, result.eq.size) == (1, 1)
    assert {point.outcome.name for point in result.history} == {"OK", "FAILED", "CRASHED"}
    assert len(unpickled("pareto").pareto) > 2


@pytest.mark.parametrize("name", EXPECTED)
def test_a_pickled_result_opens_whole(name, tmp_path):
    result = unpickled(name)
    assert type(result) is aiohops.Result
    assert describe(result) == describe(pickle.loads(pickle.dumps(result))) == EXPECTED[name]
    assert EXPECTED[name]["status"] in repr(result)
    result.plot(tmp_path / "run.png")
    result.save_history(tmp_path / "run.jsonl")
    saved = aiohops.load_history(tmp_path / "run.jsonl")
    assert [describe_point(point) for point in saved] == EXPECTED[name]["history"]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_history_opens_whole(name):
    history = aiohops.load_history(RELEASE / f"{name}.jsonl")
    assert [describe_point(point) for point in history] == EXPECTED[name]["history"]
    np.testing.assert_equal(history.to_dict(), unpickled(name).history.to_dict())


async def test_a_cache_file_answers_every_point_in_it(tmp_path):
    cache = shutil.copy(RELEASE / "cache.txt", tmp_path)
    stored = [
        point for point in unpickled("constrained").history if point.outcome.name != "CRASHED"
    ]
    answers = []

    class Revisit(aiohops.citizens.Citizen):
        async def run(self, port):
            answers.extend([await port.evaluate(point.x) for point in stored])

    result = await aiohops.solve(constrained, [0, 0], citizens=[Revisit()], cache=cache)
    assert result.nfev == 0
    assert result.x.tolist() == EXPECTED["constrained"]["x"]
    for answer, point in zip(answers, stored, strict=True):
        assert answer.outcome is point.outcome
        for part in "f", "ineq", "eq":
            assert getattr(answer.values, part) == pytest.approx(getattr(point.values, part))


async def test_a_parameter_file_appends_the_same_lines_to_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "run"))
    Path("cache.txt").unlink()
    await aiohops.solve_file("params.txt", fun=constrained)
    assert Path("cache.txt").read_text() == (RELEASE / "cache.txt").read_text()
    assert Path("solution.txt").read_text() == 2 * (RELEASE / "solution.txt").read_text()


def test_a_program_runs(tmp_path):
    run(sys.executable, HERE / "program.py", cwd=tmp_path)


def test_a_pickle_opens_before_anything_is_imported(tmp_path):
    data = f"open({str(RELEASE / 'constrained.pickle')!r}, 'rb').read()"
    assert python(f"import pickle; print(pickle.loads({data}).nfev)", tmp_path) == "25\n"


def test_an_old_import_works_before_anything_is_imported(tmp_path):
    code = """
from aiohops.town.evaluator import Evaluator
import aiohops.town.stopping
from aiohops.doors import result
assert Evaluator is aiohops.evaluators.Evaluator
assert aiohops.town.stopping.Status is aiohops.Status
assert result.Result is aiohops.Result
"""
    python(code, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "modules"),
    [
        ("town", "engine", "evaluator history observer port stopping"),
        ("doors", "api", "ask_tell from_file history_file result scipy_method solve sync"),
    ],
)
def test_an_old_path_gives_the_very_module(old, new, modules):
    for name in modules.split():
        module = import_module(f"aiohops.{old}.{name}")
        assert module is import_module(f"aiohops.{new}.{name}")
        assert module.__spec__.name == f"aiohops.{new}.{name}"
    with pytest.raises(ModuleNotFoundError):
        import_module(f"aiohops.{old}.absent")


def test_the_old_paths_cost_nothing_until_they_are_used(tmp_path):
    code = "import sys, aiohops; print(*sorted(m for m in sys.modules if m.startswith(NAMES)))"
    loaded = python(f"NAMES = 'aiohops', 'numpy'; {code}", tmp_path)
    assert loaded.split() == ["aiohops", "aiohops._moved"]


def test_an_old_result_has_defaults_for_what_came_later():
    result = unpickled("constrained")
    assert result.params is result.residuals is None
    for point in result.best, *result.history:
        assert point.params is point.residuals is point.info is None
        assert point.values.ineq_names == point.values.eq_names == ()


async def test_an_old_citizen_runs_on_named_variables_or_refuses_in_words():
    team = [runpy.run_path(ROOT / "examples/random_search.py")["RandomSearch"]()]

    async def fit(p):
        return aiohops.Values(residuals=[np.log(p["rate"] / 3e-7), 1], info="fine")

    variables = {"rate": aiohops.Real(1e-9, 1, log=True)}
    result = await aiohops.solve(
        fit, variables=variables, known=[({"rate": 1}, 999)], citizens=team
    )
    assert result.success
    assert result.params["rate"] == pytest.approx(3e-7, rel=1e-3)
    with pytest.raises(ValueError, match="RandomSearch cannot treat integer"):
        await aiohops.solve(fit, variables={"rate": aiohops.Choice([1, 2])}, citizens=team)
