"""Text with a header and one spike a row."""

import math
import re
from array import array
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.errors import listing
from tcsync.spikefiles import _conditions, _names
from tcsync.spikefiles._cells import Cells, ColumnReader, is_number
from tcsync.spikefiles._clock import is_whole
from tcsync.spikefiles._contents import Entry, Spikes
from tcsync.spikefiles._header import TRIAL_LABEL
from tcsync.spikefiles._request import MissingOption, Request, column_index, note
from tcsync.spikefiles._trial_tables import split_table

_WHOLE = re.compile(r"\d+[.,]0*(e\+00)?|\d[.,]\d+e\+0[1-9]")


def read_spike_table(
    cells: Cells, request: Request, header: list[str], last_title: int, stated: Spikes
) -> list[Entry[Spikes]]:
    """A unit for each cell in the table. `stated` has what the titles above it say."""
    time, trial, groups = _chosen_columns(cells, request, header)
    others = [k for k, name in enumerate(header) if name and k not in (time, trial, *groups)]
    needed = max(time, trial or 0, *groups) + 1
    times, ids, members = array("d"), array("q"), array("q")
    reader = ColumnReader(cells, others)
    names: dict[str, int] = {}
    for line, row in reader.read(cells.body(last_title, header), needed, len(header)):
        members.append(names.setdefault("/".join([row[k] for k in groups]), len(names)))
        ids.append(0 if trial is None else _trial_id(cells, row[trial], line))
        value = cells.number(row[time], line)
        lists_silent_trial = trial is not None and not row[time]
        if not math.isfinite(value) and not lists_silent_trial:
            raise cells.fault(line, "the time is NaN, infinite or missing. Remove the row.")
        times.append(value)

    spikes = replace(stated, times=np.array(times), lines=np.array(reader.lines))
    columns = {header[k]: reader.column(k)[0] for k in others}
    if trial is not None:
        roles: dict[Any, Any] = {"trial": "trials", "node": "nodes"}
        usual = "trials" if request.trial_column else "unnamed"
        spikes = replace(
            spikes, ids=np.array(ids), ids_are=roles.get(_names.role(header[trial]), usual)
        )
        columns = {name: _filled_down(column, spikes) for name, column in columns.items()}
        for name, column in columns.items():
            _mend_typos(cells, name, column, spikes, np.array(members))
    unit = _names.unit(header[time], request.path) or stated.time_unit
    sorted_by = [header[k] for k in groups]
    if not unit and not request.units and _names.is_kilosort(sorted_by) and is_whole(spikes.times):
        unit = "samples"
    spikes = replace(spikes, columns=columns, time_unit=unit)
    if not names or not groups:
        return [spikes.as_unit((request.population or "") if groups else "")]
    units = split_table(spikes, np.array(members), list(names).__getitem__, request.path)
    return [_with_unit_in_rows(unit, sorted_by) for unit in units]


def _with_unit_in_rows(unit: Entry[Spikes], group_names: list[str]) -> Entry[Spikes]:
    """A column called "unit" names either the cell or the unit of time."""
    parts = zip(group_names, unit.name.split("/"), strict=False)
    said = [_names.time_unit(part) for name, part in parts if "unit" in name]
    if not said or said[0] is None:
        return replace(unit, likely=not _names.is_event(unit.name))
    spikes = unit.load()
    return replace(spikes, time_unit=spikes.time_unit or said[0]).as_unit(unit.name)


def _filled_down(column: NDArray[Any], spikes: Spikes) -> NDArray[Any]:
    """A value that is written once for a trial, as in merged cells, holds for all its rows."""
    assert spikes.ids is not None
    same_trial = np.append(False, (np.diff(spikes.ids) == 0) & (np.diff(spikes.times) >= 0))
    inherits = _conditions.is_missing(column) & same_trial[: len(column)]
    return column[np.maximum.accumulate(np.where(inherits, 0, np.arange(len(column))))]


def _mend_typos(cells: Cells, name: str, column: Any, spikes: Spikes, members: Any) -> None:
    """Where trial numbers never start again, one row cannot differ from the rest of its trial."""
    ids, lines = spikes.ids, spikes.lines
    assert ids is not None and lines is not None
    is_label = column.dtype == object or _names.role(name) == "condition"
    if not is_label or not len(column) or _conditions.is_missing(column).any():
        return
    trials, values = np.cumsum(np.diff(ids, prepend=-1) != 0), _conditions.codes(column)
    mixed = np.unique(trials[1:][(np.diff(values) != 0) & (np.diff(trials) == 0)])
    restarts = np.any((np.diff(ids) < 0) & (np.diff(members) == 0))
    # If their times run on through the odd rows, the mixed trials are hardly two trials each.
    within = np.isin(trials[1:], mixed) & (np.diff(trials) == 0)
    runs_on = within.sum() >= 2 * len(mixed) and np.all(np.diff(spikes.times)[within] > 0)
    most = max(trials[-1] / (3 if runs_on else 10), trials[-1] > 3)
    if restarts or not len(mixed) or len(mixed) > most:
        return
    in_file = np.bincount(values)
    for trial in mixed:
        rows = np.arange(*np.searchsorted(trials, [trial, trial + 1]))
        usual = max(rows, key=lambda k: (np.sum(values[rows] == values[k]), in_file[values[k]]))
        odd = rows[values[rows] != values[usual]]
        if len(odd) == 1 and (column.dtype == object or np.sum(in_file > len(mixed)) > 1):
            note(
                f"{cells.path}, line {lines[odd[0]]}: {name} is {column[odd[0]]!s:.40}, but "
                f"{column[usual]!s:.40} in the rest of trial {ids[usual]}; took the latter."
            )
            column[odd] = column[usual]


def _trial_id(cells: Cells, cell: str, line: int) -> int:
    if match := TRIAL_LABEL.fullmatch(cell):
        return int(match[1])
    value = cells.number(cell, line)
    if not (0 <= value < 2**53 and value.is_integer()):
        raise cells.fault(
            line, f"the trial {cell[:40]!r} is missing or not a whole number from 0. Correct it."
        )
    return int(value)


def _chosen_columns(
    cells: Cells, request: Request, header: list[str]
) -> tuple[int, int | None, list[int]]:
    """The columns of the time, of the trial, and of whatever tells one cell from another."""
    roles = [_names.role(name) for name in header]

    def having(*kinds: str | None) -> list[int]:
        return [k for k, role in enumerate(roles) if role in kinds and header[k]]

    if request.time_column:
        times = [column_index(header, request.time_column, request.path)]
    else:
        times = having("time") or having("sample")
        times = [k for k in times if not _is_bound(header[k])] or times
        times = [k for k in times if not _is_flags(cells, k)] or times
        times = [k for k in times if "spike" in header[k].lower()] or times
    # Beside a trial column, a bare "id" numbers the rows and not the cells.
    groups = [k for k in having("population", "node") if header[k].lower() != "id"]
    if request.trial_column:
        trials = [column_index(header, request.trial_column, request.path)]
    else:
        trials = having("trial") or having("node")
    if not trials:
        unnamed = [k for k in having(None, "condition") if k not in times and _is_ids(cells, k)]
        groups += [k for k in unnamed if _names.is_cell(header[k])]
        trials = [k for k in unnamed if k not in groups and _could_be_trials(header[k])]
        if request.time_column or (groups and request.cuts):
            trials = []
        if len(trials) == 1:
            note(f"took the column {header[trials[0]]!r} of {request.path} as the trial.")
    if len(times) != 1 or len(trials) > 1 or times == trials:
        raise MissingOption(
            f"{request.path} has the columns {listing(header)}. Say which to read with "
            f"--time-column NAME --trial-column NAME.",
            {"time_column": header, "trial_column": header},
            time_column=header[times[0]] if times else None,
            trial_column=header[trials[0]] if trials else None,
        )
    groups = [k for k in groups if k not in (*times, *trials)]
    if any("cluster" in header[k].lower() for k in groups):  # curation overrules the templates
        groups = [k for k in groups if "template" not in header[k].lower()]
    return times[0], next(iter(trials), None), groups


def _is_bound(name: str) -> bool:
    """Whether a column of times is the trial's start or stop."""
    return "spike" not in name.lower() and (_names.is_onset(name) or _names.is_stop(name))


def _could_be_trials(name: str) -> bool:
    """A stimulus or block may well be a trial, but an orientation or a count is none."""
    numbering = {"stimulus", "stimuli", "stim", "block", "session"} & set(_names.words(name))
    is_property = _names.role(name) == "condition" and not numbering
    return not (is_property or _names.is_count(name) or name.lower() == "index")


def _sampled(cells: Cells, index: int) -> list[str]:
    rows = [row for _, row in cells.sample if any(map(is_number, row))]
    return [row[index] for row in rows if index < len(row)]


def _is_ids(cells: Cells, index: int) -> bool:
    sampled = _sampled(cells, index)
    whole = [cell for cell in sampled if TRIAL_LABEL.fullmatch(cell) or _WHOLE.fullmatch(cell)]
    return 2 * len(whole) >= len(sampled)


def _is_flags(cells: Cells, index: int) -> bool:
    """Such as a column "spike" of 0 and 1 beside the time of each bin."""
    return set(_sampled(cells, index)) <= set("0123")
