"""Generators of the cone of feasible directions.

The cases are those of Griffin, Kolda and Lewis, SIAM J. Sci. Comput. 30 (2008): linear algebra
where the normals are independent, and the double description method where they are not.
"""

import math
from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.projection import (
    RANK_TOLERANCE,
    distinct_units,
    hidden_equalities,
    least_distance,
    nonnegative_fit,
    split_space,
)

# cddlib cannot be interrupted, so it only gets cones that cannot have more rays than this. The
# worst of those take it some tenths of a second.
_MOST_RAYS_SOUGHT = 3000
# Each ray costs an evaluation in every poll. Beyond this many per dimension, a sample serves.
_MOST_RAYS_PER_DIMENSION = 10
# cddlib takes anything below about this for zero.
_CDD_ZERO = 1e-7


class Cone(NamedTuple):
    """The directions d with `normals @ d <= 0`. Generators are unit rows."""

    normals: Matrix
    lines: Matrix
    """An orthonormal basis of the moves that may go either way."""
    rays: Matrix
    complete: bool
    """Whether they generate the cone. If not, they lie in it and span it, and no more."""

    def project(self, direction: Vector) -> Vector:
        """The nearest direction of the cone: what the normals cannot account for (Moreau)."""
        return direction - nonnegative_fit(self.normals.T, direction)[0] @ self.normals


def tangent_cone(normals: Matrix, within: Matrix) -> Cone:
    """The moves in the span of the orthonormal rows `within` that cross none of some faces.

    At a point x of a region: `tangent_cone(region.faces[0][near], region.tangents)`.
    """
    normals = rows = distinct_units(normals @ within.T @ within)
    span, null = split_space(rows @ within.T)
    lines, span = _along_axes(null @ within), span @ within
    if len(rows) > len(span):
        span = split_space(hidden_equalities(rows) @ span.T)[1] @ span
    rows = distinct_units(rows @ span.T)
    if len(rows) > len(span):
        rows = _facets(rows)
    if len(rows) <= len(span):
        return Cone(normals, lines, distinct_units(-np.linalg.pinv(rows).T @ span), True)
    rays = _extreme_rays(rows)
    complete = rays is not None and _generate(rays, rows)
    if rays is None or not complete:
        rays = _spanning_rays(rows)
    return Cone(normals, lines, distinct_units(rays @ span), complete)


def _along_axes(basis: Matrix) -> Matrix:
    """Turn an orthonormal basis towards the axes, along which problems tend to separate."""
    from scipy.linalg import qr

    if not basis.size:
        return basis
    turned: Matrix = qr(basis, mode="economic", pivoting=True)[0].T @ basis
    return turned


def _facets(rows: Matrix) -> Matrix:
    """Drop the rows that the others imply."""
    kept = np.ones(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        kept[index] = False
        kept[index] = nonnegative_fit(rows[kept].T, row)[1] > RANK_TOLERANCE
    return rows[kept]


def _most_rays(facets: int, dimension: int) -> int:
    """McMullen's upper bound on the vertices of a section of the cone."""
    low, high = (dimension - 1) // 2, dimension // 2
    return math.comb(facets - high, low) + math.comb(facets - low - 1, max(high - 1, 0))


def _extreme_rays(rows: Matrix) -> Matrix | None:
    """What cddlib makes of a pointed cone, or None if that is too much, or nothing."""
    count, dimension = rows.shape
    if _most_rays(count, dimension) > _MOST_RAYS_SOUGHT:
        return None
    import cdd  # under the GPL, so loaded only for a degenerate cone

    inequalities = np.column_stack([np.zeros(count), -rows]).tolist()
    try:
        matrix = cdd.matrix_from_array(inequalities, rep_type=cdd.RepType.INEQUALITY)
        found = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array
    except RuntimeError:  # how it reports that rounding has misled it
        return None
    if len(found) > _MOST_RAYS_PER_DIMENSION * dimension:
        return None
    return distinct_units(np.array(found).reshape(-1, dimension + 1)[:, 1:])


def _generate(rays: Matrix, facets: Matrix) -> bool:
    """Check cddlib's answer: in floating point it can drop rays without a word."""
    dimension = facets.shape[1]
    rates = facets @ rays.T
    if rates.max(initial=0.0) > _CDD_ZERO:
        return False
    if any(len(split_space(rays[on])[0]) < dimension - 1 for on in rates > -_CDD_ZERO):
        return False
    # Projections fall mostly on the boundary, where a missing ray leaves a gap.
    cone = Cone(facets, rays[:0], rays, True)
    probes = np.random.default_rng(0).normal(size=(4 * (len(rays) + dimension), dimension))
    return all(nonnegative_fit(rays.T, cone.project(probe))[1] < _CDD_ZERO for probe in probes)


def _spanning_rays(facets: Matrix) -> Matrix:
    """The middle of a pointed cone, and where its boundary is met from there along each axis."""
    dimension = facets.shape[1]
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    if (middle := least_distance(facets, -np.ones(len(facets)))) is None:  # flat but for rounding
        return np.array([Cone(facets, axes[:0], axes[:0], False).project(axis) for axis in axes])
    closing = (axes @ facets.T / -(facets @ middle)).max(axis=1).clip(min=0.0)
    return np.vstack([middle, axes + np.outer(closing, middle)])
