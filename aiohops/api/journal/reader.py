"""What a journal holds. A saved history is read as one without events."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np

from aiohops.api.journal.rescoring import judged_outputs, measurements, rescore
from aiohops.engine.history import History
from aiohops.engine.residual_window import ResidualWindow
from aiohops.engine.stopping import Status
from aiohops.engine.study import OpenTrial
from aiohops.formats.history import (
    JOURNAL,
    Header,
    packed_point,
    read_evaluation,
    read_header,
    read_values,
    version_in,
    with_tolerances,
)
from aiohops.formats.text import HEAD, FormatError, decoding_errors, encoding_of, json_complaint
from aiohops.problem.arrays import Matrix
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.values import Values

_OPENING = f'{{"format": "aiohops history {JOURNAL}"'
BLANK = "\ufeff \t\r\n"
_MOST_BLANK_LINES = 100
_HOPELESS = (Status.ALL_FAILED, Status.BROKEN)
_DAMAGE = (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError)
# Each read drops the GIL for an instant, which restarts the 5 ms after which a waiting event loop
# may demand it. So this many characters are read at once, and then parsed without a read.
_READ_AHEAD = 2**20


class Conclusion(NamedTuple):
    """What a finished study's result has beyond its evaluations."""

    best: Evaluation
    estimate: tuple[float, float] | None
    """In a noisy study: of the objective, and its standard error."""
    covariance: Matrix | None
    optima: list[Evaluation]
    cache_hits: int
    pending_hits: int
    elapsed: float


@dataclass
class JournalRun:
    first_row: int
    """How many evaluations the study had when this run began."""
    settings: dict[str, Any]
    checkpoints: dict[str, Any] = field(default_factory=dict)
    optima: list[Evaluation] = field(default_factory=list)
    status: Status | None = None
    """None if the run was killed, or is still going."""
    message: str = ""
    conclusion: Conclusion | None = None
    """If it finished the study."""


class Contents:
    """Points are in the user's units. With `lean`, old residuals are let go of as in a run."""

    def __init__(self, header: Header, lean: bool = False) -> None:
        self.header = header
        self.history = self._new_history()
        self.runs: list[JournalRun] = []
        self.last_tag = 0
        self.torn = ""
        """The end of the file, if that is no whole record."""
        self._open: dict[int, tuple[bytes, str, bool, float]] = {}
        """By tag. Nearly all are closed a few lines on, so they are kept in the cheapest form."""
        self._told: dict[int, Values] = {}
        self._window = ResidualWindow(header.problem.n) if lean else None
        self._best_fit: Evaluation | None = None

    @property
    def open_trials(self) -> dict[int, OpenTrial]:
        return {
            tag: OpenTrial(tag, np.frombuffer(trial[0]), *trial[1:], self._told.get(tag))
            for tag, trial in self._open.items()
        }

    @property
    def any_success(self) -> bool:
        return len(self.history) > len(self.history._failures)

    @property
    def all_failed(self) -> bool:
        """So the study begins again. A driver that leaves its block early has not shown that."""
        last = self.runs[-1] if self.runs else JournalRun(0, {})
        goes_on = last.settings.get("ask_and_tell") and last.status not in _HOPELESS
        return bool(self.history) and not (self.any_success or goes_on)

    @property
    def notes(self) -> Any:
        """Those of the last run."""
        return self.runs[-1].settings.get("notes") if self.runs else None

    def forget_evaluations(self) -> None:
        """Begin the study again. Its tags stay used, and its open trials open."""
        self.history, self.runs = self._new_history(), []

    def judge_by(self, notes: Any) -> None:
        """Apply the goals, limits and measurements in a study file's notes, if they are new."""
        if not (notes and (earlier := self.notes)):
            return
        if any(part(notes) != part(earlier) for part in (judged_outputs, measurements)):
            rescore(self.history, earlier, notes)
            for run in self.runs:
                run.optima.clear()
            if self._window is not None:
                self._best_fit = min(self.history, key=self.history._problem.rank, default=None)
                self._window = ResidualWindow(self.header.problem.n)
                for row, values in enumerate(self.history._values):
                    self._window.admit(row, values, self._best_fit)

    def add(self, record: Any) -> None:
        event = record.get("event")
        if event is None or self.header.version < JOURNAL:
            self._add_evaluation(read_evaluation(record, self.header))
        elif event == "started":
            self._add_trial(record)
        elif event == "told":
            self._told[int(record["tag"])] = read_values(record)
        elif event == "begun":
            self._begin_run(record)
        elif event not in ("checkpoint", "optimum", "ended"):
            raise ValueError(f"there is no event {event!r}")
        elif not self.runs:
            raise ValueError("no run has begun")
        elif event == "checkpoint":
            self.runs[-1].checkpoints[record["citizen"]] = record["state"]
        elif event == "optimum":
            self.runs[-1].optima.append(read_evaluation(record, self.header))
        else:
            self._end_run(record)

    def _new_history(self) -> History:
        history = History(self.header.problem)
        history._labels = self.header.labels
        return history

    def _add_evaluation(self, point: Evaluation) -> None:
        self.history._append(point)
        self._open.pop(tag := point.tag, None)
        self._told.pop(tag, None)
        if tag > self.last_tag:
            self.last_tag = tag
        if point.values.residuals is not None and self._window is not None:
            if self.history._problem.better(point, self._best_fit):
                self._best_fit = point
            self.history._bound_residuals(self._window, self._best_fit)

    def _add_trial(self, record: Any) -> None:
        tag = int(record["tag"])
        if "replaces" in record:
            self._open.pop(record["replaces"], None)
        self._open[tag] = (
            packed_point(record, self.header),
            str(record["citizen"]),
            "constraints_only" in record,
            float(record["started"]),
        )
        if tag > self.last_tag:
            self.last_tag = tag

    def _begin_run(self, record: Any) -> None:
        if self.all_failed:
            self.forget_evaluations()
        settings = dict(record["settings"])
        self.judge_by(settings.get("notes"))
        problem = self.history._problem
        self.runs.append(JournalRun(len(self.history), settings))
        if (tolerance := settings["feasibility_tol"]) is not None:
            problem = replace(problem, feasibility_tol=float(tolerance), tolerances=None)
        self.history._problem = problem

    def _end_run(self, record: Any) -> None:
        run = self.runs[-1]
        run.status, run.message = Status[record["status"]], str(record["message"])
        self.history._problem = with_tolerances(self.history._problem, record)
        if (result := record.get("result")) is not None:
            estimate, covariance = result["estimate"], result["covariance"]
            run.conclusion = Conclusion(
                read_evaluation(result["best"], self.header),
                estimate and (float(estimate[0]), float(estimate[1])),
                covariance and np.array([[*map(float, row)] for row in covariance]),
                [read_evaluation(each, self.header) for each in result["optima"]],
                int(result["cache_hits"]),
                int(result["pending_hits"]),
                float(result["elapsed"]),
            )


def open_lines(path: str | os.PathLike[str]) -> IO[str]:
    """In whichever Unicode encoding an editor has saved it. Line ends stay as they are."""
    with open(path, "rb") as file:
        encoding = encoding_of(file.read(HEAD))
    return open(path, encoding=encoding, errors=decoding_errors(encoding), newline="")


def read_contents(path: str | os.PathLike[str], lean: bool = True) -> Contents:
    with open_lines(path) as lines:
        contents = read_journal(lines, path, lean)
    if contents is None:
        raise ValueError(f"{path}:1: not a history: the file is empty")
    return contents


def read_journal(
    lines: Iterable[str], path: str | os.PathLike[str], lean: bool = True
) -> Contents | None:
    """None if the file is empty, or ends within a journal's header.

    Raises `FormatError` for damage anywhere but in the last line of a journal.
    """
    numbered = enumerate(_as_far_as_written(lines), start=1)
    number, line = next(((n, text) for n, text in numbered if text.strip(BLANK)), (1, ""))
    try:
        contents = Contents(read_header(json.loads(line := line.removeprefix("\ufeff"))), lean)
    except _DAMAGE as error:
        if not line or _is_torn_header(line, error):
            return None
        raise _damage(error, path, number) from None
    for number, line in numbered:
        try:
            if not line.isspace():
                contents.add(json.loads(line))
        except _DAMAGE as error:
            rest = [*islice((text for _, text in numbered), _MOST_BLANK_LINES)]
            is_last = len(rest) < _MOST_BLANK_LINES and not "".join(rest).strip(BLANK + "\0")
            if not (is_last and contents.header.version == JOURNAL and _is_torn(line, error)):
                raise _damage(error, path, number) from None
            contents.torn = line + "".join(rest)
    contents.history._settle_costs()
    return contents


def _as_far_as_written(lines: Iterable[str]) -> Iterator[str]:
    """What comes after a line without an end is its rest, which a run has written meanwhile."""
    ahead, size = [], 0
    for line in lines:
        ahead.append(line)
        if not line.endswith(("\n", "\r")):
            break
        if (size := size + len(line)) > _READ_AHEAD:
            yield from ahead
            ahead, size = [], 0
    yield from ahead


def _damage(error: Exception, path: str | os.PathLike[str], line: int) -> FormatError:
    cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    if isinstance(error, json.JSONDecodeError):
        cause = json_complaint(error)
    return FormatError(f"not a line of a history: {cause}", path, line)


def _is_torn(line: str, error: Exception) -> bool:
    """A power cut may leave zeros where the last write belonged, and `copy` adds a Ctrl-Z."""
    if not isinstance(error, json.JSONDecodeError):
        return False
    return line.startswith(("{", "\0", "\x1a")) and (
        error.msg != "Extra data" or line.endswith("\0")
    )


def _is_torn_header(line: str, error: Exception) -> bool:
    begun = _OPENING.startswith(line) or version_in(line) == JOURNAL
    return begun and _is_torn(line, error) and not line.endswith(("\n", "\r"))
