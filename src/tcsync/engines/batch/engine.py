"""Running a network for a block of trials at a time: each population after those that drive it.

The populations of a loop of connections run together.
"""

import graphlib
import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from tcsync._memory import keep_freed_memory
from tcsync.cells.mechanisms import mechanism_kinds
from tcsync.circuit.network import Network
from tcsync.engines.batch.channels import Channel
from tcsync.engines.batch.exchange import DETECTION_MS
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.loops import run_together
from tcsync.engines.batch.modfile import Unsupported, parse
from tcsync.engines.batch.pack import Pack, Played
from tcsync.engines.batch.population import Population, uses_section_ends
from tcsync.engines.batch.recorder import Recorder, Request
from tcsync.engines.batch.seats import Share, seatings
from tcsync.engines.batch.synapses import filter_of, synapse_of
from tcsync.engines.conductances import receptors_of
from tcsync.engines.neuron_state import declared_globals
from tcsync.engines.probes import check_size, places_of, recorded_cells
from tcsync.engines.recording import Recording
from tcsync.trials import Trials

MAX_EVENTS = 4_000_000  # held at once; very long trials make smaller blocks to stay below it


def check(network: Network) -> None:
    """Raise Unsupported unless this engine can run the network."""
    _stages(network, Request())


def unrecorded(network: Network) -> list[str]:
    """The traces and conductances that the network's cfg asks for, and only NEURON can record."""
    cfg, request = network.cfg, _request(network, False, (), 1)
    recorded = {probe.trace for probe in request.places}
    return [f"the trace {trace}" for trace in cfg.recordTraces if trace not in recorded] + [
        f"the conductance of {receptor.pathway}"
        for projection in network.projections
        if projection.post in request.conductances
        for receptor in receptors_of(projection)
        if receptor not in request.receptors[projection.name]
    ]


def simulate(
    network: Network,
    trials: range,
    potentials: bool = False,
    releases: Collection[str] = (),
    advance: Callable[[int], None] = lambda trials: None,
) -> Recording:
    """As `simulate_sets`, for one set."""
    return simulate_sets([network], trials, potentials, releases, advance)


def simulate_sets(
    networks: Iterable[Network],
    trials: range,
    potentials: bool = False,
    releases: Collection[str] = (),
    advance: Callable[[int], None] = lambda trials: None,
    traced: int = 0,
) -> Recording:
    """As `choice.simulate_sets`. Sets share blocks, to fill them."""
    parts = []
    for _, alike in itertools.groupby(networks, _structure):
        first = next(alike)
        request = _request(first, potentials, releases, traced)
        stages = _stages(first, request)
        for block in _blocks(itertools.chain([first], alike), trials, _most_rows(stages)):
            parts.append(_simulate_block(stages, block, request))
            advance(block[-1].rows.stop)
    return Recording.join(parts)


def _request(network: Network, potentials: bool, releases: Collection[str], traced: int) -> Request:
    if not traced:
        return Request(potentials, releases)
    places = places_of(network)
    check_size(network, len(places), traced)
    cells = recorded_cells(network) if network.cfg.record_conductances else {}
    receptors = {}
    for projection in (p for p in network.projections if p.post in cells):
        every_ion = frozenset(parse(projection.synapse["mod"]).ion_of)  # may vary
        synapse = synapse_of(projection.synapse, network.cfg, every_ion)
        receptors[projection.name] = [r for r in receptors_of(projection) if filter_of(synapse, r)]
    return Request(potentials, releases, places, cells, receptors)


def _structure(network: Network) -> list[tuple[str, bool]]:
    """What the sets of one block must have in common. A sparse rule may be empty in some."""
    return [(p.name, uses_section_ends(p)) for p in network.projections]


def _blocks(networks: Iterable[Network], trials: range, rows: int) -> Iterator[list[Share]]:
    block: list[Share] = []
    for network in networks:
        left = trials
        while left:
            if not block:
                free = range(int(np.clip(MAX_EVENTS // max(network.input_spikes, 1), 1, rows)))
            taken = min(len(left), len(free))
            block.append(Share(network, left[:taken], free[:taken]))
            left, free = left[taken:], free[taken:]
            if not free:
                yield block
                block = []
    if block:
        yield block


def _most_rows(stages: list[list[Population]]) -> int:
    """Of a block. A loop takes the fewest that fill its packs, so that they stay in the cache."""
    populations = [population for stage in stages for population in stage]

    def cost_of_a_trial(rows: int) -> float:
        return sum(population.cost(rows) for population in populations) / rows

    if not any(population.loop for population in populations):
        return WIDTH
    return next(
        n for n in (1, 2, 4, 8, WIDTH) if cost_of_a_trial(n) < 1.01 * cost_of_a_trial(WIDTH)
    )


def _simulate_block(
    stages: list[list[Population]], block: list[Share], request: Request
) -> Recording:
    played: Played = {
        share: {name: share.network.trains(name, share.trials) for name in share.network.players}
        for share in block
    }
    recorder = Recorder(block, request)
    for stage in stages:
        packs = _packs(stage, played, recorder)
        for together in [list(packs)] if stage[0].loop else ([pack] for pack in packs):
            fired, heard = run_together(together)
            for pack, bits in zip(together, fired, strict=True):
                recorder.collect(pack, bits, heard)
        for population in stage:
            spikes, size = recorder.spikes(population.name), population.cells.size
            steps = np.round(spikes.times / population.cfg.dt).astype(int)
            sent = Trials.from_sorted(population.clock[steps] + DETECTION_MS, spikes.starts)
            for share, trains in played.items():
                trains[population.name] = sent[share.rows.start * size : share.rows.stop * size]
    return recorder.finish()


def _packs(stage: list[Population], played: Played, recorder: Recorder) -> Iterator[Pack]:
    """Outside a loop, each must have run before the next is made, as they share their memory."""
    for population in stage:
        copies = Counter[tuple[int, ...]]()
        cells, block = population.cells, list(played)
        for seats in seatings(cells, population.families, block, population.synapses):
            pack = Pack(population, seats, copies[seats.kinds], played, recorder.is_recorded)
            recorder.attach(pack)
            yield pack
            copies[seats.kinds] += bool(population.loop)


def _stages(network: Network, request: Request) -> list[list[Population]]:
    if reason := network.beyond("varied_cells", "vinit"):
        raise Unsupported(reason)
    _check_variables(network.cfg.hParams)
    keep_freed_memory()
    traced: dict[str, tuple[str, ...]] = {}
    for place in (place for place in request.places.values() if place.mod):
        traced[place.mod] = tuple(sorted({*traced.get(place.mod, ()), place.variable}))
    loops = loops_of(network)
    stage_of = {name: loops.get(name, (name,)) for name in network.cells}
    sources: dict[tuple[str, ...], list[tuple[str, ...]]] = {s: [] for s in stage_of.values()}
    for projection in network.projections:
        if projection.pre in stage_of and projection.pre not in stage_of[projection.post]:
            sources[stage_of[projection.post]].append(stage_of[projection.pre])
    stages = [
        [Population(network, name, loops.get(name, ()), traced) for name in stage]
        for stage in graphlib.TopologicalSorter(sources).static_order()
    ]
    _check_globals([population for stage in stages for population in stage])
    return stages


def loops_of(network: Network) -> dict[str, tuple[str, ...]]:
    """For each population whose spikes can come back to it, all those that they pass through."""
    reached: dict[str, set[str]] = {name: set() for name in network.cells}
    for projection in network.projections:
        if projection.pre in reached:
            reached[projection.pre].add(projection.post)
    for middle, targets in itertools.product(reached, reached.values()):
        if middle in targets:
            targets |= reached[middle]
    return {
        name: tuple(other for other in reached if other in targets and name in reached[other])
        for name, targets in reached.items()
        if name in targets
    }


def _check_variables(hoc_variables: dict[str, float]) -> None:
    followed = {"celsius", "v_init", "clamp_resist"}
    if hoc_variables.keys() - followed:
        followed.update(*map(declared_globals, mechanism_kinds()))
    if others := hoc_variables.keys() - followed:
        raise Unsupported(f"hParams.{min(others)} acts only on NEURON")


def _check_globals(populations: list[Population]) -> None:
    """NEURON has one GLOBAL and one TABLE for all instances, where each of ours has its own."""
    uses: list[tuple[Channel, Any, float]] = []  # with their parameters, and how many there are
    for population in populations:
        uses += [(s.channel, s.parameters, np.inf) for s in population.synapses.values()]
        for kinds, cell in population.samples.items():
            count = np.isin(population.cells.kind_of, kinds).sum()
            uses += [(m.channel, m.parameters, count * len(m.nodes)) for m in cell.mechanisms]
    for channel in dict.fromkeys(use[0] for use in uses):
        mod = parse(channel.name)
        alike = [use for use in uses if use[0].name == channel.name]
        remembered = mod.shared.intersection(channel.stored)
        if remembered and sum(count for _, _, count in alike) > 1:
            raise mod.refuse(f"passes {min(remembered)} between its instances, as it is not RANGE")
        for name in sorted(channel.common_parameters):
            if np.ptp(np.hstack([np.ravel(values.get(name, 0)) for _, values, _ in alike])) > 0:
                raise mod.refuse(f"has a TABLE or GLOBAL that depends on {name}, which varies")
