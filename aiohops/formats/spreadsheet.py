"""A table as CSV, in which a spreadsheet takes numbers for numbers and text for text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WOULD_CHANGE = re.compile(
    r"\s*[=+\-@].*|[\t\r].*"  # into a formula
    r"|\s*(?:[$(]?\.?\d[\d.,:/ -]*(?:e[-+]?\d+|[%)]|[ap]m)?|true|false"  # a number, date or time
    rf"|{_MONTH}[-/ ]?\d+|\d+[-/ ]?{_MONTH})\s*",
    re.IGNORECASE | re.DOTALL,
)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")
# Where the list separator is a semicolon, a spreadsheet begins a new cell after each.
_FORMULA_WITHIN = re.compile(r"(?<=[;\t\r\n])(?=\"*[=+\-@])")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool | int | float):
        return str(value).lower()
    text = _FORMULA_WITHIN.sub("'", value if isinstance(value, str) else json.dumps(value))
    changes = _WOULD_CHANGE.fullmatch(text) and not _SHOWN_AS_WRITTEN.fullmatch(text)
    return f"'{text}" if changes else text
