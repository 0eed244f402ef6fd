"""Figures of a recording: rasters, its measures by condition or unit, and fitted tuning curves."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from tcsync.analysis._trains import Trains, Window, as_trials, span
from tcsync.analysis.figures import (
    PALETTE,
    escape_label,
    panel_grid,
    plot_chance,
    plot_curve,
    plot_heat_map,
    plot_raster,
    with_legend,
)
from tcsync.analysis.labels import LABELS
from tcsync.analysis.schreiber import CHANCE
from tcsync.analysis.summary import MEASURES
from tcsync.analysis.tuning import MEASURED_COLUMNS
from tcsync.analysis.tuning_curves import TuningCurve

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["fitted_figure", "raster_figure", "tuning_figure"]

_MOST_TICKS = 16
_LONGEST_LABEL = 32


def raster_figure(panels: Mapping[str, Trains], window: Window = None, title: str = "") -> Figure:
    """Rasters side by side, all over the same time.

    Args:
        panels: the trials of each panel, by its heading.
        window: the [start, stop) in ms to show; by default the longest trial.
        title: a heading for the figure.

    Returns:
        The figure.
    """
    trials = {label: as_trials(trains) for label, trains in panels.items()}
    starts, stops = zip(*(span(panel, window) for panel in trials.values()), strict=True)
    shown = (min(starts), max(*stops, min(starts) + 1))
    size = (3.0, 2.1) if len(trials) > 2 else (5.0, 3.4)
    figure, axes = panel_grid(len(trials), size, title, math.ceil(math.sqrt(len(trials))))
    # Fixed margins, in inches: working them out takes many seconds for so many panels.
    figure.set_layout_engine(None)
    width, height = figure.get_size_inches()
    figure.subplots_adjust(
        0.75 / width, 0.5 / height, 1 - 0.25 / width, 1 - 0.6 / height, 0.35, 0.6
    )
    for ax, (label, panel) in zip(axes, trials.items(), strict=True):
        plot_raster(ax, panel, shown)
        ax.set_title(escape_label(_short(label)), fontsize=10, y=1)
        ax.locator_params(nbins=4)
    return figure


def tuning_figure(table: "pd.DataFrame", title: str = "") -> Figure:
    """The four measures against the condition or, if there is none, for each unit.

    Args:
        table: as from `measure_recording`. Each unit gets a curve, or a row of a heat map if
            there are more than seven.
        title: a heading for the figure.

    Returns:
        The figure.
    """
    labels = [name for name in table.columns if name not in MEASURED_COLUMNS]
    if not labels:
        table, labels = table.assign(trials="all"), ["trials"]
    across = labels[-1]
    units = list(dict.fromkeys(table["unit"])) if len(labels) > 1 else []
    values = list(dict.fromkeys(table[across]))
    if across != "unit":
        values.sort(key=_numbers_first)

    def by_unit(measure: str) -> np.ndarray:
        if units:
            grid = table.pivot(index="unit", columns=across, values=measure).loc[units, values]
            return grid.to_numpy()
        return table.set_index(across).loc[values, [measure]].T.to_numpy()

    many, has_chance = len(units) > len(PALETTE), CHANCE in table
    shown = [*MEASURES, CHANCE] if many and has_chance else MEASURES
    figure, axes = panel_grid(len(shown), (4.4, 3.0), title)
    for ax, measure in zip(axes, shown, strict=True):
        if many:
            names = [_short(value) for value in values]
            plot_heat_map(ax, names, units, by_unit(measure), label=LABELS[measure])
            ax.set_ylabel("Unit")
        else:
            ax.set_ylabel(LABELS[measure])
            chance = by_unit(CHANCE) if measure == "reliability" and has_chance else None
            _curves(ax, values, by_unit(measure), units or [""], chance)
            ax.set_ylim(0, 1 if measure == "reliability" else None)
        ax.set_xlabel(escape_label(_short(across)))
    if units and not many:
        axes[0].legend(title="Unit", frameon=False, fontsize=9)
    return figure


def fitted_figure(
    curves: Sequence[TuningCurve], x_label: str, legend: str = "", title: str = ""
) -> Figure:
    """A panel for each response, with the mean ± SEM at each level and the fitted curves.

    Args:
        curves: those with equal labels share a colour. If there are more than seven colours, each
            becomes a row of a heat map.
        x_label: the name and unit of the levels.
        legend: what the curves' labels are.
        title: a heading for the figure.

    Returns:
        The figure.
    """
    panels: dict[str, dict[str, TuningCurve]] = {}
    for curve in curves:
        panels.setdefault(curve.response, {})[", ".join(map(_short, curve.labels.values()))] = curve
    many = max(map(len, panels.values())) > len(PALETTE)
    chance = {} if many else panels.pop(CHANCE, {})
    figure, axes = panel_grid(len(panels), (4.0, 3.1), title)
    for ax, (response, group) in zip(axes, panels.items(), strict=True):
        ax.set_xlabel(escape_label(x_label))
        ax.set_ylabel(escape_label(legend) if many else LABELS[response])
        if many:
            levels = sorted({level for curve in group.values() for level in curve.levels})
            rows = [dict(zip(c.levels, c.means, strict=True)) for c in group.values()]
            grid = [[row.get(level, np.nan) for level in levels] for row in rows]
            plot_heat_map(ax, levels, list(group), grid, label=LABELS[response])
            continue
        for name, curve in group.items():
            fit = curve.fit if curve.fit and np.isfinite(curve.fit.r_squared) else None
            style = "none" if fit else "-"
            plot_curve(ax, curve.levels, curve.means, curve.errors, label=name, linestyle=style)
            if fit:
                x = np.linspace(curve.levels[0], curve.levels[-1], 200)
                ax.plot(x, fit(x), color=ax.containers[-1][0].get_color(), linewidth=1.2)
            if response == "reliability" and name in chance:
                plot_chance(ax, curve.levels, chance[name].means)
        if curves[0].kind == "orientation":
            ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1.5, 3, 4.5, 9, 10]))
    return with_legend(figure, "" if many else legend)


def _curves(
    ax: Axes, values: list[Any], curves: np.ndarray, units: list[str], chance: np.ndarray | None
) -> None:
    """Numbers are joined on their own scale; names stand side by side."""
    named = any(isinstance(value, str) for value in values)
    positions = np.arange(len(values)) if named else np.array(values, float)
    for row, (unit, curve) in enumerate(zip(units, curves, strict=True)):
        style = "none" if named else "-"
        plot_curve(ax, positions, curve, label=_short(unit), linestyle=style, clip_on=False)
        if chance is not None:
            plot_chance(ax, positions, chance[row], joined=not named)
    if named:
        every = math.ceil(len(values) / _MOST_TICKS)
        names = [escape_label(_short(value)) for value in values[::every]]
        crowded = sum(map(len, names)) > 36
        ax.set_xticks(positions[::every], names, rotation=90 if crowded else 0)
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif _is_geometric(positions):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif len(values) <= 8 and np.allclose(np.diff(positions, 2), 0):
        ax.set_xticks(positions)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6))


def _numbers_first(value: Any) -> tuple[float, str]:
    """Numbers rise even if they are text, as they are in a column that also holds `blank`."""
    try:
        return float(value), ""
    except ValueError:
        return math.inf, value


def _is_geometric(values: np.ndarray) -> bool:
    """Whether they rise by a factor, as a series of contrasts or frequencies does."""
    if len(values) < 4 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return False
    return bool(np.median(values) < (values[0] + values[-1]) / 4)


def _short(label: Any) -> str:
    text = f"{label:.6g}" if isinstance(label, float) else str(label)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
