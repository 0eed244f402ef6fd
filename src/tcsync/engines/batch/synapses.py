"""The quickest exact way to run a synapse, judged from its formulas.

Any synapse can run as an instance of its own. If its equations are linear in its states and an
event only adds to those, all that lie on one node *add up* to one instance; NMDA does. What each
event adds can then mostly be worked out *ahead* of the trial. One or two of its states may also be
*linear*: they keep to themselves, and their current is linear in v. The solver has those built in.
"""

import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.cfg.config import SimConfig
from tcsync.engines.batch.algebra import degrees, derivative, evaluate
from tcsync.engines.batch.cell import channel_of
from tcsync.engines.batch.channels import ECHO_FLAG, IS_ECHO, SHIFTED, Channel, Outputs
from tcsync.engines.batch.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    at_zero,
    leaves_of,
    names_read,
    read,
    walk,
)
from tcsync.engines.batch.instances import global_values
from tcsync.engines.batch.modfile import parse, translating
from tcsync.engines.batch.programs import Block
from tcsync.engines.batch.schedule import Kinetics
from tcsync.engines.conductances import Receptor


@dataclasses.dataclass(frozen=True, eq=False)
class Synapse:
    """An entry of synMechParams."""

    channel: Channel
    parameters: dict[str, float]
    adds_up: bool
    bears_float32: bool = False
    is_ahead: bool = False
    linear_states: tuple[str, ...] = ()
    kinetics: Kinetics | None = None  # of those
    to_rise_and_g: NDArray[np.float64] | None = None  # from those

    @functools.cached_property
    def jumps(self) -> dict[str, Expr]:
        """For each state, where an event holds what it adds. Linear ones have the first two."""
        others = [name for name in self.channel.stored if name not in self.linear_states]
        numbered = [*enumerate(self.linear_states), *enumerate(others if self.is_ahead else [], 2)]
        return {name: read("event", f"jump {number}") for number, name in numbered}

    @functools.cached_property
    def event_block(self) -> Block:
        """`released` is 1 where the mod file called net_event."""
        count = 2 + len(self.jumps) - len(self.linear_states)
        names = ["t", "released", *(f"jump {n}" for n in range(count))]
        if self.channel.echo_delay:
            names += [IS_ECHO.data[1], ECHO_FLAG.data[1]]
        return Block(tuple(names), "float64")


@functools.lru_cache(maxsize=256)
def stepped_part(synapse: Synapse, is_built_in: bool) -> Channel | None:
    """What is left to run as instances, if anything."""
    if not synapse.is_ahead:
        return synapse.channel
    left = synapse.jumps.keys() - (synapse.linear_states if is_built_in else ())
    jumps = tuple((name, synapse.jumps[name]) for name in sorted(left))
    return _taking_jumps(synapse.channel, jumps) if jumps else None


@functools.cache  # so that other values of its parameters need no new kernels
def _taking_jumps(channel: Channel, jumps: tuple[tuple[str, Expr], ...]) -> Channel:
    part = _part(channel, [name for name, _ in jumps])
    part.receive = {read("own", name): read("own", name) + jump for name, jump in jumps}
    return part


def _part(channel: Channel, names: Collection[str]) -> Channel:
    """What these states of a synapse that adds up do between events."""
    others = {read("own", name) for name in channel.stored if name not in names}

    def kept(outputs: Outputs) -> Outputs:
        new = {place: at_zero(v, others) for place, v in outputs.items() if place not in others}
        return {place: value for place, value in new.items() if value is not place}

    return Channel(
        channel.name,
        current=kept(channel.current),
        advance=kept(channel.advance),
        outward=at_zero(channel.outward, others),
        outward_above=at_zero(channel.outward_above, others),
    )


def synapse_of(entry: dict[str, Any], cfg: SimConfig, varying_ions: frozenset[str]) -> Synapse:
    values: dict[str, Any] = global_values(entry["mod"], cfg) | entry
    channel = channel_of(values.pop("mod"), values, varying_ions)
    return _analyse(channel, tuple(sorted(values.items())))


@functools.lru_cache(maxsize=256)
def _analyse(channel: Channel, values: tuple[tuple[str, float], ...]) -> Synapse:
    parameters, mod = dict(values), parse(channel.name)
    if _depends_on_its_place(channel, [*channel.connect.values()]):
        raise mod.refuse("depends on its compartment in the INITIAL block of NET_RECEIVE")
    if channel.echo_delay and _depends_on_its_place(channel, [channel.echo_delay]):
        raise mod.refuse("calls net_send with a delay that varies")
    with translating(channel.name):
        if channel.echo_delay or not _adds_up(channel, parameters):
            return Synapse(channel, parameters, adds_up=False)
        # float32 would lose the time, and the digits of a quotient near 0 / 0.
        between_events = [channel.outward, *channel.advance.values()]
        varying = [expr for expr in walk(between_events) if not expr.is_constant]
        is_delicate = mod.ion_of or any(e is TIME or e.op in ("expm1", "loop") for e in varying)
        synapse = Synapse(channel, parameters, adds_up=True, bears_float32=not is_delicate)
        received = [*channel.receive.values()]
        if SHIFTED in leaves_of(received) or _depends_on_its_place(channel, received):
            return synapse
        for names in _separable(channel):
            if linear := _linear(_part(channel, names), names, parameters):
                return Synapse(channel, parameters, True, not is_delicate, True, names, *linear)
        return dataclasses.replace(synapse, is_ahead=True)


def _separable(channel: Channel) -> Iterator[tuple[str, ...]]:
    """Each pair of states, and then each one, that neither affects nor follows the others."""
    changes = [*channel.advance.items(), *channel.current.items()]
    linked = [names_read([place, value], "own") for place, value in changes]
    for count in (2, 1):
        for names in itertools.combinations(channel.stored, count):
            if all(group.issubset(names) or group.isdisjoint(names) for group in linked):
                yield names


def _depends_on_its_place(channel: Channel, formulas: list[Expr]) -> bool:
    local = {"area", "diam", *parse(channel.name).ion_of}
    return bool(names_read(formulas, "ion")) or any(
        leaf.op == "given" and leaf.data in local for leaf in leaves_of(formulas)
    )


def _adds_up(channel: Channel, parameters: dict[str, float]) -> bool:
    states, starts = [read("own", name) for name in channel.stored], [*channel.initial.values()]
    if _depends_on_its_place(channel, starts) or any(evaluate(starts, parameters)):
        return False  # it does not start at rest
    totals = [read("ion", name) for name in parse(channel.name).outward]
    between_events = [channel.outward, *channel.advance.values(), *channel.current.values()]
    if not all(degrees(formula, states + totals) <= {1} for formula in between_events):
        return False
    for place in {*states, *channel.receive}:
        value = channel.receive.get(place, place)
        if not degrees(value, states) <= {0, 1}:
            return False
        if any(derivative(value, s) is not (ONE if s is place else ZERO) for s in states):
            return False
    return True


def _linear(
    channel: Channel, names: tuple[str, ...], parameters: dict[str, float]
) -> tuple[Kinetics, NDArray[np.float64]] | None:
    states = [read("own", name) for name in names]
    steps = [derivative(channel.advance.get(new, new), old) for new in states for old in states]
    currents = [derivative(channel.outward, state) for state in states]
    if (
        channel.current
        or _depends_on_its_place(channel, channel.formulas)
        or not all(step.is_constant for step in steps)
        or any(leaf.op != "given" and leaf is not SHIFTED for leaf in leaves_of(currents))
        or not all(degrees(current, [SHIFTED]) <= {0, 1} for current in currents)
    ):
        return None
    count = len(states)
    matrix, (at_0, at_64) = np.zeros((2, 2)), np.zeros((2, 2))
    matrix[:count, :count] = np.reshape(evaluate(steps, parameters), (count, count))
    at_0[:count], at_64[:count] = (evaluate(currents, parameters, {SHIFTED: v}) for v in (0, 64))
    per_mv = (at_64 - at_0) / 64
    g = per_mv if per_mv.any() else -at_0
    conductance, drive = float(per_mv.any()), float(-at_0 @ g / (g @ g or 1.0))
    has_one_reversal = np.allclose(at_0, -drive * g, rtol=1e-9, atol=0)
    if not has_one_reversal or (matrix[0, 1] and matrix[1, 0]) or not np.isfinite(matrix).all():
        return None
    # With one state, the unused one copies its decay, so that it limits nothing.
    rise_decay, decay = matrix[0, 0].item(), matrix[count - 1, count - 1].item()
    # By Cayley and Hamilton, what g gains beyond its own decay falls off by the other eigenvalue.
    to_rise_and_g = np.array([g @ (matrix - decay * np.eye(2)), g])
    return Kinetics(rise_decay, decay, conductance, drive), to_rise_and_g


class Filter(NamedTuple):
    """A conductance that follows from the jumps alone, as the synapses' states add up."""

    fields: NDArray[Any]  # of an event: its jump of each state
    step: NDArray[Any]  # the matrix that advances the states
    weights: NDArray[Any]  # of the states in the conductance


@functools.lru_cache(maxsize=256)
def filter_of(synapse: Synapse, receptor: Receptor) -> Filter | None:
    """None if the conductance depends on the cell, as one that saturates or is blocked does."""
    if not synapse.is_ahead:
        return None
    variables = dict(receptor.terms)
    channel = channel_of(synapse.channel.name, synapse.parameters, frozenset(), tuple(variables))
    total = ZERO
    for variable, factor in variables.items():
        total += channel.current.get(read("own", variable), read("own", variable)) * factor
    states = [read("own", state) for state in synapse.jumps]
    formulas = [total, *(synapse.channel.advance.get(state, state) for state in states)]
    if synapse.channel.current or not all(degrees(f, states) <= {1} for f in formulas):
        return None
    slopes = [derivative(formula, state) for formula in formulas for state in states]
    if not all(slope.is_constant for slope in slopes) or _depends_on_its_place(channel, slopes):
        return None
    values = np.array(evaluate(slopes, synapse.parameters), float).reshape(-1, len(states))
    fields = [synapse.event_block.names.index(jump.data[1]) for jump in synapse.jumps.values()]
    return Filter(np.array(fields), values[1:], values[0])
