"""The figures and the page of one run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tcsync.analysis.figures import (
    GREY,
    PALETTE,
    data_uri,
    escape_label,
    first_few,
    new_figure,
    panel_grid,
    plot_psth,
    plot_raster,
    save_figure,
)
from tcsync.analysis.labels import LABELS
from tcsync.analysis.pages import render_page
from tcsync.analysis.population_figures import cell_tuning_figure, distribution_figure
from tcsync.analysis.runs import CELL_COLUMN, SavedRun, chance_notes, tuning_curves
from tcsync.analysis.summary import REPORTED
from tcsync.analysis.tables import write_csv
from tcsync.analysis.tuning_curves import index_table
from tcsync.trials import Trials

_MAX_TRACES, _MAX_SAMPLES, _MAX_PANELS = 30, 20_000, 6
_RASTER_TRIALS = 2
_DRIVEN = PALETTE[1]


@dataclass(frozen=True)
class RunView:
    """One cell in one set of a run, as `Result.view` gives it: all that its panels show.

    Attributes:
        links: The cell's shape in um, as (piece of cable, its two ends, xyz). See `has_shape`.
        diameters: The diameter of each piece, um.
        synapses: The place of each synapse in um, as (synapse, xyz), by projection.
        driven: The projection from the LGN or another source of spikes; empty if there is none.
        arrivals: When spikes reach each driven synapse on the first trial, ms.
        releases: When each of those synapses released, ms; None if that was not recorded.
        potentials: The somatic potential in mV, as (trial, time step); None if not recorded.
        dt: The time step, ms.
        spikes: The cell's spikes on each trial, ms.
        window: The start and the stop of the measures, ms.
        cell: The cell's name.
    """

    links: NDArray[np.float64]
    diameters: NDArray[np.float64]
    synapses: dict[str, NDArray[np.float64]]
    driven: str
    arrivals: Trials | None
    releases: Trials | None
    potentials: NDArray[np.float32] | None
    dt: float
    spikes: Trials
    window: tuple[float, float]
    cell: str = ""

    @property
    def has_shape(self) -> bool:
        """False for a cell without 3-D points, whose `links` are NaN or empty."""
        return len(self.links) > 0 and bool(np.isfinite(self.links).all())


def write_run_report(
    folder: Path,
    view: RunView,
    metrics: dict[str, Any],
    info: dict[str, Any],
    run: SavedRun | None = None,
) -> None:
    """Write report.html, its figures to the folder `figures`, and any fits of tuning.

    Args:
        folder: The run folder.
        view: The cell and the set to show.
        metrics: As in metrics.json.
        info: As in run.json.
        run: The whole run, to show its other measured cells and its traces too.
    """
    figures = {"overview": plot_overview(view)}
    if view.has_shape:
        figures["synapses"] = _synapse_maps(view)
    if run and len(metrics["cells"]) > 1:
        figures["cells"] = _every_cell(run, view)
    if run and "population" in metrics:
        first_set = {cell: run.spikes[cell][: len(view.spikes)] for cell in metrics["cells"]}
        figures["distributions"] = distribution_figure(first_set, view.window, metrics["period_ms"])
    if "tuning" in metrics:
        curves = tuning_curves(metrics)
        figures["tuning"] = cell_tuning_figure({c.labels[CELL_COLUMN]: c for c in curves})
        write_csv(folder / "orientation_tuning.csv", index_table(curves))
    if run and run.traces:
        figures["traces"] = _traces(run, view)
    images = {
        name: data_uri(save_figure(figure, folder / "figures" / name)[0])
        for name, figure in figures.items()
    }
    page = render_page("run.html", __package__, images=images, **_context(metrics, info))
    (folder / "report.html").write_text(page, encoding="utf-8")


def run_summary(view: RunView, metrics: dict[str, Any], info: dict[str, Any]) -> str:
    """The head of the report as a piece of HTML. The arguments are those of `write_run_report`."""
    images = {"overview": data_uri(plot_overview(view))}
    return render_page("run_summary.html", __package__, images=images, **_context(metrics, info))


def _context(metrics: dict[str, Any], info: dict[str, Any]) -> dict[str, Any]:
    names = [name for name in REPORTED if name in metrics]  # an earlier release has no chance level
    notes = chance_notes(metrics)
    return {"metrics": metrics, "info": info, "labels": LABELS, "names": names, "notes": notes}


def plot_overview(view: RunView) -> Figure:
    """Draw the cell, its input, its potentials, its spikes and its rate.

    Args:
        view: What `Result.view` gave.
    """
    widths = [1, 1.5] if view.has_shape else [1]
    ratios = {"width_ratios": widths, "height_ratios": [1.1, 1.1, 1, 0.6]}
    size = (10.8 / len(widths), 1.75)
    figure, axes = new_figure(4, len(widths), panel_size=size, gridspec_kw=ratios, squeeze=False)
    if view.has_shape:
        grid = axes[0, 0].get_gridspec()
        for ax in axes[:, 0]:
            ax.remove()
        _draw_cell(figure.add_subplot(grid[:, 0]), view, view.driven, _DRIVEN, 22)
    inputs, potentials, raster, rate = axes[:, -1]
    _draw_inputs(inputs, view)
    _draw_potentials(potentials, view)
    plot_raster(raster, view.spikes)
    raster.set_title("Output spikes; the measured window is shaded", loc="left", fontsize=10)
    plot_psth(rate, view.spikes)
    rate.set_ylabel("Rate (/s)")
    for ax in axes[:, -1]:
        ax.axvspan(*view.window, color=PALETTE[5], alpha=0.12, linewidth=0, zorder=0)
        ax.set_xlim(0, view.spikes.duration)
        if ax is not rate:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    return figure


def _draw_cell(ax: Axes, view: RunView, projection: str, color: str, size: float) -> None:
    ax.set_axis_off()
    widths = np.clip(view.diameters, 0.4, 12) * 0.9
    ax.add_collection(
        LineCollection(
            list(view.links[:, :, :2]), linewidths=widths, colors="0.35", capstyle="round"
        )
    )
    sites = view.synapses.get(projection, np.empty((0, 3)))
    ax.scatter(
        sites[:, 0],
        sites[:, 1],
        s=size,
        color=color,
        linewidths=0,
        zorder=3,
        rasterized=len(sites) > 500,
    )
    title = f"{projection}: {len(sites):,} synapses" if projection else "The cell"
    ax.set_title(escape_label(title), fontsize=10)
    left, bottom = view.links[:, :, :2].min(axis=(0, 1))
    ax.plot([left, left + 50], [bottom, bottom], color="black", linewidth=1.5)
    ax.annotate(
        "50 µm", (left + 25, bottom), (0, 4), textcoords="offset points", ha="center", size=8
    )
    ax.set_aspect("equal")
    ax.autoscale_view()


def _synapse_maps(view: RunView) -> Figure:
    names, title = first_few(view.synapses or [""], _MAX_PANELS, "pathways")
    figure, axes = panel_grid(len(names), (3.1, 4.0), title, columns=len(names))
    others = iter(color for color in PALETTE if color != _DRIVEN)
    for ax, name in zip(axes, names, strict=True):
        few = len(view.synapses.get(name, ())) <= 300
        _draw_cell(
            ax, view, name, _DRIVEN if name == view.driven else next(others), 12 if few else 4
        )
    return figure


def _draw_inputs(ax: Axes, view: RunView) -> None:
    title = "No input spikes"
    if view.arrivals is not None:
        plot_raster(ax, view.arrivals, color=GREY)
        title = "Input spikes on the first trial"
    if view.releases is not None:
        times, rows = view.releases.times, view.releases.trial_ids
        ax.scatter(
            times, rows, s=5, color=_DRIVEN, linewidths=0, zorder=3, rasterized=len(rows) > 5000
        )
        title += "; a dot marks each release"
    ax.set_title(title, loc="left", fontsize=10)
    ax.set_ylabel("Synapse")


def _draw_potentials(ax: Axes, view: RunView) -> None:
    ax.set_ylabel("Potential (mV)")
    if view.potentials is None:
        ax.set_title("Potentials were not recorded", loc="left", fontsize=10)
        return
    _draw_trials(ax, view.potentials, view.dt, "Somatic potentials")


def _draw_trials(ax: Axes, traces: NDArray[np.float32], dt: float, title: str) -> None:
    # The highest of every few samples, so that thinning a long trace keeps its spikes.
    firsts = np.arange(0, traces.shape[1], -(-traces.shape[1] // _MAX_SAMPLES))
    traces, times = np.maximum.reduceat(traces[:_MAX_TRACES], firsts, axis=1), firsts * dt
    ax.plot(times, traces.T, color=PALETTE[0], linewidth=0.4, alpha=0.45, rasterized=True)
    ax.plot(times, traces.mean(axis=0), color="black", linewidth=1.2)
    ax.set_title(escape_label(f"{title} (n = {len(traces)}) and their mean"), loc="left", size=10)


def _every_cell(run: SavedRun, view: RunView) -> Figure:
    cells, count = list(run.metrics["cells"]), min(len(view.spikes), _RASTER_TRIALS)
    figure, axes = new_figure(count, panel_size=(10.8, 2.2), squeeze=False, sharex=True)
    for trial, ax in enumerate(axes[:, 0]):
        plot_raster(ax, Trials.join([run.spikes[cell][trial : trial + 1] for cell in cells]))
        ax.set(ylabel="Cell", xlim=(0, view.spikes.duration))
        ax.set_title(f"Spikes on trial {trial}", loc="left", fontsize=10)
        ax.label_outer()
    return figure


def _traces(run: SavedRun, view: RunView) -> Figure:
    names, title = first_few(run.traces, _MAX_PANELS, "traces")
    figure, axes = panel_grid(len(names), (10.8, 2.0), title, columns=1, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        about, (cell, samples) = run.info["traces"][name], next(iter(run.traces[name].items()))
        _draw_trials(ax, samples, about["step_ms"], f"{name} of {cell}: trials")
        units = f" ({about['units']})" if about["units"] else ""
        ax.set_ylabel(escape_label(about["variable"] + units))
    axes[-1].set(xlabel="Time (ms)", xlim=(0, view.spikes.duration))
    return figure
