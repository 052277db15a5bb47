"""From an array in the user's units to values by name."""

import difflib
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, TypeAlias

from aiohops.problem.arrays import Vector
from aiohops.problem.variables import ChoiceOption

Params: TypeAlias = dict[str, Any]


class Label(NamedTuple):
    """What is needed to show one variable."""

    name: str
    whole: bool = False
    log: bool = False
    options: tuple[ChoiceOption, ...] = ()

    def value(self, number: float) -> Any:
        """The plain Python value for an entry of x."""
        if self.options:
            return self.options[int(number)]
        return int(number) if self.whole else number


def params_of(labels: tuple[Label, ...], x: Vector) -> Params | None:
    """None if the variables have no names."""
    if not labels:
        return None
    pairs = zip(labels, x.tolist(), strict=True)
    return {label.name: label.value(number) for label, number in pairs}


def find_option(options: tuple[ChoiceOption, ...], value: object) -> int | None:
    """Its index. Unlike in Python, True is not 1 here."""
    for index, option in enumerate(options):
        if isinstance(option, bool) == isinstance(value, bool) and option == value:
            return index
    return None


def folded(name: str) -> str:
    """Names are the same whatever their letter case and spacing."""
    return " ".join(name.casefold().split())


def nearest_name(name: object, names: Iterable[str], likeness: float = 0.6) -> str | None:
    """The name of which this may be a misspelling."""
    spellings = {folded(each): each for each in names}
    wanted = folded(name)[:80] if isinstance(name, str) else None
    near = wanted and difflib.get_close_matches(wanted, spellings, 1, likeness)
    return spellings[near[0]] if near else None


def suggest_name(name: object, names: Collection[str]) -> str:
    """The end of a message about a name that is no variable's."""
    if near := nearest_name(name, names):
        return f"did you mean {near!r}?"
    shown = [*map(repr, names)]
    return "the variables are " + ", ".join(shown if len(shown) <= 10 else [*shown[:10], "..."])
