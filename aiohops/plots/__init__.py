"""One page of pictures of a run. Importing this does not import matplotlib."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from aiohops.engine.history import History
from aiohops.plots.captions import Captions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(
    history: History,
    path: str | os.PathLike[str] | None = None,
    title: str = "",
    captions: Captions | None = None,
) -> "Figure":
    """With a path, save the page in the format of its suffix, and leave pyplot alone."""
    if find_spec("matplotlib") is None:
        raise ImportError("plotting needs matplotlib (the extra [plot]): pip install matplotlib")
    if not history:
        raise ValueError("there is nothing to plot: the history holds no evaluation")
    from aiohops.plots.data import PlotData
    from aiohops.plots.page import compose

    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    else:
        from matplotlib.figure import Figure

        figure = Figure()
    compose(figure, PlotData(history, captions or Captions()), title)
    if path is not None:
        # Naming the format stops matplotlib from adding a suffix to a path that has none.
        suffix = Path(path).suffix[1:].lower() or "png"
        if suffix not in figure.canvas.get_supported_filetypes():
            raise ValueError(f"{path}: the format {suffix!r} is not supported; use png, svg or pdf")
        figure.savefig(path, format=suffix, dpi=120)
    return figure
