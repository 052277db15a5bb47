"""Writes docs/parameters.md and the end of docs/study.md: `python -m tests.reference`."""

import inspect
import json
from dataclasses import replace
from pathlib import Path

from aiohops.api.keywords import SCALARS
from aiohops.api.parameter_file.imports import built_in_citizens
from aiohops.api.parameter_file.sublists import (
    CitizenSublist,
    EvaluatorSublist,
    LinearSublist,
    MediatorSublist,
    ProblemSublist,
)
from aiohops.api.solve import KEYWORDS
from aiohops.api.study_file import tables
from aiohops.citizens import Citizen
from aiohops.engine.stopping import Goal, Rules
from aiohops.evaluators.command import CommandSettings
from aiohops.formats.forms import TYPE_NAMES
from aiohops.formats.literals import write_literal
from aiohops.problem.options import UNSET, declarations

PAGE = Path(__file__).parents[1] / "docs" / "parameters.md"
SUBLISTS = {
    "Problem Definition": (ProblemSublist, Goal),
    "Linear Constraints": (LinearSublist,),
    "Evaluator": (EvaluatorSublist, CommandSettings),
    "Mediator": (MediatorSublist, Rules),
}
NOTICE = (
    "<!-- Written by `python -m tests.reference`. Change the declarations, not this page. -->\n"
)
INTRODUCTION = f"""\
# Parameters

{NOTICE}
Every parameter of a parameter file, by sublist. [Coming from HOPSPACK](hopspack.md) has the syntax.
A citizen takes the same parameters in Python, as keywords: `"Step Tolerance" double 1e-4` is
`GSS(step_tolerance=1e-4)`. A dash is a default that is absent, or that the meaning explains.
"""


def shown(value):
    return "-" if value is None or callable(value) else f"`{write_literal(value).split(' ', 1)[1]}`"


def row(each, in_python=True):
    default = "required" if each.default is UNSET else shown(each.default)
    if each.file_default is not UNSET and shown(each.file_default) != default:
        default = shown(each.file_default) + f" ({default} in Python)" * (each.default is not None)
    limited = each.allowed and "negative value" not in each.meaning
    notes = [each.meaning, limited and f"Must be {each.allowed}."]
    notes += [f'Also spelled "{alias}".' for alias in each.aliases]
    if in_python and each.name != each.keyword.replace("_", " ").title():
        notes.append(f"`{each.keyword}` in Python.")
    meaning = " ".join(filter(None, notes)).replace("|", r"\|")
    return f"| {each.name} | {TYPE_NAMES[each.kind]} | {default} | {meaning} |"


def in_files(*classes):
    return [
        each for options in classes for each in declarations(options) if each.kind in TYPE_NAMES
    ]


def table(declared, keywords=None):
    """Python takes only the `keywords`, if they are given."""
    rows = ["| Name | Type | Default | Meaning |", "|---|---|---|---|"]
    rows += [row(each, keywords is None or each.keyword in keywords) for each in declared]
    return "\n".join([*rows, ""])


def order(file_type):
    return file_type != "GSS", file_type != "GSS-NLC", file_type


def citizen_sections():
    """A parameter that several citizens share is described under the first."""
    homes = dict.fromkeys(map(row, in_files(Citizen)), "")
    kinds = sorted(built_in_citizens().items(), key=lambda kind: order(kind[0]))
    for file_type, kind in kinds:
        summary = inspect.getdoc(kind).split("\n\n")[0]
        yield f'### "{file_type}"\n\n`{kind.__name__}` in Python. {summary}\n'
        own = [each for each in in_files(kind) if row(each) not in homes]
        if own:
            yield table(own)
        for home in dict.fromkeys(filter(None, homes.values())):
            if names := [each.name for each in in_files(kind) if homes.get(row(each)) == home]:
                yield f'As for "{home}": {", ".join(names)}.\n'
        homes |= dict.fromkeys(map(row, own), file_type)


def page():
    parts = [INTRODUCTION]
    keywords = {*KEYWORDS, *(each.keyword for each in declarations(CommandSettings))}
    for name, classes in SUBLISTS.items():
        parts += [f"## {name}\n", table(in_files(*classes), keywords)]
    parts += ["## Citizen 1, Citizen 2, ...\n", "Every citizen has these.\n"]
    return "\n".join([*parts, table(in_files(CitizenSublist, Citizen)), *citizen_sections()])


STUDY_PAGE = PAGE.with_name("study.md")
STUDY_HEADING = "## Every key\n"
STUDY_TABLES = {
    "Each of `[variables]`": declarations(tables.VariableTable),
    "`[simulation]`": declarations(tables.SimulationTable),
    "Each of `[outputs]`": declarations(tables.OutputTable),
    "An output's `fit`": declarations(tables.FitTable),
    "`[[linear]]`": declarations(tables.LinearTable),
    "`[run]`": [
        *(
            replace(each, default=KEYWORDS[keyword])
            for keyword, each in SCALARS.items()
            if keyword != "maximize"
        ),  # which the goals say
        *declarations(tables.RunTable),
    ],
}


def study_row(each):
    default = "" if each.default in (None, ()) else "required"
    if default and each.default is not UNSET:
        default = f"`{json.dumps(each.default)}`"
    meaning = each.meaning.partition(" In a file,")[0]  # that is, in a parameter file
    allowed = f" Must be {each.allowed}." if each.choices else ""
    return f"| `{each.keyword}` | {default} | {meaning}{allowed} |"


def study_page():
    """The guide as it stands, and then the keys."""
    guide = STUDY_PAGE.read_text(encoding="utf-8").partition(STUDY_HEADING)[0]
    parts = [guide + STUDY_HEADING, NOTICE.replace("this page", "this section")]
    for title, declared in STUDY_TABLES.items():
        rows = [f"| {title} | Default | Meaning |", "|---|---|---|", *map(study_row, declared)]
        parts.append("\n".join([*rows, ""]))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    STUDY_PAGE.write_text(study_page(), encoding="utf-8")
