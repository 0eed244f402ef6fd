"""Channels, ion pools and stimuli: three compiled functions for each mod file."""

import functools
from dataclasses import dataclass

from tcsync.cells.mechanisms import describe
from tcsync.engines.batch.generated import import_source, indented
from tcsync.engines.batch.modfile import ModFile, parse
from tcsync.engines.batch.translate import Code

_HEADER = """\
from numba import cfunc, types

from tcsync.engines.batch.lane_math import cos, exp, fabs, floor, log, power, sin, sqrt, uniform
from tcsync.engines.batch.lanes import any_lane, double, like, load, negate, store, where

_DOUBLES, _CABLE = types.CPointer(types.float64), types.CPointer(types.{precision})
_INTS = types.CPointer(types.int64)
compiled = cfunc(
    types.void(_DOUBLES, _CABLE, _CABLE, _DOUBLES, _INTS, types.int64, types.float64),
    cache=True,
    error_model="numpy",
)
"""
_FUNCTION = """

@compiled
def {phase}(rows, cable, membrane, constants, places, count, time):
    for instance in range(count):
        constant, place = instance * {n_constants}, instance * {n_places}
        shifted = double(load(cable, 2 * places[place]))
        potential = shifted + constants[constant + 1]
        m_v, m_t = potential, double(time)
{body}
"""
# As NEURON does, take the slope conductance from the current at a slightly higher potential.
_LINEARISE = """\
slope = (higher - outward) * (1000.0 * constants[constant])
drive = slope * shifted - outward * constants[constant]
slot = 2 * places[place + 1]
store(membrane, slot, load(membrane, slot) + like(membrane, slope))
store(membrane, slot + 1, load(membrane, slot + 1) + like(membrane, drive))"""


@dataclass(frozen=True)
class Channel:
    """An instance has a row of `constants`, after (scale, offset), and a row of places.

    Its places are its node, its slot in `membrane`, and the row that holds each of `stored`.
    """

    mod: ModFile
    constants: tuple[str, ...]
    stored: tuple[str, ...]
    source: str

    def addresses(self, precision: str) -> list[int]:
        """Of the functions initial, current and advance."""
        module = import_source(self.mod.name, _HEADER.format(precision=precision) + self.source)
        return [getattr(module, phase).address for phase in ("initial", "current", "advance")]


@functools.cache
def channel(name: str) -> Channel:
    mod = parse(name)
    if "NetReceiveBlock" in mod.blocks:
        raise mod.refuse("receives events but is not used as a synapse")
    if describe(name).is_point_process and mod.ion_of:
        raise mod.refuse("is a point process that uses an ion")
    if set(mod.outward) & set(mod.ion_reads):
        raise mod.refuse("both reads and writes an ion's current")
    phases = {
        "initial": Code(mod, lanes=True).initial(),
        "current": Code(mod, lanes=True).current(),
        "advance": Code(mod, lanes=True).advance(),
    }
    needs = set().union(*(code.needs for code in phases.values()))
    changes = set().union(*(code.changes for code in phases.values()))
    if "v" in changes:
        raise mod.refuse("assigns to v")
    keyed = {f"{generator}__stream" for generator in mod.generators}
    if keyed and not ("stream_key" in mod.parameters and keyed <= phases["initial"].changes):
        raise mod.refuse("draws random numbers without a stream_key")
    varying = changes | set(mod.ion_of) | {"stream_key", "trial_key"}
    stored = sorted((needs & varying) | set(mod.ion_writes))
    constants = sorted(needs - varying - {"v", "t"})
    source = "".join(
        _FUNCTION.format(
            phase=phase,
            n_constants=2 + len(constants),
            n_places=2 + len(stored),
            body=indented(_body(phase, code, constants, stored), 2),
        )
        for phase, code in phases.items()
    )
    return Channel(mod, tuple(constants), tuple(stored), source)


def _body(phase: str, code: Code, constants: list[str], stored: list[str]) -> list[str]:
    row = {name: f"rows, places[place + {2 + i}]" for i, name in enumerate(stored)}
    totals = code.mod.outward.keys() & code.mod.ion_of.keys()  # summed over a node's mechanisms
    lines = []
    for name in sorted((code.needs | code.changes) - {"v", "t"}):
        if name in constants:
            lines.append(f"m_{name} = double(constants[constant + {2 + constants.index(name)}])")
        else:
            kept = name in stored and name not in totals
            lines.append(f"m_{name} = load({row[name]})" if kept else f"m_{name} = double(0.0)")
    if phase == "current" and code.lines:
        lines += ["m_v = potential + 0.001", *code.lines, "higher = outward", "m_v = potential"]
        lines += code.lines + _LINEARISE.splitlines()
        for name in sorted(totals):
            lines.append(f"store({row[name]}, load({row[name]}) + m_{name})")
    else:
        lines += code.lines
    return lines + [
        f"store({row[name]}, m_{name})" for name in sorted(code.changes & set(stored) - totals)
    ]
