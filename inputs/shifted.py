"""A real cell's cycles under a drifting grating, played as if it lay at each of many positions."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tcsync import data
from tcsync.errors import InputError
from tcsync.inputs.bank import spikes_checksum
from tcsync.inputs.screen import Floats, Screen
from tcsync.inputs.series import USREY_CELLS, read_usrey_series, usrey_files, usrey_kind
from tcsync.inputs.source import Key, Source, Span
from tcsync.inputs.streams import stream_key, uniforms
from tcsync.spikefiles import read_trials
from tcsync.trials import Trials

PERIOD_TOLERANCE = 0.02  # cycles that differ so little from the grating's are stretched to fit


def is_recording(name: str) -> bool:
    """Whether the name or file stands for spikes, and not for a model cell."""
    is_file = Path(name).is_file() and Path(name).suffix.lower() != ".json"
    return is_file or name in USREY_CELLS or name in data.CATALOG


class ShiftedCycles(Source):
    """Each source plays consecutive cycles from a random one, delayed as the grating reaches it.

    An OFF cell is an ON cell half a cycle later. The sources are silent before the stimulus.

    Args:
        name: a contrast series of the Usrey lab, of which the nearest contrast is played; or a
            file or named recording with a trial for each cycle.
        positions: the centre (x, y) of each receptive field, degrees.
        signs: 1 for each ON cell and -1 for each OFF cell.
        screen: a drifting grating.
    """

    period: float

    def __init__(self, name: str, positions: Floats, signs: Floats, screen: Screen) -> None:
        if screen.name != "drifting_grating" or screen.period is None:
            raise InputError(
                f"The cycles of {name} can stand only for a drifting_grating, not for {screen}. "
                "Use a model cell, such as lgn=cat-204."
            )
        path = usrey_files(name)[0]
        if usrey_kind(path) == "contrast":
            series = read_usrey_series(path)
            levels = series.cycles | ({0.0: series.blank} if series.blank else {})
            nearest = min(levels, key=lambda level: abs(level - screen.contrast))
            self.cycles, strongest = levels[nearest], levels[max(levels)]
            recorded = f"at {nearest:.3g}% contrast and {series.fixed:g} cycles/deg"
        else:
            self.cycles = strongest = read_trials(name)
            recorded = "as recorded, whatever the contrast"
        self.positions, self.signs, self.screen = positions, signs, screen
        self.period, self.cells = screen.period, len(positions)
        length = strongest.duration
        if length is None or abs(length / self.period - 1) > PERIOD_TOLERANCE:
            found = "no stated length" if length is None else f"a length of {length:g} ms"
            raise InputError(
                f"Each trial of {name} must be one cycle of the grating, {self.period:g} ms, but "
                f"they have {found}. Change temporal_frequency, or cut them with `tcsync convert`."
            )
        self._length = length
        # As in the model cells, an ON cell fires most when the grating is about brightest on it.
        peak = np.angle(np.exp(2j * np.pi * strongest.times / length).sum()) / (2 * np.pi)
        self.delays = (screen.grating_phase(positions) - peak + ((signs < 0) ^ screen.dark) / 2) % 1
        self.name, self.synthetic = f"{Path(name).name} {recorded}, shifted", self.cycles.synthetic
        self._note = f"Note: {name} plays its cycles {recorded}. The grating only shifts them."

    def trains(self, key: Key, trials: Sequence[int], cells: int, span: Span) -> Trials:
        count = math.ceil(max(span[1], 0) / self.period) + 1
        chance = uniforms(stream_key(*key, "cycles"), np.array(trials)[:, None], np.arange(cells))
        first = (chance.reshape(-1, 1) * len(self.cycles)).astype(np.int64)
        picked = self.cycles.take((first + np.arange(count)).ravel() % len(self.cycles))
        rows, cycle = np.divmod(picked.trial_ids, count)
        phase = picked.times / self._length + self.delays[rows % max(cells, 1)]
        times = (cycle - 1 + phase) * self.period
        return Trials.from_spikes(rows[times >= 0], times[times >= 0], len(trials) * cells)

    def provenance(self) -> dict[str, Any]:
        return super().provenance() | {"spikes_sha256": spikes_checksum(self.cycles)}

    def notes(self, trials: int, span: Span) -> list[str]:
        return [self._note]
