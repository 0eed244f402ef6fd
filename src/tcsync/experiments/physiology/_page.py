"""The bench's page and its figures."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcsync.analysis.figures import GREY, PALETTE, data_uri, escape_label, new_figure, save_figure
from tcsync.analysis.pages import render_page
from tcsync.experiments.physiology._steps import FIRST_ABOVE, STEP_MS
from tcsync.experiments.physiology._synapses import TRAIN_INTERVAL_MS, TRAIN_SPIKES

Tables = dict[str, pd.DataFrame]

_PANEL = (3.6, 2.9)
_SHOWN_PSP_MS = 80.0
_TIME, _POTENTIAL = "Time (ms)", "Potential (mV)"


def page(
    numbers: dict[str, float], tables: Tables, about: dict[str, Any], folder: Path | None = None
) -> str:
    """The HTML, which holds its figures. They are also saved in `folder`, if there is one."""
    drawers = {"fi_curve": _steps, "background_traces": _background, "psps": _psps, "clamp": _clamp}
    figures = {}
    for table, draw in drawers.items():
        if table in tables:
            name, figure = draw.__name__.lstrip("_"), draw(tables)
            figures[name] = data_uri(save_figure(figure, folder / name)[0] if folder else figure)
    return render_page(
        "physiology.html",
        __package__,
        numbers=numbers,
        tables=tables,
        figures=figures,
        step_ms=STEP_MS,
        train=(TRAIN_SPIKES, 1000 / TRAIN_INTERVAL_MS),
        **about,
    )


def _fi_curves(ax: Axes, tables: Tables) -> None:
    for name, label in (("fi_curve", "without input"), ("background_fi_curve", "with background")):
        if (curve := tables.get(name)) is not None:
            errors = curve.get("rate_sem_hz")
            ax.errorbar(
                curve["current_na"], curve["rate_hz"], errors, marker="o", ms=3, label=label
            )
    ax.set(xlabel="Current (nA)", ylabel="Rate (spikes/s)")
    ax.legend(frameon=False, fontsize=9)


def _steps(tables: Tables) -> Figure:
    figure, (whole, spike, curve) = new_figure(1, 3, panel_size=_PANEL)
    traces = tables["step_traces"].set_index("time_ms")
    for layer, (name, trace) in enumerate(traces.items()):
        current = str(name).removeprefix("mv_at_").removesuffix("_na")
        whole.plot(trace, lw=0.8, label=f"{current} nA", zorder=-layer)
    whole.set(xlabel=_TIME, ylabel=_POTENTIAL)
    whole.legend(frameon=False, fontsize=8, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    first, trace = tables["fi_curve"]["first_spike_ms"].iloc[FIRST_ABOVE], traces.iloc[:, 1]
    spike.plot(trace[first - 3 : first + 7] if first >= 0 else [], color=PALETTE[1])
    spike.set(xlabel=_TIME, ylabel=_POTENTIAL)
    spike.set_title("First spike" if first >= 0 else "No spike", fontsize=10)
    _fi_curves(curve, tables)
    return figure


def _background(tables: Tables) -> Figure:
    panels = 2 if "background_fi_curve" in tables and "fi_curve" not in tables else 1
    figure, _ = new_figure(1, panels, panel_size=(3 * _PANEL[0] / panels, 2.4))
    figure.axes[0].plot(tables["background_traces"].set_index("time_ms"), lw=0.8)
    figure.axes[0].set(xlabel=_TIME, ylabel=_POTENTIAL)
    if panels == 2:
        _fi_curves(figure.axes[1], tables)
    return figure


def _psps(tables: Tables) -> Figure:
    figure, (distance, shape, train) = new_figure(1, 3, panel_size=(_PANEL[0], 3.3))
    psps, trains = tables["psps"], tables["trains"].groupby("pathway")
    traces = tables["psp_traces"].set_index("time_ms").loc[:_SHOWN_PSP_MS]
    singles = psps[psps["of"] == "synapse"].groupby("pathway", sort=False)
    for index, (name, rows) in enumerate(singles):
        style: dict[str, Any] = {"color": PALETTE[index % len(PALETTE)]}
        dots = style | {"marker": "os^Dv"[index // len(PALETTE) % 5], "ms": 4}
        sizes = rows["amplitude_mv"].abs()
        distance.plot(rows["distance_um"], sizes, ls="", label=escape_label(name), **dots)
        shape.plot(traces[f"{name}_mv"], **style)
        shape.plot(traces[f"{name}_background_mv"], ls="--", lw=1, **style)
        dots["ms"] = 3 + 5 / (1 + index)  # pathways of one synapse type lie on each other
        train.plot("spike", "ratio", data=trains.get_group(name), label="_", **dots)
    distance.set(xlabel="Distance from the soma (µm)", ylabel="Size of one synapse's PSP (mV)")
    if (sizes := psps["amplitude_mv"].abs()).max() > 30 * sizes.min() > 0:
        distance.set_yscale("log")
        distance.yaxis.set_major_formatter("{x:g}")
    shape.set(xlabel=_TIME, ylabel="One source's PSP (mV)")
    train.set(xlabel="Spike of the train", ylabel="Mean PSP over the first")
    train.set_ylim(0, 1.1 * train.get_ylim()[1])
    train.axhline(1, color=GREY, lw=0.5, zorder=0)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _clamp(tables: Tables) -> Figure:
    figure, axes = new_figure(1, 2, panel_size=(5.4, 2.9), sharey=True)
    table = tables["clamp"].set_index("time_ms")
    for ax, prefix, title in zip(axes, ("", "quiet_"), ("With", "Without"), strict=True):
        for sign, color in (("excitation", PALETTE[1]), ("inhibition", PALETTE[0])):
            ax.plot(table[f"{prefix}true_{sign}_ns"], "--", lw=1, c=color, label=f"true {sign}")
            ax.plot(table[f"{prefix}clamp_{sign}_ns"], c=color, label=f"{sign} by the clamp")
        ax.set(xlabel=_TIME, ylabel="Evoked conductance (nS)")
        ax.set_title(f"{title} the background", fontsize=10)
    figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=4, frameon=False)
    return figure
