"""The keys of a study file. Those of [run] are declared with `solve`."""

from typing import Any

from aiohops.evaluators.simulation.outputs import REDUCTIONS
from aiohops.formats.inputs.placeholders import DELIMITERS
from aiohops.formats.toml import Strings
from aiohops.problem.options import Options, option


def _decimal(where: str) -> str | None:
    meaning = f"The decimal mark of {where}, where its numbers leave that in doubt."
    mark: str | None = option(None, meaning, choices=(".", ","))
    return mark


class VariableTable(Options):
    """Their values are checked as the arguments of `Real`, `Integer` and `Choice`."""

    low: Any = option(None, "The least value. Without it that end is open.")
    high: Any = option(None, "The largest value. Without it that end is open.")
    start: Any = option(
        None, "By default the middle, or the first choice. An open range needs one."
    )
    log: Any = option(None, "`true` searches the logarithm, which suits several powers of ten.")
    step: Any = option(None, "Take only `low`, `low + step` and so on.")
    scale: Any = option(None, "The size of a typical change. By default it is guessed.")
    integer: bool = option(False, "Take only whole numbers.")
    choices: Any = option(None, "In place of a range: a list of strings, numbers or booleans.")
    ordered: Any = option(None, "`true` if neighbouring choices are alike, as sizes are.")
    value: Any = option(None, "In place of a range: hold it fixed at this.")


class SimulationTable(Options):
    command: str = option(meaning="A line for `/bin/sh`, run in the work folder.")
    templates: Strings = option((), "Files that are copied with their placeholders filled in.")
    copy: Strings = option((), "Files and folders that are copied as they are.")
    link: Strings = option((), "Files and folders that are linked, and so must not be written to.")
    keep: str = option(
        "all",
        "Which work folders stay. Those of the first failures always do.",
        choices=("all", "best", "none"),
    )
    delimiters: Strings = option(DELIMITERS, "What opens and closes a placeholder.")
    expect: Any = option(None, "`{ file = ..., text = ... }`: a run that lacks this text fails.")


class ExpectTable(Options):
    text: str
    file: str | None = None


class OutputTable(Options):
    file: str | None = option(None, "In the work folder. Without it, standard output is read.")
    after: str | None = option(None, "Read the next word after the last occurrence of this text.")
    pattern: str | None = option(None, "Read the group of this regular expression's last match.")
    key: str | None = option(None, "Read this dotted path in JSON.")
    column: Any = option(None, "Read this column of a table: a header, or a number from 1.")
    expression: str | None = option(None, "A formula of the variables and earlier outputs.")
    reduce: str | None = option(
        None, "Make one number of a column or a list.", choices=(*REDUCTIONS,)
    )
    decimal: str | None = _decimal("the file")
    goal: str | None = option(None, "Make it an objective.", choices=("minimize", "maximize"))
    at_least: float | None = option(None, "A lower limit.")
    at_most: float | None = option(None, "An upper limit.")
    equals: float | None = option(None, "The value that it must have.")
    fit: Any = option(None, "The measurements that it should match.")


class FitTable(Options):
    file: str = option(meaning="The table of measurements.")
    column: Any = option(None, "Their column. By default it is named as the output's is.")
    along: Any = option(
        None,
        "A column of both tables, to interpolate on; or two, the simulated and the measured. "
        "Without it the rows are compared in their order.",
    )
    sigma: Any = option(1, "What each difference is divided by: a number, or a column's header.")
    decimal: str | None = _decimal("that table")


class LinearTable(Options):
    """Their values are checked as the arguments of `Linear`."""

    terms: Any = option(meaning="The coefficient of each variable in a sum.")
    at_least: Any = option(None, "The least that the sum may be.")
    at_most: Any = option(None, "The most that it may be.")
    equals: Any = option(None, "The value that it must have.")


class RunTable(Options):
    """The keywords of `solve` that a study file writes in a way of its own."""

    journal: str | None = option(None, "By default the study file's name, with `.jsonl`.")
    cache: str | None = option(None, "A cache file in HOPSPACK's format, to read and append to.")
    citizens: Strings = option((), 'The solvers by name, such as `["GSS"]`, in place of the team.')
    known: Any = option(
        None, "Evaluations from elsewhere, as pairs: `[[{ R1 = 1e5 }, { power = 0.02 }]]`."
    )
