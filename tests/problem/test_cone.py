import subprocess
import sys
from itertools import combinations
from types import SimpleNamespace

import cdd
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

from aiohops.problem.cone import tangent_cone
from tests.problem.polytopes import FLAWS, polytope, pyramid


def generators(cone):
    return np.vstack([cone.lines, -cone.lines, cone.rays])


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("seed", range(8))
def test_the_directions_generate_the_tangent_cone(seed, flaw):
    shape, rng = polytope(seed, flaw), np.random.default_rng(seed)
    region = shape.region
    normals = region.faces[0][region.slacks(shape.corner * shape.scaling) < 1e-9]
    cone = tangent_cone(normals, region.tangents)
    directions = generators(cone)
    assert cone.complete
    assert np.allclose(np.linalg.norm(directions, axis=1), 1)
    assert (directions @ normals.T < 1e-9).all()
    assert np.allclose(directions @ region.eq_normals.T, 0)
    assert np.allclose(directions[:, ~region.free], 0)
    limits = [(-1, 1) if free else (0, 0) for free in region.free]
    equalities = region.eq_normals, np.zeros(len(region.eq_normals))
    for costs in rng.normal(size=(6, region.n)):
        extreme = linprog(costs, normals, np.zeros(len(normals)), *equalities, limits).x
        assert nnls(np.vstack([directions, 0 * extreme]).T, extreme)[1] < 1e-6


def test_a_pyramid_has_exactly_its_edges():
    normals = pyramid(7)
    rays = tangent_cone(normals, np.eye(3)).rays
    edges = [sign * null_space(pair)[:, 0] for pair in combinations(normals, 2) for sign in (1, -1)]
    edges = np.array([edge for edge in edges if (normals @ edge < 1e-12).all()])
    assert len(rays) == len(edges) == 7
    assert np.allclose((edges @ rays.T).max(axis=1), 1)


def test_variables_that_no_face_involves_keep_their_axes():
    lines = tangent_cone(np.array([[0.6, 0, 0.8, 0]]), np.eye(4)).lines
    assert np.allclose(np.abs(lines[:, [1, 3]]).max(axis=0), 1)


def _raises(polyhedron):
    raise RuntimeError("numerical inconsistency")


def _tampered(change, real=cdd.copy_generators):
    return lambda polyhedron: SimpleNamespace(array=change(list(real(polyhedron).array)))


@pytest.mark.parametrize(
    "fault",
    [
        _raises,
        _tampered(lambda rows: rows[:-1]),
        _tampered(lambda rows: []),
        _tampered(lambda rows: [*rows, [0, 0, 0, 1], [0, 0, 0, -1]]),
    ],
    ids=["raises", "drops a ray", "drops all", "adds wrong rays"],
)
def test_a_wrong_answer_from_cddlib_is_noticed(monkeypatch, fault):
    monkeypatch.setattr(cdd, "copy_generators", fault)
    cone = tangent_cone(pyramid(9), np.eye(3))
    assert not cone.complete
    assert (cone.rays @ pyramid(9).T < 1e-9).all()
    assert np.linalg.matrix_rank(cone.rays) == 3


def test_a_cone_with_a_billion_rays_is_sampled_without_cddlib(monkeypatch):
    monkeypatch.delattr(cdd, "polyhedron_from_matrix")
    over_a_cube = np.column_stack([np.vstack([np.eye(30), -np.eye(30)]), -np.ones(60)])
    cone = tangent_cone(over_a_cube, np.eye(31))
    assert not cone.complete
    assert np.linalg.matrix_rank(cone.rays) == 31
    assert len(cone.rays) < 100
    assert (cone.rays @ over_a_cube.T < 1e-9).all()


def test_cddlib_is_imported_only_for_a_degenerate_cone():
    script = """
import sys, numpy as np
from aiohops.problem.cone import tangent_cone
tangent_cone(np.array([[1., 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [0, -1, 0]]), np.eye(3))
assert "cdd" not in sys.modules
tangent_cone(np.array([[1., 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]), np.eye(3))
assert "cdd" in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
