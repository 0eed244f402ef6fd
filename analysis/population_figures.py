"""Figures of many cells that were recorded together."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcsync.analysis._trains import Floats, Window, finite
from tcsync.analysis.figures import GREY, PALETTE, escape_label, first_few, new_figure
from tcsync.analysis.labels import LABELS
from tcsync.analysis.population import measured_cells, noise_correlation, pairwise_synchrony
from tcsync.analysis.schreiber import chance_reliability, reliability
from tcsync.analysis.tuning_curves import TuningCurve
from tcsync.trials import Trials

__all__ = ["cell_tuning_figure", "distribution_figure"]

_MOST_CELLS, _COLUMNS = 100, 10


def distribution_figure(
    cells: Mapping[str, Trials], window: Window = None, period: float | None = None
) -> Figure:
    """Histograms of reliability over cells, and of synchrony and noise correlation over pairs.

    Args:
        cells: the same trials of each cell, by name.
        window: use the spikes in [start, stop) ms; by default all.
        period: of the stimulus in ms, to measure the window's whole cycles as the trials.

    Returns:
        The figure.
    """
    group, window = measured_cells(cells, window, period)
    figure, axes = new_figure(1, 3, panel_size=(3.6, 2.9))
    of_cells = {
        "as they are": [reliability(trials, window) for trials in group],
        "by chance": [chance_reliability(trials, window) for trials in group],
    }
    synchrony = {
        "all": pairwise_synchrony(group, window).pairs,
        "not locked to the stimulus": pairwise_synchrony(group, window, corrected=True).pairs,
    }
    _histograms(axes[0], of_cells, "reliability", "Cells")
    _histograms(axes[1], synchrony, "pairwise_synchrony", "Pairs")
    _histograms(axes[2], {"": noise_correlation(group, window).pairs}, "noise_correlation", "Pairs")
    return figure


def cell_tuning_figure(curves: Mapping[str, TuningCurve], title: str = "") -> Figure:
    """A small tuning curve for each cell, scaled to its own peak, which is written beside it.

    Args:
        curves: of the rate, by the name of the cell. The first hundred are drawn.
        title: a heading for the figure.

    Returns:
        The figure.
    """
    names, left_out = first_few(curves, _MOST_CELLS, "cells")
    shown, title = {name: curves[name] for name in names}, f"{title}\n{left_out}".strip()
    columns, rows = min(len(shown), _COLUMNS), -(-len(shown) // _COLUMNS)
    # All in one panel, since a panel for each cell would take seconds to lay out.
    size = (max(1.08 * columns, 6), 0.95 * rows + 0.9)
    figure, ax = new_figure(panel_size=size, title=title)
    levels = np.array(next(iter(shown.values())).levels)
    x = np.linspace(levels[0], levels[-1], 60)
    for place, (cell, curve) in enumerate(shown.items()):
        left, bottom, peak = place % _COLUMNS, -(place // _COLUMNS), curve.means.max()
        across, up = 0.78 / np.ptp(x), 0.65 / (peak or 1)
        ax.plot([left, left + 0.78], [bottom, bottom], color="0.8", linewidth=0.8)
        if curve.fit:
            fitted = bottom + up * np.clip(curve.fit(x), 0, 1.1 * peak)
            ax.plot(left + across * (x - x[0]), fitted, color=PALETTE[0], linewidth=1)
        dots = left + across * (np.array(curve.levels) - x[0]), bottom + up * curve.means
        ax.plot(*dots, ".", color="black", markersize=3)
        ax.text(left, bottom + 0.77, escape_label(f"{cell}: {peak:.2g}"), fontsize=7)
    ax.set(xlim=(-0.05, columns), ylim=(0.9 - rows, 1), xticks=[], yticks=[])
    ax.set_xlabel(f"Orientation, {x[0]:g} to {x[-1]:g} degrees in each")
    ax.set_ylabel("Rate; its peak\nin spikes/s")
    ax.spines[:].set_visible(False)
    return figure


def _histograms(ax: Axes, samples: Mapping[str, Floats | list], name: str, counted: str) -> None:
    """The first is filled, and a second is drawn as an outline."""
    defined = {label: finite(values) for label, values in samples.items()}
    edges = np.histogram_bin_edges(np.concatenate(list(defined.values())), 24)
    for (label, values), color in zip(defined.items(), (PALETTE[5], "black"), strict=False):
        counts = np.histogram(values, edges)[0]
        ax.stairs(counts, edges, fill=color != "black", color=color, label=label)
    if not any(map(len, defined.values())):
        ax.text(0.5, 0.5, "undefined", color=GREY, ha="center", transform=ax.transAxes)
    elif len(defined) > 1:
        ax.legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    ax.set(xlabel=LABELS[name], ylabel=counted, ylim=(0, None))
    ax.locator_params("y", integer=True)
    ax.locator_params("x", nbins=5)
