from pathlib import Path

import pytest

from aiohops import solve_file
from tests.studies import OUTPUTS, folders, study

ROUNDED = 'x = {{ "%.1f" % x }}\ny = {{ round(y) }}\n'


def decks():
    return [path.read_text() for path in Path().glob("study.runs/*/deck.in")]


@pytest.mark.parametrize("run", ['citizens = ["GSS"]\nworkers = 3', "tol = 1e-3"])
async def test_points_that_give_the_same_files_are_one_evaluation(run):
    study(deck=ROUNDED, command="awk -f bowl.awk deck.in # {{ TAG }}", run=run)
    await solve_file("study.toml", max_evals=12)
    result = await solve_file("study.toml", max_evals=60)
    assert len(decks()) == len(set(decks())) >= result.nfev == len(result.history)
    assert (result.fun, result.cache_hits > 0) == (0, True)


async def test_a_formula_of_a_variable_that_no_file_shows_costs_no_run():
    total = 'total = { expression = "f + (y - 3) ** 2", goal = "minimize" }'
    study(deck="x = {{ x }}\ny = 2", outputs=f'f = {{ after = "f =" }}\n{total}')
    await solve_file("study.toml", max_evals=10, workers=4)
    result = await solve_file("study.toml", tol=1e-2, workers=4)
    assert result.params == pytest.approx({"x": 1, "y": 3}, abs=0.1)
    finished = {point.info["folder"] for point in result.history}
    assert len(finished) == len({point.params["x"] for point in result.history}) < result.nfev
    assert f"x = {result.params['x']}" in Path(result.best.info["folder"], "deck.in").read_text()


async def test_a_noisy_study_shares_nothing():
    study(deck="x = {{ round(x / 20) }}\ny = {{ round(y / 20) }}", outputs=OUTPUTS)
    result = await solve_file("study.toml", noisy=True, max_evals=8)
    assert (len(set(decks())), len(folders())) == (1, result.nfev) == (1, 8)


async def test_a_search_of_few_decks_ends_although_its_budget_is_not_spent():
    study(deck="x = {{ round(x / 4) }}\ny = {{ round(y / 4) }}", run="multimodal = true")
    result = await solve_file("study.toml", max_evals=30)
    assert (result.nfev <= 9, result.fun) == (True, 1)
