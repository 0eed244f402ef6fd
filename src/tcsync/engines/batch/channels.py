"""What a mechanism does in each phase of a time step, as formulas.

Formulas read these blocks of memory: `own` (an instance's variables), `ion` (those of its
node's ions), `cable` (the node's potential), `netcon` (one connection's) and `event`.
"""

import functools
from dataclasses import dataclass, field

from tcsync.cells.mechanisms import STREAM_KEYS, describe
from tcsync.engines.batch.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    given,
    leaves_of,
    names_read,
    node,
    number,
    read,
    replaced,
    walk,
    where,
)
from tcsync.engines.batch.integrators import Solving
from tcsync.engines.batch.modfile import ModFile, Node, children, parse, translating
from tcsync.engines.batch.translate import GENERATOR_PARTS, RELEASED, SENT

Outputs = dict[Expr, Expr]  # from a variable to its new value

SHIFTED = read("cable", "v")  # the solver keeps potentials relative to the initial one
POTENTIAL = SHIFTED + given("#offset")
EVENT_TIME, EVENT_RELEASED = read("event", "t"), read("event", "released")
# The event that a synapse sends to itself is an echo. It uses the record of its spike again.
IS_ECHO, ECHO_FLAG = read("event", "is echo"), read("event", "flag")
KEYS = STREAM_KEYS
TRACED = "#traced "
PROBE_MV = 0.001  # NEURON takes the slope conductance from the current this much higher
_NOTHING = ("", ("StatementBlock",))


@dataclass(eq=False)
class Channel:
    """A translated mechanism: a channel, a pool, a stimulus or a synapse."""

    name: str
    initial: Outputs = field(default_factory=dict)
    current: Outputs = field(default_factory=dict)
    advance: Outputs = field(default_factory=dict)
    connect: Outputs = field(default_factory=dict)  # the INITIAL block inside NET_RECEIVE
    receive: Outputs = field(default_factory=dict)
    outward: Expr = ZERO  # the sum of its currents
    outward_above: Expr = ZERO  # the same, PROBE_MV higher
    echo_delay: Expr | None = None  # if NET_RECEIVE calls net_send

    @property
    def formulas(self) -> list[Expr]:
        """All that is computed after INITIAL."""
        phases = (self.current, self.advance, self.connect, self.receive)
        return [self.outward, self.outward_above, *(v for phase in phases for v in phase.values())]

    @functools.cached_property
    def stored(self) -> list[str]:
        """The variables that an instance must remember."""
        return sorted(names_read([*self.formulas, *self.initial.values(), *self.current], "own"))

    @functools.cached_property
    def common_parameters(self) -> set[str]:
        """Those behind a table or a GLOBAL, of which NEURON has one for all instances."""
        everything = walk([*self.formulas, *self.initial.values()])
        common = [expr for expr in everything if expr.op in ("table", "shared")]
        return {leaf.data for leaf in leaves_of(common)}


@functools.cache
def translate(
    name: str, varying_ions: frozenset[str], use_tables: bool, traced: tuple[str, ...] = ()
) -> Channel:
    """Ion variables that are not in `varying_ions` are constants, and writes to them are lost.

    For each variable in `traced`, a step leaves the value that NEURON records at the step's time,
    under the name with TRACED before it.
    """
    with translating(name):
        return _Translation(parse(name), varying_ions, use_tables, traced).channel()


def netcon_arguments(mod: ModFile) -> list[str]:
    return [part[1] for part in children(mod.blocks.get("NetReceiveBlock", _NOTHING), "Argument")]


def is_keyed_stimulus(name: str) -> bool:
    """Whether each instance and trial is told its random stream through the KEYS."""
    about = describe(name)
    return about.is_point_process and "stream_key" in about.parameters and not about.event_arguments


class _Translation:
    def __init__(
        self, mod: ModFile, varying_ions: frozenset[str], use_tables: bool, traced: tuple[str, ...]
    ) -> None:
        self.traced = traced
        self.mod, self.varying_ions, self.use_tables = mod, varying_ions, use_tables
        self.is_synapse = "NetReceiveBlock" in mod.blocks
        self.generators = {f"{name}.{part}" for name in mod.generators for part in GENERATOR_PARTS}
        self.is_keyed = is_keyed_stimulus(mod.name)
        self.varying = set(KEYS) if self.is_keyed else set()  # they differ from lane to lane
        self.settled: dict[str, Expr] = {}  # what INITIAL sets for good

    def channel(self) -> Channel:
        initial = self._initial()
        self.varying |= {name for name, value in initial.items() if not value.is_constant}
        for name, value in initial.items():
            self.settled[name] = node("shared", value) if name in self.mod.shared else value
        # A variable is taken to be constant until some phase is seen to change it.
        known = None
        while known != self.varying:
            known = set(self.varying)
            channel = self._phases()
        needed = _keep_what_is_needed(channel)
        channel.initial = self._ion_settings(initial) | {
            read("own", name): initial.get(name) or self._declared(name) for name in sorted(needed)
        }
        self._check(channel, initial)
        return channel

    def _declared(self, name: str) -> Expr:
        """The value of a variable before INITIAL."""
        if name in self.mod.ion_of:
            is_own_current = name in self.mod.outward and name not in self.mod.ion_reads
            if name in self.varying_ions and not is_own_current:
                return read("ion", name)
        if self.is_keyed and name in KEYS:
            return read("own", name)
        return {"v": given("#v_init"), "t": ZERO}.get(name) or given(name)

    def _before(self, name: str, potential: Expr, time: Expr) -> Expr:
        """The value of a variable before a later phase."""
        if name in ("v", "t"):
            return potential if name == "v" else time
        if name in self.mod.ion_reads | self.mod.ion_settings:
            return self._declared(name)  # NEURON copies these from the ion at every phase
        if name in self.generators and self.is_synapse:
            return read("netcon", name)
        if name in self.varying:
            return read("own", name)
        return self.settled.get(name) or self._declared(name)

    def _code(self, potential: Expr = POTENTIAL, time: Expr = TIME) -> Solving:
        return Solving(self.mod, lambda name: self._before(name, potential, time), self.use_tables)

    def _initial(self) -> dict[str, Expr]:
        """NEURON starts a state m at m0, if there is such a variable, and then runs INITIAL."""
        mod, code = self.mod, Solving(self.mod, self._declared, self.use_tables)
        code.may_solve = code.is_initial = True
        for state, start in mod.states.items():
            starter = f"{state.partition('[')[0]}0"
            if state not in mod.ion_of:
                is_declared = starter in mod.variables or starter in mod.constants
                code.values[state] = code.value(starter) if is_declared else number(start)
        code.run(mod.blocks.get("InitialBlock", _NOTHING)[-1])
        return {name: value for name, value in code.values.items() if "#" not in name}

    def _phases(self) -> Channel:
        mod, channel = self.mod, Channel(self.mod.name)
        solves, rest = _split(mod.blocks.get("BreakpointBlock", _NOTHING)[-1], "SolveBlock")
        code = self._code()
        code.may_solve = True
        code.run(("StatementBlock", *solves))
        code.may_solve = False
        if not mod.outward:
            code.run(rest)
        channel.advance = self._outputs(code.values)
        if mod.outward:
            # NEURON runs the rest of BREAKPOINT twice, the first time at the higher potential.
            code = self._code(POTENTIAL + PROBE_MV)
            channel.outward_above = self._outward(code, rest)
            code.values["v"] = POTENTIAL
            channel.outward = self._outward(code, rest)
            channel.current = self._outputs(code.values)
            for name in sorted(mod.outward.keys() & self.varying_ions):
                total = read("ion", name)
                channel.current[total] = total + code.get(name) * given("#to_density")
        for name in self.traced:
            channel.current[read("own", TRACED + name)] = self._before(name, POTENTIAL, TIME)
        if self.is_synapse:
            starts, rest = _split(mod.blocks["NetReceiveBlock"][-1], "InitialBlock")
            code = self._code(time=EVENT_TIME)
            code.may_send = True
            channel.receive = self._received(rest, code)
            if code.delays:
                channel.echo_delay, *others = code.delays
                if others or not channel.echo_delay.is_constant:
                    raise mod.refuse("calls net_send with a delay that varies")
                channel.receive = self._with_echo(rest, channel.echo_delay, code.get(SENT))
            start = ("StatementBlock", *(block[-1] for block in starts))
            channel.connect = self._received(start, self._code(given("#v_init"), ZERO))
        return channel

    def _outward(self, code: Solving, body: Node) -> Expr:
        code.run(body)
        return sum((code.get(name) * sign for name, sign in self.mod.outward.items()), ZERO)

    def _with_echo(self, body: Node, delay: Expr, sent: Expr) -> Outputs:
        """NET_RECEIVE for a spike and for its echo, in one. `sent` is the echo's flag."""
        spike, echo = self._code(time=EVENT_TIME), self._code(time=EVENT_TIME + delay)
        spike.path, echo.path = apply("not", IS_ECHO), apply("!=", ECHO_FLAG, 0)
        spike.may_send = echo.may_send = True
        at_spike = self._received(body, spike)
        at_spike |= {IS_ECHO: ONE, ECHO_FLAG: spike.get(SENT)}
        at_echo = self._received(body, echo, sent if sent.op == "number" else ECHO_FLAG)
        sent_again = replaced(echo.get(SENT), {apply("==", ECHO_FLAG, 0): ZERO})
        if sent_again is not ZERO or EVENT_RELEASED in at_echo:
            raise self.mod.refuse("calls net_send or net_event in answer to its own event")
        return {
            place: where(
                spike.path,
                at_spike.get(place, place),
                where(echo.path, at_echo.get(place, place), place),
            )
            for place in at_spike | at_echo
        }

    def _received(self, body: Node, code: Solving, flag: Expr = ZERO) -> Outputs:
        code.may_return = True
        code.bind("flag", flag)
        arguments = {
            read("netcon", name): code.bind(name, read("netcon", name))
            for name in netcon_arguments(self.mod)
        }
        code.run(body)
        if "v" in code.values:
            raise self.mod.refuse("sets v in NET_RECEIVE")
        outputs = {place: code.values[local] for place, local in arguments.items()}
        outputs |= self._outputs(code.values)
        if RELEASED in code.values:
            outputs[EVENT_RELEASED] = code.values[RELEASED]
        return {place: value for place, value in outputs.items() if value is not place}

    def _ion_settings(self, values: dict[str, Expr]) -> Outputs:
        written = sorted(self.mod.ion_settings & values.keys())
        return {read("ion", name): values[name] for name in written}

    def _outputs(self, values: dict[str, Expr]) -> Outputs:
        """What a phase leaves behind. Like NEURON, this forgets changes to v and to read ions."""
        if values.keys() & {"t", "dt", "celsius", "area", "diam"}:
            raise self.mod.refuse("sets one of t, dt, celsius, area and diam")
        outputs, forgotten = self._ion_settings(values), self.mod.ion_reads | self.mod.ion_settings
        for name, value in values.items():
            if "#" in name or name == "v" or name in forgotten:
                continue
            before = self._before(name, POTENTIAL, TIME)
            if before.op == "read" and value is not before:
                outputs[before] = value
            elif value is not before and node("shared", value) is not before:
                self.varying.add(name)
        return outputs

    def _check(self, channel: Channel, initial: dict[str, Expr]) -> None:
        mod, formulas = self.mod, [*channel.formulas, *channel.initial.values()]
        refused = [leaf.data for leaf in leaves_of(formulas) if leaf.op == "refused"]
        if refused:
            raise mod.refuse(min(refused))
        if any(place.data[0] != "netcon" for place in channel.connect) or names_read(
            channel.connect.values(), "own"
        ):
            raise mod.refuse("uses its own variables in the INITIAL block of NET_RECEIVE")
        if not _draws(formulas):
            return
        streams = [f"{name}.stream" for name in mod.generators]
        if self.is_synapse:
            between_events = [channel.outward, *channel.advance.values(), *initial.values()]
            is_keyed = describe(mod.name).is_keyed_synapse and not _draws(between_events)
            is_keyed &= all(read("netcon", name) in channel.receive for name in streams)
        else:
            is_keyed = self.is_keyed and all(name in initial for name in streams)
        if not is_keyed:
            raise mod.refuse("draws random numbers without a stream_key")


def _draws(formulas: list[Expr]) -> bool:
    return any(expr.op == "uniform" for expr in walk(formulas))


def _split(body: Node, kind: str) -> tuple[list[Node], Node]:
    """The statements of one kind, and a block of the others. NEURON lifts them out of any `if`."""
    found, rest = [], []
    for part in body:
        if isinstance(part, str):
            rest.append(part)
        elif part[0] == kind:
            found.append(part)
        else:
            inner, others = _split(part, kind)
            found += inner
            rest.append(others)
    return found, tuple(rest)


def _keep_what_is_needed(channel: Channel) -> set[str]:
    """Drop the instance's variables on which no current, ion or event depends; name the rest."""
    phases = [channel.current, channel.advance, channel.connect, channel.receive]
    needed: set[str] = set()

    def is_kept(place: Expr) -> bool:
        return place.data[0] != "own" or place.data[1] in needed or TRACED in place.data[1]

    while True:
        kept = [value for phase in phases for place, value in phase.items() if is_kept(place)]
        found = names_read([channel.outward, channel.outward_above, *kept], "own")
        if found == needed:
            break
        needed = found
    for phase in phases:
        for place in [place for place in phase if not is_kept(place)]:
            del phase[place]
    return needed
