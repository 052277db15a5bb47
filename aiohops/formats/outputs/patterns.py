"""A user's regular expression, taken apart to see what it would pass over in silence."""

import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from aiohops.formats.outputs.numbers import ANY_VALUE
from aiohops.formats.text import FormatError


class Parts(NamedTuple):
    label: re.Pattern[str] | None
    """What stands before the group, if that is something and can stand alone."""
    group: re.Pattern[str]
    widened: re.Pattern[str]
    """The whole pattern, with a group that takes any number and any word for a missing one."""


def compile_pattern(source: str) -> re.Pattern[str]:
    """Raises `FormatError` unless it is a regular expression with one group."""
    if re.search(r"[\0-\x08\x0c]", source):
        raise FormatError("holds a control character; put it in 'single quotes', which keep a \\")
    try:
        pattern = re.compile(source, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise FormatError(f"is no regular expression: {error}") from None
    if pattern.groups != 1:
        advice = "put the number in (...), and write other groups as (?:...)"
        raise FormatError(f"must have one group, not {pattern.groups}; {advice}")
    return pattern


@cache
def parts_of(pattern: re.Pattern[str]) -> Parts | None:
    source, flags = pattern.pattern, pattern.flags
    for opening in re.finditer(r"(?<!\\)\((?!\?[^P])", source):
        for closing in re.finditer(r"\)", source):
            before, after = source[: opening.start()], source[closing.end() :]
            with suppress(re.error):
                group = re.compile(source[opening.start() : closing.end()], flags)
                label, suffix = _alone(before, flags), _alone(after, flags)
                # Where the pattern does not say where the value ends, it ends with its word.
                value = r"(?<![\w.])" * (not label) + f"({ANY_VALUE})" + r"(?!\w)" * (not suffix)
                widened = re.compile(before + value + after, flags)
                if group.groups == widened.groups == 1:
                    return Parts(label, group, widened)
    return None


def _alone(source: str, flags: int) -> re.Pattern[str] | None:
    with suppress(re.error):
        if not (part := re.compile(source, flags)).search(""):
            return part
    return None
