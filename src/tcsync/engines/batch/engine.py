"""Running a feedforward network: each cell in turn, for sixteen trials at a time."""

import functools
import graphlib
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._memory import keep_freed_memory
from tcsync.engines.batch.cell import Layout, Mechanisms
from tcsync.engines.batch.events import Events
from tcsync.engines.batch.lanes import WIDTH, zero_rows
from tcsync.engines.batch.modfile import Unsupported
from tcsync.engines.batch.schedule import EVENT, by_step, frame_matrices, locate, neuron_clock
from tcsync.engines.batch.solver import integrate
from tcsync.engines.batch.synapses import linear_synapse
from tcsync.engines.recording import Recording
from tcsync.errors import InputError
from tcsync.netparams.connections import Projection
from tcsync.netparams.network import Circuit, Network
from tcsync.trials import Trials

MAX_EVENTS = 4_000_000  # held at once; very long trials use fewer lanes to stay below it
_NO_SYNAPSE = (0.99, 0.99, 0.0, 0.0)  # the solver needs at least one kind


def check(network: Network) -> None:
    """Raise Unsupported unless this engine can run the network."""
    _order(network)
    for projection in network.projections:
        linear_synapse(projection.synapse, network.cfg)
    for name in network.cells:
        _layout(network, name)


def simulate(
    network: Network,
    trials: range,
    potentials: bool = False,
    releases: Collection[str] = (),
    advance: Callable[[int], None] = lambda trials: None,
) -> Recording:
    keep_freed_memory()
    populations = [_Population(network, name) for name in _order(network)]
    lanes = int(np.clip(MAX_EVENTS // max(network.input_spikes, 1), 1, WIDTH))
    parts = []
    for first in range(0, len(trials), lanes):
        block = trials[first : first + lanes]
        trains = {name: network.trains(name, block) for name in network.players}
        traces: dict[str, NDArray[np.float32]] = {}
        released: dict[str, Trials] = {}
        for population in populations:
            arrivals = [population.events(p, trains[p.pre], block) for p in population.inputs]
            for projection, events in zip(population.inputs, arrivals, strict=True):
                if projection.name in releases:
                    released[projection.name] = _releases(projection, events, block, network)
            trains[population.name], trace = population.run(arrivals, block, potentials)
            if potentials:
                traces[population.name] = trace
        parts.append(Recording({name: trains[name] for name in network.cells}, traces, released))
        advance(len(block))
    return Recording.join(parts)


def _order(network: Network) -> list[str]:
    sources: dict[str, set[str]] = {name: set() for name in network.cells}
    for projection in network.projections:
        if projection.pre in sources:
            sources[projection.post].add(projection.pre)
    try:
        return list(graphlib.TopologicalSorter(sources).static_order())
    except graphlib.CycleError as cycle:
        raise Unsupported(f"the connections {' -> '.join(cycle.args[1])} are recurrent") from None


def _layout(network: Network, name: str) -> Layout:
    ends = any((p.locs % 1 == 0).any() for p in network.projections if p.post == name)
    return _cached_layout(network.circuit, name, ends)


@functools.lru_cache(maxsize=8)
def _cached_layout(circuit: Circuit, name: str, with_ends: bool) -> Layout:
    return Layout(circuit.cells[name], circuit.cfg, with_ends)


def _releases(projection: Projection, events: Events, block: range, network: Network) -> Trials:
    released = (events.released > 0) & (events.times <= network.cfg.duration)
    rows = events.lanes[released].astype(np.int64) * len(projection) + events.synapses[released]
    return Trials.from_spikes(
        rows, events.times[released], len(block) * len(projection), network.cfg.duration
    )


class _Population:
    def __init__(self, network: Network, name: str) -> None:
        self.name, self.cfg, self.cells = name, network.cfg, network.cells[name]
        self.layout = layout = _layout(network, name)
        self.clock = neuron_clock(network.circuit.steps, self.cfg.dt)
        self.mechanisms = [Mechanisms(layout, network, i) for i in range(self.cells.size)]
        self.inputs = [p for p in network.projections if p.post == name]
        self.synapses = {p.name: linear_synapse(p.synapse, self.cfg) for p in self.inputs}
        kinds = tuple(dict.fromkeys(s.kind for s in self.synapses.values())) or (_NO_SYNAPSE,)
        precision = layout.precision
        self.kinds = tuple(
            tuple(np.array([0, 0, conductance, drive - conductance * layout.offset], precision))
            for _, _, conductance, drive in kinds
        )
        forward, back = frame_matrices(kinds)
        self.forward = forward.astype(precision)
        self.targets, self.carry = {}, {}
        for p in self.inputs:
            nodes = layout.position[self.cells.compartments.nodes_at(p.sections, p.locs)]
            kind = kinds.index(self.synapses[p.name].kind)
            self.targets[p.name] = 2 * WIDTH * (nodes * len(kinds) + kind)
            self.carry[p.name] = back[kind] @ self.synapses[p.name].to_rise_and_g

    def events(self, projection: Projection, trains: Trials, block: range) -> Events:
        return self.synapses[projection.name].receiver.events(projection, trains, block)

    def run(
        self, arrivals: list[Events], block: range, potentials: bool
    ) -> tuple[Trials, NDArray[np.float32]]:
        size, steps = self.cells.size, len(self.clock)
        rows, times = [], []
        traces = np.empty((len(block), size, steps if potentials else 0), np.float32)
        for cell in range(size):
            above, trace = self._integrate(cell, arrivals, block.start, potentials)
            step, lane = np.divmod(np.flatnonzero(above[1:] > above[:-1]), WIDTH)
            step, lane = step[lane < len(block)], lane[lane < len(block)]
            rows.append(lane * size + cell)
            times.append((step + 1) * self.cfg.dt)
            traces[:, cell] = trace.T[: len(block)] + self.layout.offset
        count = len(block) * size
        spikes = Trials.from_spikes(np.hstack(rows), np.hstack(times), count, self.cfg.duration)
        return spikes, traces.reshape(count, traces.shape[2])

    def _due(self, cell: int, arrivals: list[Events]) -> tuple[Any, Any]:
        found, count = np.empty(sum(len(events.times) for events in arrivals), EVENT), 0
        for projection, events in zip(self.inputs, arrivals, strict=True):
            targets = np.where(projection.post_ids == cell, self.targets[projection.name], -1)
            carry = self.carry[projection.name]
            count = locate(events, targets, carry, self.clock, self.cfg.dt, found, count)
        return by_step(found[:count], len(self.clock))

    def _integrate(
        self, cell: int, arrivals: list[Events], first_trial: int, potentials: bool
    ) -> tuple[NDArray[np.bool_], NDArray[Any]]:
        layout, mechanisms, steps = self.layout, self.mechanisms[cell], len(self.clock)
        cable = zero_rows(2 * len(layout.tree) + 2, layout.precision)
        above = np.empty((steps, WIDTH), bool)
        trace = zero_rows(steps if potentials else 0, layout.precision)
        integrate(
            layout.tree,
            self.kinds,
            self.forward,
            mechanisms.calls,
            mechanisms.totals,
            cable,
            zero_rows(2 * len(layout.tree) * len(self.kinds), layout.precision),
            zero_rows(2 * len(layout.slots), layout.precision),
            mechanisms.fresh_rows(first_trial),
            *self._due(cell, arrivals),
            self.clock,
            self.cfg.dt,
            layout.position[layout.watched],
            self.cells.threshold - layout.offset,
            above,
            trace,
        )
        if not np.isfinite(cable).all():
            raise InputError(
                f"The potential of {self.name} did not stay finite. Check its parameters, or "
                "lower dt."
            )
        return above, trace
