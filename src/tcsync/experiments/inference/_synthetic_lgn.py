"""A synthetic LGN cell under a grating of any temporal frequency, for cortex recorded alone.

Each cycle has a first spike at a jittered time, and then regular spikes at a fading rate. At 4 Hz
its ranges span the three Usrey cells. At another frequency the rate stays, and the jitter and the
fading scale with the period: that is an assumption, as those cells were recorded at 4 Hz alone.
"""

import numpy as np

from tcsync.cfg.settings import Setting
from tcsync.experiments._ranges import Range
from tcsync.trials import Trials

FREQUENCY = Setting("temporal frequency, Hz", None, float, 0.5, 12)
_CYCLES = 1000
# As shares of the period:
_ONSET, _FADING = 0.3, 0.07
_PRECISION = (0.016, 0.044)  # 4 to 11 ms at 4 Hz; the real cells have 5.0, 5.2 and 10.0
_RATE = Range(15.0, 30.0)  # spikes/s; the real cells have 17, 26 and 26
_DEAD_TIME_MS = 1.5
_GAMMA_ORDER = 4  # of the intervals
_GAIN_SPREAD = 0.22  # SD of the logarithm of a cycle's rate


def lgn_unknowns(period: float) -> dict[str, Range]:
    low, high = (round(share * period, 1) for share in _PRECISION)
    return {"lgn_rate": _RATE, "lgn_precision": Range(low, high)}


def typical_lgn(period: float) -> Trials:
    """The cell in the middle of the ranges."""
    rate, precision = (float(span.at(0.5)) for span in lgn_unknowns(period).values())
    return synthetic_lgn(period, rate, precision)


def synthetic_lgn(period: float, rate: float, precision: float, seed: int = 0) -> Trials:
    """Cycles of `period` ms at a mean `rate` (/s). `precision` is the first spike's SD (ms)."""
    random = np.random.RandomState(seed)  # unlike Generator's, its streams never change
    first = random.normal(_ONSET * period, precision, (_CYCLES, 1))
    # A gamma process that starts at a spike falls short of its expected count by this much.
    shortfall = (1 - 1 / _GAMMA_ORDER) / 2
    expected = max(rate * period / 1000 - 1, 0.0) + shortfall
    totals = expected * random.lognormal(-(_GAIN_SPREAD**2) / 2, _GAIN_SPREAD, (_CYCLES, 1))
    room = int(2 * totals.max()) + 5
    steps = random.gamma(_GAMMA_ORDER, 1 / _GAMMA_ORDER, (_CYCLES, room))
    # Time rescaling: each spike uses up a part of its cycle's total, which decays exponentially.
    left = 1 - np.cumsum(steps, axis=1) / totals
    delays = np.where(left > 0, -_FADING * period * np.log(np.maximum(left, 1e-300)), np.inf)
    times = np.hstack([first, first + delays + _DEAD_TIME_MS * np.arange(1, room + 1)])
    kept = (times >= 0) & (times < period)
    name = f"synthetic LGN cell at {1000 / period:.4g} Hz"
    rounded = np.round(times[kept], 3)  # to 1 µs, so that all machines agree
    return Trials.from_spikes(np.nonzero(kept)[0], rounded, _CYCLES, period, name, True)
