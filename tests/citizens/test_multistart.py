import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops.citizens import MultiStart
from aiohops.citizens.multistart.sampling import Sampler
from aiohops.problem.definition import define
from aiohops.problem.problem import Problem
from tests.citizens.landscapes import LANDSCAPES, branin
from tests.citizens.runs import bowl, path, run
from tests.problem.polytopes import FLAWS, polytope

BOUNDS = LANDSCAPES["Branin"].bounds


def samples(result):
    return np.array([point.x for point in result.history if point.citizen == "MultiStart"])


@pytest.mark.parametrize("workers", [1, 16])
def test_it_lists_each_local_optimum_once(workers):
    result = run(MultiStart(), branin, bounds=BOUNDS, workers=workers)
    found = sorted(optimum.x.tolist() for optimum in result.optima)
    assert np.allclose(found, [[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]], atol=1e-3)


def test_a_known_basin_is_not_descended_again():
    def cost(**settings):
        result = run(MultiStart(**settings), bowl(0.3, 0.6), bounds=[(0, 1)] * 2)
        assert len(result.optima) == 1
        return result.nfev

    assert cost() < cost(basin_radius=0) / 2


def test_it_skips_the_levels_that_the_problem_does_not_need():
    history = run(MultiStart(), branin, bounds=BOUNDS).history
    assert "MultiStart/GSS" in {point.citizen for point in history}
    assert not any("MIP" in point.citizen for point in history)


def test_one_start_is_the_initial_point_alone():
    result = run(MultiStart(total_start_points=1), branin, [9, 2], bounds=BOUNDS)
    assert [optimum.x[0] for optimum in result.optima] == pytest.approx([3 * np.pi], abs=1e-3)
    assert samples(result).tolist() == [[9, 2]]


@pytest.mark.parametrize(("starts", "each"), [(4, 2), (20, 3)])
def test_the_sample_grows_with_the_starts(starts, each):
    citizen = MultiStart(total_start_points=starts, samples_per_start=each)
    assert len(samples(run(citizen, branin, bounds=BOUNDS))) == 1 + each * (starts - 1)


def busiest(result):
    return max(
        sum(other.started <= point.started < other.finished for other in descents)
        for descents in [[point for point in result.history if point.citizen != "MultiStart"]]
        for point in descents[::10]
    )


def test_no_more_searches_run_at_once_than_asked():
    def at_once(count):
        citizen = MultiStart(concurrent_subproblems=count, total_start_points=6, basin_radius=0)
        return busiest(run(citizen, branin, bounds=BOUNDS, workers=64, tol=1e-2))

    assert at_once(1) <= 12 < at_once(6)


def test_many_workers_are_kept_busy():
    result = run(MultiStart(), bowl(0.3, 0.6, 0.1), bounds=[(0, 1)] * 3, workers=200, max_time=20)
    worked = sum(point.finished - point.started for point in result.history)
    assert worked > 0.95 * 200 * result.elapsed


def test_workers_beyond_the_points_of_a_lattice_stay_idle():
    result = run(MultiStart(), bowl(1, 2), bounds=[(0, 2)] * 2, integrality=True, workers=100)
    assert (result.fun, result.nfev) == (0, 9)


def test_each_point_generator_fills_space_in_its_own_way():
    def cells(generator, per_unit):
        citizen = MultiStart(point_generator=generator, samples_per_start=8, total_start_points=9)
        points = samples(run(citizen, bowl(0, 0), bounds=[(0, 8)] * 2, max_evals=65))[1:]
        return len({tuple(x) for x in np.floor(points * per_unit)})

    assert cells("Sobol", [1, 1]) == 64 > cells("Latin Hypercube", [1, 1])
    assert cells("Latin Hypercube", [8, 0]) == 64 > cells("Uniform", [8, 0]) == cells("TBD", [8, 0])


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("seed", range(3))
def test_the_sample_fills_a_polytope_from_within(seed, flaw):
    shape = polytope(seed, flaw)
    region = shape.region
    start = region.project(shape.corner * shape.scaling)
    sampler = Sampler(
        Problem(region, start, "C" * region.n), "Latin Hypercube", np.random.default_rng(0)
    )
    points = np.array(sampler.draw(40))
    assert shape.breach(points) < 1e-10
    rank = np.linalg.matrix_rank((points - start) / shape.scaling, tol=1e-6)
    assert rank == len(region.hull(start))
    assert rank == 0 or len(np.unique(points, axis=0)) == 40


def test_the_sample_reaches_as_far_as_linear_constraints_allow():
    rows = np.ones((1, 2)), np.array([-np.inf]), np.array([100.0])
    problem = define(np.zeros(2), np.full(2, np.inf), rows=rows)
    points = np.array(Sampler(problem, "Sobol", np.random.default_rng(0)).draw(64))
    assert (points.max(axis=0) > 60).all()
    assert points.mean(axis=0) == pytest.approx([33, 33], abs=10)


def test_it_finds_the_best_corner_of_a_simplex():
    simplex = LinearConstraint([1, 1, 1], 1, 1)
    fun = bowl(0.3, 0.4, 0.2)
    result = run(
        MultiStart(), fun, [1, 0, 0], bounds=[(0, None)] * 3, constraints=simplex, maximize=True
    )
    assert result.x == pytest.approx([0, 0, 1], abs=1e-6)
    assert len(result.optima) == 3
    assert np.allclose(path(result).sum(axis=1), 1)
