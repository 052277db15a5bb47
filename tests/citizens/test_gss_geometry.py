import cdd
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Outcome
from aiohops.citizens import GSS
from tests.citizens.runs import bowl, path, run
from tests.problem.polytopes import FLAWS, polytope, pyramid


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("seed", range(5))
def test_it_reaches_the_optimum_of_a_quadratic_by_feasible_trials(seed, flaw):
    shape, rng = polytope(seed, flaw), np.random.default_rng(seed)
    n = len(shape.corner)
    root, centre = np.eye(n) + 0.2 * rng.normal(size=(n, n)), 2 * rng.normal(size=n)

    class Watched(GSS):
        async def run(self, port):
            receive = port.receive

            async def checked(**how):
                points = await receive(**how)
                assert all(point.outcome is Outcome.OK for point in points)
                return points

            port.receive = checked
            await super().run(port)

    result = run(
        Watched(add_projected_normals=seed != 1, snap_to_boundary=seed == 2),
        lambda x: np.sum((root @ (x / shape.scaling - centre)) ** 2),
        shape.corner * shape.scaling,
        workers=1 + 7 * (seed % 2),
        **shape.arguments,
    )
    assert result.success
    assert shape.breach(path(result)) < 1e-10
    assert result.fun == pytest.approx(shape.minimum(root.T @ root, centre), abs=1e-4)


@pytest.mark.parametrize("broken", [False, True])
def test_it_leaves_the_tip_of_a_pyramid_along_the_one_edge_that_leads_down(monkeypatch, broken):
    def fail(polyhedron):
        raise RuntimeError

    if broken:
        monkeypatch.setattr(cdd, "copy_generators", fail)
    normals = pyramid(5)
    edge = np.cross(normals[0], normals[1])
    edge /= -edge[2]
    goal = edge + 300 * (normals[0] + normals[1])
    result = run(GSS(), bowl(*goal), np.zeros(3), constraints=LinearConstraint(normals, ub=0))
    assert result.x == pytest.approx(edge, abs=1e-3)


def test_it_finds_descent_in_a_cone_with_too_many_rays_to_list():
    n = 13
    over_a_cube = np.column_stack([np.vstack([np.eye(n), -np.eye(n)]), -np.ones(2 * n)])
    slope = np.r_[(-1.0) ** np.arange(n), n - 0.5]  # one ray in 8,192 leads down
    result = run(
        GSS(),
        lambda x: slope @ x,
        np.zeros(n + 1),
        bounds=[(None, None)] * n + [(None, 1)],
        constraints=LinearConstraint(over_a_cube, ub=0),
        target=-0.499,
    )
    assert result.fun < -0.499


def test_a_slab_thinner_than_epsilon_is_searched_across():
    slab = LinearConstraint([[1, 1], [1, -1]], 0, 1e-3)
    result = run(GSS(add_projected_normals=False), bowl(7e-4, 1e-4), [0, 0], constraints=slab)
    assert result.x == pytest.approx([7e-4, 1e-4], abs=1e-5)


def test_a_long_march_stays_on_an_equality():
    row = [0.1, 0.7, -0.3]
    far = np.array([300.0, 0, 100])
    result = run(GSS(), bowl(0, 0, 0), far, constraints=LinearConstraint(row, 0, 0), scaling=1)
    assert result.fun < 1e-10
    assert np.abs(path(result) @ row).max() < 1e-9
