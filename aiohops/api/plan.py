"""A run, fully described."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aiohops.api.journal.guard import JournalGuard
from aiohops.engine.cache import Stored
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.observer import Callback
from aiohops.engine.port import Citizen
from aiohops.engine.stopping import Goal, Rules
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values


@dataclass(frozen=True, kw_only=True)
class Plan:
    problem: Problem
    """In search coordinates."""
    coordinates: Coordinates = field(default_factory=Coordinates)
    evaluator: Evaluator
    citizens: Mapping[str, Citizen]
    workers: int | None = None
    rules: Rules = field(default_factory=Rules)
    goal: Goal = field(default_factory=Goal)
    start_values: Values | None = None
    """The values at the start, if they are known."""
    known: Stored | None = None
    """Evaluations from elsewhere, in the user's units."""
    cache_input: Path | None = None
    cache_output: Path | None = None
    cache_precision: int = 16
    """Decimals in the cache file. With 16, every number reads back exactly."""
    journal: Path | None = None
    journal_notes: object = None
    """Kept among each run's settings, as JSON. If they change, a finished study runs again."""
    journal_guard: JournalGuard = field(default_factory=JournalGuard)
    trials_outlive_run: bool = False
    """Whether those that an earlier run left open are still being worked on, as in ask and tell."""
    callback: Callback | None = None

    def __post_init__(self) -> None:
        limits = self.rules.max_evals, self.rules.max_time, self.rules.patience
        if self.problem.multimodal and limits == (None, None, None):
            complaint = "searches until a limit is reached, so give max_evals, max_time or patience"
            raise OptionError("multimodal", complaint)
        caches = map(os.path.realpath, filter(None, (self.cache_input, self.cache_output)))
        if self.journal is not None and os.path.realpath(self.journal) in caches:
            raise OptionError("journal", "and the cache have different formats, so name two files")
        for citizen in self.citizens.values():
            citizen.check(self.problem)


def named(citizens: Sequence[Citizen]) -> dict[str, Citizen]:
    """Name citizens after their classes, with numbers where a class has several."""
    kinds = [type(citizen).__name__ for citizen in citizens]
    totals = Counter(kinds)
    return {
        f"{kind} {kinds[: index + 1].count(kind)}" if totals[kind] > 1 else kind: citizens[index]
        for index, kind in enumerate(kinds)
    }
