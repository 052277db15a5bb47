"""Data fits: Gauss-Newton steps, and error bars that agree with SciPy's."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, curve_fit

import aiohops
from aiohops import Integer, Real, Status, Values
from aiohops.citizens import GSS, Auto
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.residuals import ResidualBasis
from tests.citizens.runs import run

SEEDS = pytest.mark.parametrize("seed", range(4))
T = np.linspace(0.1, 5, 40)
ERRORS = np.random.default_rng(0).standard_normal(len(T))


def decay(t, height, rate, floor):
    return height * np.exp(np.minimum(-rate * t, 200)) + floor


def peak(t, height, centre, width):
    return height * np.exp(-0.5 * ((656.3 + (t - 2.5) / 100 - centre) / width) ** 2)


def saturation(t, most, half):
    return most * 1e-7 * t / (half + 1e-7 * t)


# Each with the true values, the noise and a start.
CURVES = {
    "decay": (decay, [3, 0.8, 1], 0.05, [1, 2, 0]),
    "peak": (peak, [3, 656.3, 0.006], 0.05, [2, 656.303, 0.01]),
    "units": (saturation, [4e8, 1e-7], 5e6, [1e8, 5e-7]),
}
DATA = decay(T, 3, 0.8, 1) + 0.05 * ERRORS


def misfit(x):
    return Values(residuals=decay(T, *x) - DATA)


def reference(curve=decay, data=DATA, start=(3, 0.8, 1)):
    x, covariance = curve_fit(curve, T, data, start)
    return x, np.sqrt(covariance.diagonal()), covariance


@SEEDS
def test_coordinates_keep_the_inner_products_also_after_narrowing(seed):
    vectors = np.random.default_rng(seed).normal(size=(9, 50)) * np.logspace(-6, 6, 9)[:, None]
    basis = ResidualBasis(50, capacity=6)
    kept = basis.narrow_to(np.array([*map(basis.coordinates, vectors[:6])])[3:])
    short, vectors = np.vstack([kept, *map(basis.coordinates, vectors[6:])]), vectors[3:]
    sizes = np.outer(*[np.linalg.norm(vectors, axis=1)] * 2)
    assert short @ short.T / sizes == pytest.approx(vectors @ vectors.T / sizes, abs=1e-12)


def model_of(residuals, offsets):
    rows = np.array([*map(residuals, offsets)])
    sums = (rows * rows).sum(axis=1, keepdims=True)
    return Model(offsets, sums, np.eye(offsets.shape[1]), residuals=rows)


@SEEDS
def test_linear_residuals_are_modelled_exactly_from_one_point_more_than_variables(seed):
    rng = np.random.default_rng(seed)
    matrix, data, u = rng.normal(size=(9, 4)), rng.normal(size=9), rng.normal(size=4)
    model = model_of(lambda v: matrix @ v - data, np.vstack([np.zeros(4), np.eye(4)]))
    assert model.predict(u)[0] == pytest.approx(((matrix @ u - data) ** 2).sum(), rel=1e-6)


@SEEDS
def test_the_sum_of_squares_agrees_with_its_derivatives(seed):
    rng = np.random.default_rng(seed)
    offsets, u = np.vstack([np.zeros(3), rng.normal(size=(20, 3))]), rng.normal(0, 0.5, 3)
    model = model_of(lambda v: np.r_[np.sin(v), v[0] * v[1] - 2], offsets)
    ahead, behind = ([model.at(u + s * h) for h in 1e-4 * np.eye(3)] for s in (1, -1))
    slopes, bends = (
        [(a[k][0] - b[k][0]) / 2e-4 for a, b in zip(ahead, behind, strict=True)] for k in (0, 1)
    )
    assert slopes == pytest.approx(model.at(u)[1][0], abs=1e-4)
    assert np.array(bends) == pytest.approx(model.hessian_at(u), abs=1e-4)


def test_the_first_step_comes_after_one_probe_for_each_variable():
    matrix = np.random.default_rng(0).normal(size=(30, 8))
    result = run(Auto(), lambda x: Values(residuals=matrix @ (x - 1.2)), np.ones(8), max_evals=10)
    assert result.fun < 1e-10


def test_it_converges_where_the_residuals_stay_large():
    def residuals(x):  # Gauss-Newton alone diverges here (Fletcher, Practical Methods, 1987)
        return Values(residuals=[x[0] + 1, -3 * x[0] ** 2 + x[0] - 1, x[1] - x[0]])

    result = run(Auto(restarts=0), residuals, [0.1, 1])
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx(0, abs=1e-4)
    assert result.nfev < 80


def test_residuals_save_evaluations():
    def two_decays(x):
        return Values(residuals=decay(T, *x[:3]) + decay(T, *x[3:], 0) - exact)

    def cost(fun):
        starts = truth * np.random.default_rng(0).uniform(0.6, 1.6, (4, 5))
        return sum(run(Auto(), fun, start, target=1e-8, max_evals=400).nfev for start in starts)

    truth, exact = np.array([3, 0.5, 1, 2, 3]), decay(T, 3, 0.5, 1) + decay(T, 2, 3, 0)
    assert cost(two_decays) < 0.5 * cost(lambda x: two_decays(x).f[0])


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize(("digits", "workers"), [(17, 1), (17, 6), (6, 1), (4, 1)])
def test_the_covariance_is_that_of_curve_fit(name, digits, workers):
    curve, truth, noise, start = CURVES[name]
    data = curve(T, *truth) + noise * ERRORS
    x, stderr, covariance = reference(curve, data, truth)

    def printed(x):
        with np.errstate(all="ignore"):
            return Values(residuals=[float(f"{y:.{digits}g}") for y in curve(T, *x)] - data)

    result = run(Auto(restarts=0), printed, start, workers=workers)
    assert (np.abs(result.x - x) < 0.5 * stderr).all()
    assert result.stderr == pytest.approx(stderr, rel=0.05)
    scale = np.outer(stderr, stderr)
    assert result.covariance / scale == pytest.approx(covariance / scale, abs=0.1)


def test_error_bars_are_in_the_users_units_on_a_log_scale_too():
    variables = {"h": Real(0.01, 100, log=True), "k": Real(1e-3, 10, log=True), "f": Real(-9, 9)}
    result = run(Auto(), lambda p: misfit(list(p.values())), variables=variables)
    assert result.stderr == pytest.approx(reference()[1], rel=0.01)
    assert f"+- {result.stderr[0]:.2g}" in repr(result)


def test_a_variable_with_a_large_offset_gets_error_bars():
    def peak(t, height, centre):
        return height * np.exp(-((t - centre) ** 2))

    data = peak(T, 2, 2) + 0.05 * ERRORS
    result = run(Auto(), lambda x: Values(residuals=peak(T + 1e6, *x) - data), [1, 1e6 + 1.5])
    assert result.stderr == pytest.approx(reference(peak, data, [2, 2])[1], rel=0.02)


def test_any_citizen_gets_error_bars():
    result = run(GSS(step_tolerance=1e-4), misfit, [2.5, 1, 1])
    assert result.stderr == pytest.approx(reference()[1], rel=0.02)


@pytest.mark.parametrize("limit", [{"max_evals": 40}, {"max_time": 60}, {"patience": 10}], ids=str)
def test_they_are_measured_within_the_limit(limit):
    result = run(Auto(restarts=1000), misfit, [2, 1, 0.5], **limit)
    assert not result.success
    assert result.nfev <= limit.get("max_evals", math.inf)
    assert result.elapsed <= limit.get("max_time", math.inf)
    assert result.stderr == pytest.approx(reference()[1], rel=0.02)


def test_without_evaluations_to_spare_they_are_nan_and_without_residuals_none():
    assert np.isnan(run(Auto(), misfit, [2, 1, 0.5], max_evals=8).stderr).all()
    assert run(Auto(), lambda x: x @ x, [2, 1]).stderr is None


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("height", [lambda a, b: a * b, lambda a, b: a + b, lambda a, b: a])
def test_what_the_data_do_not_determine_is_nan_and_leaves_the_rest_right(height, digits):
    def fun(x):
        curve = decay(T, height(x[0], x[1]), *x[2:])
        return Values(residuals=[float(f"{y:.{digits}g}") for y in curve] - DATA)

    stderr = run(Auto(restarts=0), fun, [1, 2, 1, 0.5]).stderr
    assert np.isnan(stderr).tolist() == [height(1, 2) != 1, True, False, False]
    assert stderr[2:] == pytest.approx(reference()[1][1:], rel=0.03)


@pytest.mark.parametrize("floor", [Real(-5, 0.9), Integer(0, 5)], ids=["at a bound", "discrete"])
def test_a_variable_that_is_held_is_nan(floor):
    variables = {"height": Real(start=2), "rate": Real(start=1), "floor": floor}
    result = run(Auto(), lambda p: misfit(list(p.values())), variables=variables)
    _, stderr, _ = reference(lambda t, *x: decay(t, *x, result.x[2]), start=[3, 0.8])
    assert result.stderr == pytest.approx([*stderr, math.nan], rel=0.02, nan_ok=True)


def test_a_fit_whose_only_variable_ends_on_a_bound():
    result = run(Auto(), lambda x: Values(residuals=(x[0] - 3) * T), [0.5], bounds=[(0, 1)])
    assert (result.status, *result.x) == (Status.CONVERGED, 1)
    assert np.isnan(result.stderr).all()


def test_a_constraint_without_a_slope_leaves_the_errors_as_they_are():
    def fitted(**constraint):
        return run(Auto(), lambda x: Values(residuals=x[0] * T - ERRORS, **constraint), [1.0])

    assert fitted(ineq=-1e-17).stderr == pytest.approx(fitted().stderr, rel=1e-3)


def test_a_variable_just_inside_a_bound_is_measured_from_one_side():
    x, stderr, _ = reference()
    result = run(Auto(), misfit, [2, 1, 0.5], bounds=[(0, x[0] + 1e-3), (0, 9), (0, 9)])
    assert result.stderr == pytest.approx(stderr, rel=0.02)


@pytest.mark.parametrize("linear", [True, False])
def test_an_active_constraint_ties_the_errors_together(linear):
    def fun(x):
        return Values(residuals=decay(T, *x) - DATA, ineq=None if linear else 3.8 - x[0] - x[2])

    rows = LinearConstraint([1, 0, 1], ub=3.8) if linear else ()
    result = run(Auto(), fun, [2, 1, 0.5], constraints=rows)
    x, stderr, _ = reference(lambda t, h, k: decay(t, h, k, 3.8 - h), start=[3, 0.8])
    assert result.x[:2] == pytest.approx(x, abs=1e-4)
    assert result.stderr == pytest.approx([*stderr, stderr[0]], rel=0.02)


def test_a_fit_that_is_resumed_from_a_cache_without_residuals(tmp_path):
    options = {"x0": [1, 2, 0], "cache": tmp_path / "cache"}
    run(Auto(), misfit, max_evals=25, **options)
    assert run(Auto(), misfit, **options).stderr == pytest.approx(reference()[1], rel=0.02)


def test_many_residuals_outlast_the_basis_that_holds_them():
    times = np.linspace(0, 5, 500)

    def waves(x):
        return Values(residuals=np.sin(x[0] * times) + np.sin(x[1] * times**2) - np.sin(3 * times))

    result = run(Auto(restarts=20), waves, [2.8, 0.02], max_evals=300)
    assert result.x == pytest.approx([3, 0], abs=1e-5)


async def test_ask_and_tell():
    async with aiohops.open_search([2, 1, 0.5], max_evals=60) as search:
        async for trial in search:
            search.tell(trial, misfit(trial.x))
    assert search.result.stderr == pytest.approx(reference()[1], rel=0.02)
