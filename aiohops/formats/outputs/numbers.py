"""One word of a log or a table as a finite number, and never as a guess."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from aiohops.formats.text import FormatError, quoted, read_number
from aiohops.problem.arrays import Vector

DECIMAL_ADVICE = 'say which mark is the decimal one, with decimal = "," or decimal = "."'
SCALE_LINE = re.compile(r"^[ \t]*1\.0+e[-+]\d+[ \t]+\*[ \t]*$", re.M)
"""MATLAB and Octave show an array as such a factor, and below it a few digits of each number."""
SCALED = (
    "is a factor for the numbers below it, which have lost digits; "
    'print them with fprintf, or after "format long e"'
)
_SIGN = "[-+\u2212\u2013]?"
_NUMBER = re.compile(
    rf"{_SIGN}(?:\d+(?:[.,]\d*)?(?<!,)|[.,]\d+)(?:[edq][-+\u2212]?\d+|[-+]\d{{3}})?", re.I | re.A
)
_NUMBER_START = re.compile(r"[-+]?\.?\d")
_USUAL = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?")
_SPACED = re.compile(rf"{_SIGN}\d{{1,3}}(?:[ '\u2019\xa0\u2009\u202f]\d{{3}})+(?:[.,]\d+)?")
_GROUPED = {
    ".": re.compile(rf"{_SIGN}[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?"),
    ",": re.compile(rf"{_SIGN}[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?"),
}
_EITHER = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}")
_NO_VALUE = re.compile(
    r"[-+]?(?:nan[qs]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|\*+)|n/?a|null|none|dne|undefined"
    r"|err(?:or)?|failed|#{3,}|#(?:n/a|div/0!|value!|num!|ref!|name\?|null!)",
    re.I,
)
ANY_VALUE = f"(?i:{_NUMBER.pattern}|{_NO_VALUE.pattern})"
"""The source of a pattern for a number, or for a word in the place of one."""
_DIGITS = re.compile(r"[-+]?\d*(?:[.,](\d*))?(?:[edq][-+]?(\d*))?", re.I)
# Programs that print the shortest exact form vary their decimals; these counts suggest a format.
_FIXED_DECIMALS = range(3, 13)


class Reading(NamedTuple):
    """A value, and where it stands in its file."""

    value: float | Vector
    source: str
    line: int | None = None
    warning: str = ""
    """Why it may not be the one that was meant."""


def means_no_value(word: str) -> bool:
    """Whether programs write this in place of a number that they do not have."""
    return bool(_NO_VALUE.fullmatch(word))


def looks_like_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word)) or any(
        form.fullmatch(word) for form in (_SPACED, *_GROUPED.values())
    )


def begins_like_number(word: str) -> bool:
    """As one that is damaged, or has a unit stuck to it, still does."""
    return bool(_NUMBER_START.match(word))


def decimal_mark(word: str) -> str | None:
    """That which a number shows. None if it has no mark, or one that may group thousands."""
    if _EITHER.fullmatch(word) or not ("." in word or "," in word):
        return None
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(word):
            return mark
    return "," if "," in word else "."


def read_value(word: str, decimal: str | None = None) -> float:
    """Without a `decimal` mark it is the point, and any comma is refused."""
    if decimal != "," and _USUAL.fullmatch(word) and math.isfinite(number := float(word)):
        return number
    plain = re.sub(r"[\s'\u2019]", "", word) if _SPACED.fullmatch(word) else word
    if not looks_like_number(plain) or re.fullmatch(r"[-+]?\d+[-+]\d+", plain):
        raise FormatError(f"{quoted(word)} is {_what_else(word)}")
    other = "." if decimal == "," else ","
    if decimal and _GROUPED[decimal].fullmatch(plain):
        plain = plain.replace(other, "")
    if other in plain:
        if decimal:
            raise FormatError(f'{quoted(word)} does not go with the decimal mark "{decimal}"')
        complaint = "has a comma, which may mark decimals, thousands or the next number"
        raise FormatError(f"{quoted(word)} {complaint}; {DECIMAL_ADVICE}")
    if not math.isfinite(number := read_number(plain.replace(",", "."))):
        raise FormatError(f"{quoted(word)} is not a finite number")
    return number


def _what_else(word: str) -> str:
    if means_no_value(word):
        return "not a finite number"
    start = _NUMBER.match(word)
    rest = word[start.end() :].strip() if start else ""
    if re.fullmatch(r"[edq][-+]?", rest, re.I):
        return "a number that is cut off"
    if re.fullmatch(r"(?:[^\W\d]|[%°/])+", rest):
        return f"a number with the unit or prefix {quoted(rest)}, which is not converted"
    return "not a number"


def refuse_if_cut_off(word: str, earlier: Sequence[str]) -> None:
    """For a number at the very end of a file. Many sound files end so, without a line end.

    So it takes the same value's earlier lines to show that digits are missing.
    """
    last, *others = (_DIGITS.fullmatch(each) for each in (word, *earlier))
    forms = {(len(each[1] or ""), min(len(each[2] or ""), 2)) for each in others if each}
    if last is None or len(forms) != 1:
        return
    (decimals, exponent), own = forms.pop(), (len(last[1] or ""), len(last[2] or ""))
    is_format = decimals in _FIXED_DECIMALS or (exponent and decimals > 0 and len(others) > 1)
    if is_format and own < (decimals, exponent) and (not own[1] or own[0] == decimals):
        complaint = f"the file ends with {quoted(word)}, where earlier lines have {earlier[-1]}"
        raise FormatError(f"{complaint}, so it seems to be cut off")
