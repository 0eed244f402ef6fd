"""What SONATA spike files and reports share: opening, versions, populations and time units."""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcsync._files import PathLike, atomic_file
from tcsync.errors import InputError, listing, unknown

FORMAT_VERSION = 1
_MAX_CHUNK_BYTES = 2**30  # a chunk is unpacked whole, however little of it is wanted
_VERSION_KEY = "tcsync_format_version"
#: The name given to the only population of a file whose layout has no names.
UNNAMED = "default"

_MS_PER_UNIT = {
    spelling: factor
    for factor, spellings in {
        1.0: "ms msec msecs millisecond milliseconds",
        1000.0: "s sec secs second seconds",
        0.001: "us µs μs usec microsecond microseconds",
    }.items()
    for spelling in spellings.split()
}


def ms_per(unit: str) -> float | None:
    """Milliseconds in one `unit`, or None if it is not a unit of time that we know."""
    return _MS_PER_UNIT.get(unit.strip().lower())


def require_file(path: PathLike) -> None:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give a file.")
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Check the path.")


@contextmanager
def reading(path: PathLike) -> Iterator[h5py.File]:
    """Open an HDF5 file; damage found on opening or while reading becomes an InputError."""
    require_file(path)
    try:
        with h5py.File(path, "r") as file:
            version = number(file, _VERSION_KEY)
            if version is not None and version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version:g}, and this tcsync reads up to "
                    f"{FORMAT_VERSION}. Upgrade tcsync."
                )
            yield file
    except PermissionError:
        raise
    except BlockingIOError as error:
        raise InputError(f"{path} is being written by another program. Close it there.") from error
    except (OSError, KeyError, RuntimeError) as error:  # h5py reports damage as any of these
        raise InputError(
            f"{path} is truncated, damaged or not HDF5 ({error}). Copy or write it again."
        ) from error


@contextmanager
def writing(path: PathLike, populations: Iterable[str]) -> Iterator[h5py.File]:
    """Yield a new SONATA file, which replaces `path` only when it is complete."""
    for name in populations:
        if name in ("", ".") or "/" in name:
            raise InputError(f"{name!r} cannot name a SONATA population. Use a name without '/'.")
    # Built in memory, because HDF5 crashes the process when it meets a full disk itself.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["magic"] = np.uint32(0x0A7A)
        file.attrs["version"] = np.array([0, 1], np.uint32)
        file.attrs[_VERSION_KEY] = FORMAT_VERSION
        yield file
    with atomic_file(path) as partial:
        partial.write_bytes(content.getbuffer())


def _attribute(item: h5py.HLObject, key: str) -> Any:
    value = item.attrs.get(key)
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def text(item: h5py.HLObject, key: str) -> str:
    """A text attribute, however it is stored; empty if absent."""
    value = _attribute(item, key)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def number(item: h5py.HLObject, key: str) -> float | None:
    value = _attribute(item, key)
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{item.file.filename}: the attribute {key} is {value!r}. Make it one number."
        ) from None


def stated_ms_per_unit(dataset: h5py.Dataset, key: str = "units") -> float | None:
    """Milliseconds in the unit that a dataset states, or None if it states none."""
    unit = text(dataset, key)
    if unit.strip() and ms_per(unit) is None:
        raise InputError(
            f"{dataset.file.filename}: the times are in {unit!r}. Save them in ms, s or us."
        )
    return ms_per(unit)


def numeric(group: h5py.Group, *names: str, ndim: int = 1) -> h5py.Dataset:
    """The first of `names` that `group` holds, which must be an array of numbers."""
    dataset = next((group[name] for name in names if name in group), None)
    place = f"{group.file.filename}: {group.name}"
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"{place} has no dataset {names[0]!r}. Write the file again.")
    if dataset.dtype.kind not in "iuf" or dataset.ndim != ndim:
        raise InputError(
            f"{place}/{names[0]} must be a {ndim}-dimensional array of numbers, not "
            f"{dataset.dtype} of shape {dataset.shape}."
        )
    _check_storage(dataset)
    return dataset


def values(dataset: h5py.Dataset) -> np.ndarray:
    """All of a dataset, whose size the caller has checked."""
    _check_storage(dataset)
    return dataset[()]


def _check_storage(dataset: h5py.Dataset) -> None:
    place = f"{dataset.file.filename}: {dataset.name}"
    if dataset.external:  # HDF5 would read any file on this machine that it names
        raise InputError(f"{place} keeps its numbers in another file. Save them in this one.")
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
        raise InputError(f"{place} is stored in chunks of over 1 GB. Save it with smaller chunks.")


def choose(path: PathLike, names: Iterable[str], population: str | None) -> str:
    """The population asked for, or the only one there is."""
    names = list(names)
    if population is not None:
        if population not in names:
            raise unknown("population", population, names, str(path))
        return population
    if len(names) > 1:
        raise InputError(
            f"{path} holds {len(names)} populations: {listing(names)}. "
            "Choose one with --population NAME (lgn_population=NAME for lgn=)."
        )
    return names[0]
