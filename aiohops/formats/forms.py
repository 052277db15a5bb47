"""Fills in declared options from a sublist, and puts each complaint on its line."""

from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from aiohops.formats.findings import Findings, suggestion
from aiohops.formats.parameters import Entry, Sublist, same_value, twice
from aiohops.formats.text import quoted
from aiohops.problem.options import UNSET, Declaration, OptionError, Options, declarations
from aiohops.problem.spelling import folded

T = TypeVar("T", bound=Options)
Numbers: TypeAlias = tuple[float, ...]
NumberRows: TypeAlias = tuple[Numbers, ...]
Letters: TypeAlias = tuple[str, ...]

TYPE_NAMES: dict[Any, str] = {
    bool: "bool",
    int: "int",
    float: "double",
    str: "string",
    Numbers: "vector",
    NumberRows: "matrix",
    Letters: "charvec",
}
"""What a file calls each kind of option. An option of another kind takes whatever is written."""


class Form:
    """One sublist, which may hold the options of several classes."""

    def __init__(self, sublist: Sublist, findings: Findings) -> None:
        self.sublist = sublist
        self.findings = findings
        self.values: dict[str, Any] = {}
        """What is in force for each parameter, defaults included."""
        self._declared: dict[str, Declaration] = {}

    def fill(self, options: type[T], **overrides: Any) -> T | None:
        """The options as the file has them, or None if they cannot be made.

        A bad value is reported and left out, so that the mistakes behind it show too.
        An override of `UNSET` keeps the default that Python has, unless the file says otherwise.
        """
        declared = self.accept(options)
        given: dict[str, Any] = {}
        derived: dict[str, Any] = {}
        complete = True
        for each in declared:
            written, override = self._value(each), overrides.get(each.keyword, UNSET)
            if override is not UNSET:
                given[each.keyword] = each.checked(override)
            elif written is not UNSET:
                given[each.keyword] = written
            elif each.file_default is not UNSET and each.keyword not in overrides:
                (derived if callable(each.file_default) else given)[each.keyword] = (
                    each.file_default
                )
            elif each.default is UNSET and not _has_factory(options, each.keyword):
                complete = False
                self.require(each.keyword)
        if not complete:
            return None
        try:
            made = options(**given)
            if derived:
                late = {keyword: rule(made) for keyword, rule in derived.items()}
                made = replace(made, **late)  # type: ignore[type-var]
        except (ValueError, TypeError) as error:
            self.blame(error)
            return None
        self.values.update({each.name: getattr(made, each.keyword) for each in declared})
        return made

    def accept(self, options: type[Options]) -> tuple[Declaration, ...]:
        """Take these names as known, whether or not they will be used."""
        declared = declarations(options)
        self._declared.update({each.keyword: each for each in declared})
        return declared

    def entry(self, keyword: str) -> Entry | None:
        return next(iter(self._entries(self._declared[keyword])), None)

    def name(self, keyword: str) -> str:
        return f'"{self._declared[keyword].name}"'

    def is_broken(self, keyword: str) -> bool:
        """Whether its value was refused, so that its absence needs no second complaint."""
        entry = self.entry(keyword)
        faulty = {error.line for error in self.findings.errors}
        return entry is not None and (not entry.type or entry.line in faulty)

    def error(self, keyword: str, complaint: str) -> None:
        entry = self.entry(keyword)
        line = entry.line if entry else self.sublist.line
        self.findings.error(line, f"{self.name(keyword)} {complaint}")

    def blame(self, error: Exception) -> None:
        """Report what a class said of its options, on the line of the one it names."""
        if isinstance(error, OptionError) and error.keyword in self._declared:
            self.error(error.keyword, error.complaint)
        else:
            self.findings.error(self.sublist.line, f"{quoted(self.sublist.name)}: {error}")

    def require(self, keyword: str) -> None:
        if not self.is_broken(keyword):
            self.error(keyword, f"is required, in the sublist {quoted(self.sublist.name)}")

    def warn_of_unknown(self, owner: str) -> None:
        known = [name for each in self._declared.values() for name in (each.name, *each.aliases)]
        keys = set(map(folded, known))
        for key, entry in self.sublist.entries.items():
            if key not in keys:
                article = "an" if owner[0] in "AEIOU" else "a"
                complaint = f"{quoted(entry.name)} is not {article} {owner} parameter"
                advice = suggestion(entry.name, known) or ", and is ignored"
                self.findings.warn(entry.line, complaint + advice)

    def _entries(self, declaration: Declaration) -> list[Entry]:
        found = map(self.sublist.entries.get, map(folded, (declaration.name, *declaration.aliases)))
        return sorted(filter(None, found), key=lambda entry: entry.line)

    def _value(self, declaration: Declaration) -> Any:
        entries = [entry for entry in self._entries(declaration) if entry.type]
        for other in entries[1:]:
            if not same_value(other.value, entries[0].value):
                self.findings.error(other.line, twice(other, entries[0]))
        if not entries or entries[0].value is None:
            return UNSET
        try:
            return declaration.checked(_converted(entries[0], declaration))
        except OptionError as error:
            self.blame(error)
            return UNSET


def _converted(entry: Entry, declaration: Declaration) -> Any:
    wanted = TYPE_NAMES.get(declaration.kind, entry.type)
    if entry.type in ("int", "double"):
        if wanted == "vector":
            return (float(entry.value),)
        if wanted == "int" and declaration.optional and declaration.name == "Maximum Evaluations":
            return None if entry.value < 0 else entry.value  # the manual's way to say no limit
        if wanted in ("int", "double"):
            return entry.value
    if entry.type != wanted:
        raise OptionError(declaration.keyword, f"must have the type {wanted}, not {entry.type}")
    return entry.value.strip() if declaration.choices else entry.value


def _has_factory(options: Any, keyword: str) -> bool:
    return callable(options.__dataclass_fields__[keyword].default_factory)
