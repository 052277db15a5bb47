"""Starts the citizens where earlier runs ended, without a replay."""

from typing import NamedTuple

import numpy as np

from aiohops.engine.run_record import RunRecord
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem
from aiohops.problem.steps import points_needed, steps_from

# Citizens are told of this many of the latest points, of the nearest to the best, and of the front.
_LATEST, _NEAREST, _FRONT = 400, 300, 300
# Rows at a time, so that a million points need no second copy.
_BLOCK = 2**14


class Resumption(NamedTuple):
    problem: Problem
    """It starts at the best point, with the steps that the search had reached."""
    points: list[Evaluation]
    """Oldest first, so that citizens see the recent gains. Some may be out of today's bounds."""


def resume(record: RunRecord) -> Resumption:
    problem, best, stored = record.problem, record.answer, record.stored
    count, first = len(stored.points), record.study.search_from
    rows = set(range(max(0, count - _LATEST), count))
    if best is not None:
        distances = _distances(stored.points, best.x, problem.region.scaling)
        rows.update(_nearest(distances, _NEAREST))
        needed = points_needed(problem)
        near = [first + row for row in _nearest(distances[first:], needed)]
        steps = None
        # In noise the nearest points are repeats, and say nothing of how widely to sample.
        if len(near) == needed and not problem.noisy:
            steps = steps_from(problem, stored.points[near] - best.x)
        # A search that had hardly begun does best to ask for its first points again.
        if count > needed:
            problem = problem.continuing(best.x, steps)
    front = record.front.points
    points = dict.fromkeys(filter(None, map(record.stored_point, sorted(rows))))
    leaders = filter(None, [best, *front[:: len(front) // _FRONT + 1]])
    return Resumption(problem, [*dict.fromkeys(p for p in leaders if p not in points), *points])


def _distances(points: Matrix, x: Vector, scaling: Vector) -> Vector:
    distances = np.empty(len(points))
    for first in range(0, len(points), _BLOCK):
        block = slice(first, first + _BLOCK)
        distances[block] = np.abs((points[block] - x) / scaling).max(axis=1)
    return distances


def _nearest(distances: Vector, count: int) -> list[int]:
    """Other than the point itself, and those that have no coordinates."""
    rows = np.flatnonzero(distances > 0)
    if len(rows) > count:
        rows = rows[np.argpartition(distances[rows], count)[:count]]
    return [*rows.tolist()]
