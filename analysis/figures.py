"""One style for every figure. Nothing here touches pyplot or leaves rcParams changed."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from tcsync._files import PathLike, atomic_file
from tcsync.analysis._trains import Trains, Window, as_trials, span
from tcsync.analysis.counts import psth
from tcsync.analysis.labels import MEASURE_LABELS
from tcsync.errors import InputError

__all__ = [
    "GREY",
    "MEASURE_LABELS",
    "PALETTE",
    "data_uri",
    "escape_label",
    "new_figure",
    "panel_grid",
    "plot_chance",
    "plot_curve",
    "plot_heat_map",
    "plot_psth",
    "plot_raster",
    "save_figure",
    "with_legend",
]

#: Okabe and Ito's colour-blind-safe set: blue, vermilion, green, orange, purple, sky, black.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#777777"

_MARKERS = "os^Dv<>Ph"
_DPI = 200
_MAX_VECTOR_SPIKES = 10_000  # more are stored as an image inside the SVG
_MAX_TICKS = 11
_EDITABLE_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}
_NO_DEFAULT_LAYOUT = {"figure.autolayout": False, "figure.constrained_layout.use": False}


def escape_label(text: object) -> str:
    """Text in a form that matplotlib draws literally.

    Args:
        text: anything that can be printed.

    Returns:
        The text for a label, title or legend.
    """
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))
    # A legend leaves out labels that begin with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


class _NotebookFigure(Figure):
    """A notebook shows a plain Figure only after pyplot has chosen the inline back end."""

    def savefig(self, *args: Any, **options: Any) -> None:
        """As matplotlib's, but text stays text in an SVG or a PDF, so it can be edited."""
        with rc_context(_EDITABLE_TEXT):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def new_figure(
    rows: int = 1,
    cols: int = 1,
    *,
    panel_size: tuple[float, float] = (3.8, 2.9),
    title: str = "",
    **subplots: Any,
) -> tuple[Figure, Any]:
    """A figure in the shared style.

    Args:
        rows: the number of rows of panels.
        cols: the number of columns.
        panel_size: the width and height of one panel, in inches.
        title: a heading for the figure.
        **subplots: further keywords of `Figure.subplots`.

    Returns:
        The figure, and its axes as `Figure.subplots` shapes them.
    """
    figure = _NotebookFigure(
        figsize=(panel_size[0] * cols, panel_size[1] * rows), layout="constrained"
    )
    axes = figure.subplots(rows, cols, **subplots)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_prop_cycle(color=PALETTE)
        ax.tick_params(labelsize=9, length=3)
    if title:
        figure.suptitle(escape_label(title), fontsize=11, wrap=True)
    return figure, axes


def panel_grid(
    count: int,
    panel_size: tuple[float, float] = (3.8, 2.9),
    title: str = "",
    columns: int | None = None,
    **subplots: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure of any number of panels.

    Args:
        count: the number of panels.
        panel_size: the width and height of one, in inches.
        title: a heading for the figure.
        columns: the panels in a row; by default the figure is about as wide as it is high.
        **subplots: further keywords of `Figure.subplots`.

    Returns:
        The figure, and its panels row by row.
    """
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    figure, axes = new_figure(
        -(-count // columns), columns, panel_size=panel_size, title=title, squeeze=False, **subplots
    )
    for ax in axes.flat[count:]:
        ax.remove()
    return figure, list(axes.flat[:count])


def first_few(names: Iterable[str], most: int, what: str) -> tuple[list[str], str]:
    """As many of the names as fit in a figure, and a heading that says so if some do not."""
    listed = list(names)
    return listed[:most], f"The first {most} of {len(listed):,} {what}" if listed[most:] else ""


def with_legend(figure: Figure, title: str) -> Figure:
    """Put the first panel's legend under all the panels.

    Args:
        figure: the figure, which is returned.
        title: what the entries are. If it is empty, there is no legend.
    """
    if title:
        entries, title = figure.axes[0].get_legend_handles_labels(), escape_label(title)
        figure.legend(*entries, title=title, loc="outside lower center", ncols=4, frameon=False)
    return figure


def save_figure(figure: Figure, stem: PathLike) -> tuple[Path, Path]:
    """Write a figure as PNG and SVG, each whole or not at all.

    Args:
        figure: the figure.
        stem: the path without its suffix.

    Returns:
        The paths of the two files.
    """
    png, svg = Path(f"{stem}.png"), Path(f"{stem}.svg")
    with atomic_file(png) as partial_png, atomic_file(svg) as partial_svg:
        figure.savefig(partial_png, dpi=_DPI)
        layout = figure.get_layout_engine()
        try:
            with rc_context(_EDITABLE_TEXT | _NO_DEFAULT_LAYOUT):
                figure.set_layout_engine(None)  # the PNG's layout serves, and is slow to work out
                figure.savefig(partial_svg, dpi=_DPI, metadata={"Date": None})
        finally:
            figure.set_layout_engine(layout)
    return png, svg


def data_uri(figure: Figure | PathLike) -> str:
    """A figure as a self-contained HTML image.

    Args:
        figure: a figure, or the path of its saved PNG file.

    Returns:
        The text for its `src`.
    """
    if isinstance(figure, Figure):
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DPI)
        content = buffer.getvalue()
    else:
        content = Path(figure).read_bytes()
    return "data:image/png;base64," + base64.b64encode(content).decode("ascii")


def plot_raster(ax: Axes, trains: Trains, window: Window = None, *, color: str = "black") -> None:
    """A tick for each spike, and a row for each trial, the first on top.

    Args:
        ax: the panel to draw in.
        trains: the spike times of each trial, in ms.
        window: the [start, stop) in ms to show; by default the whole trial.
        color: any matplotlib colour.
    """
    trials = as_trials(trains, window)
    gap = np.full(len(trials.times), np.nan)
    rows = trials.trial_ids
    ax.plot(
        np.column_stack([trials.times, trials.times, gap]).ravel(),
        np.column_stack([rows - 0.4, rows + 0.4, gap]).ravel(),
        color=color,
        linewidth=0.8,
        solid_capstyle="butt" if len(trials) <= 100 else "projecting",  # keeps thin rows visible
        snap=False,
        rasterized=len(rows) > _MAX_VECTOR_SPIKES,
    )
    start, stop = span(trials, window)
    if stop > start:
        ax.set_xlim(start, stop)
    ax.set(xlabel="Time (ms)", ylabel="Trial", ylim=(max(len(trials), 1) - 0.5, -0.5))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def plot_psth(
    ax: Axes,
    trains: Trains,
    window: Window = None,
    *,
    bin_width: float | None = None,
    color: str = PALETTE[0],
    label: str = "",
    fill: bool = True,
) -> None:
    """The firing rate over time, in spikes/s.

    Args:
        ax: the panel to draw in.
        trains: the spike times of each trial, in ms.
        window: the [start, stop) in ms to show; by default the whole trial.
        bin_width: in ms; by default 2 ms, or 1/500 of a long window.
        color: any matplotlib colour.
        label: its name in a legend.
        fill: draw bars, and not only their outline.
    """
    trials = as_trials(trains, window)
    start, stop = span(trials, window)
    edges, rate = psth(trials, window, bin_width or max(2.0, (stop - start) / 500))
    ax.stairs(rate, edges, fill=fill, color=color, label=escape_label(label))
    ax.set(xlabel="Time (ms)", ylabel="Rate (spikes/s)", xlim=(edges[0], edges[-1]))


def plot_curve(
    ax: Axes,
    x: ArrayLike,
    mean: ArrayLike,
    error: ArrayLike | None = None,
    *,
    label: str = "",
    **style: Any,
) -> None:
    """Joined means with error bars.

    Each curve of a panel gets its own marker, so that curves differ by more than colour.

    Args:
        ax: the panel to draw in.
        x: numbers or names.
        mean: the value at each; NaN leaves a gap.
        error: half the length of each bar, in the same unit.
        label: its name in a legend.
        **style: further keywords of `Axes.errorbar`.
    """
    marker = _MARKERS[len(ax.containers) % len(_MARKERS)]
    defaults: dict[str, Any] = {"marker": marker, "markersize": 4, "capsize": 2, "elinewidth": 0.8}
    positions = np.asarray(x)
    if positions.dtype.kind in "US" or any(isinstance(value, str) for value in positions):
        positions = np.array([escape_label(value) for value in positions])
    ax.errorbar(positions, mean, error, label=escape_label(label), **(defaults | style))


def plot_chance(ax: Axes, x: ArrayLike, chance: ArrayLike, joined: bool = True) -> None:
    """The chance level of the reliability that was drawn last, dotted and in its colour.

    Args:
        ax: the panel, after `plot_curve` and its y label.
        x: as for that curve.
        chance: the level at each.
        joined: whether to draw a line through the levels.
    """
    color = ax.containers[-1][0].get_color()
    places = [escape_label(value) if isinstance(value, str) else value for value in np.ravel(x)]
    ax.plot(places, chance, color=color, marker="_", linestyle=":" if joined else "none")
    name = ax.get_ylabel().splitlines()[0]
    ax.set_ylabel(f"{name}\n{'dotted' if joined else 'dashes'}: chance level")


def plot_heat_map(
    ax: Axes,
    x: Sequence[Any],
    y: Sequence[Any],
    values: ArrayLike,
    *,
    label: str = "",
    cmap: str = "viridis",
    **style: Any,
) -> AxesImage:
    """Equal cells coloured by value, with a colour bar.

    Args:
        ax: the panel to draw in.
        x: a number or name for each column.
        y: one for each row.
        values: an array (rows, columns); NaN is grey.
        label: the colour bar's label.
        cmap: the name of a matplotlib colour map.
        **style: further keywords of `Axes.imshow`.

    Returns:
        The image.
    """
    grid = np.asarray(values, dtype=float)
    if grid.shape != (len(y), len(x)):
        raise InputError(f"A heat map needs values of shape {(len(y), len(x))}; got {grid.shape}.")
    colours = colormaps[cmap].with_extremes(bad="#DDDDDD")
    image = ax.imshow(grid, colours, origin="lower", aspect="auto", interpolation="none", **style)
    for axis, ticks in ((ax.xaxis, x), (ax.yaxis, y)):
        every = math.ceil(len(ticks) / _MAX_TICKS)
        names = [f"{tick:g}" if isinstance(tick, float) else escape_label(tick) for tick in ticks]
        axis.set_ticks(range(0, len(ticks), every), names[::every])
    bar = ax.figure.colorbar(image, ax=ax, label=escape_label(label))
    bar.ax.tick_params(labelsize=9, length=3)
    return image
