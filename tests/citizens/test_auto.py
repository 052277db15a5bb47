from collections import Counter

import numpy as np
import pytest
from scipy.optimize import rosen

from aiohops import Status
from aiohops.citizens import Auto, Poll, Population, Restarts, TrustRegion
from tests.citizens.runs import bowl, run

CENTRE = np.array([1, -2, 0.5, 3])


def coupled(x):
    offset = x - CENTRE
    return offset @ offset + offset.sum() ** 2 + (offset**4).sum()


PROBLEMS = {
    "valley": (rosen, np.array([-1.2, 1])),
    "quartic": (coupled, np.array([2, 1, -1, 0.5])),
    "from zero": (coupled, np.zeros(4)),
}


def cost(name, stretch=1.0, factor=1.0, offset=0.0, bounded=False):
    """The evaluations it takes to come within 1e-6 of the optimum, in the problem's first units."""
    fun, start = PROBLEMS[name]
    stretch = np.resize(stretch, len(start))
    result = run(
        Auto(),
        lambda x: factor * fun(x / stretch) + offset,
        start * stretch,
        bounds=np.outer(stretch, [-5, 5]) if bounded else None,
        target=factor * 1e-6 + offset,
    )
    assert result.status is Status.TARGET
    return result.nfev


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("units", [{"factor": 1e6}, {"factor": 1e-6}, {"offset": 1e3}], ids=str)
def test_the_units_of_the_objective_do_not_matter(name, units):
    assert cost(name, **units) < 1.5 * cost(name)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("stretch", [1e-4, 1e4, [1e-4, 1e4, 1e-2, 1e2]], ids=str)
def test_the_units_of_the_variables_do_not_matter(name, bounded, stretch):
    # A start of zero carries no units, so they have to be found by probing.
    allowed = 4 if name == "from zero" else 2
    assert cost(name, stretch, bounded=bounded) < allowed * cost(name, bounded=bounded)


def members(result):
    return Counter(point.citizen for point in result.history)


def wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + x[1] ** 2


def stairs(x):
    return np.floor(np.abs(x - 7.3) / 1.5).sum()


def test_a_convex_quadratic_gets_a_poll_and_two_probes_for_each_restart_but_no_second_descent():
    result = run(Auto(), bowl(1, 2, 3), [0, 0, 0])
    assert result.fun < 1e-12
    counts = members(result)
    assert counts.keys() == {"Auto/model", "Auto/poll", "Auto/restarts"}
    assert counts["Auto/model"] < 30
    assert counts["Auto/poll"] == 6
    assert counts["Auto/restarts"] <= 8


def test_restarts_find_a_better_basin_and_the_option_limits_them():
    options = {"x0": [1.1, 0.2], "scaling": 0.7}
    alone = run(Auto(restarts=0), wells, **options)
    assert alone.x[0] > 0
    assert members(alone).keys() == {"Auto/model", "Auto/poll"}
    assert run(Auto(restarts=30), wells, **options).x[0] < 0


def test_the_population_crosses_plateaus_on_which_models_stop():
    assert run(TrustRegion(certify=False), stairs, [0, 0]).fun > 0
    result = run(Auto(restarts=0), stairs, [0, 0])
    assert result.fun == 0
    assert "Auto/population" in members(result)


@pytest.mark.parametrize("workers", [1, 8])
def test_the_population_alone_learns_a_narrow_valley(workers):
    def valley(x):
        return 1e4 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 2) ** 2

    result = run(Population(), valley, [0, 0], workers=workers, target=1e-8, max_evals=1500)
    assert result.x == pytest.approx(1, abs=1e-3)


def test_the_population_ends_once_it_sees_only_noise():
    rng = np.random.default_rng(0)
    result = run(Population(certify=False), lambda x: x @ x + rng.normal(0, 0.01), [1, 2, 3])
    assert result.x @ result.x < 0.05
    assert result.nfev < 1500


def test_the_poll_alone_crosses_plateaus():
    result = run(Poll(), stairs, [0, 0])
    assert (result.status, result.fun) == (Status.CONVERGED, 0)


def test_restarts_alone_find_the_better_basin_and_certify_it():
    result = run(Restarts(restarts=30), wells, [1.1, 0.2], scaling=0.7)
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx([-1.0356, 0], abs=1e-3)


def test_it_converges_on_kinks():
    result = run(Auto(), lambda x: np.abs(np.cumsum(x - 1)).sum(), np.zeros(3))
    assert result.status is Status.CONVERGED
    assert result.fun < 1e-4


def test_it_keeps_any_number_of_workers_busy():
    result = run(Auto(), rosen, np.zeros(3), workers=100, max_evals=400)
    busy = sum(point.started <= 1.5 < point.finished for point in result.history)
    assert busy == 100


def test_more_workers_than_a_lattice_has_points():
    result = run(Auto(), bowl(0.9, 0.2), bounds=[(0, 1)] * 2, integrality=True, workers=16)
    assert (result.status, result.x.tolist()) == (Status.CONVERGED, [1, 0])
    assert result.nfev <= 4


def test_step_tolerance_sets_the_effort():
    coarse, fine = (run(Auto(step_tolerance=t, restarts=0), rosen, [0, 0]) for t in (1e-1, 1e-8))
    assert coarse.nfev < fine.nfev
    assert fine.fun < 1e-12 < coarse.fun
