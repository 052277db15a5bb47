"""A program of any kind, spoken to through HOPSPACK's files."""

import os
import shlex
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

from aiohops.engine.evaluator import Evaluator
from aiohops.evaluators.command.exchange import first_unused_tag
from aiohops.evaluators.command.program import Program
from aiohops.evaluators.command.settings import CommandSettings
from aiohops.evaluators.command.words import Executable, launch_words
from aiohops.evaluators.process_trees import NO_SESSIONS
from aiohops.operating_system import has_sessions
from aiohops.problem.options import OptionError

__all__ = ["Command", "CommandSettings"]


class Command(Evaluator):
    """Runs `PROGRAM input.TAG_F output.TAG_F TAG F` in the current directory, for each point.

    Args:
        executable_name: The start of a shell command, such as "python sim.py". A path, a list of
            words, or a string that names a file is taken as it is, whatever characters it holds.
        nonlinear: Ask for constraints too, with the request FC.
        beside: Where to look for the program after PATH and the current directory.
        **settings: `input_prefix`, `output_prefix`, `file_precision`, `save_io_files` and
            `debug_eval_worker`, as in a parameter file.
    """

    def __init__(
        self,
        executable_name: Executable = CommandSettings.executable_name,
        *,
        nonlinear: bool = False,
        beside: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        settings["executable_name"] = self._executable = executable_name
        if isinstance(executable_name, Sequence) and not isinstance(executable_name, str | bytes):
            settings["executable_name"] = shlex.join(os.fspath(word) for word in executable_name)
        self.settings = CommandSettings(
            **{k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in settings.items()}
        )
        self.nonlinear = nonlinear
        self._beside = [] if beside is None else [Path(beside).absolute()]

    def check(self) -> None:
        """Raise `ValueError` if the program cannot be started, or its files cannot be written."""
        self._launch_words(Path.cwd())

    def free_tag(self, tag: int) -> int:
        return first_unused_tag(tag, self.settings.input_prefix, self.settings.output_prefix)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Program]:
        words = self._launch_words(here := Path.cwd())
        with closing(Program(words, here, self.settings, self.nonlinear)) as program:
            yield program

    def _launch_words(self, here: Path) -> list[str]:
        if not has_sessions():
            advice = "use WSL, or call the program from a Python function"
            raise OptionError("executable_name", f"cannot be run: that {NO_SESSIONS}; {advice}")
        words = launch_words(self._executable, [here, *self._beside])
        for keyword in "input_prefix", "output_prefix":
            folder = here / os.path.dirname(getattr(self.settings, keyword))
            if not os.path.isdir(folder):
                raise OptionError(keyword, f"leads to the folder {folder}, which does not exist")
            if not os.access(folder, os.W_OK):
                raise OptionError(keyword, f"leads to the folder {folder}, which is not writable")
        return words

    def __repr__(self) -> str:
        return f"Command({self._executable!r})"
