"""Named arrays, as in MATLAB and NumPy files: which are spikes, events or conditions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tcsync.errors import InputError
from tcsync.formats.spikes import checked
from tcsync.spikefiles import _arrays, _names
from tcsync.spikefiles._arrays import column_units, is_vector, spikes_of_array, spikes_of_cells
from tcsync.spikefiles._clock import bins_error, is_whole
from tcsync.spikefiles._contents import Contents, Entry, EventTable, Spikes, Table
from tcsync.spikefiles._request import Request
from tcsync.spikefiles._spike2_text import code_columns
from tcsync.spikefiles._trial_tables import split_table

_PEEK = 100_000  # a longer vector is not loaded just to see whether it holds labels


@dataclass(frozen=True, eq=False)
class Variable:
    """`load` gives floats, an object array of arrays ("cells") or of text, or a sparse matrix."""

    name: str  # dotted, for a field of a struct
    kind: Literal["array", "cells", "sparse", "text"]
    shape: tuple[int, ...]
    load: Callable[[], Any]
    n_numbers: int | None = None  # in all its cells
    counts_samples: bool = False  # stored as Kilosort stores sample counts

    @property
    def struct(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_setting(self) -> bool:
        return (self.n_numbers or self.size) <= 1

    @property
    def is_codes(self) -> bool:
        """Spike2 keeps four codes for each marker, and sorts by the first."""
        return self.field == "codes" and self.kind == "array" and self.shape[1:] == (4,)

    @cached_property
    def column(self) -> NDArray[Any] | None:
        """Its values, if it can be a column of a table."""
        if self.is_codes:
            return self.load()[:, 0]
        if self.kind == "sparse" or not is_vector(self.shape):
            return None
        if self.kind != "cells":
            return np.ravel(self.load())
        if self.n_numbers != self.size:
            return None
        cells = np.ravel(self.load())
        return np.array([cell.item() if cell.size == 1 else np.nan for cell in cells])

    @property
    def length(self) -> int:
        return self.size if is_vector(self.shape) else self.shape[0]


class Variables:
    """The variables of one file, each seen beside the others."""

    def __init__(self, request: Request, variables: list[Variable]) -> None:
        self._request = request
        self._by_name = {variable.name: variable for variable in variables}
        self._by_length: dict[int, list[Variable]] = {}
        for variable in variables:
            self._by_length.setdefault(variable.length, []).append(variable)

    def beside(self, variable: Variable, length: int) -> list[Variable]:
        """The other variables of this length, in the same struct or outside any."""
        others = self._by_length.get(length, []) if length > 1 else []
        return [one for one in others if one != variable and one.struct in (variable.struct, "")]

    def columns(self, variable: Variable, length: int) -> Table:
        others = self.beside(variable, length)
        table = {other.field: other.column for other in others if other.column is not None}
        for other in others:
            if other.is_codes:
                table |= dict(list(code_columns(other.load()).items())[1:])
        return table

    def is_spike2(self, variable: Variable) -> bool:
        """Whether it is a field of a channel that Spike2 exported."""
        title, *clocks = (f"{variable.struct}.{key}" for key in ("title", "resolution", "interval"))
        return title in self._by_name and bool(self._by_name.keys() & clocks)

    def aliases(self, variable: Variable) -> tuple[str, ...]:
        if not self.is_spike2(variable) or variable.field != "times":
            return ()
        title = self._by_name[f"{variable.struct}.title"].load()
        return (*(str(text) for text in np.ravel(title)[:1]), variable.struct)

    def time_unit(self, variable: Variable) -> str | None:
        if self.is_spike2(variable):
            return "s"
        stated = _names.unit(variable.name, self._request.path) if "_" in variable.name else None
        by_type = "samples" if variable.counts_samples and not self._request.units else None
        return stated or by_type

    def is_labels(self, variable: Variable) -> bool:
        """Whether it is a vector that repeats a few values, or has none."""
        column = variable.column if variable.size <= _PEEK else None
        if column is None or (self._request.binned and variable.kind == "array"):
            return False
        return 2 * len(np.unique(column)) <= len(column)

    def could_be_spikes(self, variable: Variable) -> bool:
        if self.is_spike2(variable):
            return variable.field == "times" and not self.are_onsets(variable)
        if variable.is_setting:
            return False
        if "spike" in variable.field.lower() and not _names.is_count(variable.field):
            return not self.is_labels(variable)
        is_scalars = variable.kind == "cells" and variable.n_numbers == variable.size
        role = _names.role(variable.field)
        if _names.is_event(variable.field) or role == "condition" or self.is_labels(variable):
            return False
        return not (is_scalars and variable.struct and role != "time")

    def are_onsets(self, variable: Variable) -> bool:
        named = any(map(_names.is_event, [variable.field, *self.aliases(variable)]))
        return named and not _names.is_stop(variable.field) and not self.is_labels(variable)


def contents_of(kind: str, request: Request, variables: list[Variable]) -> Contents:
    numeric = [variable for variable in variables if variable.kind != "text"]
    if not numeric:
        raise InputError(
            f"{request.path} is a {kind} file of text, tables, objects or structs within cells, "
            "which are not read. Save the spike times as a numeric array, or a cell array of them."
        )
    stems = {variable.name.rstrip("0123456789") for variable in numeric}
    if request.layout == "rows" and not request.population and len(stems) == 1 < len(numeric):
        return Contents(kind, [_trial_variables(numeric, request).as_unit("")])

    file = Variables(request, variables)
    tables = {variable.name: _spike_table(file, variable, request) for variable in numeric}
    has_table = any(tables.values())  # then the other vectors are its columns
    candidates = [other for other in numeric if file.is_spike2(other) or not has_table]
    likely = [other for other in candidates if file.could_be_spikes(other)]
    if not likely and not has_table:
        likely = [other for other in numeric if not other.is_setting]
    units, events = [], []
    for variable in numeric:
        place, aliases = f"{request.path} ({variable.name})", file.aliases(variable)
        is_matrix = variable.kind == "array" and not is_vector(variable.shape)
        if tables[variable.name]:
            units += tables[variable.name]
        elif request.layout == "cells" and is_matrix:
            units += column_units(variable.load(), variable.name, file.time_unit(variable), place)
        else:
            load = partial(_spikes, file, variable, replace(request, path=place))
            is_train = variable.kind == "array" and not is_matrix and not request.binned
            size = variable.size if is_train else None
            units.append(Entry(variable.name, load, size, aliases, likely=variable in likely))
        if variable.kind != "sparse" and (variable.size > 1 or len(numeric) == 1):
            table, is_onsets = partial(_events, file, variable, place), file.are_onsets(variable)
            events.append(Entry(variable.name, table, variable.length, aliases, likely=is_onsets))
    return Contents(kind, units, events, together=has_table or any(map(file.is_spike2, numeric)))


def _spike_table(file: Variables, variable: Variable, request: Request) -> list[Entry[Spikes]]:
    """The units of a vector of times beside vectors of each spike's trial or cluster, if so."""
    is_times = _names.role(variable.field) in ("time", "sample") and variable.kind == "array"
    if not is_times or not is_vector(variable.shape) or _names.is_event(variable.field):
        return []
    names = [one.field for one in file.beside(variable, variable.length) if one.kind != "cells"]
    if not any(_names.role(name) == "trial" or _names.is_cell(name) for name in names):
        return []
    columns, times = file.columns(variable, variable.length), np.ravel(variable.load())
    trial = next((name for name in columns if _names.role(name) == "trial"), None)
    clusters = [name for name in columns if _names.is_cell(name) and _is_ids(columns[name])]
    if trial is None and not clusters:
        return []
    numbers = np.zeros(len(times)) if trial is None else columns.pop(trial)
    ids, times = checked(f"{request.path}, variable {variable.name}", numbers, times)
    unit = file.time_unit(variable)
    if unit is None and not request.units and _names.is_kilosort(clusters) and is_whole(times):
        unit = "samples"
    spikes = Spikes(times, None if trial is None else ids, time_unit=unit, columns=columns)
    if trial is not None:
        per_trial: Table = {}
        for n_trials in (ids.max(), ids.max() + 1, np.ptp(ids) + 1):
            per_trial |= file.columns(variable, int(n_trials))
        spikes = replace(spikes, trial_columns=per_trial)
    if not clusters:
        return [spikes.as_unit(variable.name)]

    curated = min(clusters, key=lambda name: "template" in name)
    spikes = replace(spikes, columns={name: columns[name] for name in columns.keys() - clusters})
    labels, members = np.unique(columns[curated], return_inverse=True)
    shown = [label if isinstance(label, str) else f"{label:.0f}" for label in labels]
    channel = file.aliases(variable)
    units = []
    for entry in split_table(spikes, members, shown.__getitem__, request.path):
        name = f"{variable.struct}/{entry.name}".lstrip("/")
        by_title = [f"{title}/{entry.name}" for title in channel[:1]]
        aliases = (*by_title, entry.name, variable.name, *channel)
        is_cell = not any(map(_names.is_event, channel))
        units.append(replace(entry, name=name, aliases=aliases, likely=is_cell))
    return units


def _is_ids(column: NDArray[Any]) -> bool:
    return column.dtype == object or (is_whole(column) and len(np.unique(column)) < len(column))


def _trial_variables(variables: list[Variable], request: Request) -> Spikes:
    """A trial in each of some numbered variables, as from numpy.savez(file, *trains)."""
    in_order = sorted(variables, key=lambda variable: (len(variable.name), variable.name))
    if others := [variable.name for variable in in_order if variable.kind != "array"]:
        raise InputError(f"{request.path}: {others[0]} is no vector. Leave out --layout.")
    request.allow_only("a file with a trial in each variable", "layout")
    return _arrays.checked_trains([variable.load() for variable in in_order], request)


def _spikes(file: Variables, variable: Variable, request: Request) -> Spikes:
    if variable.kind == "sparse" and not request.binned:
        raise bins_error(request.path)
    if variable.kind == "cells":
        spikes = spikes_of_cells(variable.load(), request, partial(file.columns, variable))
    else:
        spikes = spikes_of_array(variable.load(), request)
    if spikes.n_trials and not spikes.trial_columns:
        spikes = replace(spikes, trial_columns=file.columns(variable, spikes.n_trials))
    return replace(spikes, time_unit=spikes.time_unit or file.time_unit(variable))


def _events(file: Variables, variable: Variable, place: str) -> EventTable:
    unit = file.time_unit(variable)
    if variable.column is not None:
        columns = {**file.columns(variable, variable.length), variable.field: variable.column}
        return EventTable(place, columns, variable.field, unit)
    if variable.kind != "array" or len(variable.shape) != 2:
        raise InputError(f"{place} holds several trains. Give one list of event times.")
    matrix = variable.load()
    columns_of = matrix if len(matrix) < matrix.shape[1] else matrix.T
    return EventTable(place, {str(k): row for k, row in enumerate(columns_of, 1)}, None, unit)
