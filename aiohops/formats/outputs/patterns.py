"""A user's regular expression, taken apart to see what it would pass over in silence."""

import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from aiohops.formats.outputs.numbers import ANY_VALUE
from aiohops.formats.text import FormatError

_PREFIXES = "[fpnu\xb5\u03bcmckKMGT]"
# A class or an escape, which stays as it is, or else a run of white space.
_SPACES = re.compile(r"\[(?:\\.|[^\]])+\]|((?:(?: |\\[st ])(?:[+*?]|\{[\d,]+\})?\??)+)|\\.")


class Parts(NamedTuple):
    label: re.Pattern[str] | None
    """What stands before the group, with any padding, if that is something and can stand alone."""
    group: re.Pattern[str]
    widened: re.Pattern[str]
    """The whole pattern, with any padding and any prefix to its unit, and a group that takes any
    number and any word for a missing one.
    """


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
            group = source[opening.start() : closing.end()]
            # A look-behind must keep its width, so then the spaces stay as they are.
            for around in (_padded(before), _prefixed(after)), (before, after):
                with suppress(re.error):
                    parts = _parts(around[0], group, around[1], flags)
                    if parts.group.groups == parts.widened.groups == 1:
                        return parts
    return None


def _parts(before: str, group: str, after: str, flags: int) -> Parts:
    label, suffix = _alone(before, flags), _alone(after, flags)
    # Where the pattern does not say where the value begins or ends, it does so with its word.
    value = r"(?<![\w.])" * (not label) + f"({ANY_VALUE})" + r"(?!\w)" * (not suffix)
    return Parts(label, re.compile(group, flags), re.compile(before + value + after, flags))


def _padded(source: str) -> str:
    """Any run of spaces does for another. Those at the start may tell two labels apart."""

    def loosened(found: re.Match[str]) -> str:
        if not found[1] or not (earlier := source[: found.start()].strip("^")):
            return found[0]
        is_needed = earlier[-1].isalnum() and not re.search(r"[*?]|\{[0,]", found[1])
        return _blank(found[1]) + ("+" if is_needed else "*")

    return _SPACES.sub(loosened, source)


def _blank(spaces: str) -> str:
    return r"\s" if r"\s" in spaces else r"[^\S\n]"


def _prefixed(source: str) -> str:
    """What follows the group, padded. A program that prints 950ms may go on to 1.2s."""
    spaces = (found := _SPACES.match(source)) and found[1]
    rest = source.removeprefix(spaces or "")
    if unit := re.match(rf"{_PREFIXES}?(?=[^\W\d]|[%°])", rest):
        return f"{_blank(spaces or '')}*{_PREFIXES}?{_padded(rest[unit.end() :])}"
    return _padded(f"0{source}")[1:]  # the 0 stands for the number


def _alone(source: str, flags: int) -> re.Pattern[str] | None:
    with suppress(re.error):
        if not (part := re.compile(source, flags)).search(""):
            return part
    return None
