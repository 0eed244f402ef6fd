"""Tuning curves of a cell's responses, and their indices as a table."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tcsync.analysis._trains import Floats, Trains, Window, as_trials, observed_span, sd
from tcsync.analysis.cycles import spike_harmonics
from tcsync.analysis.selectivity import (
    ContrastResponse,
    OrientationTuning,
    contrast_response,
    orientation_tuning,
)

if TYPE_CHECKING:
    import pandas as pd

#: By the name of a response, such as `rate_hz`: its value on each trial. An F1 is complex.
TrialResponses = Mapping[str, NDArray[Any]]

#: For each kind of tuning, the indices of its table. Each has columns `_low` and `_high` too.
INDICES = {
    "orientation": (
        "preferred",
        "half_width",
        "orientation_index",
        "direction_index",
        "circular_variance",
        "floor",
        "height",
    ),
    "contrast": ("c50", "exponent", "floor", "height"),
}
_RESPONSES = ("rate_hz", "f1_hz", "potential_mv", "potential_f1_mv")
_RATES = ("rate_hz", "spike_count")  # from these the response to a blank screen is taken off
_NOT_FITTED = ("chance_reliability", "potential_variance_mv2")
_PHASES = {"f1_hz": "f1_phase_deg", "potential_f1_mv": "potential_f1_phase_deg"}


@dataclass(frozen=True, eq=False)
class TuningCurve:
    """One response over orientations or contrasts, with its fit.

    Attributes:
        kind: "orientation" or "contrast".
        labels: whose curve it is, such as the unit, or the values of the other settings.
        response: the name of the response.
        levels: the orientations or contrasts.
        trials: the response of each trial, at each level.
        fit: the fitted curve and the indices; None if there is none to fit.
    """

    kind: str
    labels: dict[str, Any]
    response: str
    levels: list[float]
    trials: list[NDArray[Any]]
    fit: OrientationTuning | ContrastResponse | None = None

    @property
    def means(self) -> Floats:
        """The mean response at each level; of an F1, the amplitude of the trials' average."""
        means = np.array([trials.mean() if len(trials) else np.nan for trials in self.trials])
        return np.abs(means) if np.iscomplexobj(means) else means

    @property
    def errors(self) -> Floats:
        """The standard error of each mean; for an F1, of its part in phase with the average."""
        parts = [(x * np.exp(-1j * np.angle(x.sum()))).real for x in self.trials]
        return np.array([sd(part) / math.sqrt(max(len(part), 1)) for part in parts])


def trial_responses(trains: Trains, window: Window, frequency: float | None) -> TrialResponses:
    """The rate of each trial and, given a frequency in Hz, its F1.

    Trials of unknown length have no rate, and give their spike count.
    """
    trials = as_trials(trains)
    if frequency is not None:
        harmonics = spike_harmonics(trials, frequency, window)
        return {"rate_hz": harmonics.trial_f0, "f1_hz": harmonics.trial_f1}
    counts = np.diff(as_trials(trials, window).starts)
    start, stop = observed_span(trials, window)
    if stop > start and (trials.duration or (window is not None and np.isfinite(window[1]))):
        return {"rate_hz": 1000 * counts / (stop - start)}
    return {"spike_count": counts}


def as_columns(responses: Mapping[str, Any]) -> dict[str, Any]:
    """Responses, or their means, as real numbers: an F1 becomes its amplitude and its phase."""
    columns = {}
    for name, values in responses.items():
        columns[name] = np.abs(values) if name in _PHASES else values
        if name in _PHASES:
            columns[_PHASES[name]] = np.where(values, np.angle(values, deg=True) % 360, np.nan)[()]
    return columns


def from_columns(table: Any) -> TrialResponses:
    """The responses in a table of `as_columns`, without those that it leaves empty."""
    responses = {}
    for name in (name for name in _RESPONSES if name in table):
        values = table[name].to_numpy(float)
        if name in _PHASES:
            values = values * np.exp(
                1j * np.radians(np.nan_to_num(table[_PHASES[name]].to_numpy()))
            )
        if np.isfinite(values).any():
            responses[name] = values
    return responses


def fit_curves(
    kind: str,
    labels: dict[str, Any],
    by_level: Mapping[float, TrialResponses],
    blank: TrialResponses | None = None,
    paired: bool = False,
) -> list[TuningCurve]:
    """A curve for each response that all levels have. `blank` is the response to no stimulus."""
    levels, curves = sorted(by_level), []
    for name in by_level[levels[0]] if levels else ():
        if any(name not in responses for responses in by_level.values()):
            continue
        trials = [by_level[level][name] for level in levels]
        fit: OrientationTuning | ContrastResponse | None
        if name in _NOT_FITTED:
            fit = None
        elif kind == "contrast":
            fit = contrast_response(levels, trials, paired=paired)
        else:
            level = blank[name].mean() if blank and name in blank and name in _RATES else 0.0
            # The indices are ratios, and a mean potential has no natural zero.
            level = math.nan if name == "potential_mv" else level
            fit = orientation_tuning(levels, trials, level, paired=paired)
        curves.append(TuningCurve(kind, labels, name, levels, trials, fit))
    return curves


def index_table(curves: Iterable[TuningCurve]) -> "pd.DataFrame":
    """A row for each fit: its labels, `response`, the INDICES with intervals, and `r_squared`."""
    import pandas as pd

    rows, n_narrow = [], 0
    for curve in curves:
        if curve.fit is None:
            continue
        n_narrow += curve.response in _RATES and getattr(curve.fit, "is_too_narrow", False)
        row = curve.labels | {"response": curve.response}
        for name in INDICES[curve.kind]:
            low, high = curve.fit.intervals.get(name, (np.nan, np.nan))
            row |= {name: getattr(curve.fit, name), f"{name}_low": low, f"{name}_high": high}
        rows.append(row | {"r_squared": curve.fit.r_squared})
    if n_narrow:
        logging.getLogger(__name__).warning(
            f"Note: in {n_narrow} of the curves the half-width is only an upper bound, half the "
            "spacing of the orientations. Use closer ones."
        )
    return pd.DataFrame(rows)
