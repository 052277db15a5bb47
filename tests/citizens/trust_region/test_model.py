import numpy as np
import pytest
from scipy.optimize import approx_fprime

from aiohops.citizens.trust_region.frame import lengths
from aiohops.citizens.trust_region.model import Model
from aiohops.citizens.trust_region.warps import constraint_warps, objective_warps

HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 2.0]])
GRADIENT = np.array([1.0, -2.0, 0.5])


def quadratic(u):
    return 7 + GRADIENT @ u + u @ HESSIAN @ u / 2


def kinked(u):
    return np.abs(u - 0.1).sum()


def fitted(*functions, count=30, noise=0.0):
    rng = np.random.default_rng(0)
    offsets = np.vstack([np.zeros(3), rng.normal(size=(count - 1, 3))])
    offsets = offsets[np.argsort(lengths(offsets))]
    values = np.array([[function(u) for function in functions] for u in offsets])
    return Model(offsets, values + noise * rng.normal(size=values.shape), np.eye(3), noisy=True)


def test_enough_points_recover_a_quadratic_and_a_constraint():
    model, far = fitted(quadratic, lambda u: 1 - u @ u), np.array([3.0, -2.0, 1.0])
    assert model.gradients[0] * model.rates[0] == pytest.approx(GRADIENT, abs=1e-6)
    assert model.hessians[0] * model.rates[0] == pytest.approx(HESSIAN, abs=1e-6)
    assert model.predict(far) == pytest.approx([quadratic(far), -13], abs=1e-5)


def test_the_fewest_points_give_the_plane_through_them():
    model = fitted(lambda u: GRADIENT @ u, count=4)
    assert model.predict(np.ones(3)) == pytest.approx([GRADIENT.sum()], abs=1e-6)
    assert np.abs(model.hessians).max() < 1e-6


def test_noise_is_measured_and_smoothed():
    model = fitted(quadratic, count=100, noise=0.1)
    assert 0.05 < model.noise < 0.2
    assert model.gradients[0] * model.rates[0] == pytest.approx(GRADIENT, abs=0.1)


def test_a_kink_is_seen_as_roughness():
    assert fitted(kinked, count=60).regime.rough
    assert not fitted(quadratic).regime.rough


def test_exponential_growth_is_warped_away():
    def steep(u):
        return np.exp(2 * quadratic(u) - 14)

    u = np.array([0.3, 0.2, -0.4])  # the values that it is fitted to run up to millions
    assert 0.5 < fitted(steep).predict(u)[0] / steep(u) < 2


@pytest.mark.parametrize("function", [kinked, lambda u: np.sin(u).prod() + u[0]])
def test_values_gradients_and_hessians_agree(function):
    model, u = fitted(function), np.array([0.3, -0.2, 0.6])
    values, slopes = model.at(u)
    assert model.objective(u[None]) == pytest.approx(values)
    assert approx_fprime(u, lambda v: model.at(v)[0][0], 1e-7) == pytest.approx(slopes[0], abs=1e-4)
    curvature = approx_fprime(np.zeros(3), lambda v: model.at(v)[1][0], 1e-7)
    assert curvature == pytest.approx(model.hessians[0], abs=1e-3)


def test_a_pending_point_removes_the_doubt_at_its_place():
    model, place = fitted(quadratic, count=5), np.array([[1.0, 1.0, -1.0]])
    assert model.doubt(place, pending=place)[0] < 1e-2 * model.doubt(place, place[:0])[0]


def test_every_warp_rises_and_is_undone():
    y = np.array([-0.5, 0.0, 0.3, 2.0, 40.0])
    for warp in objective_warps(y, 3) + constraint_warps(y, 3):
        warped, log_slopes = warp.apply(y)
        assert (np.diff(warped) > 0).all()
        assert [warp.undo(value) for value in warped] == pytest.approx(y)
        assert -np.log([warp.rate(value) for value in warped]).sum() == pytest.approx(log_slopes)
