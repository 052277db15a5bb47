"""One study over several runs."""

import asyncio
import itertools
import math
import random
from collections import Counter
from contextlib import asynccontextmanager
from unittest import mock

import numpy as np
import pytest

from aiohops import Choice, EvaluationError, Integer, Outcome, Real, Status, Values, load_history
from aiohops import citizens as team
from aiohops.engine.evaluator import Evaluator
from tests.api.journal.studies import Study, everything, records, started, under_way, valley
from tests.engine.scripted import Scripted, asking, firsts, own_time, run, unit_time
from tests.virtual_time import in_virtual_time

NAMED = {
    "wall": Real(1e-4, 1e-1, log=True),
    "gap": Real(0, 1, step=0.1),
    "fins": Integer(4, 10, step=2),
    "alloy": Choice(["steel", "copper"]),
}


def design(p):
    mass = math.log(p["wall"] / 0.02) ** 2 + (p["gap"] - 0.3) ** 2 + (p["fins"] - 8) ** 2
    limits = {"cool": p["fins"] - 5, "thin": 0.09 - p["wall"]}
    return Values(mass + (p["alloy"] == "steel"), ineq=limits, info={"alloy": p["alloy"]})


def fit(x):
    return Values(residuals=x[0] + x[1] * np.arange(5) - [0.1, 1.2, 1.9, 3.1, 3.9])


def noisy(x):
    return valley(x) + 0.01 * random.Random(x.tobytes()).gauss()


def ripples(x):
    return valley(x) + np.cos(5 * x).sum()


BOX, AUTO = {"bounds": [(-2, 2)] * 2}, {"citizens": None}
FINISHED = {
    "converged": (Status.CONVERGED, valley, AUTO),
    "target": (Status.TARGET, valley, {"target": 0.1}),
    "budget": (Status.MAX_EVALS, valley, {"max_evals": 12}),
    "stalled": (Status.STALLED, valley, {"patience": 3}),
    "maximized": (Status.CONVERGED, lambda x: -valley(x), {"maximize": True}),
    "named": (Status.MAX_EVALS, design, AUTO | {"variables": NAMED, "max_evals": 25}),
    "fit": (Status.CONVERGED, fit, AUTO),
    "noisy": (Status.MAX_EVALS, noisy, AUTO | {"noisy": True, "max_evals": 40}),
    "optima": (Status.CONVERGED, ripples, BOX | {"citizens": [team.MultiStart()], "tol": 0.03}),
    "multimodal": (Status.MAX_EVALS, ripples, AUTO | BOX | {"multimodal": True, "max_evals": 40}),
    "front": (Status.MAX_EVALS, lambda x: [x @ x, valley(x)], AUTO | {"max_evals": 40}),
    "known": (Status.MAX_EVALS, valley, {"known": [([5, 5], -1.0)], "max_evals": 3}),
    "no objective": (Status.FEASIBLE, lambda x: Values(ineq=x[0] - 1), AUTO),
}


@pytest.mark.parametrize(("status", "fun", "keywords"), FINISHED.values(), ids=FINISHED)
@in_virtual_time
async def test_a_finished_study_gives_its_result_again_for_nothing(status, fun, keywords, journal):
    study = Study(journal, fun, **keywords)
    first, text = await study.run(workers=8), journal.read_bytes()
    assert first.status is status
    assert repr(load_history(journal).to_dict()) == repr(first.history.to_dict())
    for workers in 1, 8:
        assert everything(await study.run(workers=workers, max_time=99)) == everything(first)
        assert (study.calls, journal.read_bytes()) == ([], text)


@pytest.mark.parametrize(("status", "fun", "keywords"), FINISHED.values(), ids=FINISHED)
@in_virtual_time
async def test_every_kind_of_study_carries_on_after_a_kill(status, fun, keywords, journal):
    study = Study(journal, fun, **keywords)
    await study.kill(2, workers=1)
    await study.kill(12, workers=3)
    before = list(load_history(journal))
    result = await study.run(workers=4)
    assert result.status is status
    assert result.history[: len(before)] == before
    assert result.nfev == len(result.history) <= keywords.get("max_evals", math.inf)


@pytest.mark.parametrize("kind", ["named", "fit", "noisy", "multimodal", "front"])
@in_virtual_time
async def test_every_kind_of_study_ends_well_if_its_last_records_are_torn(kind, journal):
    status, fun, keywords = FINISHED[kind]
    study = Study(journal, fun, **keywords)
    whole, text = await study.run(workers=4), journal.read_bytes()
    for size in itertools.accumulate(map(len, text.splitlines(keepends=True)[:-4:-1])):
        journal.write_bytes(text[: 9 - size])
        before = list(load_history(journal))
        result = await study.run(workers=2)
        assert (result.status, result.history[: len(before)]) == (status, before)
        assert result.x == pytest.approx(whole.x, abs=0.1)
        assert kind != "fit" or result.stderr == pytest.approx(whole.stderr, rel=1e-3)
        assert (result.fun_stderr is None) == (whole.fun_stderr is None)


@in_virtual_time
async def test_the_first_run_takes_the_path_of_one_without_a_journal(journal):
    results = [await Study(path, **AUTO).run(workers=3) for path in (None, journal)]
    assert list(results[1].history) == [p for p in results[0].history if p.ok]


@in_virtual_time
async def test_budget_history_and_tags_count_the_whole_study(journal):
    study, seen = Study(journal), []
    first = await study.run(max_evals=10)
    later = await study.run(max_evals=25, callback=lambda progress: seen.append(progress.nfev))
    assert (len(study.calls), later.nfev, seen) == (15, 25, [*range(11, 26)])
    assert [point.tag for point in later.history] == [*range(1, 26)]
    assert later.history[:10] == list(first.history)
    assert later.history[10].started >= first.history[-1].finished
    assert (await study.run(max_evals=0)).fun == later.fun < first.fun


@in_virtual_time
async def test_the_time_limit_counts_one_call_and_what_it_cancels_is_free(journal):
    results = [
        await run(unit_time, asking(*range(9)), journal=journal, max_time=2.5, max_evals=5)
        for _ in range(3)
    ]
    assert [result.status for result in results] == [Status.MAX_TIME] * 2 + [Status.MAX_EVALS]
    assert firsts(results[-1].history) == [0, 1, 2, 3, 4]
    assert [point.tag for point in results[-1].history] == [1, 2, 4, 5, 7]


@pytest.mark.parametrize("workers", [1, 4, 9])
@in_virtual_time
async def test_trials_lost_to_a_kill_go_out_first_under_new_tags(workers, journal):
    study = Study(journal, max_evals=30)
    lost = under_way(lines := await study.kill(14, workers=4))
    result = await study.run(workers=workers)
    assert len(lost) > 1
    assert [x.tolist() for x in study.calls[: len(lost)]] == [line["x"] for line in lost]
    again = started(records(journal)[len(lines) :])
    assert [line["tag"] for line in again] == [*range(16, 16 + len(again))]
    assert {point.citizen for point in result.history} == {"GSS"}
    assert len({point.x.tobytes() for point in result.history}) == result.nfev == 30
    assert not under_way(records(journal))


@in_virtual_time
async def test_the_default_team_goes_on_in_the_trust_region_that_it_had(journal):
    class Watched(team.TrustRegion):
        async def run(self, port):
            found.append(port.problem.steps)
            await super().run(port)

    study, found = Study(journal, ripples, **AUTO), []
    saved = [line for line in await study.kill(15) if line.get("event") == "checkpoint"]
    with mock.patch("aiohops.citizens.auto.lead.TrustRegion", Watched):
        await study.kill(1)
        assert found[0].tolist() == saved[-1]["state"]
        journal.write_text(journal.read_text().replace('"state": [[', '"state": [["?", '))
        found.clear()
        assert (await study.run()).success
        assert found[0].shape == (2, 2)


@in_virtual_time
async def test_the_model_search_keeps_its_workers_while_it_is_gaining(journal):
    def rosenbrock(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    study = Study(journal, rosenbrock, x0=[-1.2, 1], **AUTO)
    lines = await study.kill(40, workers=4)
    again = started((await study.kill(12, workers=4))[len(lines) :])
    assert {line["citizen"] for line in again if "replaces" not in line} == {"Auto/model"}


@pytest.mark.parametrize("keyword", ["journal", "cache"])
@in_virtual_time
async def test_the_restarts_are_not_made_again(keyword, tmp_path):
    study = Study(None, lambda x: 10 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, x0=[-1.2, 1])
    study.journal = tmp_path / "j" if keyword == "journal" else None
    keywords = {"citizens": [team.Auto(restarts=10)], "workers": 8}
    keywords["cache"] = tmp_path / "c" if keyword == "cache" else None
    first = await study.run(tol=1e-6, **keywords)
    assert sum("restarts" in point.citizen for point in first.history) > 70
    later = await study.run(tol=1e-7, **keywords)
    assert (later.success, len(study.calls) < first.nfev / 4) == (True, True)


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: Values(valley(x), ineq=0.25 - x @ x), {"citizens": [team.NLC()]}),
        (valley, {"citizens": [team.MIP()], "integrality": ["I", "C"]}),
    ],
)
@in_virtual_time
async def test_a_search_in_stages_goes_on_in_the_stage_that_it_had_reached(fun, keywords, journal):
    keywords = keywords | {"tol": 1e-5, "workers": 4}
    whole, study = await Study(None, fun, **keywords).run(), Study(journal, fun, **keywords)
    for _ in range(3):
        assert await study.kill(whole.nfev // 4)
    result = await study.run()
    assert result.x == pytest.approx(whole.x, abs=1e-3)
    assert result.nfev < 1.25 * whole.nfev


@in_virtual_time
async def test_finished_descents_are_made_again_only_for_a_tighter_tolerance(journal):
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + (x[1] - 0.3) ** 2

    keywords = {"citizens": [team.MultiStart()], "bounds": [(-2, 2)] * 2, "x0": [1.5, 1]}
    whole, study = await Study(None, wells, **keywords).run(), Study(journal, wells, **keywords)
    assert await study.kill(whole.nfev - 2)
    result = await study.run()
    assert len(study.calls) < 10
    assert [each.x.tolist() for each in result.optima] == [each.x.tolist() for each in whole.optima]
    assert abs(result.x[1] - 0.3) > 1e-6 > abs((await study.run(tol=1e-8)).x[1] - 0.3)


@in_virtual_time
async def test_tags_that_leftovers_bear_are_skipped(journal):
    class Littered(Evaluator):
        def free_tag(self, tag):
            return 100 if tag < 100 and tag > 1 else tag

        @asynccontextmanager
        async def open(self, workers):
            async def evaluate(job):
                return Values(1.0 if job.x[0] else math.nan, info=job.tag)

            yield evaluate

    for path, tags in (None, [1, 2, 3]), (journal, [1, 100, 101]):
        history = (await run(Littered(), asking(0, 1, 2), journal=path)).history
        assert [point.tag for point in history] == [point.info for point in history] == tags


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({"max_evals": 9}, {}),
        ({}, {"tol": 1e-6}),
        ({"bounds": [(-1, 0.1), (-0.1, 1)]}, BOX),
        ({"tol": 0.1}, {"tol": 0.1, "citizens": [team.TrustRegion()]}),
        ({"tol": 0.1}, {"tol": 0.1, "citizens": [team.GSS(step_tolerance=1e-3)]}),
        ({"target": 0.1}, {"target": 1e-4}),
        ({"patience": 2}, {"patience": 30}),
        ({"patience": 2}, {"patience": 2, "citizens": [team.GSS(initial_step=0.02)]}),
        ({"tol": 0.1}, {"tol": 0.1, "x0": [0.31, -0.77]}),
    ],
)
@in_virtual_time
async def test_other_settings_carry_a_study_on(first, then, journal):
    study = Study(journal)
    before, after = await study.run(**first), await study.run(**then)
    assert after.nfev == before.nfev + len(study.calls) > before.nfev
    assert after.fun < before.fun or "patience" in then
    assert len({point.x.tobytes() for point in after.history}) == after.nfev
    assert everything(await study.run(**then)) == everything(after)


@pytest.mark.parametrize(
    "change", [{"max_evals": 10**6}, {"tol": 0.1}, {"citizens": [team.GSS(display=1)]}]
)
@in_virtual_time
async def test_settings_that_ask_for_nothing_more_do_not(change, journal):
    study = Study(journal)
    assert everything(await study.run()) == everything(await study.run(**change))


@in_virtual_time
async def test_patience_counts_across_runs(journal):
    def search(limit):
        return run(unit_time, asking(*range(20)), journal=journal, patience=7, max_evals=limit)

    results = [await search(limit) for limit in (3, 6, 20)]
    assert (results[-1].status, results[-1].nfev) == (Status.STALLED, 8)


@pytest.mark.parametrize("keywords", [{}, {"noisy": True}])
@in_virtual_time
async def test_a_point_outside_todays_bounds_is_never_the_result(keywords, journal):
    study = Study(journal, lambda p: math.log(p["a"]) ** 2 + p["b"] ** 2, **AUTO, **keywords)
    study.keywords.pop("x0")
    wide = {"a": Real(0.01, 100, log=True, start=3), "b": Real(-1, 1, step=0.25)}
    first = await study.run(variables=wide, max_evals=30)
    narrow = {"a": Real(2, 100, log=True), "b": Real(-1, 1, step=0.5)}
    later = await study.run(variables=narrow, max_evals=45)
    assert first.params["a"] < 2 <= later.params["a"] < 3.1
    assert min(p["a"] for p in study.calls) >= 2
    assert later.history[: first.nfev] == list(first.history)


@pytest.mark.parametrize("least", [0.2, 0.4, 0.6])
@in_virtual_time
async def test_nor_does_a_constrained_search_go_on_from_such_a_point(least, journal):
    study = Study(journal, lambda x: Values(x.sum(), ineq=[1 - x @ x]), **AUTO, x0=[0.7, 0.1])
    first = await study.run(bounds=[(-2, 2)] * 2)
    later = await study.run(bounds=[(least, 2), (-2, 2)], max_evals=first.nfev + 20)
    assert later.x == pytest.approx([least, -math.sqrt(1 - least**2)], abs=1e-3)


@in_virtual_time
async def test_a_citizen_starts_at_the_best_point_and_hears_of_the_others(journal):
    async def listening(port):
        assert (*port.problem.start, *port.problem.origin) == (2, 5)
        assert 1 < port.problem.step_reached * port.problem.region.scaling[0] < 3
        assert firsts(await port.receive()) == [2, 3, 4, 5, 6]
        assert (await port.evaluate([4])).fun == 4

    async def looking_back(port):
        assert sorted(firsts(port.recent)) == [1, 2, 3, 4, 5, 6]
        port.submit([[7]])
        assert firsts(await port.receive()) == [7]

    async def deaf(port):
        port.listen("own")
        port.submit([[3]])
        assert firsts(await port.receive()) == [3]

    async def script(port):
        await scripts.pop(0)(port)

    scripts = [asking(*range(1, 7)).script]
    await run(unit_time, script, x0=[5], journal=journal, bounds=[(0, 9)])
    keywords = {"x0": [5], "journal": journal, "bounds": [(2, 9)]}
    for seed, each in enumerate([looking_back, deaf]):
        scripts = [each]
        await run(unit_time, script, seed=seed, **keywords)
    journal.unlink()
    scripts = [asking(*range(2, 7)).script, listening]
    for seed in range(2):
        await run(unit_time, script, seed=seed, **keywords)
    assert not scripts


@in_virtual_time
async def test_a_checkpoint_lasts_as_long_as_the_problem_and_the_team(journal):
    async def child(port):
        port.checkpoint = "lost"
        assert port.checkpoint is None

    async def script(port):
        found.append(port.checkpoint)
        port.checkpoint = np.array([len(found)])
        await port.run(Scripted(script=child))
        await port.evaluate([1])

    found = []
    for keywords in {}, {"tol": 1e-7}, {"seed": 1}, {"bounds": [(0, 1)]}:
        await run(unit_time, script, journal=journal, **keywords)
    assert found == [None, [1], [2], None]


@in_virtual_time
async def test_crashes_and_time_outs_get_one_more_try_and_failures_none(journal):
    async def fun(x):
        calls[x[0]] += 1
        return [1.0, None, 1 / (x[0] - 2).item(), await own_time(x)][int(x[0])]

    calls = Counter()
    for seed in range(4):
        result = await run(fun, asking(0, 1, 2, 3), journal=journal, eval_timeout=2.5, seed=seed)
    assert calls == {0: 1, 1: 1, 2: 2, 3: 2}
    assert Counter(point.outcome for point in result.history)[Outcome.TIMED_OUT] == 2


@pytest.mark.parametrize("broken", [lambda x: None, lambda x: 1 / 0])
@pytest.mark.parametrize("budget", [5, 40])
@in_virtual_time
async def test_a_journal_of_failures_alone_is_not_believed(broken, budget, journal):
    study = Study(journal, broken, max_evals=budget)
    for _ in range(3):
        try:
            assert (await study.run()).status is Status.ALL_FAILED
        except EvaluationError:
            assert records(journal)[-1]["status"] == "BROKEN"
    study.fun, used = valley, len(started(records(journal)))
    result = await study.run()
    assert [point.ok for point in result.history] == [True] * budget
    assert result.history[0].tag == used + 1
    assert [0, 0] in [x.tolist() for x in study.calls]
    assert list(load_history(journal)) == list(result.history)


@in_virtual_time
async def test_constraints_are_matched_by_the_names_in_the_journal(journal):
    await run(lambda x: Values(1, ineq={"a": 1, "b": 2}), asking(0), journal=journal)
    result = await run(
        lambda x: Values(0, ineq={"b": 4, "a": 3}), asking(1), journal=journal, seed=1
    )
    assert result.ineq.tolist() == [3, 4]


@in_virtual_time
async def test_a_fit_keeps_its_residuals_and_gets_its_error_bars(journal):
    whole, study = await Study(None, fit, **AUTO).run(), Study(journal, fit, **AUTO)
    await study.kill(whole.nfev - 2)
    result = await study.run()
    assert result.stderr == pytest.approx(whole.stderr, rel=1e-3)
    assert all(len(point.residuals) == 5 for point in result.history)


@pytest.mark.parametrize("probes", [1, 3])
@in_virtual_time
async def test_error_bars_at_the_end_of_the_budget_use_the_earlier_probes(journal, probes):
    def decay(x):
        return Values(residuals=x[0] * np.exp(-x[1] * np.arange(5)) - [2, 1.2, 0.8, 0.4, 0.3])

    keywords = {"x0": [1, 1], "max_evals": 30} | AUTO
    whole, study = await Study(None, decay, **keywords).run(), Study(journal, decay, **keywords)
    searched = sum(point.citizen != "error bars" for point in whole.history)
    await study.run(callback=lambda progress: progress.nfev == searched + probes)
    result = await study.run()
    assert result.nfev <= 30
    assert result.stderr == pytest.approx(whole.stderr, rel=1e-2)


@in_virtual_time
async def test_long_residuals_are_let_go_of_but_for_the_best(journal, monkeypatch):
    monkeypatch.setattr("aiohops.engine.residual_window.MOST_BYTES", 0)
    for _ in range(2):
        result = await run(lambda x: Values(residuals=x), asking(*range(20)), journal=journal)
        assert sum(point.residuals is not None for point in result.history) == 7
        assert result.residuals.tolist() == [0]
    assert all(point.residuals is not None for point in load_history(journal))


@in_virtual_time
async def test_a_cache_file_gives_its_points_and_is_given_the_new_ones(journal, tmp_path):
    keywords = {"cache": tmp_path / "cache", "plan": {"cache_precision": 14}}
    await run(unit_time, asking(1, 2), **keywords)
    for seed in range(2):
        result = await run(unit_time, asking(2, 1, 1 / 3), journal=journal, seed=seed, **keywords)
        assert (firsts(result.history), result.best) == ([0, 1 / 3], result.history[0])
    assert len((tmp_path / "cache").read_text().splitlines()) == 4


@in_virtual_time
async def test_a_record_is_written_before_anyone_hears_of_it(journal):
    async def fun(x):
        assert under_way(records(journal))[-1]["x"] == x.tolist()
        await asyncio.sleep(1)
        return x[0]

    async def script(port):
        for x in range(3):
            assert await port.evaluate([x]) == load_history(journal)[-1]

    def callback(progress):
        assert progress.latest == load_history(journal)[-1]

    assert (await run(fun, script, journal=journal, callback=callback)).success
