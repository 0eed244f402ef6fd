"""What is measured of a cell. Nothing here depends on when its response comes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcsync import analysis
from tcsync.analysis import MEASURES
from tcsync.analysis.figures import MEASURE_LABELS
from tcsync.cfg.settings import Setting
from tcsync.errors import InputError, unknown
from tcsync.experiments.inference._shape import SHAPE, shape_of
from tcsync.experiments.inference._window import Floats
from tcsync.trials import Trials

SET_TRIALS = 30  # as in the papers
# For each statistic x, its label and the offset in log(x + offset), which is closer to normal.
_BASIC = {
    "reliability": (MEASURE_LABELS["reliability"], 0.2),
    "first_spike_jitter_ms": (MEASURE_LABELS["first_spike_jitter_ms"], 1.0),
    "spike_count": (MEASURE_LABELS["spike_count"], 0.5),
    "fano_factor": (MEASURE_LABELS["fano_factor"], 0.1),
    "response_width_ms": ("Response width (SD, ms)", 1.0),  # of all spike times
}
BASIC = tuple(_BASIC)  # the papers' four and one more: all that a fixed cell is fitted on
STATISTICS = (*BASIC, *SHAPE)
LABELS = {name: label for name, (label, _) in (_BASIC | SHAPE).items()}
_OFFSETS = np.array([offset for _, offset in (_BASIC | SHAPE).values()])


@dataclass(frozen=True)
class Summary:
    """A V1 cell known only by the (mean, SD) of two or more measures over sets of 30 trials.

    >>> Summary({"reliability": (0.43, 0.05), "spike_count": (2.8, 0.27)}, trials=750)

    Args:
        measures: (mean, SD) for each of `reliability`, `first_spike_jitter_ms`, `spike_count`
            and `fano_factor` that is known.
        trials: the number of trials behind the means.
        name: what the report calls the cell.
    """

    measures: Mapping[str, tuple[float, float]]
    trials: int = SET_TRIALS
    name: str = "published"

    def __post_init__(self) -> None:
        checked = {}
        for name, pair in self.measures.items():
            if name not in MEASURES:
                raise unknown("measure", name, MEASURES)
            if np.shape(pair) != (2,):
                raise InputError(f"Give {name} as (mean, SD); got {pair!r}.")
            number = Setting("", None, float, 0, 1 if name == "reliability" else 1e6)
            mean, sd = map(number.check, (f"The mean of {name}", f"The SD of {name}"), pair)
            if sd == 0:
                raise InputError(f"The SD of {name} must be above 0.")
            checked[name] = mean, sd
        object.__setattr__(self, "measures", checked)
        count = Setting("", None, int, 1).check("The number of trials", self.trials)
        object.__setattr__(self, "trials", count)


class Observed(NamedTuple):
    """A cell's statistics, in the order of STATISTICS; NaN where unknown."""

    means: Floats
    sds: Floats
    logs: Floats  # the mean over sets of `to_logs`
    n_sets: float  # the independent sets that those means are worth
    sets: Floats  # a row for each set, if they are known


def of_sets(trials: Trials, shape: bool = True) -> Floats:
    """A row of STATISTICS, or of BASIC alone, for each set of 30 trials cut to the window."""
    sets = (trials[start : start + SET_TRIALS] for start in _set_starts(len(trials)))
    return np.array([_basic(trains) + (shape_of(trains) if shape else []) for trains in sets])


def _set_starts(n_trials: int) -> list[int]:
    """Consecutive sets, overlapping just enough to use every trial."""
    starts = np.linspace(0, n_trials - SET_TRIALS, math.ceil(n_trials / SET_TRIALS))
    return np.rint(starts).astype(int).tolist()


def _basic(trials: Trials) -> list[float]:
    """Values that a silent set leaves undefined are those of a sparse Poisson cell."""
    spread = (trials.duration or math.nan) / math.sqrt(12)
    flat = {"first_spike_jitter_ms": spread, "fano_factor": 1.0}
    values = {k: flat[k] if math.isnan(v) else v for k, v in analysis.measures(trials).items()}
    values["response_width_ms"] = trials.times.std() if len(trials.times) > 1 else spread
    return [values[name] for name in BASIC]


def to_logs(values: Floats) -> Floats:
    """The last axis holds STATISTICS, or the first few of them."""
    return np.log(values + _OFFSETS[: values.shape[-1]])


def observe(trials: Trials) -> Observed:
    """The trials must be cut to the window."""
    sets = of_sets(trials)
    uses = np.bincount(np.add.outer(_set_starts(len(trials)), np.arange(SET_TRIALS)).ravel())
    n_sets = uses.sum() ** 2 / np.square(uses).sum() / SET_TRIALS
    sds = sets.std(axis=0, ddof=1) if n_sets >= 2 else np.full(len(STATISTICS), np.nan)
    return Observed(sets.mean(axis=0), sds, to_logs(sets).mean(axis=0), float(n_sets), sets)


def observe_summary(summary: Summary) -> Observed:
    missing = (math.nan, math.nan)
    means, sds = np.array([summary.measures.get(name, missing) for name in STATISTICS]).T
    # The mean of a logarithm, if the sets are log-normal.
    logs = to_logs(means) - 0.5 * np.log1p((sds / (means + _OFFSETS)) ** 2)
    return Observed(means, sds, logs, summary.trials / SET_TRIALS, np.empty((0, len(STATISTICS))))
