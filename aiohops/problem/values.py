"""What one evaluation yields."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aiohops.problem.arrays import Vector
from aiohops.problem.info import as_json

Constraints: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | None


class Counts(NamedTuple):
    """How many values of each kind an evaluation yields."""

    objectives: int
    eq: int
    ineq: int

    def __str__(self) -> str:
        return f"{self.objectives} objective, {self.eq} equality and {self.ineq} inequality values"


class Extras(NamedTuple):
    """What most evaluations lack. Those share one of these, so that a million of them fit."""

    residuals: Vector | None = None
    info: Any = None
    ineq_names: tuple[str, ...] = ()
    eq_names: tuple[str, ...] = ()


_NO_EXTRAS = Extras()


@dataclass(frozen=True, init=False, repr=False)
class Values:
    """The objectives and nonlinear constraints at a point, each a number or a sequence.

    The point is feasible where `ineq >= 0` and `eq == 0`. Each may also be a mapping, which names
    the constraints. Leave `f` out to seek feasibility alone.

    Args:
        residuals: For a data fit, in place of `f`, which is then their sum of squares.
        info: Anything that JSON can hold. It is kept, and plays no part in the search.
    """

    __slots__ = ("_extras", "eq", "f", "ineq")

    f: tuple[float, ...]
    ineq: tuple[float, ...]
    eq: tuple[float, ...]
    if TYPE_CHECKING:  # so that it is no field: those stay the three that were released
        _extras: Extras

    def __init__(
        self,
        f: ArrayLike | None = None,
        ineq: Constraints = None,
        eq: Constraints = None,
        *,
        residuals: ArrayLike | None = None,
        info: Any = None,
    ) -> None:
        if residuals is not None:
            if f is not None:
                raise TypeError("give either f or residuals: the objective is their sum of squares")
            residuals = _residuals(residuals)
            with np.errstate(all="ignore"):
                f = float(residuals @ residuals) if len(residuals) else math.nan
        (ineq, ineq_names), (eq, eq_names) = _constraints(ineq), _constraints(eq)
        extras = _NO_EXTRAS
        if residuals is not None or info is not None or ineq_names or eq_names:
            extras = Extras(residuals, as_json(info), ineq_names, eq_names)
        _fill(self, _floats(f), ineq, eq, extras)

    def __getstate__(self) -> list[Any]:
        return [self.f, self.ineq, self.eq, *(() if self._extras is _NO_EXTRAS else self._extras)]

    def __setstate__(self, state: list[Any]) -> None:
        f, ineq, eq, *extras = state
        _fill(self, f, ineq, eq, Extras(*extras) if extras else _NO_EXTRAS)
        if self.residuals is not None:
            self.residuals.setflags(write=False)

    def __repr__(self) -> str:
        ineq, eq = (
            dict(zip(names, numbers, strict=True)) if 0 < len(names) == len(numbers) else numbers
            for names, numbers in ((self.ineq_names, self.ineq), (self.eq_names, self.eq))
        )
        return f"Values(f={self.f}, ineq={ineq}, eq={eq})"

    @property
    def residuals(self) -> Vector | None:
        """Read-only."""
        return self._extras.residuals

    @property
    def info(self) -> Any:
        return self._extras.info

    @property
    def ineq_names(self) -> tuple[str, ...]:
        """Those of the first of `ineq`. Constraints that are functions of their own have none."""
        return self._extras.ineq_names

    @property
    def eq_names(self) -> tuple[str, ...]:
        return self._extras.eq_names

    @property
    def counts(self) -> Counts:
        return Counts(len(self.f), len(self.eq), len(self.ineq))

    @property
    def violation(self) -> float:
        """The largest unscaled violation (manual, section 3.2). A NaN is never feasible."""
        if not (self.ineq or self.eq):
            return 0.0
        amounts = breaches(self)
        return math.inf if any(map(math.isnan, amounts)) else max(0.0, *amounts)

    @property
    def flaw(self) -> str:
        """Why no search can use these values; empty if they are sound."""
        for objective in self.f:
            if not math.isfinite(objective):
                if self.residuals is not None:
                    return _flaw_of(self.residuals)
                return f"the objective is {objective}"
        if not (self.ineq or self.eq):
            return "" if self.f else "there are no values"
        if self.violation < math.inf:
            return ""
        names = [name for name, breach in named_breaches(self) if not breach < math.inf]
        return f"{f'the constraint {names[0]!r}' if names else 'a constraint'} is NaN or infinite"


def _fill(
    values: Values,
    f: tuple[float, ...],
    ineq: tuple[float, ...],
    eq: tuple[float, ...],
    extras: Extras,
) -> None:
    put = object.__setattr__
    put(values, "f", f)
    put(values, "ineq", ineq)
    put(values, "eq", eq)
    put(values, "_extras", extras)


def unchecked(
    f: tuple[float, ...],
    ineq: tuple[float, ...],
    eq: tuple[float, ...],
    extras: Extras = _NO_EXTRAS,
) -> Values:
    """From members that are in their final form."""
    _fill(values := Values.__new__(Values), f, ineq, eq, extras)
    return values


def altered(values: Values, **members: Any) -> Values:
    """A copy with some members replaced, by others in their final form. It shares the rest."""
    take = members.pop
    f, ineq, eq = take("f", values.f), take("ineq", values.ineq), take("eq", values.eq)
    return unchecked(f, ineq, eq, values._extras._replace(**members) if members else values._extras)


def without_residuals(values: Values) -> Values:
    return values if values.residuals is None else altered(values, residuals=None)


def first_with_objective(sound: Iterable[Values]) -> Values | None:
    """One that shows the counts of them all. A request for constraints alone has no objective."""
    rest = iter(sound)
    first = next(rest, None)
    return first if first is None or first.f else next((each for each in rest if each.f), first)


def breaches(values: Values) -> list[float]:
    """By how much each inequality, then each equality, is broken; not above zero if it holds."""
    return [*(-slack for slack in values.ineq), *map(abs, values.eq)]


def named_breaches(values: Values) -> list[tuple[str, float]]:
    """Those of the constraints that have a name."""
    amounts = breaches(values)
    of_eq = zip(values.eq_names, amounts[len(values.ineq) :], strict=False)
    return [*zip(values.ineq_names, amounts, strict=False), *of_eq]


def unmasked(numbers: ArrayLike) -> NDArray[Any]:
    """As an array, with NaN for each masked value. NumPy would show what lies under the mask."""
    if isinstance(numbers, list | tuple) and any(hasattr(each, "mask") for each in numbers):
        return np.array([unmasked(each) for each in numbers])
    if hasattr(numbers, "mask") and np.ma.is_masked(numbers):
        return np.ma.filled(np.ma.asarray(numbers, dtype=float), np.nan)
    return np.asarray(numbers)


def _reals(numbers: ArrayLike) -> Vector:
    """A flat copy."""
    try:
        if (array := unmasked(numbers)).dtype.kind in "iufO":
            return array.astype(float, order="C").ravel()
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"expected real numbers, not {reprlib.repr(numbers)}")


def _floats(numbers: ArrayLike | None) -> tuple[float, ...]:
    if numbers is None:
        return ()
    if isinstance(numbers, float):
        return (float(numbers),)
    if isinstance(numbers, tuple) and all(type(number) is float for number in numbers):
        return numbers
    return tuple(_reals(numbers).tolist())


def _constraints(given: Constraints) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The numbers and their names. Several under one name are numbered."""
    if given is None:
        return (), ()
    if not isinstance(given, Mapping):
        return _floats(given), ()
    named: dict[str, float] = {}
    for name, value in given.items():
        if not isinstance(name, str):
            raise TypeError(f"the name of a constraint must be a string, not {name!r}")
        try:
            numbers = _floats(math.nan if value is None else value)
        except TypeError as error:
            raise TypeError(f"the constraint {name!r}: {error}") from None
        for index, number in enumerate(numbers):
            if (key := str(name) if len(numbers) == 1 else f"{name}[{index}]") in named:
                raise TypeError(f"two constraints have the name {key!r}")
            named[key] = number
    return tuple(named.values()), tuple(named)


def _residuals(numbers: ArrayLike) -> Vector:
    try:
        residuals = _reals(numbers)
    except TypeError as error:
        advice = "join several series, or real and imaginary parts, with numpy.concatenate"
        raise TypeError(f"residuals: {error}; {advice}") from None
    residuals.setflags(write=False)
    return residuals


def _flaw_of(residuals: Vector) -> str:
    if not len(residuals):
        return "the residuals are empty"
    if not len(unsound := np.flatnonzero(~np.isfinite(residuals))):
        return "the squares of the residuals overflow"
    first = "NaN" if np.isnan(residuals[unsound[0]]) else "infinite"
    more = f", and {len(unsound) - 1} more are not finite" if len(unsound) > 1 else ""
    return f"residuals[{unsound[0]}] is {first}{more}"


NO_VALUES = Values()
