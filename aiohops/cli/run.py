"""`aiohops PARAMS`."""

import asyncio
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace

from aiohops.cli.display import Display
from aiohops.cli.exits import FAILED, killed_by, report, status_for, tell
from aiohops.cli.layout import as_json
from aiohops.cli.loading import load
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.doors.history_file import save_history
from aiohops.doors.parameter_file.outputs import unusable
from aiohops.doors.parameter_file.study import Study
from aiohops.doors.plan import execute
from aiohops.doors.result import Result
from aiohops.town.mediator import Mediator
from aiohops.town.stopping import Status


def perform(arguments: Namespace) -> int:
    screen = Screen()
    with _output_aside() if arguments.json else nullcontext():
        if arguments.mpi:
            status, result = _under_mpi(arguments, screen)
        else:
            status, result = _Run(_load(arguments), arguments, screen).perform()
    if arguments.json and result is not None:
        screen.write(as_json(result))
    return status or (report(screen.fault) if screen.fault else 0)


def _load(arguments: Namespace, quiet: bool = False) -> Study:
    study = load(arguments, quiet)
    plan, history = study.plan, arguments.history
    taken = arguments.params, plan.cache_input, plan.cache_output, study.running.solution_file
    if history and (cause := unusable(history, taken)):
        raise ValueError(f"--history {history} {cause}")
    return study


def _under_mpi(arguments: Namespace, screen: Screen) -> tuple[int, Result | None]:
    from aiohops.evaluators.mpi import MPI

    world = MPI(print)
    speaks = world.rank == 0
    try:
        try:
            study = _load(arguments, quiet=not speaks)
        except Exception as error:
            asyncio.run(world.withdraw(error))  # else the other ranks would wait for this one
            raise
        running = study.running
        plan = replace(
            study.plan,
            evaluator=MPI(study.plan.evaluator),
            workers=arguments.workers or running.workers_among(running.number_processors),
        )
        return _Run(replace(study, plan=plan), arguments, screen).perform()
    except Exception as error:
        if speaks:
            raise
        return status_for(error), None


class _Run:
    def __init__(self, study: Study, arguments: Namespace, screen: Screen) -> None:
        self._study, self._screen, self._history = study, screen, arguments.history
        self._display = Display(study, screen, silent=arguments.json)
        self._mediates = False
        self._signal = 0

    def perform(self) -> tuple[int, Result | None]:
        """The exit status, and the result if this process is the one to tell it."""
        try:
            result = asyncio.run(self._execute())
        except BaseException:
            self._display.break_off()
            self._study.save_solution(self._screen.tally.best)
            raise
        if result is None:
            return killed_by(self._signal), None
        sound = result.best is not None and result.status is not Status.BROKEN
        if self._mediates:
            saved = self._save(result)
            self._display.end(result)
            if not sound and not self._signal:
                tell("error", result.message)
            sound &= saved
        status = killed_by(self._signal) if self._signal else 0 if sound else FAILED
        return status, result if self._mediates else None

    async def _execute(self) -> Result | None:
        interruption, result = Interruption(), None
        with interruption.watching(), ExitStack() as stack:

            def begin(mediator: Mediator) -> None:
                self._mediates = True
                interruption.stop = self._screen.on_fault = mediator.stop
                self._display.begin()
                if self._display.level:
                    stack.enter_context(self._screen.live())

            plan = replace(self._study.plan, callback=self._display.progressed)
            result = await execute(plan, self._display, begin)
        self._screen.on_fault = lambda: None
        self._signal = interruption.number
        return result

    def _save(self, result: Result) -> bool:
        """Write both files, even if one of them fails."""
        saves: dict[object, Callable[[], None]] = {
            self._study.running.solution_file: lambda: self._study.save_solution(result.best),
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
