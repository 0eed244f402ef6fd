"""A SONATA circuit and simulation as settings and netParams, whoever wrote it."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from tcsync._files import PathLike
from tcsync.cells.mechanisms import load_mechanisms
from tcsync.circuit.checks import number, whole
from tcsync.errors import InputError
from tcsync.sonata import _layout
from tcsync.sonata._config import Config, as_object, read_config, refuse_others, required
from tcsync.sonata._read_cells import build_cells
from tcsync.sonata._read_edges import read_edges
from tcsync.sonata._read_inputs import read_inputs
from tcsync.sonata._read_nodes import Group, group_nodes, point_mechanism, point_neuron, read_nodes
from tcsync.sonata._tables import read_tables
from tcsync.sonata._wiring import Wiring

__all__ = ["node_labels", "read_simulation", "read_sonata"]

_log = logging.getLogger(__name__)

_RUN_KEYS = (
    "tstart", "tstop", "dt", "dL", "spike_threshold",
    "nsteps_block", "overwrite_output_dir", "random_seed", "calc_ecp",  # these change no spike
)  # fmt: skip
_BUILT_IN = ("IntFire1", "IntFire2", "IntFire4")
_UNSUPPORTED = ("connection_overrides", "gid_mapping_file", "node_set")


def read_sonata(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read a SONATA circuit, with the meaning that it has in BMTK's BioNet.

    Its hoc templates and mod files are run as programs, so read only those that you trust.

    Args:
        path: A simulation config, or a folder that holds one.

    Returns:
        The settings (times in ms), and the netParams as plain dicts.
    """
    return read_simulation(path)[:2]


def read_simulation(path: PathLike) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """As `read_sonata` of `path`, and then the names of the spike files that are played."""
    config = read_config(path)
    _refuse_unsupported(config)
    nodes = read_nodes(config)
    inputs = read_inputs(config, nodes)
    groups = group_nodes(nodes, inputs.clamps)
    cells = [group for group in groups if not group.is_virtual]
    if not cells:
        raise InputError(f"{path} has no biophysical nodes or point neurons to simulate.")
    tables = [table for table in read_tables(config, "edge") if len(table.rows)]
    edges = {table: read_edges(table, groups) for table in tables}

    mod_dir = _mod_dir(config, cells)
    load_mechanisms(mod_dir)
    biophysical = [group for group in cells if group.is_biophysical]
    from_templates = build_cells(biophysical, config, mod_dir)
    # BioNet connects the cells first, and then each input in turn.
    turns = {group.table.name: -1 for group in cells}
    turns |= {name: turn for turn, name in enumerate(inputs.trains)}
    wiring = Wiring(groups)
    for table in sorted(tables, key=lambda table: turns.get(table.ends[0], len(turns))):
        wiring.add(table, edges[table])

    params = {
        "cellParams": {group.name: {"secs": group.secs} for group in biophysical},
        "popParams": {group.name: _population(group, inputs.trains) for group in groups},
        "synMechParams": wiring.synapses,
        "connParams": wiring.rules,
    }
    _shift_trials(params, config.get("tcsync", {}).get(_layout.TRIAL_OFFSET, 0))
    settings = _settings(config, cells, from_templates) | {"mod_dir": mod_dir}
    _note_names(cells)
    return settings, params, list(dict.fromkeys(inputs.files))


def node_labels(path: PathLike) -> dict[tuple[str, int], str]:
    """Tell under which name each simulated node of a SONATA circuit appears in results.

    Args:
        path: A simulation config, or a folder that holds one.

    Returns:
        For each (population, node id), its key in `Result.spikes` and in a run folder's files.
    """
    config = read_config(path)
    nodes = read_nodes(config)
    return {
        (group.table.name, int(node_id)): label
        for group in group_nodes(nodes, read_inputs(config, nodes).clamps)
        if not group.is_virtual
        for node_id, label in zip(group.node_ids, group.labels, strict=True)
    }


def _refuse_unsupported(config: Config) -> None:
    simulator = str(config.get("target_simulator", "NEURON"))
    if simulator.lower() not in ("neuron", "coreneuron", "bionet"):
        raise InputError(f"tcsync does not support the target_simulator {simulator}, only NEURON.")
    refuse_others(config, config.keys() - set(_UNSUPPORTED), "the simulation config")
    refuse_others(config["run"], _RUN_KEYS, "run")
    conditions = as_object(required(config, "conditions", "The simulation config"), "conditions")
    refuse_others(conditions, ("celsius", "v_init", "globals"), "conditions")
    stated = {key: value for key, value in config["networks"].items() if value}
    refuse_others(stated, ("nodes", "edges"), "networks")
    if config["run"].get("tstart", 0) != 0:
        raise InputError("tcsync does not support a run.tstart other than 0.")


def _mod_dir(config: Config, cells: list[Group]) -> str:
    """The folder of mod files; none for NEURON's own point neurons, which saves compiling it."""
    if all(group.is_point and point_mechanism(group) in _BUILT_IN for group in cells):
        return ""
    stated = config.get("components", {}).get("mechanisms_dir", [])
    places = stated if isinstance(stated, list) else [stated]
    folders = [Path(str(place), part) for place in places for part in ("modfiles", "")]
    found = [str(folder) for folder in folders if any(folder.glob("*.mod"))]
    if len(found) > 1:
        raise InputError(f"There are mod files in both {found[0]} and {found[1]}. Keep one folder.")
    return found[0] if found else ""


def _population(group: Group, trains: dict[str, list[list[float]]]) -> dict[str, Any]:
    entry: dict[str, Any] = {"cellType": group.name}
    if group.is_virtual:
        entry = {"cellModel": "VecStim", "spkTimes": trains.get(group.table.name, [])}
    elif group.is_point:
        entry = point_neuron(group)
    return entry | {"numCells": len(group.node_ids)}


def _shift_trials(params: dict[str, Any], offset: Any) -> None:
    """The network of an exported range has the random keys of the range's first trial."""
    if not whole(offset, f"tcsync.{_layout.TRIAL_OFFSET} in the simulation config"):
        return
    secs = (sec for rule in params["cellParams"].values() for sec in rule["secs"].values())
    entries = [process for sec in secs for process in sec.get("pointps", {}).values()]
    entries += [rule.get("streams", {}) for rule in params["connParams"].values()]
    for entry in {id(entry): entry for entry in entries if "stream_key" in entry}.values():
        entry["trial_key"] = entry.get("trial_key", 0) + offset


def _settings(config: Config, cells: list[Group], from_templates: Config) -> Config:
    conditions, extension = config["conditions"], config.get("tcsync", {})
    h_params = from_templates | as_object(conditions.get("globals", {}), "conditions.globals")
    h_params |= {key: required(conditions, key, "conditions") for key in ("celsius", "v_init")}
    duration = number(config["run"]["tstop"], "run.tstop")
    window = extension.get("window", [0, duration])
    if not isinstance(window, list) or len(window) != 2:
        raise InputError("tcsync.window in the simulation config must be [start, stop] in ms.")
    start, stop = (number(edge, "tcsync.window", 0) for edge in window)
    if start >= duration:  # tstop was shortened to before the window
        start, stop = 0, duration
    named = [group.name for group in cells if group.table.name == extension.get("measured")]
    return {
        "duration": duration,
        "dt": number(config["run"].get("dt", 0.1), "run.dt"),  # BioNet's default
        "hParams": h_params,
        "trials": 1,
        "measured": named[0] if named else extension.get("measured", cells[0].name),
        "window_start": start,
        "window_length": stop - start,
    }


def _note_names(cells: list[Group]) -> None:
    """Say which nodes a population holds, where its name and numbers are not SONATA's."""
    clauses = [
        f"{group.name} is {group.table.name} {_ranges(group.node_ids.tolist())}"
        for group in cells
        if group.name != group.table.name or group.node_ids[-1] != len(group.node_ids) - 1
    ]
    if clauses:
        more = "; ..." if len(clauses) > 12 else ""
        _log.warning(f"Note: in the results, {'; '.join(clauses[:12])}{more}.")


def _ranges(ids: list[int]) -> str:
    """Such as "0-2, 7"."""
    runs = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1)
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(parts if len(parts) <= 6 else [*parts[:5], "..."])
