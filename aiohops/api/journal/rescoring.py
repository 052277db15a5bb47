"""Judges a study file's recorded outputs by goals and limits that have changed since.

Otherwise a point that met the old limits could be called a success under the new ones.
"""

from typing import Any

from aiohops.engine.history import History
from aiohops.evaluators.simulation.scoring import Role, Scoring, recorded_outputs
from aiohops.problem.values import Values, altered


def judged_outputs(notes: Any) -> list[Role]:
    """Those with a goal or limits, from the notes that a study file puts in its journal."""
    outputs = notes["outputs"] if notes else ()
    roles = (Role(each["name"], each["goal"], each["limits"], None, None) for each in outputs)
    return [role for role in roles if role.goal or role.limits]


def fitted_outputs(notes: Any) -> list[tuple[str, int]]:
    """Each with the number of its measurements."""
    fits = (each for each in notes["outputs"] if "measured" in each)
    return [(each["name"], len(each["measured"]["values"])) for each in fits]


def unrecorded(history: History, roles: list[Role]) -> list[str]:
    """The outputs that cannot be judged, since some success has no value for them."""
    sound = (each for row, each in enumerate(history._values) if row not in history._failures)
    recorded = [*map(recorded_outputs, sound)]
    return [role.name for role in roles if any(role.name not in each for each in recorded)]


def rescore(history: History, roles: list[Role], is_fit: bool) -> None:
    """A fit keeps its residuals and their sum of squares."""
    scoring = Scoring(roles)

    def rescored(old: Values) -> Values:
        new = scoring.values(recorded_outputs(old), None)
        f, residuals = (old.f, old.residuals) if is_fit else (new.f, None)
        return altered(new, f=f, residuals=residuals, info=old.info)

    history._revise(rescored)
