"""Chooses the panels that a run has something to show in, and lays them out."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from aiohops.plots import marks, panels
from aiohops.plots.data import PlotData

_MOST_VARIABLES, _MOST_FITS = 24, 12
_COLUMNS = 6
# In inches.
_WIDTH, _PANEL, _VARIABLE, _MARGINS = 12.0, 3.1, 1.9, 0.8


def compose(figure: Figure, run: PlotData, title: str) -> None:
    chosen: list[tuple[Callable[[Axes, PlotData], None], bool]] = [
        *((partial(panels.fit, curve=curve), True) for curve in run.fits[:_MOST_FITS]),
        (panels.convergence, True),
        (panels.front, run.count > 1),
        (panels.residuals, run.residuals is not None),
        (panels.violation, run.constrained and run.count > 0),
        (panels.broken, bool(run.broken)),
        (panels.credit, any(run.citizens)),
        (panels.workers, bool(run.worker.max() >= 0 and run.finished.max() > 0)),
    ]
    views = [view for view, wanted in chosen if wanted]
    variables = _variables_to_show(run)
    rows = math.ceil(len(views) / 2), math.ceil(len(variables) / _COLUMNS)
    heights = [_PANEL * rows[0], _VARIABLE * rows[1] + 0.4]
    figure.set_size_inches(_WIDTH, sum(heights) + _MARGINS)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)

    upper = figure.add_subfigure(grid[0])
    cells = upper.add_gridspec(rows[0], 2)
    for place, view in enumerate(views):
        alone = place == len(views) - 1 and place % 2 == 0
        view(_styled(upper.add_subplot(cells[-1, :] if alone else cells[place])), run)
    _draw_variables(figure.add_subfigure(grid[1]), run, variables, rows[1])

    figure.suptitle(f"{title}\n{_summary(run)}".strip(), fontweight="bold", parse_math=False)
    kinds = {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}
    if key := marks.key(kinds):
        figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5)
    axes.grid(color="#ececec", lw=0.7)
    axes.set_axisbelow(True)
    return axes


def _summary(run: PlotData) -> str:
    parts = [f"{len(run.ok):,} evaluation{'s' * (len(run.ok) > 1)}"]
    if run.failed.any():
        parts.append(f"{run.failed.sum():,} failed")
    if not run.feasible.any():
        parts.append("none feasible" if run.ok.any() else "none succeeded")
    elif run.count == 1 and run.best is not None:
        best = run.objectives[run.best, 0]
        name = run.names[0] if run.is_named else "value"
        parts.append(f"{'highest' if run.maximize else 'lowest'} {name} {best:.7g}")
    return ", ".join(parts)


def _variables_to_show(run: PlotData) -> list[int]:
    """All the variables, or of many those whose values go most closely with the level's rank."""
    free, rows = _free_variables(run), run.thinned(~np.isnan(run.level))
    if len(free) <= _MOST_VARIABLES or len(rows) < 2:
        return free[:_MOST_VARIABLES]
    x, logarithmic = run.x[rows], [label.log for label in run.labels]
    x[:, logarithmic] = np.log(x[:, logarithmic])
    x -= x.mean(axis=0)
    ranks = run.level[rows].argsort().argsort()
    closeness = np.abs((ranks - ranks.mean()) @ x) / (np.linalg.norm(x, axis=0) + 1e-300)
    return sorted(sorted(free, key=lambda each: -closeness[each])[:_MOST_VARIABLES])


def _free_variables(run: PlotData) -> list[int]:
    return np.flatnonzero(~run.fixed).tolist() or list(range(run.x.shape[1]))


def _draw_variables(part: SubFigure, run: PlotData, variables: list[int], rows: int) -> None:
    n, columns = len(_free_variables(run)), math.ceil(len(variables) / rows)
    against = run.names[0] if run.is_named else f"the {run.level_name}"
    title = f"Each variable against {against}"
    if n > _MOST_VARIABLES:
        title = f"The {len(variables)} of {n:,} variables most tied to {against}"
    part.suptitle(title, parse_math=False)
    for place, index in enumerate(variables):
        axes = _styled(part.add_subplot(rows, columns, place + 1))
        marks.scale(axes, run, run.level)
        panels.variable(axes, run, index)
        if place % columns:
            axes.tick_params(labelleft=False)
            axes.yaxis.get_offset_text().set_visible(False)
        else:
            axes.set_ylabel(run.axis_name, fontsize=9, parse_math=False)
