"""Tells a search that converged from one whose function stopped working.

A solver that takes a failure for a worse value shortens its steps until it meets its tolerance. So
it ends with a run of failures, all nearer to the best point than any success is.
"""

import numpy as np

from aiohops.engine.run_record import RunRecord
from aiohops.problem.arrays import Vector, lengths
from aiohops.problem.evaluation import Outcome

FAILS_ALL_ROUND = (
    "The last evaluations all failed, so nothing is known close to the best point. If the "
    "simulation has stopped working, mend it and begin a new search from this point."
)
# Fewer in a row may be bad luck.
_LEAST = 8
# Those of one poll differ only by rounding, so nearer means within this share of the distance.
_NEARER = 0.75


def fails_all_round(record: RunRecord) -> bool:
    failures = _last_failures(record)
    if record.best is None or len(failures) < _LEAST:
        return False
    best, scaling, stored = record.best.x, record.problem.region.scaling, record.stored

    def distances(points: list[Vector]) -> Vector:
        return lengths((np.reshape(points, (-1, len(best))) - best) / scaling)

    successes = [point.x for point in record.history if point.ok]
    successes += [x for x, values in zip(*stored, strict=True) if not values.flaw]
    others = distances(successes)
    nearest = others[others > 0].min(initial=np.inf)
    return int(np.count_nonzero(distances(failures) < _NEARER * nearest)) >= _LEAST


def _last_failures(record: RunRecord) -> list[Vector]:
    """The points since the study's last success, in search coordinates."""
    points: list[Vector] = []
    for history in record.history, record.study.history:
        for point in reversed(history):
            if point.ok:
                return points
            if history is record.study.history:
                points.append(record.coordinates.to_search(point.x))
            elif point.outcome is not Outcome.CANCELLED:
                points.append(point.x)
    return points
