import numpy as np
import pytest

from aiohops.citizens.trust_region.quadratic import minimize_quadratic
from aiohops.citizens.trust_region.wall import wall

NO_ROWS = np.empty((0, 3)), np.empty(0)


def random_quadratic(rng):
    gradient, root = rng.normal(size=3), rng.normal(size=(3, 3))
    return gradient, root + root.T, lambda u: u @ gradient + ((u @ root) * u).sum(axis=-1)


@pytest.mark.parametrize("seed", range(20))
def test_no_sampled_point_of_the_ball_is_lower_than_the_step(seed):
    rng = np.random.default_rng(seed)
    gradient, hessian, value = random_quadratic(rng)
    u = minimize_quadratic(gradient, hessian, 2.0, *NO_ROWS)
    sample = rng.uniform(-2, 2, (5000, 3))
    assert np.linalg.norm(u) <= 2.003
    assert value(u) <= value(sample[np.linalg.norm(sample, axis=1) <= 2]).min()


@pytest.mark.parametrize("seed", range(20))
def test_a_step_keeps_to_the_rows_and_never_climbs(seed):
    rng = np.random.default_rng(seed)
    gradient, hessian, value = random_quadratic(rng)
    rows, limits = rng.normal(size=(6, 3)), rng.choice([0.0, 0.3], 6)
    u = minimize_quadratic(gradient, hessian, 1.0, rows, limits)
    assert (rows @ u <= limits + 1e-9).all()
    assert value(u) <= 1e-9


def test_a_saddle_is_left_down_its_side():
    u = minimize_quadratic(np.zeros(3), np.diag([1.0, -1.0, 2.0]), 1.0, *NO_ROWS)
    assert np.abs(u) == pytest.approx([0, 1, 0])


def test_a_wall_parts_failures_on_one_side_but_not_scattered_ones():
    good = np.array([[0.0, 0.0], [0.0, 1.0], [0.0, -1.0], [-1.0, 0.0]])
    normal, limit = wall(good, good[:3] + np.array([1.0, 0.0]), radius=1.0)
    assert normal == pytest.approx([1, 0])
    assert 0 < limit < 0.5
    assert wall(good, np.array([[1.0, 0.0], [-2.0, 1.0], [-2.0, -1.0]]), radius=1.0) is None
