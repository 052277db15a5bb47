import sys

import numpy as np
import pandas as pd
import pytest

from aiohops import open_search, solve
from tests.api.problems import EVERY_KIND, Listed, of_every_kind


@pytest.fixture
async def history():
    return (await solve(of_every_kind, [0, 0], citizens=[EVERY_KIND])).history


def test_it_is_a_sequence(history):
    assert [point.tag for point in history[::-2]] == [6, 4, 2]
    assert history[-1] == history[5]
    with pytest.raises(IndexError):
        history[6]


def test_the_frame_has_a_row_per_evaluation_and_a_column_per_number(history):
    frame = history.to_frame()
    assert list(frame)[:7] == ["tag", "x[0]", "x[1]", "fun", "ineq[0]", "ineq[1]", "eq[0]"]
    np.testing.assert_array_equal(frame["fun"], [-5, 1 / 3, np.nan, np.nan, 2, -1e-300])
    np.testing.assert_array_equal(frame["violation"], [0.5, 0, np.nan, np.nan, 0, 0])
    assert frame["x[1]"].tolist() == [point.x[1] for point in history]
    assert frame["outcome"].tolist() == ["ok", "ok", "crashed", "failed", "ok", "ok"]
    assert frame["feasible"].tolist() == [False, True, False, False, True, True]
    assert frame["improvement"].tolist() == [True, True, False, False, False, True]
    for name in "message", "citizen", "worker", "started", "finished":
        assert frame[name].tolist() == [getattr(point, name) for point in history]


def test_pandas_also_takes_it_as_it_is(history):
    assert pd.DataFrame(history)["tag"].tolist() == [1, 2, 3, 4, 5, 6]


def test_only_the_frame_needs_pandas(history, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert history.to_dict()["x[0]"].tolist() == [0, 1, 2, 3, 4, 5]
    with pytest.raises(ImportError, match="pip install pandas"):
        history.to_frame()


async def test_improvements_follow_the_problem():
    citizens = [Listed(points=[[1], [2.5], [0], [2]])]
    result = await solve(sum, [0], citizens=citizens, maximize=True, integrality="I")
    assert result.history.to_dict()["improvement"].tolist() == [True, False, False, True]
    result = await solve(lambda x: [x[0], (x[0] - 2) ** 2], [0], citizens=citizens)
    table = result.history.to_dict()
    assert table["improvement"].all()
    assert table["fun[1]"].tolist() == [1, 0.25, 4, 0]


async def test_an_empty_history_is_an_empty_frame():
    async with open_search([0], citizens=[Listed(points=[[1]])]) as search:
        pass
    assert search.result.history.to_frame()["x[0]"].tolist() == []
