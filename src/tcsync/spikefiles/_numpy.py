"""NumPy's .npy and .npz files. Arrays of Python objects are pickles, and are never loaded."""

import math
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcsync._files import PathLike
from tcsync.errors import InputError, check_limit
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _names
from tcsync.spikefiles._contents import MAX_UNITS, MAX_UNPACKED_BYTES
from tcsync.spikefiles._request import Request, damage_reported, note
from tcsync.spikefiles._variables import Variable

_SPARSE_KEYS = {"format", "shape", "data"}  # of scipy.sparse.save_npz


def numpy_variables(request: Request) -> list[Variable]:
    if Path(request.path).suffix.lower() != ".npy" and zipfile.is_zipfile(request.path):
        return _archived_variables(request)
    array, stem = mapped_array(request.path), Path(request.path).stem
    # A name such as spike_times_s.npy states the unit, but cell_s.npy need not.
    is_telling = _names.is_timing(stem) and _names.time_unit(stem.rpartition("_")[2])
    name = stem.replace(".", "_") if is_telling else "array"
    return list(_variables(request.path, name, array.shape, array.dtype, lambda: array))


def _archived_variables(request: Request) -> list[Variable]:
    path, headers = request.path, {}
    with damage_reported(path, "a NumPy file"), zipfile.ZipFile(path) as archive:
        check_limit(f"{path} has", len(archive.namelist()), MAX_UNITS, "arrays", "Split it.")
        for member in archive.namelist():
            with archive.open(member) as stream:
                headers[member.removesuffix(".npy")] = _header(stream)
    n_bytes = sum(math.prod(shape) * dtype.itemsize for shape, dtype in headers.values())
    check_limit(
        f"{path} unpacks to", n_bytes, MAX_UNPACKED_BYTES, "bytes", "Save the spikes alone."
    )
    if headers.keys() >= _SPARSE_KEYS:
        from scipy.sparse import load_npz

        with damage_reported(path, "a NumPy file"):
            matrix = load_npz(path)  # which does not unpickle
        return [Variable("raster", "sparse", matrix.shape, lambda: matrix)]
    pickled = [name for name, (_, dtype) in headers.items() if dtype.hasobject]
    if len(pickled) == len(headers) or request.population in pickled:
        raise _pickle_error(path)
    if pickled:
        note(f"skipped {', '.join(pickled)} in {path}: pickled objects are never loaded.")
    return [
        variable
        for name, (shape, dtype) in headers.items()
        if name not in pickled
        for variable in _variables(path, name, shape, dtype, partial(_member, path, name))
    ]


def mapped_array(path: PathLike) -> np.ndarray:
    """The array of a .npy file, which stays on disk until it is used."""
    with damage_reported(path, "a NumPy file"):
        with open(path, "rb") as stream:
            shape, dtype = _header(stream)
        if dtype.hasobject:
            raise _pickle_error(path)
        if not math.prod(shape):
            return np.empty(shape, dtype)
        return np.load(path, mmap_mode="r", allow_pickle=False)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    shape, _, dtype = read(stream)
    if min(shape, default=0) < 0:
        raise ValueError("a negative length")
    return shape, dtype


def _variables(
    path: PathLike, name: str, shape: tuple[int, ...], dtype: np.dtype, load: Any
) -> Iterator[Variable]:
    def numbers() -> np.ndarray:
        check_size(path, math.prod(shape))
        return np.array(load(), float)

    if dtype.names:  # a table: each field is a column
        for field in dtype.names:
            column, inner = partial(lambda field: load()[field], field), dtype[field]
            yield from _variables(path, field, shape + inner.shape, inner.base, column)
    elif dtype.kind in "biuf":
        yield Variable(name, "array", shape, numbers, counts_samples=dtype == np.uint64)
    elif dtype.kind in "US":
        yield Variable(name, "text", shape, lambda: np.array(load(), str).astype(object))


def _pickle_error(path: PathLike) -> InputError:
    return InputError(
        f"{path} holds pickled Python objects, which could run code and are never loaded. Save "
        "numpy.savez(file, trial=..., times=...) with one entry for each spike, or pad with NaN."
    )


def _member(path: PathLike, name: str) -> np.ndarray:
    with damage_reported(path, "a NumPy file"), np.load(path, allow_pickle=False) as archive:
        return archive[name]
