"""What a study file notes in its journal, and whether that study may be carried on."""

import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aiohops.api.journal.guard import JournalGuard
from aiohops.api.journal.reader import Contents
from aiohops.api.journal.rescoring import (
    judged_outputs,
    lacks_residuals,
    measured_at,
    measurements,
    unrecorded,
)
from aiohops.api.study_file.paths import StudyPaths
from aiohops.api.study_file.reader import StudyFile
from aiohops.problem.info import as_json

_MOST_NAMED = 5
_log = logging.getLogger("aiohops")


def notes_of(study: StudyFile) -> dict[str, Any]:
    """The digests, and all that `status` and `plot` need, so that a journal is enough for them.

    Nothing in it changes when the study's folder is moved.
    """
    assert study.plan.journal is not None
    notes = {
        "folders": os.path.relpath(study.paths.runs, study.plan.journal.parent),
        "digests": dict(_digests(study)),
        "outputs": [_output_note(study, role.name) for role in study.scoring.roles],
        "linear": [asdict(constraint) for constraint in study.linear],
    }
    return dict(as_json(notes, strict=True))


def last_notes(contents: Contents) -> dict[str, Any] | None:
    """None if no study file made the last run."""
    notes = contents.notes
    return notes if isinstance(notes, dict) and "digests" in notes else None


def _output_note(study: StudyFile, name: str) -> dict[str, Any]:
    written, fit = study.outputs.written[name], study.outputs.fits.get(name)
    (role,) = (role for role in study.scoring.roles if role.name == name)
    note: dict[str, Any] = {"name": name, "goal": role.goal, "limits": role.limits}
    if fit is not None:
        file = next((each.file for each in study.simulation.outputs if each.name == name), None)
        curve = {"file": file, "along": fit.along, "column": written.column}
        note["measured"] = fit.measured._asdict()
        note["has_sigma"] = "sigma" in written.fit
        note["curve"] = curve | {"decimal": written.decimal}
    return note


def _digests(study: StudyFile) -> Iterator[tuple[str, str]]:
    """Each under the words that a message uses for it."""
    simulation, inputs = study.simulation, study.simulation.inputs
    yield "the command", _digest(study.written.command.strip())
    yield "the delimiters", _digest(study.written.delimiters)
    if simulation.expectation:
        yield "expect", _digest(tuple(simulation.expectation))
    for template in inputs.templates.values():
        yield f"the template {template.source.name}", _file_digest(template.source.path)
    for source in inputs.copies.values():
        yield f"the copied file {source.name}", _file_digest(source.path)
    for name, path in simulation.launch.programs().items():
        yield f"the program {name}", _file_digest(path)
    for place in inputs.links:
        yield f"the link {place}", ""
    for name, written in study.outputs.written.items():
        keys = {key: value for key, value in asdict(written).items() if value is not None}
        fit = sorted(keys.pop("fit", {}).items())
        yield f"the output {name!r}", _digest([sorted(keys.items()), fit])
    # The objectives and residuals are stored by position.
    placed = [role.name for role in study.scoring.roles if role.goal or role.measured]
    yield "the order of the outputs", _digest(placed) if len(placed) > 1 else ""
    for name, (file, measured, _) in study.outputs.fits.items():
        numbers = [each.tolist() for each in measured if each is not None]
        yield f"the measurements of {name!r} in {file}", _digest(numbers)


def _digest(thing: object) -> str:
    return hashlib.sha256(ascii(thing).encode()).hexdigest()[:16]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def changes(contents: Contents, notes: dict[str, Any]) -> str:
    """What keeps the journal's evaluations from being today's. Empty if nothing does."""
    if not contents.any_success:
        return ""
    if (earlier := last_notes(contents)) is None:
        return "no study file made it"
    then, today = earlier["digests"], notes["digests"]
    found = [
        f"{name} {'is new' if name not in then else 'has changed' if name in today else 'is gone'}"
        for name in then | today
        if then.get(name) != today.get(name)
    ]
    more = [f"there are {len(found) - _MOST_NAMED} more changes"] * (len(found) > _MOST_NAMED)
    return "; ".join(found[:_MOST_NAMED] + more)


class StudyGuard(JournalGuard):
    """`recall` is given the journal, once it is known to be carried on."""

    advice = "Use --fresh (in Python, fresh=True) to set it aside and begin again"

    def __init__(
        self,
        study: StudyFile,
        notes: dict[str, Any],
        fresh: bool = False,
        force: bool = False,
        recall: Callable[[Contents], None] = lambda contents: None,
    ) -> None:
        assert study.plan.journal is not None
        self._paths, self._journal = study.paths, study.plan.journal
        self._cache = study.plan.cache_input
        self._notes, self._fresh, self._force, self._recall = notes, fresh, force, recall

    def before_reading(self) -> None:
        if self._fresh:
            usual = self._paths.journal  # if that stays, so must the work folders that it names
            stays = usual.exists() and usual.resolve() != self._journal.resolve()
            _set_aside(
                self._paths, [None if stays else self._paths.runs, self._journal, self._cache]
            )
        elif self._cache and self._cache.is_file() and not self._journal.exists():
            _log.warning(
                "the cache file %s does not say which study wrote it, and its values are believed; "
                "if the command, a file, a goal or a limit has changed since, use --fresh",
                self._cache,
            )

    def sets_aside(self) -> bool:
        """The work folders stay, since another journal may name some of them."""
        _set_aside(self._paths, [self._journal])
        return True

    def after_reading(self, contents: Contents) -> None:
        if changed := changes(contents, self._notes):
            what = f"{self._paths.file} differs from the study in {self._journal}: {changed}"
            if not self._force:
                advice = "or --force (force=True) to carry on with the evaluations that it has"
                raise ValueError(f"{what}. {self.advice}, {advice}")
            if obstacle := _obstacle(contents, self._notes):
                raise ValueError(
                    f"{what}. It cannot be carried on, since {obstacle}. {self.advice}"
                )
            _log.warning("%s. The earlier evaluations keep their outputs", what)
            contents.judge_by(self._notes)
        self._recall(contents)


def _obstacle(contents: Contents, notes: dict[str, Any]) -> str:
    """Why even a forced run could not compare the earlier evaluations with its own."""
    if (earlier := last_notes(contents)) is None:
        return ""
    if measured_at(earlier) != measured_at(notes):
        return "its evaluations were compared with other measurements"
    if measurements(earlier) != measurements(notes) and lacks_residuals(contents.history):
        return "it has too many residuals to compare them all with the new measurements"
    missing = unrecorded(contents.history, judged_outputs(notes))
    return f"its evaluations have no output {missing[0]!r}" if missing else ""


def _set_aside(paths: StudyPaths, records: list[Path | None]) -> None:
    """Into one folder, under their own names, so that the journal still finds its work folders."""
    if present := [path for path in records if path and (path.is_file() or path.is_dir())]:
        (archive := paths.unused_archive()).mkdir()
        for path in present:
            shutil.move(path, archive / path.name)
        _log.warning("the earlier study has been moved to %s", archive)
