"""One evaluation: make the folder, fill it, run the command, read the outputs."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from aiohops.engine.evaluator import BackEndError, Evaluator, Failure, Job
from aiohops.engine.threads import in_thread
from aiohops.evaluators.process_trees import ProcessTrees, describe_exit
from aiohops.evaluators.simulation.inputs import UNTOUCHED, Inputs
from aiohops.evaluators.simulation.launch import Launch
from aiohops.evaluators.simulation.outputs import Expectation, Output, open_result, shown_name
from aiohops.evaluators.simulation.work_folders import STDERR, STDOUT, WorkFolders
from aiohops.formats.outputs.blocks import blocks_from_the_end
from aiohops.formats.outputs.logs import holds
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.text import FormatError, quoted
from aiohops.operating_system import NO_ROOM
from aiohops.problem.evaluation import Outcome
from aiohops.problem.naming import Params
from aiohops.problem.values import NO_VALUES, Values, altered

T = TypeVar("T")

# Bytes that are written or read on the event loop. For so few, a thread costs more than it saves.
_SMALL = 2**15
_APPENDING = os.O_WRONLY | os.O_CREAT | os.O_APPEND
_LAST_LINES, _LONGEST_LINE = 3, 200


@dataclass(frozen=True)
class Simulation(Evaluator):
    """Its answers have no objective yet: their `info` is the outputs' `Readings`."""

    folders: WorkFolders
    inputs: Inputs
    launch: Launch
    outputs: list[Output]
    expectation: Expectation | None
    fixed_integers: dict[str, int]
    """Those written as `value = 12`. To the journal they are real, so that they can be freed."""

    def values(self, job: Job) -> Params:
        """Of all the names that a placeholder or a formula may use."""
        return {**(job.params or {}), **self.fixed_integers, "TAG": job.tag, "WORKER": job.worker}

    def free_tag(self, tag: int) -> int:
        return self.folders.free_tag(tag)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator["Runner"]:
        with closing(ProcessTrees()) as trees:
            yield Runner(self, trees)


class Runner:
    def __init__(self, simulation: Simulation, trees: ProcessTrees) -> None:
        self._simulation, self._trees, self._folders = simulation, trees, simulation.folders
        self._environment: dict[Any, Any] = dict(os.environb)
        self._files = {output.file for output in simulation.outputs}
        if simulation.expectation:
            self._files.add(simulation.expectation.file)
        self._rewritten = self._files.intersection(simulation.inputs.templates)

    async def __call__(self, job: Job) -> Values | Failure:
        if failure := await self.run(job):
            return failure
        folder, size = self._folders.of(job.tag), 0
        for file in self._files:
            with suppress(OSError):
                size += os.stat(f"{folder}/{file}").st_size
        return await _without_blocking(partial(self._read_all, job.tag), size, job)

    async def run(self, job: Job) -> Failure | None:
        """Up to the end of the command."""
        simulation, values = self._simulation, self._simulation.values(job)
        try:
            self._folders.create(job.tag)
        except FileExistsError:
            complaint = f"another run has just made the folder {self._folders.name(job.tag)}"
            return Failure(complaint, info={"folder": None})
        except OSError as error:
            complaint = f"The folder {self._folders.of(job.tag)} could not be made"
            raise BackEndError(f"{complaint}: {error.strerror}.") from error
        try:
            words = simulation.launch.words(values)
            fill = partial(self._fill, self._folders.of(job.tag), values)
            await _without_blocking(fill, simulation.inputs.size, job)
            status = await self._start(words, job)
        except FormatError as error:
            return self._failure(job.tag, "a placeholder cannot be filled", error, Outcome.FAILED)
        except OSError as error:
            if error.errno in NO_ROOM:
                raise BackEndError(f"An input file could not be written: {error}") from error
            cause = f"{error.filename}: {error.strerror}"
            return self._failure(job.tag, "the command could not be started", cause)
        if status:
            what = f"the command {describe_exit(status)}"
            return self._failure(job.tag, what, self._last_words(job.tag))
        return None

    def _fill(self, folder: str, values: Params) -> None:
        self._simulation.inputs.write(folder, values)
        for file in self._rewritten:
            os.utime(f"{folder}/{file}", (UNTOUCHED, UNTOUCHED))

    async def _start(self, words: list[str], job: Job) -> int:
        folder = self._folders.of(job.tag)
        self._environment[b"PWD"] = folder  # some programs believe that, and not the system
        options: dict[str, Any] = {"cwd": folder, "env": self._environment}
        logs: list[int] = []
        try:
            for key, name in ("stdout", STDOUT), ("stderr", STDERR):
                logs.append(os.open(f"{folder}/{name}", _APPENDING, 0o666))
                options[key] = logs[-1]
            async with self._trees.start(words, tidying=job.off_the_clock, **options) as process:
                _close(logs)  # while the command runs, and not after it
                await self._trees.exited(process.pid)
                return process.wait()
        finally:
            _close(logs)

    def _read_all(self, tag: int) -> Values | Failure:
        if failure := self.unexpected(tag):
            return failure
        readings = {}
        for output in self._simulation.outputs:
            if isinstance(reading := self.read(output, tag), Failure):
                return reading
            readings[output.name] = reading.value
        return altered(NO_VALUES, info=readings)

    def unexpected(self, tag: int) -> Failure | None:
        if (expected := self._simulation.expectation) is None:
            return None
        what = f"the expected text {quoted(expected.text)} is not in {shown_name(expected.file)}"
        found = self._look(expected.file, partial(holds, text=expected.text), tag, what)
        if isinstance(found, Failure):
            return found
        return None if found else self._failure(tag, what, "", Outcome.FAILED)

    def read(self, output: Output, tag: int) -> Reading | Failure:
        what = f"the output {output.name!r} cannot be read from {shown_name(output.file)}"
        return self._look(output.file, output.read, tag, what)

    def _look(self, file: str, read: Callable[[Any], T], tag: int, what: str) -> T | Failure:
        try:
            with open_result(f"{self._folders.of(tag)}/{file}") as stream:
                if file in self._rewritten and os.fstat(stream.fileno()).st_mtime == UNTOUCHED:
                    return self._failure(tag, what, "it is the template, and was not rewritten")
                return read(stream)
        except FormatError as error:
            return self._failure(tag, what, error, Outcome.FAILED)
        except FileNotFoundError:
            is_stale = file in self._simulation.inputs.left_out
            note = " (the stale one among the inputs is not copied)" * is_stale
            cause = [f"the command did not write that file{note}", self._last_words(tag)]
            return self._failure(tag, what, "; ".join(filter(None, cause)))
        except OSError as error:
            return self._failure(tag, what, error.strerror)

    def _last_words(self, tag: int) -> str:
        for name, title in (STDERR, "standard error"), (STDOUT, "standard output"):
            with suppress(OSError), open_result(f"{self._folders.of(tag)}/{name}") as stream:
                block = next(blocks_from_the_end(stream, 4096), None)
                lines = [*filter(None, map(str.strip, block.text.split("\n") if block else ()))]
                if last := [line[-_LONGEST_LINE:] for line in lines[-_LAST_LINES:]]:
                    return f"its {title} ends with {quoted(' | '.join(last), 1000)}"
        return ""

    def _failure(
        self, tag: int, what: str, cause: object, outcome: Outcome = Outcome.CRASHED
    ) -> Failure:
        message = f"{what} in {self._folders.name(tag)}"
        return Failure(f"{message}: {cause}" if cause else message, outcome)


def _close(handles: list[int]) -> None:
    while handles:
        os.close(handles.pop())


async def _without_blocking(work: Callable[[], T], size: int, job: Job) -> T:
    """The time limit is the simulator's, so this does not count."""
    if size <= _SMALL:
        return work()
    with job.off_the_clock():
        return await in_thread(work)
