"""Ask and tell with a journal."""

import asyncio
from contextlib import suppress

import pytest

from aiohops import NoMoreTrialsError, Outcome, Real, Status, load_history, open_search
from aiohops.citizens import GSS
from tests.api.journal.studies import Study, valley
from tests.virtual_time import in_virtual_time


def opened(journal, **keywords):
    return open_search([0, 0], journal=journal, **{"citizens": [GSS()], "tol": 1e-2} | keywords)


def described(trials):
    return [(trial.tag, trial.x.tolist()) for trial in trials]


@pytest.mark.parametrize("road", ["end", "exception", "cancellation", "kill", "max_time"])
@in_virtual_time
async def test_trials_stay_open_however_the_block_is_left(journal, road):
    with suppress(KeyError, TimeoutError):
        async with (
            asyncio.timeout(9),
            opened(journal, max_evals=12, max_time=20 - 15 * (road == "max_time")) as search,
        ):
            first, *out = await search.ask_many(4)
            search.tell(first, valley(first.x))
            left = journal.read_bytes()
            assert search.pending == out
            if road == "exception":
                raise KeyError
            await asyncio.sleep({"cancellation": 10, "max_time": 6}.get(road, 0))
    if road == "kill":
        journal.write_bytes(left)
    for _ in range(2):
        async with opened(journal, max_evals=12) as search:
            assert described(search.pending) == described(out)
    async with opened(journal, max_evals=12) as search:
        new = await search.ask()
        assert (new.tag, new.x.tolist() in [x for _, x in described([first, *out])]) == (5, False)
        assert search.tell(search.pending[0], 7.0)
        assert search.fail(out[1].tag, "no mesh")
        assert search.tell(out[2], 9.0)
        assert search.tell(new.tag, 8.0)
        async for trial in search:
            search.tell(trial, valley(trial.x))
    history = search.result.history
    assert [point.tag for point in history] == [*range(1, 13)]
    assert (history[1].fun, history[2].outcome, history[3].fun) == (7, Outcome.FAILED, 9)


@in_virtual_time
async def test_a_value_is_in_the_file_when_tell_returns(journal):
    async with open_search(variables={"a": Real(1, 9, log=True)}, journal=journal) as search:
        search.tell(trial := await search.ask(), 4.0)
        assert [(p.params, p.fun) for p in load_history(journal)] == [(trial.params, 4)]
        out = await search.ask()
    async with open_search(variables={"a": Real(1, 9, log=True)}, journal=journal) as search:
        assert [trial.params for trial in search.pending] == [out.params]


@in_virtual_time
async def test_so_is_one_whose_constraint_functions_are_yet_to_be_called(journal):
    keywords = {"constraints": {"type": "ineq", "fun": lambda x: 3 + x[0]}, "citizens": None}
    async with opened(journal, **keywords) as search:
        search.tell(await search.ask(), 4.0)
        left = journal.read_bytes()
    journal.write_bytes(left)
    async with opened(journal, **keywords) as search:
        assert not search.pending
    assert [(p.tag, p.fun, *p.ineq) for p in search.result.history] == [(1, 4, 3)]


@in_virtual_time
async def test_open_trials_count_against_the_workers_and_the_budget(journal):
    async with opened(journal) as search:
        told, *_ = await search.ask_many(3)
        search.tell(told, 1.0)
    async with opened(journal, workers=2, max_evals=4) as search:
        ask = asyncio.create_task(search.ask())
        await asyncio.sleep(1)
        assert not ask.done()
        search.tell(2, 2.0)
        assert (await ask).tag == 4
        search.tell(4, 2.0)
        with pytest.raises(NoMoreTrialsError):
            await search.ask()


@in_virtual_time
async def test_a_tag_is_told_once_and_only_if_it_was_given_out(journal):
    async with opened(journal) as search:
        search.tell((await search.ask_many(3))[0].tag, 1.0)
    async with opened(journal, bounds=[(0, 0), (0, 0)]) as search:
        assert (search.pending, search.tell(2, 1.0)) == ([], False)
        for tag in 1, 99, True, "2":
            with pytest.raises(ValueError, match=r"given out|gave out"):
                search.tell(tag, 1.0)


@in_virtual_time
async def test_a_finished_study_has_no_trials(journal):
    async with opened(journal, target=1) as search:
        late, good = await search.ask_many(2)
        search.tell(good, 0.5)
    async with opened(journal, target=1) as search:
        assert (search.pending, await search.ask_many(1)) == ([], [])
        assert not search.tell(late.tag, 0.1)
    assert (search.result.status, search.result.fun) == (Status.TARGET, 0.5)


@in_virtual_time
async def test_solve_evaluates_what_a_driver_left_open(journal):
    async with opened(journal) as search:
        out = await search.ask_many(3)
    await (study := Study(journal)).run(max_evals=3)
    assert [x.tolist() for x in study.calls] == [trial.x.tolist() for trial in out]


@in_virtual_time
async def test_a_driver_that_tells_one_trial_to_a_block_gets_past_a_start_that_fails(journal):
    points = []
    for _ in range(4):
        async with opened(journal) as search:
            points.append(tuple((trial := await search.ask()).x))
            search.tell(trial, None if len(points) < 3 else valley(trial.x))
    assert (len(set(points)), search.result.nfev, len(load_history(journal))) == (4, 4, 4)


@in_virtual_time
async def test_a_driver_whose_whole_search_failed_begins_again(journal):
    for _ in range(2):
        async with opened(journal, max_evals=3) as search:
            told = [search.fail(trial) async for trial in search]
        assert (told, search.result.status) == ([True] * 3, Status.ALL_FAILED)


@in_virtual_time
async def test_open_trials_of_a_finished_study_come_back_when_it_is_carried_on(journal):
    async with opened(journal, patience=1) as search:
        trials = await search.ask_many(4)
        search.tell(trials[0], 1)
        search.tell(trials[1], 2)
    assert search.result.status is Status.STALLED
    async with opened(journal, patience=1) as search:
        assert (search.pending, search.tell(trials[2].tag, -5)) == ([], False)
    async with opened(journal) as search:
        assert search.tell(trials[2].tag, -5)
    assert search.result.fun == -5
