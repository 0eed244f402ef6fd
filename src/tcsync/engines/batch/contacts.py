"""Synapses that are not linear: instances that receive each event in its time step."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._compiled import compiled
from tcsync.engines.batch.algebra import evaluate
from tcsync.engines.batch.calls import Group
from tcsync.engines.batch.cell import Cell
from tcsync.engines.batch.channels import Channel
from tcsync.engines.batch.events import Events, netcon_block
from tcsync.engines.batch.fusion import step_program
from tcsync.engines.batch.instances import Form, Instances, blocks_of
from tcsync.engines.batch.kernels import Style
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.modfile import translating
from tcsync.engines.batch.programs import Block, Ints, Program
from tcsync.engines.batch.schedule import by_step, step_of
from tcsync.engines.batch.seats import Input
from tcsync.engines.batch.synapses import Synapse

Array = NDArray[Any]
# The last two are addresses.
_EVENT = np.dtype(
    [("step", "i4"), ("lane", "i4"), ("instance", "i8"), ("netcon", "i8"), ("record", "i8")]
)


def _precision(synapse: Synapse, form: Form) -> str:
    return form.precision if synapse.bears_float32 else "float64"


@functools.cache
def _receive_program(channel: Channel, event: Block, form: Form, precision: str) -> Program:
    """It works on one lane, as an event belongs to one trial."""
    blocks = {"netcon": netcon_block(channel), "event": event}
    blocks |= blocks_of(channel, form, precision)
    with translating(channel.name):
        return Program({"receive": channel.receive}, blocks, Style("float64", 1, precise=True))


def compile_for(synapse: Synapse, part: Channel, form: Form) -> Program:
    """Compile all that its `stepped_part` needs in such a cell, and return the receiver."""
    precision = _precision(synapse, form)
    step_program([(part, synapse.parameters)], form, precision, True, not synapse.adds_up)
    return _receive_program(part, synapse.event_block, form, precision)


class Contacts:
    """All synapses of one kind in one pack. `arrived` lacks the inputs from within a loop."""

    def __init__(
        self,
        cell: Cell,
        part: Channel,
        inputs: list[Input],
        arrived: dict[Input, Events],
        clock: NDArray[np.float64],
    ) -> None:
        synapse, position, form = inputs[0].synapse, cell.tree.position, cell.body.form
        # The lanes share instances: the first synapse on a node in each, the second, and so on.
        count, self._numbers = _numbers(inputs, position, synapse.adds_up)
        present = np.zeros((count, WIDTH), bool)
        nodes = np.empty(count, np.int64)
        for source, numbers in self._numbers.items():
            nodes[numbers] = source.nodes
            for lane, (first, stop) in enumerate([] if synapse.adds_up else source.spans):
                present[numbers[first:stop], lane] = True
        parameters = synapse.parameters | cell.surroundings(synapse.channel.name, nodes)
        precision, lanes = _precision(synapse, form), None if synapse.adds_up else present
        self.instances = Instances(part, cell.body, position[nodes], parameters, precision, lanes)
        self.instances.initialise()
        self.group = Group([self.instances], is_split=True)

        program = _receive_program(part, synapse.event_block, form, precision)
        #: A row of the solver's `receivers`.
        self.kernel = program.kernels["receive"]
        self._bound = program.bind(parameters, len(nodes), self.instances.addresses)
        arrays = {"own": self.instances.rows, "cable": cell.body.cable, "ion": cell.body.ions}
        sizes = [arrays[name].itemsize if name in arrays else 0 for name in program.columns]
        self._lane_bytes = np.array(sizes)
        #: After a spike, in ms; or -1, if the synapse sends itself no event.
        self.echo_delay = -1.0
        if part.echo_delay:
            self.echo_delay = float(evaluate([part.echo_delay], synapse.parameters)[0])

        self._events = {source: arrived[source] for source in inputs if source in arrived}
        found = self._located(bool(part.echo_delay), clock, cell.cfg.dt)
        ordered, due = by_step(found if self.kernel else found[:0], len(clock))
        self._places = _places(ordered, self._bound.places, self._lane_bytes)
        due = due[:-1].astype(np.int64)
        firsts = self._places.ctypes.data + 8 * len(sizes) * due[:-1]
        #: For each step, the address of its first row of places, and their number.
        self.schedule = np.column_stack([firsts, np.diff(due)])

    def _located(self, has_echoes: bool, clock: Array, dt: float) -> Array:
        """An _EVENT for each spike that arrives, and for its echo."""
        room = sum(int(events.lengths.sum()) for events in self._events.values())
        found, used = np.empty(room * (2 if has_echoes else 1) + 1, _EVENT), 0
        for source, events in self._events.items():
            first, is_ahead = used, source.synapse.is_ahead
            used = _find(events, self._numbers[source], is_ahead, clock, dt, found, used)
            if has_echoes:
                spikes = found[first:used]
                both = _with_echoes(spikes, events.records, self.echo_delay, clock + dt / 2)
                used = first + len(both)
                found[first:used] = both
        return found[:used]

    def places(self, source: Input, synapses: Ints, lanes: Ints) -> Ints:
        """The kernel's row for each of these synapses of an input, less its netcon and event."""
        events = np.zeros(len(lanes), _EVENT)
        events["instance"], events["lane"] = self._numbers[source][synapses], lanes
        return _places(events, self._bound.places, self._lane_bytes)


@compiled()
def _find(
    events: Any, instances: Ints, is_ahead: bool, clock: Array, dt: float, out: Array, count: int
) -> int:
    """As `schedule.locate`, for _EVENT records. `instances` has each synapse's."""
    records, firsts, lanes, synapses, lengths, netcons = events
    for group in range(len(netcons)):
        for lane in range(WIDTH):
            for row in range(firsts[group], firsts[group] + lengths[group, lane]):
                event = out[np.uint64(count)]
                event.step = step_of(records[row, 0, lane], clock, dt)
                event.instance, event.lane = instances[synapses[group, lane]], lanes[group, lane]
                event.netcon = netcons.ctypes.data + netcons.strides[0] * group + 8 * lane
                event.record = records.ctypes.data + records.strides[0] * row + 8 * lane
                matters = not is_ahead  # or else a failure to release adds nothing
                for jump in range(2, records.shape[1]):
                    matters |= records[row, jump, lane] != 0
                count += int(matters & (event.step < len(clock)))
    return count


def _with_echoes(spikes: Array, records: Array, delay: float, step_ends: Array) -> Array:
    """Each _EVENT, and the same again after the delay if the trial lasts; in order of time."""
    times = records.ravel()[(spikes["record"] - records.ctypes.data) // records.itemsize]
    echoes = spikes.copy()
    echoes["step"] = np.searchsorted(step_ends, times + delay)
    both = np.append(spikes, echoes)[np.argsort(np.append(times, times + delay), kind="stable")]
    return both[both["step"] < len(step_ends)]


@compiled()
def _places(events: Array, of_instances: Ints, lane_bytes: Ints) -> Ints:
    """For each event, the addresses of its lane in each block."""
    places = np.empty((len(events), len(lane_bytes)), np.int64)
    for row, event in enumerate(events):
        for column in range(len(lane_bytes)):
            places[row, column] = (
                of_instances[event.instance, column] + event.lane * lane_bytes[column]
            )
        places[row, 0], places[row, 1] = event.netcon, event.record
    return places


def _numbers(inputs: list[Input], position: Ints, adds_up: bool) -> tuple[int, dict[Input, Ints]]:
    """How many instances there are; and for each synapse, the number of its instance."""
    places = position[np.hstack([source.nodes for source in inputs])]
    ranks = np.zeros(len(places), np.int64)
    if not adds_up:
        owners = [s.projection.post_ids[s.ids] * WIDTH + s.share.rows.start for s in inputs]
        keys = np.hstack(owners) * len(position) + places
        order = np.argsort(keys, kind="stable")
        ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    room = np.zeros(len(position), np.int64)  # instances on each node
    np.maximum.at(room, places, ranks + 1)
    numbers = (np.cumsum(room) - room)[places] + ranks
    parts = np.split(numbers, np.cumsum([len(source.ids) for source in inputs])[:-1])
    return int(room.sum()), dict(zip(inputs, parts, strict=True))
