"""How evaluations are marked, and an axis of values scaled, in every panel alike."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import SymmetricalLogLocator

from aiohops.plots.data import PlotData, crowded
from aiohops.problem.arrays import Vector

INK, GREY, RED = "#222222", "#a6a6a6", "#d62728"

_STYLES: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "markersize": 3.5, "color": INK, "alpha": 0.5, "mew": 0},
    "infeasible": {"marker": "x", "markersize": 3.5, "color": GREY, "mew": 0.7},
    "off the scale": {"marker": "d", "markersize": 3.5, "color": GREY, "mew": 0},
    "failed": {"marker": "|", "markersize": 7, "color": RED, "mew": 0.8},
    "best": {"marker": "*", "markersize": 13, "color": "gold", "mec": INK, "mew": 0.7},
}
# A logarithmic axis ends this far below its largest value: the square of the rounding error.
_DEEPEST = 1e-32


def mark(axes: Axes, kind: str, x: Any, y: Any, **more: Any) -> None:
    if np.size(x):
        axes.plot(x, y, linestyle="", label=kind, **_STYLES[kind], **more)


def key(kinds: set[str]) -> list[Line2D]:
    """Entries for a legend."""
    return [
        Line2D([], [], linestyle="", label=kind, **style)
        for kind, style in _STYLES.items()
        if kind in kinds
    ]


def scatter(axes: Axes, run: PlotData, x: Any, y: Vector) -> None:
    """Mark every evaluation, on an axis that `scale` has prepared for y."""
    pinned = np.clip(y, *axes.get_ylim())
    known = ~np.isnan(y)
    inside = known & (pinned == y)
    rows = run.thinned(inside & ~run.feasible)
    mark(axes, "infeasible", x[rows], y[rows])
    if len(rows := run.thinned(inside & run.feasible)):
        colours = run.colour[rows]
        axes.scatter(x[rows], y[rows], 12, colours, alpha=0.5, lw=0, zorder=2, label="feasible")
    rows = run.thinned(known & ~inside)
    mark(axes, "off the scale", x[rows], pinned[rows], clip_on=False)
    rows = run.thinned(run.failed)
    mark(axes, "failed", x[rows], np.full(len(rows), 0.97), transform=axes.get_xaxis_transform())
    if run.best is not None and run.count < 2:
        mark(axes, "best", x[run.best], y[run.best], zorder=5, clip_on=False)


def scale(axes: Axes, run: PlotData, y: Vector) -> None:
    """Fit the y axis to the bulk of the values and to all improvements, not to a few wild ones."""
    known = y[~np.isnan(y)]
    if not len(known):
        axes.set(ylim=(0, 1), yticks=[])
        return
    if crowded(known):
        sizes = np.abs(known[known != 0])
        smallest = max(np.quantile(sizes, 0.02), sizes.max() * _DEEPEST)
        linear = 10 ** np.floor(np.log10(smallest))
        decades = np.log10(sizes.max() / linear)
        sides = 1 + (known.min() < -linear and known.max() > linear)
        axes.set_yscale("symlog", linthresh=linear, linscale=max(0.5, sides * decades / 6))
        ticks = SymmetricalLogLocator(linthresh=linear, base=10)
        ticks.set_params(numticks=7)
        axes.yaxis.set_major_locator(ticks)
        axes.minorticks_off()
    forth = axes.yaxis.get_transform()
    heights = forth.transform(known)
    low, high = np.quantile(heights, [0.1, 0.9])
    spread = 2 * (high - low) or np.inf
    kept = ((low - spread <= heights) & (heights <= high + spread)) | run.improvement[~np.isnan(y)]
    low, high = heights[kept].min(), heights[kept].max()
    margin = 0.08 * (max(high - low, 1e-12 * abs(high)) if high > low else abs(high) or 1.0)
    axes.set_ylim(*forth.inverted().transform(np.array([low - margin, high + margin])))
