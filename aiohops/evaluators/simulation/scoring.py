"""What a study makes of its outputs: objectives, constraints and residuals."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from aiohops.evaluators.simulation.fits import Measured
from aiohops.evaluators.simulation.outputs import Readings
from aiohops.formats.inputs.expressions import Expression
from aiohops.formats.text import FormatError
from aiohops.problem.naming import Params
from aiohops.problem.values import Values, altered

RELATIONS = ("at_least", "at_most", "equals")


def to_spare(relation: str, excess: float) -> float:
    """From the value less the limit. An equality keeps its sign."""
    return 0.0 - excess if relation == "at_most" else excess


def goal_signs(goals: Sequence[str | None]) -> list[int]:
    """The first goal sets the direction. An objective of the other direction changes its sign."""
    return [1 if goal == goals[0] else -1 for goal in goals]


class Role(NamedTuple):
    """Of one output. Without a goal, limits or measurements it is only recorded."""

    name: str
    goal: str | None
    limits: dict[str, float]
    """By relation."""
    measured: Measured | None
    expression: Expression | None

    def slacks(self, value: float) -> Iterator[tuple[str, str, float]]:
        """For each limit: the constraint's name, the relation, and how much is to spare."""
        for relation, limit in self.limits.items():
            name = self.name if len(self.limits) == 1 else f"{self.name} {relation}"
            yield name, relation, to_spare(relation, value - limit)


class Scoring:
    def __init__(self, roles: Sequence[Role]) -> None:
        self.roles = roles
        self.goals = [role for role in roles if role.goal]
        self.maximize = bool(self.goals) and self.goals[0].goal == "maximize"
        self.signs = goal_signs([role.goal for role in self.goals])
        self.nonlinear = any(role.limits for role in roles)
        formulas = (role.expression for role in roles if role.expression)
        used = dict.fromkeys(name for formula in formulas for name in formula.names)
        self.names = [name for name in used if all(name != role.name for role in roles)]
        """What the formulas use beside outputs."""

    def outputs(self, params: Params, readings: Readings) -> dict[str, Any]:
        """Raises `FormatError` if a formula has no value."""
        outputs: dict[str, Any] = {}
        for name, _, _, _, expression in self.roles:
            try:
                value = readings[name] if expression is None else expression(params | outputs)
                if isinstance(value, str):
                    raise FormatError(f"it is the text {value!r}, not a number")
                outputs[name] = value if expression is None else float(value)
            except (FormatError, OverflowError) as error:
                raise FormatError(f"the output {name!r} cannot be computed: {error}") from None
        return outputs

    def values(self, outputs: dict[str, Any], folder: str | None) -> Values:
        """A fitted column is not in `info`: the residuals say the same."""
        constraints: dict[str, dict[str, float]] = {"ineq": {}, "eq": {}}
        residuals, recorded = [], {}
        for role in self.roles:
            value = outputs[role.name]
            for name, relation, slack in role.slacks(value):
                constraints["eq" if relation == "equals" else "ineq"][name] = slack
            if role.measured is not None:
                residuals.append(role.measured.residuals(value))
            if not isinstance(value, np.ndarray):
                recorded[role.name] = value
            elif role.measured is None:
                recorded[role.name] = value.tolist()
        goals = zip(self.signs, self.goals, strict=True)
        values = Values(
            tuple(sign * outputs[role.name] for sign, role in goals) or None,
            constraints["ineq"] or None,
            constraints["eq"] or None,
            residuals=np.concatenate(residuals) if residuals else None,
        )
        return altered(values, info={"outputs": recorded, "folder": folder})


def recorded_outputs(values: Values) -> dict[str, Any]:
    """Those that `Scoring.values` has put in `info`. A failure or a known point may have none."""
    return values.info.get("outputs", {}) if isinstance(values.info, dict) else {}
