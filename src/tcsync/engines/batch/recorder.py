"""Collecting the spikes of the packs of one block, and whatever else was asked for."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync._compiled import compiled
from tcsync.cells.compartments import root_of
from tcsync.engines.batch.events import Heard
from tcsync.engines.batch.pack import Pack
from tcsync.engines.batch.schedule import neuron_clock, step_of
from tcsync.engines.batch.seats import Input, Share
from tcsync.engines.batch.synapses import Filter, filter_of
from tcsync.engines.conductances import Receptor, conductance_steps
from tcsync.engines.probes import Place
from tcsync.engines.recording import Probe, Recording
from tcsync.errors import InputError
from tcsync.trials import Trials

Array = NDArray[Any]


class Request(NamedTuple):
    """What to record besides the spikes."""

    potentials: bool = False
    releases: Collection[str] = ()
    places: Mapping[Probe, Place] = {}
    conductances: Mapping[str, list[int]] = {}  # of these cells, by population
    receptors: Mapping[str, list[Receptor]] = {}  # of the projections onto those


class _Tap(NamedTuple):
    """What the solver samples of some lanes, and where that belongs in the result."""

    sampled: Array  # (sample, lane)
    order: Any  # picks the samples of the result; a step may serve for several
    offset: float  # is added to them
    result: Array
    rows: Array  # of the result, for each lane


@compiled(error_model="numpy")
def _summed(records: Array, about: Filter, clock: Array, dt: float) -> Array:
    """The conductance during each step, from the events of one cell and trial."""
    count = len(about.fields)
    states, total = np.zeros((len(clock) + 1, count)), np.zeros(len(clock))
    for row in range(len(records)):
        for i in range(count):
            states[step_of(records[row, 0], clock, dt), i] += records[row, about.fields[i]]
    for step in range(len(clock)):
        for i in range(count):
            if abs(states[step, i]) > 1e-30:  # denormal numbers are slow
                total[step] += about.weights[i] * states[step, i]
                for j in range(count):
                    states[step + 1, j] += about.step[j, i] * states[step, i]
    return total


class Recorder:
    """Call `attach` before a pack runs, `collect` after it, and at last `finish`."""

    def __init__(self, block: list[Share], request: Request) -> None:
        self.block, self.request, network = block, request, block[0].network
        self.cells, self.cfg, self.steps = network.cells, network.cfg, network.circuit.steps
        self.rows = block[-1].rows.stop
        self._fired = defaultdict[str, list[tuple[Array, Array]]](list)
        self._released = defaultdict[tuple[Share, str], list[tuple[Array, Array]]](list)
        self._taps = defaultdict[Pack, list[_Tap]](list)
        self._every_step = np.append(np.arange(self.steps), -1).astype(np.int32)
        self.potentials = {
            name: np.empty((self.rows * cells.size, self.steps), np.float32)
            for name, cells in self.cells.items()
            if request.potentials
        }
        self._places = defaultdict[tuple[str, int], list[Probe]](list)
        for probe, place in request.places.items():
            self._places[place.population, place.cell].append(probe)
        sampled = self._sampled_steps() if request.places else np.empty(0, np.int64)
        distinct, self._samples = np.unique(sampled, return_inverse=True)
        self._slots = np.full(self.steps + 1, -1, np.int32)
        self._slots[distinct] = np.arange(len(distinct))
        self.traces = {p: np.empty((self.rows, len(sampled)), np.float32) for p in request.places}
        self._conductance_steps: Any = conductance_steps(self.cfg) if request.conductances else []
        shape = self.rows, len(self._conductance_steps)
        self._labels = {name: self.cells[name].labels for name in request.conductances}
        self.conductances = {
            receptor.on(self._labels[projection.post][cell]): np.zeros(shape, np.float32)
            for projection in network.projections
            for receptor in request.receptors.get(projection.name, ())
            for cell in request.conductances[projection.post]
        }

    def _sampled_steps(self) -> Array:
        """NEURON adds recordStep up, and takes a sample at the step that would deliver an event."""
        clock, every = neuron_clock(self.steps + 1, self.cfg.dt), self.cfg.recordStep
        times = np.append(0, np.cumsum(np.full(int(clock[-1] / every) + 2, float(every))))
        return np.searchsorted(clock + self.cfg.dt / 2, times[times <= clock[-1]])

    def is_recorded(self, source: Input) -> bool:
        """Whether `collect` needs its events."""
        cells = self.request.conductances.get(source.projection.post)
        if cells and np.isin(source.projection.post_ids[source.ids], cells).any():
            return True
        return source.projection.name in self.request.releases

    def attach(self, pack: Pack) -> None:
        cell, name, (_, cells, rows, _) = pack.cell, pack.population.name, pack.seats
        taps, offset = self._taps[pack], cell.tree.offset
        if self.request.potentials:
            soma = cell.potential_at(root_of(cell.kind.rule), 0.5)[: len(cells)]
            sampled = pack.tap(soma, self._every_step, True)
            own = rows * self.cells[name].size + cells
            taps.append(_Tap(sampled, slice(None), offset, self.potentials[name], own))
        for number in dict.fromkeys(cells.tolist() if self._places else ()):
            first, last = np.flatnonzero(cells == number)[[0, -1]]
            used = slice(first, last + 1)
            for probe in self._places.get((name, number), ()):
                _, _, section, loc, variable, label, mod = self.request.places[probe]
                if mod:
                    lanes, shift = cell.variable_of(mod, section, label, variable), 0.0
                else:
                    lanes, shift = cell.potential_at(section, loc), offset
                sampled = pack.tap(lanes[used], self._slots, not mod)
                taps.append(_Tap(sampled, self._samples, shift, self.traces[probe], rows[used]))

    def collect(self, pack: Pack, fired: Array, heard: Mapping[Input, Heard]) -> None:
        """`fired` and `heard` are from `loops.run_together`."""
        name, (_, cells, rows, _) = pack.population.name, pack.seats
        if not np.isfinite(pack.cell.body.cable[..., : len(cells)]).all():
            raise InputError(
                f"The potential of {name} did not stay finite. Check its parameters, or lower dt."
            )
        steps = np.flatnonzero(fired)
        which, lanes = np.nonzero(fired[steps, None] >> np.arange(len(cells)) & 1)
        self._fired[name].append((rows[lanes] * self.cells[name].size + cells[lanes], steps[which]))
        for tap in self._taps.pop(pack):
            tap.result[tap.rows] = tap.sampled[tap.order].T + tap.offset
        for source in pack.recorded:
            records, lanes, synapses = heard[source]
            if source.projection.name in self.request.releases:
                kept = (records[:, 1] > 0) & (records[:, 0] <= self.cfg.duration)
                places = source.trials[lanes] * len(source.projection) + source.ids[synapses]
                found = places[kept], records[kept, 0]
                self._released[source.share, source.projection.name].append(found)
            if name in self.request.conductances:
                self._add_conductances(pack, source, heard[source])

    def _add_conductances(self, pack: Pack, source: Input, heard: Heard) -> None:
        name, (_, cells, rows, _) = pack.population.name, pack.seats
        is_wanted = np.isin(cells, self.request.conductances[name])
        for lane in np.flatnonzero(is_wanted & (np.diff(source.spans)[: len(cells), 0] > 0)):
            records = heard.records[heard.lanes == lane]
            label = self._labels[name][cells[lane]]
            for receptor in self.request.receptors[source.projection.name]:
                about = filter_of(source.synapse, receptor)
                total = _summed(records, about, pack.population.clock, self.cfg.dt)
                self.conductances[receptor.on(label)][rows[lane]] = total[self._conductance_steps]

    def spikes(self, name: str) -> Trials:
        """Of a population that has run."""
        rows, steps = map(np.hstack, zip(*self._fired[name], strict=True))
        count = self.rows * self.cells[name].size
        return Trials.from_spikes(rows, steps * self.cfg.dt, count, self.cfg.duration)

    def finish(self) -> Recording:
        releases = defaultdict(list)
        for share in self.block:
            for projection in share.network.projections:
                if projection.name in self.request.releases:
                    parts = self._released[share, projection.name] or [(np.empty(0),) * 2]
                    rows, times = map(np.hstack, zip(*parts, strict=True))
                    count = len(share.trials) * len(projection)
                    found = Trials.from_spikes(rows, times, count, self.cfg.duration)
                    releases[projection.name].append(found)
        return Recording(
            {name: self.spikes(name) for name in self.cells},
            self.potentials,
            {name: Trials.join(parts) for name, parts in releases.items()},
            self.traces,
            self.conductances,
        )
