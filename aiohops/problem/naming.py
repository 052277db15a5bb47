"""From an array in the user's units to values by name."""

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
