"""The spikes in one array: a vector, a matrix, a MATLAB cell array, or a raster of counts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.errors import InputError
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _contents
from tcsync.spikefiles._contents import Entry, Floats, Spikes, Table, from_trains, take_rows
from tcsync.spikefiles._grid import Grid, interpret, without_padding
from tcsync.spikefiles._request import Request, damage_reported, note

_MOST_SPIKES_A_MS = 1  # with a margin of a few spikes for the narrowest bins
_MARGIN = 4


def is_vector(shape: tuple[int, ...]) -> bool:
    return 0 in shape or sum(length > 1 for length in shape) <= 1


def spikes_of_array(array: Floats, request: Request) -> Spikes:
    if request.binned:
        return spikes_of_counts(array, request)
    if is_vector(array.shape):
        array = array.reshape(-1, 1)
    if array.ndim > 2:
        raise InputError(f"{request.path} has {array.ndim} dimensions. Save one cell's spikes.")
    return interpret(Grid.of_matrix(array), request)


def column_units(matrix: Floats, name: str, unit: str | None, place: str) -> list[Entry[Spikes]]:
    """A unit for each column of a padded matrix."""
    if matrix.ndim != 2:
        raise InputError(f"{place} has {matrix.ndim} dimensions. Save one cell a column.")
    rows = np.arange(1, len(matrix) + 1)
    return [
        Spikes(without_padding(column, rows, place), time_unit=unit).as_unit(
            f"{name}/{number}", aliases=(str(number),)
        )
        for number, column in enumerate(matrix.T, 1)
    ]


def spikes_of_cells(
    cells: NDArray[Any], request: Request, columns_of_length: Callable[[int], Table]
) -> Spikes:
    """A trial in each cell. In two dimensions, a row is a condition and a column a repeat.

    A cell that is None stands for no trial. `columns_of_length` gives the file's other vectors.
    """
    request.allow_only("a cell array", *([] if is_vector(cells.shape) else ["layout"]))
    if is_vector(cells.shape):
        return checked_trains(list(cells.flat), request)
    if cells.ndim > 2 or request.layout not in (None, "rows", "columns"):
        raise InputError(
            f"{request.path} is a cell array of shape {cells.shape}. Save a row for each "
            "condition and a column for each repeat; for the reverse, give --layout columns."
        )
    if request.layout == "columns":
        cells = cells.T
    conditions, repeats = np.nonzero([[cell is not None for cell in row] for row in cells])
    spikes = checked_trains(list(cells[conditions, repeats]), request)
    if request.layout is None:
        note(
            f"took the {len(cells)} rows of {request.path} as conditions and its columns as "
            "repeats; --layout columns takes the reverse."
        )
    if any(cell is not None and not cell.size for cell in cells[:, -1]):
        note(f"took the empty cells of {request.path} as silent trials, not as padding.")
    table = take_rows(columns_of_length(len(cells)), conditions)
    table = {"condition": conditions + 1.0, "repeat": repeats + 1.0} | table
    return replace(spikes, trial_columns=table)


def checked_trains(trains: list[Floats], request: Request) -> Spikes:
    for index, train in enumerate(trains, 1):
        if not is_vector(train.shape) or not np.isfinite(train).all():
            raise InputError(
                f"{request.path}: cell {index} is a matrix, or holds NaN or infinity. "
                "Give one vector of times for each trial."
            )
    check_size(request.path, sum(train.size for train in trains))
    return from_trains([train.ravel() for train in trains])


def spikes_of_counts(matrix: Any, request: Request) -> Spikes:
    """Each spike stands at the centre of its bin. One row or column is a continuous recording."""
    path, width = request.path, request.binned
    assert width is not None
    if matrix.ndim > 2:
        raise InputError(f"{path} has {matrix.ndim} dimensions. Save one cell's trials by bins.")
    if matrix.ndim < 2:
        matrix = matrix.reshape(1, -1)
    if request.layout == "columns" or (matrix.shape[1] == 1 and request.layout is None):
        matrix = matrix.T
    n_trials, n_bins = matrix.shape
    _contents.check_trial_count(path, n_trials)
    rows, bins, counts = _filled_bins(matrix, request)
    most = _MOST_SPIKES_A_MS * width + _MARGIN
    faulty = ~((counts > 0) & (counts <= most) & (counts == np.floor(counts)))
    if faulty.any():
        first = faulty.argmax()
        raise InputError(
            f"{path}: bin {bins[first] + 1} of trial {rows[first] + 1} holds {counts[first]:g}, "
            f"which is no count of spikes in {width:g} ms. Give counts alone, without rates, "
            "labels or gaps; for spike times, leave out --binned."
        )
    check_size(path, int(counts.sum()))
    if n_trials > n_bins and request.layout is None:
        note(
            f"took {path} as {n_trials:,} trials of {n_bins:,} bins; --layout columns takes "
            "the reverse."
        )
    repeats = counts.astype(np.int64)
    times = np.round((np.repeat(bins, repeats) + 0.5) * width, 9)
    if n_trials == 1:
        return Spikes(times, time_unit="ms", duration=n_bins * width)
    ids = np.repeat(rows, repeats).astype(np.int64)
    return Spikes(times, ids, "nodes", "ms", n_trials=n_trials, duration=n_bins * width)


def _filled_bins(matrix: Any, request: Request) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(matrix, np.ndarray):
        rows, bins = np.nonzero(matrix)
        return rows, bins, matrix[rows, bins]
    with damage_reported(request.path, "a sparse matrix"):
        if hasattr(matrix, "check_format"):  # SciPy would follow a damaged index out of bounds
            matrix.check_format(full_check=True)
        sparse = matrix.tocoo()
    filled = sparse.data != 0
    return sparse.row[filled], sparse.col[filled], sparse.data[filled].astype(float)
