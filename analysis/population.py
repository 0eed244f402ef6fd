"""How cells that were recorded together covary.

`cells` holds the trials of each cell, as a list or by name. Trial k is the same for all of them.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcsync.analysis._trains import (
    Floats,
    Trains,
    Window,
    as_trials,
    finite,
    mean,
    observed_span,
    positive,
    same_trials,
    whole_steps,
)
from tcsync.analysis.counts import spike_count
from tcsync.analysis.cycles import measured_trials
from tcsync.analysis.schreiber import chance_reliability, reliability
from tcsync.errors import InputError
from tcsync.trials import Trials

if TYPE_CHECKING:
    import pandas as pd

Cells = Iterable[Trains] | Mapping[Any, Trains]

POPULATION_MEASURES = (
    "mean_reliability",
    "mean_chance_reliability",
    "mean_spike_count",
    "pairwise_synchrony",
    "noise_correlation",
)
MAX_CELLS = 5_000  # a matrix of all their pairs takes 200 MB


@dataclass(frozen=True, eq=False)
class PairMatrix:
    """A correlation coefficient for each pair of cells.

    Attributes:
        matrix: an array (cell, cell); NaN for a cell that does not vary.
    """

    matrix: Floats

    @property
    def pairs(self) -> Floats:
        """The value of each pair once, without the undefined ones."""
        return finite(self.matrix[np.triu_indices(len(self.matrix), 1)])

    @property
    def mean(self) -> float:
        """The mean of `pairs`; NaN if there is none."""
        return mean(self.pairs)


def pairwise_synchrony(
    cells: Cells, window: Window = None, bin_width: float = 5.0, corrected: bool = False
) -> PairMatrix:
    """Pearson's correlation of two cells' spike counts in short bins, over all trials.

    Args:
        cells: for each cell, the spike times of each trial in ms.
        window: use the whole bins in [start, stop) ms; by default the whole trial.
        bin_width: the width of a bin, in ms.
        corrected: take off what the two cells score on different trials, which is the part that
            is locked to the stimulus. It needs two trials.

    Returns:
        1 for equal trains, and about 0 for independent and unmodulated ones.
    """
    from scipy.sparse import csr_array

    positive("bin_width", bin_width)
    group = _together(cells)
    start, stop = _shared_span(group, window)
    n_trials, n_bins = len(group[0]) if group else 0, whole_steps(stop - start, bin_width)
    if n_bins < 1 or n_trials < 1 + corrected:
        return PairMatrix(np.full((len(group), len(group)), math.nan))
    bins = []
    for trials in group:
        index = np.floor((trials.times - start) / bin_width + 1e-9)
        inside = (index >= 0) & (index < n_bins)
        bins.append(trials.trial_ids[inside] * n_bins + index[inside].astype(np.int64))
    totals, occupied = np.array([len(cell) for cell in bins]), np.concatenate(bins)

    def coincidences(columns: Any) -> Floats:
        if columns.max(initial=0) > 10 * len(columns):  # or empty bins would set the cost
            columns = np.unique(columns, return_inverse=True)[1]
        shape = (len(group), columns.max(initial=0) + 1)
        counts = csr_array((np.ones(len(columns)), columns, np.cumsum([0, *totals])), shape)
        counts.sum_duplicates()
        return (counts @ counts.T).toarray()

    within = coincidences(occupied.copy())
    covariance = within - np.outer(totals, totals) / (n_trials * n_bins)
    if not corrected:
        return _normalised(covariance, covariance.diagonal())
    across = (coincidences(occupied % n_bins) - within) / (n_trials - 1)
    return _normalised(within - across, covariance.diagonal())


def noise_correlation(
    cells: Cells, window: Window = None, conditions: ArrayLike | None = None
) -> PairMatrix:
    """Pearson's correlation of two cells' spike counts over repeats of one stimulus.

    Args:
        cells: for each cell, the spike times of each trial in ms.
        window: count the spikes in [start, stop) ms; by default all.
        conditions: a label for each trial, if the stimulus varied. The counts are then z-scored
            within each condition.

    Returns:
        From −1 to 1; NaN for a cell whose count never varies.
    """
    group = _together(cells)
    if not group:
        return PairMatrix(np.empty((0, 0)))
    counts = np.array([np.diff(as_trials(trials, window).starts) for trials in group], float)
    # As text, since labels may mix numbers with words such as "blank", and NaN equals nothing.
    labels = np.zeros(counts.shape[1]) if conditions is None else np.ravel(conditions).astype(str)
    same_trials(counts.shape[1], len(labels), "cells and the conditions")
    for label in np.unique(labels):
        part = counts[:, labels == label]
        sd = part.std(axis=1, keepdims=True)
        counts[:, labels == label] = (part - part.mean(axis=1, keepdims=True)) / (sd + (sd == 0))
    covariance = counts @ counts.T
    return _normalised(covariance, covariance.diagonal())


def population_measures(
    cells: Cells, window: Window = None, period: float | None = None
) -> dict[str, float]:
    """The means over cells of reliability, its chance level and the spike count, and over pairs
    of `pairwise_synchrony` and `noise_correlation`.

    Args:
        cells: for each cell, the spike times of each trial in ms.
        window: use the spikes in [start, stop) ms; by default all.
        period: of the stimulus in ms, to measure the window's whole cycles as the trials.

    Returns:
        The values, keyed by POPULATION_MEASURES. Undefined cells and pairs are left out.
    """
    group, window = measured_cells(cells, window, period)
    values = [
        mean(finite([measure(trials, window) for trials in group]))
        for measure in (reliability, chance_reliability, spike_count)
    ]
    values += [pairwise_synchrony(group, window).mean, noise_correlation(group, window).mean]
    return dict(zip(POPULATION_MEASURES, values, strict=True))


def measured_cells(
    cells: Cells, window: Window, period: float | None
) -> tuple[list[Trials], Window]:
    """As `measured_trials`, with the same cycles of every cell."""
    group = _together(cells)
    if period is None:
        return group, window
    shared = _shared_span(group, window)
    return [measured_trials(trials, shared, period)[0] for trials in group], None


def pair_table(cells: Mapping[str, Trains], window: Window = None) -> "pd.DataFrame":
    """A row for each pair of the named cells, with their synchrony and noise correlation."""
    import pandas as pd

    columns = {
        "pairwise_synchrony": pairwise_synchrony(cells, window),
        "corrected_synchrony": pairwise_synchrony(cells, window, corrected=True),
        "noise_correlation": noise_correlation(cells, window),
    }
    names, (first, second) = np.array(list(cells), object), np.triu_indices(len(cells), 1)
    values = {name: pairs.matrix[first, second] for name, pairs in columns.items()}
    return pd.DataFrame({"first": names[first], "second": names[second], **values})


def _together(cells: Cells) -> list[Trials]:
    listed = list(cells.values() if isinstance(cells, Mapping) else cells)
    if len(listed) > MAX_CELLS:
        raise InputError(
            f"Pairs are measured among at most {MAX_CELLS:,} cells; got {len(listed):,}. "
            "Give a sample of them."
        )
    group = [as_trials(trains) for trains in listed]
    for trials in group[1:]:
        same_trials(len(group[0]), len(trials), "cells")
    return group


def _shared_span(group: list[Trials], window: Window) -> tuple[float, float]:
    """Trials of unknown length end at the last spike of any cell."""
    spans = np.array([observed_span(trials, window) for trials in group] or [(0, 0)])
    return spans[:, 0].min(), spans[:, 1].max()


def _normalised(covariance: Floats, variance: Floats) -> PairMatrix:
    scale = np.sqrt(np.where(variance > 1e-9, variance, math.nan))
    return PairMatrix(covariance / scale / scale[:, None])
