"""Rows of bare numbers, from text or a MATLAB matrix: which are times, and which are trials."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.formats.spikes import check_size, checked
from tcsync.spikefiles._clock import bins_error, is_whole
from tcsync.spikefiles._contents import Floats, Integers, Spikes
from tcsync.spikefiles._request import MissingOption, Request, note


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of any length, end to end in `values`. NaN stands for a missing number."""

    values: Floats
    widths: NDArray[np.int64]
    lines: NDArray[np.int64]  # each row's number in the file
    row_word: str = "line"

    @classmethod
    def of_matrix(cls, matrix: Floats, row_word: str = "row") -> "Grid":
        n_rows, width = matrix.shape
        return cls(matrix.ravel(), np.full(n_rows, width), np.arange(1, n_rows + 1), row_word)

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        return np.cumsum(self.widths) - self.widths

    def filled(self) -> "Grid":
        """Without its empty rows."""
        return replace(self, widths=self.widths[self.widths > 0], lines=self.lines[self.widths > 0])

    def column(self, index: int) -> Floats:
        """The cells of the rows that reach this column."""
        return self.values[self.starts[self.widths > index] + index]

    def transposed(self, request: Request, width: int = 0) -> "Grid":
        width = int(self.widths.max(initial=width))
        check_size(request.path, width * len(self.widths))
        matrix = np.full((len(self.widths), width), np.nan)
        matrix[np.arange(width) < self.widths[:, None]] = self.values
        return Grid.of_matrix(matrix.T, "column")

    def fault(self, request: Request, row: int | np.integer, problem: str) -> InputError:
        return InputError(f"{request.path}, {self.row_word} {self.lines[row]}: {problem}")


def interpret(grid: Grid, request: Request) -> Spikes:
    """The spikes in a table with no header, in the layout asked for or else the evident one."""
    filled = grid.filled()
    if request.time_column:
        trial = _column_index(request, request.trial_column) if request.trial_column else None
        return _spike_rows(filled, request, _column_index(request, request.time_column), trial)
    if _is_raster(filled):
        raise bins_error(request.path)
    if request.layout == "columns":
        return trial_rows(grid.transposed(request), request)
    if request.layout == "rows" or not len(filled.widths):
        return trial_rows(grid, request)
    if filled.widths.max() == 1:
        return _spike_rows(filled, request, 0, None)

    rectangular = filled.widths.min() == filled.widths.max()
    if np.mean(filled.widths == 2) > 0.5 or request.layout == "spikes":
        trial_column = _id_column(filled, request, rectangular)
        if trial_column is not None:
            return _spike_rows(filled, request, 1 - trial_column, trial_column)
    if request.layout == "spikes":
        raise _unclear(request, "no column is plainly the trial number")
    if np.isin(filled.values, (0, 1)).all():
        raise bins_error(request.path)
    numbered = len(filled.widths) > 2 and _counts_up(filled.column(0))
    leading = [filled.column(k) for k in ([1] if numbered else [0, 1])]
    if rectangular and any(_starts_low(ids) and _repeats(ids) for ids in leading):
        raise _unclear(request, "a column looks like ids rather than times")
    if numbered:
        note(f"took the first column of {request.path} as trial numbers, not as spikes.")
        return trial_rows(filled, request, labelled=True)
    if not _ascending(filled):
        columns = grid.transposed(request)
        if len(filled.widths) > 2 and _ascending(columns):
            note(
                f"times in {request.path} rise down the columns; took each as one trial. "
                "If each is a cell, give --layout cells."
            )
            return trial_rows(columns, request)
    return trial_rows(grid, request)


def trial_rows(grid: Grid, request: Request, labelled: bool = False) -> Spikes:
    """One trial a row, after its number if `labelled`. A matrix may be padded with NaN or 0."""
    row = np.repeat(np.arange(len(grid.widths)), grid.widths)
    position = np.arange(len(row)) - grid.starts[row]
    values = grid.values
    first_spike = 1 if labelled else 0
    keep = position >= first_spike
    if len(np.unique(grid.filled().widths)) == 1:
        missing = np.isnan(values)
        zero_after_spike = (values[1:] == 0) & (values[:-1] > 0) & (position[1:] > first_spike)
        if zero_after_spike.any() and not missing.any():
            missing = values == 0
        last = np.full(len(grid.widths), -1)
        np.maximum.at(last, row[~missing], position[~missing])
        keep &= position <= last[row]
    if (bad := keep & ~np.isfinite(values)).any():
        problem = "a time is NaN, infinite or missing. Remove it; only padding may be NaN."
        raise grid.fault(request, row[bad.argmax()], problem)
    if labelled:
        labels, _ = checked(str(request.path), grid.column(0), np.zeros(len(grid.widths)))
        listed = np.append(row[keep], np.setdiff1d(np.arange(len(labels)), row[keep]))
        times = np.append(values[keep], np.full(len(listed) - keep.sum(), np.nan))
        in_order = np.argsort(listed, kind="stable")
        return Spikes(times[in_order], labels[listed[in_order]])
    if blank := np.count_nonzero(grid.widths == 0):
        note(f"took each empty line of {request.path} as a silent trial, {blank} in all.")
    return Spikes(values[keep], row[keep], "positions", n_trials=len(grid.widths))


def _spike_rows(grid: Grid, request: Request, time: int, trial: int | None) -> Spikes:
    width = int(np.median(grid.widths)) if len(grid.widths) > 2 else grid.widths.max(initial=0)
    if len(grid.widths) and max(time, trial or 0) >= width:
        raise InputError(f"{request.path} has {width} columns. Choose from 1 to {width}.")
    if (uneven := grid.widths != width).any():
        problem = (
            f"expected {width} numbers, so the columns are of unequal length or the file is "
            f"truncated. If each row is a trial, give --layout rows."
        )
        raise grid.fault(request, uneven.argmax(), problem)
    times = grid.column(time)
    ids = np.zeros(len(times)) if trial is None else grid.column(trial)
    if (bad := ~np.isfinite(times + ids)).any():
        raise grid.fault(request, bad.argmax(), "a number is NaN, infinite or missing. Remove it.")
    whole_ids, times = checked(str(request.path), ids, times)
    ids_are: Any = "trials" if request.trial_column else "unnamed"
    return Spikes(times, None if trial is None else whole_ids, ids_are)


def _is_raster(grid: Grid) -> bool:
    """Whether rows of one length hold small whole numbers in no order, as counts in bins do."""
    if not len(grid.widths) or grid.widths.min() < 5 or np.ptp(grid.widths):
        return False
    counts = grid.values.reshape(len(grid.widths), -1)[:, 1:]  # the first may number the rows
    if not is_whole(counts) or not np.all(counts >= 0):
        return False
    small = np.count_nonzero(counts > 20) <= 0.05 * np.count_nonzero(counts)
    gaps = np.any((counts[:, :-1] == 0) & (counts[:, 1:] > 0))  # padding comes only at the end
    return bool(small and (gaps or counts.max() <= 1 or not _ascending(grid)))


def _id_column(grid: Grid, request: Request, rectangular: bool) -> int | None:
    """Which of two columns numbers the trials; None if both hold times."""
    columns = [grid.column(0), grid.column(1)]
    whole = [k for k in (0, 1) if _whole(columns[k])]
    low = [k for k in whole if _starts_low(columns[k])]
    if len(low) == 1:
        return low[0]
    if not whole or not (rectangular or low or request.layout):
        return None
    distinct = [len(np.unique(column)) for column in columns]
    fewer = int(np.argmin(distinct))
    if len(whole) == 1 and request.layout == "spikes":
        return whole[0]
    if fewer in whole and 2 * distinct[fewer] <= distinct[1 - fewer]:
        return fewer
    raise _unclear(request, "two columns could be trial and time, or two spikes of a trial")


def _whole(column: Floats) -> bool:
    """Whole numbers, but for the odd fault, which is then reported and not misread."""
    numbers = column[np.isfinite(column)]
    return len(numbers) > 0 and bool(np.mean(numbers == np.floor(numbers)) > 0.9)


def _starts_low(column: Floats) -> bool:
    """Whole numbers from 0 or 1, as trial numbers are and spike times hardly ever."""
    return _whole(column) and bool(np.nanmin(np.abs(column)) <= 1)


def _repeats(column: Floats) -> bool:
    """Whether a few small numbers fill the column, as when each trial has several rows."""
    return 2 * len(np.unique(column)) <= len(column) and bool(np.nanmax(column) < len(column))


def _counts_up(column: Floats) -> bool:
    return column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def _ascending(grid: Grid) -> bool:
    """Whether the numbers of every row rise, with any padding at its end."""
    values = np.where(np.isnan(grid.values), np.inf, grid.values)
    falls = np.flatnonzero((values[1:] < values[:-1]) & (values[1:] != 0)) + 1
    return bool(np.isin(falls, grid.starts).all())


def _unclear(request: Request, why: str) -> InputError:
    return MissingOption(
        f"The layout of {request.path} is unclear: {why}. Add a header such as trial,time_ms, or "
        f"give --layout rows, --time-column N and --trial-column N, or --binned MS."
    )


def _column_index(request: Request, name: str) -> int:
    if not str(name).isdecimal() or int(name) < 1:
        raise InputError(f"{request.path} has no column named {name!r}. Give its number, from 1.")
    return int(name) - 1


def without_padding(column: Floats, lines: Integers, place: PathLike) -> Floats:
    """A column's times, less the NaN or zeros that fill it up to the longest."""
    filled = np.flatnonzero(~np.isnan(column) & (column != 0))
    times = column[: filled[-1] + 1 if len(filled) else 0]
    if (faulty := ~np.isfinite(times)).any():
        raise InputError(
            f"{place}, line {lines[faulty.argmax()]}: a time is NaN, infinite or missing. Remove "
            "it; only the end of a column may be empty."
        )
    return times
