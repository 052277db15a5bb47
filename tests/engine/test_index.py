import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from aiohops.engine.index import RESOLUTION, PointIndex


@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([1, 2, 5, 40]),
    tolerance=st.sampled_from([0, 4.4e-16, 1e-9, 1e-2]),
    offset=st.sampled_from([0, 1, 1e9]),
    stored=st.integers(0, 60),
)
def test_the_index_agrees_with_brute_force(seed, n, tolerance, offset, stored):
    """The points are a walk in one coordinate at a time, with steps close to the tolerance."""
    rng = np.random.default_rng(seed)
    scaling = 10.0 ** rng.integers(-6, 7, n)
    points = [offset * scaling * rng.normal(size=n)]
    for _ in range(60):
        x, k = points[rng.integers(len(points))].copy(), rng.integers(n)
        radius = max(tolerance * scaling[k], RESOLUTION * abs(x[k]))
        x[k] += rng.choice([-1, 1]) * rng.choice([0, 0.5 * radius, radius, 2 * radius, scaling[k]])
        points.append(x)
    points, index = np.array(points), PointIndex(scaling, tolerance)
    index.fill(points[:stored])
    for row, x in enumerate(points):
        radii = np.maximum(tolerance * scaling, RESOLUTION * abs(x))
        same = (abs(points[: len(index)] - x) <= radii).all(axis=1)
        assert index.find(x) == np.flatnonzero(same).tolist()
        assert row < stored or index.add(x) == row
        assert np.array_equal(index[row], x)
