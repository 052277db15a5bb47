"""The files that a run will write, checked before an evaluation has been paid for."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aiohops.api.history_file import KEPT_JOURNAL, is_journal
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.sublists import MediatorSublist
from aiohops.formats.forms import Form
from aiohops.formats.text import quoted


def file_fields(
    mediator: Form, run_options: MediatorSublist, overrides: Overrides
) -> dict[str, Any]:
    """The fields of the plan that are about cache files and the journal."""
    source, sink = run_options.cache_input_file, run_options.cache_output_file
    fields: dict[str, Any] = {"cache_precision": run_options.cache_output_precision}
    if overrides.cache:
        source = sink = overrides.cache
        if not mediator.entry("cache_output_precision"):
            fields.clear()  # as in `solve`, every number then reads back exactly
    else:
        check_output(mediator, "cache_output_file", sink, {"journal": overrides.journal})
    paths = {"cache_input": source, "cache_output": sink, "journal": overrides.journal}
    return fields | {field: Path(name) for field, name in paths.items() if name}


def check_output(mediator: Form, keyword: str, name: str | None, files: dict[str, Any]) -> None:
    taken = (mediator.findings.path, *map(files.get, ("cache_input", "cache_output", "journal")))
    if name and (cause := unusable(name, taken)):
        mediator.error(keyword, f"{quoted(name, 200)} {cause}")


def unusable(path: str | Path, taken: Iterable[str | Path | None]) -> str:
    """Why a run cannot write to this file; empty if it can. Finding out leaves no trace."""
    if os.path.realpath(path) in map(os.path.realpath, filter(None, taken)):
        return "is already in use for something else"
    if is_journal(path):
        return KEPT_JOURNAL
    cause = _unwritable(path)
    return cause and f"cannot be written: {cause}"


def _unwritable(path: str | Path) -> str:
    if os.path.isdir(path):
        return "it is a folder"
    if os.path.exists(path):
        return "" if os.access(path, os.R_OK | os.W_OK) else "permission is denied"
    try:
        # Not under its own name, which another run may be about to append to.
        with tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))):
            os.stat(path)  # refuses a name that is too long
    except FileNotFoundError as error:
        return "" if error.filename == os.fspath(path) else "its folder does not exist"
    except OSError as error:
        return str(error.strerror).lower()
    return ""
