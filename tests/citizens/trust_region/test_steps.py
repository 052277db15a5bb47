"""The postconditions of the steps, on seeded random problems in 2 to 60 variables."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from aiohops.citizens.local.failures import edge
from aiohops.citizens.local.quadratic import minimize_quadratic
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.phases import TRANSITIONS, Event, Phase, Radius
from aiohops.citizens.trust_region.subproblem import StepProblem
from aiohops.problem.arrays import length, lengths
from tests.citizens.trust_region.test_model import fitted

SEEDS = pytest.mark.parametrize("seed", range(8))
SIZES = pytest.mark.parametrize("d", [2, 5, 21, 60])
NO_ROWS = np.empty((0, 3)), np.empty(0)


def random_quadratic(rng, d=3):
    gradient, root = rng.normal(size=d), rng.normal(size=(d, d))
    return gradient, root + root.T, lambda u: u @ gradient + ((u @ root) * u).sum(axis=-1)


def random_faces(rng, d):
    """Bounds and rows, some of them active at zero."""
    rows = np.vstack([np.eye(d)[: d // 2], rng.normal(size=(1 + d // 4, d))])
    return rows / lengths(rows)[:, None], rng.choice([0.0, 0.05, 0.5], len(rows))


def by_slsqp(value, slope, rows, limits):
    inside = {
        "type": "ineq",
        "fun": lambda u: np.append(limits - rows @ u, 1 - u @ u),
        "jac": lambda u: -np.vstack([rows, 2 * u]),
    }
    start = np.zeros(rows.shape[1])
    return minimize(value, start, jac=slope, constraints=inside, tol=1e-12, method="SLSQP").fun


def cauchy_decrease(gradient, hessian, rows, limits):
    """The bound of Conn, Gould and Toint's theorem 12.2.2, from their measure of criticality."""
    scale = length(gradient)
    chi = -scale * by_slsqp(
        lambda u: gradient @ u / scale, lambda u: gradient / scale, rows, limits
    )
    return chi / 4 * min(chi / np.linalg.norm(hessian, 2), 1)


@pytest.mark.parametrize("seed", range(20))
def test_no_sampled_point_of_the_ball_is_lower_than_the_step(seed):
    rng = np.random.default_rng(seed)
    gradient, hessian, value = random_quadratic(rng)
    u = minimize_quadratic(gradient, hessian, *NO_ROWS)
    sample = rng.uniform(-1, 1, (5000, 3))
    assert length(u) <= 1 + 1e-9
    assert value(u) <= value(sample[lengths(sample) <= 1]).min()


@SEEDS
@SIZES
@pytest.mark.parametrize("steepness", [0, 1e3])
def test_a_step_is_feasible_and_gives_the_cauchy_decrease(seed, d, steepness):
    rng = np.random.default_rng(seed)
    (gradient, hessian, _), (rows, limits) = random_quadratic(rng, d), random_faces(rng, d)
    gradient, limits[0] = gradient - steepness * rows[0], 0.0
    u = minimize_quadratic(gradient, hessian, rows, limits)
    assert (rows @ u <= limits + 1e-8).all()
    assert length(u) <= 1 + 1e-8
    decrease = -(gradient + hessian @ u / 2) @ u
    assert decrease >= cauchy_decrease(gradient, hessian, rows, limits) - 1e-7


@SEEDS
@SIZES
def test_a_convex_quadratic_is_minimized_exactly(seed, d):
    rng = np.random.default_rng(seed)
    (gradient, root, _), faces = random_quadratic(rng, d), random_faces(rng, d)
    hessian = root @ root / d

    def value(u):
        return (gradient + hessian @ u / 2) @ u

    least = by_slsqp(value, lambda u: gradient + hessian @ u, *faces)
    assert value(minimize_quadratic(gradient, hessian, *faces)) <= 0.999 * least + 1e-9


def test_a_saddle_is_left_down_its_side():
    u = minimize_quadratic(np.zeros(3), np.diag([1.0, -1.0, 2.0]), *NO_ROWS)
    assert np.abs(u) == pytest.approx([0, 1, 0])


def step_of(model, faces, equality):
    d = len(model.gradients[0])
    ceilings, weights = np.where(equality, np.inf, 0.0), np.ones(len(equality))
    return StepProblem(model, np.zeros(d), np.eye(d), faces, ceilings, weights).solve()


@SEEDS
@SIZES
def test_the_step_of_a_fitted_model_gives_the_cauchy_decrease_too(seed, d):
    rng = np.random.default_rng([1, seed])
    (_, _, value), (rows, limits) = random_quadratic(rng, d), random_faces(rng, d)
    limits[0] = 0.0
    model = fitted(
        lambda u: value(u) + np.sin(u).sum() - 100 * u[0], count=3 * d + 5, d=d, seed=seed
    )
    u = step_of(model, (rows, limits), []).u
    assert (rows @ u <= limits + 1e-8).all()
    bound = cauchy_decrease(model.gradients[0], model.hessians[0], rows, limits)
    assert model.at_centre[0] - model.at(u)[0][0] >= bound / 4 - 1e-9


@SEEDS
@SIZES
@pytest.mark.parametrize("equality", [False, True])
@pytest.mark.parametrize("violation", [0.0, 0.3, 30.0])
def test_a_step_among_constraints_lowers_the_merit(seed, d, equality, violation):
    rng = np.random.default_rng([1, seed])
    slope, normal = rng.normal(size=(2, d))
    functions = lambda u: slope @ u + u @ u / d, lambda u: normal @ u - u @ u / d / 9 - violation
    model = fitted(*functions, count=2 * d + 12, d=d, seed=seed)
    step = step_of(model, (np.empty((0, d)), np.empty(0)), [equality])
    samples = SimpleNamespace(breaches=lambda y: y[..., 1:] if equality else y[..., 1:].clip(max=0))
    merit, here, there = Merit(samples), model.smoothed, model.predict(step.u)
    merit.weigh(model, here, 1.0)
    merit.adjust(model, step)
    assert length(step.u) < 1.2
    assert step.predicted == pytest.approx(there)
    assert merit.violation(there) <= max(merit.violation(here), 1e-2 * length(normal))
    assert merit(there) < merit(here)


@SEEDS
@pytest.mark.parametrize("d", [2, 6, 20])
def test_an_edge_has_the_good_points_on_its_near_side_and_nearly_the_true_tilt(seed, d):
    rng = np.random.default_rng(seed)
    points = np.vstack([np.zeros(d), rng.normal(size=(30 * d, d)) / d**0.5])
    fails = points[:, 0] > 0.05
    normal, limit = edge(points[~fails], points[fails], radius=1.0)
    assert limit > 0
    assert (points[~fails] @ normal < 2 * limit).all()
    assert normal[0] > 0.95
    scattered = rng.random(len(points)) < 0.3
    assert edge(points[~scattered], points[scattered], radius=1.0) is None


def test_the_floor_falls_only_through_a_phase_that_checks_the_points():
    radius = Radius(1.0)
    assert radius.after_gain(1.0, ratio=0.9) is None
    assert (radius.size, radius.floor) == (2, 1)
    phases = [TRANSITIONS[Phase.STEP][radius.after_loss(size)] for size in (2.0, 1.0)]
    assert phases == [Phase.CHECK, Phase.REDUCE]
    assert (radius.size, radius.floor) == (1, 1)


def test_a_failure_takes_the_radius_below_the_floor():
    radius = Radius(1.0)
    assert radius.after_failure(0.08) is Event.POOR_STEP
    assert (radius.size, radius.floor) == (0.04, 0.04)


def test_every_phase_can_be_reached_and_can_end():
    assert {to for row in TRANSITIONS.values() for to in row.values()} == set(Phase) - {Phase.OPEN}
    assert all(Event.EXHAUSTED in TRANSITIONS[phase] for phase in set(Phase) - {Phase.DONE})
