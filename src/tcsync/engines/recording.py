"""What an engine gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tcsync.trials import Trials

Samples = NDArray[np.float32]
Key = TypeVar("Key")


class Probe(NamedTuple):
    """One place where an entry of `cfg.recordTraces` was recorded."""

    trace: str  # the entry's name
    label: str  # the cell's name; if the entry covers several synapses, then also the place
    section: int  # its place in the cell rule
    loc: float


class Pathway(NamedTuple):
    """The synapses that one rule makes on one cell, or their NMDA receptors."""

    cell: str
    name: str
    reversal_mv: float | None  # None if the mod file has no one value for it
    magnesium_mm: float  # 0 unless magnesium blocks it


@dataclass(frozen=True)
class Recording:
    """Each has one row for each trial and cell (or synapse), the trial varying slower."""

    spikes: dict[str, Trials]  # by population
    potentials: dict[str, Samples] = field(default_factory=dict)  # mV, from t = 0
    releases: dict[str, Trials] = field(default_factory=dict)  # by projection; arrival times
    traces: dict[Probe, Samples] = field(default_factory=dict)  # every recordStep from t = 0
    conductances: dict[Pathway, Samples] = field(default_factory=dict)  # likewise, in nS

    @classmethod
    def join(cls, parts: Sequence["Recording"]) -> "Recording":
        """The parts' trials in turn. Later parts may hold spikes alone."""
        first = parts[0]
        detailed = [part for part in parts if part.potentials or part.traces or part.conductances]
        trains = [sum(map(len, part.spikes.values())) for part in detailed]
        return cls(
            {name: Trials.join([part.spikes[name] for part in parts]) for name in first.spikes},
            {
                name: np.concatenate([part.potentials[name] for part in parts if part.potentials])
                for name in first.potentials
            },
            {
                name: Trials.join([part.releases[name] for part in parts if name in part.releases])
                for name in first.releases
            },
            _joined([part.traces for part in detailed], trains, np.nan),
            _joined([part.conductances for part in detailed], trains, 0.0),
        )


def _joined(
    parts: list[dict[Key, Samples]], trains: list[int], absent: float
) -> dict[Key, Samples]:
    """A set that has no synapse where another set has one gets `absent` there.

    `trains` has each part's number of spike trains, which tells its trials if it has no samples.
    """
    probes = dict.fromkeys(probe for part in parts for probe in part)
    if not probes:
        return {}
    first = next(index for index, part in enumerate(parts) if part)
    trials, samples = next(iter(parts[first].values())).shape
    cells = trains[first] // trials
    gaps = [np.full((count // cells, samples), absent, np.float32) for count in trains]
    return {
        probe: np.concatenate([part.get(probe, gap) for part, gap in zip(parts, gaps, strict=True)])
        for probe in probes
    }


def first_parting(one: Recording, other: Recording) -> float:
    """The time in ms of the first spike that only one of them has; infinite if there is none."""
    spikes = [
        {
            (time, name, row)
            for name, trains in recording.spikes.items()
            for time, row in zip(trains.times.round(6), trains.trial_ids, strict=True)
        }
        for recording in (one, other)
    ]
    return min(spikes[0] ^ spikes[1], default=[np.inf])[0]
