"""`aiohops check STUDY`: the start is run once, and all that goes in and comes out is shown."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import anyio
import numpy as np

from aiohops.api import cache_file
from aiohops.api.interruptible import run_interruptibly
from aiohops.api.journal.resuming import JournalFile, check_path
from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.record import StudyGuard, notes_of
from aiohops.cli.exits import FAILED, killed_by, tell
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.cli.study_init import UNSET_RANGE
from aiohops.cli.study_layout import aligned, purpose, relation_text, shown
from aiohops.engine.evaluator import Failure, Job
from aiohops.engine.worker import evaluate_once
from aiohops.evaluators.simulation.outputs import Output, open_result, shown_name
from aiohops.evaluators.simulation.runner import Runner
from aiohops.evaluators.simulation.scoring import Role
from aiohops.evaluators.simulation.work_folders import STDERR, STDOUT, WorkFolders
from aiohops.formats.findings import suggestion
from aiohops.formats.outputs.blocks import blocks_from_the_end
from aiohops.formats.outputs.logs import NO_MATCH, NO_TEXT, labels
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.text import FormatError, decode, quoted
from aiohops.problem.arrays import Vector
from aiohops.problem.naming import params_of
from aiohops.problem.values import NO_VALUES, Values

_MOST_LABELS, _LAST_LINES = 12, 10


def check_study(study: StudyFile) -> int:
    """It works in a folder of its own, which stays only if something fails."""
    screen, plan = Screen(), study.plan
    assert plan.journal is not None
    check_path(plan.journal)
    cache_file.load(plan.problem, plan.cache_input, plan.cache_output)
    screen.write(f"{study.paths.file} has no mistakes: {purpose(study)}.")
    _warn_of_unset_ranges(study.paths.file)
    _try_journal(study, plan.journal)
    folders = WorkFolders(study.paths.checks.absolute())
    x = plan.coordinates.to_user(plan.problem.start)
    job = Job(x, folders.free_tag(1), 0, False, None, params=params_of(plan.coordinates.labels, x))
    with suppress(FormatError):  # the evaluation will tell
        screen.write(*_inputs(study, job))
    status = run_interruptibly(_StartCheck(study, folders, job, screen).perform())
    if status == FAILED:
        screen.write(f"\nThe work folder is kept: {study.paths.checks / str(job.tag)}")
    else:
        folders.remove(job.tag)
        with suppress(OSError):
            folders.path.rmdir()
    return status


def _warn_of_unset_ranges(file: Path) -> None:
    for number, line in enumerate(decode(file.read_bytes()).split("\n"), 1):
        if UNSET_RANGE in line:
            complaint = "this range is still as init wrote it; set it, or delete the comment"
            tell("warning", FormatError(complaint, file, number))


class _GuardThatMovesNothing(StudyGuard):
    def set_aside(self) -> bool:
        return True


def _try_journal(study: StudyFile, journal: Path) -> None:
    """Open it as a run would. That changes nothing."""
    notes = notes_of(study) if journal.exists() else {}
    guard = _GuardThatMovesNothing(study, notes)
    plan = replace(study.plan, journal_notes=notes, journal_guard=guard)
    try:
        run_interruptibly(JournalFile(journal, plan).load())
    except ValueError as error:
        tell("warning", f"a run will be refused: {error}")


def _inputs(study: StudyFile, job: Job) -> Iterator[str]:
    values, simulation = study.simulation.values(job), study.simulation
    yield "\nThe start:"
    yield from aligned([[name, shown(value)] for name, value in (job.params or {}).items()])
    rows = [
        [f"{source.name}:{number}", line.strip()[:300]]
        for source, deck in simulation.inputs.templates.values()
        for number, line in deck.filled_lines(values)
    ]
    yield from ["Filled in:", *aligned(rows)] if rows else ()
    line = simulation.launch.line
    yield f"Command: {line.shown(line.marked.texts(values))}"


class _StartCheck:
    def __init__(self, study: StudyFile, folders: WorkFolders, job: Job, screen: Screen) -> None:
        self._study, self._job, self._screen = study, job, screen
        self._simulation = replace(study.simulation, folders=folders)

    async def perform(self) -> int:
        interruption, began = Interruption(), anyio.current_time()
        async with self._simulation.open(1) as runner:
            with interruption, interruption.cancelling():
                failure = await self._run_command(runner)
        if interruption.number:
            return killed_by(interruption.number)
        seconds = anyio.current_time() - began
        complaints = [failure.message] if failure else self._show_outputs(runner)
        for complaint in complaints:
            tell("error", complaint)
        if not complaints:
            self._screen.write(f"\nThe evaluation succeeded in {seconds:.3g} s.")
            return 0
        self._screen.write(*self._ends_of_logs(with_stdout=not failure))
        for name in self._simulation.launch.forgotten():
            if name not in self._study.outputs.files:
                tell("warning", f"the command names {name}; if it reads that, list it under copy")
        return FAILED

    async def _run_command(self, runner: Runner) -> Failure | None:
        async def run(job: Job) -> Values | Failure:
            return await runner.run(job) or NO_VALUES

        answer = await evaluate_once(run, self._job, self._study.plan.rules.eval_timeout)
        return answer if isinstance(answer, Failure) else None

    def _ends_of_logs(self, with_stdout: bool) -> Iterator[str]:
        """Many simulators explain a failure there. That of a command quotes its output already."""
        quoted_already = set() if with_stdout else {STDOUT, STDERR}
        for file in sorted({each.file for each in self._simulation.outputs} - quoted_already):
            with suppress(OSError):
                lines = [line.rstrip()[:200] for line in self._end_of(file).split("\n")]
                if last := [*filter(None, lines)][-_LAST_LINES:]:
                    yield from [f"\n{shown_name(file)} ends with:", *(f"  {line}" for line in last)]

    def _end_of(self, file: str) -> str:
        with open_result(f"{self._simulation.folders.of(self._job.tag)}/{file}") as stream:
            block = next(blocks_from_the_end(stream), None)
        return block.text if block else ""

    def _show_outputs(self, runner: Runner) -> list[str]:
        """Return what went wrong. Unlike a run, it goes on after the first output that fails."""
        tag, files = self._job.tag, {each.name: each.file for each in self._simulation.outputs}
        complaints = [failure.message for failure in [runner.unexpected(tag)] if failure]
        readings: dict[str, Reading] = {}
        for output in self._simulation.outputs:
            if isinstance(found := runner.read(output, tag), Failure):
                complaints.append(found.message + self._what_there_is(output, found))
            else:
                readings[output.name] = found
                if found.warning:
                    tell("warning", f"for the output {output.name!r}, {found.warning}")
        values, scoring = {name: each.value for name, each in readings.items()}, self._study.scoring
        try:
            if len(readings) == len(files):
                values = scoring.outputs(self._simulation.values(self._job), values)
                complaints += filter(None, [scoring.values(values, None).flaw])
        except FormatError as error:
            complaints.append(str(error))
        rows = [
            [role.name, _value(role, values[role.name]), _origin(role, files, readings)]
            for role in scoring.roles
            if role.name in values
        ]
        self._screen.write(*(["Outputs:", *aligned(rows)] if rows else ()))
        return complaints

    def _what_there_is(self, output: Output, failure: Failure) -> str:
        """The end of the complaint about a text that was looked for in vain."""
        if not failure.message.endswith((NO_TEXT, NO_MATCH)):
            return ""
        if found := labels(self._end_of(output.file)):
            wanted = self._study.outputs.written[output.name].after or ""
            listed = ", ".join(map(quoted, found[:_MOST_LABELS]))
            near = suggestion(wanted, found) if len(found) > _MOST_LABELS else ""
            return f"; it has numbers after {listed}{near}"
        names = sorted(os.listdir(self._simulation.folders.of(self._job.tag)))
        inputs, others = self._simulation.inputs, (STDOUT, STDERR, output.file)
        new = [n for n in names if not (n in others or n in inputs.folders or inputs.source_of(n))]
        advice = f'; the command wrote {", ".join(new[:_MOST_LABELS])}: name one with file = "..."'
        return advice if new else ""


def _value(role: Role, value: float | Vector) -> str:
    if isinstance(value, np.ndarray):
        return shown(value.tolist())
    text = shown(value)
    for _, relation, slack in role.slacks(value):
        if slack < 0 or (slack and relation == "equals"):
            text += f" (not {relation_text(relation, role.limits[relation])})"
    return text


def _origin(role: Role, files: dict[str, str], readings: dict[str, Reading]) -> str:
    if role.expression is not None:
        return f"= {role.expression.source}"
    reading = readings[role.name]
    place = shown_name(files[role.name]) + (f":{reading.line}" if reading.line else "")
    compared = f"; {len(role.measured.values)} measurements" if role.measured else ""
    return f"from {place}: {' '.join(reading.source.split())}{compared}"
