"""Reading the setting `lgn` as a recording: one unit, or several that were recorded together."""

import glob
import json
import os
import re
import typing
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tcsync import data
from tcsync._files import sha256
from tcsync.cfg.settings import SETTINGS, Setting
from tcsync.errors import InputError, unknown
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import Recording, open_recording, options_called, read_trials
from tcsync.trials import Trials

Options = dict[str, Any]

_KINDS = {
    name: typing.get_args(kind)
    for name, kind in typing.get_type_hints(read_trials).items()
    if name not in ("path", "return")
}
_HASHED_BYTES = 20_000_000  # a larger file counts as changed by its size and date
_FILES_NOTE = "Note: trial k of each file is taken to start at the same moment."
_USREY_NOTE = (
    "Note: usrey-002 and usrey-004 were each cut by its own phase, so their trials start 4 to 5 ms "
    "apart. lgn=usrey-002-004 has both on one clock."
)


class Units(NamedTuple):
    """The trials of each unit, what results call them all, and notes on how they were read."""

    trials: dict[str, Trials]
    name: str
    notes: list[str]
    are_nodes: bool = False  # of a network, in a SONATA spike file


def is_reading_option(name: str) -> bool:
    """Whether a name such as lgn_period or lgn_where.contrast stands for one of `lgn_options`."""
    option = "where" if name.startswith("lgn_where.") else name.removeprefix("lgn_")
    return name.startswith("lgn_") and option in _KINDS and name not in SETTINGS


def checked_options(given: Options) -> Options:
    """`lgn_options` as keywords of `read_trials`."""
    options: Options = {}
    where: list[str] = []
    for name, value in given.items():
        kinds = _KINDS.get(name, ())
        if str(name).startswith("where."):
            where += [f"{name.removeprefix('where.')}={one}" for one in np.atleast_1d(value)]
        elif name not in _KINDS:
            raise unknown("option", name, _KINDS, "lgn_options")
        elif name == "where" and isinstance(value, dict):
            where += [f"{key}={one}" for key in value for one in np.atleast_1d(value[key])]
        elif name == "where":
            where += listed(value)
        elif name == "unit_labels" and isinstance(value, list):
            options[name] = listed(value)
        elif kinds[0] in (int, float, bool):
            options[name] = Setting(name, None, kinds[0], -np.inf).check(f"lgn_{name}", value)
        else:
            options[name] = value if isinstance(value, list) and name == "events" else str(value)
    return options | ({"where": where} if where else {})


def listed(value: Any) -> list[str]:
    """The items of a list, or of text such as `3,5,7` or `[3,5,7]`."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = json.loads(value) if value.startswith("[") else value
    if not isinstance(value, list):
        value = [item.strip(" '\"") for item in str(value).strip("[]").split(",")]
    return [str(item) for item in value]


def files_of(source: str) -> list[str]:
    """The files or names in a list or a pattern. A pattern puts trial_2 before trial_10."""
    if os.path.exists(source):
        return [source]
    files = []
    for item in listed(source) or [source]:
        matches = [] if os.path.exists(item) else glob.glob(item)
        files += sorted(matches, key=_by_number) or [item]
    return files


def _by_number(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def read(files: list[str], cells: str, options: Options) -> Units:
    """The units that `lgn_cells` names, in the recording's order; without it, the one unit.

    A model is built again for each change of a setting, but a file is read again only if edited.
    """
    events = options["events"] if isinstance(options.get("events"), str) else ""
    stamps = [list(_stamps(name)) for name in (*files, events, events.rpartition(":")[0]) if name]
    with options_called(lambda name: f"lgn_{name}="):
        return _read(json.dumps([files, cells, options]), json.dumps(stamps))


def from_python(given: Any, cells: str, options: Options) -> Units:
    """As `read`, of trials, or of a list or dict with those of several units."""
    is_one = isinstance(given, Trials)
    if options or not (cells or is_one):
        mend = f"Leave out lgn_{next(iter(options))}" if options else "Add lgn_cells='all'"
        raise InputError(f"The trials from Python cannot be played like this. {mend}.")
    pairs = given.items() if isinstance(given, dict) else enumerate([given] if is_one else given)
    units: dict[str, Any] = {str(name): getattr(unit, "trials", unit) for name, unit in pairs}
    return Units(
        _chosen(units, _names(cells)), getattr(given, "name", "") or "trials from Python", []
    )


def _names(cells: str) -> list[str] | None:
    names = None if cells in ("", "all") else listed(cells)
    if names is not None and not 0 < len(names) == len(set(names)):
        raise InputError(f"lgn_cells names no unit, or one twice: {cells}. Name each once.")
    return names


def _stamps(name: str) -> Iterator[Any]:
    path = Path(name)
    if name in data.CATALOG and not path.exists():
        path = data.locate(name)
    for file in filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path]):
        status = file.stat()
        yield (
            sha256(file) if status.st_size < _HASHED_BYTES else (status.st_size, status.st_mtime_ns)
        )


@lru_cache(maxsize=8)
def _read(arguments: str, stamps: str) -> Units:
    files, cells, options = json.loads(arguments)
    if len(files) > 1 and not cells:
        raise InputError(f"lgn names {len(files)} files. To play them, add lgn_cells=all.")
    recording, notes = open_recording(files[0], **options), []
    are_nodes = _nodes_of(recording, options) is not None
    name = Path(files[0]).name
    if len(files) > 1:
        name += f" {'and' if len(files) == 2 else 'to'} {Path(files[-1]).name}"
    if not cells:
        trials = recording.read().trials
        units = {"": trials}
        if trials.name and name not in data.CATALOG:  # a saved file may name what it came from
            name = trials.name if Path(name).stem in trials.name else f"{name}: {trials.name}"
        if are_nodes and len(trials) > 1:
            notes.append(
                f"Note: the {len(trials)} node ids of {name} are taken as trials of one cell. If "
                "they are cells, as in a file from BMTK's FilterNet, add lgn_cells=all."
            )
    elif are_nodes:
        units = _chosen(_nodes_by_trial(files, options), _names(cells))
    elif len(files) == 1:
        units = _together(recording, files[0], options, _names(cells))
    else:
        units = _chosen(_unit_by_file(files, options), _names(cells))
        is_usrey_pair = {"usrey-002", "usrey-004"} <= units.keys()
        notes.append(_USREY_NOTE if is_usrey_pair else _FILES_NOTE)
    if cells == "all" and len(units) == 1:
        notes.append(f"Note: {name} gives one unit only. `tcsync inspect` shows how it is read.")
    condition = f" at {', '.join(options['where'])}" if "where" in options else ""
    return Units(units, name + condition, notes, are_nodes)


def _unit_by_file(files: list[str], options: Options) -> dict[str, Trials]:
    units = {}
    for file in files:
        first, *others = _together(open_recording(file, **options), file, options, None).values()
        if others or file in units:
            raise InputError(
                "Of several files, each must hold another unit, or one trial of a SONATA network. "
                f"{file} does neither. Give it alone, or choose its unit with lgn_population."
            )
        units[file] = first
    return units


def _together(
    recording: Recording, file: str, options: Options, cells: list[str] | None
) -> dict[str, Trials]:
    named = data.CATALOG[file].reading if file in data.CATALOG else {}
    population = (named | options).get("population")
    if population is not None and len(recording.units) > 1:
        if cells is not None:
            raise InputError("lgn_population and lgn_cells both choose units. Leave out the first.")
        cells = [population]
    units = {name: response.trials for name, response in recording.read_together(cells).items()}
    places = {name: place for place, name in enumerate(recording.units)}
    order = sorted(units, key=lambda name: (places.get(name.split("/")[0], 0), _by_number(name)))
    return {name: units[name] for name in (units if cells is None else order)}


def _chosen(units: dict[str, Trials], cells: list[str] | None) -> dict[str, Trials]:
    for name in cells or ():
        if name not in units:
            raise unknown("unit", name, list(units)[:40], "lgn_cells")
    return {name: trials for name, trials in units.items() if cells is None or name in cells}


def _nodes_of(recording: Recording, options: Options) -> dict[str, Any] | None:
    """The spikes of a network's file, unless the options cut it into trials."""
    return None if options.keys() & {"period", "events", "node"} else recording.read_nodes()


def _nodes_by_trial(files: list[str], options: Options) -> dict[str, Trials]:
    """Each file is a trial. A node that fires in none of them is in none of them."""
    for name in options.keys() & {"where", "n_trials", "first_trial", "unit_labels"}:
        raise InputError(f"lgn_{name} does not apply to {files[0]}, one trial of a network.")
    parts: dict[str, list[tuple[Any, ...]]] = {}
    count, duration = 0, options.get("duration")
    for trial, file in enumerate(files):
        populations = _nodes_of(open_recording(file, **options), options)
        if populations is None:
            raise InputError(f"{files[0]} holds the nodes of a network, and {file} does not.")
        for name, (nodes, times) in populations.items():
            columns = nodes, np.full(len(times), trial), times - options.get("start", 0)
            parts.setdefault(name, []).append(columns)
            check_size(f"lgn={files[0]}, ...", count := count + len(times))
    units = {}
    for population, chunks in parts.items():
        nodes, trials, times = map(np.concatenate, zip(*chunks, strict=True))
        order = np.argsort(nodes, kind="stable")
        ids, firsts = np.unique(nodes[order], return_index=True)
        for node, rows in zip(ids, np.split(order, firsts[1:]), strict=False):
            rows = rows[(times[rows] >= 0) & (times[rows] < (duration or np.inf))]
            name = str(node) if len(parts) == 1 else f"{population}/{node}"
            units[name] = Trials.from_spikes(trials[rows], times[rows], len(files), duration)
    return units
