"""A history on disk, as JSON Lines: a header, then an object per evaluation."""

import json
import os
from collections.abc import Sequence

from aiohops.api.journal.reader import BLANK, open_lines, read_contents
from aiohops.engine.history import History
from aiohops.formats.history import SAVED, Header, evaluation_record, header_record, version_in
from aiohops.problem.arrays import Matrix
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.problem import Problem, bare_problem
from aiohops.problem.values import Values

# Characters at the beginning of a file that show what it is.
_HEAD = 256
KEPT_JOURNAL = "is a journal, which is never overwritten; name another file"


def save_history(history: History, path: str | os.PathLike[str]) -> None:
    if is_journal(path):
        raise ValueError(f"{path} {KEPT_JOURNAL}")
    header = header_record(Header(SAVED, history._problem, history._labels))
    with open(path, "w", encoding="ascii") as file:
        file.write(json.dumps(header) + "\n")
        for point in history:
            file.write(json.dumps(evaluation_record(point), allow_nan=False) + "\n")


def is_history(path: str | os.PathLike[str]) -> bool:
    """Whether the file is meant as one, or as a journal. A cache file never starts with a brace."""
    with open_lines(path) as file:
        return file.read(_HEAD).lstrip(BLANK).startswith("{")


def is_journal(path: str | os.PathLike[str]) -> bool:
    """Whether there is a journal at this path, of this version or a later one."""
    return (format_version(path) or SAVED) > SAVED


def format_version(path: str | os.PathLike[str]) -> int | None:
    """That of the history or journal at this path. None if there is neither."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with open_lines(path) as file:
        return version_in(file.read(_HEAD))


def load_history(path: str | os.PathLike[str]) -> History:
    """Read back, exactly, what `Result.save_history` wrote, or the evaluations in a journal.

    A journal can be read while a run is writing it.

    Raises:
        ValueError: The file is damaged, or something else. The message names the line.
    """
    return read_contents(path, lean=False).history


def history_of(points: Matrix, values: Sequence[Values], *, maximize: bool = False) -> History:
    """The contents of a cache file as a history, which has no citizens, workers or times."""
    problem = bare_problem("C" * points.shape[1], maximize, Problem.feasibility_tol)
    history = History(problem)
    for x, each in zip(points, values, strict=True):
        outcome = Outcome.FAILED if each.flaw else Outcome.OK
        history._append(Evaluation(x, each, outcome, each.flaw, problem.costs(each, outcome), 0.0))
    history._settle_costs()
    return history
