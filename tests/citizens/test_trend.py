import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Status
from aiohops.api.solve import plan_search
from aiohops.citizens import Citizen, Direct, Trend
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.trend.distribution import Distribution
from tests.citizens.runs import bowl, path, run

CENTRE = np.array([2.1, -1.3, 0.6, -2.8])
BOX = [(-5, 5)] * 4


def ripples(x):
    """A bowl with some ten thousand minima. All but the lowest are above 0.2."""
    return float(((x - CENTRE) ** 2).sum() / 2 + (1 - np.cos(8 * (x - CENTRE))).sum() / 8)


def descent(fun, d, steps, seed, pending=0, **options):
    problem, rng = plan_search(sum, np.ones(d), **options).problem, np.random.default_rng(seed)
    normal = Distribution(problem.start, Frame.first(problem))
    for _ in range(steps):
        offsets = normal.sample(rng)
        values = [fun(x) for x in normal.centre + offsets @ normal.frame.basis.T]
        ranked = offsets[np.argsort(values + 100 * normal.outside(offsets))]
        normal = normal.moved(ranked, 0.3, pending)
        yield normal


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("d", [2, 5])
def test_the_distribution_closes_in_on_a_quadratic_and_takes_its_shape(d, seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, d)))[0]
    root = np.geomspace(1, 10, d)[:, None] * rotation
    *_, normal = descent(lambda x: ((root @ x) ** 2).sum(), d, 150, seed)
    assert np.abs(normal.centre).max() < 1e-2
    assert np.linalg.cond(root @ normal.frame.basis) < 3


def test_it_narrows_more_slowly_while_many_trials_are_under_way():
    (*_, alone), (*_, among_many) = (descent(bowl(0, 0), 2, 30, 0, count) for count in (0, 30))
    assert 2 * alone.frame.extents.max() < among_many.frame.extents.min()


def test_the_centre_stays_within_the_linear_constraints():
    normals = descent(bowl(0, 0), 2, 60, 0, constraints=LinearConstraint([1, 2], 2.5))
    centres = np.array([normal.centre for normal in normals])
    assert (centres @ [1, 2]).min() >= 2.5 - 1e-9
    assert centres[-1] == pytest.approx([0.5, 1], abs=0.02)


def lowest(fun, seeds=5, **options):
    """The median over some seeds of the distance from the lowest minimum."""
    citizen = Trend(descents=1, certify=False)
    runs = [run(citizen, fun, bounds=BOX, seed=seed, **options) for seed in range(seeds)]
    assert max(each.nfev for each in runs) < 400
    return np.median([np.abs(each.x - CENTRE).max() for each in runs])


@pytest.mark.parametrize("workers", [1, 8])
def test_one_descent_follows_the_bowl_under_the_ripples(workers):
    assert lowest(ripples, workers=workers) < 0.2


@pytest.mark.parametrize("failure", [math.nan, 1e20])
def test_failures_only_keep_it_away(failure):
    assert lowest(lambda x: failure if x[0] < -0.5 or x[1] > 1 else ripples(x)) < 0.2


def test_it_takes_the_same_way_in_any_units():
    units, citizen = np.array([2.0**-20, 1, 2.0**20, 8]), Trend(descents=1, certify=False)
    plain = run(citizen, ripples, np.ones(4), bounds=BOX, max_evals=30)
    bounds = np.outer(units, [-5, 5])
    scaled = run(citizen, lambda x: 1e9 * ripples(x / units), units, bounds=bounds, max_evals=30)
    assert path(scaled) / units == pytest.approx(path(plain), abs=1e-3)


def test_a_second_basin_is_searched_to_its_bottom():
    citizen, fun = Trend(descents=1, certify=False), bowl(-1, 1, 1, 1)
    second = run(citizen, fun, bounds=BOX, known=[([5, -5, -5, -5], -1.0)])
    assert min(p.cost for p in second.history if p.citizen == "Trend/TrustRegion") < 1e-6
    assert {point.citizen for point in run(citizen, fun, bounds=BOX).history} == {"Trend"}


def test_its_answer_is_the_best_of_all_descents_even_if_it_is_cut_short():
    class Parent(Citizen):
        async def run(self, port):
            child = await port.run(Trend(descents=None, maximum_evaluations=count))
            answers.append(child.answer.cost)

    count, answers = run(Trend(descents=1, certify=False), bowl(1, 2), bounds=BOX[:2]).nfev + 30, []
    result = run(Parent(), bowl(1, 2), bounds=BOX[:2])
    assert answers[0] <= min(point.cost for point in list(result.history)[:-10])


def test_without_a_limit_it_ends_when_a_lattice_has_run_out():
    result = run(Trend(descents=None), bowl(1.2, 2.9), bounds=[(0, 3)] * 2, integrality=True)
    assert (result.status, result.x.tolist()) == (Status.CONVERGED, [1, 3])


@pytest.mark.parametrize("kind", [Direct, Trend])
@pytest.mark.parametrize("workers", [1, 4])
def test_a_global_search_alone_ends_no_higher_than_its_start(kind, workers):
    def fun(x):
        return bowl(1, 2)(x) / 10 - 10 * math.exp(-50 * bowl(-4.13, -3.7)(x))

    result = run(kind(), fun, [-4.1, -3.72], bounds=BOX[:2], workers=workers)
    assert (result.success, result.fun < -4.12) == (True, True)
