"""`aiohops check STUDY`: the start is run once, and all that goes in and comes out is shown."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import anyio
import numpy as np

from aiohops.api.journal.reader import read_contents
from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.record import StudyGuard, changes, notes_of
from aiohops.cli.exits import FAILED, killed_by, tell
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.cli.study_layout import aligned, purpose, relation_text, shown
from aiohops.engine.evaluator import Failure, Job
from aiohops.evaluators.simulation.outputs import open_result, shown_name
from aiohops.evaluators.simulation.runner import Runner, placeholder_values
from aiohops.evaluators.simulation.scoring import Role
from aiohops.evaluators.simulation.work_folders import STDERR, STDOUT, WorkFolders
from aiohops.formats.inputs.assignments import assignments
from aiohops.formats.outputs.blocks import blocks_from_the_end
from aiohops.formats.outputs.numbers import Reading
from aiohops.formats.text import FormatError
from aiohops.problem.arrays import Vector
from aiohops.problem.naming import params_of

_MOST_LABELS, _LAST_LINES = 12, 10


def check_study(study: StudyFile) -> int:
    """It works in a folder of its own, which stays only if something fails."""
    screen, plan = Screen(), study.plan
    screen.write(f"{study.paths.file} has no mistakes: {purpose(study)}.")
    _warn_of_changes(study)
    folders, x = (
        WorkFolders(study.paths.checks.absolute()),
        plan.coordinates.to_user(plan.problem.start),
    )
    job = Job(x, folders.free_tag(1), 0, False, None, params=params_of(plan.coordinates.labels, x))
    with suppress(FormatError):  # the evaluation will tell
        screen.write(*_inputs(study, job))
    status = asyncio.run(_StartCheck(study, folders, job, screen).perform())
    if status == FAILED:
        screen.write(f"\nThe work folder is kept: {study.paths.checks / str(job.tag)}")
    else:
        folders.remove(job.tag)
        with suppress(OSError):
            folders.path.rmdir()
    return status


def _warn_of_changes(study: StudyFile) -> None:
    journal = study.plan.journal
    if journal is None or not journal.is_file() or not journal.stat().st_size:
        return
    if changed := changes(read_contents(journal), notes_of(study)):
        advice = f"{StudyGuard.advice}, or --force"
        tell("warning", f"a run will not carry on {journal}: {changed}. {advice}")


def _inputs(study: StudyFile, job: Job) -> Iterator[str]:
    values, simulation = placeholder_values(job), study.simulation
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
        interruption, timeout = Interruption(), self._study.plan.rules.eval_timeout
        failure: Failure | None = Failure(f"the command took more than {timeout} s")
        began = anyio.current_time()
        async with self._simulation.open(1) as runner:
            with interruption, interruption.cancelling(), anyio.move_on_after(timeout):
                failure = await runner.run(self._job)
        if interruption.number:
            return killed_by(interruption.number)
        seconds = anyio.current_time() - began
        complaints = [failure.message] if failure else self._show_outputs(runner)
        for complaint in complaints:
            tell("error", complaint)
        if not complaints:
            self._screen.write(f"\nThe evaluation succeeded in {seconds:.3g} s.")
            return 0
        if failure:
            self._screen.write(*self._ends_of_logs())
        for name in self._simulation.launch.forgotten():
            if name not in self._study.outputs.files:
                tell("warning", f"the command names {name}; if it reads that, list it under copy")
        return FAILED

    def _ends_of_logs(self) -> Iterator[str]:
        """Many simulators explain a failure in their log, and not on standard error."""
        for file in sorted({each.file for each in self._simulation.outputs} - {STDOUT, STDERR}):
            with suppress(OSError):
                lines = [line.rstrip()[:200] for line in self._end_of(file).split("\n")]
                if last := [*filter(None, lines)][-_LAST_LINES:]:
                    yield from [f"\n{file} ends with:", *(f"  {line}" for line in last)]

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
                complaints.append(found.message + self._labels(output.file, found))
            else:
                readings[output.name] = found
                if found.warning:
                    tell("warning", f"for the output {output.name!r}, {found.warning}")
        values, scoring = {name: each.value for name, each in readings.items()}, self._study.scoring
        try:
            if len(readings) == len(files):
                values = scoring.outputs(self._job.params or {}, values)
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

    def _labels(self, file: str, failure: Failure) -> str:
        """What the file has instead, if a text was looked for in vain."""
        if not failure.message.endswith(("does not occur", "does not match")):
            return ""
        names = list(dict.fromkeys(each.name for each in assignments(self._end_of(file))))
        return f"; it has numbers for {', '.join(names[:_MOST_LABELS])}" if names else ""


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
