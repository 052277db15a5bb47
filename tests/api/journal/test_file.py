"""Torn, damaged, foreign, full and contested files."""

import asyncio
import errno
import io
import os
import threading
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import aiohops
from aiohops import Choice, Integer, Real, Status, Values, load_history
from aiohops.api.file_lock import WriterLock
from aiohops.api.journal import resuming
from aiohops.api.journal.reader import read_journal
from tests.api.journal.studies import records, started
from tests.engine.scripted import asking, firsts, run, unit_time
from tests.parameter_files import SAVED
from tests.virtual_time import in_virtual_time, run_virtually

NO_JSON = {"comments", "non-breaking spaces", "windows-1252"}


def search(journal, fun=unit_time, **keywords):
    return run(fun, asking(3, 2, 1), journal=journal, **keywords)


@pytest.fixture
def text(journal):
    run_virtually(search(journal))
    return journal.read_bytes()


@in_virtual_time
async def test_a_cut_at_any_byte_costs_only_the_torn_line(journal, text, monkeypatch):
    async def fun(x):
        calls.append(x[0])
        return x[0]

    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    lines = text.splitlines(keepends=True)
    # The header, and the last trial's records with the end. Those between are of the same kinds.
    header, last = len(lines[0]), len(text) - len(b"".join(lines[-3:]))
    for size in [*range(header + 30), *range(last, len(text) + 1)]:
        journal.write_bytes(text[:size])
        whole = text[: text.rfind(b"\n", 0, size + 1) + 1]
        before = [] if size < header - 1 else firsts(load_history(journal))
        assert len(before) == whole.count(b'\n{"x"')
        calls = []
        result = await search(journal, fun)
        assert (before + calls, firsts(result.history)) == ([3, 2, 1], [3, 2, 1])
        assert journal.read_bytes().startswith(whole.rstrip())
        tags = [line["tag"] for line in started(records(journal))]
        assert len(set(tags)) == len(tags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\r\n\r\n", '\r\n{"x": [1', '\n{"x": "µ\n\n', "\n\0\0\0"])
@in_virtual_time
async def test_it_carries_on_however_it_was_saved_again(journal, text, encoding, ending):
    journal.write_bytes(("\r\n".join(text.decode().splitlines()[:4]) + ending).encode(encoding))
    result = await search(journal)
    assert [point.tag for point in result.history] == [1, 2, 3]
    assert list(load_history(journal)) == list(result.history)


@pytest.mark.parametrize("way", sorted(SAVED.keys() - NO_JSON))
@in_virtual_time
async def test_it_carries_on_after_an_editor(journal, text, way):
    journal.write_bytes(SAVED[way]("".join(text.decode().splitlines(keepends=True)[:5])))
    result = await search(journal)
    assert [point.tag for point in result.history] == [1, 3, 4]
    assert list(load_history(journal)) == list(result.history)


def test_numbers_may_be_in_quotes(journal, text):
    journal.write_bytes(text.replace(b"[2.0]", b'["2.0"]'))
    assert [(point.x[0], point.fun) for point in load_history(journal)] == [(3, 3), (2, 2), (1, 1)]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (b"history 2", b"history 3", ":1: .*later version"),
        (b'"kinds"', b"kinds", ":1: "),
        (b'"f": [2.0]', b'"f": [2.0', ":6: .*column"),
        (b'"f": [2.0]', b"\0" * 9, ":6: "),
        (b'"x": [2.0], "c', b'"x": [2.0, 1], "c', ":5: .*2 values"),
        (b'"x": [2.0], "f', b'"x": [null], "f', ":6: .*numbers"),
        (b'"x": [2.0], "f', b'"x": [NaN], "f', ":6: .*numbers"),
        (b'"begun"', b'"dreamt"', ":2: .*dreamt"),
        (b'\n{"event": "ended"', b'{"event": "ended"', ":8: .*Extra data"),
        (b'"CONVERGED"', b'"HAPPY"', ":9: "),
    ],
)
@in_virtual_time
async def test_damage_is_reported_with_its_line_and_left_alone(journal, text, old, new, complaint):
    journal.write_bytes(damaged := text.replace(old, new))
    with pytest.raises(ValueError, match=f"study.jsonl{complaint}"):
        await search(journal, pytest.fail)
    with pytest.raises(ValueError, match=f"study.jsonl{complaint}"):
        load_history(journal)
    assert journal.read_bytes() == damaged
    assert os.listdir(journal.parent) == [journal.name]


@given(st.integers(0, 2000), st.integers(0, 20), st.binary(max_size=8))
def test_any_damage_gives_a_result_or_our_error(journal, text, at, cut, rubbish):
    journal.write_bytes(damaged := text[:at] + rubbish + text[at + cut :])
    try:
        outcome = run_virtually(search(journal)).status
    except ValueError as error:
        outcome = str(error), journal.read_bytes()
    assert outcome is Status.CONVERGED or (str(journal) in outcome[0] and outcome[1] == damaged)


@pytest.mark.parametrize(
    "other",
    [b"Dear diary,", b"{}", b'{"name": "mine', b"[1]\n", b"\0\0\0", b"\x89PNG\r\n", b"x=[ 1 ] f=["],
)
@in_virtual_time
async def test_a_file_of_another_kind_is_refused_untouched(journal, other):
    journal.write_bytes(other)
    with pytest.raises(ValueError, match=r"study\.jsonl:1: .*another journal"):
        await search(journal, pytest.fail)
    assert journal.read_bytes() == other


@pytest.mark.parametrize("keywords", [{}, {"x0": None, "variables": {"a": Real(0, 9)}}])
@in_virtual_time
async def test_a_saved_history_is_refused_with_a_way_out_that_works(journal, keywords):
    (await search(None, lambda x: 1.0, **keywords)).save_history(journal)
    saved = journal.read_bytes()
    with pytest.raises(ValueError, match="saved history") as caught:
        await search(journal, pytest.fail, **keywords)
    assert journal.read_bytes() == saved
    known = eval(str(caught.value).partition("known=")[2], {"aiohops": aiohops})
    assert (await search(None, pytest.fail, known=known, **keywords)).fun == 1


VARIABLES = {"a": Real(0, 9), "b": Choice(["p", "q"])}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"maximize": True}, "it minimizes, but this run maximizes"),
        ({"variables": None, "x0": [0, 0]}, "'a', 'b', but this run has 2 variables without names"),
        ({"variables": {"a": Real(0, 9)}}, "this run lacks its variable 'b'"),
        ({"variables": VARIABLES | {"c": Real(0, 1)}}, "it lacks the variable 'c'"),
        ({"variables": dict(reversed(VARIABLES.items()))}, "this run has the variables 'b', 'a'"),
        (
            {"variables": VARIABLES | {"a": Integer(0, 9)}},
            "'a' is continuous, but in this run whole",
        ),
        ({"variables": VARIABLES | {"b": Choice(["q", "p"])}}, r"'b' is a choice of \['p', 'q'\]"),
        ({"constraints": {"type": "eq", "fun": len}}, "lack the nonlinear constraints"),
    ],
)
@in_virtual_time
async def test_another_problem_is_refused_with_what_differs(journal, changes, complaint):
    keywords = {"x0": None, "variables": VARIABLES, "journal": journal}
    await run(lambda p: p["a"], asking([1, 0]), **keywords)
    text = journal.read_bytes()
    with pytest.raises(ValueError, match=f"another study: .*{complaint}"):
        await run(pytest.fail, asking([1, 0]), **keywords | changes)
    assert journal.read_bytes() == text


@in_virtual_time
async def test_a_function_with_other_values_is_noticed(journal, text):
    with pytest.raises(ValueError, match="the journal belongs to another problem"):
        await run(lambda x: Values(0, ineq=1), asking(4, 5, 6), journal=journal, seed=1)


@pytest.mark.parametrize(
    ("path", "complaint"),
    [("nowhere/journal", "folder does not exist"), (".", "is a folder"), ("c", "two files")],
)
@in_virtual_time
async def test_a_path_that_cannot_serve_is_found_at_once(tmp_path, path, complaint):
    with pytest.raises(ValueError, match=complaint):
        await search(tmp_path / path, pytest.fail, cache=tmp_path / "c")
    with pytest.raises(TypeError, match="journal must be the path of a file"):
        await search(True)
    assert not os.listdir(tmp_path)


@in_virtual_time
async def test_nothing_overwrites_a_journal(journal, text):
    result = await search(journal)
    with pytest.raises(ValueError, match="is a journal"):
        result.save_history(journal)
    with pytest.raises(ValueError, match="not a cache file"):
        await search(None, cache=journal)
    assert journal.read_bytes() == text
    for _ in range(2):
        result.save_history(journal.with_name("saved"))


def test_a_reader_stops_at_a_line_that_is_still_being_written(text):
    *whole, trial, evaluation, end = text.decode().splitlines(keepends=True)
    contents = read_journal([*whole, trial, evaluation[:9], evaluation[9:], end], "journal")
    assert (len(contents.history), list(contents.open_trials)) == (2, [3])


@pytest.mark.parametrize("room", [0, 300, 800, 900, 1100, 1500])
@in_virtual_time
async def test_a_full_disk_ends_the_run_and_loses_nothing_that_was_heard(
    journal, room, monkeypatch
):
    class Full(io.FileIO):
        def write(self, data):
            if (left := room - self.seek(0, os.SEEK_END)) <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:left])

    def fun(x):
        calls.append(x[0])
        return x[0]

    calls, heard = [], []
    with monkeypatch.context() as patch:
        patch.setattr(io, "FileIO", Full)
        result = await search(journal, fun, callback=lambda progress: heard.append(progress.latest))
    assert (result.status, result.success) == (Status.BROKEN, False)
    assert f"{journal} could not be written: No space left" in result.message
    assert not calls or result.fun == min(calls)
    assert journal.read_text().count('"started", "tag"') >= len(calls)
    later = await search(journal)
    assert (later.history[: len(heard)], later.fun) == (heard, 1)


@pytest.mark.parametrize("keyword", ["journal", "cache"])
@pytest.mark.parametrize("call", ["fsync", "close"])
async def test_a_quota_that_only_the_last_call_reports_is_heard(
    journal, keyword, call, monkeypatch
):
    def refuse(*_):
        threads.add(threading.current_thread())
        if len(calls) == 3:
            raise OSError(errno.EDQUOT, "Disk quota exceeded")

    class Late(io.FileIO):
        def close(self):
            if not self.closed:
                super().close()
                refuse()

    async def fun(x):
        calls.append(x[0])
        return x[0]

    calls, threads = [], set()
    monkeypatch.setattr(*((os, "fsync", refuse) if call == "fsync" else (io, "FileIO", Late)))
    result = await run(fun, asking(3, 2, 1), **{keyword: journal})
    assert (result.status, result.success, result.fun) == (Status.BROKEN, False, 1)
    assert "quota" in result.message
    assert threading.current_thread() not in threads


async def test_the_loop_goes_on_while_a_journal_loads_and_can_cancel_that(
    journal, text, monkeypatch
):
    def slowly(lines, *arguments):
        loop.call_soon_threadsafe(task.cancel)
        cancelled.wait()

    loop, cancelled = asyncio.get_running_loop(), threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(resuming, "read_journal", slowly)
        await asyncio.wait([task := asyncio.create_task(search(journal))])
        cancelled.set()
    assert task.cancelled()
    assert (await search(journal)).fun == 1


@in_virtual_time
async def test_a_second_writer_is_refused_under_any_name_and_a_reader_is_not(journal):
    async def fun(x):
        if x[0] == 2:
            assert WriterLock(journal).is_held()
            with pytest.raises(ValueError, match="in use by another run"):
                await search(link, pytest.fail)
            assert firsts(load_history(journal)) == [3]
        return x[0]

    (link := journal.with_name("link")).symlink_to(journal)
    assert [point.ok for point in (await search(journal, fun)).history] == [True] * 3
    assert WriterLock(journal).is_held() is False
    Path(f"{journal}.lock").touch()  # as a kill leaves it
    assert WriterLock(journal).is_held() is False
    assert (await search(link)).success


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
@in_virtual_time
async def test_without_locks_a_run_warns_and_goes_on(journal, number, monkeypatch, caplog):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    assert (await search(journal)).success
    assert "cannot be locked" in caplog.text


@in_virtual_time
async def test_two_runs_on_one_cache_file_get_a_warning(tmp_path, caplog):
    await asyncio.gather(*(search(None, cache=tmp_path / "cache") for _ in range(2)))
    assert caplog.text.count("another run is writing the cache file") == 1
    assert os.listdir(tmp_path) == ["cache"]
