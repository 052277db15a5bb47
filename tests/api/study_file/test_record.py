import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from aiohops import load_history, solve, solve_file
from aiohops.engine import residual_window
from aiohops.problem.variables import Real
from tests.studies import BOWL, COMMAND, LIMITED, OUTPUTS, VARIABLES, folders, study, write

FIT = 'f = { after = "f =", fit = { file = "m.csv" } }'


def edit(name, old, new):
    assert old in Path(name).read_text()
    write(name, Path(name).read_text().replace(old, new))


async def test_the_same_call_carries_on_and_a_finished_study_costs_nothing():
    first = await solve_file(study(), max_evals=4)
    later = await solve_file("study.toml", max_evals=7, workers=2)
    recorded = Path("study.jsonl").read_bytes()
    again = await solve_file("study.toml", max_evals=7)
    assert (first.nfev, later.nfev, again.nfev, folders()) == (4, 7, 7, [*range(1, 8)])
    assert (again.params, again.best.info) == (later.params, later.best.info)
    assert Path("study.jsonl").read_bytes() == recorded


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("study.toml", "awk -f", "awk -v a=1 -f", "the command has changed"),
        ("deck.in", "x = {{ x }}", "x = {{ -x }}", "the template deck.in has changed"),
        ("bowl.awk", "- 1)", "- 3)", "the program bowl.awk has changed"),
        ("models/q.lib", "1", "2", "the copied file models/q.lib has changed"),
        ("study.toml", '"models"', '"models", "m.csv"', "the copied file m.csv is new"),
        ("study.toml", '"f ="', '"sum ="', "the output 'f' has changed"),
        ("m.csv", "f", "f (kW)", "the units of 'f' in m.csv are new"),
        ("m.csv", "1", "2", "the measurements of 'f' in m.csv have changed"),
    ],
)
async def test_a_change_is_refused_by_name_until_it_is_forced(name, old, new, named, caplog):
    write("models/q.lib", "1"), write("m.csv", "f\n1\n")
    await solve_file(study(outputs=FIT, simulation='copy = ["models"]'), max_evals=2)
    edit(name, old, new)
    recorded = Path("study.jsonl").read_bytes()
    with pytest.raises(ValueError, match=f"{named}. Use --fresh .* or --force") as refusal:
        await solve_file("study.toml", max_evals=4)
    assert ("--force is safe" in str(refusal.value)) == ("measurements" in named)
    assert (Path("study.jsonl").read_bytes(), folders()) == (recorded, [1, 2])
    assert (await solve_file("study.toml", max_evals=4, force=True)).nfev == 4
    assert named in caplog.text
    assert (await solve_file("study.toml", max_evals=5)).nfev == 5


@pytest.mark.parametrize(("offset", "is_old"), [("+ 9", True), ("- 9", False)])
async def test_a_best_point_from_before_a_forced_change_says_so(offset, is_old):
    await solve_file(study(), max_evals=6)
    edit("bowl.awk", "- 2) ^ 2", f"- 2) ^ 2 {offset}")
    warning = "simulated before a change: the program bowl.awk has changed"
    forced = await solve_file("study.toml", force=True, tol=0.1)
    again = await solve_file("study.toml", tol=0.1)
    assert (forced.best.tag <= 6, warning in forced.message) == (is_old, is_old)
    assert again.message == forced.message


RECORDED = OUTPUTS + '\nsum = { after = "sum =" }'


@pytest.mark.parametrize(
    ("before", "after", "answer"),
    [
        (LIMITED, LIMITED.replace("= 2", "= 1"), [0, 1]),
        (LIMITED, LIMITED.replace("at_most = 2", "at_least = 5"), [2, 3]),
        (LIMITED, LIMITED.replace("at_most = 2", "equals = 4"), [1.5, 2.5]),
        (LIMITED, RECORDED, [1, 2]),
        (RECORDED, LIMITED, [0.5, 1.5]),
        (RECORDED, 'f = { after = "f =" }\nsum = { after = "sum =", goal = "minimize" }', [-5, -5]),
    ],
    ids=["tighter", "turned", "equal", "gone", "new", "another goal"],
)
async def test_a_forced_run_judges_earlier_outputs_by_todays_limits(before, after, answer):
    first = await solve_file(study(outputs=before, run=""))
    with pytest.raises(ValueError, match="--force is safe"):
        await solve_file(study(outputs=after, run=""))
    forced = await solve_file("study.toml", force=True)
    assert (first.success, forced.message) == (True, first.message)
    for result in forced, await solve_file("study.toml"):
        assert (result.success, result.nfev) == (True, forced.nfev)
        assert result.x == pytest.approx(answer, abs=1e-3)
    assert [p.tag for p in forced.history[: first.nfev]] == [p.tag for p in first.history]
    assert len({point.x.tobytes() for point in forced.history}) == forced.nfev
    assert [p.values for p in load_history("study.jsonl")] == [p.values for p in forced.history]


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (OUTPUTS, LIMITED, "have no output 'sum'"),
        (OUTPUTS, FIT, "were compared with other measurements"),
        (FIT, OUTPUTS, "were compared with other measurements"),
    ],
)
async def test_evaluations_that_cannot_be_judged_anew_are_not_carried_on(before, after, cause):
    write("m.csv", "f\n1\n")
    await solve_file(study(outputs=before), max_evals=2)
    recorded = Path("study.jsonl").read_bytes()
    for force in False, True:
        with pytest.raises(ValueError, match=f"{cause}. Use --fresh") as refusal:
            await solve_file(study(outputs=after, run=""), force=force)
        assert "--force" not in str(refusal.value)
    assert Path("study.jsonl").read_bytes() == recorded


async def test_what_changes_no_value_is_no_change():
    write("m.csv", "f\n1.5\n")
    await solve_file(study(outputs=FIT), max_evals=2)
    write("m.csv", "# saved again\r\nF;note\r\n1,50;a\r\n")
    os.utime("deck.in", (0, 0))
    reordered = 'f = { fit = { file = "m.csv" }, after = "f =" } # a remark'
    study(outputs=reordered, variables=VARIABLES.replace("5", "6"), simulation='keep = "best"')
    assert (await solve_file("study.toml", max_evals=3)).nfev == 3


async def test_a_study_can_be_moved(tmp_path, monkeypatch):
    write("mesh", "")
    first = await solve_file(study(simulation='link = ["mesh"]'), max_evals=3)
    moved = shutil.move(Path.cwd(), tmp_path / "elsewhere")
    monkeypatch.chdir(tmp_path)
    assert (await solve_file("elsewhere/study.toml", max_evals=3)).elapsed == first.elapsed
    assert (await solve_file(moved / "study.toml", max_evals=4)).history[-1].ok
    assert (moved / "study.runs/4/mesh").samefile(moved / "mesh")


async def test_fresh_sets_the_study_aside_and_deletes_nothing():
    for count in 2, 3:
        await solve_file(study(run='cache = "cache.txt"'), max_evals=count, fresh=True)
    study(variables="x = { value = 1 }", deck="{{ x }}")
    with pytest.raises(ValueError, match=r"lacks its variable 'y'.* Use --fresh"):
        await solve_file("study.toml")
    assert (await solve_file(study(), max_evals=1, fresh=True)).nfev == 1
    for archive, count in ("study.old.1", 2), ("study.old.2", 3):
        assert len(load_history(f"{archive}/study.jsonl")) == count
        assert len(folders(f"{archive}/study.runs")) == count
    assert (folders(), Path("study.old.1/cache.txt").exists()) == ([1], True)


async def test_a_running_study_is_not_set_aside():
    async def interfere(progress):
        with pytest.raises(ValueError, match="in use"):
            await solve_file("study.toml", fresh=True)

    await solve_file(study(), max_evals=1, callback=interfere)
    assert not Path("study.old.1").exists()


async def test_a_study_in_which_all_failed_is_mended_without_a_flag():
    assert (await solve_file(study(command="false"), max_evals=2)).best is None
    result = await solve_file(study(), max_evals=2)
    assert [point.tag for point in result.history if point.ok] == [3, 4]


async def test_another_fixed_value_is_another_answer():
    variables = "x = { low = -5, high = 5 }\ny = { value = %s }"
    for y, least in (2.0, 0), (5.0, 9):
        result = await solve_file(study(variables=variables % y), tol=1e-3)
        assert (result.params["y"], result.fun) == (y, pytest.approx(least, abs=1e-3))


@pytest.mark.parametrize("free", ["start = 0.5", "start = 0, integer = true"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("failed_with", [None, "start = 0.5", "start = 0, integer = true"])
async def test_a_variable_can_be_fixed_and_freed(free, order, failed_with):
    if failed_with:
        variables = f"x = {{ low = -5, high = 5 }}\ny = {{ {failed_with} }}"
        await solve_file(study("false", variables=variables, run=""), max_evals=1)
    answers = {f"low = -5, high = 5, {free}": 2, "value = 3": 3}
    for y in [*answers][::order] * 2:
        study(variables=f"x = {{ low = -5, high = 5 }}\ny = {{ {y} }}", run="")
        result = await solve_file("study.toml", tol=1e-2)
        assert result.params == pytest.approx({"x": 1, "y": answers[y]}, abs=0.2)
    assert len(load_history("study.jsonl")) == result.nfev


async def test_a_cache_that_no_journal_vouches_for_gets_a_warning(caplog):
    for budget in 1, 2:
        await solve_file(study(run='cache = "c"'), max_evals=budget)
    assert not caplog.text
    await solve_file("study.toml", journal="other.jsonl", max_evals=1)
    assert "does not say which study wrote it" in caplog.text


async def test_a_journal_of_solve_is_not_taken_for_the_studys():
    variables = {"x": Real(-5, 5), "y": Real(-5, 5)}
    await solve(lambda p: 1, variables=variables, journal="study.jsonl", max_evals=1)
    with pytest.raises(ValueError, match="no study file made it"):
        await solve_file(study())


@pytest.mark.parametrize("outputs", [OUTPUTS, LIMITED])
async def test_keep_best_over_two_runs(outputs):
    write("study.runs/2/mine", ""), write("study.runs/notes.txt", "")
    study(outputs=outputs, simulation='keep = "best"', run="workers = 2")
    crowds = []
    for budget in 8, 30:
        result = await solve_file(
            "study.toml",
            max_evals=budget,
            callback=lambda _: crowds.append(os.listdir("study.runs")),
        )
        assert set(os.listdir("study.runs")) == {"2", "notes.txt", str(result.best.tag)}
    assert max(map(len, crowds)) < 12


async def test_keep_best_keeps_a_front_and_the_best_by_estimate():
    both = f'{OUTPUTS}\nsum = {{ after = "sum =", goal = "minimize" }}'
    result = await solve_file(study(outputs=both, simulation='keep = "best"', run=""), max_evals=12)
    assert folders() == sorted(point.tag for point in result.pareto) != [result.best.tag]
    study(deck="x = {{ x + sin(TAG * TAG) }}\ny = {{ y }}", simulation='keep = "best"', run="")
    result = await solve_file("study.toml", noisy=True, max_evals=15, fresh=True)
    assert folders() == [result.best.tag]


async def test_keep_none_keeps_the_first_failures_and_follows_no_link():
    write("mesh/precious", "")
    command = f"mkdir ro; touch ro/a; chmod 500 ro; test $(({{{{ TAG }}}} % 2)) = 1 && {COMMAND}"
    study(command=command, simulation='keep = "none"\nlink = ["mesh"]')
    for budget in 6, 16:
        await solve_file("study.toml", max_evals=budget)
    assert (folders(), Path("mesh/precious").exists()) == ([2, 4, 6, 8, 10], True)


async def test_folders_that_an_earlier_run_kept_on_purpose_stay():
    await solve_file(study(), max_evals=3)
    await solve_file(study(simulation='keep = "none"'), max_evals=6)
    assert (folders(), Path("bowl.awk").read_text()) == ([1, 2, 3], BOWL)


async def test_a_real_variable_can_be_fixed_at_a_large_whole_number():
    for y in "low = 1e7, high = 3e7, start = 15000000.5", "value = 20000001":
        study(variables=f"x = {{ low = -5, high = 5 }}\ny = {{ {y} }}")
        result = await solve_file("study.toml", max_evals=2 + 2 * y.startswith("value"))
    assert result.params["y"] == 20000001
    assert "y = 20000001\n" in Path(result.best.info["folder"], "deck.in").read_text()


CURVE = 'v = { column = 2, fit = { file = "m.csv", column = "v", along = [1, "t"], sigma = "s" } }'


def line_through(*rows):
    write("m.csv", "t,v,s\n" + "".join(f"{t},{v},{s}\n" for t, v, s in rows))
    command, variables = "printf '0 0\\n1 %s\\n' {{ a }}", "a = { low = 0, high = 9 }"
    return study(command, CURVE, variables, templates="[]", run="tol = 1e-4")


async def test_a_forced_fit_compares_earlier_curves_with_todays_measurements():
    first = await solve_file(line_through((0.5, 1, 1), (1, 2, 1)))
    forced = await solve_file(line_through((0.5, 2.5, 0.5), (1, 5, 2)), force=True)
    assert (first.params["a"], forced.params["a"]) == pytest.approx((2, 5), abs=1e-3)
    for history in forced.history, load_history("study.jsonl"):
        for point in history:
            assert point.residuals == pytest.approx((point.x[0] - 5) * np.array([1, 0.5]), abs=1e-9)
            assert point.fun == pytest.approx(point.residuals @ point.residuals)
    with pytest.raises(ValueError, match="compared with other measurements"):
        await solve_file(line_through((0.4, 2, 0.5), (1, 5, 2)), force=True)


async def test_nor_is_a_fit_carried_on_whose_residuals_are_too_many_to_hold(monkeypatch):
    monkeypatch.setattr(residual_window, "MOST_BYTES", 0)
    await solve_file(line_through((0.5, 1, 1), (1, 2, 1)))
    with pytest.raises(ValueError, match="too many residuals"):
        await solve_file(line_through((0.5, 2, 1), (1, 4, 1)), force=True)


async def test_a_fresh_start_in_another_journal_leaves_the_first_its_folders():
    await solve_file(study(), max_evals=2)
    await solve_file("study.toml", max_evals=2, journal="other.jsonl", fresh=True)
    assert folders() == [1, 2, 3, 4]
