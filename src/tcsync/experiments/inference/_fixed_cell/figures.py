"""The figures of one cell's report."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tcsync.analysis import figures
from tcsync.analysis.figures import GREY, PALETTE, new_figure, panel_grid
from tcsync.experiments.inference import _rasters, _window
from tcsync.experiments.inference._estimate import LEVEL, Estimate
from tcsync.experiments.inference._estimator import Measured
from tcsync.experiments.inference._fixed_cell.emulator import Emulator, Fit
from tcsync.experiments.inference._fixed_cell.grid import Grid
from tcsync.experiments.inference._statistics import BASIC, LABELS, to_logs
from tcsync.experiments.inference._window import Floats

_AXES = {"xlabel": "Synchrony (synapses)", "ylabel": "RF jitter (ms)"}


class Evidence(NamedTuple):
    """What the figures show. `simulated` is indexed by point, wiring, set and statistic."""

    cell: Measured
    grid: Grid
    simulated: Floats
    emulator: Emulator
    fit: Fit
    nearest: int  # the simulated point that is closest to the posterior's peak
    distances: Floats


def _beside_best(estimate: Estimate, evidence: Evidence) -> Figure:
    cell, grid = evidence.cell, evidence.grid
    wirings = to_logs(evidence.simulated[evidence.nearest]).mean(axis=1)
    offsets = (wirings - cell.observed.logs[: len(BASIC)]) / (wirings.std(axis=0) + 1e-9)
    best = int(np.square(offsets[:, cell.used]).sum(axis=1).argmin())
    synchrony, jitter = grid.design.points[evidence.nearest]
    title = f"Best simulation: {synchrony} synapses, {jitter:g} ms"
    if estimate.verdict != "ok":
        title = "Closest simulation (not an estimate)"
    simulated = grid.windowed(evidence.nearest, cell.window)[best]
    lgn = _window.cut(grid.thalamus.lgn, cell.window)
    return _rasters.draw(lgn, cell.trials, [(title, simulated)])


def _maps(estimate: Estimate, evidence: Evidence) -> Figure:
    grid = evidence.grid
    figure, (left, right) = new_figure(1, 2, panel_size=(5.4, 3.7))
    emulator, posterior, design = evidence.emulator, evidence.fit.posterior.T, grid.design
    place, trusted = (emulator.synchrony, emulator.rf_jitter), estimate.verdict == "ok"
    relative = posterior / posterior.max()
    mesh = left.pcolormesh(*place, relative, cmap="Blues" if trusted else "Greys", rasterized=True)
    figure.colorbar(mesh, ax=left, label="Density over its peak")
    left.set(title="Posterior" if trusted else "Posterior (not to be trusted)", **_AXES)
    if trusted:
        ranked = np.sort(relative, axis=None)
        level = ranked[np.searchsorted(np.cumsum(ranked), (1 - LEVEL) * ranked.sum())]
        left.contour(*place, relative, [level], colors="black", linewidths=0.8)
        x, y = estimate.synchrony, estimate.rf_jitter
        left.plot([x.low, x.high], [y.estimate] * 2, color=PALETTE[1])
        left.plot([x.estimate] * 2, [y.low, y.high], color=PALETTE[1])

    right.set(title="$d_M$ (Wang et al. 2019)", **_AXES)
    distances = evidence.distances.reshape(len(design.synchrony), -1).T
    if np.isfinite(distances).any():
        image = figures.plot_heat_map(
            right, design.synchrony, design.rf_jitter, distances,
            label="Distance (SDs)", cmap="viridis_r", norm=LogNorm(),
        )  # fmt: skip
        if image.colorbar:
            low, high = image.get_clim()
            ticks = [tick for tick in (0.5, 1, 2, 3, 5, 10, 20, 50, 100) if low <= tick <= high]
            image.colorbar.minorticks_off()
            image.colorbar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        if trusted:
            row, column = np.unravel_index(np.nanargmin(distances), distances.shape)
            right.plot(column, row, "x", color="black")
    return figure


def _measures(estimate: Estimate, evidence: Evidence) -> Figure:
    design, observed = evidence.grid.design, evidence.cell.observed
    known = np.flatnonzero(np.isfinite(observed.means[: len(BASIC)]))
    figure, axes = panel_grid(len(known), (3.6, 2.7))
    step = len(design.rf_jitter)
    row = evidence.nearest % step
    for ax, i in zip(axes, known, strict=True):
        sets = evidence.simulated[row::step, :, :, i].reshape(len(design.synchrony), -1)
        label = f"Simulated, RF jitter {design.rf_jitter[row]:g} ms"
        ax.plot(design.synchrony, sets.mean(axis=1), label=label)
        band = np.percentile(sets, [5, 95], axis=1)
        ax.fill_between(design.synchrony, *band, alpha=0.2, label="90% of its sets")
        unjittered = evidence.simulated[::step, :, :, i].mean(axis=(1, 2))
        ax.plot(design.synchrony, unjittered, "--", color=GREY, label="No RF jitter")
        mean, sd = observed.means[i], np.nan_to_num(observed.sds[i])
        ax.axhline(mean, color=PALETTE[1], label="V1 cell, mean ± SD")
        ax.axhspan(mean - sd, mean + sd, color=PALETTE[1], alpha=0.15, linewidth=0)
        ax.set(xlabel=_AXES["xlabel"], ylabel=LABELS[BASIC[i]])
        if i not in evidence.cell.used:
            ax.set_title("left out of the fit", fontsize=9)
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    return figure


FIGURES = {"rasters": _beside_best, "maps": _maps, "measures": _measures}
