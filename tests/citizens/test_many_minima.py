import numpy as np
import pytest

from aiohops import Status, Values
from aiohops.api.solve import plan_search
from aiohops.citizens import Auto, Direct, Trend
from aiohops.citizens.restarts.search import OtherBasins, Restart
from tests.citizens.runs import bowl, path, run

WORKERS = pytest.mark.parametrize("workers", [1, 8])


def wells(x):
    """A broad shallow one at the start, and a narrow deep one in a corner."""
    return -np.exp(-(x @ x) / 8) - 2 * np.exp(-((x - [3.7, -3.1]) ** 2).sum())


@WORKERS
def test_the_whole_budget_is_spent_and_the_deep_well_is_found(workers):
    options = {"bounds": [(-5, 5)] * 2, "max_evals": 300, "workers": workers}
    result = run(Auto(), wells, [0.3, 0.2], multimodal=True, **options)
    assert (result.status, result.nfev) == (Status.MAX_EVALS, 300)
    assert result.x == pytest.approx([3.7, -3.1], abs=0.05)
    assert len(np.unique(path(result), axis=0)) == 300


@WORKERS
def test_the_optima_are_listed_once_each_and_the_best_first(workers):
    def tilted(x):
        return ((x * x - 1) ** 2).sum() + x @ [0.1, 0.2]

    options = {"bounds": [(-2, 2)] * 2, "max_evals": 1500, "workers": workers}
    optima = run(Auto(), tilted, [1.5, 1.5], multimodal=True, **options).optima
    found = [each.x.round().tolist() for each in optima]
    assert found == [x for x in ([-1, -1], [1, -1], [-1, 1], [1, 1]) if x in found]
    assert len(found) >= 3
    assert found[0] == [-1, -1]
    slopes = [4 * each.x * (each.x**2 - 1) + [0.1, 0.2] for each in optima]
    assert np.abs(slopes).max() < 0.01


def test_only_the_first_few_high_basins_are_followed_to_the_bottom():
    problem = plan_search(sum, [0.0], bounds=[(-1, 1)], multimodal=True, max_evals=9).problem
    search = OtherBasins(problem, np.random.default_rng(0), 1)

    def point(x):
        return run(Auto(), bowl(0), [x], max_evals=1).history[0]

    search.hear([point(0.0)])
    stopped = []
    for x in 0.3, 0.6, 0.9:
        restart = Restart(problem.continuing(np.array([x + 0.05]), None))
        stopped.append(search.is_over(restart, point(x), spent=20, done=False))
        assert search.is_over(restart, point(x), spent=30, done=True)
    assert stopped == [False, False, True]


def test_the_restarts_still_look_near_the_start_when_the_best_point_is_far_from_it():
    problem = plan_search(sum, [1.0], multimodal=True, max_evals=9).problem
    search = OtherBasins(problem, np.random.default_rng(0), 1)
    search.hear(run(Auto(), bowl(0), [1000.0], max_evals=1).history)
    starts = np.array([search.next_restart().problem.start[0] for _ in range(200)])
    assert 0.05 < np.mean(abs(starts - 1) < 10) < 0.5


def test_the_restarts_look_further_afield_as_they_keep_missing():
    problem = plan_search(sum, [0.0], multimodal=True, max_evals=9).problem
    search = OtherBasins(problem, np.random.default_rng(0), 1)

    def typical_distance():
        return np.median([abs(search.next_restart().problem.start[0]) for _ in range(400)])

    at_first = typical_distance()
    for _ in range(100):
        assert search.is_over(search.next_restart(), None, spent=1, done=True)
    assert typical_distance() > 3 * at_first


def test_the_explorers_first_workers_go_to_the_trend_and_not_to_the_restarts():
    result = run(
        Auto(), bowl(1, 2, 3), bounds=[(-5, 5)] * 3, multimodal=True, max_evals=32, workers=32
    )
    assert {point.citizen for point in result.history} == {"Auto/model", "Auto/trend"}


def test_constraints_and_open_bounds():
    def fun(x):
        return Values(np.cos(3 * x).sum() + x @ x / 20, ineq=x[0] - 2)

    result = run(Auto(), fun, [5, 5], multimodal=True, max_evals=600)
    assert np.abs(result.x) == pytest.approx([3.107, 1.036], abs=0.01)


@WORKERS
def test_a_small_lattice_runs_out_before_the_budget(workers):
    options = {"bounds": [(0, 3)] * 2, "integrality": True, "workers": workers}
    result = run(Auto(), bowl(1.2, 2.9), multimodal=True, max_evals=100, **options)
    assert (result.status, result.nfev, result.x.tolist()) == (Status.CONVERGED, 16, [1, 3])


def test_a_limit_is_required_and_patience_is_one():
    with pytest.raises(ValueError, match="max_evals, max_time or patience"):
        run(Auto(), pytest.fail, [0, 0], multimodal=True)
    assert run(Auto(), wells, [0, 0], multimodal=True, patience=30).status is Status.STALLED


def test_direct_begins_in_the_middle_and_cuts_in_thirds():
    result = run(Direct(certify=False), bowl(8), [1], bounds=[(0, 9)], max_evals=5)
    assert sorted(path(result)[:, 0]) == pytest.approx([1.5, 4.5, 6.5, 7.5, 8.5])


@pytest.mark.parametrize("citizen", [Auto(), Direct(), Trend()], ids=str)
def test_wide_bounds_are_searched_however_small_the_start(citizen):
    options = {"bounds": [(-5e5, 5e5)] * 2, "multimodal": True, "max_evals": 40}
    assert np.abs(path(run(citizen, bowl(0, 0), [1, 1], **options))).max() > 1e5


def test_direct_alone_finds_the_deep_well():
    result = run(Direct(), wells, bounds=[(-5, 5)] * 2, tol=1e-3)
    assert result.x == pytest.approx([3.7, -3.1], abs=0.05)
