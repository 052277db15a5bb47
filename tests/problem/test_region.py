import numpy as np
import pytest
from scipy.optimize import linprog

from aiohops.problem.lattice import nearest_whole
from aiohops.problem.projection import echelon, free_directions
from aiohops.problem.region import Region
from tests.problem.polytopes import FLAWS, polytope

INF = np.inf


def region(matrix, lower, upper, box=(-INF, INF)):
    n = len(matrix[0])
    rows = tuple(np.array(part, dtype=float) for part in (matrix, lower, upper))
    return Region(np.full(n, box[0]), np.full(n, box[1]), np.ones(n), rows)


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("seed", range(8))
def test_the_projection_is_the_nearest_point(seed, flaw):
    shape, rng = polytope(seed, flaw), np.random.default_rng(seed)
    space = shape.region
    for reach in 1e-9, 1e-3, 3, 1e5:
        z = shape.corner + reach * rng.normal(size=space.n)
        x = space.project(z * shape.scaling)
        assert space.contains(x)
        assert shape.breach(x) < 1e-10
        if reach == 3:
            nearest = shape.minimum(np.eye(space.n), z)
            assert space.distance(x, z * shape.scaling) ** 2 == pytest.approx(nearest, abs=1e-5)


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("seed", range(4))
def test_the_hull_is_spanned_by_the_vertices(seed, flaw):
    shape, rng = polytope(seed, flaw), np.random.default_rng(seed)
    equal, n = shape.lower == shape.upper, len(shape.corner)
    rows = shape.matrix, shape.upper, shape.matrix[equal], shape.upper[equal], shape.box.T
    moves = np.empty((0, n))
    for _ in range(n):  # seek a vertex off the span of those found so far
        costs = rng.normal(size=n)
        costs -= np.linalg.pinv(moves, rcond=1e-7) @ moves @ costs
        found = [linprog(sign * costs, *rows).x - shape.corner for sign in (1, -1)]
        moves = np.vstack([moves, *found])
    hull = shape.region.hull(shape.corner * shape.scaling)
    assert len(hull) == np.linalg.matrix_rank(moves, tol=1e-6)
    assert np.allclose(moves @ hull.T @ hull, moves, atol=1e-6)


@pytest.mark.parametrize(
    "empty",
    [
        region([[1, 1], [1, 1]], [1, -INF], [INF, 0.999]),
        region([[1, 1], [2, 2]], [1, 3], [1, 3]),
        region([[0, 0]], [1], [INF]),
        region([[1, 1]], [3], [INF], box=(0, 1)),
    ],
)
def test_an_empty_region_has_no_projection(empty):
    assert empty.project(np.array([0.3, 0.4])) is None


def test_a_step_reaches_to_the_first_face():
    triangle = region([[1, 1]], [-INF], [1], box=(0, INF))
    x, axes = np.array([0.25, 0.5]), np.vstack([np.eye(2), -np.eye(2)])
    assert np.allclose(triangle.reaches(x, axes), [0.25, 0.25, 0.25, 0.5])


def test_a_direction_is_endless_if_nothing_lies_ahead():
    wedge = region([[1, -1]], [-INF], [0], box=(0, INF))
    directions = [[0, 1], [0.6, 0.8], [1, 0], [-0.6, 0.8]]
    assert [wedge.is_endless(np.array(d)) for d in directions] == [True, True, False, False]


def test_snapping_goes_to_the_faces_nearby():
    triangle = region([[1, 1]], [-INF], [1], box=(0, INF))
    assert np.allclose(triangle.snap(np.array([0.01, 0.97]), 0.05), [0, 1])
    assert np.allclose(triangle.snap(np.array([0.49, 0.49]), 0.05), [0.5, 0.5])
    assert np.array_equal(triangle.snap(np.array([0.3, 0.3]), 0.05), [0.3, 0.3])


def test_a_whole_point_is_found_where_rounding_fails():
    coins, whole = region([[7, 11]], [58], [58], box=(0, 10)), np.ones(2, dtype=bool)
    assert nearest_whole(coins, whole, np.array([8.0, 0.2])).tolist() == [2, 4]
    assert nearest_whole(region([[2, 2]], [3], [3], box=(0, 9)), whole, np.ones(2)) is None


@pytest.mark.parametrize("seed", range(10))
def test_an_echelon_basis_spans_the_same_and_survives_any_weights(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-1, 2, (4, 9)).astype(float)
    null, weights = free_directions(rows), 10.0 ** rng.choice([0, 12, 25], 9)
    basis = echelon(null, weights)
    assert rows @ basis.T == pytest.approx(0, abs=1e-10)
    weighted = basis * weights
    assert np.linalg.cond(weighted / np.linalg.norm(weighted, axis=1)[:, None]) < 100
    assert basis.shape == null.shape
