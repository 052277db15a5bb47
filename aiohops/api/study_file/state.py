"""How a study stands, from its journal alone. A run may be writing that meanwhile."""

from pathlib import Path

import numpy as np

from aiohops.api.file_lock import WriterLock
from aiohops.api.journal.reader import JournalRun, read_contents
from aiohops.api.journal.settings import describe_run, header_of, variable_differences
from aiohops.api.study_file.changes import Outdated, changes
from aiohops.api.study_file.paths import is_study_file
from aiohops.api.study_file.reader import journal_of, read_study_file
from aiohops.api.study_file.record import last_notes, notes_of
from aiohops.api.study_file.summary import Summary
from aiohops.formats.findings import Findings
from aiohops.problem.evaluation import Evaluation, labelled
from aiohops.problem.front import Front

# With `multimodal` a study needs a limit, which a flag may have given to the run.
_ANY_LIMIT = {"max_time": 1.0}


def find_journal(path: Path) -> Path:
    """The path itself, unless it is a study file's."""
    if not is_study_file(path):
        return path
    if not (journal := journal_of(Findings(path))).exists():
        advice = "If a run was given --journal, name that file instead"
        raise ValueError(f"{path} has not been run yet: there is no {journal}. {advice}")
    return journal


class StudyState:
    """With `lean`, only the latest residuals and the best are read into memory."""

    def __init__(self, journal: Path, lean: bool = True) -> None:
        self.journal = journal
        self.running = WriterLock(journal).is_held()
        """None if the file system does not tell."""
        self.contents = contents = read_contents(journal, lean)
        self.run = contents.runs[-1] if contents.runs else JournalRun(0, {})
        """The last."""
        history = contents.history
        no_bounds = [[-np.inf, np.inf]] * history._problem.n
        bounds = np.array(self.run.settings.get("bounds", no_bounds), dtype=float)
        self.summary = Summary(history, last_notes(contents), journal, bounds)
        self.best: Evaluation | None = None
        self.since_improvement = 0
        self.pareto = self._weigh_points()
        optima = self.run.optima
        if self.run.conclusion is not None:  # in noise, only the run knew which is best
            self.best = labelled(self.run.conclusion.best, history._labels)
            optima = self.run.conclusion.optima
        self.optima = [labelled(point, history._labels) for point in optima]
        if self.best and not self.pareto and history._problem.feasible(self.best):
            self.pareto = [self.best]
        self.warning = Outdated(contents, contents.notes).warning(self.best)

    def _weigh_points(self) -> list[Evaluation]:
        """Find the best of those that the last run allows. Return the front, if there is one."""
        problem, front = self.contents.history._problem, Front()
        for point in self.contents.history:
            contends = len(point.costs) > 1 and problem.feasible(point)
            is_better = problem.better(point, self.best)
            self.since_improvement += 1
            if (is_better or contends) and self.summary.is_allowed(point):
                self.best = point if is_better else self.best
                if (contends and front.add(point)) or is_better:
                    self.since_improvement = 0
        return sorted(front.points, key=problem.rank)

    def changes_in(self, path: Path) -> str:
        """A warning if the path is a study file's, and that is no longer as it last ran."""
        if not (is_study_file(path) and (changed := self._changes_in(path))):
            return ""
        return f"this shows the study as it last ran. Since then, {changed}"

    def _changes_in(self, path: Path) -> str:
        try:
            study = read_study_file(Findings(path), _ANY_LIMIT, runs_here=False)
            notes = notes_of(study)
        except (ValueError, OSError):  # a file that is being edited must not hide how a run stands
            return "it has mistakes, which `aiohops check` lists"
        found = [changes(self.contents.notes, notes)] * self.contents.any_success
        today = describe_run(study.plan)
        if any(variable_differences(self.contents, header_of(study.plan), today)):
            found.append("the variables have changed")
        elif self.run.settings.get("bounds", today["bounds"]) != today["bounds"]:
            found.append("the ranges have changed")
        if (last_notes(self.contents) or notes)["linear"] != notes["linear"]:
            found.append("the linear constraints have changed")
        return "; ".join(filter(None, found))

    @property
    def elapsed(self) -> float:
        """The seconds of all its runs, up to the last evaluation."""
        return max((point.finished for point in self.contents.history[-1:]), default=0.0)
