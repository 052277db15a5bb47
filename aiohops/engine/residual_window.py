"""Bounds the memory that residuals take over a long run."""

from collections import deque

from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.values import Values

# Two million numbers: all of most runs, and still quick to save or to send to every MPI rank.
MOST_BYTES = 2**24
# Whatever their size, a few linear models' worth are kept: this many times n + 1.
_MODELS = 3


class ResidualWindow:
    """Says which rows of one table keep their residuals: the newest, and the best point's.

    The tables of a run share the arrays themselves, so together they need little more than one.
    """

    def __init__(self, n: int) -> None:
        self._least = _MODELS * (n + 1) + 1
        self._held: deque[tuple[int, Vector]] = deque()

    def admit(self, row: int, values: Values, best: Evaluation | None) -> int | None:
        """Note a new row. Return one that should now lose its residuals, if any."""
        if values.residuals is None:
            return None
        held = self._held
        held.append((row, values.residuals))
        if len(held) <= self._least or len(held) * values.residuals.nbytes <= MOST_BYTES:
            return None
        oldest = int(best is not None and held[0][1] is best.residuals)
        row = held[oldest][0]
        del held[oldest]
        return row
