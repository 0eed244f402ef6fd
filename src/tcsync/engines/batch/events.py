"""The spikes that reach the synapses of a projection, laid out for the NET_RECEIVE block.

A history is the spikes that reach one synapse in one trial. Most synapses get none, so the lanes
hold any sixteen histories of about one length, not one synapse's sixteen trials. Such a group
has a row of events for its first spikes, a row for its second spikes, and so on.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync._compiled import compiled
from tcsync.cells.mechanisms import describe
from tcsync.engines.batch.algebra import evaluate
from tcsync.engines.batch.channels import Channel, netcon_arguments
from tcsync.engines.batch.expressions import ZERO, Expr, at_zero, names_read, read
from tcsync.engines.batch.kernels import Style
from tcsync.engines.batch.lanes import WIDTH, zero_rows
from tcsync.engines.batch.modfile import parse, translating
from tcsync.engines.batch.programs import Block, Bound, Program, row_addresses
from tcsync.engines.batch.seats import Input
from tcsync.engines.batch.synapses import Synapse
from tcsync.trials import Trials

Array = NDArray[Any]


class Events(NamedTuple):
    """Some may fall after the trial's end. The last four have a row for each group."""

    records: Array  # for each row of events, the synapse's event_block
    firsts: Array  # each group's first row, and then the number of rows
    lanes: Array  # of each history, in its pack
    synapses: Array  # its place in the Input's `ids`
    lengths: Array
    netcons: Array  # a block of `netcon_block`


class Heard(NamedTuple):
    """The events of an Input, one to a row. Those that did nothing may be left out."""

    records: Array
    lanes: Array
    synapses: Array


@functools.cache
def netcon_block(channel: Channel) -> Block:
    names = names_read([*channel.receive, *channel.receive.values()], "netcon")
    return Block(sorted(names), "float64")


def arrivals(source: Input, trains: Trials) -> Events:
    """`trains` has a row for each trial of the input's share and each presynaptic node."""
    projection, nodes = source.projection, len(trains) // len(source.share.trials)
    pre, delays = projection.pre_ids[source.ids], projection.delays[source.ids]
    histories = _histories(trains.starts, source.trials * nodes, source.spans, pre)
    lanes, synapses, starts, lengths = histories.reshape(4, -1, WIDTH)
    firsts = np.append(0, np.cumsum(lengths[:, 0], dtype=np.int64))
    records = zero_rows((int(firsts[-1]), len(source.synapse.event_block.names)), "float64")
    events = Events(records, firsts, lanes, synapses, lengths, netcons_of(source, synapses, lanes))
    _fill(events, starts, np.require(trains.times, requirements=["C", "W"]), delays)
    if source.synapse.is_ahead:
        _receive_ahead(source.synapse, events)
    return events


def netcons_of(source: Input, synapses: Array, lanes: Array) -> Array:
    """A block of `netcon_block` for each row of these, as a trial starts."""
    synapse, channel, projection = source.synapse, source.synapse.channel, source.projection
    ids = source.ids.take(synapses)
    settings: list[Any] = [projection.weights.take(ids)]
    if describe(channel.name).is_keyed_synapse:
        trials = source.trials + float(projection.first_trial + source.share.trials.start)
        settings += [projection.stream, trials.take(lanes), projection.keys.take(ids)]
    names = netcon_block(channel).names
    known: dict[Any, Any] = {
        leaf: 0.0 for v in channel.connect.values() for leaf in v.leaves if leaf.op == "read"
    }
    for name, value in zip(netcon_arguments(parse(channel.name)), settings, strict=False):
        known[read("netcon", name)] = value
    changed = evaluate(channel.connect.values(), synapse.parameters, known)
    known |= zip(channel.connect, changed, strict=True)
    netcons = zero_rows((len(lanes), len(names)), "float64")
    for row, name in enumerate(names):
        value = known.get(read("netcon", name), 0.0)
        if np.ndim(value) or value:  # half of the rows start at 0
            netcons[:, row] = value
    return netcons


@functools.cache
def _program(
    channel: Channel, jumps: tuple[tuple[str, Expr], ...], event: Block, width: int
) -> Program:
    outputs = {place: v for place, v in channel.receive.items() if place.data[0] != "own"}
    for name, jump in jumps:
        outputs[jump] = channel.receive.get(read("own", name), ZERO)
    states = [read("own", name) for name in channel.stored]
    outputs = {place: at_zero(value, states) for place, value in outputs.items()}
    blocks = {"netcon": netcon_block(channel), "event": event}
    return Program({"receive": outputs}, blocks, Style("float64", width, precise=True))


@functools.lru_cache(maxsize=256)
def program_ahead(synapse: Synapse, width: int = WIDTH) -> tuple[Program, Bound]:
    """The NET_RECEIVE block of a synapse that adds up. From rest, its new states are its jumps."""
    with translating(synapse.channel.name):
        jumps = tuple(synapse.jumps.items())
        program = _program(synapse.channel, jumps, synapse.event_block, width)
        return program, program.bind(synapse.parameters, 1, {})


def _receive_ahead(synapse: Synapse, events: Events) -> None:
    """Fill in the jumps and releases, where they do not depend on the cell."""
    program, bound = program_ahead(synapse)
    places = np.repeat(bound.places, len(events.records), axis=0)
    places[:, 0] = np.repeat(row_addresses(events.netcons), np.diff(events.firsts))
    places[:, 1] = row_addresses(events.records)
    program.run("receive", places)


def heard_of(events: Events) -> Heard:
    """Call it after the trial, as some synapses decide their releases only then."""
    groups = np.repeat(np.arange(len(events.lanes)), np.diff(events.firsts))
    exists = (np.arange(len(groups)) - events.firsts[groups])[:, None] < events.lengths[groups]
    rows, lanes = np.nonzero(exists & events.records[:, 1:].any(axis=1))
    at = groups[rows], lanes
    return Heard(events.records[rows, :, lanes], events.lanes[at], events.synapses[at])


@compiled()
def _histories(starts: Array, first_rows: Array, spans: Array, pre: Array) -> Array:
    """The lane, synapse, first spike and length of each history that is not empty, longest first.

    Copies of the last, with a length of 0, fill up the last group.
    """
    count, longest = 1, 0
    for lane in range(WIDTH):
        count += spans[lane, 1] - spans[lane, 0]
    found, count = np.empty((count, 4), np.uint32), 0
    for lane in range(WIDTH):
        first_row = first_rows[lane]
        for synapse in range(spans[lane, 0], spans[lane, 1]):
            # Overwriting an empty history is quicker than a branch that cannot be predicted.
            row, at = np.uint64(first_row + pre[np.uint64(synapse)]), np.uint64(count)
            length = starts[row + np.uint64(1)] - starts[row]
            found[at, 0], found[at, 1] = lane, synapse
            found[at, 2], found[at, 3] = starts[row], length
            count += min(length, 1)
            longest = max(longest, length)
    places = np.zeros(longest + 1, np.uint64)  # a counting sort
    for index in range(count):
        places[np.uint64(longest - found[index, 3] + 1)] += np.uint64(1)
    places = np.cumsum(places)
    table = np.zeros((4, -(-count // WIDTH) * WIDTH), np.uint32)
    for index in range(count):
        rank = np.uint64(longest - found[index, 3])
        for column in range(4):
            table[column, places[rank]] = found[index, column]
        places[rank] += np.uint64(1)
    for index in range(count, table.shape[1]):
        for column in range(3):
            table[column, index] = table[column, count - 1]
    return table


@compiled()
def _fill(events: Events, starts: Array, times: Array, delays: Array) -> None:
    """Write the times of the events.

    A history that has ended repeats its last spike, so that its lane has something sane to do.
    """
    records, firsts, _, synapses, lengths, _ = events
    for group in range(len(starts)):
        for spike in range(firsts[group + 1] - firsts[group]):
            row = np.uint64(firsts[group] + spike)
            for lane in range(WIDTH):
                index = starts[group, lane] + max(min(spike, np.int64(lengths[group, lane]) - 1), 0)
                records[row, 0, lane] = times[np.uint64(index)] + delays[synapses[group, lane]]
