"""What is wrong with a parameter or study file, gathered so that it can all be told in one go."""

from collections.abc import Iterable
from pathlib import Path

from aiohops.formats.text import FormatError, quoted
from aiohops.problem.spelling import did_you_mean

# A file with more mistakes than this is some other kind of file.
_MAX_ERRORS = 30


class ParameterError(ValueError):
    """The mistakes in a file, one to a line."""


class Findings:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.errors: list[FormatError] = []
        self.warnings: list[FormatError] = []

    def error(self, line: int | None, complaint: str) -> None:
        self.errors.append(FormatError(complaint, self.path, line))
        if len(self.errors) == _MAX_ERRORS:
            raise ParameterError(f"{self._listing()}\n{self.path}: too many mistakes to go on")

    def warn(self, line: int | None, complaint: str) -> None:
        self.warnings.append(FormatError(complaint, self.path, line))

    def raise_errors(self) -> None:
        if self.errors:
            raise ParameterError(self._listing())

    def _listing(self) -> str:
        return "\n".join(map(str, sorted(self.errors, key=lambda error: error.line or 0)))


def suggestion(name: str, known: Iterable[str]) -> str:
    """`did_you_mean` for a file: in its quotes, and from further off."""
    return did_you_mean(name, known, quoted, likeness=0.5)
