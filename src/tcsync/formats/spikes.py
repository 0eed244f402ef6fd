"""SONATA spike files, written so that both BMTK and libsonata read them."""

from collections.abc import Mapping
from dataclasses import dataclass

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError, check_limit
from tcsync.formats import hdf5
from tcsync.trials import Trials

__all__ = ["Spikes", "populations", "read_spikes", "write_spikes", "write_trials"]

MAX_SPIKES = 50_000_000
_SORTING = {"none": 0, "by_id": 1, "by_time": 2}


@dataclass(frozen=True, eq=False)
class Spikes:
    """One population's spikes in the file's order, with the attributes of a trial file.

    `times` and `duration` are in ms. If `units_stated` is false the file gave no unit, and the
    times are its numbers unchanged, as SONATA's default is ms.
    """

    node_ids: NDArray[np.int64]
    times: NDArray[np.float64]
    population: str
    n_trials: int | None = None
    duration: float | None = None
    name: str = ""
    synthetic: bool = False
    units_stated: bool = True


def write_trials(path: PathLike, populations: Mapping[str, Trials]) -> None:
    """Write a trial file: a SONATA spike file whose node ids are trial numbers.

    Args:
        path: the file to write, whole or not at all.
        populations: the trials of each cell by its name, with times in ms.
    """
    with hdf5.writing(path, populations) as file:
        root = file.create_group("spikes")
        for name, trials in populations.items():
            group = _write_population(root, name, trials.trial_ids, trials.times, "by_id")
            group.attrs["n_trials"] = len(trials)
            if trials.duration is not None:
                group.attrs["duration"] = float(trials.duration)
            group.attrs["name"] = trials.name.encode(errors="replace").decode()
            group.attrs["synthetic"] = np.uint8(trials.synthetic)


def write_spikes(path: PathLike, populations: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> None:
    """Write a SONATA spike file, sorted by time.

    Args:
        path: the file to write, whole or not at all.
        populations: for each name, the node id and the time (ms) of every spike.
    """
    with hdf5.writing(path, populations) as file:
        root = file.create_group("spikes")
        for name, (node_ids, times) in populations.items():
            ids, ms = checked(f"Population {name!r}", node_ids, times)
            order = np.lexsort((ids, ms))
            _write_population(root, name, ids[order], ms[order], "by_time")


def _write_population(
    root: h5py.Group, name: str, node_ids: NDArray, times: NDArray, sorting: str
) -> h5py.Group:
    # libsonata needs `sorting` as an enum, and its wheel cannot read compressed datasets.
    group = root.create_group(name)
    group.attrs.create("sorting", _SORTING[sorting], dtype=h5py.enum_dtype(_SORTING, basetype="u1"))
    group.create_dataset("node_ids", data=node_ids, dtype=np.uint64)
    group.create_dataset("timestamps", data=times, dtype=np.float64).attrs["units"] = "ms"
    return group


def populations(path: PathLike) -> list[str]:
    """The names of a spike file's populations.

    Args:
        path: a SONATA spike file.

    Returns:
        The names. The old layout has one, called "default".
    """
    with hdf5.reading(path) as file:
        return list(population_groups(file))


def read_spikes(path: PathLike, population: str | None = None) -> Spikes:
    """Read one population, from the current or the old layout. Its sorting is not trusted.

    Args:
        path: a SONATA spike file.
        population: its name, if the file has several.

    Returns:
        The spikes, in ms. A file with no population, as BMTK writes after a silent run, has none.
    """
    with hdf5.reading(path) as file:
        groups = population_groups(file)
        if not groups:
            return Spikes(np.empty(0, np.int64), np.empty(0), population or hdf5.UNNAMED)
        if population is not None and groups.get(hdf5.UNNAMED) == file["spikes"]:
            groups = {population: file["spikes"]}  # the old layout stands for any population
        name = hdf5.choose(path, groups, population)
        group = groups[name]
        timestamps = hdf5.numeric(group, "timestamps")
        node_ids = hdf5.numeric(group, "node_ids", "gids")
        check_size(path, max(len(timestamps), len(node_ids)))
        ids, times = checked(f"{path}, population {name!r}", node_ids[()], timestamps[()])
        factor = hdf5.stated_ms_per_unit(timestamps) or hdf5.stated_ms_per_unit(group)
        times *= factor or 1.0
        n_trials, duration = hdf5.number(group, "n_trials"), hdf5.number(group, "duration")
        if n_trials is not None and not (n_trials >= 0 and n_trials.is_integer()):
            raise InputError(f"{path}: n_trials is {n_trials:g}. Make it a whole number.")
        if duration is not None and not 0 < duration < np.inf:
            raise InputError(f"{path}: duration is {duration:g}. Make it a positive time in ms.")
        return Spikes(
            ids,
            times,
            name,
            n_trials=None if n_trials is None else int(n_trials),
            duration=duration,
            name=hdf5.text(group, "name"),
            synthetic=bool(hdf5.number(group, "synthetic")),
            units_stated=factor is not None,
        )


def population_groups(file: h5py.File) -> dict[str, h5py.Group]:
    """The group of each population of an open spike file."""
    root = file.get("spikes")
    if not isinstance(root, h5py.Group):
        raise InputError(
            f"{file.filename} has no /spikes group, so it is not a SONATA spike file "
            f"(it holds: {', '.join(list(file)[:10]) or 'nothing'}). Give a file of spikes."
        )
    if any(isinstance(root.get(key), h5py.Dataset) for key in ("timestamps", "gids", "node_ids")):
        return {hdf5.UNNAMED: root}
    return {name: root[name] for name in root if isinstance(root[name], h5py.Group)}


def check_size(path: PathLike, n_spikes: int) -> None:
    check_limit(f"{path} holds", n_spikes, MAX_SPIKES, "spikes", "Split the file.")


def checked(
    place: str, node_ids: ArrayLike, times: ArrayLike
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Ids and times as arrays, refused unless each finite time has one whole, non-negative id."""
    ids, values = np.asarray(node_ids), np.asarray(times, dtype=float)
    if ids.ndim != 1 or ids.shape != values.shape:
        raise InputError(
            f"{place}: {ids.size:,} ids and {values.size:,} times are of unequal length. "
            "Each spike needs one of each."
        )
    finite = np.isfinite(values)
    if not finite.all():
        raise InputError(
            f"{place}: the time of spike {finite.argmin() + 1} is NaN or infinite. Remove it."
        )
    valid = (ids >= 0) & (ids < 2**63)
    if ids.dtype.kind == "f":
        valid &= ids == np.floor(ids)
    if not valid.all():
        raise InputError(
            f"{place}: spike {valid.argmin() + 1} has the id {ids[valid.argmin()]}. "
            "Trial and node ids must be whole numbers from 0 to 2**63 - 1."
        )
    return ids.astype(np.int64, copy=False), values
