"""How a user declares variables by name. They are checked once their names are known."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

ChoiceOption: TypeAlias = str | float | bool | None


@dataclass(frozen=True)
class Real:
    """A real number from `low` to `high`. None leaves an end open, and then `start` is needed.

    Args:
        start: By default the middle, on the variable's own scale.
        log: Search its logarithm, which suits a range of several powers of ten.
        scale: The size of a typical change, in the variable's units.
        step: Take only the values `low`, `low + step`, and so on.
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    start: float | None = None
    log: bool = False
    scale: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class Integer:
    """A number from `low` to `high` that is whole in every evaluation. The rest is as in `Real`."""

    low: int | None
    high: int | None
    _: KW_ONLY
    start: int | None = None
    step: int = 1
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of some strings, numbers, booleans or None.

    Args:
        start: By default the first option. So to start at None, list it first.
        ordered: Whether neighbours in the list are alike, as in a catalogue of sizes.
    """

    options: Sequence[ChoiceOption]
    _: KW_ONLY
    start: ChoiceOption = None
    ordered: bool = False


@dataclass(frozen=True)
class Linear:
    """A limit on a weighted sum of variables, which every evaluated point meets.

    Args:
        terms: The coefficient of each variable in the sum, by name.
    """

    terms: Mapping[str, float]
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    equals: float | None = None


Variable: TypeAlias = Real | Integer | Choice
