"""Silent trials and conditions that another table shows, or the rows of other units."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from tcsync._files import PathLike
from tcsync.spikefiles import _conditions, _names
from tcsync.spikefiles._conditions import combined, varies
from tcsync.spikefiles._contents import Entry, EventTable, Integers, Spikes, Table, take_rows
from tcsync.spikefiles._request import collected_notes, note
from tcsync.spikefiles._restarts import series_columns


def described_trials(spikes: Spikes, table: EventTable) -> Spikes | None:
    """The spikes with the table's columns, matched by trial number or by position; else None."""
    assert spikes.ids is not None
    columns = dict(table.columns)
    numbered = [name for name in columns if _names.role(name) == "trial"]
    if spikes.ids_are == "trials" and numbered:
        numbers = columns.pop(numbered[0])
        whole = numbers.dtype != object and bool(np.all((numbers >= 0) & (numbers % 1 == 0)))
        if whole and len(np.unique(numbers)) == len(numbers) and np.isin(spikes.ids, numbers).all():
            return _with_trials(spikes, numbers.astype(np.int64), columns, [])
    # With onsets in the table, the user more likely means to cut one of several cells.
    timed = table.onset_column or any(_names.is_timing(key) or key.isdecimal() for key in columns)
    if not timed and columns and all(len(column) == spikes.n_trials for column in columns.values()):
        return replace(spikes, trial_columns=spikes.trial_columns | columns)
    return None


def split_table(
    whole: Spikes, members: Integers, name_of: Callable[[Any], str], path: PathLike
) -> list[Entry[Spikes]]:
    """The units of a table. Each has the trials that any shows, as it may be silent in some."""
    units = whole.split(members, name_of, path)
    if whole.ids is None or whole.ids_are == "nodes" or len(units) == 1:
        return units
    session = _conditions.column_named(whole.columns, "session") or ""

    @cache
    def listed(asked: tuple[str, ...], sessions: tuple[Any, ...]) -> Any:
        sums = [k for k in np.unique(members) if name_of(k).lower() in ("total", "sum", "mean")]
        rows = ~np.isin(members, sums)  # a spreadsheet's last row is no unit
        if sessions:
            rows &= np.isin(whole.columns[session], sessions)
        return _shared_trials(whole.take(rows), members[rows], asked, path)

    def shared(name: str, unit: Spikes, asked: list[str], count: int | None) -> Spikes:
        sessions = _conditions.distinct(unit.columns[session]) if session else ()
        trials = listed(tuple(asked), tuple(sessions))
        fits = trials is not None and np.isin(np.asarray(unit.ids), trials[0]).all()
        if not fits or count not in (None, len(trials[0])):
            return unit
        filled = _with_trials(unit, *trials)
        if (n_silent := len(filled.times) - len(unit.times)) and count is None:
            note(
                f"took {n_silent} trials that only other units of {path} show as silent trials of "
                f"this one ({name}); --n-trials says otherwise."
            )
        return filled

    def load(unit: Entry[Spikes]) -> Spikes:
        add_silent = partial(shared, unit.name)
        return replace(unit.load(), shared_trials=add_silent, n_in_table=len(members))

    return [replace(unit, load=partial(load, unit)) for unit in units]


def _shared_trials(
    spikes: Spikes, members: Integers, asked: tuple[str, ...], path: PathLike
) -> tuple[Integers, Table, list[str]] | None:
    """The arguments of `_with_trials`; None if the units were not recorded together."""
    assert spikes.ids is not None
    busiest = spikes.take(members == np.bincount(members).argmax())
    with collected_notes():
        series = list(series_columns(busiest, asked, path))
    if not spikes.columns.keys() >= set(series):  # blocks that only the order of the rows tells
        return None
    trials = _conditions.codes(combined([spikes.ids, *(spikes.columns[name] for name in series)]))
    first = np.unique(trials, return_index=True)[1]
    n_own = np.bincount(members[np.unique(combined([trials, members]), return_index=True)[1]])
    varying = [name for name, column in spikes.columns.items() if varies(column, trials)]
    numbered_on = n_own.sum() == len(first) and n_own[n_own > 0].min() > 4  # no trial has two units
    if numbered_on or any(_names.role(name) == "condition" for name in varying):
        return None
    table = {name: column[first] for name, column in spikes.columns.items() if name not in varying}
    return spikes.ids[first], table, series


def _with_trials(spikes: Spikes, numbers: Integers, table: Table, series: list[str]) -> Spikes:
    """Give each spike the `table`'s row of its trial, and list the trials without spikes.

    A trial is told by its number and its values in the columns `series`.
    """
    assert spikes.ids is not None
    keys = [np.append(table[name], spikes.columns[name]) for name in series]
    rows = _conditions.codes(combined([np.append(numbers, spikes.ids), *keys]))[len(numbers) :]
    silent = np.setdiff1d(np.arange(len(numbers)), rows)
    rows = np.append(rows, silent)
    times = np.append(spikes.times, np.full(len(silent), np.nan))
    lines = None if spikes.lines is None else np.append(spikes.lines, np.zeros_like(silent))
    columns = _conditions.padded_table(spikes.columns, len(rows)) | take_rows(table, rows)
    filled = replace(spikes, times=times, ids=numbers[rows], lines=lines, columns=columns)
    return filled.take(np.argsort(rows, kind="stable")) if series else filled  # one order for all
