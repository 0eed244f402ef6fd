"""Simulated cells: from the prior, at rest, and on the papers' grid. Each when first needed."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from tcsync._progress import progress as show_progress
from tcsync.cfg.settings import Setting
from tcsync.errors import InputError
from tcsync.experiments.inference import _statistics, _window
from tcsync.experiments.inference._design import CELL_TRIALS, WIRINGS, Design
from tcsync.experiments.inference._free_cell.bank import Values, simulate_cells
from tcsync.experiments.inference._prior import Prior
from tcsync.experiments.inference._thalamus import Thalamus
from tcsync.experiments.inference._window import Floats, Window
from tcsync.experiments.runner import Runner, read_arrays, write_arrays
from tcsync.model import Model
from tcsync.trials import Trials

FULL_SIZE = 1600
_QUICK_SIZE = 400  # also the fewest by default, however long the trials
_FULL_SIZE_UP_TO_MS = 350.0
_SIZE = Setting("", None, int, 100, 5000)  # the training grows with its cube
_CELLS_FOR_A_WIRING = 135  # the points of the fixed cell's grid, so that the costs are alike
# Cells without a stimulus: how many, their trials, and the part of a trial that is counted (ms).
_RESTING_CELLS, _RESTING_TRIALS, _RESTING_MS = 150, 16, (200.0, 700.0)
_ACTING_AT_REST = ("calcium_density", "excitatory_rate", "excitability_sd")


def bank_size(thalamus: Thalamus, simulations: int | None, wirings: int | None, quick: bool) -> int:
    if simulations is not None and wirings is not None:
        raise InputError("Give --simulations or --wirings, not both: each sets the same number.")
    if simulations is not None:
        return _SIZE.check("simulations", simulations)
    if wirings is not None:
        return min(_CELLS_FOR_A_WIRING * WIRINGS.check("wirings", wirings), int(_SIZE.high))
    affordable = int(FULL_SIZE * _FULL_SIZE_UP_TO_MS / thalamus.duration)
    return _QUICK_SIZE if quick else min(max(affordable, _QUICK_SIZE), FULL_SIZE)


class Simulations:
    """`size` cells from the simulated ranges of `prior`, driven by `thalamus`."""

    def __init__(
        self, thalamus: Thalamus, model: Model, prior: Prior, size: int, runner: Runner
    ) -> None:
        self.thalamus, self.model, self.size = thalamus, model, size
        self._prior, self._runner = prior, runner
        self._values = prior.draw(size, model.settings["seed"])
        #: A row for each cell, and a column for each varied unknown, as shares of their ranges.
        self.shares = prior.shares(self._values)
        wirings = 2 if size > _QUICK_SIZE else 1
        ends = [prior.simulated[name].high for name in ("synchrony", "rf_jitter")]
        self.design = Design.of(int(ends[0]), ends[1], wirings, thalamus.played, coarse=True)
        self.measured = functools.lru_cache(maxsize=8)(self._measured)
        self.on_grid = functools.lru_cache(maxsize=8)(self._on_grid)

    def _simulate(self, values: Sequence[Values], label: str = "Simulating") -> list[Trials]:
        model = self.thalamus.playing(self.model).with_settings(trials=CELL_TRIALS)
        return simulate_cells(model, self.thalamus.period, values, self._runner, label)

    @functools.cached_property
    def _cells(self) -> list[Trials]:
        return self._simulate(self._values)

    def cell(self, number: int, window: Window) -> tuple[Values, Trials]:
        return self._values[number], self.thalamus.windowed(self._cells[number], window)

    def _measured(self, window: Window) -> Floats:
        """The statistics, indexed by cell, set and statistic. They are stored for later calls."""

        def measure(cell: Trials) -> Floats:
            return _statistics.of_sets(self.thalamus.windowed(cell, window))

        # The first cells' statistics are in the name, so that an edited measure is taken anew.
        cells = self._cells
        sample = np.array([measure(cell) for cell in cells[:10]], np.float32)
        identity = _window.checksum(Trials.join(cells)), window, sample.tolist()
        name = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
        path = self._runner.store / f"measures-{name}.npz"
        if stored := read_arrays(path):
            return stored["statistics"]
        rows = []
        with show_progress("Measuring", len(cells), "cells", self._runner.progress) as advance:
            for cell in cells:
                rows.append(measure(cell))
                advance(1)
        write_arrays(path, {"statistics": rows})
        return np.array(rows)

    def _on_grid(self, window: Window) -> Floats:
        """For the papers' methods, which take the model's own cell as known.

        The statistics are indexed by point, wiring, set and statistic.
        """
        design, known = self.design, self._prior.typical(self.model)
        values = [
            known | {"synchrony": synchrony, "rf_jitter": jitter}
            for synchrony, jitter in design.points
            for _ in range(design.wirings)
        ]
        cells = self._simulate(values, "Simulating the papers' grid")
        rows = [_statistics.of_sets(self.thalamus.windowed(c, window), shape=False) for c in cells]
        return np.reshape(rows, (len(design.points), design.wirings, *rows[0].shape))

    @functools.cached_property
    def root_resting_rates(self) -> Floats:
        """The square root of each cell's spontaneous rate (/s), which evens out its noise.

        Few unknowns act without a stimulus. So a few cells are simulated at rest, and a Gaussian
        process carries their rates over to the others.
        """
        count = min(_RESTING_CELLS, self.size // 4)
        resting = {"synchrony": 0, "trials": _RESTING_TRIALS, "duration": _RESTING_MS[1]}
        values = [cell | resting for cell in self._values[:count]]
        cells = self._simulate(values, "Simulating cells at rest")
        seconds = _RESTING_TRIALS * (_RESTING_MS[1] - _RESTING_MS[0]) / 1000
        roots = np.sqrt([len(_window.cut(cell, _RESTING_MS).times) / seconds for cell in cells])
        places = self.shares * np.isin(self._prior.varied, _ACTING_AT_REST)
        process = GaussianProcessRegressor(RBF(0.7), alpha=0.02, optimizer=None, normalize_y=True)
        return np.maximum(process.fit(places[:count], roots).predict(places), 0)
