"""Tables of events: reading one from text, and finding its onsets and lengths in ms."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcsync.errors import InputError, check_limit, listing
from tcsync.spikefiles import _conditions, _names
from tcsync.spikefiles._cells import Cells, ColumnReader, is_comment, is_number, trimmed
from tcsync.spikefiles._clock import is_whole, to_ms
from tcsync.spikefiles._contents import EventTable, Floats, Spikes, Table, check_trial_count
from tcsync.spikefiles._header import event_header, first_row_of_data, unit_in_titles
from tcsync.spikefiles._request import SHORTEST_TRIAL_MS, MissingOption, Request, column_index, note

_MAX_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each presentation or trial begins and how long it lasts, on the recording's clock."""

    onsets: Floats  # ms
    lengths: Floats  # ms
    columns: Table
    conditions: list[str]  # the columns that look like conditions
    events: EventTable | None = None  # where the onsets came from


def presentations(table: EventTable, request: Request, recording: Spikes) -> Schedule:
    """`recording` is a unit in ms, whose own unit serves for events that state none."""
    name = onset_column(table, request.event_column)
    numbers = _numbers(table, name)
    if not len(numbers):
        raise InputError(f"{table.place} holds no events. Give at least one onset.")
    if table.lines is not None and not np.isfinite(numbers).all():
        line = table.lines[np.isfinite(numbers).argmin()]
        raise InputError(
            f"{table.place}, line {line}: the onset is NaN, infinite or missing. Remove the row."
        )
    stated = _names.unit(name, table.place) or table.time_unit
    asked = _names.time_unit(request.event_units or "")
    if asked and stated and asked != stated:
        raise InputError(f"The events state a unit other than {asked}. Leave out --event-units.")
    unit = asked or stated or _assumed_unit(table, numbers, recording, request.rate_hz)
    onsets = to_ms(numbers, unit, request.rate_hz, table.place)
    lengths = _stated_lengths(table, name, onsets, unit, request.rate_hz)
    if request.duration is not None or lengths is None:
        lengths = np.full(len(onsets), request.duration or _shortest_gap(request, onsets))
    elif request.period is None:  # a trial that starts late still ends at its stop
        lengths = np.round(lengths - (request.start or 0), 6)
    order = np.arange(len(onsets)) if table.lists_trials else np.argsort(onsets, kind="stable")
    columns = {key: column[order] for key, column in table.columns.items() if key != name}
    if request.values_are and "values" in columns:
        columns[request.values_are] = columns.pop("values")
    return Schedule(
        onsets[order], lengths[order], columns, _conditions.likely_conditions(columns), table
    )


def _shortest_gap(request: Request, onsets: Floats) -> float:
    gaps = np.diff(np.unique(onsets[np.isfinite(onsets)]))
    if not len(gaps):
        raise MissingOption("One event does not tell how long a trial is. Give --duration MS.")
    if request.period is not None:
        note(
            f"took each presentation to last {gaps.min():g} ms, the shortest gap between "
            "events. If a blank follows it, give its length with --duration MS."
        )
    return float(gaps.min())


def onset_column(table: EventTable, asked: str | None) -> str:
    names = list(table.columns)
    if asked is not None:
        return names[column_index(names, asked, table.place)]
    if table.onset_column is not None:
        return table.onset_column
    times = [name for name in names if _names.role(name) in ("time", "sample")]
    choices = (
        [name for name in names if _names.is_onset(name) and not _is_flag(table.columns[name])]
        or [name for name in times if not (_names.is_stop(name) or _names.is_duration(name))]
        or (names if len(names) == 1 else _unnamed_onsets(table))
    )
    if len(choices) != 1:
        raise MissingOption(
            f"{table.place} has the columns {listing(names)}. Say which holds the onsets with "
            "--event-column NAME (or its number, from 1).",
            {"event_column": names},
            event_column=(choices or names)[0],
        )
    return choices[0]


def _is_flag(column: Floats) -> bool:
    """Such as a column laser_on, which is a condition."""
    return len(column) > 2 and len(_conditions.distinct(column)) <= 2 and column.dtype != object


def _unnamed_onsets(table: EventTable) -> list[str]:
    """The columns that could be onsets by their numbers: all different, and not a row count."""
    numeric = {name: column for name, column in table.columns.items() if column.dtype != object}
    if spoilt := [name for name in table.faults if _is_mostly_numbers(table.columns[name])]:
        return spoilt[:1]  # to name its faulty cell, since it could be the onsets
    different = [name for name, column in numeric.items() if len(set(column)) == len(column)]
    choices = [name for name in different if not _counts_rows(numeric[name])] or different
    if len(choices) == 2 and _are_stops(numeric[choices[1]], numeric[choices[0]]):
        return choices[:1]
    if len(choices) > 1:  # of trial numbers such as 101, 102 and onsets, the onsets
        choices = [name for name in choices if np.any(np.diff(numeric[name]) != 1)]
        choices = [name for name in choices if not np.any(np.diff(numeric[name]) < 0)] or choices
    return choices


def _is_mostly_numbers(column: Floats) -> bool:
    return 2 * len({text for text in column if is_number(text)}) > len(column)


def _counts_rows(column: Floats) -> bool:
    return is_whole(column) and bool(column.min() <= 1 and column.max() < 3 * len(column))


def _are_stops(stops: Floats, starts: Floats) -> bool:
    """Whether each lies after its start and by the next; a NaN is reported later."""
    return len(starts) > 2 and not (np.any(stops <= starts) or np.any(stops[:-1] > starts[1:]))


def _numbers(table: EventTable, name: str) -> Floats:
    if table.columns[name].dtype == object:
        raise table.faults.get(name) or InputError(
            f"The column {name} of {table.place} holds text. Give --event-column a column of times."
        )
    return table.columns[name].astype(float)


def _stated_lengths(
    table: EventTable, onset: str, onsets: Floats, unit: str, rate_hz: float | None
) -> Floats | None:
    """From the column of stops or of durations that goes with the onsets, if there is one."""
    others = [name for name in table.columns if name != onset]
    fitting = [name for name in others if _names.subject(name) in ([], _names.subject(onset))]
    if not _names.is_onset(onset) and any(map(_names.is_onset, others)):
        fitting = []  # they belong to the other onsets
    stops = [name for name in fitting if _names.is_stop(name)]
    durations = [name for name in fitting if _names.is_duration(name)]
    if onset.isdecimal():  # no header
        stops = [
            name
            for name in others
            if table.columns[name].dtype != object
            and _are_stops(table.columns[name], table.columns[onset])
        ]
    if table.lists_trials and onset == table.onset_column:
        stops = ["stop_time"]
    if not stops and not durations:
        return None
    name = (stops or durations)[0]
    unit = _names.unit(name, table.place) or unit
    values = to_ms(_numbers(table, name), unit, rate_hz, table.place)
    lengths = values - onsets if stops else values
    # BIDS gives an instant the duration 0, and a trigger's pulse ends at once.
    return lengths if table.lists_trials or np.any(lengths >= SHORTEST_TRIAL_MS) else None


def _assumed_unit(
    table: EventTable, numbers: Floats, recording: Spikes, rate_hz: float | None
) -> str:
    """The format's usual unit or else the recording's, unless the events would then miss it."""
    unit = table.usual_unit or recording.time_unit or "ms"
    numbers = numbers[np.isfinite(numbers)]
    if unit == "samples" and not is_whole(numbers):
        unit = "s"
    if len(numbers) < 2 or not len(recording.times):
        return unit
    last = recording.times.max()

    def fits(other: str) -> bool:
        return bool(0.5 * last < to_ms(numbers, other, rate_hz).max() < 2 * last)

    def too_close(other: str) -> bool:
        spacing = np.ptp(to_ms(numbers, other, rate_hz)) / (len(numbers) - 1)
        return bool(spacing < SHORTEST_TRIAL_MS)

    if unit == "samples" and too_close("samples"):
        unit = "s"
    onsets = to_ms(numbers, unit, rate_hz)
    better = [other for other in ("s", "ms") if other != unit and fits(other)]
    too_early = bool(better) and onsets.max() < 0.5 * last
    if too_close(unit) or too_early or onsets.max() > 100 * last:
        raise MissingOption(
            f"The events would lie from {onsets.min():g} to {onsets.max():g} ms, and the last "
            f"spike at {last:g} ms. State their unit with --event-units s, ms or samples.",
            event_units=next(iter(better), None),
        )
    if recording.time_unit == "samples" and not table.usual_unit:
        note(f"took the events of {table.place} to be in {unit}; --event-units says otherwise.")
    return unit


def read_event_text(cells: Cells, request: Request) -> EventTable:
    rows = cells.sample
    numeric = [row for _, row in rows if any(map(is_number, row)) and not is_comment(row)][-20:]
    if not numeric:
        raise InputError(f"{cells.path} holds no events. Give a file with a column of onsets.")
    width = max(len(trimmed(row)) for row in numeric[len(numeric) // 2 :])
    first = first_row_of_data(rows, numeric[len(numeric) // 2 :])
    header, last_title = event_header(cells, rows[:first], width, request)
    titles = [" ".join(row) for line, row in rows if line <= last_title]
    if not header and first == len(rows) - 1:  # the times lie along one row
        line, row = rows[first]
        onsets = np.array([cells.number(cell, line) for cell in trimmed(row)])
        lines = np.full(len(onsets), line)
        return EventTable(str(cells.path), {"1": onsets}, "1", unit_in_titles(titles), lines=lines)

    names = header or [""] * width
    check_limit(f"{cells.path} has", len(names), _MAX_COLUMNS, "columns", "Give one event a row.")
    reader, rows_below = ColumnReader(cells, range(len(names))), cells.body(last_title, header)
    check_trial_count(cells.path, sum(1 for _ in reader.read(rows_below, 0, len(names))))
    columns, faults = {}, {}
    for index, name in enumerate(names):
        column, fault = reader.column(index)
        is_row_number = bool(header) and index == 0 and width > 1  # as pandas and R write it
        if not name and (is_row_number or _conditions.is_missing(column).all()):
            continue
        if name in columns:
            raise InputError(f"{cells.path} has two columns called {name}. Rename one.")
        columns[name or str(index + 1)] = column
        if fault is not None:
            faults[name or str(index + 1)] = fault
    # A unit that is typed after each number makes a column of its own.
    typed = {text for name in faults for text in set(columns[name]) if name.isdecimal()}
    typed_unit = _names.time_unit(typed.pop()) if len(typed) == 1 else None
    is_bids = {"onset", "duration"} <= set(header) and ".tsv" in Path(cells.path).suffixes
    return EventTable(
        str(cells.path),
        columns,
        onset_column="onset" if is_bids else None,
        time_unit=typed_unit or unit_in_titles(titles[:-1] if len(header) > 1 else titles),
        usual_unit="s" if is_bids else None,
        lines=np.array(reader.lines),
        faults=faults,
    )
