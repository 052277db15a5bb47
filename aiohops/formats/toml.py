"""A TOML file as tables of declared options. Each complaint is put on the line of its key."""

import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import Any, TypeAlias, TypeVar

from aiohops.formats.findings import Findings, suggestion
from aiohops.formats.text import decode, quoted
from aiohops.problem.options import UNSET, Declaration, OptionError, Options, declarations

T = TypeVar("T", bound=Options)
Strings: TypeAlias = tuple[str, ...]
"""A list of strings, or a single one."""
KeyPath: TypeAlias = tuple[str | int, ...]

_MAX_BYTES = 2**22
# Lines of one value, beyond which the keys after it are given without their lines.
_TALLEST_VALUE = 500
_SYNTAX_ADVICE = {
    "[\u201c\u201d\u2018\u2019\u201e]": "write plain quotes, not a word processor's",
    "[\xa0\u2009\u202f\u3000]": "it has a no-break space; write a plain one",
    "[\u2212\u2013]": "write a plain minus sign",
    r'"[^"]*\\[^"\\nt][^"]*"': "put text that has a backslash in 'single quotes'",
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point and no commas",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "write a digit on each side of a decimal point",
    r"=\s*[-+]?[\d.]+(?![eE][-+]?\d)[a-zA-Z]": "write numbers without units: 1e4, not 10k",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false",
    r"^[^#]*\{[^}]*$": "write a { ... } on one line",
    r"=\s*(?!true|false|inf|nan)[A-Za-z./]": "put text in quotes",
}


def read_toml(findings: Findings) -> "TomlTable":
    """The file that `findings` is about, however an editor has saved it."""
    with findings.path.open("rb") as stream:
        data = stream.read(_MAX_BYTES + 1)
    text, entries = decode(data), {}
    try:
        if len(data) > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES >> 20} MB")
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        findings.error(*_syntax_error(str(error), text.split("\n")))
        findings.raise_errors()
    return TomlTable(entries, (), findings, cache(lambda: dict(_key_lines(text))))


def _syntax_error(message: str, lines: list[str]) -> tuple[int | None, str]:
    place = re.search(r" \(at line (\d+), column \d+\)$", message)
    if place is None:
        return None, f"this is not TOML: {message}"
    line = lines[int(place[1]) - 1]
    advice = next((f"; {a}" for sign, a in _SYNTAX_ADVICE.items() if re.search(sign, line)), "")
    return int(place[1]), f"{message[: place.start()]}, in {quoted(line.strip(), 100)}{advice}"


def _key_lines(text: str) -> Iterator[tuple[KeyPath, int]]:
    """`tomllib` keeps no places. So each statement is parsed alone, to see which keys it has."""
    table: KeyPath = ()
    counts: dict[KeyPath, int] = {}
    statement: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        statement.append(line)
        try:
            parsed: Any = tomllib.loads("\n".join(statement))
        except tomllib.TOMLDecodeError:
            if len(statement) > _TALLEST_VALUE:
                return
            continue
        first, is_header = number - len(statement) + 1, statement[0].lstrip().startswith("[")
        keys, statement = () if is_header else table, []
        while isinstance(parsed, dict) and len(parsed) == 1:
            ((key, parsed),) = parsed.items()
            keys = (*keys, key)
            if keys not in counts:
                counts[keys] = 0
                yield keys, first
        if is_header and isinstance(parsed, list):
            counts[keys] += 1
            keys = (*keys, counts[keys])
            yield keys, first
        table = keys if is_header else table


class TomlTable:
    def __init__(
        self, entries: dict[str, Any], keys: KeyPath, findings: Findings, lines: Any
    ) -> None:
        self.entries, self.findings = entries, findings
        self.sound = True
        """Whether no mistake has been found in it."""
        self._keys, self._lines = keys, lines

    def error(self, key: str | None, complaint: str) -> None:
        """Of one key, or with None of the table."""
        self.sound = False
        self.findings.error(*self._placed(key, complaint))

    def warn(self, key: str | None, complaint: str) -> None:
        self.findings.warn(*self._placed(key, complaint))

    def table(self, key: str, example: str = "") -> "TomlTable":
        """An empty one if it is absent, or is something else."""
        value = self.entries.get(key, {})
        inner = TomlTable(value, (*self._keys, key), self.findings, self._lines)
        if not isinstance(value, dict):
            inner.entries = {}
            inner.error(None, f"must be a table such as {example or f'[{key}]'}, not {value!r:.60}")
        return inner

    def tables(self, key: str) -> list["TomlTable"]:
        """Those written as [[key]], or the one written as [key]."""
        value = self.entries.get(key, [])
        if not (isinstance(value, list) and all(isinstance(each, dict) for each in value)):
            return [self.table(key, f"[[{key}]]")]
        keys, numbered = (*self._keys, key), enumerate(value, start=1)
        return [TomlTable(each, (*keys, n), self.findings, self._lines) for n, each in numbered]

    def refuse_unknown(self, known: Collection[str]) -> None:
        for key in self.entries:
            if key not in known:
                advice = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
                self.error(key, f"is unknown{advice}")

    def checked(self, declared: Iterable[Declaration]) -> dict[str, Any]:
        """The values that it has for these options. A bad one is reported and left out."""
        values = {}
        for each in declared:
            try:
                if each.keyword in self.entries:
                    values[each.keyword] = _checked(each, self.entries[each.keyword])
            except OptionError as error:
                self.error(each.keyword, error.complaint)
        return values

    def fill(self, options: type[T]) -> T | None:
        """None if a required option is missing or bad."""
        declared, was_sound = declarations(options), self.sound
        self.refuse_unknown([each.keyword for each in declared])
        values = self.checked(declared)
        missing = [e.keyword for e in declared if e.default is UNSET and e.keyword not in values]
        for keyword in missing:
            if was_sound and keyword not in self.entries:
                self.error(None, f"needs the key {keyword}")
        return None if missing else options(**values)

    def _placed(self, key: str | None, complaint: str) -> tuple[int | None, str]:
        keys, lines = (*self._keys, *([] if key is None else [key])), self._lines()
        line = next((lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in lines), None)
        name = "".join(f"[{k}]" if isinstance(k, int) else f".{written_key(k)}" for k in keys)
        return line, f"{name[1:]} {complaint}".strip()


def _checked(declaration: Declaration, value: Any) -> Any:
    if declaration.kind == Strings:
        value = [value] if isinstance(value, str) else value
        if not (isinstance(value, list) and all(isinstance(each, str) for each in value)):
            raise OptionError(declaration.keyword, f"must be a list of strings, not {value!r:.60}")
        return tuple(value)
    try:
        return declaration.checked(value)
    except OverflowError:
        raise OptionError(declaration.keyword, "is too large a number") from None


def written_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else written_string(key)


def written_string(text: str) -> str:
    """As TOML, in the quotes that read best."""
    if re.search(r'["\\]', text) and "'" not in text and text.isprintable():
        return f"'{text}'"
    escaped = re.sub(r'["\\]', r"\\\g<0>", text)
    return '"' + re.sub(r"[\0-\x1f\x7f]", lambda c: f"\\u{ord(c[0]):04x}", escaped) + '"'
