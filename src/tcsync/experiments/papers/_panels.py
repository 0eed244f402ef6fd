"""Figures declared panel by panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcsync.analysis import figures
from tcsync.experiments.papers._results import Results

Panel = Callable[[Axes, Results], None]

_DASHES, _MARKERS = ("-", "--", ":", "-."), "os^Dv<>"
_MOST_INSIDE = 4  # entries of a legend

LABELS = figures.MEASURE_LABELS | {
    "synchrony": "Synchrony (synapses)",
    "rate_hz": "Firing rate (spikes/s)",
    "precision_per_ms": "First-spike precision (1/ms)",
    "reliability_per_synapse": "Reliability per synapse",
    "reliability_per_spike": "Reliability per spike (relative)",
    "corrected_reliability": "Reliability above chance",
    "group_size": "Synapses for each source",
    "sources": "LGN sources",
    "rf_jitter": "RF jitter (ms)",
    "spike_jitter": "Spike jitter (ms)",
    "noise_rate": "Noise (spikes/s)",
    "event_rate": "Event rate (1/s)",
    "basket_synapses": "Basket synapses",
    "burst_spikes": "Spikes in a burst",
    "burst_interval": "Interval in a burst (ms)",
    "lgn_gmax": "LGN Gmax (nS)",
    "spread": "RF jitter",
    "input": "LGN input",
    "inhibitory_rate": "Inhibitory rate (1/s)",
    "excitatory_rate": "Excitatory rate (1/s)",
    "optimal_synchrony": "Optimal synchrony (synapses)",
    "minimum_fano": "Least Fano factor",
    "orientation": "Orientation (°)",
    "contrast": "Contrast (%)",
    "time_ms": "Time (ms)",
}


class Mark(NamedTuple):
    """A published value on a panel: points, or a line if x or y is None.

    Attributes:
        x: in the units of that axis. A (low, high) tuple with no y is a band.
        y: likewise.
        label: its entry in the legend.
    """

    x: Any = None
    y: Any = None
    label: str = "published"

    def draw(self, ax: Axes) -> None:
        """Draw the published value.

        Args:
            ax: the panel.
        """
        label = figures.escape_label(self.label)
        band: dict[str, Any] = {"color": "#DDDDDD", "zorder": 0, "linewidth": 0, "label": label}
        line: dict[str, Any] = {"color": "black", "ls": ":", "linewidth": 1.2, "label": label}
        if self.x is None and isinstance(self.y, tuple):
            ax.axhspan(*self.y, **band)
        elif self.x is None:
            ax.axhline(self.y, **line)
        elif self.y is None and isinstance(self.x, tuple):
            ax.axvspan(*self.x, **band)
        elif self.y is None:
            ax.axvline(self.x, **line)
        elif hasattr(self.x, "__len__") and len(self.x) > 10:
            ax.plot(self.x, self.y, **line)
        else:
            ax.plot(self.x, self.y, "*", color="black", mec="white", ms=12, zorder=5, label=label)


@dataclass(frozen=True)
class Curves:
    """The mean ± SD over sets of `y` against `x`, as a panel.

    Attributes:
        x: a column of the results.
        y: another.
        by: a column with a curve for each of its values.
        where: selects rows, as `Results.where` does.
        title: stands above the panel.
        marks: published values to draw.
        axes: goes to `Axes.set`, as in {"yscale": "log", "ylabel": "..."}.
        dashes: a second column, whose values are told apart by the dashes of the line.
    """

    x: str = "synchrony"
    y: str = "reliability"
    by: str = ""
    where: dict[str, Any] = field(default_factory=dict)
    title: str = ""
    marks: Sequence[Mark] = ()
    axes: dict[str, Any] = field(default_factory=dict)
    dashes: str = ""

    def __call__(self, ax: Axes, results: Results) -> None:
        chosen = results.where(**self.where)
        if not self.dashes:
            return self._finish(ax, self._draw(ax, chosen))
        for index, level in enumerate(chosen.levels(self.dashes)):
            dashes = _DASHES[index % len(_DASHES)]
            ordered = self._draw(ax, chosen.where(**{self.dashes: level}), dashes)
            ax.plot([], [], color=figures.GREY, ls=dashes, label=figures.escape_label(level))
        self._finish(ax, ordered)

    def _draw(self, ax: Axes, chosen: Results, dashes: str = "-") -> bool:
        """Return whether the curves are named by numbers."""
        levels = chosen.levels(self.by) if self.by else [""]
        ordered = not isinstance(levels[0], str)
        for index, level in enumerate(levels):
            rows = chosen.where(**{self.by: level}).table if self.by else chosen.table
            named = isinstance(rows[self.x].iloc[0], str)
            summary = rows.groupby(self.x, sort=not named)[self.y].agg(["mean", "std"])
            style: dict[str, Any] = {"linewidth": 0 if named else 1.3, "linestyle": dashes}
            style["marker"] = _MARKERS[index % len(_MARKERS)]
            style["color"] = figures.PALETTE[index % len(figures.PALETTE)]
            if ordered:
                style["color"] = colormaps["viridis"](0.88 * index / max(len(levels) - 1, 1))
            name = f"{level:g}" if ordered else level
            label = name if dashes == "-" else ""
            figures.plot_curve(ax, summary.index, *summary.to_numpy().T, label=label, **style)
            if named:
                ax.margins(x=0.15)
        return ordered

    def _finish(self, ax: Axes, ordered: bool) -> None:
        for mark in self.marks:
            mark.draw(ax)
        limits = {"ylim": (-0.03, 1.03)} if self.y == "reliability" else {}
        ax.set(**{"xlabel": label_of(self.x), "ylabel": label_of(self.y)} | limits | self.axes)
        finish(ax, self.title, label_of(self.by) if ordered else "")


@dataclass(frozen=True)
class HeatMap:
    """The mean over sets of `value`, as a panel of colours.

    Attributes:
        x: a column of the results.
        y: another.
        value: the column to show.
        where: selects rows, as `Results.where` does.
        title: stands above the panel.
        marks: published points, given in the values of the axes.
        style: goes to `Axes.imshow`; "label" names the colour bar.
    """

    x: str
    y: str
    value: str = "reliability"
    where: dict[str, Any] = field(default_factory=dict)
    title: str = ""
    marks: Sequence[Mark] = ()
    style: dict[str, Any] = field(default_factory=dict)

    def __call__(self, ax: Axes, results: Results) -> None:
        chosen = results.where(**self.where)
        xs, ys = chosen.levels(self.x), chosen.levels(self.y)
        means = chosen.table.groupby([self.y, self.x], sort=False)[self.value].mean().unstack()
        style = {"label": label_of(self.value)} | self.style
        figures.plot_heat_map(ax, xs, ys, means.reindex(index=ys, columns=xs), **style)
        for mark in self.marks:
            if mark.x in xs and mark.y in ys:
                mark._replace(x=xs.index(mark.x), y=ys.index(mark.y)).draw(ax)
        ax.set(xlabel=label_of(self.x), ylabel=label_of(self.y))
        finish(ax, self.title)


def raster(title: str, **labels: Any) -> Panel:
    """The simulated spikes of a point's first set."""

    def draw(ax: Axes, results: Results) -> None:
        point = results.point(**labels)
        figures.plot_raster(ax, point.sets()[0], point.window)
        finish(ax, title)

    return draw


def label_of(column: str) -> str:
    return figures.escape_label(LABELS.get(column, column.replace("_", " ").capitalize()))


def finish(ax: Axes, title: str = "", legend_title: str = "") -> None:
    """Add the title, and a legend if anything is labelled."""
    ax.set_title(figures.escape_label(title), fontsize=9.5)
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return
    style: dict[str, Any] = {"fontsize": 8, "title_fontsize": 8, "edgecolor": "none"}
    if len(labels) > _MOST_INSIDE or ax.images:  # below the panel, where it hides nothing
        columns = min(max(42 // (max(map(len, labels)) + 6), 2), 6)
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": columns}
    ax.legend(title=legend_title or None, columnspacing=1, handletextpad=0.4, **style)


def panels(*drawn: Panel, columns: int = 3) -> Callable[[Results], Figure]:
    """A figure of lettered panels.

    Args:
        *drawn: the panels. Any function of a matplotlib Axes and the `Results` is one.
        columns: the most panels in a row.

    Returns:
        A function for `Experiment.figure`.
    """

    def figure(results: Results) -> Figure:
        wide = min(columns, len(drawn))
        size = (4.0, 3.2) if wide > 1 else (6.0, 4.0)
        made, axes = figures.panel_grid(len(drawn), size, columns=wide)
        for letter, ax, panel in zip(ascii_uppercase, axes, drawn, strict=False):
            panel(ax, results)
            if len(drawn) > 1:
                place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
                ax.annotate(letter, (0, 1), (-34, 7), fontweight="bold", fontsize=12, **place)
        _drop_repeated_legends(made)
        rows = [axes[first : first + wide] for first in range(0, len(axes), wide)]
        made.set_figheight(made.get_figheight() + 0.3 + sum(map(_room_for_legends, rows)))
        return made

    return figure


def _drop_repeated_legends(figure: Figure) -> None:
    seen = []
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        words = [text.get_text() for text in (legend.get_title(), *legend.get_texts())]
        if words in seen:
            legend.remove()
        seen.append(words)


def _room_for_legends(row: Sequence[Axes]) -> float:
    """Inches, for the legends that stand below a row of panels."""
    legends = [ax.get_legend() for ax in row]
    below = any(legend and len(legend.get_texts()) > _MOST_INSIDE for legend in legends)
    return 0.6 if below else 0.0
