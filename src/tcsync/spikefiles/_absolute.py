"""Trials whose times are on the recording's clock, and not counted from each trial's start."""

from dataclasses import replace

import numpy as np

from tcsync.errors import InputError
from tcsync.spikefiles import _conditions, _names
from tcsync.spikefiles._clock import to_ms
from tcsync.spikefiles._contents import Floats, Integers, Spikes
from tcsync.spikefiles._request import SHORTEST_TRIAL_MS, MissingOption, Request, note

_LEAST_SPACING_MS = 50  # a latency may drift from trial to trial, but not by this much


def on_one_clock(trials: Integers, times: Floats) -> bool:
    """Whether the trials follow one another in time, where aligned ones would overlap."""
    spiking = ~np.isnan(times)
    trials, times = trials[spiking], times[spiking]
    if len(times) < 6:
        return False
    order = np.argsort(trials, kind="stable")
    starts = np.flatnonzero(np.diff(trials[order], prepend=-1))
    firsts = np.minimum.reduceat(times[order], starts)
    lasts = np.maximum.reduceat(times[order], starts)
    n_trials = len(starts)
    by_time = np.argsort(firsts)
    if n_trials < 2 or np.median(np.diff(firsts[by_time])) < _LEAST_SPACING_MS:
        return False
    in_order = np.mean(np.diff(firsts) > 0) >= 0.9
    apart = np.mean(firsts[by_time][1:] > lasts[by_time][:-1]) >= 0.9
    several_spikes = np.median(np.diff(starts, append=len(times))) >= 2
    if n_trials >= 8:
        brief = np.median(lasts - firsts) < np.ptp(firsts) / 2
        return bool((in_order and brief) or (apart and several_spikes))
    if n_trials < 4 and np.median(lasts - firsts) > np.median(np.diff(firsts)) / 2:
        return False  # so few could lie apart by chance
    return bool(apart and in_order and (several_spikes or n_trials >= 6))


def from_onset(request: Request, spikes: Spikes, trials: Integers) -> Spikes:
    """The spikes timed from the start of their trial, by what the other columns tell of that."""
    path, spiking = request.path, ~np.isnan(spikes.times)
    found: dict[str, Floats] = {}
    for name, column in spikes.columns.items():
        if column.dtype == object or np.isnan(column[spiking]).any():
            continue
        stated = _names.unit(name, path) if _names.is_timing(name) else None
        for unit in [stated] if stated else [spikes.time_unit or "ms", "ms", "s"]:
            if unit == "samples" and not request.rate_hz:
                continue
            values = to_ms(column, unit, request.rate_hz)
            if _names.is_onset(name) and not _conditions.varies(column, trials):
                relative = np.round(spikes.times - values, 9)
            elif _keeps_pace(values[spiking], spikes.times[spiking], trials[spiking]):
                relative = np.where(spiking, values, np.nan)
            else:
                continue
            if not on_one_clock(trials, relative):
                found[name] = relative
                break
    measured = [name for name in found if not _names.is_onset(name)]
    choices = measured or list(found)
    if len(choices) > 1:
        raise InputError(
            f"The times of {path} are on the recording's clock, and {' and '.join(choices)} could "
            "each align the trials. Give --time-column NAME for the times from onset, or --events."
        )
    if not choices:
        raise MissingOption(
            f"The times of {path} are on the recording's clock: each trial begins after the last "
            f"has ended. Give the onsets with --events FILE or --period MS, or a "
            "column of times from onset with --time-column. --start 0 takes them as they are."
        )
    (name,) = choices
    how = "took the times in" if measured else "timed each spike from"
    note(f"the times of {path} are on the recording's clock; {how} the column {name}.")
    duration = spikes.duration or (None if measured else _stated_length(spikes, found[name], name))
    return replace(spikes, times=found[name], duration=duration)


def _keeps_pace(values: Floats, times: Floats, trials: Integers) -> bool:
    """Whether `values` are `times` less one onset for each trial, but for rounding."""
    order = np.argsort(trials, kind="stable")
    same_trial = np.diff(trials[order]) == 0
    drift = np.abs(np.diff((times - values)[order]))[same_trial]
    return bool(len(drift) and drift.max() < 1.01 and _conditions.varies(values, trials))


def _stated_length(spikes: Spikes, relative: Floats, onset: str) -> float | None:
    """The longest trial in ms, if a column of stops goes with the onsets, in the times' unit."""
    stops = [
        column
        for name, column in spikes.columns.items()
        if _names.is_stop(name) and _names.subject(name) == _names.subject(onset)
    ]
    if len(stops) != 1 or stops[0].dtype == object:
        return None
    starts, starts_ms = spikes.columns[onset], spikes.times - relative
    spiking = ~np.isnan(relative)
    ms_in_unit = np.ptp(starts_ms[spiking]) / np.ptp(starts[spiking])
    length = round(float(np.fmax.reduce(stops[0] - starts) * ms_in_unit), 6)
    return length if length >= max(SHORTEST_TRIAL_MS, np.nanmax(relative)) else None
