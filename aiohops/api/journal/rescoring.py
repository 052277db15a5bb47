"""Judges a study file's recorded outputs by goals, limits and measurements that have changed.

Otherwise a point that suited the old ones could be called a success under the new ones.
"""

from typing import Any

import numpy as np

from aiohops.engine.history import History
from aiohops.evaluators.simulation.fits import Measured
from aiohops.evaluators.simulation.scoring import Role, Scoring, recorded_outputs
from aiohops.problem.arrays import Vector
from aiohops.problem.values import Values, altered


def judged_outputs(notes: Any) -> list[Role]:
    """Those with a goal or limits, from the notes that a study file puts in its journal."""
    outputs = notes["outputs"] if notes else ()
    roles = (Role(each["name"], each["goal"], each["limits"], None, None) for each in outputs)
    return [role for role in roles if role.goal or role.limits]


def fitted_outputs(notes: Any) -> dict[str, Measured]:
    def arrays(note: dict[str, Any]) -> Any:
        return {key: each and np.array(each, float) for key, each in note.items()}

    fits = (each for each in (notes["outputs"] if notes else ()) if "measured" in each)
    return {each["name"]: Measured(**arrays(each["measured"])) for each in fits}


def simulated_values(fits: dict[str, Measured], residuals: Vector) -> dict[str, Vector]:
    """Of each fitted output, at its measurements."""
    parts = np.split(residuals, np.cumsum([len(each.values) for each in fits.values()])[:-1])
    return {name: fits[name].simulated(part) for name, part in zip(fits, parts, strict=True)}


def measured_at(notes: Any) -> list[object]:
    """While this stays the same, the residuals tell what was simulated at each measurement."""
    fits = fitted_outputs(notes).items()
    return [(name, len(fit.values), np.asarray(fit.abscissae).tolist()) for name, fit in fits]


def measurements(notes: Any) -> list[object]:
    return [each["measured"] for each in notes["outputs"] if "measured" in each]


def lacks_residuals(history: History) -> bool:
    rows = enumerate(history._values)
    return any(each.residuals is None for row, each in rows if row not in history._failures)


def unrecorded(history: History, roles: list[Role]) -> list[str]:
    """The outputs that cannot be judged, since some success has no value for them."""
    sound = (each for row, each in enumerate(history._values) if row not in history._failures)
    recorded = [*map(recorded_outputs, sound)]
    return [role.name for role in roles if any(role.name not in each for each in recorded)]


def rescore(history: History, earlier: Any, notes: Any) -> None:
    scoring = Scoring(judged_outputs(notes))
    then, today = fitted_outputs(earlier), fitted_outputs(notes)
    is_remeasured = measurements(earlier) != measurements(notes)

    def rescored(old: Values) -> Values:
        new = scoring.values(recorded_outputs(old), None)
        fit = old if today else new
        if is_remeasured and old.residuals is not None:
            simulated = simulated_values(then, old.residuals)
            fit = Values(
                residuals=np.concatenate([today[n].residuals(simulated[n]) for n in today])
            )
        return altered(new, f=fit.f, residuals=fit.residuals, info=old.info)

    history._revise(rescored)
