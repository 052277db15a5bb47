"""The lines of a table that say something, and their cells."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from aiohops.formats.outputs.blocks import without_terminal_codes
from aiohops.formats.outputs.numbers import looks_like_number, means_no_value
from aiohops.formats.text import FormatError, decode_blocks

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|")
SEPARATORS = (*DELIMITERS, SPACES)
"""In the order in which they are believed, where several would do."""

_EMPTY_OR_RULE = re.compile(r'[\s,;|"]*|[\s|+:]*[-=_]{3}[-=_\s|+:]*|"?sep=.?"?[,;\s]*')
_COMMENT = re.compile(r'\s*"?(?:#+|%+|!|//)')
_NUMBERED = re.compile(r'\s*"?#\d+"?[\s,;|]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_WORD = re.compile(r'"[^"]*"|(?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d))+')
_REMARK = re.compile(r"\s[#!]\s.*")
_TOUCHING = re.compile(r"(?:[-+]?\d*\.\d+(?:[ed][-+]?\d+)?|\*{3,}+)(?:[-+]\d*\.\d|\*{3})", re.I)
# Lines that a quoted cell may span.
_TALLEST_CELL = 20


class TableLine(NamedTuple):
    number: int
    text: str
    is_comment: bool = False
    """If so, `text` lacks the mark. A comment may be the header."""
    is_ended: bool = True
    is_numbered: bool = False
    """Whether it is a comment that begins as #1 does, which may also be the label of a row."""


def table_lines(stream: io.BufferedReader) -> Iterator[TableLine]:
    """All but empty rows and rules."""
    for first, block in decode_blocks(stream):
        lines = without_terminal_codes(block).split("\n")
        place = 0
        while place < len(lines):
            number, text = first + place, lines[place]
            place += 1
            if '"' in text and _OPEN_QUOTE.search(text):
                text, place = _with_rest_of_cell(text, lines, place)
            if text[:1].isdigit():
                yield TableLine(number, text, False, place < len(lines))
            elif not _EMPTY_OR_RULE.fullmatch(text):
                mark = _COMMENT.match(text)
                if mark and not _begins_with_error(text):
                    yield TableLine(
                        number, text[mark.end() :], True, True, bool(_NUMBERED.match(text))
                    )
                else:
                    yield TableLine(number, text, False, place < len(lines))


def _with_rest_of_cell(text: str, lines: list[str], place: int) -> tuple[str, int]:
    for end in range(place + 1, min(place + _TALLEST_CELL, len(lines)) + 1):
        if '"' in lines[end - 1]:
            if re.match(r'(?:[^"]|"")*+"(?:[,;\t]|$)', lines[end - 1]):
                return " ".join([text, *lines[place:end]]), end
            if '"' in lines[end - 1].replace('""', ""):
                break
    return text, place


def _begins_with_error(text: str) -> bool:
    """A spreadsheet writes #N/A for a value that it lacks, and ##### for one that does not fit."""
    first, *others = re.split(r"[\s,;]+", text.strip())
    is_overflow = any(map(looks_like_number, others[:1]))
    return means_no_value(first) and (is_overflow or bool(first.strip("#")))


def cells(line: TableLine, separator: str) -> list[str]:
    """Without quotes, surrounding spaces, or empty cells at the end."""
    text = line.text
    if separator == SPACES:
        if text.isascii() and '"' not in text and "#" not in text and "!" not in text:
            return text.split()
        words = _WORD.findall(text if '"' in text else _REMARK.sub("", text))
        return [word.strip('"') for word in words]
    if separator == "|":
        text = text.strip().removeprefix("|")
    try:
        quoted = '"' in text and next(
            csv.reader([text], delimiter=separator, skipinitialspace=True)
        )
    except csv.Error as error:
        raise FormatError(f"the row cannot be split: {error}", line=line.number) from None
    found = [cell.strip() for cell in quoted or text.split(separator)]
    while found and not found[-1]:
        found.pop()
    return found


def has_touching_numbers(found: list[str]) -> bool:
    """Fixed columns leave no space before a sign, as in -1.0E+00-2.5E+01."""
    return any(map(_TOUCHING.match, found))


def is_value(cell: str) -> bool:
    """Whether it is a number, or stands in the place of one."""
    return looks_like_number(cell) or means_no_value(cell)
