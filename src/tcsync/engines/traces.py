"""`cfg.recordTraces`. NetPyNE itself finds the cells and the variables, so both mean the same."""

import dataclasses
import re
from collections.abc import Callable, Collection
from typing import Any

from tcsync._simulator import hoc, netpyne_sim, netpyne_specs
from tcsync.cfg.config import SimConfig
from tcsync.circuit.editing import plain
from tcsync.circuit.network import Network
from tcsync.engines import reference
from tcsync.engines.conductances import summing
from tcsync.engines.probes import CONDS_ERRORS, check_size, recorded_cells, select_gids
from tcsync.engines.probes import MAX_SAMPLES as MAX_SAMPLES
from tcsync.engines.recording import Probe, Recording
from tcsync.errors import InputError, unknown

_TAKEN_NAMES = ("t", "spkt", "spkid", "stims")  # NetPyNE keeps traces beside these


def simulate(
    network: Network,
    trials: range,
    releases: Collection[str] = (),
    advance: Callable[[int], None] = lambda trials: None,
    all_trials: int = 1,
) -> Recording:
    """As `reference.simulate` with potentials, and with the traces and conductances of `cfg`.

    Args:
        network: The set.
        trials: The numbers of the trials within it.
        releases: The projections whose releases to keep.
        advance: Called with each number of trials finished.
        all_trials: How many trials of all sets will be traced, for the limit on memory.
    """
    options = {
        "recordTraces": plain(network.cfg.recordTraces),
        "recordStep": network.cfg.recordStep,
    }
    if network.cfg.record_conductances and can_share(network):  # but only within a rule
        apart = [dataclasses.replace(p, synapse_label=p.name) for p in network.projections]
        network = dataclasses.replace(network, projections=apart)
    with reference.instantiated(network, can_share(network), options) as instance:
        restore_names(instance)
        vectors = _start_recording(instance, all_trials)
        with summing(network, instance.netcons) as conductances:
            return instance.play(trials, True, releases, advance, vectors, conductances)


def can_share(network: Network) -> bool:
    """As `reference.can_share`. A trace of a synapse must be of that one alone."""
    of_synapses = any("synMech" in entry for entry in network.cfg.recordTraces.values())
    return reference.can_share(network) and not of_synapses


def restore_names(instance: reference.Instance) -> None:
    """Give the built cells the tags and the stimuli that the user's own dicts would give them."""
    circuit = instance.network.circuit
    targets = circuit.params["stimTargetParams"]
    for name, cells in circuit.cells.items():
        for cell, tags in zip(instance.members[name], circuit.tags(name), strict=True):
            for stimulus in cell.stims:
                suffix = f" {cell.tags['cellType']} {stimulus['sec']}"
                stimulus["label"] = stimulus["label"].removesuffix(suffix)
            for section, sec in ({} if cells.artificial else cell.secs).items():
                for label, process in sec.get("pointps", {}).items():
                    if label in targets:
                        about = {"label": label, "source": targets[label]["source"], "sec": section}
                        cell.stims.append(netpyne_specs().Dict(about | dict(process)))
            cell.tags.update(tags)


def traced_cells(instance: reference.Instance) -> list[Any]:
    """NetPyNE's objects for `probes.recorded_cells`."""
    chosen = recorded_cells(instance.network)
    return [instance.members[name][number] for name in chosen for number in chosen[name]]


def gids_of(conditions: Any, where: str) -> list[int]:
    """As `probes.select_gids`, in the network that NetPyNE has built."""
    populations = {name: pop.cellGids for name, pop in netpyne_sim().net.pops.items()}
    return select_gids(populations, conditions, where)


def _start_recording(instance: reference.Instance, all_trials: int) -> dict[Probe, Any]:
    """NEURON's Vector for each place where a trace is recorded."""
    network, sim = instance.network, netpyne_sim()
    for trace in network.cfg.recordTraces:
        sim.simData[trace] = {}
    vectors: dict[Probe, Any] = {}
    check_size(network, min(len(network.cfg.recordTraces), 1), all_trials)
    for name, numbers in recorded_cells(network).items():
        cells, labels = network.cells[name], network.cells[name].labels
        for number in numbers:
            cell, shape = instance.members[name][number], cells.kind(number).compartments
            _record(cell)
            vectors |= _vectors_of(cell.gid, labels[number], shape.sections)
            check_size(network, len(vectors), all_trials)
    idle = [trace for trace in network.cfg.recordTraces if not sim.simData[trace]]
    if idle:
        _refuse_impossible(idle, instance)
    return vectors


def _record(cell: Any) -> None:
    try:
        cell.recordTraces()
    except CONDS_ERRORS:
        raise InputError(
            f"NetPyNE cannot compare the conds in cfg.recordTraces with a cell of "
            f"{cell.tags['pop']}. Give a dict of its tags, such as {{'ynorm': [0, 0.5]}}."
        ) from None


def _vectors_of(gid: int, label: str, sections: tuple[str, ...]) -> dict[Probe, Any]:
    sim, vectors = netpyne_sim(), {}
    for trace, entry in sim.cfg.recordTraces.items():
        found = sim.simData[trace].get(f"cell_{gid}")
        if isinstance(found, dict):  # every synapse of a kind, by "section_loc"
            for place, vector in found.items():
                section, _, loc = place.rpartition("_")
                probe = Probe(trace, f"{label}_{place}", sections.index(section), float(loc))
                vectors[probe] = vector
        elif found is not None:
            section = sections.index(entry["sec"]) if entry.get("sec") in sections else 0
            vectors[Probe(trace, label, section, entry.get("loc", 0.5))] = found
    return vectors


def _refuse_impossible(idle: list[str], instance: reference.Instance) -> None:
    """NetPyNE passes over a trace that a cell lacks. One that every cell lacks is a mistake."""
    network, sim = instance.network, netpyne_sim()
    entries = network.cfg.recordTraces
    recording = {trace: sim.simData[trace] for trace in entries}
    sim.simData.update({trace: {} for trace in entries})
    for name in network.cells:
        for cell in instance.members[name]:
            _record(cell)
    impossible = [trace for trace in idle if not sim.simData[trace]]
    sim.simData.update(recording)
    if not impossible:
        return
    entry, where = entries[impossible[0]], f"cfg.recordTraces[{impossible[0]!r}]"
    kinds = [kind for cells in network.cells.values() for kind in cells.kinds]
    sections = dict.fromkeys(name for kind in kinds for name in kind.compartments.sections)
    if "sec" in entry and entry["sec"] not in sections:
        raise unknown("section", entry["sec"], sections, where)
    raise InputError(
        f"No cell has what {where} asks for: {dict(entry)}. Check its names and its conds; "
        "a potential is {'sec': 'soma', 'loc': 0.5, 'var': 'v'}."
    )


def check_traces(cfg: SimConfig) -> None:
    """Refuse a `recordTraces` or a `recordStep` of the wrong form."""
    entries, step = cfg.recordTraces, cfg.recordStep
    if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
        raise InputError(
            "cfg.recordTraces must be a dict of dicts, such as "
            "{'V_soma': {'sec': 'soma', 'loc': 0.5, 'var': 'v'}}."
        )
    for name, entry in entries.items():
        if not isinstance(name, str) or not name or name in _TAKEN_NAMES:
            raise InputError(f"A trace cannot be called {name!r}. Rename it in cfg.recordTraces.")
        loc = entry.get("loc", 0.5)
        if not isinstance(entry.get("sec", ""), str) or not _is_between(loc, 0, 1):
            raise InputError(f"cfg.recordTraces[{name!r}] takes one sec, and a loc from 0 to 1.")
    if (entries or cfg.record_conductances) and not _is_between(step, 0.001, cfg.duration):
        raise InputError(f"cfg.recordStep must be from 0.001 ms to the duration; got {step!r}.")


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, int | float) and low <= value <= high


def describe_traces(cfg: SimConfig, probes: Collection[Probe]) -> dict[str, dict[str, Any]]:
    """For run.json: the file, the variable, the unit and the places of each recorded trace."""
    described: dict[str, dict[str, Any]] = {}
    for probe in probes:
        if probe.trace not in described:
            variable, units = _variable_and_units(cfg.recordTraces[probe.trace])
            stem = re.sub(r"[^\w-]", "_", probe.trace, flags=re.ASCII)[:100]
            while f"traces/{stem}.h5".lower() in (d["file"].lower() for d in described.values()):
                stem += "_"
            about = {"file": f"traces/{stem}.h5", "variable": variable, "units": units}
            described[probe.trace] = about | {"step_ms": cfg.recordStep, "elements": {}}
        described[probe.trace]["elements"][probe.label] = (probe.section, probe.loc)
    return described


def _variable_and_units(entry: dict[str, Any]) -> tuple[str, str]:
    """NEURON's name for what a trace records, and its unit if the mod file states one."""
    variable = f"{entry['var']}_{entry['mech']}" if "mech" in entry else entry["var"]
    of_a_point_process = "sec" not in entry or entry.keys() & {"synMech", "stim", "pointp"}
    return variable, "" if of_a_point_process else hoc().units(variable)
