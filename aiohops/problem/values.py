"""What one evaluation yields."""

import math
import reprlib
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aiohops.problem.arrays import Vector, frozen


class Counts(NamedTuple):
    """How many values of each kind an evaluation yields."""

    objectives: int
    eq: int
    ineq: int

    def __str__(self) -> str:
        return f"{self.objectives} objective, {self.eq} equality and {self.ineq} inequality values"


@dataclass(frozen=True, slots=True, init=False)
class Values:
    """The objectives and nonlinear constraints at a point, each a number or a sequence.

    The point is feasible where `ineq >= 0` and `eq == 0`. Leave `f` out to seek feasibility alone.
    For a data fit give `residuals` in place of `f`, which is then their sum of squares.
    """

    f: tuple[float, ...]
    ineq: tuple[float, ...]
    eq: tuple[float, ...]
    residuals: Vector | None = field(compare=False, repr=False)

    def __init__(
        self,
        f: ArrayLike | None = None,
        ineq: ArrayLike | None = None,
        eq: ArrayLike | None = None,
        *,
        residuals: ArrayLike | None = None,
    ) -> None:
        if residuals is not None:
            if f is not None:
                raise TypeError("give either f or residuals: the objective is their sum of squares")
            residuals = frozen(unmasked(residuals).ravel())
            with np.errstate(over="ignore", invalid="ignore"):
                f = float(residuals @ residuals)
        object.__setattr__(self, "residuals", residuals)
        object.__setattr__(self, "f", _floats(f))
        object.__setattr__(self, "ineq", _floats(ineq))
        object.__setattr__(self, "eq", _floats(eq))

    def __setstate__(self, state: list[Any]) -> None:
        """Pickles of release 0.1.0 hold only the first three members."""
        for name, value in zip_longest(self.__slots__, state):
            object.__setattr__(self, name, value)

    @property
    def counts(self) -> Counts:
        return Counts(len(self.f), len(self.eq), len(self.ineq))

    @property
    def violation(self) -> float:
        """The largest unscaled violation (manual, section 3.2). A NaN is never feasible."""
        if not (self.ineq or self.eq):
            return 0.0
        breaches = [*map(abs, self.eq), *(-slack for slack in self.ineq)]
        return math.inf if any(map(math.isnan, breaches)) else max(0.0, *breaches)

    @property
    def flaw(self) -> str:
        """Why no search can use these values; empty if they are sound."""
        for objective in self.f:
            if not math.isfinite(objective):
                return f"the objective is {objective}"
        if self.ineq or self.eq:
            return "a constraint is NaN or infinite" if self.violation == math.inf else ""
        return "" if self.f else "there are no values"


def unmasked(numbers: ArrayLike) -> NDArray[Any]:
    """As an array, with NaN for each masked value. NumPy would show what lies under the mask."""
    if isinstance(numbers, list | tuple) and any(hasattr(each, "mask") for each in numbers):
        return np.array([unmasked(each) for each in numbers])
    if hasattr(numbers, "mask") and np.ma.is_masked(numbers):
        return np.ma.filled(np.ma.asarray(numbers, dtype=float), np.nan)
    return np.asarray(numbers)


def _floats(numbers: ArrayLike | None) -> tuple[float, ...]:
    if numbers is None:
        return ()
    if isinstance(numbers, float):
        return (float(numbers),)
    if isinstance(numbers, tuple) and all(type(number) is float for number in numbers):
        return numbers
    try:
        if (array := unmasked(numbers)).dtype.kind in "iufO":
            return tuple(array.astype(float).ravel().tolist())
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"expected real numbers, not {reprlib.repr(numbers)}")


NO_VALUES = Values()
