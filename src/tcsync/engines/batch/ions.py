"""Concentrations, reversal potentials and summed currents, by NEURON's rules.

Where a mechanism uses an ion's concentration, the reversal potential comes from the Nernst
equation and a stated one is ignored. Where one writes it, both concentrations start at the ion's
global values, such as `cai0_ca_ion`, and the reversal potential follows them at every step.
"""

import functools
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import ion_variables
from tcsync.circuit.network import Circuit
from tcsync.circuit.populations import Kind
from tcsync.engines.batch.algebra import evaluate
from tcsync.engines.batch.channels import Channel
from tcsync.engines.batch.expressions import ZERO, Expr, apply, given, read, where
from tcsync.engines.batch.modfile import FARADAY, GAS_CONSTANT, ModFile

Floats = NDArray[np.float64]


def _concentrations(ion: str) -> set[str]:
    return {f"{ion}i", f"{ion}o"}


def varying_ion_variables(mods: Sequence[ModFile]) -> frozenset[str]:
    """Those that change during a trial and matter, in a cell with these mechanisms."""
    written = {name for mod in mods for name in mod.ion_settings}
    varying = set(written)
    for mod in mods:
        for name in mod.ion_reads:
            ion = mod.ion_of[name]
            if name == f"i{ion}" or (name == f"e{ion}" and written & _concentrations(ion)):
                varying.add(name)
    return frozenset(varying)


def ion_values(
    circuit: Circuit,
    kind: Kind,
    inserted: Iterable[tuple[ModFile, NDArray[np.int64]]],
    synapses: Collection[ModFile],
) -> dict[str, Floats]:
    """For each node, the values before INITIAL; and under `#nernst ca`, whether eca follows.

    `inserted` has the cell's own mechanisms, each with its nodes.
    """
    inserted, values, count = list(inserted), {}, len(kind.compartments.loc)
    for ion in {ion for mod in [*dict(inserted), *synapses] for ion in mod.ion_of.values()}:
        concentrations, reversal, names = _concentrations(ion), f"e{ion}", ion_variables(ion)
        uses, writes, reads_reversal, sets_reversal = np.zeros((4, count), bool)
        for mod, nodes in inserted:
            uses[nodes] |= bool(concentrations & mod.ion_of.keys())
            writes[nodes] |= bool(concentrations & mod.ion_writes)
            reads_reversal[nodes] |= reversal in mod.ion_reads
            sets_reversal[nodes] |= reversal in mod.ion_writes
        for mod in synapses:
            anywhere = any(reversal in synapse.ion_reads for synapse in synapses)
            is_fixed = (reads_reversal | anywhere) & ~uses & (kind.compartments.area_um2 > 0)
            if concentrations & mod.ion_of.keys() and is_fixed.any():
                raise mod.refuse(f"would change {reversal} where it lies, by using a concentration")
        for key, name in names.items():
            values[name] = np.full(count, neuron_default(name, ion))
            for section, sec in kind.rule["secs"].items():
                if key in sec.get("ions", {}).get(ion, {}):
                    values[name][kind.compartments.segments_of(section)] = sec["ions"][ion][key]
            if key != "e":
                values[name][writes] = global_concentration(circuit, ion, key)
        follows = values[f"#nernst {ion}"] = 1.0 * (uses & ~sets_reversal)
        parameters = values | {"celsius": circuit.cfg.hParams["celsius"]}
        (nernst,) = evaluate([_nernst(ion, given(names["i"]), given(names["o"]))], parameters)
        values[reversal] = np.where(follows, nernst, values[reversal])
    return values


@functools.cache
def neuron_default(name: str, ion: str) -> float:
    section = hoc().Section()
    section.insert(f"{ion}_ion")
    return float(getattr(section(0.5), name))


@functools.lru_cache(maxsize=8)
def global_concentration(circuit: Circuit, ion: str, side: str) -> float:
    """NetPyNE also makes a section's concentration the global one. The last wins, then hParams."""
    value = neuron_default(f"{ion}{side}", ion)
    for cells in circuit.cells.values():
        for kind in reversed(dict.fromkeys(cells.kind_of[::-1].tolist())):  # by their last cell
            for sec in cells.kinds[kind].rule["secs"].values():
                value = sec.get("ions", {}).get(ion, {}).get(side, value)
    return circuit.cfg.hParams.get(f"{ion}{side}0_{ion}_ion", np.ravel(value)[-1])


@functools.cache
def _nernst(ion: str, inside: Expr, outside: Expr) -> Expr:
    charge = hoc().ion_charge(f"{ion}_ion")
    if charge == 0:
        return ZERO
    millivolts = (given("celsius") + 273.15) * (1000 * GAS_CONSTANT / FARADAY / charge)
    potential = where(apply("<=", outside, 0), -1e6, apply("log", outside / inside) * millivolts)
    return where(apply("<=", inside, 0), 1e6, potential)


@functools.cache
def ion_keeper(ion: str, varying: frozenset[str]) -> Channel:
    """What NEURON does for an ion before any current is computed."""

    def value(name: str) -> Expr:
        return read("ion", name) if name in varying else given(name)

    channel, reversal = Channel(f"{ion}_ion"), f"e{ion}"
    if reversal in varying:
        nernst = _nernst(ion, value(f"{ion}i"), value(f"{ion}o"))
        channel.initial[value(reversal)] = where(given(f"#nernst {ion}"), nernst, value(reversal))
    channel.current = dict(channel.initial)
    if f"i{ion}" in varying:
        channel.current[value(f"i{ion}")] = ZERO
    return channel
