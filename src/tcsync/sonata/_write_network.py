"""Node and edge files, laid out so that both BMTK and libsonata read them."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tcsync.cells.mechanisms import STREAM_KEYS, describe
from tcsync.circuit.connections import Projection
from tcsync.formats import hdf5
from tcsync.sonata._layout import PARAMETER_PREFIX


def write_nodes(
    folder: Path,
    name: str,
    type_ids: NDArray[np.int64],
    types: dict[int, dict[str, Any]],
    positions: NDArray[np.float64] | None,
) -> dict[str, Any]:
    """Write a node for each of `type_ids`; return the population's entry in the circuit config."""
    model_type = types[type_ids[0]]["model_type"]
    if positions is None and model_type != "virtual":
        positions = np.zeros((len(type_ids), 3))
    with hdf5.writing(folder / f"{name}_nodes.h5", [name]) as file:
        population = file.create_group(f"nodes/{name}")
        population["node_id"] = np.arange(len(type_ids), dtype=np.uint64)
        group = _one_group(population, "node", type_ids)
        if positions is not None:
            group["x"], group["y"], group["z"] = positions.T
    return _write_types(folder, name, "node", types, model_type)


def write_edges(
    folder: Path,
    name: str,
    projection: Projection,
    sizes: tuple[int, int],
    trial: int,
    type_id: int,
    attributes: dict[str, Any],
) -> dict[str, Any]:
    """Write an edge for each synapse. `sizes` are those of the source and target populations."""
    count = len(projection)
    ends = {
        "source": (projection.pre, projection.pre_ids, sizes[0], "source_to_target"),
        "target": (projection.post, projection.post_ids, sizes[1], "target_to_source"),
    }
    with hdf5.writing(folder / f"{name}_edges.h5", [name]) as file:
        population = file.create_group(f"edges/{name}")
        for end, (nodes, ids, size, index) in ends.items():
            population[f"{end}_node_id"] = ids.astype(np.uint64)
            population[f"{end}_node_id"].attrs["node_population"] = nodes
            _write_index(population.create_group(f"indices/{index}"), ids, size)
        group = _one_group(population, "edge", np.full(count, type_id))
        group["syn_weight"], group["delay"] = projection.weights, projection.delays
        if "model_template" in attributes:  # edges onto point neurons have no synapse
            _write_synapses(group, projection, trial)
    return _write_types(folder, name, "edge", {type_id: attributes}, "chemical")


def _write_synapses(group: h5py.Group, projection: Projection, trial: int) -> None:
    group["afferent_section_id"] = projection.sections.astype(np.uint32)
    group["afferent_section_pos"] = projection.locs
    for parameter, values in projection.synapse_values.items():
        group[PARAMETER_PREFIX + parameter] = values
    if describe(projection.synapse["mod"]).is_keyed_synapse:
        keys: list[Any] = [projection.stream, projection.first_trial + trial, projection.keys]
        for name, key in zip(STREAM_KEYS, keys, strict=True):
            group[name] = np.broadcast_to(key, len(projection)).astype(np.uint32)


def _one_group(population: h5py.Group, kind: str, type_ids: NDArray[np.int64]) -> h5py.Group:
    population[f"{kind}_type_id"] = type_ids.astype(np.uint32)
    population[f"{kind}_group_id"] = np.zeros(len(type_ids), np.uint32)
    population[f"{kind}_group_index"] = np.arange(len(type_ids), dtype=np.uint64)
    return population.create_group("0")


def _write_index(index: h5py.Group, ids: NDArray[np.int64], size: int) -> None:
    """For each node, the runs of consecutive edges that it has."""
    starts = np.flatnonzero(np.diff(ids, prepend=-1))
    runs = np.column_stack([starts, np.append(starts[1:], len(ids))])
    order = np.argsort(ids[starts], kind="stable")
    bounds = np.searchsorted(ids[starts][order], np.arange(size + 1)).astype(np.uint64)
    index["range_to_edge_id"] = runs[order].astype(np.uint64)
    # BMTK and libsonata spell this name differently.
    for name in ("node_id_to_range", "node_id_to_ranges"):
        index[name] = np.column_stack([bounds[:-1], bounds[1:]])


def _write_types(
    folder: Path, name: str, kind: str, types: dict[int, dict[str, Any]], category: str
) -> dict[str, Any]:
    rows = [{f"{kind}_type_id": type_id, **attributes} for type_id, attributes in types.items()]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[str(row.get(key, "NULL")) for key in columns] for row in rows]
    lines = [*map(" ".join, [columns, *cells]), ""]
    (folder / f"{name}_{kind}_types.csv").write_text("\n".join(lines), encoding="ascii")
    return {
        f"{kind}s_file": f"$NETWORK_DIR/{name}_{kind}s.h5",
        f"{kind}_types_file": f"$NETWORK_DIR/{name}_{kind}_types.csv",
        "populations": {name: {"type": category}},
    }
