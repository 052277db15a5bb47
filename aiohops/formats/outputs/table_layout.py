"""Finds where a table begins among titles and other lines, and what separates its cells."""

import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

from aiohops.formats.outputs.numbers import DECIMAL_ADVICE, begins_like_number, looks_like_number
from aiohops.formats.outputs.table_lines import (
    DELIMITERS,
    SEPARATORS,
    SPACES,
    TableLine,
    cells,
    has_touching_numbers,
    is_value,
)
from aiohops.formats.text import FormatError, quoted

Column: TypeAlias = str | int
"""A header, or a number from 1."""

SAMPLE = 200
"""Rows from which the form of a table is judged."""
# Lines that may lie between a header and the first row: units and comments.
_HEADER_REACH = 30
_NAME_START = re.compile(r'[\s"]*[^\W\d]')
_UNIT = re.compile(r"\s*(?:\[[^\]]*\]|\([^)]*\)|\s/\s.*)$")
# Before the units that are used with both milli and mega. MM, MS and Min are only in capitals.
_MEGA = re.compile(r"\bM(?=(?i:wh?|va?|ah?|j|nm?|pa|hz|ω|ohms?|ev)\b)")


class TableLayout(NamedTuple):
    separator: str
    width: int
    places: list[int]
    """Of the wanted columns, from 0."""
    key: int
    """The place of the first column that has numbers."""
    heading: list[TableLine]
    """The header and its units, which may come again on each page."""
    rows: list[TableLine]
    """Those that have been read already."""
    units: Sequence[str] = ()
    """For each wanted column, the unit in or below its header, if its name leaves that out."""


def find_layout(
    lines: Iterator[TableLine], columns: Sequence[Column], decimal: str | None
) -> TableLayout:
    if any(isinstance(column, str) for column in columns):
        layout = _by_header(lines, columns)
    else:
        layout = _by_shape(lines, [int(column) - 1 for column in columns], decimal)
    if (last := max(layout.places)) >= layout.width:
        complaint = f"there is no column {last + 1}: the table has {layout.width}"
        raise FormatError(complaint, line=layout.rows[0].number)
    return _with_row_of_units(_below_units(layout, lines), columns)


class _HeaderLine(NamedTuple):
    """A line that has the wanted names. So may a title, until a row below shows otherwise."""

    line: TableLine
    separator: str
    names: list[str]


def _by_header(lines: Iterator[TableLine], columns: Sequence[Column]) -> TableLayout:
    wanted = [column for column in columns if isinstance(column, str)]
    recent: deque[TableLine] = deque(maxlen=_HEADER_REACH)
    headers: list[_HeaderLine] = []
    trouble: FormatError | None = None
    above_numbers: TableLine | None = None
    for line in lines:
        headers = [each for each in headers if each.line.number >= recent[0].number]
        goes_on = headers and _begins_like_value(line.text)
        if not goes_on and (own := _as_header(line, wanted)):
            headers = sorted([*own, *headers], key=lambda each: each.line.is_comment)
        elif not line.is_comment and (rows := [h for h in headers if _is_row(line, h.separator)]):
            for header in (_with_index(_without_padding(each, line), line) for each in rows):
                between = [e for e in recent if e.number > header.line.number and not e.is_comment]
                if not (misfit := _misfit(header, between, line)):
                    places = [_place(header, column) for column in columns]
                    separator, heading = header.separator, [header.line, *between]
                    key = [*map(looks_like_number, cells(line, separator)), True].index(True)
                    key, width = min(key, *places), len(header.names)
                    units = [_unit(header, column) for column in columns]
                    return TableLayout(separator, width, places, key, heading, [line], units)
                trouble = trouble or misfit
        if recent and not above_numbers and all(map(is_value, _loose_cells(line))):
            above_numbers = recent[-1]
        recent.append(line)
    if trouble or headers:
        hint = "; lines that begin with # are comments" * recent[-1].is_numbered
        raise trouble or FormatError(f"the table has no rows{hint}", line=headers[0].line.number)
    complaint = (
        f"no header has the column{'s' * (len(wanted) > 1)} {' and '.join(map(quoted, wanted))}"
    )
    if shown := above_numbers or next(iter(recent), None):
        raise FormatError(f"{complaint}; the table begins with {quoted(shown.text.strip(), 200)}")
    raise FormatError("the file is empty")


def _without_padding(header: _HeaderLine, row: TableLine) -> _HeaderLine:
    """Tabs are doubled to line a header up, and a separator may follow a comment's mark."""
    separator, names = header.separator, header.names
    found = cells(row, separator)
    if row.text.count(separator) + 1 >= len(names) or not all(found):
        return header
    if header.line.is_comment and not names[0]:
        names = names[1:]
    if separator == "\t":
        names = [*names[:1], *filter(None, names[1:])]
    return header._replace(names=names)


def _with_index(header: _HeaderLine, row: TableLine) -> _HeaderLine:
    """pandas and R print a first column that has no name. The one aligns, and the other quotes."""
    if len(cells(row, header.separator)) != len(header.names) + 1:
        return header
    names, others = ([w.end() for w in re.finditer(r"\S+", e.text)] for e in (header.line, row))
    is_quoted = header.line.text.startswith('"') and re.match(r'"\d+"', row.text)
    if is_quoted or (header.separator == SPACES and names == others[1:]):
        return header._replace(names=["", *header.names])
    return header


def _below_units(layout: TableLayout, lines: Iterator[TableLine]) -> TableLayout:
    """The unit of a plain number is 1, so a row of units can look like the first row of data."""
    first = cells(layout.rows[0], layout.separator)
    if not any(first[:1]) or is_value(first[0]) or {*filter(is_value, first)} != {"1"}:
        return layout
    following = layout.rows[1:] or [*islice((line for line in lines if not line.is_comment), 1)]
    if following and any(map(looks_like_number, cells(following[0], layout.separator)[:1])):
        return layout._replace(key=0, heading=layout.heading + layout.rows[:1], rows=following)
    return layout._replace(rows=layout.rows[:1] + following)


def _with_row_of_units(layout: TableLayout, columns: Sequence[Column]) -> TableLayout:
    if not layout.units or len(layout.heading) < 2:
        return layout
    row = cells(layout.heading[1], layout.separator)
    if layout.separator == SPACES and len(row) != layout.width:  # so which column has none?
        return layout
    row += [""] * layout.width
    units = [
        unit or row[place].strip("[]()- ") * isinstance(column, str)
        for unit, place, column in zip(layout.units, layout.places, columns, strict=True)
    ]
    return layout._replace(units=units)


def _as_header(line: TableLine, wanted: list[str]) -> list[_HeaderLine]:
    folded = _folded(line.text.replace('"', ""))
    if not all(_folded(name.replace('"', "")) in folded for name in wanted):
        return []
    ways = [(each, _names(line, each)) for each in DELIMITERS if each in line.text.strip()]
    # Where spaces separate, a name may have some of its own: "Time (s)", or "wall  tip speed".
    with_units = re.findall(r"\S+(?: (?:\([^)]*\)|\[[^\]]*\]))?", line.text)
    ways += [(SPACES, cells(line, SPACES)), (SPACES, with_units)]
    ways += [(SPACES, re.split(r"\s{2,}|\t", line.text.strip()))]
    found = (_HeaderLine(line, *way) for way in ways)
    return [each for each in found if all(_matching(each.names, name) for name in wanted)]


def _names(line: TableLine, separator: str) -> list[str]:
    """The comma in V(a,b) separates nothing."""
    names: list[str] = []
    for cell in cells(line, separator):
        if names and re.search(r"[(\[][^)\]]*$", names[-1]) and '"' not in line.text:
            names[-1] += separator + cell
        else:
            names.append(cell)
    return names


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _matching(names: list[str], wanted: str) -> list[int]:
    """As it is written, or else in another case and spacing, or else without its unit."""
    forms: list[Callable[[str], str]] = [str, _folded, lambda name: _folded(_UNIT.sub("", name))]
    for form, target in zip(forms, [wanted, _folded(wanted), _folded(wanted)], strict=True):
        if places := [place for place, name in enumerate(names) if form(name) == target]:
            return places
    return []


def _place(header: _HeaderLine, column: Column) -> int:
    if isinstance(column, int):
        return column - 1
    first, *others = _matching(header.names, column)
    if others:
        complaint = f"{quoted(column)} may be column {first + 1} or {others[0] + 1}"
        raise FormatError(f"{complaint}; give its number instead", line=header.line.number)
    return first


def _unit(header: _HeaderLine, column: Column) -> str:
    if isinstance(column, int):
        return ""
    name = header.names[_place(header, column)]
    unit = _UNIT.search(name)
    return unit[0].strip().strip("[]()/ ") if unit and _folded(name) != _folded(column) else ""


def normal_unit(unit: str) -> str:
    """The same in any spacing and letter case, except that MW is not mW."""
    return _folded(_MEGA.sub("mega", unit)).replace("°", "")


def _loose_cells(line: TableLine) -> list[str]:
    return re.split(r'[\s,;|"]+', line.text.strip(' \t,;|"'))


def _begins_like_value(text: str) -> bool:
    return begins_like_number(text := text.lstrip()) and text[1:2] != "/"  # 1/s is a unit


def _is_row(line: TableLine, separator: str) -> bool:
    """Also if its numbers have units stuck to them, so that it is refused and not skipped."""
    found = cells(line, separator)
    return any(is_value(c) or _begins_like_value(c) for c in found) or has_touching_numbers(found)


def _misfit(header: _HeaderLine, between: list[TableLine], row: TableLine) -> FormatError | None:
    width, count = len(header.names), len(cells(row, header.separator))
    for line in between:
        is_units = len(cells(line, header.separator)) <= width and not header.line.is_comment
        # Where rows begin with a name, that column has no unit, and the line is a damaged row.
        is_units &= not all(_NAME_START.match(each.text) for each in (line, row))
        if len(between) > 2 or not is_units or _is_row(line, header.separator):
            complaint = f"{quoted(line.text.strip())} is no row of the table above it"
            return FormatError(complaint, line=line.number)
    if count > width or (count < width and header.separator not in row.text.replace(SPACES, "")):
        return wrong_width(row, header.separator, width)
    return None


def wrong_width(row: TableLine, separator: str, width: int) -> FormatError:
    count = len(cells(row, separator))
    complaint = f"the row {quoted(row.text.strip())} has {count} cell{'s' * (count != 1)}"
    advice = "; commas cannot both separate cells and stand in numbers" * (
        separator == "," and count > width
    )
    return FormatError(f"{complaint}, but the table has {width} columns{advice}", line=row.number)


def _by_shape(lines: Iterator[TableLine], places: list[int], decimal: str | None) -> TableLayout:
    """Without names to look for, the table is the commonest kind of line that has numbers."""
    sample = list(islice((line for line in lines if not line.is_comment), SAMPLE))
    shapes = {separator: _commonest_shape(sample, separator) for separator in SEPARATORS}
    separator = max(shapes, key=lambda each: shapes[each][0])
    weight, width, key = shapes[separator]
    if not weight:
        raise FormatError("there is no table of numbers" if sample else "the file is empty")
    first = next(n for n, line in enumerate(sample) if _has_shape(line, separator, width, key))
    above = cells(sample[first - 1], separator) if first else []
    # A line with a number where the rows have theirs is a damaged row, unless it counts them.
    if (len(above) == width or (len(above) == 1 and first > 1)) and any(map(is_value, above)):
        first -= 1
    # pandas numbers the columns that have no names, and leaves its index without one.
    numbered = ["", *map(str, range(width - 1))]
    first += cells(sample[first], separator) == numbered and first + 1 < len(sample) and not key
    layout = TableLayout(separator, width, places, key, sample[:first][-3:], sample[first:])
    return _with_commas_settled(layout, decimal)


def _has_shape(line: TableLine, separator: str, width: int, key: int) -> bool:
    found = cells(line, separator)
    if len(found) == width:
        return is_value(found[key]) or bool(re.match(r"[-+]?\.?\d(?!.*\d[-/:.]\d)", found[key]))
    if has_touching_numbers(found):
        return True
    is_count = line.text.strip().isdecimal()
    return not is_count and all(is_value(cell) for cell in found if cell)


def _with_commas_settled(layout: TableLayout, decimal: str | None) -> TableLayout:
    """A row such as 1,5 is one number or two, unless a header or the caller tells."""
    rows = [row for row in layout.rows if _begins_like_value(row.text)]
    pairs = [row for row in rows if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", row.text)]
    if not pairs or (layout.width > 1 and (pairs != rows or layout.separator != ",")):
        return layout
    if decimal or max(layout.places):
        is_split = decimal != ","
    elif layout.heading:
        is_split = "," in layout.heading[-1].text
    else:
        complaint = f"{quoted(pairs[0].text)} may be one number or two"
        raise FormatError(f"{complaint}; {DECIMAL_ADVICE}", line=pairs[0].number)
    return layout._replace(separator="," if is_split else SPACES, width=1 + is_split)


def _commonest_shape(sample: list[TableLine], separator: str) -> tuple[float, int, int]:
    """Its weight, its width, and the place of its first value. A row weighs its share of values."""
    weights: defaultdict[tuple[int, int], float] = defaultdict(float)
    for line in sample:
        found = cells(line, separator)
        if any(map(looks_like_number, found)):
            values = [place for place, cell in enumerate(found) if is_value(cell)]
            weights[len(found), values[0]] += len(values) / sum(map(bool, found))
    return max(((weight, *shape) for shape, weight in weights.items()), default=(0, 0, 0))
