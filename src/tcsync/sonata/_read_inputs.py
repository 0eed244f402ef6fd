"""The inputs of a simulation config: spike files for virtual nodes, and current clamps."""

import logging
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tcsync.circuit.checks import number
from tcsync.errors import InputError
from tcsync.formats.spikes import populations, read_spikes
from tcsync.sonata._config import Config, path_in, refuse_others, required
from tcsync.sonata._node_sets import select
from tcsync.sonata._read_clamps import CLAMP_TYPES, read_pulses
from tcsync.sonata._spike_files import read_csv_spikes, read_nwb_spikes
from tcsync.sonata._tables import Table
from tcsync.trials import Trials

_log = logging.getLogger(__name__)

_COMMON = ("input_type", "module", "node_set", "enabled", "gids")
_FILE_KEYS = {  # by module; the first names the file
    "sonata": ("input_file", "population"),
    "h5": ("input_file", "population"),
    "csv": ("input_file", "population", "sep"),
    "nwb": ("input_file", "trial"),
    "synapse_replay": ("spike_file", "delay", "duration"),
}


@dataclass
class Inputs:
    """The dicts are by population. `trains` and `files` are in the order of the inputs."""

    trains: dict[str, list[list[float]]] = field(default_factory=dict)  # in the order of the ids
    clamps: dict[str, list[list[Config]]] = field(default_factory=dict)  # for each row
    files: list[str] = field(default_factory=list)  # of spikes, without their folders


def read_inputs(config: Config, nodes: dict[str, Table]) -> Inputs:
    inputs = Inputs()
    for label, entry in config.get("inputs", {}).items():
        where = f"inputs.{label}"
        if not entry.get("enabled", True):
            continue
        kind, module = str(entry.get("input_type")), str(entry.get("module"))
        options = {key: value for key, value in entry.items() if key not in _COMMON}
        if kind == "spikes" and module in _FILE_KEYS:
            chosen = _chosen(config, nodes, required(entry, "node_set", where), "virtual", where)
            for name, mask in chosen.items():
                if name in inputs.trains or not mask.all():
                    raise InputError(
                        f"{where}: tcsync supports one spike input for the whole of {name}, not "
                        "several, nor one for a part. Merge the spikes into one file."
                    )
                inputs.trains[name] = _trains(module, options, nodes[name], where)
            inputs.files.append(options[_FILE_KEYS[module][0]].name)
        elif kind in CLAMP_TYPES and module == "IClamp":
            pulses = read_pulses(kind, options, where)
            chosen = _chosen(config, nodes, entry.get("node_set", "all"), "biophysical", where)
            for name, mask in chosen.items():
                clamps = inputs.clamps.setdefault(name, [[] for _ in mask])
                for row in np.flatnonzero(mask):
                    clamps[row] += pulses
        else:
            raise InputError(
                f"{where} has the input_type {kind} and the module {module}. tcsync supports "
                f"spikes ({', '.join(_FILE_KEYS)}), and IClamp ({', '.join(CLAMP_TYPES)})."
            )
        if entry.get("gids") not in (None, "all"):
            _log.warning(f"Note: as in BioNet, node_set chooses the cells of {where}, not gids.")
    return inputs


def _chosen(
    config: Config, nodes: dict[str, Table], node_set: object, model_type: str, where: str
) -> dict[str, NDArray[np.bool_]]:
    """The rows of a node set that have this model_type, for the populations that have some."""
    chosen = {}
    for name, mask in select(config, nodes, node_set, where).items():
        types = nodes[name].given("model_type").to_numpy()
        fitting = mask & (types == model_type)
        if fitting.any():
            chosen[name] = fitting
        if model_type == "biophysical" and (mask & ~fitting & (types != "virtual")).any():
            _log.warning(f"Note: {where} passes over the point neurons of {name}.")
    if not chosen:
        raise InputError(f"The node_set of {where} has no {model_type} nodes.")
    return chosen


def _trains(module: str, options: Config, table: Table, where: str) -> list[list[float]]:
    """A train for each node of the table, in the order of their ids."""
    refuse_others(options, _FILE_KEYS[module], where)
    if options.get("delay", 0) != 0:
        raise InputError(f"tcsync does not support a delay in {where}. Shift the spike times.")
    path, population = path_in(options, _FILE_KEYS[module][0], where), options.get("population")
    if module == "csv":
        ids, times = read_csv_spikes(path, population, table.name)
    elif module == "nwb":
        ids, times = read_nwb_spikes(path, options.get("trial"))
    else:
        if population is None and len(populations(path)) > 1:
            population = table.name
        spikes = read_spikes(path, population)
        ids, times = spikes.node_ids, spikes.times
    if (times < 0).any():
        raise InputError(f"{path} has negative times, which cannot be played. Remove them.")
    node_ids = np.sort(table.rows["node_id"].to_numpy())
    played = np.isin(ids, node_ids)
    if not played.all():
        _log.warning(
            f"Note: {(~played).sum():,} spikes of {path.name} are not played, as {table.name} "
            "has no node with their id."
        )
    played &= times <= (number(options["duration"], where) if "duration" in options else math.inf)
    rows = np.searchsorted(node_ids, ids[played])
    return [train.tolist() for train in Trials.from_spikes(rows, times[played], len(node_ids))]
