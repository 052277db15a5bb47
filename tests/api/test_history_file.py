import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiohops import Values, load_history, solve_sync
from aiohops.api.history_file import history_of, is_history, save_history
from tests.api.problems import EVERY_KIND, Listed, of_every_kind


def everything(history):
    return [repr((point.x.tolist(), *point[1:])) for point in history], repr(history.to_dict())


@pytest.fixture
def saved(tmp_path):
    result = solve_sync(of_every_kind, [0, 0], citizens=[EVERY_KIND], maximize=True)
    result.save_history(tmp_path / "run.jsonl")
    return result.history, tmp_path / "run.jsonl"


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n\n"])
def test_it_reads_back_exactly_however_it_was_saved_again(saved, encoding, newline):
    history, path = saved
    path.write_bytes(path.read_text().strip().replace("\n", newline).encode(encoding))
    assert is_history(path)
    assert everything(load_history(path)) == everything(history)


def test_each_line_is_strict_json(saved):
    lines = saved[1].read_text().splitlines()
    records = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert (len(records), records[4]["f"]) == (7, ["nan"])


def test_a_run_without_an_objective_reads_back(tmp_path):
    citizens = [Listed(points=[[1], [2]])]
    result = solve_sync(lambda x: Values(eq=x), [0], citizens=citizens)
    result.save_history(tmp_path / "run")
    assert everything(load_history(tmp_path / "run")) == everything(result.history)


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.floats(), st.floats()))
)
def test_any_numbers_read_back(tmp_path, rows):
    points = np.array([x for x, _, _ in rows]).reshape(-1, 1)
    history = history_of(points, [Values(f, ineq=slack) for _, f, slack in rows])
    save_history(history, tmp_path / "run")
    assert everything(load_history(tmp_path / "run")) == everything(history)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("history 1", "history 3", ":1: .*format"),
        ('"x": [1.0, 0.1]', '"x": [1.0]', ":3: .*1 values, but there are 2"),
        ('"tag": 3, ', "", ":4: .*'tag' is missing"),
        ('"failed"', '"lost"', ":5: .*lost"),
        ('"f": [2.0]', '"f": [2.0', ":6: "),
    ],
)
def test_damage_is_reported_with_its_line(saved, old, new, complaint):
    path = saved[1]
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"run.jsonl{complaint}"):
        load_history(path)


@given(st.integers(0, 1000), st.integers(0, 20), st.binary(max_size=8))
def test_any_damage_gives_a_history_or_our_error(saved, at, cut, rubbish):
    text, path = saved[1].read_bytes(), saved[1].with_name("damaged")
    path.write_bytes(text[:at] + rubbish + text[at + cut :])
    try:
        outcome = f"{len(load_history(path).to_dict()['tag'])} rows"
    except ValueError as error:
        outcome = str(error)
    assert outcome.endswith(" rows") or outcome.startswith(f"{path}:")


def test_a_cache_file_is_not_a_history(tmp_path):
    solve_sync(sum, [0], citizens=[Listed(points=[[1]])], cache=tmp_path / "cache")
    assert not is_history(tmp_path / "cache")
