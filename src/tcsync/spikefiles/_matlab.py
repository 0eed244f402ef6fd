"""MATLAB files: v4 to v7 through SciPy, and v7.3, which is HDF5."""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.errors import check_limit
from tcsync.formats import hdf5
from tcsync.formats.spikes import MAX_SPIKES, check_size
from tcsync.spikefiles._arrays import is_vector
from tcsync.spikefiles._contents import MAX_UNPACKED_BYTES, Floats, check_trial_count
from tcsync.spikefiles._request import damage_reported, note
from tcsync.spikefiles._variables import Variable

_NOT_NUMBERS = ("char", "string", "function_handle")
_MAX_NESTING = 8
_LONGEST_TEXT = 1000
_V5_HEADER_BYTES, _V5_COMPRESSED = 128, 15
_BEST_COMPRESSION = 1032  # of zlib


def matlab_variables(path: PathLike) -> list[Variable]:
    if not h5py.is_hdf5(path):
        return list(_v5_variables(path))
    with hdf5.reading(path) as file:
        return list(_v73_variables(file, "", 0, set()))


def _cell_variable(name: str, cells: NDArray[Any]) -> Iterator[Variable]:
    """A cell array of numbers or of text; or of cell arrays, one for each condition."""
    items = list(cells.flat)
    if not items or not all(isinstance(item, np.ndarray) for item in items):
        return
    nested = all(item.dtype == object and is_vector(item.shape) for item in items)
    if nested and is_vector(cells.shape):
        cells = np.full((len(items), max(item.size for item in items)), None, object)
        for row, item in zip(cells, items, strict=True):
            row[: item.size] = item.ravel()
        items = [inner for item in items for inner in item.flat]
        if is_vector(cells.shape) and len(items) < cells.size:
            return
    kinds = {getattr(item, "dtype", np.dtype(object)).kind for item in items}
    if kinds and kinds <= set("biuf"):
        n_numbers = sum(max(item.size, 1) for item in items)
        yield Variable(name, "cells", cells.shape, lambda: cells, n_numbers)
    elif kinds == {"U"}:
        texts = np.array(["".join(item.flat) for item in items], object)
        yield Variable(name, "text", (len(texts),), lambda: texts)


def _v5_variables(path: PathLike) -> Iterator[Variable]:
    from scipy.io import loadmat, whosmat

    with damage_reported(path, "a MATLAB file"):
        listed = whosmat(path, appendmat=False)
        small = [kind == "sparse" or math.prod(shape) <= MAX_SPIKES for _, shape, kind in listed]
        _check_unpacked_size(path, small)
        names = [name for name, _, _ in listed]
        readable = [name for name, is_small in zip(names, small, strict=True) if is_small]
        content = loadmat(path, appendmat=False, variable_names=readable)
    if too_large := sorted(set(names) - set(readable)):
        note(f"skipped {', '.join(too_large)} in {path}: past {MAX_SPIKES:,} elements.")
    for name, value in content.items():
        if not name.startswith("__"):
            yield from _v5_value(name, value, 0)


def _check_unpacked_size(path: PathLike, to_be_read: list[bool]) -> None:
    """Count what the variables inflate to, since SciPy would hold it all at once."""
    if os.path.getsize(path) * _BEST_COMPRESSION <= MAX_UNPACKED_BYTES:
        return
    unpacked = 0
    with open(path, "rb") as file:
        byte_order = {b"IM": "<", b"MI": ">"}.get(file.read(_V5_HEADER_BYTES)[-2:])
        for is_read in to_be_read if byte_order else ():  # version 4 has no compression
            kind, n_bytes = struct.unpack(f"{byte_order}II", file.read(8))
            end, stream = file.tell() + n_bytes, zlib.decompressobj()
            while is_read and kind == _V5_COMPRESSED and unpacked <= MAX_UNPACKED_BYTES:
                if not (packed := file.read(min(2**14, end - file.tell()))):
                    break
                unpacked += len(stream.decompress(packed))
            file.seek(end)
    mend = "Save the spike times in a file of their own, or with -v7.3."
    check_limit(f"{path} unpacks to at least", unpacked, MAX_UNPACKED_BYTES, "bytes", mend)


def _v5_value(name: str, value: Any, depth: int) -> Iterator[Variable]:
    if hasattr(value, "tocoo"):
        yield Variable(name, "sparse", value.shape, lambda: value)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind in "biuf":
        yield Variable(name, "array", value.shape, partial(value.astype, float))
    elif value.dtype.kind == "U":
        yield Variable(name, "text", value.shape, lambda: np.char.strip(value).astype(object))
    elif value.dtype == object:
        yield from _cell_variable(name, value)
    elif depth < _MAX_NESTING:
        for field in value.dtype.names or ():
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _v5_value(f"{name}.{field}", inner, depth + 1)


def _v73_variables(
    group: h5py.Group, prefix: str, depth: int, seen: set[h5py.Group]
) -> Iterator[Variable]:
    path = group.file.filename
    seen.add(group)
    for key, item in group.items():
        name = prefix + key
        if key.startswith("#") or item is None:
            continue
        if "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(hdf5.numeric(item, "jc")) - 1)
            yield Variable(name, "sparse", shape, partial(_v73_load, path, item.name, shape))
        elif isinstance(item, h5py.Group):
            if depth < _MAX_NESTING and item not in seen:
                yield from _v73_variables(item, f"{name}.", depth + 1, seen)
        elif _v73_is_numeric(item):
            lengths = (0,) if _v73_is_empty(item) else item.shape[::-1]
            yield Variable(name, "array", lengths, partial(_v73_load, path, item.name, lengths))
        elif (text := _v73_text(item)) is not None:
            yield Variable(name, "text", (1,), partial(text.astype, object))
        elif _v73_is_cell(item):
            yield from _v73_cell_variable(name, item)


def _v73_cell_variable(name: str, item: h5py.Dataset) -> Iterator[Variable]:
    """Cells are read at once, unless they hold too much, such as a raw trace each."""
    n_numbers = 0

    def content(cell: h5py.HLObject, depth: int) -> Any:
        nonlocal n_numbers
        if not isinstance(cell, h5py.Dataset):
            return None
        n_numbers += max(cell.size, 100)  # a cell costs as much as a hundred numbers
        if n_numbers > 2 * MAX_SPIKES:
            return None
        if _v73_is_numeric(cell):
            return _v73_array(cell)
        if depth == 2 or not _v73_is_cell(cell):
            return _v73_text(cell)
        check_trial_count(item.file.filename, cell.size)
        cells = np.empty(cell.shape, object)
        for index, reference in np.ndenumerate(hdf5.values(cell)):
            cells[index] = content(item.file[reference], depth + 1) if reference else None
            if cells[index] is None:
                return None
        return cells.T

    if (cells := content(item, 0)) is not None:
        yield from _cell_variable(name, cells)
    elif n_numbers > 2 * MAX_SPIKES:
        note(f"skipped {name} in {item.file.filename}: past {MAX_SPIKES:,} elements.")


def _v73_is_cell(item: h5py.HLObject) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _v73_is_numeric(item: h5py.HLObject) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and item.dtype.kind in "iuf"
        and hdf5.text(item, "MATLAB_class") not in _NOT_NUMBERS
        and "MATLAB_object_decode" not in item.attrs
    )


def _v73_is_empty(dataset: h5py.Dataset) -> bool:
    """An empty array is stored as its shape."""
    flagged = bool(dataset.attrs.get("MATLAB_empty"))
    return flagged or hdf5.text(dataset, "MATLAB_class").endswith("empty")


def _v73_text(item: Any) -> NDArray[np.str_] | None:
    if hdf5.text(item, "MATLAB_class") != "char" or item.size > _LONGEST_TEXT:
        return None
    letters = b"" if _v73_is_empty(item) else hdf5.values(item).T.astype("<u2").tobytes()
    return np.array([letters.decode("utf-16-le", errors="replace")])


def _v73_array(dataset: h5py.Dataset) -> Floats:
    if _v73_is_empty(dataset):
        return np.empty(0)
    check_size(dataset.file.filename, dataset.size)
    return np.asarray(hdf5.values(dataset), dtype=float).T  # the axes are stored reversed


def _v73_load(path: str, name: str, shape: tuple[int, ...]) -> Any:
    """An array, or a sparse matrix, which is stored as a group."""
    from scipy.sparse import csc_array

    with hdf5.reading(path) as file:
        if isinstance(item := file[name], h5py.Dataset):
            return _v73_array(item)
        data, rows, starts = (  # it has no data or rows if every bin is 0
            _v73_array(item[key]) if key in item else np.empty(0) for key in ("data", "ir", "jc")
        )
    with damage_reported(path, "a sparse matrix"):
        return csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
