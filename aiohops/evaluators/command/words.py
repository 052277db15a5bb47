"""From what a user calls a program to the words that start it."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from aiohops.formats.inputs.shell_syntax import NO_PROGRAM
from aiohops.operating_system import SHELL
from aiohops.problem.options import OptionError

Executable: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_SHELL_SYNTAX = re.compile(r"[|&;<>()$`*?[\]{}~#!\n]")
_FIRST_WORD = re.compile(r"""\s*(?:[^\s|&;<>()'"\\]|\\.|'[^']*'|"[^"]*")*""")
# A first word that only the shell can make sense of: an assignment, an expansion or a built-in.
_SHELLS_OWN = re.compile(rf"|\w+=.*|.*[$`*?[{{~!].*|if|until|while|{NO_PROGRAM}", re.DOTALL)
_SCRIPTS = {".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh", ".tcl"}


def launch_words(executable: Executable, folders: Sequence[Path]) -> list[str]:
    """The words that the four arguments follow. The program is on PATH, or in one of `folders`.

    A string is the start of a shell command, unless the whole of it names a file. The shell is
    left out where it has nothing to do, since it doubles the cost of a quick program.
    """
    if isinstance(executable, os.PathLike):
        # `Path("./sim")` forgets its dot, but still means the file here.
        words = [os.path.join(os.curdir, executable)]
    elif not isinstance(executable, str):
        words = [os.fspath(word) for word in executable]
    elif _files_named(executable, folders):
        words = [executable]
    else:
        first = _FIRST_WORD.match(executable)
        assert first is not None
        if _SHELL_SYNTAX.search(executable) or _SHELLS_OWN.fullmatch(first[0].strip()):
            return _through_shell(first[0].strip(), executable[first.end() :], folders)
        words = _split(executable)
    if not words:
        raise _refusal("is empty")
    return [*_program(words[0], folders), *(_script(word, folders) for word in words[1:])]


def _through_shell(first: str, rest: str, folders: Sequence[Path]) -> list[str]:
    if not (first + rest).strip():
        raise _refusal("is empty")
    if not _SHELLS_OWN.fullmatch(first):
        first = shlex.join(_program(_split(first)[0], folders))
    path = shlex.quote(os.pathsep.join(map(str, folders)))
    return [SHELL, "-c", f'PATH="$PATH":{path}; {first}{rest.rstrip()} "$@"', "sh"]


def _split(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError as error:
        raise _refusal(f"{command!r} names no file, and is no shell command: {error}") from None


def _files_named(name: str, folders: Sequence[Path]) -> list[Path]:
    on_path = [] if os.sep in name else [folders[0] / each for each in os.get_exec_path()]
    return [folder / name for folder in (*on_path, *folders) if os.path.isfile(folder / name)]


def _program(name: str, folders: Sequence[Path]) -> list[str]:
    files = _files_named(name, folders)
    for file in files:
        if os.access(file, os.X_OK):
            return [*_interpreter(file), str(file)]
    if files:
        raise _refusal(f'"{name}" is not executable; run: chmod +x {shlex.quote(str(files[0]))}')
    if any(os.path.isdir(folder / name) for folder in folders):
        raise _refusal(f'"{name}" is a folder, not a program')
    places = ["on PATH"] * (os.sep not in name) + [f"in {folder}" for folder in folders]
    where = "" if os.path.isabs(name) else " " + " or ".join(dict.fromkeys(places))
    raise _refusal(f'"{name}" was not found{where}')


def _interpreter(file: Path) -> list[str]:
    """As in a shell, a text file that names no interpreter is a shell script."""
    if not os.access(file, os.R_OK):
        return []
    with file.open("rb") as stream:
        line = stream.readline(4096)
    if not line.startswith(b"#!"):
        return [] if b"\0" in line else [SHELL]
    if line.endswith(b"\r\n"):
        raise _refusal(f'"{file}" has Windows line ends, which keep a script from starting')
    for needed in map(os.fsdecode, line[2:].split()[:1]):
        if not os.access(needed, os.X_OK):
            raise _refusal(f'"{file}" needs the interpreter "{needed}", which was not found')
    return []


def _script(word: str, folders: Sequence[Path]) -> str:
    """In `python sim.py` the real program is an argument, so it is looked for in the same way."""
    if not os.path.lexists(folders[0] / word):
        for file in (folder / word for folder in folders[1:]):
            runnable = file.suffix.lower() in _SCRIPTS or os.access(file, os.X_OK)
            if runnable and os.path.isfile(file):
                return str(file)
    return word


def _refusal(complaint: str) -> OptionError:
    return OptionError("executable_name", complaint)
