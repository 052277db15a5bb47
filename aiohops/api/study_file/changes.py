"""What has changed in a study file since its journal's runs, going by digests in their notes."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aiohops.api.journal.reader import Contents
from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.retention import folder_tag
from aiohops.evaluators.simulation.scoring import RELATIONS
from aiohops.formats.outputs.table_layout import normal_unit
from aiohops.problem.evaluation import Evaluation

SIMULATION, JUDGING = "digests", "judging"
"""Keys of the notes: for what decides the outputs, and for what is then made of them."""
_MOST_NAMED = 5
_PLURALS = ("the delimiters", "the measurements", "the units")


def digests(study: StudyFile) -> dict[str, dict[str, str]]:
    """Each under the words that a message uses for it."""
    return {SIMULATION: dict(_of_simulation(study)), JUDGING: dict(_of_judging(study))}


def _of_simulation(study: StudyFile) -> Iterator[tuple[str, str]]:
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
        fit = study.outputs.fits.get(name)
        keys = asdict(written) | dict.fromkeys(["goal", *RELATIONS]) | {"fit": fit and fit.along}
        reading = sorted((key, value) for key, value in keys.items() if value is not None)
        yield f"the output {name!r}", _digest(reading)
        # The earlier outputs were checked against these units, and are not converted.
        if fit and any(units := [normal_unit(fit.units.get(k, "")) for k in ("column", "along")]):
            yield f"the units of {name!r} in {fit.file}", _digest(units)


def _of_judging(study: StudyFile) -> Iterator[tuple[str, str]]:
    for role in study.scoring.roles:
        if role.goal:
            yield f"the goal of {role.name!r}", role.goal
        for relation, limit in role.limits.items():
            yield f"the limit {relation} of {role.name!r}", _digest(float(limit))
    # The objectives and residuals are stored by position.
    placed = [role.name for role in study.scoring.roles if role.goal or role.measured]
    yield "the order of the outputs", _digest(placed) if len(placed) > 1 else ""
    for name, fit in study.outputs.fits.items():
        numbers = [each.tolist() for each in fit.measured if each is not None]
        yield f"the measurements of {name!r} in {fit.file}", _digest(numbers)


def _digest(thing: object) -> str:
    return hashlib.sha256(ascii(thing).encode()).hexdigest()[:16]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def is_of_study_file(notes: Any) -> bool:
    return isinstance(notes, dict) and SIMULATION in notes


def changes(earlier: Any, notes: Any, kinds: tuple[str, ...] = (SIMULATION, JUDGING)) -> str:
    """Between the notes of two runs. Empty if there are none."""
    if not is_of_study_file(earlier):
        return "no study file made it"
    found = [
        _change(name, name in then, name in today)
        for then, today in ((earlier.get(kind, {}), notes[kind]) for kind in kinds)
        for name in then | today
        if then.get(name) != today.get(name)
    ]
    more = [f"there are {len(found) - _MOST_NAMED} more changes"] * (len(found) > _MOST_NAMED)
    return "; ".join(found[:_MOST_NAMED] + more)


def _change(name: str, was_there: bool, is_there: bool) -> str:
    be, have = ("are", "have") if name.startswith(_PLURALS) else ("is", "has")
    if was_there and is_there:
        return f"{name} {have} changed"
    return f"{name} {be} {'new' if is_there else 'gone'}"


class Outdated:
    """The evaluations that `--force` has kept, although the simulation has changed since."""

    def __init__(self, contents: Contents, notes: Any) -> None:
        self._causes: dict[int, str] = {}
        ends = [run.first_row for run in contents.runs[1:]] + [len(contents.history)]
        for run, end in zip(contents.runs, ends, strict=False):
            earlier = run.settings.get("notes")
            if is_of_study_file(notes) and (cause := changes(earlier, notes, (SIMULATION,))):
                self._causes |= {p.tag: cause for p in contents.history[run.first_row : end]}

    def warning(self, best: Evaluation | None) -> str:
        """A sentence to follow the message of a result, if its best point is one of them."""
        if best is None or not (cause := self._causes.get(folder_tag(best) or best.tag)):
            return ""
        return (
            f" But the best point was simulated before a change: {cause}."
            " If that alters the outputs, it is no answer, and the study needs --fresh."
        )
