"""Finds the placeholders in a text, and leaves every other character alone."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from aiohops.formats.inputs.expressions import Expression, Scalar, names_in
from aiohops.formats.text import FormatError, quoted

DELIMITERS = ("{{", "}}")
LINE_END = re.compile(r"\r\n?|\n")


class Placeholder(NamedTuple):
    expression: Expression
    line: int

    def text(self, values: Mapping[str, Scalar]) -> str:
        """A number in full, so that it reads back exactly. True and false as in TOML."""
        value = self.expression(values)
        return str(value).lower() if isinstance(value, bool) else str(value)


class MarkedText:
    """A text as `literals`, with one of `placeholders` between each two.

    Args:
        known: The names that a formula may use. None allows any.
    """

    def __init__(self, text: str, delimiters: Sequence[str], known: Collection[str] | None) -> None:
        self.literals: list[str] = []
        self.placeholders: list[Placeholder] = []
        self.mistakes: list[FormatError] = []
        self._opening, self._in_mistakes = delimiters[0], list[str]()
        compiled, end, counted, line = cache(Expression), 0, 0, 1
        for found in _pattern(*delimiters).finditer(text):
            if not names_in(found[1]):
                continue
            line += len(LINE_END.findall(text, counted, found.start()))
            counted = found.start()
            try:
                expression = compiled(found[1])
                expression.check_names(expression.names if known is None else known)
            except FormatError as error:
                complaint = f"in {quoted(found[0])}, {error.complaint}"
                self._in_mistakes += names_in(found[1])
                self.mistakes.append(FormatError(complaint, line=line))
                continue
            self.literals.append(text[end : found.start()])
            self.placeholders.append(Placeholder(expression, line))
            end = found.end()
        self.literals.append(text[end:])

    @property
    def names(self) -> list[str]:
        """Those that its formulas use, or were meant to."""
        used = (name for each in self.placeholders for name in each.expression.names)
        return list(dict.fromkeys([*used, *self._in_mistakes]))

    def texts(self, values: Mapping[str, Scalar]) -> list[str]:
        """One for each placeholder. Raises `FormatError`, with the line, if one has no value."""
        texts = []
        for placeholder in self.placeholders:
            try:
                texts.append(placeholder.text(values))
            except FormatError as error:
                raise FormatError(error.complaint, line=placeholder.line) from None
        return texts

    def near_misses(self, names: Collection[str]) -> Iterator[tuple[int, str]]:
        """Lines where a placeholder was probably meant: it has a brace inside, or is not closed."""
        opened = re.compile(rf"{re.escape(self._opening)}\s*[^\r\n]*")
        firsts = [1, *(each.line for each in self.placeholders)]
        for first, literal in zip(firsts, self.literals, strict=True):
            for found in opened.finditer(literal):
                if not set(names).isdisjoint(names_in(found[0])):
                    yield first + len(LINE_END.findall(literal, 0, found.start())), found[0]


def joined(literals: Sequence[str], texts: Sequence[str]) -> str:
    parts = [""] * (len(literals) + len(texts))
    parts[::2], parts[1::2] = literals, texts
    return "".join(parts)


def _pattern(opening: str, closing: str) -> re.Pattern[str]:
    """Of `<<<x>>>` it takes the innermost pair, as it does of `{{{x}}}`."""
    left, right, last = map(re.escape, (opening, closing, opening[-1]))
    return re.compile(rf"{left}(?!{last})((?:(?!{left}|{right})[^{{}}\r\n])*+){right}")
