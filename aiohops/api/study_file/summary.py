"""A study's points, limits and failures by name. A journal of `solve` has no notes, and will do."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aiohops.api.journal.rescoring import fitted_outputs, simulated_values
from aiohops.api.study_file.retention import folder_tag
from aiohops.engine.history import History
from aiohops.evaluators.simulation.fits import Measured, read_curve
from aiohops.evaluators.simulation.outputs import open_result
from aiohops.evaluators.simulation.scoring import RELATIONS, goal_signs, recorded_outputs, to_spare
from aiohops.formats.text import FormatError
from aiohops.plots.captions import Captions, FittedCurve
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation

# A limit binds if what is to spare is below this share of it, and of the most that was ever seen.
_BINDING = 1e-3
# A search steps onto a bound exactly, but for rounding.
_AT_BOUND = 1e-9
_NUMBER = re.compile(r"(?<![\w.])(?<!status )(?<!signal )[-+]?\d[\d.]*(?:[ed][-+]?\d+)?", re.I)


class Limit(NamedTuple):
    """One side of a constraint, or a bound, at some point."""

    name: str
    kind: str
    """One of "output", "linear", "bound" and, for a function's, "constraint"."""
    relation: str
    limit: float
    value: float
    state: str
    """One of "broken", "binds" and "slack"."""


class FailureGroup(NamedTuple):
    times: int
    outcome: str
    message: str
    """Of one of them: the one whose folder is given, if any is left."""
    folder: Path | None


class Summary:
    """`bounds` has a row for each variable, in the user's units."""

    def __init__(
        self, history: History, notes: dict[str, Any] | None, journal: Path, bounds: Matrix
    ) -> None:
        self.history, self._bounds = history, bounds
        self.roles: dict[str, Any] = {
            each["name"]: each for each in (notes or {}).get("outputs", ())
        }
        self._linear = (notes or {}).get("linear", ())
        self._folders = Path(os.path.normpath(journal.parent / notes["folders"])) if notes else None
        self._fits = fitted_outputs(notes)
        self._measurements = sum(len(each.values) for each in self._fits.values())
        self.names = [label.name for label in history._labels]
        self.names = self.names or [f"x[{index}]" for index in range(history._problem.n)]

    def params(self, point: Evaluation) -> dict[str, Any]:
        return point.params or dict(zip(self.names, point.x.tolist(), strict=True))

    def outputs(self, point: Evaluation) -> dict[str, Any]:
        """A fitted column is given at its measurements."""
        found = {name: values.tolist() for name, _, values in self._fitted(point)}
        found |= recorded_outputs(point.values)
        return {name: found[name] for name in self.roles if name in found}

    def misfit(self, name: str, value: Any) -> float:
        """The root mean square, in the output's units."""
        return float(np.sqrt(np.mean((np.array(value) - self._fits[name].values) ** 2)))

    def folder(self, point: Evaluation) -> Path | None:
        """None if it has not been kept."""
        if self._folders is None or (tag := folder_tag(point)) is None:
            return None
        return folder if (folder := self._folders / str(tag)).is_dir() else None

    def is_allowed(self, point: Evaluation) -> bool:
        """By the bounds and the linear constraints, which may have changed since."""
        inside = ((self._bounds[:, 0] <= point.x) & (point.x <= self._bounds[:, 1])).all()
        return bool(inside) and all(each.state != "broken" for each in self._sums(point))

    def excluded(self) -> set[int]:
        """The rows of the history that are not allowed."""
        return {row for row, point in enumerate(self.history) if not self.is_allowed(point)}

    def limits(self, point: Evaluation) -> list[Limit]:
        """All constraints, and the bounds that the point is at."""
        own = self._of_outputs(point) if self.roles else self._of_function(point)
        return [*own, *self._sums(point), *self._at_bounds(point)]

    def failures(self) -> list[FailureGroup]:
        """Messages that differ only in their numbers have one cause. The commonest comes first."""
        groups: defaultdict[object, list[int]] = defaultdict(list)
        for row, (outcome, message) in self.history._failures.items():
            groups[outcome, _NUMBER.sub("0", message)].append(row)
        found = []
        for rows in sorted(groups.values(), key=len, reverse=True):
            points = map(self.history.__getitem__, rows)
            point = next(filter(self.folder, points), self.history[rows[0]])
            found.append(
                FailureGroup(len(rows), point.outcome.value, point.message, self.folder(point))
            )
        return found

    def captions(self, best: Evaluation | None) -> Captions:
        goals = {name: role["goal"] for name, role in self.roles.items() if role["goal"]}
        signs = goal_signs([*goals.values()])
        fits = [self._curve(best, *each) for each in self._fitted(best)] if best else []
        objectives = [*goals] or ["sum of squares"] * bool(fits)
        fixed = [*compress(self.names, self._bounds[:, 0] == self._bounds[:, 1])]
        return Captions(objectives, signs, fits, fixed, self.excluded())

    def _fitted(self, point: Evaluation) -> Iterator[tuple[str, Measured, Vector]]:
        """Each fit's simulated values, from the residuals."""
        if point.residuals is not None and len(point.residuals) == self._measurements > 0:
            for name, values in simulated_values(self._fits, point.residuals).items():
                yield name, self._fits[name], values

    def _curve(
        self, best: Evaluation, name: str, measured: Measured, values: Vector
    ) -> FittedCurve:
        """Between the measurements too, if the best point's folder is still there."""
        source, folder = self.roles[name]["curve"], self.folder(best)
        at = np.arange(1.0, len(values) + 1) if measured.abscissae is None else measured.abscissae
        curve = np.sort(at), values[np.argsort(at)]
        if folder is not None and (along := source["along"]) is not None:
            with suppress(OSError, FormatError), open_result(f"{folder}/{source['file']}") as file:
                whole = read_curve(file, along, source["column"], source["decimal"])
                if np.allclose(np.interp(at, *whole), values, atol=1e-6 * abs(values).max()):
                    curve = whole
        along = source["along"] or "measurement"
        axis = along if isinstance(along, str) else f"column {along}"
        sigma = measured.sigma if self.roles[name]["has_sigma"] else None
        return FittedCurve(
            name, axis, at, measured.values, sigma, *curve, self.misfit(name, values)
        )

    def _of_outputs(self, point: Evaluation) -> Iterator[Limit]:
        outputs, is_met = self.outputs(point), self.history._problem.feasible(point)
        sound = [*map(recorded_outputs, self.history._values)]
        for name, role in self.roles.items():
            for relation, limit in role["limits"].items() if name in outputs else ():
                seen = [abs(each[name] - limit) for each in sound if name in each]
                scale = min(abs(limit) or math.inf, max(seen, default=0))
                # A forced run may have moved the limit since the point was judged.
                tolerance = point.violation * (1 + 1e-9) if is_met else 0.0
                state = _state(relation, outputs[name] - limit, scale, tolerance)
                yield Limit(name, "output", relation, limit, outputs[name], state)

    def _of_function(self, point: Evaluation) -> Iterator[Limit]:
        tolerance = point.violation if self.history._problem.feasible(point) else 0.0
        for kind, relation in ("ineq", "at_least"), ("eq", "equals"):
            columns = self.history._constraints(kind)
            for key, value in zip(columns, getattr(point.values, kind), strict=False):
                scale = np.abs(columns[key][np.isfinite(columns[key])]).max(initial=0)
                name = key if isinstance(key, str) else f"{kind}[{key}]"
                state = _state(relation, value, scale, tolerance)
                yield Limit(name, "constraint", relation, 0.0, value, state)

    def _sums(self, point: Evaluation) -> Iterator[Limit]:
        for constraint in self._linear:
            terms, params = constraint["terms"], self.params(point)
            products = [factor * params[name] for name, factor in terms.items()]
            words = (f"{factor:g} {name}".removeprefix("1 ") for name, factor in terms.items())
            name = " + ".join(words).replace("+ -", "- ").replace("- 1 ", "- ")
            for relation in RELATIONS:
                if isinstance(limit := constraint[relation], int | float):
                    size = abs(limit) + sum(map(abs, products))
                    state = _state(relation, sum(products) - limit, size / 10, 1e-9 * size)
                    yield Limit(name, "linear", relation, limit, sum(products), state)

    def _at_bounds(self, point: Evaluation) -> Iterator[Limit]:
        choices = {label.name for label in self.history._labels if label.options}
        rows = zip(self.names, point.x.tolist(), self._bounds.tolist(), strict=True)
        for name, x, (low, high) in rows:
            for relation, bound in ("at_least", low), ("at_most", high):
                if low < high and name not in choices and math.isclose(x, bound, rel_tol=_AT_BOUND):
                    yield Limit(name, "bound", relation, bound, x, "binds")


def _state(relation: str, excess: float, scale: float, tolerance: float) -> str:
    slack = -abs(excess) if relation == "equals" else to_spare(relation, excess)
    return "broken" if slack < -tolerance else "binds" if slack <= _BINDING * scale else "slack"
