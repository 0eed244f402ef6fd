"""The one idea of a recording that every format fills: units, and tables of trials or events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError, check_limit

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
#: Columns of one length: floats, with NaN where missing, or text as objects, with "" where missing.
Table = dict[str, NDArray[Any]]
Loaded = TypeVar("Loaded")

MAX_TRIALS = 10_000_000
MAX_UNITS = 100_000
MAX_UNPACKED_BYTES = 2_000_000_000  # of a compressed MATLAB or NumPy file


@dataclass(frozen=True, eq=False)
class Spikes:
    """One unit's spikes as a file gives them, before they are numbered or cut into trials."""

    times: Floats  # NaN marks a row that only lists a silent trial
    ids: Integers | None = None  # None for one continuous train
    #: What the file calls the ids: trial numbers, their place in a list from 0, nodes from 0, or
    #: nothing that we know.
    ids_are: Literal["trials", "positions", "nodes", "unnamed"] = "trials"
    time_unit: str | None = None  # "ms", "s", "us" or "samples"; None if the file does not say
    columns: Table = field(default_factory=dict)  # a value for each spike
    trial_columns: Table = field(default_factory=dict)  # a value for each trial, in order
    lines: Integers | None = None  # where each spike stands in a text file
    #: Adds the silent trials that the rows of the file's other units show, given the columns that
    #: are asked for and the number of trials, if the user states it.
    shared_trials: Callable[["Spikes", list[str], int | None], "Spikes"] | None = None
    n_in_table: int = 0  # the spikes of all those units
    observed: Floats | None = None  # rows of (start, stop) in ms; None for throughout
    n_trials: int | None = None
    duration: float | None = None  # ms
    name: str = ""
    synthetic: bool = False

    @property
    def from_zero(self) -> bool:
        return self.ids_are in ("positions", "nodes")

    def take(self, rows: NDArray[Any]) -> "Spikes":
        return replace(
            self,
            times=np.asarray(self.times[rows], float),  # Phy's stay integers until here, for memory
            ids=None if self.ids is None else self.ids[rows],
            lines=None if self.lines is None else self.lines[rows],
            columns=take_rows(self.columns, rows),
        )

    def without_listings(self) -> "Spikes":
        """Only the rows that are spikes."""
        listed = np.isnan(self.times)
        return self.take(~listed) if listed.any() else self

    def as_unit(self, name: str, **details: Any) -> "Entry[Spikes]":
        return Entry(name, lambda: self, int(np.count_nonzero(~np.isnan(self.times))), **details)

    def split(
        self, members: NDArray[Any], name_of: Callable[[Any], str], path: PathLike
    ) -> "list[Entry[Spikes]]":
        """A unit for each distinct value of `members`, which has one for each spike."""
        groups = list(islice(rows_by_value(members), MAX_UNITS + 1))
        check_limit(f"{path} has at least", len(groups), MAX_UNITS, "units", "Check its ids.")
        return [Entry(name_of(one), partial(self.take, rows), len(rows)) for one, rows in groups]


@dataclass(frozen=True, eq=False)
class EventTable:
    """Events or trials on the recording's clock, a row for each."""

    place: str  # for messages
    columns: Table
    onset_column: str | None = None  # if the format settles it
    time_unit: str | None = None
    usual_unit: str | None = None  # by convention only, so that an option may differ
    lists_trials: bool = False  # NWB's own intervals: in their order, and each with its stop
    lines: Integers | None = None
    faults: dict[str, InputError] = field(default_factory=dict)  # why a column is not numbers


@dataclass(frozen=True, eq=False)
class Entry(Generic[Loaded]):
    """A unit or an event table, which is loaded only once it is chosen."""

    name: str
    load: Callable[[], Loaded]
    size: int | None = None  # its spikes or events, if that is known without loading it
    aliases: tuple[str, ...] = ()
    label: str = ""  # a sorter's verdict, such as "good" or "noise"
    likely: bool = True  # if false it is read only when asked for by name

    @property
    def other_name(self) -> str:
        return self.aliases[0] if self.aliases and self.aliases[0] != self.name else ""


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds."""

    format: str
    units: list[Entry[Spikes]]
    events: list[Entry[EventTable]] = field(default_factory=list)
    trials: str | None = None  # the event table that cuts the units unless another is asked for
    invalid: Floats | None = None  # rows of (start, stop) in ms that no trial may touch
    sample_rate: float | None = None  # Hz
    together: bool = True  # false if the units may come from different sessions


def from_trains(trains: list[Floats]) -> Spikes:
    ids = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return Spikes(np.concatenate([np.empty(0), *trains]), ids, "positions", n_trials=len(trains))


def as_events(unit: Entry[Spikes], path: PathLike, likely: bool = True) -> Entry[EventTable]:
    """A train of times, such as a trigger channel, as a table of events."""

    def load() -> EventTable:
        spikes, place = unit.load().without_listings(), f"{path} ({unit.name})"
        if spikes.ids is not None and len(np.unique(spikes.ids)) not in (1, len(spikes.ids)):
            raise InputError(f"{place} holds several trains. Give one list of event times.")
        columns = {**spikes.columns, "onset": spikes.times}
        return EventTable(place, columns, "onset", spikes.time_unit)

    return Entry(unit.name, load, unit.size, unit.aliases, likely=likely)


def take_rows(table: Table, rows: NDArray[Any]) -> Table:
    return {name: column[rows] for name, column in table.items()}


def rows_by_value(values: NDArray[Any]) -> Iterator[tuple[Any, Integers]]:
    """Each distinct number, from the least, with the rows that hold it."""
    if not len(values):
        return
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() < 2**16:
        values = values.astype(np.uint16)  # which NumPy sorts in linear time
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    first = 0
    for last in np.append(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, len(order)):
        yield ordered[first].item(), order[first:last]
        first = last


def check_trial_count(path: PathLike, n_trials: float) -> None:
    mend = "Check the trial numbers, or the period and its unit."
    check_limit(f"{path} would give", n_trials, MAX_TRIALS, "trials", mend)
