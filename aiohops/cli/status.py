"""`aiohops status STUDY_OR_JOURNAL`: how a study stands, whether or not it is running."""

import json
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from aiohops.api.history_file import is_history
from aiohops.api.study_file.state import StudyState, find_journal
from aiohops.cli import study_layout
from aiohops.cli.exits import report, tell
from aiohops.cli.json_output import finite, point_fields
from aiohops.cli.screen import Screen
from aiohops.cli.study_layout import counted
from aiohops.cli.study_table import save_table, table_text
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation


def perform(arguments: Namespace) -> int:
    if not is_history(journal := find_journal(arguments.file)) and journal.stat().st_size:
        raise ValueError(f"{journal} is neither a study file nor a journal")
    to_screen = arguments.csv == Path("-")
    if to_screen and arguments.json:
        raise ValueError("--csv needs a file, since --json takes standard output")
    state, screen = StudyState(journal, lean=not arguments.csv), Screen()
    if changed := state.changes_in(arguments.file):
        tell("warning", changed)
    if to_screen:
        sys.stdout.write(table_text(state.summary))
        return 0
    if arguments.csv:
        save_table(state.summary, arguments.csv)
    if arguments.json:
        screen.write(json.dumps(_fields(state), allow_nan=False))
    else:
        screen.write(*_lines(state), *[f"\nWrote {arguments.csv}"] * bool(arguments.csv))
    return report(screen.fault) if screen.fault else 0


def _condition(state: StudyState) -> str:
    run = state.run
    if state.running:
        return "is running."
    if run.status is None:
        if not run.settings:
            return "is a saved history."
        if state.running is None:
            return "is running or was killed: this file system does not tell which."
        return "is not running: it was killed. The same command carries it on."
    if run.conclusion is not None:
        return f"has finished. {run.message}"
    if state.contents.all_failed:
        return "is not running. Mend what fails, and the same command begins the study again."
    cause = run.message.removeprefix("EvaluationError: ").rstrip(".")
    return f"is not running. {cause[:1].upper()}{cause[1:]}. The same command carries it on."


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))


def _stderr(state: StudyState) -> Vector | None:
    covariance = state.run.conclusion.covariance if state.run.conclusion else None
    return None if covariance is None else np.sqrt(covariance.diagonal())


def _lines(state: StudyState) -> Iterator[str]:
    history, summary, conclusion = state.contents.history, state.summary, state.run.conclusion
    yield f"{state.journal} {_condition(state)}{state.warning}"
    budget = state.run.settings.get("max_evals")
    parts = [counted(len(history), "evaluation") + (f" of at most {budget:,}" if budget else "")]
    parts += [f"{len(history._failures):,} failed"] * bool(history._failures)
    if state.running:
        parts.append(f"{len(state.contents.open_trials)} under way")
    yield f"{', '.join(parts)}, in {_duration(state.elapsed)}."
    if state.best is not None:
        typical = statistics.median(point.finished - point.started for point in history[-1000:])
        ago = counted(state.since_improvement, "evaluation")
        news = f"improvement was {ago} ago" if state.since_improvement else "one was an improvement"
        yield f"One takes about {_duration(typical)}. The last {news}."
    if state.running is not False:
        silence = max(0.0, time.time() - state.journal.stat().st_mtime)
        yield f"The journal was last written {_duration(silence)} ago."
    yield ""
    if state.best is None:
        yield "No evaluation has succeeded yet."
    else:
        estimate = conclusion.estimate if conclusion else None
        yield from study_layout.best_point(summary, state.best, _stderr(state), estimate)
        if state.run.settings.get("noisy") and not estimate:
            yield "The noise flatters this best single value. The run ends with an estimate."
    yield from study_layout.alternatives(summary, "Pareto front", state.pareto)
    yield from study_layout.alternatives(
        summary, "Local optima", state.optima if conclusion else []
    )
    yield from study_layout.failures(summary)


def _fields(state: StudyState) -> dict[str, Any]:
    """Those of a run's `--json`, and what else the lines say."""
    run, summary, best = state.run, state.summary, state.best
    ended = None if state.running else run.status
    message = f"The study {_condition(state)}" if ended is None else run.message

    def point(each: Evaluation | None) -> dict[str, Any]:
        return point_fields(each) | study_layout.named_fields(summary, each)

    fields = point(best)
    if run.conclusion and run.conclusion.estimate:
        fields["fun"], fields["fun_stderr"] = finite(run.conclusion.estimate)
    if (stderr := _stderr(state)) is not None:
        fields["stderr"] = dict(zip(summary.names, finite(stderr), strict=True))
    return fields | {
        "running": state.running,
        "success": bool(ended and ended.is_success and state.pareto),
        "status": ended and ended.name,
        "message": message + state.warning,
        "nfev": len(summary.history),
        "max_evals": run.settings.get("max_evals"),
        "under_way": sorted(state.contents.open_trials) if state.running else [],
        "elapsed": state.elapsed,
        "constraints": [
            each._asdict() | {"value": finite(each.value), "limit": finite(each.limit)}
            for each in (summary.limits(best) if best else ())
        ],
        "failures": [
            {
                "count": count,
                "outcome": outcome,
                "message": message,
                "folder": folder and str(folder),
            }
            for count, outcome, message, folder in summary.failures()
        ],
        "pareto": [*map(point, state.pareto)],
        "optima": [*map(point, state.optima)],
    }
