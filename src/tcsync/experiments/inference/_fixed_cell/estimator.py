"""From one V1 cell and the grid to an estimate, or to the reason why there is none."""

import functools
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tcsync._progress import progress as show_progress
from tcsync.experiments.inference import _papers, _statistics
from tcsync.experiments.inference._estimate import LEVEL, Estimate, Interval
from tcsync.experiments.inference._estimator import Estimator, Measured, Tables
from tcsync.experiments.inference._fixed_cell import figures
from tcsync.experiments.inference._fixed_cell.emulator import Emulator, Fit
from tcsync.experiments.inference._fixed_cell.grid import Grid
from tcsync.experiments.inference._statistics import BASIC
from tcsync.experiments.inference._verdicts import MISFIT_P, Verdict
from tcsync.experiments.inference._window import Floats, Window

EDGE = 0.05  # the outer share of an axis


class FixedCell(Estimator):
    statistics = BASIC

    def __init__(self, grid: Grid, leave_out: Iterable[str] = (), quick: bool = False) -> None:
        super().__init__(grid.thalamus, grid.model, grid.design, leave_out)
        self.grid, self._quick = grid, quick
        self._emulated = functools.lru_cache(maxsize=16)(self._emulate)

    def _emulate(self, window: Window) -> tuple[Floats, Emulator]:
        points, rows = len(self.grid.cells), []
        with show_progress("Measuring", points, "points", self.grid.runner.progress) as advance:
            for point in range(points):
                wirings = self.grid.windowed(point, window)
                rows.append([_statistics.of_sets(cell, shape=False) for cell in wirings])
                advance(1)
        simulated = np.array(rows)
        return simulated, Emulator(self.design, _statistics.to_logs(simulated))

    def _fit(self, cell: Measured, result: Estimate, tables: Tables) -> None:
        observed = cell.observed
        simulated, emulator = self._emulated(cell.window)
        fit = emulator.fit(observed.logs[: len(BASIC)], observed.n_sets, cell.used)
        row, column = np.unravel_index(fit.posterior.argmax(), fit.posterior.shape)
        nearest = self.design.nearest(emulator.synchrony[row], emulator.rf_jitter[column])
        result.measures, result.fit_p = cell.measures(fit.deviations), fit.misfit_p

        distances = _papers.distance_map(simulated, observed, cell.used, nearest)
        synchrony, jitter = np.meshgrid(emulator.synchrony, emulator.rf_jitter, indexing="ij")
        columns = {"synchrony": synchrony, "rf_jitter": jitter, "probability": fit.posterior}
        tables["posterior"] = pd.DataFrame({name: grid.ravel() for name, grid in columns.items()})
        tables["d_m"] = _papers.distance_table(self.design, distances)
        evidence = figures.Evidence(cell, self.grid, simulated, emulator, fit, nearest, distances)
        for name, draw in figures.FIGURES.items():
            result.drawings[name] = functools.partial(draw, result, evidence)

        try:
            self._conclude(emulator, fit, result)
        finally:
            if self._quick:
                result.notes.append("This is the quick grid. Use the full one for a result.")
        result.inverted_curves = _papers.inverted_curves(
            self.design, simulated, observed, cell.used
        )
        result.d_m = _papers.least_distance(self.design, distances)

    def _conclude(self, emulator: Emulator, fit: Fit, result: Estimate) -> None:
        if fit.misfit_p < MISFIT_P:
            name, worst = max(result.measures.items(), key=lambda item: abs(item[1]["z"]))
            raise Verdict(
                "cannot_explain",
                f"The model explains this cell at no point of the grid (p = {fit.misfit_p:.1g}). "
                f"At the closest, {name} is {abs(worst['z']):.1f} SDs too "
                f"{'high' if worst['z'] > 0 else 'low'} for it. Try another cell model, "
                "background or range, or leave that measure out.",
            )
        by_synchrony, by_jitter = fit.posterior.sum(axis=1), fit.posterior.sum(axis=0)
        if emulator.synchrony[by_synchrony.argmax()] <= self.group_size:
            raise Verdict(
                "grid_edge",
                "The best fit lies on the grid's lower edge: one LGN source at most, which is "
                "hard to tell from none.",
            )
        synchrony = _interval(emulator.synchrony, by_synchrony, 0)
        jitter = _interval(emulator.rf_jitter, by_jitter, 1)
        for label, option, axis, mass, (_, _, high) in (
            ("synchrony", "max_synchrony", emulator.synchrony, by_synchrony, synchrony),
            ("RF jitter", "max_rf_jitter", emulator.rf_jitter, by_jitter, jitter),
        ):
            mend = f"Raise --{option.replace('_', '-')} ({option} in Python) above {axis[-1]:g}."
            if axis[mass.argmax()] >= (1 - EDGE) * axis[-1]:
                raise Verdict(
                    "grid_edge", f"The best fit lies on the grid's upper edge of {label}. {mend}"
                )
            if high >= (1 - EDGE) * axis[-1]:
                result.notes.append(f"The grid's edge cuts the interval of the {label}. {mend}")
        if jitter[1] == 0:
            result.notes.append("The RF jitter may be 0, the least possible: read it as a bound.")
        result.synchrony, result.rf_jitter = Interval(*map(int, synchrony)), Interval(*jitter)
        result.sources = Interval(*(math.ceil(n / self.group_size) for n in synchrony))


def _interval(axis: Floats, mass: Floats, digits: int) -> tuple[float, float, float]:
    """The median, and the ends of the shortest interval that holds LEVEL of the mass."""
    cumulative = np.append(0, np.cumsum((mass[1:] + mass[:-1]) / 2))
    cumulative /= cumulative[-1]
    below = np.linspace(0, 1 - LEVEL, 101)
    lows, highs = np.interp([below, below + LEVEL], cumulative, axis)
    best = np.argmin(highs - lows)
    median, low, high = np.round(
        [np.interp(0.5, cumulative, axis), lows[best], highs[best]], digits
    )
    return float(median), float(low), float(high)
