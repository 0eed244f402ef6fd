"""NWB files: the units and intervals tables of NWB 2, and the NWB 1 spike trains of BMTK."""

from collections import Counter
from functools import partial
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError, check_limit
from tcsync.formats import hdf5
from tcsync.formats.spikes import check_size, checked
from tcsync.spikefiles import _contents, _names
from tcsync.spikefiles._clock import to_ms
from tcsync.spikefiles._contents import Contents, Entry, EventTable, Floats, Integers, Spikes
from tcsync.spikefiles._request import Request

_NAME_COLUMNS = ("unit_name", "name")
_LABEL_COLUMNS = ("quality", "KSLabel", "label")
_LONGEST_TEXT = 1000


def read_nwb(file: h5py.File, request: Request) -> Contents:
    path = request.path
    processed = [group for module in _groups(file.get("processing")) for group in _groups(module)]

    def tables_with(column: str, folder: str) -> list[h5py.Group]:
        groups = (*_groups(file.get(folder)), *processed)
        return [group for group in groups if column in group and len(hdf5.numeric(group, column))]

    tables = [file["units"]] if "units" in file else []
    tables += [group for group in processed if "spike_times_index" in group]
    if not tables:
        units = [
            Entry(_own_name(group.parent), partial(_bmtk_trains, path, group.name))
            for group in processed
            if _own_name(group) == "spike_train"
        ]
        if not units:
            raise InputError(f"{path} has no units table. Give a file with sorted spikes.")
        return Contents("NWB 1", units)

    # The first table's units go by their plain ids, and those of any other after its name.
    units = _units(request, tables[0], "")
    for table in tables[1:]:
        units += _units(request, table, table.name.removeprefix("/processing/") + "/")
    intervals = {
        group.name.removeprefix("/intervals/").removeprefix("/processing/"): group
        for group in tables_with("start_time", "intervals")
    }
    invalid = intervals.pop("invalid_times", None)
    marks = {_own_name(group): group for group in tables_with("timestamp", "events")}
    events = []
    for name, group in (marks | intervals).items():
        size = len(group["id"]) if "id" in group else None
        events.append(Entry(name, partial(_event_table, request, group.name), size))
    trials = "trials" if "trials" in intervals else None
    stimuli = [name for name in intervals if name != "epochs"] or list(intervals)
    if trials is None and len(stimuli) == 1 and request.n_trials != 1:
        trials = stimuli[0]
    return Contents("NWB", units, events, trials, None if invalid is None else _spans(invalid))


def _groups(parent: Any) -> list[h5py.Group]:
    members = parent.values() if isinstance(parent, h5py.Group) else ()
    return [member for member in members if isinstance(member, h5py.Group)]


def _own_name(item: h5py.HLObject) -> str:
    return item.name.rpartition("/")[2]


def _units(request: Request, table: h5py.Group, prefix: str) -> list[Entry[Spikes]]:
    path, n_units = request.path, len(hdf5.numeric(table, "id"))
    check_limit(f"{path} has", n_units, _contents.MAX_UNITS, "units", "Split the file.")
    edges = _edges(table, "spike_times", n_units)
    if not n_units or edges is None:
        raise InputError(f"{path}: the units table is empty, or its columns are of unequal length.")
    ids = [str(number) for number in hdf5.values(table["id"])]
    names, labels = (_texts(table, keys, n_units) for keys in (_NAME_COLUMNS, _LABEL_COLUMNS))
    named, units = Counter(names), []
    for row, (number, name) in enumerate(zip(ids, names, strict=True)):
        # Where an id is another unit's name, neither can go by that number alone.
        clashes = named[number] and name != number
        spellings = [f"id={number}", number]
        if name:
            spellings = [f"name={name}", name, *spellings]
        label = f"id={number}" if clashes else number
        aliases = tuple(prefix + other for other in spellings if name and other != label)
        load = partial(_unit, request, table.name, row, number, edges)
        size = int(edges[row + 1] - edges[row])
        units.append(Entry(prefix + label, load, size, aliases, labels[row]))
    return units


def _edges(table: h5py.Group, name: str, n_rows: int) -> Integers | None:
    """Where each row of a ragged column begins and ends; None if the index does not fit."""
    index = hdf5.numeric(table, f"{name}_index")
    if len(index) != n_rows or not isinstance(table.get(name), h5py.Dataset):
        return None
    edges = np.append(0, hdf5.values(index).astype(np.int64))
    return edges if edges[-1] == len(table[name]) and np.all(np.diff(edges) >= 0) else None


def _texts(table: h5py.Group, keys: tuple[str, ...], n_rows: int) -> list[str]:
    """The first of these columns that the table has, as text."""
    columns = [_column(table, key, n_rows) for key in keys if key in table]
    column = next((column for column in columns if column is not None), np.full(n_rows, ""))
    return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in column]


def _unit(request: Request, table_name: str, row: int, number: str, edges: Integers) -> Spikes:
    check_size(path := request.path, edges[row + 1] - edges[row])
    with hdf5.reading(path) as file:
        table, observed = file[table_name], None
        train = hdf5.numeric(table, "spike_times")[edges[row] : edges[row + 1]]
        _, train = checked(f"{path}, unit {number}", np.zeros(len(train), np.int64), train)
        if "obs_intervals" in table:
            spans = hdf5.numeric(table, "obs_intervals", ndim=2)
            ends = _edges(table, "obs_intervals", len(table["id"]))
            if ends is None or spans.shape[1] != 2:
                raise InputError(f"{path}: obs_intervals needs (start, stop) rows for each unit.")
            _contents.check_trial_count(path, ends[row + 1] - ends[row])
            if ends[row + 1] > ends[row] or not len(train):  # else the column was not filled in
                observed = to_ms(spans[ends[row] : ends[row + 1]].astype(float), "s")
    # The standard says seconds, but some files depart from it.
    return Spikes(train, time_unit=_names.time_unit(request.units or "s"), observed=observed)


def _times(table: h5py.Group, keys: tuple[str, ...]) -> list[Floats]:
    path, columns = table.file.filename, [hdf5.numeric(table, key) for key in keys]
    _contents.check_trial_count(path, len(columns[0]))
    if len(columns[0]) != len(columns[-1]):
        raise InputError(f"{path}: the columns of {table.name} are of unequal length.")
    return [hdf5.values(column).astype(float) for column in columns]


def _spans(table: h5py.Group) -> Floats:
    spans = to_ms(np.column_stack(_times(table, ("start_time", "stop_time"))), "s")
    return spans[~np.isnan(spans).any(axis=1)]


def _event_table(request: Request, name: str) -> EventTable:
    with hdf5.reading(request.path) as file:
        table = file[name]
        keys = ("start_time", "stop_time") if "start_time" in table else ("timestamp",)
        columns = dict(zip(keys, _times(table, keys), strict=True))
        indexes = [f"{key}_index" for key in table]
        for key in [key for key in table if key not in (*keys, *indexes)]:
            if (column := _column(table, key, len(columns[keys[0]]))) is not None:
                columns[key] = column
    place, unit = f"{request.path} ({name.rpartition('/')[2]})", request.event_units or "s"
    return EventTable(place, columns, keys[0], _names.time_unit(unit), lists_trials=len(keys) > 1)


def _column(table: h5py.Group, key: str, n_rows: int) -> NDArray[Any] | None:
    """A column of numbers, text or truth values, or of lists of text such as tags; else None."""
    dataset = table.get(key)
    if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 1:
        return None
    is_text = h5py.check_string_dtype(dataset.dtype) is not None
    if is_text and dataset.dtype.itemsize > _LONGEST_TEXT:
        return None
    edges = None
    if f"{key}_index" in table:
        edges = _edges(table, key, n_rows) if is_text and len(dataset) <= 100 * n_rows else None
        if edges is None:
            return None
    elif len(dataset) != n_rows or not (is_text or dataset.dtype.kind in "biuf"):
        return None
    values = hdf5.values(dataset)
    if is_text:
        texts = [value.decode(errors="replace") for value in values]
        if edges is not None:
            texts = [",".join(texts[a:b]) for a, b in pairwise(edges)]
        return np.array(texts, object)
    if values.dtype.kind == "b":
        return np.where(values, "true", "false").astype(object)
    # By way of text, a float32 contrast of 0.1 stays 0.1.
    is_short = values.dtype == np.float32 and not _names.is_timing(key)
    return (values.astype(str) if is_short else values).astype(float)


def _bmtk_trains(path: PathLike, name: str) -> Spikes:
    with hdf5.reading(path) as file:
        group = file[name]
        if not all(key.isdecimal() for key in group):
            raise InputError(f"{path}: {name} must name each train by its node id.")
        datasets = {int(key): hdf5.numeric(group[key], "data") for key in group}
        lengths = [len(dataset) for dataset in datasets.values()]
        check_size(path, sum(lengths))
        factors = {hdf5.stated_ms_per_unit(dataset, "unit") for dataset in datasets.values()}
        if len(factors) > 1:
            raise InputError(f"{path}: the trains differ in their unit. Save them all in ms.")
        times = np.concatenate([np.empty(0), *(dataset[()] for dataset in datasets.values())])
    ids, times = checked(str(path), np.repeat(list(datasets), lengths), times)
    unit = _names.unit_of_factor(next(iter(factors), None))
    silent = np.setdiff1d(list(datasets), ids).astype(np.int64)
    times = np.append(times, np.full(len(silent), np.nan))
    return Spikes(times, np.append(ids, silent), "nodes", unit)
