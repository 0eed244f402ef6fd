"""What the user asks of the reader, and how the reader answers back."""

import logging
import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcsync import data
from tcsync._files import PathLike, is_file_or_run
from tcsync.errors import InputError, unknown
from tcsync.spikefiles import _names

LAYOUTS = ("spikes", "rows", "columns", "cells")
SHORTEST_TRIAL_MS = 10  # anything shorter was probably meant as seconds
TABLE_OPTIONS = ("layout", "time_column", "trial_column", "binned")
PARSING_OPTIONS = (*TABLE_OPTIONS, "decimal", "sheet")

_logger = logging.getLogger("tcsync.spikefiles")


@dataclass(frozen=True)
class Request:
    """A file and the options of `read_trials`, which describes them."""

    path: PathLike
    population: str | None = None
    units: str | None = None
    period: float | None = None
    events: PathLike | ArrayLike | None = None
    event_units: str | None = None
    start: float | None = None
    duration: float | None = None
    n_trials: int | None = None
    first_trial: int | None = None
    node: int | None = None
    layout: str | None = None
    time_column: str | None = None
    trial_column: str | None = None
    decimal: str | None = None
    where: Mapping[str, Any] | Iterable[str] | None = None
    event_column: str | None = None
    skip_cycles: int | None = None
    sample_rate: float | None = None
    binned: float | None = None
    sheet: str | None = None
    unit_labels: Iterable[str] | None = None
    phase: str | None = None
    find_period: bool | None = None
    values_are: str = ""  # of a data name: what the events' column `values` holds
    stated_rate: float | None = None  # the file's own sample rate, Hz

    def __post_init__(self) -> None:
        if self.population is not None:
            object.__setattr__(self, "population", str(self.population))
        if self.layout not in (None, *LAYOUTS):
            raise unknown("layout", self.layout, LAYOUTS)
        if self.phase not in (None, "onset", "clock"):
            raise unknown("phase", self.phase, ["onset", "clock"])
        if self.decimal not in (None, ".", ","):
            raise unknown("decimal mark", self.decimal, ["'.'", "','"])
        for word in (self.units, self.event_units):
            if word is not None and _names.time_unit(word) is None:
                raise unknown("time unit", word, ["ms", "s", "us", "samples"])
        for name in ("period", "duration"):
            value = getattr(self, name)
            if value is not None and not SHORTEST_TRIAL_MS <= value < math.inf:
                raise InputError(
                    f"--{name} is in ms, whatever the file's unit, and must be finite and at least "
                    f"{SHORTEST_TRIAL_MS}; got {value:g}."
                )
        if self.start is not None and not math.isfinite(self.start):
            raise InputError(f"--start must be a finite time in ms; got {self.start}.")
        if self.sample_rate is not None and not 100 <= self.sample_rate < math.inf:
            raise InputError(f"--sample-rate is in Hz, such as 30000; got {self.sample_rate:g}.")
        if self.binned is not None and not 0.01 <= self.binned <= 1e6:
            raise InputError(f"--binned is a bin's width in ms, such as 1; got {self.binned:g}.")
        for name, least in (("n_trials", 1), ("first_trial", 0), ("skip_cycles", 0)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(
                    f"{flag(name)} must be a whole number, at least {least}; got {value}."
                )
        self._check_combinations()

    def _check_combinations(self) -> None:
        for name, needed in (
            ("event_units", "events"),
            ("trial_column", "time_column"),
            *((name, "period") for name in ("skip_cycles", "phase", "find_period")),
        ):
            given = getattr(self, name)
            if given is not None and given is not False and getattr(self, needed) is None:
                raise InputError(f"{flag(name)} needs {flag(needed)} too.")
        if self.time_column and self.layout not in (None, "spikes"):
            raise InputError(f"--time-column does not go with --layout {self.layout}. Drop one.")
        if self.binned and (self.time_column or self.layout in ("spikes", "cells")):
            raise InputError(
                "--binned reads a count in each cell, with a trial a row (or --layout columns). "
                "Leave out --time-column and any other --layout."
            )

    @property
    def labels(self) -> list[str] | None:
        asked = (
            self.unit_labels.split(",") if isinstance(self.unit_labels, str) else self.unit_labels
        )
        return None if asked is None else [label.strip().lower() for label in asked]

    @property
    def rate_hz(self) -> float | None:
        return self.sample_rate or self.stated_rate

    @property
    def cuts(self) -> bool:
        """Whether the user asked for a continuous recording to be cut."""
        return self.period is not None or self.events is not None

    def allow_only(self, kind: str, *allowed: str) -> None:
        """Refuse the options of other formats than this `kind` of file."""
        for name in PARSING_OPTIONS:
            if getattr(self, name) is not None and name not in allowed:
                raise InputError(f"{self.path} is {kind}, to which {flag(name)} does not apply.")


def request_for(path: PathLike, options: dict[str, Any]) -> Request:
    """A name of `tcsync data` stands for its file, unless a recording has that name."""
    entry = data.CATALOG.get(str(path))
    if entry and entry.kind != "morphology" and not is_file_or_run(path):
        path = data.locate(str(path))
        given = {name: value for name, value in options.items() if value is not None}
        options = {"values_are": entry.condition, **entry.reading, **given}
    return Request(path, **options)


def column_index(names: list[str], asked: object, place: PathLike) -> int:
    """Of a column that is given by its name, in any case, or by its number from 1."""
    for spellings, name in ((names, asked), ([name.lower() for name in names], str(asked).lower())):
        if name in spellings:
            return spellings.index(str(name))
    if str(asked).isdecimal() and 1 <= int(str(asked)) <= len(names):
        return int(str(asked)) - 1
    raise unknown("column", asked, names, str(place))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def options_called(spelling: Callable[[str], str]) -> Iterator[None]:
    """Within this context, the reader's errors and notes name its options in the caller's words.

    Args:
        spelling: the words for a keyword of `read_trials`, such as "sample_rate". If they end in
            "=", the option's value follows with no space.
    """
    flags = "|".join(flag(field.name) for field in fields(Request))
    value = r" (?=[A-Z\d.,]|\w+=|(?:m?s|rows|columns|cells|onset|clock)\b)"

    def respelt(match: re.Match[str]) -> str:
        words = spelling(match[1][2:].replace("-", "_"))
        return f"{words} " if match[2] and not words.endswith("=") else words

    reworded = partial(re.sub, rf"(?<![\w/-])({flags})(?![\w-])({value})?", respelt)
    try:
        with _filtered_notes(reworded):
            yield
    except InputError as error:
        error.args = (reworded(str(error)),)
        raise


class MissingOption(InputError):
    """The file leaves something open. By option, `choices` has what it offers, and `guess` the
    likeliest value."""

    def __init__(
        self, message: str, choices: Mapping[str, Any] | None = None, **guess: Any
    ) -> None:
        super().__init__(message)
        self.choices = dict(choices or {})
        self.guess = {name: value for name, value in guess.items() if value is not None}


def note(text: str) -> None:
    """Say what was assumed about a file. It reaches standard error unless logging is set up."""
    _logger.warning("note: %s", text)


@contextmanager
def damage_reported(path: PathLike, kind: str) -> Iterator[None]:
    """A library reports damage as whatever its parser then stumbles on."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} could not be read as {kind} ({error!r}). If it is truncated or damaged, copy "
            "it again. If it is whole, save the times in another format."
        ) from error


@contextmanager
def _filtered_notes(edit: Callable[[str], str | None]) -> Iterator[None]:
    """`edit` gives the text to log, or None for nothing."""
    thread = threading.get_ident()  # a server may be reading other files meanwhile

    def passes(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            record.msg, record.args = edit(record.getMessage()), ()
        return record.msg is not None

    _logger.filters.insert(0, passes)  # the innermost filter comes first
    try:
        yield
    finally:
        _logger.removeFilter(passes)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Gather the notes in a list, and do not log them."""
    notes: list[str] = []
    with _filtered_notes(lambda text: notes.append(text.removeprefix("note: "))):
        yield notes


@contextmanager
def without_repeats() -> Iterator[None]:
    """Give a note once, not for each of many units or conditions; then count the others."""
    given: dict[str, str] = {}
    similar: set[str] = set()

    def if_new(text: str) -> str | None:
        kind = re.sub(r"\([^)]*\)|[-\d.,]+", "", text)  # less what tells the units apart
        if kind not in given:
            return given.setdefault(kind, text)
        similar.update({text} - {given[kind]})
        return None

    with _filtered_notes(if_new):
        yield
    if similar:
        note(f"{len(similar)} more such notes are left out.")
