"""The tables [variables] and [[linear]]."""

import inspect
from collections.abc import Mapping
from typing import Any

from aiohops.api.named_arguments import read_named_problem
from aiohops.api.study_file.tables import LinearTable, VariableTable
from aiohops.evaluators.simulation.inputs import PROVIDED
from aiohops.formats.inputs.expressions import is_name
from aiohops.formats.toml import TomlTable
from aiohops.problem.arrays import LARGEST_WHOLE
from aiohops.problem.options import OptionError
from aiohops.problem.variables import Choice, Integer, Linear, Real, Variable

# The checks are those of `solve`, whose advice is for Python.
_IN_TOML = {
    "log=True": "log = true",
    "; give names, and look them up in fun": "",
    "booleans or None": "or booleans",
    "options": "choices",
    "is a Choice": "has choices",
    "return the constraint from fun instead, in Values(f, ineq=...)": (
        "make it an output instead, with an expression and a limit"
    ),
    '{"': "{ ",
    '": 1}': " = 1 }",
}


def read_variables(section: TomlTable) -> dict[str, Variable]:
    """Those that have no mistake."""
    if section.sound and not section.entries:
        section.error(None, "is missing; write [variables], and x = { low = 0, high = 1 } below it")
    variables = {}
    for name in section.entries:
        table = section.table(name, "{ low = 0, high = 1 } or { value = 12 }")
        if not is_name(name) or name in PROVIDED:
            advice = "use letters, digits and _, beginning with a letter"
            reserved = name.isidentifier()
            table.error(None, "is a reserved name" if reserved else f"is no name; {advice}")
        if table.sound and (variable := _variable(table)) is not None:
            try:
                read_named_problem({name: variable}, ())
                variables[name] = variable
            except (OptionError, OverflowError) as error:
                _blame(table, getattr(error, "complaint", "holds too large a number"))
    return variables


def _variable(table: TomlTable) -> Variable | None:
    written = table.fill(VariableTable)
    if written is None or not table.sound:
        return None
    given = {key: value for key, value in table.entries.items() if key != "integer"}
    numbers = given.get("choices", [given["value"]] if "value" in given else [])
    if written.integer and isinstance(numbers, list) and {*map(type, numbers)} - {int}:
        table.error("integer", "goes only with whole numbers, written without a point")
    if "value" in given:
        for key in given.keys() - {"value"}:
            table.error(key, "does not go with value, which holds the variable fixed")
        return _fixed(written.value) if table.sound else None
    kind: Any = Choice if "choices" in given else Integer if written.integer else Real
    if kind is Choice:
        given["options"] = given.pop("choices")
        if not isinstance(written.choices, list):
            table.error("choices", f"must be a list, not {written.choices!r:.60}")
    elif not given.keys() & {"low", "high", "start"}:
        table.error(None, "needs low and high, or choices, or a value")
    for key in given.keys() - inspect.signature(kind).parameters.keys():
        other = {Choice: "choices", Integer: "integer = true", Real: "a range"}[kind]
        table.error(key, f"does not go with {other}")
    ends = {} if kind is Choice else {"low": None, "high": None}
    variable: Variable | None = kind(**ends | given) if table.sound else None
    return variable


def _fixed(value: Any) -> Variable:
    """It stays a variable, so that the journal knows which points had another value."""
    if type(value) is int and abs(value) > LARGEST_WHOLE:
        return Integer(value, value)  # which refuses it, where a Real would round it
    return Real(value, value) if type(value) in (int, float) else Choice([value])


def fixed_integers(section: TomlTable) -> dict[str, int]:
    values = {name: entry.get("value") for name, entry in section.entries.items()}
    return {name: value for name, value in values.items() if type(value) is int}


def read_linear(
    tables: list[TomlTable], variables: Mapping[str, Variable], names: list[str]
) -> list[Linear]:
    """`names` has those of the variables that had mistakes too."""
    declared = {name: variables.get(name, Real(start=0)) for name in names if is_name(name)}
    constraints = []
    for table in tables:
        if table.sound and (written := table.fill(LinearTable)) and table.sound:
            limits = {key: value for key, value in table.entries.items() if key != "terms"}
            constraints.append(Linear(written.terms, **limits))
            try:
                if declared:
                    read_named_problem(declared, constraints[-1:])
            except (ValueError, OverflowError) as error:
                constraints.pop()
                _blame(table, str(error).removeprefix("Linear").lstrip(": "))
    return constraints


def _blame(table: TomlTable, complaint: str) -> None:
    for python, toml in _IN_TOML.items():
        complaint = complaint.replace(python, toml)
    key, _, rest = complaint.partition(" ")
    if key in table.entries and not rest.startswith("="):
        table.error(key, rest)
    else:
        table.error(None, complaint if key in ("has", "names") else f"is refused: {complaint}")
