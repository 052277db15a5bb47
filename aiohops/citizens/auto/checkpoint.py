"""Keeps the model search's trust region for the next run. The points alone show it only roughly."""

import numpy as np

from aiohops.engine.port import Port
from aiohops.problem.arrays import Matrix, Vector, frozen, lengths, some
from aiohops.problem.problem import Problem

# It is saved again once its extent in some variable has changed by this factor.
_CHANGE = 1.3
# In more variables it would take up most of the journal.
_MOST_VARIABLES = 40


class Checkpoint:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._extents: Vector | None = None

    def problem(self) -> Problem:
        """With the steps that were saved, if this run carries on a search."""
        problem = self._port.problem
        try:
            steps = frozen(self._port.checkpoint)
        except (TypeError, ValueError):
            return problem
        sound = steps.ndim == 2 and len(steps) == problem.n and np.isfinite(steps).all()
        if problem.steps is None or not (sound and steps.any()):
            return problem
        return problem.continuing(problem.start, steps)

    def save(self, steps: Matrix) -> None:
        if len(steps) > _MOST_VARIABLES:
            return
        old, new = self._extents, lengths(steps)
        if old is None or some(np.maximum(old, new) > _CHANGE * np.minimum(old, new)):
            self._port.checkpoint, self._extents = steps, new

    def clear(self) -> None:
        self._port.checkpoint = self._extents = None
