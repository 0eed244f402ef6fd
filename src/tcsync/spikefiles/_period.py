"""The exact period of a stimulus, from the spikes that lock to it. All times here are in ms."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tcsync.errors import InputError
from tcsync.spikefiles._contents import Floats, check_trial_count
from tcsync.spikefiles._events import Schedule
from tcsync.spikefiles._request import Request, note

_RANGE = 0.05  # of the frequency, on either side of the one given
_LEAST_LOCKING = 20  # Rayleigh's z, which is about 1 for spikes at random phases


def with_found_period(request: Request, cells: Iterable[Floats], shown: Schedule | None) -> Request:
    """The request with the period and phase that the cells lock to best, if it asks for those."""
    if not request.find_period or request.period is None:
        return request
    trains = list(cells) or [np.empty(0)]
    # Only the stretch that is cut counts, as the phase may jump later.
    end = (request.start or 0) + (request.n_trials or np.inf) * request.period
    clocks = {"clock": [train[train < end] for train in trains]}
    if shown is not None:
        order = np.argsort(shown.onsets)
        onsets, lengths = shown.onsets[order], shown.lengths[order]
        clocks = {"onset": [], "clock": []}
        for train in trains:
            latest = np.searchsorted(onsets, train, "right") - 1
            during = (latest >= 0) & (train - onsets[latest] < lengths[latest])
            clocks["onset"].append((train - onsets[latest])[during])
            clocks["clock"].append(train[during])
    fits = {
        phase: _best_period(times, request.period, request)
        for phase, times in clocks.items()
        if request.phase in (None, phase)
    }
    # Where onsets lie whole cycles apart both serve, and the onsets tell the stimulus's phase.
    phase = max(fits, key=lambda name: fits[name][1] * (1.2 if name == "onset" else 1))
    period = fits[phase][0]
    best = max(clocks[phase], key=lambda train: _locking(train, period))
    if _locking(best, period) < _LEAST_LOCKING or abs(request.period / period - 1) > 0.98 * _RANGE:
        raise InputError(
            f"The spikes of {request.path} lock to no period within {_RANGE:.0%} of "
            f"{request.period:g} ms. Check --period, or leave out --find-period."
        )
    mean, start = np.exp(2j * np.pi * best / period).mean(), request.start
    if start is None and phase == "clock":  # its 0 means nothing, so put the response mid-cycle
        start = round(float(np.angle(-mean) / (2 * np.pi) % 1 * period), 1)
    note(
        f"the spikes of {request.path} lock best (vector strength {abs(mean):.2f}) with "
        f"--period {period:.12g} --phase {phase}{f' --start {start:g}' if start else ''}."
    )
    return replace(request, period=period, phase=phase, start=start)


def _locking(train: Floats, period: float) -> float:
    return abs(np.exp(2j * np.pi * train / period).sum()) ** 2 / max(len(train), 1)


def _best_period(trains: list[Floats], nominal: float, request: Request) -> tuple[float, float]:
    """The period and the summed locking. Each train counts apart, as ON and OFF cells cancel."""
    from scipy.optimize import minimize_scalar

    trains = [train - train.min() for train in trains if len(train)]
    n_cycles = max((train.max() for train in trains), default=0.0) / nominal
    check_trial_count(request.path, n_cycles)
    size = 2 ** int(np.log2(n_cycles + 64) + 3)
    offsets, power = np.fft.fftfreq(size), np.zeros(size)
    for train in trains:  # one sum for each nominal cycle holds the spectrum near that frequency
        sums = np.zeros(size, complex)
        np.add.at(sums, (train / nominal).astype(int), np.exp(-2j * np.pi * train / nominal))
        power += np.abs(np.fft.fft(sums)) ** 2 / len(train)
    peak = offsets[np.argmax(power * (np.abs(offsets) <= _RANGE))]

    def period_at(steps: float) -> float:
        return float(f"{nominal / (1 + np.clip(peak + steps / size, -_RANGE, _RANGE)):.12g}")

    found = minimize_scalar(
        lambda steps: -sum(_locking(train, period_at(steps)) for train in trains),
        bounds=(-1, 1),
        options={"xatol": 1e-3},
    )
    return period_at(found.x), -found.fun
