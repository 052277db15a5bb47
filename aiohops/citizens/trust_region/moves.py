"""What a descent remembers of each trial until it is answered."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from aiohops.problem.arrays import Vector


class Kind(enum.Enum):
    OPENING = enum.auto()
    STEP = enum.auto()
    """To where the models are lowest, at some radius."""
    GEOMETRY = enum.auto()
    """To where the models know least."""
    PROBE = enum.auto()
    """Right beside the centre, to test for noise."""
    RESTORATION = enum.auto()
    """Onto the nonlinear constraints, so that there is a feasible point to show."""


class Proposal(NamedTuple):
    kind: Kind
    u: Vector


@dataclass(eq=False)
class Move:
    x: Vector
    owner: object
    kind: Kind
    origin: Vector
    """The centre at the time."""
    length: float
    before: Vector
    """The values at the origin, where they are known."""
    promised: Vector
    """For a step, the values that the models expect."""
