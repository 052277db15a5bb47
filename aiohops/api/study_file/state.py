"""How a study stands, from its journal alone. A run may be writing that meanwhile."""

from pathlib import Path

import numpy as np

from aiohops.api.file_lock import WriterLock
from aiohops.api.journal.reader import Contents, JournalRun, open_lines, read_journal
from aiohops.api.study_file.paths import is_study_file
from aiohops.api.study_file.reader import journal_of
from aiohops.api.study_file.record import last_notes
from aiohops.api.study_file.summary import Summary
from aiohops.formats.findings import Findings
from aiohops.problem.evaluation import Evaluation, labelled
from aiohops.problem.front import Front


def find_journal(path: Path) -> Path:
    """The path itself, unless it is a study file's."""
    if not is_study_file(path):
        return path
    if not (journal := journal_of(Findings(path))).exists():
        raise ValueError(f"{path} has not been run yet: there is no {journal}")
    return journal


def read_contents(journal: Path, lean: bool = False) -> Contents:
    with open_lines(journal) as lines:
        contents = read_journal(lines, journal, lean)
    if contents is None:
        raise ValueError(f"{journal} holds no evaluations")
    return contents


class StudyState:
    def __init__(self, journal: Path) -> None:
        self.journal = journal
        self.running = WriterLock(journal).is_held()
        """None if the file system does not tell."""
        self.contents = contents = read_contents(journal)
        self.run = contents.runs[-1] if contents.runs else JournalRun(0, {})
        """The last."""
        history = contents.history
        no_bounds = [[-np.inf, np.inf]] * history._problem.n
        bounds = np.array(self.run.settings.get("bounds", no_bounds), dtype=float)
        self.summary = Summary(history, last_notes(contents), journal, bounds)
        self.best: Evaluation | None = None
        self.since_improvement = 0
        front = Front()
        for point in history:
            on_front = len(point.costs) > 1 and history._problem.feasible(point)
            is_better = history._problem.better(point, self.best)
            self.since_improvement += 1
            if (is_better or on_front) and self.summary.is_allowed(point):
                self.best = point if is_better else self.best
                if (on_front and front.add(point)) or is_better:
                    self.since_improvement = 0
        self.pareto = sorted(front.points, key=history._problem.rank)
        optima = self.run.optima
        if self.run.conclusion is not None:
            self.best = labelled(self.run.conclusion.best, history._labels)
            optima = self.run.conclusion.optima
        self.optima = [labelled(point, history._labels) for point in optima]
        if self.best and not self.pareto and history._problem.feasible(self.best):
            self.pareto = [self.best]

    @property
    def elapsed(self) -> float:
        """The seconds of all its runs, up to the last evaluation."""
        return max((point.finished for point in self.contents.history[-1:]), default=0.0)
