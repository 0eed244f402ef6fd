"""From what the setting `lgn` may be to a source: a name, a file, a dict or an object."""

import os
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from tcsync import data
from tcsync._files import PathLike, is_file_or_run
from tcsync.errors import InputError, unknown
from tcsync.inputs import recorded
from tcsync.inputs.bank import Bank, Shape, Together
from tcsync.inputs.generated import Artificial, Events
from tcsync.inputs.packed import Packed, is_packable
from tcsync.inputs.source import Source
from tcsync.inputs.surrogate import CELL_2019, flicker_surrogate, grating_surrogate
from tcsync.inputs.visual import declared_source
from tcsync.spikefiles import read_trials
from tcsync.trials import Trials

_SURROGATES = {
    "surrogate": cache(grating_surrogate),
    "surrogate-2019": cache(partial(grating_surrogate, cell=CELL_2019, name="surrogate-2019")),
    "flicker-surrogate": cache(flicker_surrogate),
}

NAMES = (*_SURROGATES, *(name for name, entry in data.CATALOG.items() if entry.kind == "lgn"))
GENERATED = ("events", "artificial")


def make_source(
    source: Any,
    population: str = "",
    units: str = "",
    options: dict[str, Any] | None = None,
    cells: str = "",
    shuffle: bool = False,
    first_trials: int | None = None,
    cycles: int = 1,
    event_rate: float = 3.0,
    align: str = "none",
    stretch: float = 1.0,
) -> Source:
    """The source that a `stimulus` entry names. The arguments mean what the settings do.

    Units that were recorded together play only their `first_trials`, if that is given.
    """
    given = source.unpack() if isinstance(source, Packed) else source
    shape = Shape(align, stretch)
    reading = {"population": population, "units": units}
    reading = recorded.checked_options({k: v for k, v in reading.items() if v} | (options or {}))
    if (shuffle or first_trials) and not cells:
        name = "shuffle" if shuffle else "first_trials"
        raise InputError(f"{name} acts on units recorded together. Set lgn_cells.")
    if isinstance(given, dict) and not is_packable(given):
        given = declared_source(given)
    if isinstance(given, Source):
        if any([reading, shuffle, cycles > 1, shape != Shape(), cells and not given.cells]):
            raise InputError(
                f"{given.provenance()['name']} makes its own trains, so cycles, align, stretch, "
                "shuffle and the options of a file have no effect. Leave them out."
            )
        return given
    if given in GENERATED and not (cells or options):
        return Events(event_rate, shape) if given == "events" else Artificial(shape)
    if given in NAMES and not (cells or options):
        given, reading = named_trials(given), {}
    if isinstance(given, str):
        found = recorded.read(_files(given), cells, reading)
    else:
        found = recorded.from_python(given, cells, reading)
    if cells:
        units_played = {
            unit: shape.apply(trials[:first_trials]) for unit, trials in found.trials.items()
        }
        bank: Bank = Together(units_played, found.name, cycles, found.notes, shuffle)
    else:
        bank = Bank(shape.apply(*found.trials.values()), found.name, cycles, found.notes)
    if found.are_nodes and not bank.synthetic:
        bank.synthetic = None  # a network's file does not say what made it
    return bank


def _files(given: str) -> list[str]:
    files = recorded.files_of(given)
    for file in files:
        if file in (*_SURROGATES, *GENERATED):
            raise InputError(
                f"{file} is one synthetic cell. lgn_cells and lgn_options need a recording."
            )
        if file not in data.CATALOG and not os.path.exists(file):
            error = unknown("LGN input", file, [*NAMES, *GENERATED])
            raise InputError(f"{error} There is no such file either.")
    return files


def named_trials(name: str) -> Trials | None:
    """The trials that `name` stands for, or None if it is not one of NAMES.

    Args:
        name: a surrogate, or a recording that `tcsync data fetch` has installed.

    Returns:
        Spike times in ms. Every caller gets the same object, so they are read-only.
    """
    if name not in NAMES:
        return None
    if name in _SURROGATES:
        trials = _SURROGATES[name]()
    else:
        path = data.locate(name)
        trials = _recording(name, path, path.stat().st_mtime_ns)
    trials.times.flags.writeable = False
    return trials


def read_input(source: PathLike, **options: Any) -> Trials:
    """The trials of a recording or, if there is none of that name, of one of NAMES.

    Args:
        source: a file, a folder or a name.
        **options: the keywords of `read_trials`.
    """
    named = None if options or is_file_or_run(source) else named_trials(os.fspath(source))
    return read_trials(source, **options) if named is None else named


@lru_cache(maxsize=len(NAMES))
def _recording(name: str, path: Path, modified: int) -> Trials:
    """`modified` is only part of the cache key, so that a replaced file is read again."""
    trials = read_trials(path)
    trials.name = name
    return trials
