"""What a study file knows of a run, and its history does not."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from aiohops.problem.arrays import Vector


class FittedCurve(NamedTuple):
    """One output at the best point, and the measurements that it was fitted to."""

    name: str
    along: str
    abscissae: Vector
    measured: Vector
    sigma: Vector | None
    x: Vector
    """Of the simulated curve, rising."""
    y: Vector
    misfit: float


class Captions(NamedTuple):
    objectives: Sequence[str] = ()
    signs: Sequence[int] = ()
    """What turns each objective into the output that it stands for."""
    fits: Sequence[FittedCurve] = ()
    fixed: Sequence[str] = ()
    """The variables that have nothing to show."""
    excluded: Container[int] = ()
    """The rows that lie outside the last run's bounds or linear constraints."""
