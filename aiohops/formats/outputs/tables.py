"""The columns of a table, however a program or a spreadsheet has saved it.

Titles above it, comments, empty rows, repeated headers and closing remarks are passed over. Any
other row is read or refused: none is dropped in silence.
"""

import io
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from aiohops.formats.outputs.decimal_marks import DecimalMarks
from aiohops.formats.outputs.numbers import (
    SCALE_LINE,
    SCALED,
    begins_like_number,
    looks_like_number,
    refuse_if_cut_off,
)
from aiohops.formats.outputs.table_layout import (
    SAMPLE,
    Column,
    TableLayout,
    find_layout,
    normal_unit,
    wrong_width,
)
from aiohops.formats.outputs.table_lines import (
    SPACES,
    TableLine,
    cells,
    has_touching_numbers,
    is_value,
    table_lines,
)
from aiohops.formats.text import FormatError, quoted

_CAPTION = re.compile(r"\s*[^\W\d][\w ]*:(?!\S)")
_WORD = re.compile(r"\s[^\W\d]")


def read_rows(
    stream: io.BufferedReader,
    columns: Sequence[Column],
    decimal: str | None = None,
    gaps: bool = False,
    units: Sequence[str] = (),
) -> Iterator[tuple[TableLine, list[float]]]:
    """Each row's numbers in these columns, in bounded memory. With `gaps` an empty cell is NaN.

    `units` are those of the measurements that the columns will be compared with.
    """
    numbered: deque[TableLine] = deque(maxlen=SAMPLE)
    lines = _noting_numbered(table_lines(stream), numbered)
    layout = find_layout(lines, columns, decimal)
    for line in layout.heading:
        _refuse_factor(line)
    _refuse_other_units(layout, columns, units)
    rows = _rows(layout, chain(layout.rows, lines))
    sample = list(islice(rows, SAMPLE))
    if not sample:
        raise FormatError("the table has no rows of numbers", line=layout.rows[0].number)
    marks = DecimalMarks(decimal, [found for _, found in sample], layout)
    earlier: deque[list[str]] = deque(maxlen=3)
    for line, found in chain(sample, rows):
        numbers = []
        for column, place in zip(columns, layout.places, strict=True):
            try:
                cell = found[place] if place < len(found) else ""
                if not (cell or gaps):
                    raise FormatError("the cell is empty")
                numbers.append(marks.read(cell, place) if cell else math.nan)
                if not (line.is_ended or gaps) and place == len(found) - 1:  # `gaps`: typed by hand
                    refuse_if_cut_off(cell, [row[place] for row in earlier if place < len(row)])
            except FormatError as error:
                complaint = f"in column {column!r}, {error.complaint}"
                raise FormatError(complaint, line=line.number) from None
        earlier.append(found)
        yield line, numbers
    _refuse_numbered_rows(numbered, layout)


def header_units(
    stream: io.BufferedReader, columns: Sequence[Column], decimal: str | None
) -> list[str]:
    """Empty for a column whose header has none, or that is named with its unit."""
    return [*find_layout(table_lines(stream), columns, decimal).units] or [""] * len(columns)


def _refuse_other_units(
    layout: TableLayout, columns: Sequence[Column], units: Sequence[str]
) -> None:
    for column, own, other in zip(columns, layout.units, units, strict=False):
        if own and other and normal_unit(own) != normal_unit(other):
            raise FormatError(
                f"column {column!r} is in {quoted(own)}, but in the measurements it is in "
                f"{quoted(other)}; convert one, or if they are the same unit, name the column "
                "by its whole header or its number",
                line=layout.heading[0].number,
            )


def _noting_numbered(lines: Iterator[TableLine], noted: deque[TableLine]) -> Iterator[TableLine]:
    for line in lines:
        if line.is_numbered:
            noted.append(line)
        yield line


def _refuse_numbered_rows(comments: Iterable[TableLine], layout: TableLayout) -> None:
    """Where the rows begin with numbers, #1 leaves one out. Among names it may be a name too."""
    if any(map(is_value, cells(layout.rows[0], layout.separator)[:1])):
        return
    for line in comments:
        found = cells(line, layout.separator)
        if len(found) == layout.width and all(is_value(found[place]) for place in layout.places):
            complaint = f"{quoted('#' + line.text.strip())} may be a comment or a row"
            advice = "remove the #, or put a space after it to leave the line out"
            raise FormatError(f"{complaint}; {advice}", line=line.number)


def _refuse_factor(line: TableLine) -> None:
    if "*" in line.text and SCALE_LINE.match(line.text):
        raise FormatError(f"{quoted(line.text.strip())} {SCALED}", line=line.number)


def _rows(layout: TableLayout, lines: Iterator[TableLine]) -> Iterator[tuple[TableLine, list[str]]]:
    separator, width, key = layout.separator, layout.width, layout.key
    heading = [cells(line, separator) for line in layout.heading]
    remark: TableLine | None = None
    last = layout.rows[0]
    for line in lines:
        if line.is_comment:
            remark = line if _is_another_header(line, layout) else remark
            continue
        _refuse_factor(line)
        found = cells(line, separator)
        if found in heading:
            remark = None
        elif _is_caption(line, last) and line.number > last.number + 1:
            remark = remark or line
        elif line is layout.rows[0] or _is_row(line, found, layout):
            if remark is not None:
                complaint = f"{quoted(remark.text.strip())} interrupts the table"
                advice = "give each table a file of its own"
                advice = advice if remark.is_comment else f"begin that line with #, or {advice}"
                raise FormatError(f"{complaint}; {advice}", line=remark.number)
            if len(found) != width and not _lacks_only_last_cells(line, layout, len(found)):
                raise wrong_width(line, separator, width)
            if key < len(found) and _is_label(found[key]):
                complaint = f"the row has {quoted(found[key])} where the others have a number"
                raise FormatError(
                    f"{complaint}; begin it with #, to leave it out", line=line.number
                )
            if _is_caption(line, last) or (separator == SPACES and _is_sentence(line, last)):
                raise _remark_or_row(line, "a row", "begin a remark with #")
            yield (last := line), found
        else:
            _refuse_bare_name(line, last, layout)
            remark = remark or line


def _is_another_header(comment: TableLine, layout: TableLayout) -> bool:
    """Where the header is a comment, so is that of a second table."""
    if not (layout.heading and layout.heading[0].is_comment):
        return False
    names, own = (cells(each, layout.separator) for each in (comment, layout.heading[0]))
    is_alike = len(names) == len(own) and (names[0] == own[0] or {*names} == {*own})
    return is_alike and names != own and not any(map(looks_like_number, names))


def _is_label(cell: str) -> bool:
    """`error` may stand for a missing number, but at the head of a row it may also name one."""
    return cell[:1].isalpha() and (not is_value(cell) or cell.lower() in ("err", "error"))


def _is_row(line: TableLine, found: list[str], layout: TableLayout) -> bool:
    """Or else it is a remark. A line that may be a damaged row counts as one."""
    separator, width, key = layout.separator, layout.width, layout.key
    if key < len(found) and (begins_like_number(found[key]) or is_value(found[key])):
        return True
    count = len(found) if separator == SPACES else line.text.count(separator) + 1
    if key and width in (count, len(found)):  # the rows begin with a name, as a remark does
        return True
    if key and found and _is_numbered_alike(found[0], cells(layout.rows[0], separator)[0]):
        return True
    if has_touching_numbers(found):
        return True
    if separator != SPACES and len(found) > 1:
        return any(map(is_value, found))
    return len(found) == width and (width == 1 or any(map(is_value, found)))


def _refuse_bare_name(line: TableLine, row: TableLine, layout: TableLayout) -> None:
    """Right below rows that begin with a name, `c did not converge` may be one of them."""
    if not layout.key or line.number != row.number + 1:
        return
    words = (" ".join(cells(each, layout.separator)).partition(" ")[0] for each in (line, row))
    if len({(word[:1].islower(), word.endswith((".", ":"))) for word in words}) == 1:
        advice = "begin a remark with #, or put an empty line above it"
        raise _remark_or_row(line, "a row that lacks its numbers", advice)


def _is_caption(line: TableLine, row: TableLine) -> bool:
    """As `Elapsed: 12.5` is, below a row that does not begin so."""
    return ":" in line.text and bool(_CAPTION.match(line.text)) and not _CAPTION.match(row.text)


def _is_sentence(line: TableLine, row: TableLine) -> bool:
    """Such as `2 rows written`, which has as many words as the row above it has numbers."""
    if not _WORD.search(line.text):
        return False
    pairs = zip(cells(line, SPACES), cells(row, SPACES), strict=False)
    words = sum(_is_label(own) and looks_like_number(above) for own, above in pairs)
    return words > (line.number == row.number + 1)


def _remark_or_row(line: TableLine, row: str, advice: str) -> FormatError:
    complaint = f"{quoted(line.text.strip())} may be a remark, or {row}"
    return FormatError(f"{complaint}; {advice}", line=line.number)


def _is_numbered_alike(name: str, other: str) -> bool:
    """As case3 and case1 are."""
    return re.sub(r"\d+", "0", name) == re.sub(r"\d+", "0", other) and bool(re.search(r"\d", name))


def _lacks_only_last_cells(line: TableLine, layout: TableLayout, count: int) -> bool:
    """And not one in the middle, which would shift the rest into the wrong columns."""
    if count > layout.width or layout.separator == SPACES:
        return False
    if line.text.count(layout.separator) >= layout.width - 1:
        return True
    left_out = cells(layout.rows[0], layout.separator)[count:]  # spreadsheets do, if they are empty
    return line.is_ended and not any(map(is_value, left_out))
