"""The table of trials of a continuous recording, and the cut itself. All times here are in ms."""

import math
from dataclasses import replace

import numpy as np

from tcsync.errors import InputError
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _contents
from tcsync.spikefiles._contents import EventTable, Floats, Integers, Spikes, Table, take_rows
from tcsync.spikefiles._events import Schedule
from tcsync.spikefiles._request import Request, note
from tcsync.trials import Trials

_ROUNDING = 1e-7  # a spike this close before an onset is at the onset
_CLOCK_ERROR = 1e-3  # between the same time as two tables of a file state it
_CYCLE_SHORTFALL = 0.02  # a last cycle counts if no more than this share of it is missing


def by_period(request: Request, duration: float | None, last_spike: float) -> Schedule:
    assert request.period is not None
    period, skipped = request.period, request.skip_cycles or 0
    start = (request.start or 0.0) + skipped * period
    if request.n_trials is not None:
        count = float(request.n_trials)
    elif duration is not None:
        count = (duration - start + _ROUNDING) / period  # whole periods only
    else:
        count = (max(last_spike, start - period) - start + _ROUNDING) / period + 1
    _contents.check_trial_count(request.path, count)
    onsets = start + period * np.arange(max(math.floor(count), 0))
    return Schedule(onsets, np.full(len(onsets), request.duration or period), {}, [])


def by_events(request: Request, shown: Schedule) -> Schedule:
    """A trial at each event or, with a period, at each whole cycle of each event."""
    start = request.start or 0.0
    if request.period is None:
        return replace(shown, onsets=shown.onsets + start)

    period, skipped = request.period, request.skip_cycles or 0
    firsts, room = shown.onsets + start, shown.lengths
    if request.phase == "clock":
        firsts = start + period * np.ceil((shown.onsets - start) / period - _CYCLE_SHORTFALL)
        room = shown.lengths - (firsts - shown.onsets)
    known = np.isfinite(room)  # the others keep one row, which is refused if it is selected
    counts = np.where(known, np.floor(room / period + _CYCLE_SHORTFALL) - skipped, 1).clip(0)
    if not counts.any():
        raise InputError(
            f"The presentations last up to {shown.lengths.max():g} ms, which leaves no cycle of "
            f"{period:g} ms. With --period, --duration is the length of a presentation."
        )
    _contents.check_trial_count(request.path, counts.sum())
    rows = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    cycles = skipped + np.arange(len(rows)) - np.searchsorted(rows, rows)
    onsets, lengths = firsts[rows] + period * cycles, np.where(known[rows], period, np.nan)
    columns = {"cycle": cycles + 1, **take_rows(shown.columns, rows)}
    return replace(shown, onsets=onsets, lengths=lengths, columns=columns)


class CutTrials:
    """The trials of a schedule in one unit's continuous train."""

    def __init__(
        self, request: Request, schedule: Schedule, spikes: Spikes, invalid: Floats | None
    ) -> None:
        self._request, self._schedule, self._times = request, schedule, np.sort(spikes.times)
        starts, stops = schedule.onsets, schedule.onsets + schedule.lengths
        self.columns = {
            **schedule.columns,
            "onset_ms": starts,
            "trial_index": np.arange(len(starts)),
        }
        self.conditions = schedule.conditions
        self._usable = np.ones(len(starts), bool)
        if spikes.observed is not None:
            self._usable &= stops <= _reach(spikes.observed, starts + _CLOCK_ERROR) + _CLOCK_ERROR
        if invalid is not None:
            self._usable &= ~(_reach(invalid, stops - _CLOCK_ERROR) > starts + _CLOCK_ERROR)

    def take(self, rows: Integers) -> tuple[Trials, Table]:
        request, events = self._request, self._schedule.events
        n_selected = len(rows)
        if events is not None:
            if request.n_trials is not None and request.n_trials > n_selected:
                raise InputError(
                    f"{request.path} has {n_selected} trial onsets, fewer than --n-trials "
                    f"{request.n_trials}."
                )
            rows = rows[: request.n_trials]
            self._check(rows, events)
        if n_unusable := np.count_nonzero(~self._usable[rows]):
            note(
                f"left out {n_unusable} of {len(rows)} trials of {request.path}, during "
                "which the unit was not recorded (a pause, obs_intervals or invalid_times)."
            )
        rows = rows[self._usable[rows]]
        return self._cut(rows), take_rows(self.columns, rows)

    def _check(self, rows: Integers, events: EventTable) -> None:
        onsets, lengths = self._schedule.onsets[rows], self._schedule.lengths[rows]
        valid = np.isfinite(onsets) & np.isfinite(lengths) & (lengths > 0)
        if not valid.all():
            raise InputError(
                f"{events.place}: trial {rows[valid.argmin()] + 1} has a NaN, or does not stop "
                "after it starts. Correct it, leave it out with --where, or give --duration MS to "
                "use the onsets alone."
            )
        ordered = np.sort(onsets)
        repeated = ordered[1:][np.diff(ordered) == 0]
        if len(repeated) and not events.lists_trials:
            raise InputError(
                f"Two events are at {repeated[0] - (self._request.start or 0):g} ms. Remove one, "
                "or choose one kind with --where."
            )
        if len(rows) and lengths.min() < 0.99 * lengths.max():
            note(
                f"the trials of {events.place} last from {lengths.min():g} to "
                f"{lengths.max():g} ms, which adds to the variance of the counts. --duration makes "
                "them equal."
            )

    def _cut(self, rows: Integers) -> Trials:
        """Trial k holds the spikes from onsets[k] up to, but not at, onsets[k] + lengths[k]."""
        path, times = self._request.path, self._times
        onsets, lengths = self._schedule.onsets[rows], self._schedule.lengths[rows]
        first = np.searchsorted(times, onsets - _ROUNDING)
        counts = np.searchsorted(times, onsets + lengths - _ROUNDING) - first
        check_size(path, int(counts.sum()))
        if len(times) and len(rows) and not counts.any():
            note(
                f"no spike of {path} ({times[0]:g} to {times[-1]:g} ms) falls in a trial. "
                "Check the onsets, --units and --event-units."
            )
        ids = np.repeat(np.arange(len(onsets)), counts)
        taken = np.arange(len(ids)) + (first - (np.cumsum(counts) - counts))[ids]
        relative = np.maximum(np.round(times[taken] - onsets[ids], 9), 0.0)
        duration = lengths.max() if len(rows) else self._request.period or self._request.duration
        return Trials.from_spikes(ids, relative, len(onsets), duration and float(duration))


def _reach(intervals: Floats, times: Floats) -> Floats:
    """For each time, the end of the latest unbroken stretch of intervals that began before it."""
    starts, stops = np.vstack([[-np.inf, -np.inf], intervals[np.argsort(intervals[:, 0])]]).T
    reach = np.maximum.accumulate(stops)
    opens = np.append(True, starts[1:] > reach[:-1] + _CLOCK_ERROR)
    return reach[np.append(opens[1:], True)][np.searchsorted(starts[opens], times) - 1]
