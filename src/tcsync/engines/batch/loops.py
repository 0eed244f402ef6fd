"""Running packs together: each advances by the shortest delay, and then they exchange spikes."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.engines.batch.addresses import place_of
from tcsync.engines.batch.events import Heard, heard_of, netcons_of, program_ahead
from tcsync.engines.batch.exchange import COUNTS, ENTRY, LINK, ROUTE, Queue
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.pack import Pack
from tcsync.engines.batch.programs import Ints, row_addresses
from tcsync.engines.batch.seats import Input
from tcsync.engines.batch.solver import WORK, integrate

Array = NDArray[Any]
_FIRST_ROOM = 4096  # entries in the queue, which doubles when it must


class _Bundle(NamedTuple):
    """The links of one input from within the loop."""

    source: Input
    route: Array
    links: Array
    netcons: Array  # a row for each link
    lanes: Ints
    synapses: Ints
    memory: list[Any]  # that they point into


def run_together(packs: list[Pack]) -> tuple[NDArray[np.uint16], dict[Input, Heard]]:
    """For each pack and step, a bit for each lane that fired; and the recorded inputs' events."""
    clock, dt = packs[0].population.clock, packs[0].cell.cfg.dt
    bundles = [
        _bundle(pack, number, source)
        for number, pack in enumerate(packs)
        for source in pack.seats.inputs
        if source.projection.pre in pack.population.loop
    ]
    queue, order = _queue(packs, bundles, len(clock), dt)
    # A spike that the last step of an epoch causes belongs to the next step, hence the 1.
    shortest = queue.links["delay"].min(initial=clock[-1])
    epoch = 1 + math.floor(shortest / dt + 0.499)
    work, step = np.array([pack.work() for pack in packs], WORK), 0
    above = np.zeros((len(clock) + 2, len(packs)), np.uint16)
    starts = np.array([pack.cell.tree.start[pack.cell.tree.watched] for pack in packs])
    above[1, starts > work["threshold"]] = 2**WIDTH - 1
    while step < len(clock):
        before, step = step, integrate(work, queue, above, step, epoch, clock, dt)
        if step == before:
            entries, records = (np.concatenate([a, a]) for a in (queue.entries, queue.records))
            queue = queue._replace(entries=entries, records=records)
    heard = {s: heard_of(events) for pack in packs for s, events in pack.recorded.items() if events}
    return (above[1:-2] & ~above[:-3]).T, heard | dict(_heard(queue, order, bundles))


def _bundle(pack: Pack, number: int, source: Input) -> _Bundle:
    synapse, counts = source.synapse, source.spans[:, 1] - source.spans[:, 0]
    lanes = np.repeat(np.arange(WIDTH), counts)
    synapses = np.arange(len(lanes)) + np.repeat(source.spans[:, 1] - np.cumsum(counts), counts)
    blocks = (math.ceil(len(lanes) / WIDTH), WIDTH)
    netcons = netcons_of(source, np.resize(synapses, blocks), np.resize(lanes, blocks))
    netcons = netcons.transpose(0, 2, 1).reshape(math.prod(blocks), -1)[: len(lanes)]
    links = np.zeros(len(lanes), LINK)
    links["delay"] = source.projection.delays[source.ids[synapses]]
    route = np.zeros(1, ROUTE)
    route["pack"], route["echo_delay"], route["is_kept"] = number, -1, source in pack.recorded
    memory: list[Any] = []
    if synapse.is_ahead:
        program, bound = program_ahead(synapse, 1)
        route["ahead"], route["ahead_places"] = program.kernels["receive"], bound.places.ctypes.data
        memory.append(bound)
    if synapse in pack.population.carries:
        route["carry"] = place_of(pack.population.carries[synapse])
        links["target"] = pack.targets(source)[synapses] + lanes
    if contacts := pack.contacts.get(synapse):
        memory.append(contacts.places(source, synapses, lanes))
        route["receiver"], route["echo_delay"] = contacts.kernel, contacts.echo_delay
        links["receiver_places"] = row_addresses(memory[-1])
    return _Bundle(source, route, links, netcons, lanes, synapses, memory)


def _queue(packs: list[Pack], bundles: list[_Bundle], steps: int, dt: float) -> tuple[Queue, Ints]:
    """An empty queue; and for each of its links, its place among those of all the bundles."""
    seats: dict[str, Ints] = {}  # for each cell and row, its pack and lane as one number
    for number, pack in enumerate(packs if bundles else []):
        name, (_, cells, rows, _) = pack.population.name, pack.seats
        if name not in seats:
            seats[name] = np.zeros((pack.population.cells.size, WIDTH), np.int64)
        seats[name][cells, rows] = number * WIDTH + np.arange(len(cells))
    origins = [np.empty(0, np.int64)]
    for number, (source, _, links, _, lanes, synapses, _) in enumerate(bundles):
        cells = source.projection.pre_ids[source.ids[synapses]]
        rows = source.share.rows.start + source.trials[lanes]
        origins.append(seats[source.projection.pre][cells, rows])
        links["route"] = number
    origin = np.concatenate(origins)
    order = np.argsort(origin, kind="stable")
    links = np.concatenate([np.empty(0, LINK), *(bundle.links for bundle in bundles)])[order]
    routes = np.concatenate([np.empty(0, ROUTE), *(bundle.route for bundle in bundles)])
    longest = max(links["delay"].max(initial=0), routes["echo_delay"].max(initial=0))
    ring = 1 << int(min(longest / dt + 3, steps)).bit_length()
    fields = max((len(bundle.source.synapse.event_block.names) for bundle in bundles), default=0)
    queue = Queue(
        np.append(0, np.cumsum(np.bincount(origin, minlength=len(packs) * WIDTH))),
        links,
        _in_blocks([bundle.netcons for bundle in bundles], order),
        routes,
        np.full((len(packs), ring), -1, np.int32),
        np.full(_FIRST_ROOM, -1, np.int32).astype(ENTRY),
        np.empty((_FIRST_ROOM // WIDTH, fields, WIDTH)),
        np.array([(-1, 1, 1)], COUNTS),
    )
    return queue, order


def _in_blocks(tables: list[Array], order: Ints) -> Array:
    """The rows of all these tables in this order, with a lane for each row."""
    width = max((table.shape[1] for table in tables), default=0)
    rows, first = np.zeros((len(order), width)), 0
    for table in tables:
        rows[first : first + len(table), : table.shape[1]] = table
        first += len(table)
    return rows[np.resize(order, (math.ceil(len(order) / WIDTH), WIDTH))].transpose(0, 2, 1).copy()


def _heard(queue: Queue, order: Ints, bundles: list[_Bundle]) -> Iterator[tuple[Input, Heard]]:
    if not queue.routes["is_kept"].any():
        return
    links = np.append(order, -1)[queue.entries["link"][: queue.counts["used"][0]]]
    entries = np.argsort(links, kind="stable")
    firsts = np.cumsum([0, *(len(bundle.links) for bundle in bundles)])
    edges = np.searchsorted(links[entries], firsts)
    for number in np.flatnonzero(queue.routes["is_kept"]):
        bundle, found = bundles[number], entries[edges[number] : edges[number + 1]]
        records = queue.records[found // WIDTH, :, found % WIDTH]
        own = links[found] - firsts[number]
        yield bundle.source, Heard(records, bundle.lanes[own], bundle.synapses[own])
