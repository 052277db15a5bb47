"""What a study file notes in its journal, and whether that study may be carried on."""

import logging
import os
import shutil
from collections.abc import Callable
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
from aiohops.api.study_file.changes import SIMULATION, changes, digests, is_of_study_file
from aiohops.api.study_file.paths import StudyPaths
from aiohops.api.study_file.reader import StudyFile
from aiohops.problem.info import as_json

_log = logging.getLogger("aiohops")


def notes_of(study: StudyFile) -> dict[str, Any]:
    """The digests, and all that `status` and `plot` need, so that a journal is enough for them.

    Nothing in it changes when the study's folder is moved.
    """
    assert study.plan.journal is not None
    notes = {
        "folders": os.path.relpath(study.paths.runs, study.plan.journal.parent),
        **digests(study),
        "outputs": [_output_note(study, role.name) for role in study.scoring.roles],
        "linear": [asdict(constraint) for constraint in study.linear],
    }
    return dict(as_json(notes, strict=True))


def last_notes(contents: Contents) -> dict[str, Any] | None:
    """None if no study file made the last run."""
    return contents.notes if is_of_study_file(contents.notes) else None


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

    def set_aside(self) -> bool:
        """The work folders stay, since another journal may name some of them."""
        _set_aside(self._paths, [self._journal])
        return True

    def after_reading(self, contents: Contents) -> None:
        if contents.any_success and (changed := changes(contents.notes, self._notes)):
            what = f"{self._paths.file} differs from the study in {self._journal}: {changed}"
            if obstacle := _obstacle(contents, self._notes):
                raise ValueError(
                    f"{what}. It cannot be carried on, since {obstacle}. {self.advice}"
                )
            if not self._force:
                advice = "or --force (force=True) to carry on with the evaluations that it has"
                if not changes(contents.notes, self._notes, (SIMULATION,)):
                    advice += ". Their outputs still hold, so --force is safe"
                raise ValueError(f"{what}. {self.advice}, {advice}")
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
