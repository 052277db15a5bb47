"""What a run was asked, and whether today's run asks the same."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aiohops.api.journal.reader import Contents, JournalRun
from aiohops.api.plan import Plan
from aiohops.engine.history import user_kinds
from aiohops.engine.port import Citizen
from aiohops.engine.stopping import Status
from aiohops.formats.history import JOURNAL, Header
from aiohops.problem.info import as_json
from aiohops.problem.options import changed
from aiohops.problem.problem import bare_problem

Settings: TypeAlias = dict[str, Any]

SEARCH = ("bounds", "start", "geometry", "noisy", "multimodal", "citizens", "notes")
"""While these stay the same, the steps and checkpoints that a search has reached still hold."""
_ANSWER = (*SEARCH, "feasibility_tol", "seed", "known")
# A limit matters only if it ended the study.
_LIMITS = {Status.MAX_EVALS: "max_evals", Status.STALLED: "patience"}
_KINDS = {"C": "continuous", "I": "whole in the answer", "O": "whole"}


def header_of(plan: Plan) -> Header:
    problem, labels = plan.problem, plan.coordinates.labels
    kinds = user_kinds(problem.kinds, labels)
    return Header(JOURNAL, bare_problem(kinds, problem.maximize, problem.feasibility_tol), labels)


def describe_run(plan: Plan) -> Settings:
    """All that decides where a study ends, as JSON gives it back. Workers and times do not."""
    problem, coordinates, known = plan.problem, plan.coordinates, plan.known
    rules, goal = plan.rules, plan.goal
    region, start = problem.region, coordinates.to_user(problem.start)
    rows = region.matrix, region.row_lower, region.row_upper
    box = region.lower, region.upper, region.scaling, problem.start
    known_values = [(*each.f, *each.ineq, *each.eq) for each in known.values] if known else []
    settings = {
        "bounds": coordinates.bounds(region),
        "start": start,
        "geometry": _digest([*box, *rows, problem.choices, problem.integer]),
        "noisy": problem.noisy,
        "multimodal": problem.multimodal,
        "citizens": {name: _options(citizen) for name, citizen in plan.citizens.items()},
        "tol": problem.tol,
        "feasibility_tol": None if problem.tolerances else problem.feasibility_tol,
        "max_evals": rules.max_evals,
        "patience": rules.patience,
        "target": goal.target,
        "percent_error": goal.percent_error,
        "seed": rules.seed,
        "known": known and _digest([known.points, *known_values]),
        "notes": plan.journal_notes,
    }
    if plan.trials_outlive_run:
        settings["ask_and_tell"] = True
    return dict(as_json(settings, strict=True))


def _digest(arrays: Iterable[ArrayLike]) -> str:
    """Without the last digits, in which the logarithms of two machines may differ."""
    digest = hashlib.sha256()
    for array in arrays:
        numbers = np.asarray(array, dtype=float).ravel().tolist()
        digest.update(f"{' '.join(f'{number:.12g}' for number in numbers)};".encode())
    return digest.hexdigest()[:16]


def _options(citizen: Citizen) -> object:
    """Those that are not at their defaults, so that a release may add more."""
    given = {k: as_json(v, strict=True) for k, v in changed(citizen).items() if k != "display"}
    # A function's address is another in each process.
    return json.loads(re.sub(r" at 0x[0-9a-fA-F]+", "", json.dumps(given)))


def is_finished(run: JournalRun, today: Settings) -> bool:
    """Whether the study's last run has given all that today's asks for."""
    then = run.settings
    if run.conclusion is None or not _agree(then, today, _ANSWER):
        return False
    if run.status is Status.TARGET:
        return _agree(then, today, ("target", "percent_error"))
    limit = _LIMITS.get(run.status) if run.status else None
    raised = limit is not None and _limit(today, limit) > _limit(then, limit)
    return not raised and bool(today["tol"] >= _limit(then, "tol"))


def _limit(settings: Settings, name: str) -> float:
    value = settings.get(name)
    return value if isinstance(value, int | float) else math.inf


def _agree(then: Settings, today: Settings, names: Iterable[str]) -> bool:
    return all(then.get(name) == today[name] for name in names)


def runs_like(runs: Sequence[JournalRun], today: Settings, *names: str) -> Sequence[JournalRun]:
    """The last runs, as far back as they agree with today's on some settings."""
    first = len(runs)
    while first and _agree(runs[first - 1].settings, today, names):
        first -= 1
    return runs[first:]


def differences(contents: Contents, today: Header, settings: Settings) -> Iterator[str]:
    """What makes a journal's evaluations useless to today's run."""
    then = contents.header
    if then.problem.maximize != today.problem.maximize:
        goals = ["maximizes" if each.problem.maximize else "minimizes" for each in (then, today)]
        yield f"it {goals[0]}, but this run {goals[1]} (maximize={today.problem.maximize})"
    yield from variable_differences(contents, today, settings)


def variable_differences(contents: Contents, today: Header, settings: Settings) -> Iterator[str]:
    then = contents.header
    names = [[label.name for label in each.labels] for each in (then, today)]
    if all(names) and set(names[0]) != set(names[1]):
        yield from (f"this run lacks its variable {n!r}" for n in names[0] if n not in names[1])
        yield from (f"it lacks the variable {n!r}" for n in names[1] if n not in names[0])
    elif names[0] != names[1] or then.problem.n != today.problem.n:
        yield f"it has {_variables(then)}, but this run has {_variables(today)}"
    else:
        for index in range(then.problem.n):
            old, new = _kind(then, index), _kind(today, index)
            if old != new and not _is_fixed_or_freed(index, {old, new}, contents, settings):
                name = repr(names[0][index]) if names[0] else index + 1
                yield f"its variable {name} is {old}, but in this run {new}"


def _is_fixed_or_freed(index: int, kinds: set[str], contents: Contents, today: Settings) -> bool:
    """A variable that is fixed at a whole number counts as both whole and continuous."""
    if kinds != {_KINDS["C"], _KINDS["O"]} or not (contents.any_success and contents.runs):
        return False
    was_whole = contents.header.problem.kinds[index] == "O"
    bounds = (today if was_whole else contents.runs[0].settings)["bounds"]
    low, high = bounds[index]
    return low == high and not (np.append(contents.history._points()[:, index], low) % 1).any()


def _variables(header: Header) -> str:
    if header.labels:
        return f"the variables {', '.join(repr(label.name) for label in header.labels)}"
    return f"{header.problem.n} variable{'s' * (header.problem.n > 1)} without names"


def _kind(header: Header, index: int) -> str:
    if header.labels and (options := header.labels[index].options):
        return f"a choice of {list(options)!r}"
    kind = header.problem.kinds[index]
    return _KINDS.get(kind, kind)
