"""What a file holds, and a command that reads it."""

import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.spikefiles import _conditions, _names, _request
from tcsync.spikefiles._contents import Contents, Entry, Spikes, Table
from tcsync.spikefiles._events import onset_column
from tcsync.spikefiles._formats import read_contents, read_event_table
from tcsync.spikefiles._recording import Recording
from tcsync.spikefiles._request import MissingOption, Request, collected_notes, flag, request_for
from tcsync.spikefiles._units import chosen_unit

_LARGEST_EVENT_TABLE_BYTES = 500_000  # a larger file is not read twice to see whether it is one


def inspect_recording(path: PathLike, **options: Any) -> dict[str, Any]:
    """Describe a recording, and find options with which it can be read.

    Where the file leaves something open, the likeliest option is tried and listed as a guess.

    Args:
        path: a file or folder, as for `read_trials`.
        **options: any keywords of `read_trials` that are known already.

    Returns:
        A dict of plain values. `format`, `time_unit` (None if the file states none) and
        `sample_rate_hz` describe the file, `units` has each one's `name`, `other_name`, `label`
        and `n_spikes`, and `event_tables` each one's `name` and `n_events`. For one unit,
        `n_trials`, `duration_ms` and `conditions` (the number of trials with each value of each)
        are what `options` and the shell `command` give. `guesses` says why each option was
        added, `choices` lists the sheets or columns that such an option could name,
        `notes` has the reader's notes, and `problem` is why no options serve, or None.
    """
    options = {name: value for name, value in options.items() if value is not None}
    found: dict[str, Any] = {
        **dict.fromkeys(("format", "time_unit", "sample_rate_hz")), "units": [], "event_tables": [],
        "n_trials": None, "duration_ms": None, "conditions": {}, "options": options,
        "command": None, "guesses": {}, "choices": {}, "notes": [], "problem": None,
    }  # fmt: skip
    if not options and (description := _as_event_table(path)) is not None:
        return found | description
    contents = response = problem = None
    while response is None and problem is None:
        with collected_notes() as notes:
            try:
                request = request_for(path, options)
                contents = contents or read_contents(request)
                response = Recording(request, contents).read()
            except MissingOption as missing:
                guess = _guess(missing, Path(path), options)
                options |= guess
                found["choices"] |= missing.choices
                found["guesses"] |= dict.fromkeys(
                    map(flag, guess), str(missing).split(". ")[0] + "."
                )
                problem = None if guess else str(missing)
                if guess.keys() & _request.PARSING_OPTIONS:
                    contents = None
            except InputError as error:
                if contents is None:
                    raise
                problem = str(error)
    if contents is None:
        raise InputError(problem)
    if response is not None:
        conditions = _conditions_of(response.table)
        found |= {"n_trials": len(response.trials), "duration_ms": response.trials.duration}
        found |= {"conditions": conditions, "command": _command(path, options, list(conditions))}
    events = str(options.get("events"))
    shown = [table for table in contents.events if table.likely or table.name == events]
    likely = [unit for unit in contents.units if unit.likely]
    with collected_notes():
        return found | {
            "format": contents.format,
            "time_unit": _stated_unit(request, contents),
            "sample_rate_hz": contents.sample_rate,
            "units": [_described(unit) for unit in likely or contents.units],
            "event_tables": [{"name": table.name, "n_events": table.size} for table in shown],
            "notes": [text for text in notes if "are pooled" not in text],
            "problem": problem,
        }


def _as_event_table(path: PathLike) -> dict[str, Any] | None:
    """The description of a table that has onsets and no spikes; None for any other file."""
    file = Path(path)
    is_table = file.is_file() and file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
    if not is_table or file.stat().st_size > _LARGEST_EVENT_TABLE_BYTES:
        return None
    try:
        with collected_notes():
            table = read_event_table(Request(path, events=path), Contents("", []))
            onset = onset_column(table, None)
    except InputError:
        return None
    onsets = table.columns[onset]
    has_spikes = any("spike" in name.lower() or _names.is_cell(name) for name in table.columns)
    if not _names.is_onset(onset) or has_spikes or len(set(onsets)) < 0.9 * len(onsets):
        return None
    if file.suffix.lower() == ".xlsx" and table.place != str(path):  # one sheet of several
        return None
    return {
        "format": "table of events",
        "time_unit": _names.unit(onset, path) or table.time_unit or table.usual_unit,
        "event_tables": [{"name": onset, "n_events": len(onsets)}],
        "n_trials": len(onsets),
        "conditions": _conditions_of(table.columns),
        "problem": f"It holds no spikes. Give it beside them, as --events {shlex.quote(str(path))}",
    }


def _guess(missing: MissingOption, path: Path, options: dict[str, Any]) -> dict[str, Any]:
    guess = missing.guess
    if guess == {"n_trials": 1} and path.is_dir():  # a sorter's folder may hold the events too
        files = [file for file in sorted(path.iterdir()) if _names.is_event(file.stem)]
        files = [file for file in files if file.suffix in (".csv", ".tsv", ".txt", ".npy", ".xlsx")]
        guess = {"events": str(files[0])} if files else guess
    return {name: value for name, value in guess.items() if name not in options}


def _stated_unit(request: Request, contents: Contents) -> str | None:
    try:
        return chosen_unit(request, contents, None)[0].load().time_unit
    except InputError:
        return None


def _described(unit: Entry[Spikes]) -> dict[str, Any]:
    size = unit.size
    if size is None:
        with suppress(InputError):  # a unit that cannot be read is still listed
            size = len(unit.load().without_listings().times)
    return {"name": unit.name, "other_name": unit.other_name, "label": unit.label, "n_spikes": size}


def _conditions_of(table: Table) -> dict[str, dict[str, int]]:
    return {
        name: {
            _conditions.shown(value): len(rows)
            for value, rows in _conditions.grouped_rows(table[name]).items()
        }
        for name in _conditions.likely_conditions(table)
        if name != "cycle"
    }


def _command(path: PathLike, options: dict[str, Any], conditions: list[str]) -> str:
    file = os.fspath(path)
    words = ["tcsync", "analyze", f"./{file}" if file.startswith("-") else file]
    for name, value in options.items():
        if name == "where":
            for column, values in _conditions.parse_where(value).items():
                words += [word for wanted in values for word in ("--where", f"{column}={wanted}")]
        elif name == "find_period":
            words += [flag(name)] if value else []
        elif name == "unit_labels" and not isinstance(value, str):
            words += [flag(name), ",".join(value)]
        else:
            words += [flag(name), f"{value:.15g}" if isinstance(value, float) else str(value)]
    named = [name for name in conditions if _names.role(name) == "condition"] or conditions
    return shlex.join([*words, *(["--by", named[0]] if named else [])])
