"""`aiohops FILE`."""

import os
import sys
from argparse import Namespace
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aiohops.api.execution import execute
from aiohops.api.history_file import format_version, save_history
from aiohops.api.interruptible import run_interruptibly
from aiohops.api.parameter_file.outputs import unusable
from aiohops.api.plan import Plan
from aiohops.api.result import Result
from aiohops.api.study_file.paths import is_study_file
from aiohops.api.study_file.running import StudyRun
from aiohops.cli.display import Display, ParameterFileDisplay, StudyDisplay
from aiohops.cli.exits import FAILED, killed_by, report, status_for, tell
from aiohops.cli.loading import load_parameters, load_study
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Callback, Observer
from aiohops.engine.stopping import Status
from aiohops.evaluators.mpi import MPI
from aiohops.problem.evaluation import Evaluation


class _Loaded(NamedTuple):
    """What differs between a study file and a parameter file."""

    display: Display
    execute: Callable[[Callback, Observer, Callable[[Mediator], None]], Awaitable[Result]]
    solution_file: str | None = None
    save_solution: Callable[[Evaluation | None], None] = lambda best: None


def perform(arguments: Namespace) -> int:
    screen = Screen()
    with _output_aside() if arguments.json else nullcontext():
        if arguments.mpi:
            status, document = _under_mpi(arguments, screen)
        else:
            status, document = _RunCommand(_load(arguments, screen), arguments, screen).perform()
    if document:
        screen.write(document)
    return status or (report(screen.fault) if screen.fault else 0)


def _load(arguments: Namespace, screen: Screen, quiet: bool = False) -> _Loaded:
    if is_study_file(arguments.file):
        study = load_study(arguments, quiet)
        _check_history(arguments, study.plan)
        _check_is_no_input(arguments.history)
        run = StudyRun(study, fresh=arguments.fresh, force=arguments.force, mpi=arguments.mpi)
        return _Loaded(StudyDisplay(study, run, screen, silent=arguments.json), run.execute)
    if arguments.fresh or arguments.force:
        raise ValueError("--fresh and --force are for study files, whose names end in .toml")
    parameter_file = load_parameters(arguments, quiet)
    plan, run_options = parameter_file.plan, parameter_file.run_options
    _check_history(arguments, plan, run_options.solution_file, *parameter_file.evaluator_files)
    if arguments.mpi:
        workers = arguments.workers or run_options.workers_among(run_options.number_processors)
        plan = replace(plan, evaluator=MPI(plan.evaluator), workers=workers)
    return _Loaded(
        ParameterFileDisplay(parameter_file, screen, silent=arguments.json),
        lambda callback, *others: execute(replace(plan, callback=callback), *others),
        run_options.solution_file,
        parameter_file.save_solution,
    )


def _check_history(arguments: Namespace, plan: Plan, *others: str | Path | None) -> None:
    taken = (arguments.file, plan.cache_input, plan.cache_output, plan.journal, *others)
    if arguments.history and (cause := unusable(arguments.history, taken)):
        raise ValueError(f"--history {arguments.history} {cause}")


def _check_is_no_input(history: Path | None) -> None:
    """A study's command may read any file, so only an earlier history can safely be replaced."""
    if history and history.is_file() and history.stat().st_size and not format_version(history):
        raise ValueError(f"--history would overwrite {history}, which is not a saved history")


def _under_mpi(arguments: Namespace, screen: Screen) -> tuple[int, str]:
    world = MPI(sum)  # never evaluates: it stands in until the file has been read
    speaks = world.rank == 0
    try:
        try:
            loaded = _load(arguments, screen, quiet=not speaks)
        except Exception as error:
            run_interruptibly(world.withdraw(error))  # else the other ranks would wait for this one
            raise
        return _RunCommand(loaded, arguments, screen).perform()
    except Exception as error:
        if speaks:
            raise
        return status_for(error), ""


class _RunCommand:
    def __init__(self, loaded: _Loaded, arguments: Namespace, screen: Screen) -> None:
        self._loaded, self._display, self._screen = loaded, loaded.display, screen
        self._history, self._json = arguments.history, arguments.json
        self._interruption = Interruption()
        self._mediates = False

    def perform(self) -> tuple[int, str]:
        """The exit status, and the JSON if that is wanted and this process is the one to tell."""
        with self._interruption:  # to the end, lest a second Ctrl-C cut the saving short
            try:
                result = run_interruptibly(self._execute())
            except BaseException:
                self._display.break_off()
                self._loaded.save_solution(self._screen.tally.best)
                raise
            sound = result is not None and self._finish(result)
        number = self._interruption.number
        status = killed_by(number) if number else 0 if sound else FAILED
        tells = self._json and self._mediates
        return status, self._display.result_json(result) if result and tells else ""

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

            return await self._loaded.execute(self._display.progressed, self._display, begin)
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
            self._loaded.solution_file: lambda: self._loaded.save_solution(result.best),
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
