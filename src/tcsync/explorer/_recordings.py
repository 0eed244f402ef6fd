"""Reading an upload as spikes. It runs in a worker, and reaches no file but the uploads."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from tcsync.analysis import reported_measures
from tcsync.cfg.settings import Setting
from tcsync.errors import InputError
from tcsync.explorer._worker import collected_notes
from tcsync.spikefiles import inspect_recording, open_recording, options_called
from tcsync.trials import Trials

MAX_UPLOAD_BYTES = 1_000_000_000
TRIALS_DRAWN = 60
_SPIKES_DRAWN = 60_000
_MAX_REFERENCES = 1_000_000
# The reader tells most formats by their content; these help it with the rest.
_SUFFIXES = (
    ".csv", ".tsv", ".txt", ".xlsx", ".h5", ".hdf5", ".nwb", ".mat", ".npy", ".npz", ".plx",
    ".nex", ".smr", ".pl2", ".nex5", ".smrx",
)  # fmt: skip
#: The options of `read_trials`, and the measured window: a label, and a type or the allowed words.
FIELDS: dict[str, tuple[str, Any]] = {
    "sheet": ("Sheet", str),
    "population": ("Unit", str),
    "where": ("Conditions", list),
    "events": ("Events", str),
    "units": ("Time unit", ("ms", "s", "us", "samples")),
    "start": ("Start (ms)", float),
    "duration": ("Duration (ms)", float),
    "period": ("Period (ms)", float),
    "window_start": ("Measure from (ms)", float),
    "window_stop": ("Measure to (ms)", float),
    "n_trials": ("Number of trials", int),
    "first_trial": ("First trial", int),
    "skip_cycles": ("Cycles to skip", int),
    "find_period": ("Refine the period", bool),
    "phase": ("Cycles follow", ("onset", "clock")),
    "layout": ("Layout", ("spikes", "rows", "columns", "cells")),
    "time_column": ("Time column", str),
    "trial_column": ("Trial column", str),
    "event_column": ("Event column", str),
    "event_units": ("Events' unit", ("ms", "s", "us", "samples")),
    "sample_rate": ("Sample rate (Hz)", float),
    "binned": ("Bin width (ms)", float),
    "decimal": ("Decimal mark", (".", ",")),
    "node": ("Node", int),
    "unit_labels": ("Curation labels", str),
}


@dataclass(frozen=True)
class Upload:
    """A file in a folder of our own. The browser's name for it is only ever shown."""

    name: str
    path: Path

    @classmethod
    def inside(cls, folder: Path, name: str) -> "Upload":
        suffix = next((known for known in _SUFFIXES if name.lower().endswith(known)), ".txt")
        shown = "".join(letter if letter.isprintable() else " " for letter in name[:200])
        return cls(shown, folder / f"upload{suffix}")


@dataclass(frozen=True)
class Recorded:
    """One unit of a user's recording."""

    spikes: Trials  # those that are drawn
    is_thinned: bool  # whether the drawn trials have more
    n_trials: int
    window: tuple[float, float]  # of the measures, ms
    measures: dict[str, float]
    period = None  # as a simulated result has


@dataclass
class Reading:
    """What came of reading an upload: a recording or a problem, and what else could be chosen."""

    recorded: Recorded | None = None
    problem: str = ""
    guessed: dict[str, Any] = field(default_factory=dict)  # options that the user had not given
    choices: dict[str, list[str]] = field(default_factory=dict)  # by option, as the file has them
    notes: list[str] = field(default_factory=list)


class Reader:
    """Reads uploads with `tcsync.spikefiles`."""

    def warm_up(self) -> None:
        pass

    def read(self, spikes: Upload, events: Upload | None, options: dict[str, Any]) -> Reading:
        """`options` are keys of `FIELDS`. Numbers may be text, as they were typed."""
        uploads, reading = [spikes] if events is None else [spikes, events], Reading()

        def in_users_words(text: str) -> str:
            if events is not None:
                text = text.replace(f"{events.path}:", "")
            for upload in uploads:
                text = text.replace(str(upload.path), upload.name)
            return re.sub(r", or [^,`]*`tcsync analyze [^`]*`", "", text)

        try:
            # In that folder, a relative name finds nothing but the upload itself.
            with contextlib.chdir(spikes.path.parent), collected_notes() as notes:
                for upload in uploads:
                    _refuse_other_files(upload.path)
                given = {name: _checked(name, value) for name, value in options.items()}
                window = given.pop("window_start", None), given.pop("window_stop", None)
                with options_called(lambda name: f"“{label_of(name)}”"):
                    trials = _read(spikes, events, given, reading, notes)
                reading.recorded = _measured(trials, *window)
        except InputError as error:
            reading.problem = in_users_words(str(error))
        reading.notes = [in_users_words(note) for note in reading.notes]
        return reading


def label_of(option: str) -> str:
    return FIELDS[option][0] if option in FIELDS else option


def _checked(name: str, value: Any) -> Any:
    label, kind = FIELDS[name]
    if kind in (int, float, bool):
        return Setting("", None, kind, -math.inf).check(f"“{label}”", value)
    return value


def _measured(trials: Trials, start: float | None, stop: float | None) -> Recorded:
    times = trials.times
    end = trials.duration or math.floor(times.max(initial=0)) + 1
    window = times.min(initial=0) if start is None else start, end if stop is None else stop
    if window[0] >= window[1]:
        fields = f"“{label_of('window_start')}” must be less than “{label_of('window_stop')}”"
        raise InputError(f"{fields}; got {window[0]:g} and {window[1]:g}.")
    first = trials[:TRIALS_DRAWN]
    drawn = Trials([train[: _SPIKES_DRAWN // len(first)] for train in first], end)
    is_thinned = len(drawn.times) < len(first.times)
    return Recorded(drawn, is_thinned, len(trials), window, reported_measures(trials, window))


def _read(
    spikes: Upload, events: Upload | None, given: dict[str, Any], reading: Reading, notes: list[str]
) -> Trials:
    """Where the file leaves an option open, take the reader's guess, as `tcsync inspect` does."""
    while True:
        options = given | reading.guessed
        table = str(options.get("events", ""))  # the user typed it, or the file's header named it
        if table.startswith("/") or ".." in table:
            raise InputError(
                f"The events must be a table of this file; got {table!r}. Upload a file of events "
                "in the second field."
            )
        if events is not None:
            options["events"] = f"{events.path}:{table}" if table else str(events.path)
        notes.clear()
        try:
            trials = open_recording(spikes.path, **options).read().trials
        except InputError as error:
            reading.choices |= getattr(error, "choices", {})
            guess = {k: v for k, v in getattr(error, "guess", {}).items() if k not in options}
            reading.guessed |= guess
            if not guess:
                reading.choices |= _choices(spikes, options, events is None)
                raise
        else:
            reading.notes = list(notes)
            reading.choices |= _choices(spikes, options, events is None)
            return trials


def _choices(spikes: Upload, options: dict[str, Any], own_events: bool) -> dict[str, list[str]]:
    """The file's units, conditions and tables of events."""
    try:
        found = inspect_recording(spikes.path, **options | {"where": None})
    except InputError:
        return {}
    units = [unit["name"] for unit in found["units"] if unit["name"]]
    tables = [table["name"] for table in found["event_tables"]] if own_events else []
    where = [f"{name}={value}" for name, values in found["conditions"].items() for value in values]
    choices = {"population": units, "events": tables, "where": where}
    return {name: values for name, values in choices.items() if values}


def _refuse_other_files(path: Path) -> None:
    """HDF5 has three ways to name another file of this machine, which it would then read."""
    if not h5py.is_hdf5(path):
        return
    try:
        with h5py.File(path, "r") as file:
            outside = any(map(_leads_outside, _everything(file)))
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy it again.") from None
    if outside:
        raise InputError(f"{path} refers to other files. Save its data in one file.")


def _leads_outside(item: Any) -> bool:
    if isinstance(item, h5py.Dataset):
        return bool(item.is_virtual or item.external)
    return isinstance(item, h5py.ExternalLink)


def _everything(file: h5py.File) -> Iterator[Any]:
    """Each link and object, including those that only a reference leads to, as in MATLAB's."""
    waiting, seen = [file["/"]], set()
    while waiting:
        item = waiting.pop()
        if item.id in seen:
            continue
        seen.add(item.id)
        yield item
        if isinstance(item, h5py.Group):
            for name in item:
                link = item.get(name, getlink=True)
                yield link
                if isinstance(link, h5py.HardLink):  # a soft link ends at some hard one
                    waiting.append(item[name])
        elif isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype):
            if item.size > _MAX_REFERENCES:
                raise ValueError(f"it has over {_MAX_REFERENCES:,} references in one array")
            waiting += [file[reference] for reference in item[...].flat if reference]
