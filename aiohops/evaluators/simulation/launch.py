"""From a study's command to the words that start it in a work folder.

A person writes `./sim` or `python sim.py`, and means the file beside the study file. So a program
that is there, and not in the work folder, is given its whole path. No other argument is touched:
it may be a file that the program overwrites.
"""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from aiohops.evaluators.command.words import launch_words
from aiohops.evaluators.process_trees import NO_SESSIONS
from aiohops.evaluators.simulation.inputs import Inputs
from aiohops.formats.inputs.expressions import Scalar
from aiohops.formats.inputs.shell_line import ShellLine
from aiohops.formats.inputs.shell_syntax import NO_PROGRAM, Word, split_flag
from aiohops.formats.text import FormatError, decode
from aiohops.operating_system import SHELL, has_sessions
from aiohops.problem.options import OptionError

_BUILT_IN = re.compile(
    rf"{NO_PROGRAM}|alias|break|continue|echo|getopts|hash|local|printf|pwd|read|return|shift"
    r"|test|type|wait"
)
_INTERPRETER = re.compile(
    r"\.|(?:(?:ba|da|k|z|t?c)?sh|[gmn]?awk|gnuplot|java|julia|lua|node|octave|perl|pypy|python"
    r"|Rscript|ruby|tclsh)[\d.]*"
)
_LAUNCHER = re.compile(r"env|exec|mpiexec|mpirun|nice|nohup|srun|stdbuf|taskset|time|timeout|uv")


class Launch:
    """Raises `OptionError` if the command cannot start.

    Args:
        beside: The study file's folder.
        runs_here: Whether this machine's PATH is the one that counts.
    """

    def __init__(self, line: ShellLine, inputs: Inputs, beside: Path, runs_here: bool) -> None:
        self.line, self._inputs, self._beside = line, inputs, beside
        if not has_sessions():
            raise OptionError("command", f"cannot be run: that {NO_SESSIONS}; use WSL")
        _check_syntax(line)
        commands = line.syntax.commands
        if not commands:
            raise OptionError("command", "names no program")
        self._paths = {
            word: path
            for words in commands
            for word in _programs(words)
            if (path := self._locate(word.text or "", is_command=word is words[0]))
        }
        line.replace_words(
            {w: _either(w, path, w in commands[0]) for w, path in self._paths.items()}
        )
        self._opening = self._first_program(commands[0][0], runs_here)
        self._replaced = {
            place: self._paths[word]
            for place, word in enumerate(commands[0])
            if word in self._paths
        }

    def words(self, values: Mapping[str, Scalar]) -> list[str]:
        """The shell is left out where it has nothing to do, as it would slow a quick program."""
        try:
            texts = self.line.marked.texts(values)
            if any("\0" in text for text in texts):
                raise FormatError("a value holds a null character")
            if self.line.needs_shell or not self._opening:
                return [SHELL, "-c", self.line.script(texts)]
        except FormatError as error:
            raise FormatError(error.complaint, "the command") from None
        words = [self._replaced.get(n, word) for n, word in enumerate(self.line.words(texts))]
        return [*self._opening, *words[1:]]

    def programs(self) -> dict[str, Path]:
        """Those that are run from beside the study file, by their names in the command."""
        paths = {word.text or "": Path(path) for word, path in self._paths.items()}
        return {
            name: path
            for name, path in paths.items()
            if os.access(path, os.R_OK) and path.is_absolute()
        }

    def filled_copies(self) -> dict[str, str]:
        """The filled-in copy of each argument that leads to a template, its deck or its folder."""
        copies: dict[str, str] = {}
        for place, (source, _) in self._inputs.templates.items():
            deck = source.path.with_name(os.path.basename(place))
            copies |= {os.path.realpath(source.path): place, os.path.realpath(deck): place}
            for folder in map(str, Path(place).parents[:-1]):
                copies[os.path.realpath(self._beside / folder)] = folder
        names = (split_flag(argument)[1] for argument in self._arguments())
        return {n: copies[path] for n in names for path in self._outside(n) if path in copies}

    def _outside(self, name: str) -> list[str]:
        """What an argument may mean other than a file in the work folder, as whole paths."""
        is_there = self._inputs.source_of(name) or os.path.normpath(name) in self._inputs.folders
        changes = (words[1:2] for words in self.line.syntax.commands if words[0].text == "cd")
        folders = [word.text for words in changes for word in words if word.text]
        paths = (os.path.join(each, name) for each in ["" if is_there else self._beside, *folders])
        return [os.path.realpath(path) for path in paths if os.path.isabs(path)]

    def _arguments(self) -> list[str]:
        words = (word for words in self.line.syntax.commands for word in words[1:])
        names = (word.text for word in [*words, *self.line.syntax.redirected] if word.text)
        return [*dict.fromkeys(names)]

    def forgotten(self) -> list[str]:
        """Files beside the study file that the command names, and the work folder does not get."""
        located = {word.text for word in self._paths} | self.filled_copies().keys()
        return [
            name
            for name in self._arguments()
            if name not in located and not os.path.isabs(name)
            if os.path.isfile(self._beside / name) and not self._inputs.source_of(name)
        ]

    def _locate(self, name: str, is_command: bool) -> str | None:
        """A path that leads to the program from the work folder, unless its name does."""
        is_bare = is_command and "/" not in name
        if os.path.isabs(name) or (is_bare and (_BUILT_IN.fullmatch(name) or shutil.which(name))):
            return None
        if self._inputs.source_of(name):
            return f"./{name}" if is_bare else None
        return str(self._beside / name) if os.path.isfile(self._beside / name) else None

    def _first_program(self, word: Word, runs_here: bool) -> list[str]:
        """The words that start it. Empty if that is left to the shell."""
        name = word.text
        is_function = re.search(r"\(\s*\)", self.line.marked.literals[0][word.end :][:4])
        if name is None or _BUILT_IN.fullmatch(name) or is_function:
            return []
        path = self._paths.get(word, name)
        if path.startswith("../"):  # from the work folder, which does not exist yet
            return []
        source = self._inputs.source_of(path) if "/" in path else None
        if not (runs_here or source or word in self._paths):
            return []
        try:
            *interpreter, found = launch_words([source or path], [self._beside])
        except OptionError as error:
            advice = f'; {SHELL} has ". ./FILE" for that' * (name == "source")
            raise OptionError("command", f"cannot start: {error.complaint}{advice}") from None
        return [*interpreter, path if source else found]


def _programs(words: list[Word]) -> Iterator[Word]:
    """A command's first word, what a launcher starts, and an interpreter's script."""
    yield words[0]
    names = [os.path.basename(word.text or "") for word in words]
    launched = range(1, len(words)) if _LAUNCHER.fullmatch(names[0]) else ()
    for place in (0, *launched):
        if _INTERPRETER.fullmatch(names[place]):
            pairs = pairwise(words[place:])
            arguments = (
                word for before, word in pairs if not _is_option(before, word, names[place])
            )
            yield from [*arguments][:1]
            return
        if place and (words[place].text or "").startswith(("./", "../", "bin/", "build/")):
            yield words[place]
            return


def _is_option(before: Word, word: Word, interpreter: str) -> bool:
    """Or its value, as in `awk -v n=3 -f sim.awk` and `python -W ignore sim.py`."""
    with_value = ("-v", "-F") if interpreter.endswith("awk") else ("-W", "-X")
    return (word.text or "").startswith("-") or before.text in with_value


def _either(word: Word, path: str, in_first_command: bool) -> str:
    """A later program may have been built in the work folder, and then that one is meant."""
    if in_first_command or not os.path.isabs(path):
        return shlex.quote(path)
    own = shlex.quote(os.path.join(os.curdir, word.text or ""))
    return f'"$(test -e {own} && printf %s {own} || printf %s {shlex.quote(path)})"'


def _check_syntax(line: ShellLine) -> None:
    if line.needs_shell:
        script = line.script(["1"] * len(line.marked.placeholders))
        checked = subprocess.run([SHELL, "-n", "-c", script], capture_output=True, input=b"")
        if checked.returncode:
            cause = decode(checked.stderr).strip().partition("\n")[0].removeprefix(f"{SHELL}: ")
            advice = "for the syntax of bash, put the line in a script of its own"
            raise OptionError("command", f"is refused by {SHELL} (line {cause}); {advice}")
