"""Whether the points and commas in a table's numbers mark decimals or thousands."""

import re
from collections import defaultdict

from aiohops.formats.outputs.numbers import (
    DECIMAL_ADVICE,
    decimal_mark,
    looks_like_number,
    read_value,
)
from aiohops.formats.outputs.table_layout import TableLayout
from aiohops.formats.text import FormatError, quoted


class DecimalMarks:
    """1,234 and 1.234 may each be about one or about a thousand. The other cells must tell."""

    def __init__(self, stated: str | None, sample: list[list[str]], layout: TableLayout) -> None:
        self._stated = stated
        self._shown: defaultdict[int, set[str]] = defaultdict(set)
        """For each column, the decimal marks that its numbers leave no doubt of."""
        self._grouped: set[str] = set()
        """The decimal marks of the numbers that have both."""
        for found in sample:
            for place, cell in enumerate(found):
                if looks_like_number(cell) and (mark := decimal_mark(cell)):
                    self._shown[place].add(mark)
                    if "." in cell and "," in cell:
                        self._grouped.add(mark)
        self._all = set[str]().union(*self._shown.values())
        self._took_point = False
        if layout.separator in ";\t" and not (stated or self._all):
            for place in layout.places:
                _refuse_grouping_points([found[place] for found in sample if place < len(found)])

    def read(self, cell: str, place: int) -> float:
        if self._stated:
            return read_value(cell, self._stated)
        if "," not in cell and "," not in self._all:
            self._took_point = self._took_point or "." in cell
            return read_value(cell)
        if not looks_like_number(cell) or not ("," in cell or "." in cell):
            return read_value(cell)
        mark = decimal_mark(cell) or self._judge(cell, place)
        if mark == "," and "," not in self._all and self._took_point:
            raise FormatError(f"{quoted(cell)} has a decimal comma, but earlier rows have points")
        return read_value(cell, mark)

    def _judge(self, cell: str, place: int) -> str:
        own = "," if "," in cell else "."
        marks = self._shown[place] or self._all
        if marks == {own} or (len(marks) == 1 and marks == self._grouped):
            return next(iter(marks))
        raise _ambiguity(cell)


def _refuse_grouping_points(column: list[str]) -> None:
    """A program prints 987.000 beside 12.500, or 987 beside 12.5. A German sheet mixes the two."""
    padded = (cell for cell in column if re.fullmatch(r"-?\d+\.\d\d0", cell))
    if (cell := next(padded, None)) and any(re.fullmatch(r"-?[1-9]\d*", c) for c in column):
        raise _ambiguity(cell)


def _ambiguity(cell: str) -> FormatError:
    complaint = f"{quoted(cell)} may be about {cell[:-4]} or {cell[:-4]}{cell[-3:]}"
    return FormatError(f"{complaint}; {DECIMAL_ADVICE}")
