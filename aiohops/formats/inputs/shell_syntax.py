"""As much of the POSIX shell's grammar as shows a line's words, and how a place in it is quoted.

See "Shell Command Language", sections 2.2 (quoting), 2.3 (tokens) and 2.7.4 (here-documents).
"""

import enum
import re
import shlex
from contextlib import suppress
from typing import NamedTuple

HOLE = "\0"
"""Stands for a placeholder. No shell line can hold it."""
NO_PROGRAM = "[.:]|case|cd|command|eval|exec|exit|export|for|readonly|set|trap|ulimit|umask|unset"
"""A pattern for the first words that are the shell's own, and that nobody names a program."""

_HERE_DOCUMENT = re.compile(r"""<<(-?)[ \t]*((?:[^\s;&|<>()'"]|'[^']*'|"[^"]*")+)""")
_REDIRECTION = re.compile(r"\d*[<>]+[&|]?")
_OVERWRITE = re.compile(r"(?<![<>])>\|?[ \t]*\Z")
_BEFORE_COMMAND = re.compile(r"\w+=.*|[!{]|do|elif|else|if|then|until|while", re.DOTALL)
_EXPANDED = re.compile(r"[$`*?[\0]|^~")


class Quoting(enum.Enum):
    NONE = enum.auto()
    SINGLE = enum.auto()
    DOUBLE = enum.auto()
    """Also in a here-document that the shell expands."""
    ARITHMETIC = enum.auto()
    VERBATIM = enum.auto()
    """In a here-document whose delimiter is quoted."""


class Word(NamedTuple):
    start: int
    end: int
    text: str | None
    """Without its quotes. None if that is not known until the line runs."""


def split_flag(argument: str) -> tuple[str, str]:
    """`--input=` and the rest. The first is empty if the argument has no such beginning."""
    flag = re.match(r"[-\w]+=", argument)
    return (flag[0], argument[flag.end() :]) if flag else ("", argument)


class ShellSyntax:
    """Takes any text. Whether the shell will is for `sh -n` to say."""

    def __init__(self, line: str) -> None:
        self.commands: list[list[Word]] = []
        """Each simple command as its program and arguments."""
        self.redirected: list[Word] = []
        self.here_delimiters: set[str] = set()
        self._line, self._at = line, 0
        self._quoting = {at: Quoting.NONE for at, c in enumerate(line) if c == HOLE}
        self._awaited: list[tuple[str, bool, bool]] = []
        """Here-documents that begin on the next line: delimiter, is it quoted, are tabs cut."""
        self._read_commands("")
        self.commands = [words for words in self.commands if words]

    @property
    def shared_results(self) -> list[str]:
        """The files that it overwrites by a whole path, and so in whichever folder it runs."""
        names = (w.text or "" for w in self.redirected if _OVERWRITE.search(self._line, 0, w.start))
        return [name for name in names if name.startswith("/") and not name.startswith("/dev/")]

    @property
    def quoting(self) -> list[Quoting]:
        """Of each hole."""
        return list(self._quoting.values())

    def _read_commands(self, closer: str) -> None:
        line, is_target = self._line, False
        words: list[Word] = []
        self.commands.append(words)
        while self._at < len(line) and (c := line[self._at]) != closer:
            if c in " \t" or line.startswith("\\\n", self._at):
                self._at += 1 + (c == "\\")
            elif c == "#":
                self._at = self._find("\n", self._at)
            elif c in ";&|()\n":
                self._read_separator(c)
                self.commands.append(words := [])
            elif here := _HERE_DOCUMENT.match(line, self._at):
                delimiter = re.sub(r"""['"\\]""", "", here[2])
                self._awaited.append((delimiter, delimiter != here[2], bool(here[1])))
                self._at = here.end()
            elif redirection := _REDIRECTION.match(line, self._at):
                self._at, is_target = redirection.end(), True
            else:
                word = self._read_word(closer)
                if is_target or words or not _BEFORE_COMMAND.fullmatch(line, *word[:2]):
                    (self.redirected if is_target else words).append(word)
                is_target = False
        self._at += 1

    def _read_separator(self, separator: str) -> None:
        self._at += 1
        if separator == "(":
            self._read_commands(")")
        while separator == "\n" and self._awaited:
            self._read_here_document(*self._awaited.pop(0))

    def _read_word(self, closer: str) -> Word:
        line, start = self._line, self._at
        while self._at < len(line) and (c := line[self._at]) not in f" \t\n;&|()<>{closer}":
            if c == "'":
                self._mark(self._find("'", self._at + 1) + 1, Quoting.SINGLE)
            elif c == '"':
                self._at += 1
                self._read_expanded(len(line), '"')
                self._at += 1
            elif not self._read_substitution():
                self._at += 1 + (c == "\\")
        written = line[start : self._at]
        with suppress(ValueError, IndexError):
            if not _EXPANDED.search(written):
                return Word(start, self._at, shlex.split(written)[0])
        return Word(start, self._at, None)

    def _read_expanded(self, end: int, closer: str = "") -> None:
        while self._at < end and (c := self._line[self._at]) != closer:
            if not self._read_substitution():
                self._mark(self._at + 1 + (c == "\\"), Quoting.DOUBLE)

    def _read_substitution(self) -> bool:
        """Return whether one begins here. Quoting starts afresh inside it."""
        line, start = self._line, self._at
        if line.startswith("$((", start):
            end, depth = start + 3, 2
            while depth and end < len(line):
                depth, end = depth + (line[end] == "(") - (line[end] == ")"), end + 1
            self._mark(end, Quoting.ARITHMETIC)
        elif line.startswith(("$(", "`"), start):
            self._at += 1 + (line[start] == "$")
            self._read_commands("`" if line[start] == "`" else ")")
        return self._at > start

    def _read_here_document(self, delimiter: str, verbatim: bool, cuts_tabs: bool) -> None:
        tabs = "\t*" * cuts_tabs
        last = re.compile(f"^{tabs}{re.escape(delimiter)}$", re.M).search(self._line, self._at)
        end, after = last.span() if last else (len(self._line), len(self._line))
        if verbatim:
            self.here_delimiters.add(delimiter)
            self._mark(end, Quoting.VERBATIM)
        else:
            self._read_expanded(end)
        self._at = after + 1

    def _mark(self, end: int, quoting: Quoting) -> None:
        """Move on to `end`, past text that is all quoted alike."""
        holes = (at for at in range(self._at, end) if at in self._quoting)
        self._quoting.update(dict.fromkeys(holes, quoting))
        self._at = end

    def _find(self, character: str, start: int) -> int:
        found = self._line.find(character, start)
        return len(self._line) if found < 0 else found
