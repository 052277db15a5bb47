"""Each option is declared once. Validation, the file reader and the reference all read that."""

import dataclasses
import math
import numbers
import operator
import types
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, dataclass_transform

import numpy as np

UNSET: Any = object()
"""Stands for a default that was not declared."""


class OptionError(ValueError):
    """A value that an option cannot take. A file reader finds the line from `keyword`."""

    def __init__(self, keyword: str, complaint: str) -> None:
        super().__init__(keyword, complaint)
        self.keyword = keyword
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.keyword} {self.complaint}"


class OptionTypeError(OptionError, TypeError):
    """A value of the wrong type."""


_RELATIONS = {
    "at_least": operator.ge,
    "above": operator.gt,
    "at_most": operator.le,
    "below": operator.lt,
}
_SCALARS: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "a string"),
}


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """All that is known of one option."""

    keyword: str = ""
    name: str = ""
    aliases: Sequence[str] = ()
    kind: Any = object
    optional: bool = False
    default: Any = UNSET
    file_default: Any = UNSET
    meaning: str = ""
    choices: Sequence[str] = ()
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    @property
    def limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in _RELATIONS if getattr(self, key) is not None}

    @property
    def allowed(self) -> str:
        """The range in words, or nothing if any value of the type will do."""
        if self.choices:
            return "one of " + ", ".join(f'"{choice}"' for choice in self.choices)
        return " and ".join(f"{key.replace('_', ' ')} {at:g}" for key, at in self.limits.items())

    def checked(self, value: Any) -> Any:
        """The value in its declared type and spelling. Only scalars are looked at."""
        if self.kind not in _SCALARS or (value is None and self.optional):
            return value
        accepted, words = _SCALARS[self.kind]
        if self.kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        if not isinstance(value, accepted) or (isinstance(value, bool) and self.kind is not bool):
            raise OptionTypeError(self.keyword, f"must be {words}, not {value!r}")
        value = self.kind(value)
        if self.kind is float and not math.isfinite(value):
            raise OptionError(self.keyword, f"must be a finite number, not {value!r}")
        for choice in self.choices:
            if choice.casefold() == value.casefold():
                return choice
        if self.choices or not all(_RELATIONS[k](value, at) for k, at in self.limits.items()):
            raise OptionError(self.keyword, f"must be {self.allowed}, not {value!r}")
        return value


def option(default: Any = UNSET, meaning: str = "", **details: Any) -> Any:
    """Declare an option: `step: float = option(1.0, "The first step.", above=0)`.

    Without a default the option is required. `details` may hold:

    - `at_least`, `above`, `at_most`, `below`, `choices`: the values allowed.
    - `name`, `aliases`: what a parameter file calls it; by default the keyword in Title Case.
    - `file_default`: the default in a parameter file, where it differs. A function is called
      with the options made from everything else, and gives the value.
    """
    metadata = {"declaration": Declaration(meaning=meaning, **details)}
    if default is UNSET:
        return dataclasses.field(metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Options:
    """A subclass is a frozen, keyword-only dataclass that checks its values as it is made.

    Override `__post_init__` for rules that tie several options together.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True, kw_only=True, repr=False)(cls)

    def __post_init__(self) -> None:
        for declaration in declarations(type(self)):
            value = declaration.checked(getattr(self, declaration.keyword))
            object.__setattr__(self, declaration.keyword, value)

    def __repr__(self) -> str:
        given = (f"{keyword}={value!r}" for keyword, value in changed(self).items())
        return f"{type(self).__name__}({', '.join(given)})"


def changed(options: Options) -> dict[str, Any]:
    """Those that are not at their defaults."""
    return {
        each.keyword: value
        for each in declarations(type(options))
        if not np.array_equal(value := getattr(options, each.keyword), each.default)
    }


def declarations(options: type) -> tuple[Declaration, ...]:
    """The options of a subclass of `Options`, inherited ones first."""
    return _declarations(options)


@cache
def _declarations(options: type) -> tuple[Declaration, ...]:
    hints = typing.get_type_hints(options)
    found = []
    for field in dataclasses.fields(options):
        hint = hints[field.name]
        union = typing.get_origin(hint) in (types.UnionType, typing.Union)
        members = typing.get_args(hint) if union else (hint,)
        kinds = [member for member in members if member is not types.NoneType]
        declared = field.metadata.get("declaration", Declaration())
        found.append(
            dataclasses.replace(
                declared,
                keyword=field.name,
                name=declared.name or field.name.replace("_", " ").title(),
                kind=kinds[0] if len(kinds) == 1 else object,
                optional=len(kinds) < len(members),
                default=UNSET if field.default is dataclasses.MISSING else field.default,
            )
        )
    return tuple(found)
