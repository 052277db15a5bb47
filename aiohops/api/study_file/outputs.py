"""The table [outputs]: where each is read from, and what the study makes of it."""

import os
from collections.abc import Collection
from functools import partial
from pathlib import Path, PurePath

from aiohops.api.study_file.measured import Fit, check_column, read_fit
from aiohops.api.study_file.tables import OutputTable
from aiohops.evaluators.simulation.fits import read_interpolated, read_row_by_row
from aiohops.evaluators.simulation.outputs import Output, Read, read_column, read_reduced
from aiohops.evaluators.simulation.scoring import RELATIONS, Role
from aiohops.evaluators.simulation.work_folders import STDOUT
from aiohops.formats.inputs.expressions import Expression, names_in
from aiohops.formats.inputs.placeholders import DELIMITERS
from aiohops.formats.outputs.json_values import value_at
from aiohops.formats.outputs.logs import number_after, number_matching
from aiohops.formats.outputs.patterns import compile_pattern
from aiohops.formats.text import FormatError, quoted
from aiohops.formats.toml import TomlTable

_SOURCES = ("after", "pattern", "key", "column", "expression")
_EXAMPLE = '{ file = "run.log", after = "mass =", goal = "minimize" }'


class OutputReader:
    def __init__(self, section: TomlTable, variables: Collection[str], beside: Path) -> None:
        self.outputs: list[Output] = []
        self.roles: list[Role] = []
        self.written: dict[str, OutputTable] = {}
        self.fits: dict[str, Fit] = {}
        self.files: set[str] = set()
        self.used: set[str] = set()
        """The names in the formulas."""
        self._section, self._variables, self._beside = section, variables, beside
        if section.sound and not section.entries:
            section.error(None, f"is missing; write [outputs], and mass = {_EXAMPLE} below it")
        tables = {name: section.table(name, _EXAMPLE) for name in section.entries}
        for name, table in tables.items():
            self.written[name] = table.fill(OutputTable) or OutputTable()
        formulas = {name: self._formula(name, table) for name, table in tables.items()}
        for name, table in tables.items():
            self._add(name, table, formulas[name])
        if tables and all(table.sound for table in tables.values()):
            self._check_purpose(tables)

    def _formula(self, name: str, table: TomlTable) -> Expression | None:
        if (source := self.written[name].expression) is None:
            return None
        names = list(self.written)
        try:
            formula = Expression(source.strip().removeprefix("{{").removesuffix("}}"))
            self.used.update(formula.names)
            for other in (each for each in formula.names if each in names):
                if names.index(other) >= names.index(name) and other not in self._variables:
                    raise FormatError(f"{other!r} must be an earlier output")
                if self.written[other].column is not None and not self.written[other].reduce:
                    raise FormatError(f"{other!r} is a whole column; give that output reduce")
            formula.check_names([*self._variables, *names])
        except FormatError as error:
            table.error("expression", f"is refused: {error}")
            self.used.update(names_in(source))
            return None
        return formula

    def _add(self, name: str, table: TomlTable, formula: Expression | None) -> None:
        written = self.written[name]
        limits = {key: getattr(written, key) for key in RELATIONS if key in table.entries}
        if name in self._variables:
            table.error(None, "has the name of a variable; give it another")
        file = result_file(table, written.file)
        self.files.add(file)
        if table.sound:
            _check_keys(table, written, limits)
        if "fit" in table.entries:
            fit_table = table.table("fit", '{ file = "measured.csv", along = "time" }')
            if fit := read_fit(fit_table, written.column or name, self._beside):
                self.fits[name] = fit
                if fit.along is not None and (written.column is None or written.reduce):
                    fit_table.error("along", "needs an output that is a column, without reduce")
            table.sound &= fit_table.sound
        if table.sound and formula is None:
            single = bool(written.goal or limits or name in self.used)
            try:
                self.outputs.append(
                    Output(name, file, _reader_for(written, self.fits.get(name), single))
                )
            except FormatError as error:
                table.error("pattern", error.complaint)
        measured = self.fits[name].measured if name in self.fits else None
        self.roles.append(Role(name, written.goal, limits, measured, formula))

    def _check_purpose(self, tables: dict[str, TomlTable]) -> None:
        goals = [role.name for role in self.roles if role.goal]
        if goals and self.fits:
            complaint = f"cannot go with the fit of {next(iter(self.fits))!r}"
            tables[goals[0]].error("goal", f"{complaint}: a study has fits or goals, not both")
        elif not (goals or self.fits or any(role.limits for role in self.roles)):
            advice = 'give one goal = "minimize" or "maximize", a limit or a fit'
            self._section.error(None, f"has nothing to seek; {advice}")


def result_file(table: TomlTable, name: str | None) -> str:
    """The value of the key `file`, as a path in the work folder."""
    if name is None:
        return STDOUT
    file = os.path.normpath(name)
    if os.path.isabs(file) or PurePath(file).parts[:1] in ((), (os.pardir,)) or "\0" in file:
        advice = "each evaluation needs its own, so have the command write it there"
        table.error("file", f"is {quoted(name, 200)}, which is not in the work folder; {advice}")
    elif DELIMITERS[0] in name:
        advice = "each evaluation has a folder of its own, so one name does for all"
        table.error("file", f"cannot have a placeholder; {advice}")
    return file


def _check_keys(table: TomlTable, written: OutputTable, limits: dict[str, float]) -> None:
    sources = [key for key in _SOURCES if key in table.entries]
    if len(sources) != 1:
        table.error(None, f"needs one of {', '.join(_SOURCES)}, but has {len(sources) or 'none'}")
        return
    source, value = sources[0], table.entries[sources[0]]
    if source == "column":
        if check_column(table, source, value) and not written.reduce and (written.goal or limits):
            table.error(None, 'is a whole column; for a goal or a limit add reduce, such as "max"')
    elif not value.strip() or (source == "after" and "\n" in value):
        table.error(source, "must be text on one line, and not empty")
    strays = ["file", "decimal"] * (source == "expression")
    for key in [*strays, *["reduce"] * (source not in ("column", "key"))]:
        if key in table.entries:
            table.error(key, f"does not go with {source}")
    if "equals" in limits and len(limits) > 1:
        table.error("equals", "does not go with at_least or at_most")
    elif len(limits) > 1 and limits["at_least"] > limits["at_most"]:
        table.error("at_least", f"is above at_most, {limits['at_most']:g}")


def _reader_for(written: OutputTable, fit: Fit | None, single: bool) -> Read:
    decimal, column = written.decimal, written.column
    if written.after is not None:
        return partial(number_after, text=written.after, decimal=decimal)
    if written.pattern is not None:
        return partial(number_matching, pattern=compile_pattern(written.pattern), decimal=decimal)
    unit = fit.units["column"] if fit else ""
    if fit and fit.along is not None and (at := fit.measured.abscissae) is not None:
        curve = partial(read_interpolated, along=fit.along, column=column, decimal=decimal)
        return partial(curve, at=at, units=[fit.units["along"], unit])
    read: Read = partial(
        read_column, column=column, decimal=decimal, reduce=written.reduce, unit=unit
    )
    if written.key is not None:
        read = partial(value_at, key=written.key, decimal=decimal)
        read = partial(read_reduced, read=read, reduce=written.reduce, single=single)
    return partial(read_row_by_row, read=read, count=len(fit.measured.values)) if fit else read
