"""A recorded cell as targets: its four measures, each with its SD over sets of 30 trials."""

import inspect
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcsync import analysis
from tcsync.errors import InputError, unknown
from tcsync.experiments.fitting._declaration import Target, number
from tcsync.experiments.fitting._formula import Formula
from tcsync.inputs.library import read_input
from tcsync.spikefiles import read_trials
from tcsync.trials import Trials

_OWN_KEYS = ("file", "window", "stimulus_at", "measures")
_SET, _LEAST_TRIALS, _DRAWS = 30, 10, 200  # a set is the papers' 30 trials
_LEAST_SD = 0.02  # as a share of the value, for a measure that hardly varies


@dataclass(frozen=True)
class Recorded:
    targets: list[Target]
    settings: dict[str, float]  # they make the model's window that of the recording
    note: str


def read_recording(condition: str, entry: Mapping[str, Any], model: Mapping[str, Any]) -> Recorded:
    """The targets of one condition, whose settings are `model`."""
    where = f"recordings.{condition}"
    trials = _trials(entry, where)
    settle, duration = model.get("settle", 0.0), model["duration"]
    # Trials as long as the model's, such as its own, are taken to share its clock.
    default_at = settle if trials.duration == duration else 0.0
    shift = settle - number(entry.get("stimulus_at", default_at), f"{where}.stimulus_at")
    longest = min(trials.duration or math.inf, duration - shift)
    first = settle if model["window_start"] == "onset" else max(settle, model["window_start"])
    window = entry.get("window", (max(first - shift, 0.0), longest))
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise InputError(f"{where}.window must be [start, stop] in ms; got {window!r}.")
    start, stop = (number(edge, f"{where}.window") for edge in window)
    if not max(-shift, 0) <= start < stop <= longest:
        raise InputError(
            f"The window from {start:g} to {stop:g} ms must lie within the trials of both the "
            f"recording and the model, from {max(-shift, 0):g} to {longest:g} ms. Change the "
            "window, or the model's duration."
        )
    names = entry.get("measures", analysis.MEASURES)
    names = names if isinstance(names, list | tuple) else [names]
    if not names:
        raise InputError(f"{where}.measures is empty. List some, or leave it out for all four.")
    for name in names:
        if name not in analysis.MEASURES:
            raise unknown("measure", name, analysis.MEASURES, where)
    means, sds = analysis.measures(trials, (start, stop)), _sds(trials, (start, stop))
    targets = []
    for name in names:
        sd = np.fmax(sds[name], _LEAST_SD * means[name])
        if not (math.isfinite(means[name]) and sd > 0):
            raise InputError(
                f"The recording's {name} is undefined or never varies from {start:g} to {stop:g} "
                "ms. Check its time unit and the window, or list the other `measures`."
            )
        text = f"{condition}.{name}"
        targets.append(Target(text, Formula(text), means[name], float(sd)))
    note = (
        f"The recording {trials.name or condition} has {len(trials)} trials. It is measured from "
        f"{start:g} to {stop:g} ms, and the model from {start + shift:g} to {stop + shift:g} ms."
    )
    return Recorded(targets, {"window_start": start + shift, "window_length": stop - start}, note)


def _trials(entry: Mapping[str, Any], where: str) -> Trials:
    options = dict(list(inspect.signature(read_trials).parameters.items())[1:])
    for key in entry:
        if key not in (*_OWN_KEYS, *options):
            raise unknown("key", key, [*_OWN_KEYS, *options], where)
    source = entry.get("file")
    if isinstance(source, Trials):
        trials = source
    elif isinstance(source, str | os.PathLike):
        given = {
            key: _option(value, options[key].annotation, f"{where}.{key}")
            for key, value in entry.items()
            if key in options and value is not None
        }
        trials = read_input(source, **given)
    else:
        raise InputError(f"{where} needs a file, or in Python a tcsync.Trials; got {source!r}.")
    if len(trials) < _LEAST_TRIALS:
        raise InputError(
            f"A fit needs at least {_LEAST_TRIALS} recorded trials, and {where} has {len(trials)}. "
            "If it is one long recording, cut it with `period` or `events`."
        )
    return trials


def _option(value: Any, kind: Any, where: str) -> Any:
    """A reading option as the type that `read_trials` declares for it."""
    if kind == str | None:
        return str(value)  # a column or a unit may be given by its number
    if kind in (float | None, int | None):
        number(value, where)
    elif kind != bool | None and not isinstance(value, Iterable | os.PathLike):
        raise InputError(f"{where} must be text or a list; got {value!r}.")
    return value


def _sds(trials: Trials, window: tuple[float, float]) -> dict[str, float]:
    """From random subsets, corrected for their overlap and scaled to the size of a set."""
    random, size = np.random.default_rng(0), min(_SET, len(trials) // 2)
    subsets = (trials.take(random.choice(len(trials), size, replace=False)) for _ in range(_DRAWS))
    rows = np.array([list(analysis.measures(subset, window).values()) for subset in subsets])
    scale = math.sqrt(size / _SET / (1 - size / len(trials)))
    defined = [column[np.isfinite(column)] for column in rows.T]
    sds = [scale * column.std(ddof=1) if len(column) > 1 else math.nan for column in defined]
    return dict(zip(analysis.MEASURES, sds, strict=True))
