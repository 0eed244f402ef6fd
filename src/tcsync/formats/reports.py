"""SONATA reports of the membrane potential, or of another variable, over time."""

from collections.abc import Mapping
from dataclasses import dataclass

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError, check_limit
from tcsync.formats import hdf5

__all__ = ["Report", "read_report", "write_report"]

MAX_VALUES = 500_000_000
_MV_PER_UNIT = {"": 1, "mv": 1, "millivolt": 1, "v": 1000, "volt": 1000}


@dataclass(frozen=True, eq=False)
class Report:
    """Potentials in mV, (n_nodes, n_samples). Sample k is at `start + k * dt` ms."""

    potentials: NDArray[np.float32]
    dt: float
    start: float
    node_ids: NDArray[np.int64]


def write_report(
    path: PathLike,
    populations: Mapping[str, ArrayLike],
    dt: float,
    *,
    variable: str = "v",
    units: str = "mV",
    elements: Mapping[str, tuple[int, float]] | None = None,
) -> None:
    """Write a report whose node ids are trial numbers.

    Args:
        path: The HDF5 file.
        populations: The values of each cell, as (trial, sample). The first sample is at 0 ms.
        dt: The time between samples, ms.
        variable: NEURON's name for what was recorded.
        units: Its unit.
        elements: For each cell, the section's id and the place along it, from 0 to 1. By default,
            the middle of the soma.
    """
    if not 0 < dt < np.inf:
        raise InputError(f"A report's dt must be a positive time in ms, not {dt}.")
    with hdf5.writing(path, populations) as file:
        root = file.create_group("report")
        for name, values in populations.items():
            potentials = np.asarray(values, dtype=np.float32)
            if potentials.ndim != 2:
                raise InputError(
                    f"The potentials of {name!r} have shape {potentials.shape}. "
                    "Give one row for each trial."
                )
            group = root.create_group(name)
            data = group.create_dataset("data", data=potentials.T)
            data.attrs.update(units=units, variable=variable)
            element = elements[name] if elements else (0, 0.5)
            _write_mapping(group.create_group("mapping"), potentials.shape, dt, element)


def _write_mapping(
    mapping: h5py.Group, shape: tuple[int, ...], dt: float, element: tuple[int, float]
) -> None:
    n_nodes, n_samples = shape
    mapping["node_ids"] = np.arange(n_nodes, dtype=np.uint64)
    mapping["node_ids"].attrs["sorted"] = np.uint8(1)
    # BMTK and libsonata spell this name differently.
    mapping["index_pointer"] = mapping["index_pointers"] = np.arange(n_nodes + 1, dtype=np.uint64)
    mapping["element_ids"] = np.full(n_nodes, element[0], np.uint32)
    mapping["element_pos"] = np.full(n_nodes, element[1], np.float32)
    stop = n_samples * dt
    while int(stop / dt) < n_samples:  # BMTK rounds this quotient down, and would lose a sample
        stop = float(np.nextafter(stop, np.inf))
    mapping["time"] = np.array([0.0, stop, dt])
    mapping["time"].attrs["units"] = "ms"


def read_trial_reports(path: PathLike) -> dict[str, NDArray[np.float32]]:
    """What `write_report` was given: the values of each cell, as (trial, sample)."""
    with hdf5.reading(path) as file:
        groups = file["report"].items()
        return {name: hdf5.numeric(group, "data", ndim=2)[()].T for name, group in groups}


def read_report(path: PathLike, population: str | None = None) -> Report:
    """Read a voltage report. Of a node with several compartments, read the soma (element 0).

    Args:
        path: A SONATA report, ours or BMTK's.
        population: The one to read, if the file has several.

    Returns:
        Its potentials. `start` is what the file states; BioNet's first sample is in fact one step
        later.
    """
    with hdf5.reading(path) as file:
        groups = _groups(file)
        group = groups[hdf5.choose(path, groups, population)]
        data = hdf5.numeric(group, "data", ndim=2)
        mend = "Report fewer nodes or samples."
        check_limit(f"{path} holds", data.size, MAX_VALUES, "values", mend)
        unit, variable = hdf5.text(data, "units"), hdf5.text(data, "variable")
        factor = _MV_PER_UNIT.get(unit.lower().removesuffix("s"))
        if factor is None or (not unit and variable.lower() not in ("", "v", "v_m", "vm")):
            raise InputError(f"{path} reports {variable or unit!r}. Give a report of voltage.")
        mapping = group["mapping"]
        node_ids = hdf5.numeric(mapping, "node_ids", "gids")[()].astype(np.int64)
        time = hdf5.numeric(mapping, "time")
        if len(time) != 3 or not np.isfinite(time[()]).all() or time[2] <= 0:
            raise InputError(f"{path}: mapping/time must be start, stop and a positive step.")
        start, _, dt = time[()] * (hdf5.stated_ms_per_unit(time) or 1.0)
        columns = _soma_columns(mapping, node_ids, data.shape[1])
        potentials = data.astype(np.float32)[()].T[columns]
        potentials *= factor
        return Report(potentials, float(dt), float(start), node_ids)


def _groups(file: h5py.File) -> dict[str, h5py.Group]:
    if "mapping" in file:
        return {hdf5.UNNAMED: file}
    root = file.get("report")
    members = root.items() if isinstance(root, h5py.Group) else ()
    groups = {name: item for name, item in members if isinstance(item, h5py.Group)}
    if not groups or any("mapping" not in group for group in groups.values()):
        raise InputError(
            f"{file.filename} has no /report/POPULATION/mapping, so it is not a SONATA report. "
            "Give a report of the membrane potential."
        )
    return groups


def _soma_columns(mapping: h5py.Group, node_ids: NDArray[np.int64], n_columns: int) -> list[int]:
    path = mapping.file.filename
    pointers = hdf5.numeric(mapping, "index_pointers", "index_pointer")[()].astype(np.int64)
    if len(pointers) == len(node_ids):  # early writers left out the last pointer
        pointers = np.append(pointers, n_columns)
    if (
        len(pointers) != len(node_ids) + 1
        or pointers[0] != 0
        or pointers[-1] != n_columns
        or np.any(np.diff(pointers) < 1)
    ):
        raise InputError(
            f"{path}: the mapping of {len(node_ids)} nodes does not fit the {n_columns} columns "
            "of data. Write the report again."
        )
    if n_columns == len(node_ids):
        return list(range(n_columns))
    elements = hdf5.numeric(mapping, "element_ids")[()]
    columns = []
    for node, first, last in zip(node_ids, pointers[:-1], pointers[1:], strict=True):
        soma = np.flatnonzero(elements[first:last] == 0)
        if not len(soma):
            raise InputError(f"{path}: node {node} has no element 0. Report the soma.")
        columns.append(int(first + soma[len(soma) // 2]))
    return columns
