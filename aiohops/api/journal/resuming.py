"""Opens a journal for a run, and says where its study stands."""

import logging
import os
from collections import ChainMap
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

from aiohops.api.appender import Appender
from aiohops.api.file_lock import WriterLock
from aiohops.api.journal.reader import Contents, JournalRun, open_lines, read_journal
from aiohops.api.journal.settings import (
    SEARCH,
    describe_run,
    differences,
    header_of,
    is_finished,
    runs_like,
)
from aiohops.api.journal.writer import JournalWriter
from aiohops.api.plan import Plan
from aiohops.api.result import Result
from aiohops.engine.run_record import RunRecord
from aiohops.engine.study import Study
from aiohops.engine.threads import in_thread
from aiohops.formats.history import JOURNAL
from aiohops.formats.text import FormatError
from aiohops.problem.estimate import Estimate
from aiohops.problem.evaluation import labelled

_log = logging.getLogger("aiohops")


class JournalFile:
    """A journal that this run alone may write. Nothing in it changes before `begin`."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._problem = path, plan.problem
        self._header, self._settings = header_of(plan), describe_run(plan)
        self._contents = Contents(self._header)
        self._guard = plan.journal_guard
        self._is_new = True
        self._sound_size: int | None = None
        """Where the file is to be cut, if it ends in a torn line."""

    async def load(self) -> None:
        """Raises `ValueError` if the file is damaged, or is not a journal of this problem."""
        self._guard.before_reading()
        if not self.path.is_file():
            return
        try:
            # A cancellation closes the file, which also ends the thread's work.
            with open_lines(self.path) as lines:
                contents = await in_thread(read_journal, lines, self.path)
        except OSError as error:
            raise ValueError(f"the journal {self.path} cannot be read: {error.strerror}") from None
        except FormatError as error:
            advice = self._guard.advice if error.line == 1 else "Mend or delete that line"
            complaint = f"{error.complaint}. The file is left as it is. {advice}"
            raise FormatError(complaint, self.path, error.line) from None
        if contents is None:
            self._sound_size = 0
            return
        self._check_version(contents)
        found = [*differences(contents, self._header, self._settings)]
        if found and not contents.any_success and self._guard.set_aside():
            return
        self._refuse(found)
        self._contents, self._is_new = contents, False
        if contents.torn:
            _log.warning("%s ends in a torn line, which is dropped", self.path)
            size, encoding = self.path.stat().st_size, getattr(lines, "encoding", "utf-8")
            size -= len(contents.torn.encode(encoding, "surrogateescape"))
            self._sound_size = size + -size % len("\n".encode(encoding))
        if contents.all_failed:
            _log.warning("every evaluation in %s failed, so the study begins again", self.path)
            contents.forget_evaluations()
        await in_thread(self._guard.after_reading, contents)
        self._refuse([*self._other_counts(contents)])

    def _check_version(self, contents: Contents) -> None:
        if contents.header.version < JOURNAL:
            x = "point.params" if contents.header.labels else "point.x"
            raise ValueError(
                f"{self.path} is a saved history, which cannot be carried on. Name a new journal, "
                f"and pass its points as known=[({x}, point.values) for point in "
                f"aiohops.load_history({os.fspath(self.path)!r}) if point.ok]"
            )

    def _other_counts(self, contents: Contents) -> Iterator[str]:
        counts, declared = contents.history._counts(), self._problem.counts
        if counts and declared and counts != declared:
            yield f"its evaluations have {counts}, but this run has {declared}"
        elif counts and self._problem.nonlinear and not (counts.eq or counts.ineq):
            yield "its evaluations lack the nonlinear constraints of this run"

    def _refuse(self, found: list[str]) -> None:
        if found:
            raise ValueError(
                f"the journal {self.path} belongs to another study: {'; '.join(found)}. "
                f"{self._guard.advice}"
            )

    def study(self) -> Study:
        contents, today = self._contents, self._settings
        history, runs = contents.history, contents.runs
        searching = runs_like(runs, today, *SEARCH)

        def first_row(runs: Sequence[JournalRun]) -> int:
            return runs[0].first_row if runs else len(history)

        return Study(
            history=history,
            open_trials=list(contents.open_trials.values()),
            optima=[each for run in runs_like(runs, today, "geometry") for each in run.optima],
            last_tag=contents.last_tag,
            checkpoints=dict(ChainMap(*(run.checkpoints for run in reversed(searching)))),
            search_from=first_row(searching),
            patience_from=first_row(runs_like(runs, today, *SEARCH, "tol")),
            new_start=not runs_like(runs, today, "start"),
        )

    @property
    def finished(self) -> bool:
        runs = self._contents.runs
        return bool(runs) and is_finished(runs[-1], self._settings)

    def begin(self, file: Appender) -> JournalWriter:
        writer = JournalWriter(file)
        if self._sound_size is not None:
            file.cut(self._sound_size)
        if self._is_new:
            writer.header(self._header)
        writer.begun(self._settings)
        return writer

    def restore_answer(self, record: RunRecord) -> None:
        """Of a finished study. Weighing its points again might choose another."""
        conclusion = self._contents.runs[-1].conclusion
        assert conclusion is not None
        record.best = best = record.in_search(conclusion.best) or record.best
        if best and conclusion.estimate:
            value, stderr = conclusion.estimate
            record.estimate = Estimate(best, -value if self._problem.maximize else value, stderr)

    def as_recorded(self, result: Result) -> Result:
        """Complete the result of a finished study with what only its last run knew."""
        run = self._contents.runs[-1]
        assert run.conclusion is not None
        assert run.status is not None
        return replace(
            result,
            status=run.status,
            message=run.message,
            success=run.status.is_success,
            covariance=run.conclusion.covariance,
            optima=[labelled(point, self._header.labels) for point in run.conclusion.optima],
            cache_hits=run.conclusion.cache_hits,
            pending_hits=run.conclusion.pending_hits,
            elapsed=run.conclusion.elapsed,
        )


def check_path(path: Path) -> None:
    if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
        raise ValueError(f"the journal {path} cannot be written: its folder does not exist")
    if os.path.exists(path) and not (path.is_file() or path.is_char_device()):
        raise ValueError(f"the journal {path} is {'a folder' if path.is_dir() else 'no file'}")


@asynccontextmanager
async def locked_journal(path: Path) -> AsyncIterator[None]:
    """Raises `ValueError` if another run has the journal, or the path cannot be one."""
    check_path(path)
    lock = WriterLock(path)
    try:
        try:
            free = await in_thread(lock.acquire)
        except OSError as error:
            advice = "make sure that no other run writes it"
            _log.warning("the journal %s cannot be locked (%s); %s", path, error, advice)
            free = True
        if not free:
            advice = "wait for it to end, or name another journal"
            raise ValueError(f"the journal {path} is in use by another run; {advice}")
        yield
    finally:
        lock.release()
