"""`aiohops status --csv`: a row for each evaluation."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aiohops.api.study_file.summary import Summary
from aiohops.cli.study_layout import folder_of
from aiohops.formats.spreadsheet import csv_text

# The history's columns that follow a study's outputs.
_AFTER_OUTPUTS = "fun violation feasible improvement outcome message worker started finished"


def table_text(summary: Summary) -> str:
    """Without a study file's notes, the columns are those of the history."""
    table = summary.history._table(summary.excluded())
    columns = {name: column.tolist() for name, column in table.items()}
    if summary.roles:
        first = {name: columns[name] for name in ("tag", *summary.names)}
        last = {name: columns[name] for name in _AFTER_OUTPUTS.split() if name in columns}
        last["folder"] = [folder_of(summary, point) for point in summary.history]
        for name, values in _outputs(summary):
            first[f"output {name}" if name in first | last else name] = values
        columns = first | last
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def _outputs(summary: Summary) -> Iterator[tuple[str, list[Any]]]:
    """A fitted column does not fit in a cell, so its misfit stands for it."""
    rows = [summary.outputs(point) for point in summary.history]
    for name, role in summary.roles.items():
        values = [row.get(name) for row in rows]
        if "measured" in role and any(isinstance(value, list) for value in values):
            yield f"{name} RMS misfit", [each and summary.misfit(name, each) for each in values]
        else:
            yield name, values


def save_table(summary: Summary, path: Path) -> None:
    """Only over an earlier table of this kind: the name may be that of the measurements."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            header = file.readline(2**20).removeprefix(codecs.BOM_UTF8)
            if not (header.startswith(b"tag,") and b",outcome,message," in header):
                raise ValueError(f"--csv would overwrite {path}, which it did not write")
    text = table_text(summary)
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))
