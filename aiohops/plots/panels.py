"""The panels. Each draws one view of a run on the axes that it is given."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from aiohops.plots.captions import FittedCurve
from aiohops.plots.data import PlotData, shortened
from aiohops.plots.marks import GREY, INK, RED, mark, scale, scatter
from aiohops.problem.arrays import Vector

# About two for each pixel across the page.
_MOMENTS = 3000
_MOST_RULED_WORKERS = 40
_MOST_CONSTRAINTS = 12
# More residuals than this are drawn as a band, from the least to the largest of each group.
_MOST_RESIDUALS = 2000
_MOST_ERROR_BARS, _FITTED = 200, "#1f77b4"
# Half of the measurements in this small a part of a linear axis call for a logarithmic one.
_CROWDED_START = 8
# What fits under the panel of a choice: names, letters in one, and letters in a level row of them.
_MOST_OPTIONS, _LONGEST, _LETTERS_ACROSS = 10, 14, 24


def convergence(axes: Axes, run: PlotData) -> None:
    best = np.where(run.feasible, run.level, np.nan) if run.count else run.level
    _progress(axes, run, run.level, best, np.fmax if run.maximize and run.count else np.fmin)
    axes.set(title="Convergence")
    axes.set_ylabel(run.axis_name, parse_math=False)


def violation(axes: Axes, run: PlotData) -> None:
    _progress(axes, run, run.violation, run.violation, np.fmin)
    axes.set(title="Constraint violation", ylabel="violation")


def broken(axes: Axes, run: PlotData) -> None:
    names, counts = zip(*run.broken.most_common(_MOST_CONSTRAINTS), strict=True)
    axes.bar_label(axes.barh(range(len(names)), counts, 0.6, color=GREY), padding=3, fontsize=8.5)
    axes.set_yticks(range(len(names)), [*map(shortened, names)], parse_math=False)
    axes.tick_params(axis="y", length=0)
    spare = 0.5 + max(0, 4 - len(names)) / 2  # so that a lone bar does not fill the panel
    axes.set(title="How often each constraint was broken", xlabel="evaluations")
    axes.set(xlim=(0, 1.1 * max(*counts, 1)), ylim=(len(names) - 1 + spare, -spare))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5]))
    axes.grid(False, axis="y")


def residuals(axes: Axes, run: PlotData) -> None:
    """In their own order, in which a trend shows what the model lacks."""
    assert run.residuals is not None
    r, count = run.residuals, len(run.residuals)
    axes.axhline(0, color=GREY, lw=1)
    if count <= _MOST_RESIDUALS:
        size = 4 if count <= _MOST_RESIDUALS / 10 else 2
        axes.plot(r, "o", color=INK, ms=size, mew=0, alpha=0.7, gid="residuals")
    else:
        firsts = np.linspace(0, count, _MOST_RESIDUALS // 4, endpoint=False).astype(int)
        least, largest = np.minimum.reduceat(r, firsts), np.maximum.reduceat(r, firsts)
        means = np.add.reduceat(r, firsts) / np.diff(firsts, append=count)
        axes.fill_between(firsts, least, largest, color=GREY, alpha=0.6, lw=0, gid="band")
        axes.plot(firsts, means, color=INK, lw=1, gid="residuals")
    axes.set(title=f"Residuals at the best point, RMS {math.sqrt(r @ r / count):.3g}")
    weighted = any(curve.sigma is not None for curve in run.fits)
    axes.set(xlabel="index", ylabel="residual, in sigmas" if weighted else "residual")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5], min_n_ticks=1))


def fit(axes: Axes, run: PlotData, curve: FittedCurve) -> None:
    """The best point's curve over the measurements, and only as far as they reach."""
    at, many = curve.abscissae, len(curve.abscissae) > _MOST_ERROR_BARS
    if at.min() > 0 and np.median(at) * _CROWDED_START < at.max():  # a sweep of frequencies
        axes.set_xscale("log")
    shown = slice(None, None, len(at) // _MOST_RESIDUALS + 1)
    sigma = None if many or curve.sigma is None else curve.sigma
    style: dict[str, Any] = {
        "fmt": "o",
        "color": INK,
        "ecolor": GREY,
        "elinewidth": 1,
        "mew": 0,
        "alpha": 0.7,
    }
    dots = axes.errorbar(at[shown], curve.measured[shown], sigma, ms=2 if many else 4, **style)
    ends = at.min(), at.max()
    inside, (first, last) = (
        (ends[0] < curve.x) & (curve.x < ends[1]),
        np.interp(ends, curve.x, curve.y),
    )
    x, y = np.r_[ends[0], curve.x[inside], ends[1]], np.r_[first, curve.y[inside], last]
    marker = "_" if ends[0] == ends[1] else ""
    (line,) = axes.plot(x, y, color=_FITTED, lw=1.6, marker=marker, ms=30, zorder=3, gid="fit")
    axes.legend([dots, line], ["measured", "best fit"], frameon=False, fontsize=9)
    name = shortened(curve.name)
    axes.set_title(f"Fit of {name}, RMS misfit {curve.misfit:.3g}", parse_math=False)
    axes.set_xlabel(shortened(curve.along), parse_math=False)
    axes.set_ylabel(name, parse_math=False)


def _progress(axes: Axes, run: PlotData, y: Vector, candidates: Vector, better: np.ufunc) -> None:
    scale(axes, run, y)
    scatter(axes, run, run.number, y)
    so_far = better.accumulate(candidates)
    corners = ~np.isnan(so_far) & (np.diff(so_far, prepend=np.nan) != 0)
    corners[-1] = True
    axes.step(run.number[corners], so_far[corners], where="post", color=INK, lw=1.3, gid="record")
    _count_evaluations(axes, run)


def _count_evaluations(axes: Axes, run: PlotData) -> None:
    margin = 0.5 + 0.02 * len(run.number)
    axes.set(xlabel="evaluations", xlim=(1 - margin, len(run.number) + margin))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5], min_n_ticks=1))


def credit(axes: Axes, run: PlotData) -> None:
    """A row per citizen: a faint tick for each of its evaluations, a dot for each improvement."""
    labels = []
    for place, (name, colour) in enumerate(zip(run.citizens, run.palette, strict=True)):
        own = run.citizen == place
        tried, found = (run.number[run.thinned(rows)] for rows in (own, own & run.improvement))
        axes.plot(tried, np.full(len(tried), place), "|", color=(*(0.7 + 0.3 * colour),), ms=14)
        axes.plot(found, np.full(len(found), place), "o", color=(*colour,), ms=5, mec="w", mew=0.3)
        labels.append(f"{name}\n{np.count_nonzero(own & run.improvement):,} of {own.sum():,}")
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.set(title="Who found each improvement", ylim=(len(labels) - 0.5, -0.5))
    axes.grid(False, axis="y")
    _count_evaluations(axes, run)


def workers(axes: Axes, run: PlotData) -> None:
    """Sampled into an image, which costs the same for a million evaluations as for ten."""
    count, end = int(run.worker.max()) + 1, float(run.finished.max())
    moments = (np.arange(_MOMENTS) + 0.5) * end / _MOMENTS
    colours = np.where(run.ok[:, None], run.colour, to_rgb(GREY))
    colours[run.failed] = to_rgb(RED)
    image = np.ones((count, _MOMENTS, 3))
    for worker in range(count):
        rows = np.flatnonzero(run.worker == worker)
        job = np.searchsorted(run.finished[rows], moments)
        busy = np.append(run.started[rows], np.inf)[job] <= moments
        # Every other job is paler, so that one can be told from the next.
        shade = 0.3 * (job[busy, None] % 2) if len(rows) < _MOMENTS / 8 else 0.0
        image[worker, busy] = colours[rows[job[busy]]] * (1 - shade) + shade
    unit, seconds = ("hours", 3600) if end > 7200 else ("minutes", 60) if end > 300 else ("s", 1)
    extent = (0, end / seconds, count - 0.5, -0.5)
    axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
    if count <= _MOST_RULED_WORKERS:
        axes.hlines(np.arange(count + 1) - 0.5, 0, end / seconds, "white", lw=min(3, 24 / count))
    share = (run.finished - run.started).sum() / (count * end)
    axes.set(title=f"Workers, busy {share:.0%} of the time", xlabel=f"time ({unit})")
    spare = 0.5 + max(0, 4 - count) / 2  # so that a lone worker is a band, not a wall
    axes.set(ylabel="worker", ylim=(count - 1 + spare, -spare))
    axes.set_yticks(range(0, count, count // 9 + 1))
    axes.grid(False)


def front(axes: Axes, run: PlotData) -> None:
    """The first two objectives. A third is shown as colour."""
    first, second = run.objectives.T[:2]
    scale(axes, run, second)
    rows = run.thinned(run.ok & ~run.feasible)
    mark(axes, "infeasible", first[rows], second[rows])
    rows = run.thinned(run.feasible)
    axes.scatter(first[rows], second[rows], 9, GREY, alpha=0.5, lw=0)
    best = run.front
    colours = run.objectives[best, 2] if run.count > 2 else INK
    dots = axes.scatter(first[best], second[best], 16, colours, lw=0, zorder=3, gid="front")
    if run.count > 2 and len(best):
        axes.figure.colorbar(dots, ax=axes).set_label(run.names[2], parse_math=False)
    axes.set(title=f"Pareto front, {len(best):,} points")
    axes.set_xlabel(run.names[0], parse_math=False)
    axes.set_ylabel(run.names[1], parse_math=False)


def variable(axes: Axes, run: PlotData, index: int) -> None:
    label, x = run.labels[index], run.x[:, index]
    # Within one power of ten a logarithmic axis looks linear, and may have no tick.
    if logarithmic := label.log and x.max() > 10 * x.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.xaxis.set_minor_locator(NullLocator())
    scatter(axes, run, x, run.level)
    axes.set_xlabel(label.name, parse_math=False)
    if label.options:
        _name_options(axes, [str(option) for option in label.options])
    elif not logarithmic:
        whole, least = not (x % 1).any(), 1 + (x.min() < x.max())
        ticks = MaxNLocator(4, integer=whole, steps=[1, 2, 5], min_n_ticks=least)
        axes.xaxis.set_major_locator(ticks)


def _name_options(axes: Axes, options: list[str]) -> None:
    places = range(0, len(options), math.ceil(len(options) / _MOST_OPTIONS))
    names = [shortened(options[place], _LONGEST) for place in places]
    axes.set_xticks(places, names, parse_math=False)
    if len(names) * max(map(len, names)) > _LETTERS_ACROSS:
        for text in axes.get_xticklabels():
            text.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")
    axes.set_xlim(-0.5, len(options) - 0.5)
