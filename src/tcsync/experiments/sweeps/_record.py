"""sweep.json, which says what a folder holds and so what may be added to it."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tcsync._files import jsonable
from tcsync._versions import package_versions
from tcsync.errors import InputError
from tcsync.experiments.runner import OutputFolder, Point
from tcsync.experiments.sweeps._grid import Grid

Record = dict[str, Any]

MARKER, FORMAT, VERSION = "sweep.json", "tcsync sweep", 1
_MAY_GROW = {"sets", "trials"}
_NUMBER = re.compile(r"(?<= )(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)(?=[ %,]|\.?$)")


def describe(grid: Grid, points: Sequence[Point]) -> Record:
    """`settings` are those that all points share, and `points` are in the grid's order."""
    shared = {
        name: value
        for name, value in points[0].settings.items()
        if name not in grid and all(point.settings.get(name) == value for point in points)
    }
    summaries = _merged([point.summary for point in points])
    if any(point.measured_period for point in points):
        summaries.append("Each cycle of a periodic stimulus is measured as a trial (by_cycle).")
    return jsonable(
        {
            "complete": False,
            "grid": grid,
            "settings": shared,
            "sources": {name: sha for point in points for name, sha in point.sources.items()},
            "summaries": summaries,
            "versions": package_versions(),
            "points": [
                {
                    "id": _identity(point.settings),
                    "stored_as": point.key,
                    "sets": len(point.wanted.sets),
                    "trials": len(point.wanted.trials),
                    "window_ms": point.window,
                    "measured": point.measured,
                    "cells": point.cells,
                }
                for point in points
            ],
        }
    )


def _merged(summaries: list[str]) -> list[str]:
    """Lines that differ only in their numbers become one, such as `at 15 to 80%`."""
    alike = defaultdict(list)
    for parts in map(_NUMBER.split, dict.fromkeys(summaries)):
        alike[tuple(parts[::2])].append(parts)

    def span(*values: str) -> str:
        same = len(set(values)) == 1
        return values[0] if same else f"{min(values, key=float)} to {max(values, key=float)}"

    return [
        "".join(span(*values) for values in zip(*lines, strict=True)) for lines in alike.values()
    ]


def _identity(settings: dict[str, Any]) -> str:
    """Names a point whichever grid it is in, and however many trials it has."""
    rest = sorted((name, value) for name, value in settings.items() if name not in _MAY_GROW)
    return hashlib.sha256(repr(rest).encode()).hexdigest()[:16]


def no_effect_note(name: str) -> str:
    return f"Note: {name} has no effect on this model's measures: its values give equal rows."


def sweep_folder(path: Path) -> OutputFolder:
    needed = {"complete", "grid", "settings", "sources", "points"}
    return OutputFolder(path, MARKER, FORMAT, VERSION, lambda record: record.keys() >= needed)


def read_record(folder: Path) -> Record:
    record = sweep_folder(folder).record() if (folder / MARKER).is_file() else None
    if record is None:
        raise InputError(f"{folder} is not the folder of a sweep: it has no {MARKER}.")
    return record


def earlier_setting(folder: Path, name: str) -> Any:
    """The value of a setting that all points of the sweep in `folder` share; else None."""
    return read_record(folder)["settings"].get(name) if (folder / MARKER).is_file() else None


def changes(old: Record, new: Record, points: Sequence[Point]) -> list[str]:
    """How `new` differs from `old`, other than in its grid and its numbers of sets and trials."""
    free = {*old["grid"], *new["grid"], *_MAY_GROW}
    if any(point.replaces for point in points):
        free.add("engine")  # a correction may send a model to NEURON
    before, after = old["settings"], new["settings"]
    found = [
        f"{name} was {before.get(name, 'not set')} and is now {after.get(name, 'not set')}"
        for name in before | after
        # A setting that only one side lists follows a swept one there; a path is really absent.
        if name not in free and ("." in name or (name in before and name in after))
        if before.get(name) != after.get(name)
    ]
    found += [
        f"the {name} has changed"
        for name, checksum in new["sources"].items()
        if old["sources"].get(name, checksum) != checksum
    ]
    if found:
        return found
    stored = {point["id"]: point["stored_as"] for point in old["points"]}
    added = after.keys() - before.keys() - old["grid"].keys()  # such as by a later tcsync
    for point in points:
        known = {name: value for name, value in point.settings.items() if name not in added}
        key = stored.get(_identity(point.settings)) or stored.get(_identity(known))
        if key and key not in (point.key, point.replaces):
            return ["the netParams, a file that they read, or tcsync's own code has changed"]
    return []
