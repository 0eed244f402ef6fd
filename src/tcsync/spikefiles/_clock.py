"""From the numbers in a file to times in ms, stopping where they look like something else."""

from dataclasses import replace

import numpy as np

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.formats.hdf5 import ms_per
from tcsync.spikefiles import _names
from tcsync.spikefiles._contents import Floats, Spikes
from tcsync.spikefiles._request import MissingOption, Request, note

_USUAL_SAMPLE_RATE_HZ = 30_000
_DAY_MS = 86_400_000


def to_ms(times: Floats, unit: str, rate_hz: float | None = None, place: PathLike = "") -> Floats:
    if unit == "ms":
        return times
    factor = 1000 / rate_hz if unit == "samples" and rate_hz else ms_per(unit)
    if factor is None:
        message = f"The times of {place} are in samples. Give --sample-rate HZ."
        raise MissingOption(message, sample_rate=_USUAL_SAMPLE_RATE_HZ)
    # Rounding to a picosecond makes 0.0411 s equal 41.1 ms, so that no spike slips over an edge.
    return np.round(times * factor, 9)


def is_whole(times: Floats) -> bool:
    return np.array_equal(times, np.round(times), equal_nan=True)


def in_ms(request: Request, spikes: Spikes) -> Spikes:
    """`spikes` with their times in ms; `time_unit` then remembers the unit that they came in."""
    path, asked = request.path, _names.time_unit(request.units or "")
    if asked and spikes.time_unit and asked != spikes.time_unit:
        raise InputError(
            f"{path} states a unit of time other than {request.units}. Leave out --units, or "
            "correct the file."
        )
    unit = asked or spikes.time_unit
    if unit is None and request.rate_hz and is_whole(spikes.times):
        unit = "samples"
    if request.sample_rate and unit != "samples" and request.events is None:
        raise InputError(
            f"The times of {path} are not sample counts: they have a unit or fractions. "
            "Leave out --sample-rate."
        )
    as_stored = spikes.without_listings()
    if spikes.time_unit is None:
        _refuse_bins(path, as_stored)
    times = to_ms(spikes.times, unit or "ms", request.rate_hz, path)
    timed = replace(spikes, times=times, time_unit=unit)
    _refuse_signals(path, timed.without_listings())
    if unit is None:
        _refuse_seconds(path, as_stored)
        _suspect_samples(path, as_stored)
    return replace(timed, time_unit=unit or "ms")


def _refuse_signals(path: PathLike, spikes: Spikes) -> None:
    """A signal's times are evenly spaced; its potentials, taken for times, wander about -65."""
    times = spikes.times[:10_000]
    steps = np.diff(times)
    if spikes.ids is not None:
        steps = steps[np.diff(spikes.ids[:10_000]) == 0]
    if len(steps) < 8 or any(map(_names.is_count, spikes.columns)):
        return
    step, named = np.median(steps), [name for name in spikes.columns if _names.is_signal(name)]
    named = [name for name in named if len(set(spikes.columns[name][:9])) > 2]
    is_even = np.mean(abs(steps - step) < 0.05 * step) > 0.9
    if is_even and (named or (spikes.time_unit and step <= 1)):
        reason = f"it has {named[0] if named else 'a row'} every {step:g} ms"
    elif np.mean(steps < 0) > 0.1 and np.mean((times > -100) & (times < -30)) > 0.45:
        reason = "its numbers rise and fall, mostly between -100 and -30"
    elif np.mean(steps < 0) > 0.3 and len(steps) > 1000 and _is_rectangular(spikes):
        reason = "its rows are equally long, and their numbers rise and fall"
    else:
        return
    raise InputError(
        f"{path} seems to hold a membrane potential or another sampled signal: {reason}. Detect "
        "its spikes, and give their times in rising order."
    )


def _is_rectangular(spikes: Spikes) -> bool:
    return spikes.ids is not None and np.ptp(np.unique(spikes.ids, return_counts=True)[1]) == 0


def bins_error(path: PathLike) -> MissingOption:
    return MissingOption(
        f"{path} looks like a raster of counts in bins, and not like spike times. Give the width "
        f"of a bin with --binned MS.",
        binned=1,
    )


def _intervals(spikes: Spikes) -> Floats:
    """From each spike to the next in its trial."""
    times = spikes.times
    ids = np.zeros(len(times), np.int64) if spikes.ids is None else spikes.ids
    if len(times) > 1_000_000:  # whole trials, but few enough to sort quickly
        some = ids <= np.quantile(ids[::100], 1_000_000 / len(times))
        times, ids = times[some], ids[some]
    order = np.lexsort((times, ids))
    return np.diff(times[order])[np.diff(ids[order]) == 0]


def _refuse_bins(path: PathLike, spikes: Spikes) -> None:
    """Counts, taken for times, are small whole numbers that repeat within a trial."""
    times = spikes.times
    if len(times) >= 8 and is_whole(times) and np.median(np.abs(times)) <= 20:
        intervals = _intervals(spikes)
        if len(intervals) >= 6 and np.mean(intervals == 0) > 0.2:
            raise bins_error(path)


def _refuse_seconds(path: PathLike, spikes: Spikes) -> None:
    if is_whole(spikes.times):
        return
    intervals = _intervals(spikes)
    intervals = intervals[intervals > 0]
    short = np.mean(intervals < 1) if len(intervals) else 0.0
    if (last := np.abs(spikes.times).max()) <= 10:
        reason = f"none is later than {last:g}"
    elif short > (0.25 if len(intervals) >= 20 else 0.5):
        reason = f"read as ms, {short:.0%} of the intervals would be under 1 ms"
    else:
        return
    raise MissingOption(
        f"{path} states no unit, and its times look like seconds: {reason}. "
        "Give --units s or --units ms.",
        units="s",
    )


def _suspect_samples(path: PathLike, spikes: Spikes) -> None:
    """Samples, taken for ms, stretch a recording about thirtyfold."""
    times = spikes.times
    if len(times) < 10 or times.max() < 1000 or not is_whole(times):
        return
    n_trains = 1 if spikes.ids is None else len(np.unique(spikes.ids))
    rate_hz = 1000 * len(times) / (n_trains * times.max())
    doubt = (
        f"{path} states no unit, and its times are whole numbers up to {times.max():,.0f}, which "
        f"in ms would mean {rate_hz:.2g} spikes/s. If they are sample counts, give --sample-rate "
        "HZ; if not, --units ms."
    )
    if times.max() > _DAY_MS:
        raise MissingOption(doubt, sample_rate=_USUAL_SAMPLE_RATE_HZ)
    if rate_hz < 5:
        note(f"{doubt}")
