"""A history as the arrays that the panels share."""

import re
from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray

from aiohops.engine.history import History
from aiohops.plots.captions import Captions
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.front import Front
from aiohops.problem.naming import Label
from aiohops.problem.values import named_breaches

# Red and grey are left out: they stand for failed and infeasible points.
_PALETTE = colormaps["tab10"]([0, 1, 2, 4, 9, 8, 6, 5])[:, :3]
# More dots than this only make the panel slower, and a vector file larger.
_MOST_DOTS = 4000
# Beyond this, matplotlib's own arithmetic on the limits of an axis overflows.
_LARGEST = 1e100
_LONGEST_NAME = 28
# Half of the values in a hundredth of an axis: about the height of one dot.
_CROWDING = 100


class PlotData:
    """Each array has an entry per evaluation. Values are NaN where it did not succeed."""

    def __init__(self, history: History, captions: Captions) -> None:
        table = history._table(captions.excluded)
        self.number = np.arange(1, len(history) + 1)
        self.ok: Mask = table["outcome"] == "ok"
        self.failed: Mask = ~self.ok & (table["outcome"] != "cancelled")
        self.feasible: Mask = table["feasible"]
        self.improvement: Mask = table["improvement"]
        self.best = max(np.flatnonzero(self.improvement).tolist(), default=None)
        self.maximize = history._problem.maximize

        self.x = history._points().clip(-_LARGEST, _LARGEST)
        self.labels = history._labels or [Label(f"x[{k}]") for k in range(self.x.shape[1])]
        self.fixed: Mask = np.isin([label.name for label in self.labels], captions.fixed)
        self.objectives = np.where(self.ok[:, None], _gathered(table, "fun"), np.nan)
        self.constrained = any(values.ineq or values.eq for values in history._values)
        self.broken = _broken(history)
        """For each constraint that has a name, how many evaluations broke it."""
        self.residuals = None if self.best is None else history[self.best].residuals
        self.violation: Vector = np.minimum(table["violation"], _LARGEST)
        self.count = self.objectives.shape[1]
        self.fits = captions.fits
        self.is_named = 0 < len(captions.objectives) == self.count
        self.names = [f"objective {number + 1}" for number in range(self.count)]
        if self.is_named:
            self.names = [*map(shortened, captions.objectives)]
            self.objectives *= np.array(captions.signs or 1)
        self.level: Vector = self.objectives[:, 0] if self.count else self.violation
        """What stands for a point's merit: the first objective, or else the violation."""
        self.level_name = "violation" if self.constrained and not self.count else "objective"
        self.axis_name = self.names[0] if self.is_named or self.count > 1 else self.level_name
        if self.count == 1 and self.best is not None:
            self._subtract_best(float(self.level[self.best]))
        self.front = _front(history, self.improvement & self.feasible) if self.count > 1 else []

        self.worker: NDArray[np.int64] = table["worker"]
        self.started: Vector = table["started"]
        self.finished: Vector = table["finished"]
        self.citizens, self.citizen = _grouped(table["citizen"])
        self.palette: Matrix = _PALETTE[: len(self.citizens)]
        self.colour: Matrix = self.palette[self.citizen]

    def _subtract_best(self, best: float) -> None:
        """Where a run crowds around a value other than zero, only the gap shows its progress."""
        gaps = self.level[~np.isnan(self.level)] - best
        if crowded(gaps) and abs(best) > np.median(np.abs(gaps)):
            self.level = self.level - best
            self.axis_name = f"{self.axis_name} {'+' if best < 0 else '-'} {abs(best):.6g}"

    def thinned(self, which: Mask) -> NDArray[np.intp]:
        """The rows of `which`, or an even sample of them that keeps the last."""
        rows = np.flatnonzero(which)
        return rows[:: -(len(rows) // _MOST_DOTS + 1)][::-1]


def crowded(values: Vector) -> bool:
    """Whether a linear axis would squeeze most of the values into a line at zero."""
    return bool(np.median(np.abs(values)) * _CROWDING < np.abs(values).max())


def _gathered(table: dict[str, NDArray[Any]], name: str) -> Matrix:
    columns = [column for key, column in table.items() if re.fullmatch(rf"{name}(\[\d+\])?", key)]
    return np.array(columns).clip(-_LARGEST, _LARGEST).reshape(-1, len(table["tag"])).T


def _broken(history: History) -> Counter[str]:
    problem, counts = history._problem, Counter[str]()
    learnt = problem.tolerances.limits if problem.tolerances else ()
    for values in history._values:
        if (breaches := named_breaches(values)) and not values.flaw:
            # Each inequality has a tolerance, with a name or without, and then each equality.
            limits = [*learnt[: len(values.ineq_names)], *learnt[len(values.ineq) :]]
            limits = limits or [problem.feasibility_tol] * len(breaches)
            for (name, breach), limit in zip(breaches, limits, strict=False):
                counts[name] += breach > limit
    return counts


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _front(history: History, candidates: Mask) -> list[int]:
    front, rows = Front(), {history[row]: row for row in np.flatnonzero(candidates).tolist()}
    for point in rows:
        front.add(point)
    return [rows[point] for point in front.points]


def _grouped(citizens: NDArray[Any]) -> tuple[list[str], NDArray[np.intp]]:
    """Names for the busiest citizens, and for each evaluation the index of one."""
    names = [name for name, _ in Counter(citizens).most_common()]
    index = {name: min(place, len(_PALETTE) - 1) for place, name in enumerate(names)}
    if len(names) > len(_PALETTE):
        names[len(_PALETTE) - 1 :] = [f"{len(names) - len(_PALETTE) + 1} others"]
    # The end of "Auto/MultiStart/GSS" says most.
    short = [name if len(name) <= _LONGEST_NAME else "…" + name[-_LONGEST_NAME:] for name in names]
    return short, np.array([index[name] for name in citizens])
