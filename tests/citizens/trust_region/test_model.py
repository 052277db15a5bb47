"""The postconditions of the fit, the warps, the geometry and the shape."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from aiohops.citizens.local import linear_algebra
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.shape import reshaped
from aiohops.citizens.trust_region import geometry
from aiohops.citizens.trust_region.kernel import HYPOTHESES, Kernel
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.neighbourhood import chosen_rows
from aiohops.citizens.trust_region.regression import Regression, with_trend
from aiohops.citizens.trust_region.warps import constraint_warps, objective_warps
from aiohops.problem.arrays import lengths
from aiohops.problem.definition import define

HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 2.0]])
GRADIENT = np.array([1.0, -2.0, 0.5])
SEEDS = pytest.mark.parametrize("seed", range(10))


def quadratic(u):
    return 7 + GRADIENT @ u + u @ HESSIAN @ u / 2


def kinked(u):
    return np.abs(u - 0.1).sum()


def fitted(*functions, count=30, noise=0.0, d=3, seed=0, curvature=None):
    rng = np.random.default_rng(seed)
    offsets = np.vstack([np.zeros(d), rng.normal(size=(count - 1, d))])
    offsets = offsets[np.argsort(lengths(offsets))]
    values = np.array([[function(u) for function in functions] for u in offsets])
    values += noise * rng.normal(size=values.shape)
    return Model(offsets, values, np.eye(d), averaging=0.0, curvature=curvature)


def unit_frame(d):
    return Frame.first(define(np.full(d, -np.inf), np.full(d, np.inf), np.zeros(d)))


@SEEDS
def test_enough_points_recover_a_quadratic_and_a_constraint(seed):
    model, far = fitted(quadratic, lambda u: 1 - u @ u, seed=seed), np.array([3.0, -2.0, 1.0])
    assert model.gradients[0] * model.rates[0] == pytest.approx(GRADIENT, abs=1e-6)
    assert model.hessians[0] * model.rates[0] == pytest.approx(HESSIAN, abs=1e-6)
    assert model.predict(far) == pytest.approx([quadratic(far), -13], abs=1e-5)


@SEEDS
def test_the_fewest_points_give_the_plane_through_them(seed):
    model = fitted(lambda u: GRADIENT @ u, count=4, seed=seed)
    assert model.predict(np.ones(3)) == pytest.approx([GRADIENT.sum()], abs=1e-6)
    assert np.abs(model.hessians).max() < 1e-6


@SEEDS
def test_an_earlier_curvature_at_any_scale_makes_up_for_missing_points(seed):
    roots = np.random.default_rng([1, seed]).normal(size=(3, 12, 12))
    hessians = roots + roots.transpose(0, 2, 1)

    def errors(curvature):
        functions = [lambda u, hessian=hessian: u @ hessian @ u / 2 for hessian in hessians]
        model = fitted(*functions, count=40, d=12, seed=seed, curvature=curvature)
        return np.abs(model.hessians * model.rates[:, None, None] - hessians).sum(axis=(1, 2))

    assert (errors(hessians * [[[0.01]], [[1]], [[50]]]) < errors(None) / 2).all()


def test_noise_is_measured_and_smoothed():
    model = fitted(quadratic, count=100, noise=0.1)
    assert 0.05 < model.noise < 0.2
    assert model.gradients[0] * model.rates[0] == pytest.approx(GRADIENT, abs=0.1)


def test_a_kink_at_the_centre_is_seen_as_one():
    assert fitted(lambda u: np.abs(u).sum() * np.sign(u.prod()), count=60).hypothesis.kink
    assert not fitted(quadratic).hypothesis.kink


def test_exponential_growth_is_warped_away():
    def steep(u):
        return np.exp(2 * quadratic(u) - 14)

    u = np.array([0.3, 0.2, -0.4])  # the values that it is fitted to run up to millions
    assert 0.5 < fitted(steep).predict(u)[0] / steep(u) < 2


@pytest.mark.parametrize("function", [kinked, lambda u: np.sin(u).prod() + u[0]])
def test_values_gradients_and_hessians_agree(function):
    model, u = fitted(function), np.array([0.3, -0.2, 0.6])
    slopes = model.at(u)[1]
    assert approx_fprime(u, lambda v: model.at(v)[0][0], 1e-7) == pytest.approx(slopes[0], abs=1e-4)
    curvature = approx_fprime(np.zeros(3), lambda v: model.at(v)[1][0], 1e-7)
    assert curvature == pytest.approx(model.hessians[0], abs=1e-3)


@SEEDS
def test_a_geometry_point_under_way_removes_the_variance_at_its_place(seed):
    model, zero, none = fitted(quadratic, count=5, seed=seed), np.zeros(3), np.empty((0, 3))
    places = geometry.candidates(unit_frame(3), zero, zero, 1.0, np.random.default_rng(seed))
    chosen, variance = geometry.least_known(model, places, none, 1.0, 1)
    assert lengths(chosen) == pytest.approx([1])
    assert model.variance(chosen, none)[0] == pytest.approx(variance)
    assert model.variance(chosen, pending=chosen)[0] < variance / 100


@SEEDS
def test_a_new_frame_is_better_conditioned_and_as_large(seed):
    root = np.random.default_rng(seed).normal(size=(d := 2 + seed, d))
    basis = reshaped(unit_frame(d), hessian := root @ root.T, 0.1, 1.0, 1.0).basis
    assert np.linalg.cond(basis.T @ hessian @ basis) < np.linalg.cond(hessian)
    assert np.linalg.det(basis) == pytest.approx(1)


def test_every_warp_rises_and_is_undone():
    y = np.array([-0.5, 0.0, 0.3, 2.0, 40.0])
    both = objective_warps(y, 3), constraint_warps(y, 3)
    for warp, warped, log_slopes in [row for each in both for row in zip(*each, strict=True)]:
        assert (np.diff(warped) > 0).all()
        assert [warp.undo(value) for value in warped] == pytest.approx(y)
        assert -np.log([warp.rate(value) for value in warped]).sum() == pytest.approx(log_slopes)


def test_a_constraint_seldom_loses_its_slope_where_most_near_points_lie_on_it():
    def is_lost(count):
        rng, middle = np.random.default_rng(count), np.array([2.0, 0.0, 0.0])
        rays = rng.normal(0, 0.05, (count, 3)) - middle
        on_sphere = middle + rays * ((2 + rng.normal(0, 1e-9, count)) / lengths(rays))[:, None]
        around = rng.normal(0, 0.4, (4, 3))
        offsets = np.vstack([np.zeros(3), on_sphere, around, -around])
        offsets = offsets[np.argsort(lengths(offsets))]
        values = np.array([[quadratic(u), np.linalg.norm(u - middle) - 2] for u in offsets])
        model = Model(offsets, values, np.eye(3))
        return model.gradients[1] * model.rates[1] != pytest.approx([-1, 0, 0], abs=0.05)

    assert sum(map(is_lost, range(5, 45))) <= 6


@SEEDS
def test_triangular_systems_solved_in_halves_give_the_same_fit(seed, monkeypatch):
    places = np.random.default_rng(seed).normal(size=(5, 3))
    points = np.random.default_rng(seed + 10).normal(size=(13, 3))
    table = with_trend(points, np.array([[kinked(u)] for u in points]))

    def summary():
        fit = Regression(Kernel(points, np.eye(3)), table, HYPOTHESES[0])
        return np.hstack([*fit.coefficients(np.ones(1)), fit.variance(places)])

    whole = summary()
    monkeypatch.setattr(linear_algebra, "_SHORT", 0)
    assert summary() == pytest.approx(whole, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (5, 5), (7, 3), (20, 40)])
def test_small_matrices_get_the_same_answers_as_large_ones(shape):
    rng = np.random.default_rng(shape)
    rows, right = rng.normal(size=shape), rng.normal(size=shape[0])
    rows[-1] = rows[0] + 1e-9
    solution = linear_algebra.shortest_solution(rows, right, 1e-4)
    assert solution == pytest.approx(np.linalg.pinv(rows, 1e-4) @ right)
    values, vectors = linear_algebra.eigen(square := rows.T @ rows)
    assert (np.diff(values) >= 0).all()
    assert vectors * values @ vectors.T == pytest.approx(square)


def test_new_wide_samples_of_noise_take_the_place_of_old_near_ones():
    distances = np.array([0.0, 0.2, 0.1, 0.3, 1.2, 9.0, 0.9])
    assert chosen_rows(distances, 4, reach=0.0).tolist() == [0, 2, 1, 3]
    assert chosen_rows(distances, 4, reach=1.6).tolist() == [0, 3, 6, 4]
