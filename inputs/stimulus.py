"""What the LGN plays: the trains of a source, altered on the way to each synapse."""

import inspect
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.inputs.background import Poisson
from tcsync.inputs.bank import ALIGN_AT_MS, ONSET_LEVEL, ONSET_SMOOTHING_MS, Bank
from tcsync.inputs.generated import (
    ARTIFICIAL_COUNT,
    ARTIFICIAL_EVENT_MS,
    ARTIFICIAL_EVENT_SD_MS,
    ARTIFICIAL_SPREAD_MS,
    EVENT_BLOCK_MS,
)
from tcsync.inputs.library import GENERATED, make_source
from tcsync.inputs.source import Key, Source, Span
from tcsync.inputs.streams import normals, stream_key, uniforms
from tcsync.trials import Trials

__all__ = [  # release 0.1 had the constants here
    "ALIGN_AT_MS", "ARTIFICIAL_COUNT", "ARTIFICIAL_EVENT_MS", "ARTIFICIAL_EVENT_SD_MS",
    "ARTIFICIAL_SPREAD_MS", "EVENT_BLOCK_MS", "GENERATED", "ONSET_LEVEL", "ONSET_SMOOTHING_MS",
    "Stimulus",
]  # fmt: skip

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Stimulus:
    """The `stimulus` entry of a population. Times are in ms and rates in /s.

    The fields mean what the settings of the same names do. `source` is the setting `lgn`, and
    `population`, `units`, `options` and `cells` are those that begin with `lgn_`.
    """

    source: Any = "surrogate"
    population: str = ""
    units: str = ""
    settle: float = 0.0
    cycles: int = 1
    repeat: bool = False
    event_rate: float = 3.0
    align: str = "none"
    stretch: float = 1.0
    burst_spikes: int = 1
    burst_interval: float = 3.0
    rf_jitter: float = 0.0
    spike_jitter: float = 0.0
    deletion: float = 0.0
    noise_rate: float = 0.0
    frozen_noise: bool = False
    options: dict[str, Any] | None = field(default=None, hash=False)
    cells: str = ""
    shuffle: bool = False
    first_trials: int | None = None  # of units recorded together, to play only those

    @cached_property
    def spike_source(self) -> Source:
        """What `source` stands for: the trains before they are altered."""
        names = inspect.signature(make_source).parameters
        return make_source(**{name: getattr(self, name) for name in names})

    @property
    def differs_by_synapse(self) -> bool:
        return self.spike_jitter > 0 or self.deletion > 0 or self.noise_rate > 0

    @property
    def bank(self) -> Trials | None:
        """The stored trials that it plays; None if its trains are generated."""
        return self.spike_source.rows if isinstance(self.spike_source, Bank) else None

    def provenance(self) -> dict[str, Any]:
        """The source's name, whether it is synthetic, and a checksum of any stored spikes."""
        return self.spike_source.provenance()

    @property
    def onset(self) -> float:
        """When the response begins, in ms from the start of a trial."""
        return self.settle + self.spike_source.onset

    def span(self, duration: float) -> Span:
        """A trial of this length, in ms since the stimulus began."""
        return -self.settle, duration - self.settle

    def spike_counts(self, cells: int, duration: float) -> tuple[Any, Any]:
        """How many spikes each cell draws in a trial, and how many it plays, on average."""
        span = self.span(duration)
        drawn, played = self.spike_source.spike_counts(cells, span) if cells else (0, 0)
        factor = self.burst_spikes * (1 - self.deletion)
        noise = self.noise_rate * duration / 1000
        return drawn * max(factor, 1) + noise, played * factor + noise

    def trains(
        self,
        key: Key,
        trials: range,
        sources: Ints,
        members: Ints,
        duration: float,
        cells: int | None = None,
    ) -> Trials:
        """One row for each trial and member. Member i plays the cell `sources[i]`.

        Args:
            key: the seed, the set and the population.
            trials: the numbers of the trials.
            sources: the LGN cell of each member.
            members: their numbers, which key the changes made at each synapse.
            duration: the length of a trial, ms.
            cells: the size of the population, if some of its cells are not in `sources`.

        Returns:
            Spike times in ms.
        """
        cells = cells or int(sources.max(initial=0)) + 1
        row_trial = np.repeat(np.array(trials, np.int64), len(members))
        row_source, row_member = np.tile(sources, len(trials)), np.tile(members, len(trials))
        drawn = self.spike_source.trains(
            key, range(1) if self.repeat else trials, cells, self.span(duration)
        )
        place = 0 if self.repeat else np.repeat(np.arange(len(trials)), len(members))
        drawn = drawn.take(place * cells + row_source)
        rows, times = drawn.trial_ids, drawn.times
        draws = np.arange(len(rows)) - drawn.starts[rows]
        offsets = self.rf_jitter * normals(stream_key(*key, "receptive field"), 0, row_source)
        times = times + self.settle + offsets[rows]

        noise_trial = np.zeros_like(row_trial) if self.frozen_noise else row_trial
        ids = (noise_trial[rows], row_member[rows], draws)
        if self.spike_jitter:
            times = times + self.spike_jitter * normals(stream_key(*key, "jitter"), *ids)
        if self.deletion:
            kept = uniforms(stream_key(*key, "deletion"), *ids) >= self.deletion
            rows, times = rows[kept], times[kept]
        # A burst is jittered or deleted as a whole, so its intervals stay as they were set.
        times = (times[:, None] + self.burst_interval * np.arange(self.burst_spikes)).ravel()
        rows = np.repeat(rows, self.burst_spikes)
        if self.noise_rate:
            process = Poisson(self.noise_rate, frozen=self.frozen_noise)
            noise = process.trains(stream_key(*key, "noise"), trials, members, duration)
            rows, times = np.append(rows, noise.trial_ids), np.append(times, noise.times)
        inside = (times >= 0) & (times < duration)
        return Trials.from_spikes(rows[inside], times[inside], len(row_trial), duration)
