"""The LGN input, recorded or synthetic, and how a cortical cell is lined up with it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tcsync.cfg.settings import Setting
from tcsync.errors import InputError
from tcsync.experiments._ranges import Range
from tcsync.experiments.inference import _verdicts, _window
from tcsync.experiments.inference._synthetic_lgn import FREQUENCY, lgn_unknowns, typical_lgn
from tcsync.experiments.inference._window import Window
from tcsync.model import Model
from tcsync.trials import Trials

SETTLE_MS = 100.0
#: The settings that `infer` decides.
CONTROLLED = (
    "synchrony", "rf_jitter", "lgn", "lgn_population", "lgn_units", "trials", "sets", "duration",
    "settle", "cycles", "align", "stretch", "window_start", "window_length", "lgn_cells",
    "shuffle", "lgn_options",
)  # fmt: skip
_LAG_LIMIT_MS = 40.0  # of a simulated cell; the simulation runs this long after the window
_ALWAYS_PLAYED_MS = 250.0  # so that a narrower window reuses the simulations
_FEWEST_TRIALS, _AMPLE_TRIALS = 20, 100
_LEAST_COVERED = 0.8  # the share of the window's LGN spikes that the V1 trial must span
_LEAST_OF_A_CYCLE = 0.9  # a V1 trial may end this early in its last cycle


class Thalamus:
    """A recorded LGN cell, whose trials all simulated sources draw on."""

    period: float | None = None  # ms; only a synthetic cell has one

    def __init__(self, lgn: Trials, window: Sequence[float] | None) -> None:
        self.lgn, self.histogram = lgn, _window.histogram(lgn)
        response = _window.response_window(lgn)
        self.window = response if window is None else _checked(window, lgn)
        #: The length of LGN trial, in ms, that a window may use.
        self.played = max(self.window[1], min(response[1], _ALWAYS_PLAYED_MS))
        self.duration = math.ceil(SETTLE_MS + self.played + _LAG_LIMIT_MS)
        self.unknowns: dict[str, Range] = {}

    def playing(self, model: Model) -> Model:
        """`model` with this input."""
        one_cell = {"lgn_cells": "", "shuffle": False, "lgn_options": {}}
        return model.with_settings(
            {name: value for name, value in one_cell.items() if getattr(model.cfg, name)},
            lgn=self.lgn, lgn_population="", lgn_units="", cycles=1, align="none", stretch=1,
            duration=self.duration, settle=SETTLE_MS, window_start=0, window_length="rest",
        )  # fmt: skip

    def check(self) -> list[str]:
        """Raise a verdict if the input cannot serve; otherwise return notes on it."""
        _verdicts.check_trials("The LGN cell", len(self.lgn), _FEWEST_TRIALS)
        _verdicts.check_spikes("The LGN cell", len(_window.cut(self.lgn, self.window).times))
        _verdicts.check_response("The LGN cell", self.lgn)
        if len(self.lgn) >= _AMPLE_TRIALS:
            return []
        return [
            f"All simulated sources draw on {len(self.lgn)} LGN trials, so some play the same "
            "train at once. The intervals do not allow for that."
        ]

    def presentations(self, cell: Trials) -> Trials:
        """The cell with one trial for each trial of the input."""
        return cell

    def lag(self, cell: Trials) -> float:
        """How far the cell's times run behind the LGN's, in ms."""
        return _window.lag(cell, self.histogram)

    def align(self, cell: Trials, lag: float) -> tuple[Window, Trials]:
        """The part of the window that the cell's trials span, and those trials cut to it."""
        window = _window.clipped(self.window, lag, _window.trial_length(cell))
        spanned, whole = (
            self.histogram[int(start) : max(math.ceil(stop), 0)].sum()
            for start, stop in (window, self.window)
        )
        if spanned < _LEAST_COVERED * whole or window[1] - window[0] < _window.SHORTEST_MS:
            raise _verdicts.Verdict(
                "response_cut_off",
                f"At its lag of {lag:g} ms, the V1 cell's trial spans {spanned / whole:.0%} of the "
                "LGN response. Cut the trials so that they hold the whole response, or narrow "
                "the window.",
            )
        return window, _window.cut(cell, _window.moved(window, lag))

    def windowed(self, simulated: Trials, window: Window) -> Trials:
        """A simulated cell, cut to `window` at its own lag."""
        lag = _window.lag(simulated, self.histogram, (0.0, SETTLE_MS + _LAG_LIMIT_MS))
        return _window.cut(simulated, _window.moved(window, lag))


class SyntheticThalamus(Thalamus):
    """An LGN cell of unknown rate and precision under a periodic stimulus.

    `lgn` is a typical one. The phase of the stimulus is not known, so each cell's cycles are cut
    anew, at the phase that puts its response where the LGN's is.
    """

    period: float

    def __init__(self, frequency: float, window: Sequence[float] | None) -> None:
        self.period = 1000 / FREQUENCY.check("The frequency (Hz)", frequency)
        super().__init__(typical_lgn(self.period), (0, self.period) if window is None else window)
        self.played, self.duration = self.period, math.ceil(SETTLE_MS + self.period)
        self.unknowns = lgn_unknowns(self.period)

    def check(self) -> list[str]:
        return [
            f"No LGN cell was recorded. The input is a {self.lgn.name}, whose rate and precision "
            "are among the unknowns."
        ]

    def presentations(self, cell: Trials) -> Trials:
        length = _window.trial_length(cell)
        cycles = math.floor(length / self.period + 1 - _LEAST_OF_A_CYCLE)
        if cycles == 0 and cell.duration is not None:
            raise InputError(
                f"The trials of {cell.name} last {length:g} ms, less than one cycle of "
                f"{self.period:.4g} ms. Check --frequency and --duration."
            )
        cycles = max(cycles, 1)
        inside = _window.cut(cell, (0, cycles * self.period))
        cycle, times = np.divmod(inside.times, self.period)
        ids, count = inside.trial_ids * cycles + cycle, len(cell) * cycles
        return Trials.from_spikes(ids, times, count, self.period, cell.name, cell.synthetic)

    def lag(self, cell: Trials) -> float:
        spectra = [np.fft.rfft(counts) for counts in (_window.histogram(cell), self.histogram)]
        match = np.fft.irfft(spectra[0] * spectra[1].conj(), len(self.histogram))
        lag = float(gaussian_filter1d(match, _window.LAG_SMOOTHING_MS, mode="wrap").argmax())
        return lag if lag <= self.period / 2 else lag - len(self.histogram)

    def align(self, cell: Trials, lag: float) -> tuple[Window, Trials]:
        # A spike that the lag moves out of its cycle joins the neighbouring one.
        carried, times = np.divmod(cell.times - lag, self.period)
        ids = (cell.trial_ids + carried) % len(cell)
        turned = Trials.from_spikes(ids, times, len(cell), self.period, cell.name, cell.synthetic)
        return self.window, _window.cut(turned, self.window)

    def windowed(self, simulated: Trials, window: Window) -> Trials:
        cycle = _window.cut(simulated, (SETTLE_MS, SETTLE_MS + self.period))
        cycle.duration = self.period  # without the rounding error of the subtraction
        return self.align(cycle, self.lag(cycle))[1]


def _checked(window: Sequence[float], lgn: Trials) -> Window:
    if len(window) != 2:
        raise InputError(f"The window must be (start, stop) in ms; got {window}.")
    within = Setting("", None, float, 0, _window.trial_length(lgn))
    start, stop = (within.check("Each end of the window (ms of the LGN trial)", t) for t in window)
    if stop - start < _window.SHORTEST_MS:
        raise InputError(
            f"The window must span at least {_window.SHORTEST_MS:g} ms; got {start:g} to {stop:g}."
        )
    return start, stop
