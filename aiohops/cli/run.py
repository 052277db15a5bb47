"""`aiohops PARAMS`."""

import asyncio
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace

from aiohops.api.execution import execute
from aiohops.api.history_file import save_history
from aiohops.api.parameter_file.outputs import unusable
from aiohops.api.parameter_file.reader import ParameterFile
from aiohops.api.result import Result
from aiohops.cli.display import Display
from aiohops.cli.exits import FAILED, killed_by, report, status_for, tell
from aiohops.cli.layout import as_json
from aiohops.cli.loading import load
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.engine.mediator import Mediator
from aiohops.engine.stopping import Status


def perform(arguments: Namespace) -> int:
    screen = Screen()
    with _output_aside() if arguments.json else nullcontext():
        if arguments.mpi:
            status, result = _under_mpi(arguments, screen)
        else:
            status, result = _RunCommand(_load(arguments), arguments, screen).perform()
    if arguments.json and result is not None:
        screen.write(as_json(result))
    return status or (report(screen.fault) if screen.fault else 0)


def _load(arguments: Namespace, quiet: bool = False) -> ParameterFile:
    parameter_file = load(arguments, quiet)
    plan, history = parameter_file.plan, arguments.history
    taken = (
        arguments.params,
        plan.cache_input,
        plan.cache_output,
        plan.journal,
        parameter_file.run_options.solution_file,
    )
    if history and (cause := unusable(history, taken)):
        raise ValueError(f"--history {history} {cause}")
    return parameter_file


def _under_mpi(arguments: Namespace, screen: Screen) -> tuple[int, Result | None]:
    from aiohops.evaluators.mpi import MPI

    world = MPI(sum)  # never evaluates: it stands in until the file has been read
    speaks = world.rank == 0
    try:
        try:
            parameter_file = _load(arguments, quiet=not speaks)
        except Exception as error:
            asyncio.run(world.withdraw(error))  # else the other ranks would wait for this one
            raise
        run_options = parameter_file.run_options
        plan = replace(
            parameter_file.plan,
            evaluator=MPI(parameter_file.plan.evaluator),
            workers=arguments.workers or run_options.workers_among(run_options.number_processors),
        )
        return _RunCommand(replace(parameter_file, plan=plan), arguments, screen).perform()
    except Exception as error:
        if speaks:
            raise
        return status_for(error), None


class _RunCommand:
    def __init__(self, parameter_file: ParameterFile, arguments: Namespace, screen: Screen) -> None:
        self._parameter_file, self._screen, self._history = (
            parameter_file,
            screen,
            arguments.history,
        )
        self._display = Display(parameter_file, screen, silent=arguments.json)
        self._interruption = Interruption()
        self._mediates = False

    def perform(self) -> tuple[int, Result | None]:
        """The exit status, and the result if this process is the one to tell it."""
        with self._interruption:  # to the end, lest a second Ctrl-C cut the saving short
            try:
                result = asyncio.run(self._execute())
            except BaseException:
                self._display.break_off()
                self._parameter_file.save_solution(self._screen.tally.best)
                raise
            sound = result is not None and self._finish(result)
        number = self._interruption.number
        status = killed_by(number) if number else 0 if sound else FAILED
        return status, result if self._mediates else None

    async def _execute(self) -> Result | None:
        """None if a signal came before there was a mediator to stop."""
        with self._interruption.cancelling(), ExitStack() as stack:

            def begin(mediator: Mediator) -> None:
                self._mediates = True
                self._interruption.stop = self._screen.on_fault = mediator.stop
                stack.callback(setattr, self._screen, "on_fault", None)
                self._display.begin()
                if self._display.level:
                    stack.enter_context(self._screen.live())

            plan = replace(self._parameter_file.plan, callback=self._display.progressed)
            return await execute(plan, self._display, begin)
        return None

    def _finish(self, result: Result) -> bool:
        """Save and show the result. Return whether all is well."""
        sound = result.best is not None and result.status is not Status.BROKEN
        if not self._mediates:
            return sound
        saved = self._save(result)
        self._display.end(result)
        if not sound and not self._interruption.number:
            tell("error", result.message)
        return sound and saved

    def _save(self, result: Result) -> bool:
        """Write both files, even if one of them fails."""
        saves: dict[object, Callable[[], None]] = {
            self._parameter_file.run_options.solution_file: lambda: (
                self._parameter_file.save_solution(result.best)
            ),
            self._history: lambda: save_history(result.history, self._history),
        }
        saved = True
        for name, save in saves.items():
            try:
                if name:
                    save()
            except OSError as error:
                tell("error", f"{name} could not be written: {error.strerror}")
                saved = False
            except ValueError as error:  # it has become a journal since the run began
                tell("error", error)
                saved = False
        return saved


@contextmanager
def _output_aside() -> Iterator[None]:
    """Send what a linked function prints, from Python or from C, to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
