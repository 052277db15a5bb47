"""The table [run], as keywords of `solve`."""

import os
from pathlib import Path
from typing import Any

from aiohops.api.keywords import LIMITS, SCALARS, none_for_infinity
from aiohops.api.parameter_file.imports import find_citizen
from aiohops.api.study_file.tables import RunTable
from aiohops.evaluators.simulation.scoring import Scoring
from aiohops.formats.text import FormatError
from aiohops.formats.toml import TomlTable
from aiohops.problem.options import OptionError, declarations

IN_VARIABLES = ("variables", "x0", "bounds", "integrality", "scaling")
_ELSEWHERE = dict.fromkeys(IN_VARIABLES, "[variables]") | {"constraints": "[[linear]] or [outputs]"}


def read_keywords(table: TomlTable, beside: Path) -> dict[str, Any]:
    for key, section in _ELSEWHERE.items():
        if table.entries.pop(key, None) is not None:
            table.error(key, f"does not belong here; a study file says that in {section}")
    own = declarations(RunTable)
    # The outputs' goals give the direction, so `maximize` is never suggested.
    known = [key for key in SCALARS if key != "maximize" or key in table.entries]
    table.refuse_unknown([*known, *(each.keyword for each in own)])
    table.entries |= none_for_infinity(
        {key: table.entries[key] for key in LIMITS if key in table.entries}
    )
    keywords = table.checked([*SCALARS.values(), *own])
    for key in keywords.keys() & {"journal", "cache"}:
        if not keywords[key] or "\0" in keywords[key]:
            table.error(key, "must be the path of a file")
        keywords[key] = record_path(beside, keywords[key])
    try:
        if "citizens" in keywords:
            keywords["citizens"] = [find_citizen(name, beside)() for name in keywords["citizens"]]
    except (LookupError, TypeError) as error:
        table.error("citizens", str(error))
        del keywords["citizens"]
    return keywords


def record_path(beside: Path, written: str) -> Path:
    """Of the journal or the cache."""
    return beside / (written if "\0" in written else os.path.expanduser(written))


def scored_known(known: Any, scoring: Scoring) -> Any:
    """A known point's value may be a table of the outputs that are read from files."""
    if isinstance(known, dict | str) or not hasattr(known, "__iter__"):
        return known  # `solve` says what is wrong with it
    pairs = list(known)
    for index, pair in enumerate(pairs):
        if isinstance(pair, list | tuple) and [*map(type, pair)] == [dict, dict]:
            try:
                pairs[index] = pair[0], scoring.values(scoring.outputs(*pair), None)
            except KeyError as error:
                raise OptionError(
                    "known", f"lacks the output {error} in pair {index + 1}"
                ) from None
            except (FormatError, TypeError, ValueError) as error:
                raise OptionError("known", f"cannot be used in pair {index + 1}: {error}") from None
    return pairs
