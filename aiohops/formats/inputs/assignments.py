"""The numbers that a text gives names to, as in `R1 = 10k`. A study can be started from them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from aiohops.formats.text import FormatError, read_number

_ASSIGNMENT = re.compile(
    r"(?<![\w.-])([^\W\d]\w*)\"?[ \t]*[=:][ \t]*"
    r"(([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)([a-z]*))(?![\w.:/*+-]|,\d)",
    re.I,
)
_LINE = re.compile(r"[^\r\n]+")
_COMMENT = re.compile(r"^\s*[*%;]|(?:^|\s)(?:#|!|//)")
_SPICE_PARAMETERS = re.compile(r"(?:^|(?<=\r))[ \t]*\.param\b", re.I | re.M)
_SPICE_END = re.compile(r"(?:^|(?<=\r))[ \t]*\.end[ \t]*(?=\r|$)", re.I | re.M)
_SPICE_PREFIXES = {"meg": 6, "t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}


class Assignment(NamedTuple):
    name: str
    value: float
    whole: bool
    """Whether it is written as an integer, so that the program may take nothing else."""
    start: int
    end: int
    """Of the number in the text."""


def assignments(text: str) -> Iterator[Assignment]:
    """Comments are left out. In a SPICE deck, only the `.param` lines count."""
    is_spice = bool(_SPICE_PARAMETERS.search(text) or _SPICE_END.search(text))
    for line in _LINE.finditer(text):
        if is_spice and not _SPICE_PARAMETERS.match(line[0]):
            continue
        comment = _COMMENT.search(line[0])
        end = line.start() + comment.start() if comment else line.end()
        for found in _ASSIGNMENT.finditer(text, line.start(), end):
            power = _SPICE_PREFIXES.get(found[4].lower()) if is_spice else None
            with suppress(FormatError):  # a unit that we cannot convert
                value = read_number(found[2] if power is None else f"{found[3]}e{power}")
                whole = found[2].lstrip("+-").isdecimal() and not is_spice
                yield Assignment(found[1], value, whole, *found.span(2))
