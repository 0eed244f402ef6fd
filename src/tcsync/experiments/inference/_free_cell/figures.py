"""The figures of one cell's report."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from tcsync.analysis.figures import GREY, PALETTE, panel_grid
from tcsync.experiments.inference import _rasters, _statistics, _window
from tcsync.experiments.inference._estimate import Estimate
from tcsync.experiments.inference._estimator import Measured
from tcsync.experiments.inference._free_cell.simulations import Simulations
from tcsync.experiments.inference._prior import LABELS, Prior

_SHOWN_SIMULATIONS, _COLUMNS, _BINS = 3, 4, 20


class Evidence(NamedTuple):
    """What the figures show."""

    cell: Measured
    simulations: Simulations
    accepted: NDArray[np.int64]  # the numbers of the accepted simulations, the most similar first
    prior: Prior
    draws: pd.DataFrame


def rasters(estimate: Estimate, evidence: Evidence) -> Figure:
    cell, simulations = evidence.cell, evidence.simulations
    role = "Posterior simulation" if estimate.verdict == "ok" else "Closest simulation"
    simulated = []
    for number in evidence.accepted[:_SHOWN_SIMULATIONS]:
        values, trials = simulations.cell(number, cell.window)
        strength = f" × {values['lgn_gmax']:.1f} nS" if "lgn_gmax" in values else " synapses"
        title = f"{role}\n{values['synchrony']}{strength}, {values['rf_jitter']:.0f} ms"
        simulated.append((title, trials))
    return _rasters.draw(_window.cut(simulations.thalamus.lgn, cell.window), cell.trials, simulated)


def measures(estimate: Estimate, evidence: Evidence) -> Figure:
    cell = evidence.cell
    simulated = evidence.simulations.measured(cell.window)[evidence.accepted].mean(axis=1)
    known = np.flatnonzero(np.isfinite(cell.observed.means))
    figure, axes = _panels(len(known), (2.7, 1.6))
    for ax, column in zip(axes, known, strict=True):
        name, value = _statistics.STATISTICS[column], cell.observed.means[column]
        low, high = min(simulated[:, column].min(), value), max(simulated[:, column].max(), value)
        span = low, max(high, low + 0.01)
        ax.hist(simulated[:, column], _BINS, range=span, histtype="stepfilled", alpha=0.6)
        ax.axvline(value, color=PALETTE[1], linewidth=2)
        ax.set_xlabel(_statistics.LABELS[name], fontsize=9)
        _bare(ax)
        if column not in cell.used:
            ax.set_title("left out of the fit", fontsize=9)
    return figure


def posterior(estimate: Estimate, evidence: Evidence) -> Figure:
    draws, ranges = evidence.draws, evidence.prior.ranges
    free = [name for name, span in ranges.items() if not span.pinned]
    partners: list[str] = [name for name in ("lgn_gmax", "rf_jitter") if name in free]
    figure, axes = _panels(len(partners) + len(free), (2.7, 2.2))
    for ax, name in zip(axes, partners, strict=False):
        ax.plot(draws["synchrony"], draws[name], ".", markersize=2, alpha=0.3, rasterized=True)
        ax.set(xlabel=LABELS["synchrony"], ylabel=LABELS[name])
        ax.set(xlim=(0, ranges["synchrony"].high), ylim=(ranges[name].low, ranges[name].high))
    if "lgn_gmax" in partners and estimate.total_drive.estimate:
        synapses = np.linspace(1, ranges["synchrony"].high, 200)
        axes[0].plot(synapses, estimate.total_drive.estimate / synapses, color=PALETTE[1])
        axes[0].set_title(f"Line: {estimate.total_drive.estimate:g} nS in all", fontsize=9)

    for ax, name in zip(axes[len(partners) :], free, strict=True):
        span, found = ranges[name], estimate.unknowns[name]
        edges = span.at(np.linspace(0, 1, _BINS + 1)).tolist()
        ax.hist(draws[name], edges, histtype="stepfilled", alpha=0.6)
        ax.axhline(len(draws) / _BINS, color=GREY, linestyle="--", linewidth=1)
        bar = np.array([found.low, found.high])
        ax.plot(bar, [0, 0], color=PALETTE[1], linewidth=4, clip_on=False)
        ax.set(xlabel=LABELS[name], xlim=(span.low, span.high))
        ax.set_title(found.remark, fontsize=9)
        _bare(ax)
        if span.logarithmic:
            ax.set_xscale("log")
            ticks = [float(f"{span.at(share):.2g}") for share in (0, 0.5, 1)]
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.minorticks_off()
    return figure


def _panels(count: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / _COLUMNS)
    return panel_grid(count, size, columns=math.ceil(count / rows))


def _bare(ax: Axes) -> None:
    """For a histogram, whose heights mean nothing by themselves."""
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
