import asyncio
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from aiohops import Choice, Real, Values, load_history, solve
from aiohops.api.history_file import history_of
from aiohops.plots import draw
from aiohops.plots.captions import Captions
from tests.api.problems import EVERY_KIND, HEAT_SINK, Listed, heat_sink, of_every_kind
from tests.virtual_time import run_virtually

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def run(fun=of_every_kind, citizens=(EVERY_KIND,), **options):
    return run_virtually(solve(fun, [0, 0], citizens=citizens, **options))


def cached(values, n=1):
    points = np.random.default_rng(0).random((len(values), n))
    return history_of(points, [v if isinstance(v, Values) else Values(v) for v in values])


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title().startswith(title))
    return axes


def drawn(axes, name):
    (artist,) = axes.findobj(lambda artist: name in (artist.get_gid(), artist.get_label()))
    return (
        artist.get_offsets() if hasattr(artist, "get_offsets") else artist.get_xydata()
    ).tolist()


@pytest.mark.parametrize(
    ("maximize", "record"),
    [(False, [[2, 1 / 3], [6, -1e-300]]), (True, [[2, 1 / 3], [5, 2], [6, 2]])],
)
def test_convergence_follows_the_best_feasible_point(maximize, record):
    axes = panel(run(maximize=maximize).plot(), "Convergence")
    assert drawn(axes, "record") == record
    assert drawn(axes, "best") == [record[1]]
    assert drawn(axes, "infeasible") == [[1, -5]]
    assert [number for number, _ in drawn(axes, "failed")] == [3, 4]


def test_workers_and_citizens_with_names_that_look_like_mathematics(tmp_path):
    async def slow(x):
        await asyncio.sleep(x[1])
        return x[0]

    odd = type("$\\nope_^$", (Listed,), {})
    team = [odd(points=[[2, 1], [3, 1]]), Listed(points=[[1, 4]])]
    figure = run(slow, team, workers=2).plot(tmp_path / "run.svg", title="from $5 to_^ $9")
    names = [label.get_text() for label in panel(figure, "Who found").get_yticklabels()]
    assert names == ["$\\nope_^$\n1 of 2", "Listed\n1 of 1"]
    image = panel(figure, "Workers, busy 75%").images[0].get_array()
    assert sorted((image < 1).any(axis=2).mean(axis=1)) == [0.5, 1]
    assert "from $5 to_^ $9" in (tmp_path / "run.svg").read_text(encoding="utf-8")
    assert pyplot.get_fignums() == []


def test_variables_and_constraints_are_drawn_by_name_also_from_a_file(tmp_path):
    def fun(p):
        return Values(heat_sink(p), ineq={"$thin_^$": 0.01 - p["wall"], "fun": 1}, eq={"exact": 0})

    variables = HEAT_SINK | {"$odd_^$": Choice([f"$a long name_^$ {k}" for k in range(25)])}
    points = Listed(points=[[z, 0, 0, 0, 0] for z in (0, 1, 2, 3)])
    result = run_virtually(solve(fun, variables=variables, citizens=[points]))
    result.save_history(tmp_path / "run")
    for history in result.history, load_history(tmp_path / "run"):
        figure = draw(history, tmp_path / "run.png")
        wall, _, alloy, _, odd = figure.axes[-5:]
        assert [axes.get_xlabel() for axes in figure.axes[-5:]] == list(variables)
        assert (wall.get_xscale(), drawn(wall, "best")[0][0]) == ("log", 2e-3)
        assert [text.get_text() for text in alloy.get_xticklabels()] == ["6061", "7075", "copper"]
        assert len(odd.get_xticks()) == 9
        bars = panel(figure, "How often")
        assert [text.get_text() for text in bars.get_yticklabels()] == ["$thin_^$", "fun", "exact"]
        assert [bar.get_width() for bar in bars.patches] == [2, 0, 0]


def test_the_residuals_of_the_best_point_are_drawn():
    listed = [Listed(points=[[9, 9], [1, -7], [8, 8]])]
    figure = run(lambda x: Values(residuals=x), listed, integrality=True).plot()
    axes = panel(figure, "Residuals at the best point, RMS 5")
    assert drawn(axes, "residuals") == [[0, 1], [1, -7]]


def test_of_many_residuals_a_band_shows_every_outlier():
    residuals = np.zeros(100_000)
    residuals[[12_345, 99_999]] = 3, -2
    axes = panel(draw(cached([Values(residuals=residuals)])), "Residuals")
    outline = axes.collections[0].get_paths()[0].vertices
    assert (len(outline) < 2000, outline[:, 1].min(), outline[:, 1].max()) == (True, -2, 3)


def test_many_citizens_are_grouped():
    figure = run(citizens=[Listed(points=[[1, k]]) for k in range(20)]).plot()
    assert panel(figure, "Who found").get_yticklabels()[-1].get_text() == "13 others\n0 of 13"


@pytest.mark.parametrize("more", [[], [0]])
def test_the_front_holds_the_feasible_points_that_nothing_beats(more):
    values = [[3, 3], [1, 4], [2, 2], [4, 4]]
    figure = draw(cached([Values(f + more, ineq=0) for f in values] + [Values([0, 0, *more], -1)]))
    assert drawn(panel(figure, "Pareto front, 2 points"), "front") == [[1, 4], [2, 2]]


def test_a_cache_has_no_citizens_or_workers_to_show():
    titles = [axes.get_title() for axes in draw(cached([3.0, 1.0], n=3)).axes]
    assert titles == ["Convergence", "", "", ""]


def test_of_many_variables_and_points_the_telling_ones_are_shown():
    points = np.random.default_rng(0).random((9000, 60))
    figure = draw(history_of(points, [Values(x[57]) for x in points]))
    labels = [axes.get_xlabel() for axes in figure.axes[1:]]
    assert (len(labels), "x[57]" in labels) == (24, True)
    axes = panel(figure, "Convergence")
    assert len(drawn(axes, "feasible")) <= 4000
    assert drawn(axes, "best")[0][1] == points[:, 57].min()


def test_progress_towards_a_value_far_from_zero_is_shown_as_the_gap():
    axes = panel(draw(cached([1000 + 0.5**k for k in range(40)])), "Convergence")
    assert (axes.get_ylabel(), axes.get_yscale()) == ("objective - 1000", "symlog")


@pytest.mark.parametrize(
    ("values", "summary"),
    [
        ([0.0], "1 evaluation, lowest value 0"),
        ([7.0] * 3, "3 evaluations, lowest value 7"),
        ([np.nan] * 2, "2 evaluations, 2 failed, none succeeded"),
        ([1.7e308, -1.0, 5e-324, 0.0, 1e-300], "5 evaluations, lowest value -1"),
        ([Values(eq=k) for k in (3, 1, 2)], "3 evaluations, none feasible"),
        ([Values([1, 2], ineq=-1), Values(ineq=-2)], "2 evaluations, none feasible"),
    ],
)
def test_odd_runs_are_drawn(values, summary, tmp_path):
    figure = draw(cached(values), tmp_path / "run")
    assert summary in [text.get_text() for text in figure.findobj(Text)]
    assert (tmp_path / "run").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_drawn_gets_a_clear_message(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="no evaluation"):
        draw(cached([]))
    with pytest.raises(ValueError, match=r"run\.docx: .*'docx' is not supported.*png"):
        draw(cached([1.0]), tmp_path / "run.docx")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        draw(cached([1.0]))


def test_fixed_variables_get_no_panel_however_many_there_are():
    variables = {f"v{k}": Real(0 if k < 3 else 1, 1) for k in range(30)}
    result = run_virtually(solve(lambda p: sum(p.values()), variables=variables, max_evals=5))
    figure = draw(result.history, captions=Captions(fixed=[*variables][3:]))
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert texts & {*variables} == {"v0", "v1", "v2"}
