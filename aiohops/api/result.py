"""What a run returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aiohops.api.history_file import save_history
from aiohops.engine.history import History
from aiohops.engine.stopping import Status
from aiohops.plots import draw
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import Params

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of more values than this, a result shows only the first and last few.
_MOST_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run, and how it was found."""

    x: Vector
    """The best point. If no evaluation succeeded, the start."""
    params: Params | None = None
    """The same point by name, if the variables have names."""
    fun: Any
    """Its objective: a float, an array if there are several, NaN if there is none."""
    fun_stderr: float | None = None
    """In a noisy run `fun` is an estimate, and this is its standard error."""
    ineq: Vector
    eq: Vector
    residuals: Vector | None = None
    """Those of a data fit at `x`. A cache file holds none."""
    covariance: Matrix | None = None
    """Of a data fit's `x`. NaN where the data, or the evaluations that were left, do not tell."""
    violation: float
    success: bool
    """Whether the run came to its natural end, at a feasible point."""
    status: Status
    message: str
    nfev: int
    """Evaluations started in this run, whatever became of them.

    With a journal, those of the whole study. Cancelled ones then stay open, and are not counted.
    """
    history: History
    best: Evaluation | None
    """The evaluation that `x` comes from."""
    pareto: list[Evaluation]
    """The feasible points that no other beats in every objective, by the first objective."""
    optima: list[Evaluation]
    """The distinct local optima that a multimodal search or a multi-start found, best first."""
    cache_hits: int
    pending_hits: int
    """Trials that shared an evaluation which was already under way."""
    elapsed: float

    @property
    def stderr(self) -> Vector | None:
        """The standard error of each variable in a data fit."""
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())

    def plot(self, path: str | os.PathLike[str] | None = None, title: str = "") -> "Figure":
        """Draw the history. With a path the picture is saved there; without, pyplot can show it."""
        return draw(self.history, path, title)

    def save_history(self, path: str | os.PathLike[str]) -> None:
        """Write the history as JSON Lines, for `load_history` and `aiohops plot`.

        Raises:
            ValueError: The path is that of a journal.
        """
        save_history(self.history, path)

    def __repr__(self) -> str:
        shown = ["message", "success", "status", "fun", "params" if self.params else "x", "nfev"]
        shown += ["violation"] * bool(self.ineq.size or self.eq.size)
        lines = {name: getattr(self, name) for name in shown} | {"status": self.status.name}
        if self.fun_stderr is not None:
            lines["fun"] = f"{self.fun} +- {self.fun_stderr:.2g}"
        if self.params:
            lines["params"] = _listed(self.params, self.stderr)
        elif self.stderr is not None:
            lines["stderr"] = self.stderr
        if self.best is not None:
            values = self.best.values
            for kind, names in ("ineq", values.ineq_names), ("eq", values.eq_names):
                if names:
                    lines[kind] = _listed(dict(zip(names, getattr(values, kind), strict=False)))
        for name, points in ("pareto", self.pareto), ("optima", self.optima):
            if len(points) > 1:
                lines[name] = f"{len(points)} points"
        with np.printoptions(threshold=_MOST_SHOWN):
            texts = [f"{name:>9}: {value}" for name, value in lines.items()]
        return "\n".join(text.replace("\n", "\n" + " " * 11) for text in texts)


def _listed(named: Mapping[str, object], errors: Vector | None = None) -> str:
    lines = [f"{name} = {value!r}" for name, value in named.items()]
    for row, error in enumerate(() if errors is None else errors):
        lines[row] += "" if math.isnan(error) else f" +- {error:.2g}"
    return "\n".join(lines if len(lines) <= _MOST_SHOWN else [*lines[:3], "...", *lines[-3:]])
