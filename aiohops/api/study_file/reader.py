"""A whole study file, with the caller's overrides."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aiohops.api.arguments import as_list
from aiohops.api.plan import Plan
from aiohops.api.solve import plan_search
from aiohops.api.study_file.inputs import InputReader
from aiohops.api.study_file.keywords import IN_VARIABLES, read_keywords, record_path, scored_known
from aiohops.api.study_file.outputs import OutputReader, result_file
from aiohops.api.study_file.paths import StudyPaths
from aiohops.api.study_file.tables import ExpectTable, SimulationTable
from aiohops.api.study_file.variables import fixed_integers, read_linear, read_variables
from aiohops.evaluators.simulation.inputs import PROVIDED, Inputs
from aiohops.evaluators.simulation.launch import Launch
from aiohops.evaluators.simulation.outputs import Expectation
from aiohops.evaluators.simulation.runner import Simulation
from aiohops.evaluators.simulation.scoring import Scoring
from aiohops.evaluators.simulation.sharing import Scored
from aiohops.evaluators.simulation.work_folders import WorkFolders
from aiohops.formats.findings import Findings, ParameterError
from aiohops.formats.inputs.placeholders import DELIMITERS, MarkedText
from aiohops.formats.inputs.shell_line import ShellLine
from aiohops.formats.toml import TomlTable, read_toml
from aiohops.problem.options import OptionError, OptionTypeError, declarations
from aiohops.problem.variables import Linear

_SECTIONS = ("variables", "simulation", "outputs", "linear", "run")


@dataclass(frozen=True, kw_only=True)
class StudyFile:
    paths: StudyPaths
    simulation: Simulation
    scoring: Scoring
    outputs: OutputReader
    linear: list[Linear]
    written: SimulationTable
    keywords: dict[str, Any]
    """Those of `solve`."""
    plan: Plan
    """As it would run in this process."""


def read_study_file(
    findings: Findings, overrides: Mapping[str, Any], runs_here: bool = True
) -> StudyFile:
    """Read the file that `findings` is about. Raises `ParameterError` with all its mistakes.

    Args:
        overrides: Keywords of `solve`. None leaves a matter to the file.
        runs_here: False if the command runs on other machines, so this one need not have it.
    """
    overrides = {keyword: value for keyword, value in overrides.items() if value is not None}
    for keyword in overrides.keys() & {"fun", *IN_VARIABLES}:
        raise OptionTypeError(keyword, "cannot replace what a study file says; edit the file")
    paths, root = StudyPaths(findings.path), read_toml(findings)
    root.refuse_unknown(_SECTIONS)
    declared, run = root.table("variables"), root.table("run")
    names = list(declared.entries)
    variables = read_variables(declared)
    linear = read_linear(root.tables("linear"), variables, names)
    outputs = OutputReader(root.table("outputs"), names, paths.beside)
    keywords = {"journal": paths.journal} | read_keywords(run, findings.path.parent) | overrides

    table = root.table("simulation")
    written = _written_simulation(table)
    expectation = _expectation(table, written)
    results = outputs.files | ({expectation.file} if expectation else set())
    is_record = _records(paths, keywords)
    inputs = InputReader(table, paths.beside, results, is_record).read(written, [*names, *PROVIDED])
    command = _command(table, written, [*names, *PROVIDED])
    if _has_every_text(table, written, inputs):
        texts = [command, *(each.deck.marked for each in inputs.templates.values())]
        used = outputs.used.union(*(text.names for text in texts))
        _check_use(declared, variables, used, linear, written.delimiters)
    launch = _launch(table, command, inputs, paths.beside, runs_here)
    findings.raise_errors()

    assert launch is not None
    folders, scoring = WorkFolders(paths.runs.absolute()), Scoring(outputs.roles)
    fixed = fixed_integers(declared)
    simulation = Simulation(folders, inputs, launch, outputs.outputs, expectation, fixed)
    keywords |= {
        "variables": variables,
        "constraints": [*linear, *as_list(keywords.get("constraints", ()))],
    }
    try:
        if keywords.setdefault("maximize", scoring.maximize) != scoring.maximize:
            raise OptionError("maximize", "disagrees with the outputs' goals; leave it out")
        keywords["known"] = scored_known(keywords.get("known"), scoring)
        plan = plan_search(Scored(simulation, simulation, scoring, None), None, **keywords)
    except ValueError as error:
        _blame(error, root, overrides)
        findings.raise_errors()
    return StudyFile(
        paths=paths,
        simulation=simulation,
        scoring=scoring,
        outputs=outputs,
        linear=linear,
        written=written,
        keywords=keywords,
        plan=plan,
    )


def journal_of(findings: Findings) -> Path:
    """A study file's, whatever else is wrong with it at the moment."""
    paths = StudyPaths(findings.path)
    try:
        journal = read_toml(findings).table("run").entries.get("journal")
    except ParameterError:
        if paths.journal.exists():
            return paths.journal
        raise
    return record_path(findings.path.parent, journal) if isinstance(journal, str) else paths.journal


def _written_simulation(table: TomlTable) -> SimulationTable:
    """Even without a command, so that the mistakes in the other keys show too."""
    if table.sound and "command" not in table.entries:
        table.error(None, 'needs a command; write [simulation], and command = "..." below it')
    declared = declarations(SimulationTable)
    table.refuse_unknown([each.keyword for each in declared])
    written = replace(SimulationTable(command=""), **table.checked(declared))
    if len(written.delimiters) != 2 or not all(map(str.strip, written.delimiters)):
        table.error("delimiters", 'must be two strings, such as ["<<", ">>"]')
        return replace(written, delimiters=DELIMITERS)
    return written


def _expectation(table: TomlTable, written: SimulationTable) -> Expectation | None:
    if written.expect is None:
        return None
    inner = table.table("expect", '{ file = "run.log", text = "converged" }')
    if (expected := inner.fill(ExpectTable)) is None:
        return None
    if not expected.text.strip():
        inner.error("text", "must not be empty")
    return Expectation(result_file(inner, expected.file), expected.text)


def _records(paths: StudyPaths, keywords: Mapping[str, Any]) -> Callable[[Path], bool]:
    records = [keywords.get("journal"), keywords.get("cache")]
    written = [Path(each).absolute() for each in records if isinstance(each, str | Path)]
    written += [each.with_name(f"{each.name}.lock") for each in written if each.name]
    return lambda path: paths.is_record(path) or path in written


def _command(table: TomlTable, written: SimulationTable, known: list[str]) -> MarkedText:
    if "\0" in written.command:
        table.error("command", "must not hold a null character")
    if lookalike := re.search("[\xa0\u2013\u2018\u2019\u201c\u201d]", written.command):
        name = unicodedata.name(lookalike[0]).lower()
        table.warn("command", f"has a word processor's {name}, which the shell takes for a letter")
    command = MarkedText(written.command.replace("\0", ""), written.delimiters, known)
    for mistake in command.mistakes:
        table.error("command", f"is refused: {mistake.complaint}")
    return command


def _launch(
    table: TomlTable, command: MarkedText, inputs: Inputs, beside: Path, runs_here: bool
) -> Launch | None:
    if command.mistakes or not isinstance(table.entries.get("command"), str):
        return None
    try:
        launch = Launch(ShellLine(command), inputs, beside, runs_here)
    except OptionError as error:
        table.error("command", error.complaint)
        return None
    for name, place in launch.filled_copies().items():
        advice = f"the filled-in copy is {place}, in the work folder where the command starts"
        table.warn("command", f"names {name}, which never gets the variables' values; {advice}")
    for name in launch.line.syntax.shared_results:
        advice = "leave out its folder, so that each has its own"
        table.warn("command", f"writes {name}, which all evaluations would share; {advice}")
    return launch


def _has_every_text(table: TomlTable, written: SimulationTable, inputs: Inputs) -> bool:
    """Or else a variable that seems unused may be in the one that could not be read."""
    listed = table.entries.get("templates", [])
    count = len({*map(str, listed)}) if isinstance(listed, list) else 1
    is_misspelt = not table.entries.keys() <= SimulationTable.__annotations__.keys()
    return bool(written.command) and len(inputs.templates) >= count and not is_misspelt


def _check_use(
    declared: TomlTable,
    variables: Iterable[str],
    used: set[str],
    linear: list[Linear],
    marks: Sequence[str],
) -> None:
    for name in (name for name in variables if name not in used):
        complaint = "is used by no template, command or expression"
        if any(name in constraint.terms for constraint in linear):
            declared.warn(name, f"{complaint}, only by a linear constraint")
        else:
            advice = f"write {marks[0]} {name} {marks[1]} in a file that is listed under templates"
            declared.error(name, f"{complaint}; {advice}")


def _blame(error: ValueError, root: TomlTable, overrides: Mapping[str, Any]) -> None:
    """Put on its line what `solve` says of the keywords as a whole."""
    run, keyword = root.table("run"), getattr(error, "keyword", "")
    if keyword in overrides or ("constraints" in overrides and not run.entries.get(keyword)):
        raise error
    if isinstance(error, OptionError) and keyword in run.entries:
        run.error(keyword, error.complaint)
    elif "known" in keyword:
        run.error("known", f"is refused: {error}")
    elif re.search(r"\blinear", str(error)):
        root.error("linear", f"cannot be used: {error}")
    else:
        run.error("citizens" if "citizens" in run.entries else None, f"cannot be used: {error}")
