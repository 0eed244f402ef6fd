"""Quantities that several experiments derive from their tables."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tcsync import analysis
from tcsync.circuit.network import Network
from tcsync.experiments.papers._claims import Pairs, Value
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Run
from tcsync.model import Model
from tcsync.result import Result
from tcsync.trials import Trials

R, CORRECTED = "reliability", "corrected_reliability"
JITTER, PRECISION = "first_spike_jitter_ms", "precision_per_ms"

# The criteria that the papers' words are turned into.
CLOSE = 0.1  # a reliability agrees with a published one, or a change in it is minor
NOTICEABLE = 0.05  # a change in reliability is a change
LINEAR = 0.9  # R² of a line

SOURCING: dict[str, dict] = {
    "multi-source": {"group_size": 5},
    "single-source": {"group_size": "all"},
}
REPETITION = {"varying": {"repeat": False}, "repeating": {"repeat": True}}
MULTI, SINGLE = {"input": "multi-source"}, {"input": "single-source"}

Where = dict[str, Any]


def with_ratios(run: Run) -> Results:
    """The experiment's grids, with the measures that are derived along each synchrony curve."""
    results = run.simulate()
    table = results.table
    labels = [name for name in table.columns[: table.columns.get_loc("set")] if name != "synchrony"]
    curves = [rows for _, rows in table.groupby(labels, dropna=False)] if labels else [table]

    def along(function: Any, x: str) -> pd.Series:
        return pd.concat(pd.Series(function(rows[x], rows[R]), rows.index) for rows in curves)

    return results.assign(
        precision_per_ms=1 / table[JITTER].where(table[JITTER] > 0),
        corrected_reliability=along(analysis.noise_corrected_reliability, "synchrony"),
        reliability_per_synapse=along(analysis.reliability_per_synapse, "synchrony"),
        reliability_per_spike=along(analysis.reliability_per_spike, "rate_hz"),
    )


def mean_of(column: str = R, **where: Any) -> Value:
    return lambda results: results.mean(column, **where)


def change(first: Where, second: Where, column: str = R, **where: Any) -> Value:
    """The mean in `first` less that in `second`."""
    return lambda r: r.mean(column, **first, **where) - r.mean(column, **second, **where)


def slope_of(x: str, y: str, **where: Any) -> Value:
    return lambda results: line(results, x, y, **where).slope


def r_squared_of(x: str, y: str) -> Value:
    """That of a line through the curve."""
    return lambda results: line(results, x, y).r_squared


def gaps(results: Results, first: Where, second: Where, column: str = R) -> np.ndarray:
    """The curve over synchrony in `first` less that in `second`."""
    ours, theirs = (results.curve("synchrony", column, **side)[1] for side in (first, second))
    return ours - theirs


def pairs(first: Where, second: Where, at: Iterable[int], column: str = R, **where: Any) -> Pairs:
    """The sets of `first` and `second`, at each synchrony of `at` that the grid holds."""

    def samples(results: Results) -> dict:
        chosen = results.where(synchrony=list(at), **where)
        return {
            f"SM {level:g}": tuple(
                chosen.values(column, synchrony=level, **side) for side in (first, second)
            )
            for level in chosen.levels("synchrony")
        }

    return samples


def steps(axis: str, levels: Sequence[float], column: str = R, name: str = "SM {}") -> Pairs:
    """The sets at each of these levels, and those at the one before."""

    def samples(results: Results) -> dict:
        sets = {level: results.values(column, **{axis: level}) for level in levels}
        return {name.format(b): (sets[b], sets[a]) for a, b in itertools.pairwise(levels)}

    return samples


def for_each(axis: str, inner: Pairs, levels: Sequence[Any] | None = None) -> Pairs:
    """`inner` for each value of an axis."""
    return lambda results: {
        f"{name} of {level}": pair
        for level in levels or results.levels(axis)
        for name, pair in inner(results.where(**{axis: level})).items()
    }


def sigmoid(results: Results, column: str = R, **where: Any) -> analysis.SigmoidFit:
    synchrony, values = results.curve("synchrony", column, **where)
    return analysis.fit_sigmoid(synchrony, _whole(values))


def line(results: Results, x: str, y: str, **where: Any) -> analysis.LineFit:
    levels, values = results.curve(x, y, **where)
    return analysis.fit_line(levels, _whole(values))


def optimum(results: Results, column: str = R, **where: Any) -> float:
    """The synchrony with the greatest reliability for each synapse."""
    synchrony, values = results.curve("synchrony", column, **where)
    return analysis.optimal_synchrony(synchrony, _whole(values))


def half_width(results: Results, column: str, x: str = "orientation", **where: Any) -> float:
    """Of a tuning curve that peaks where `x` is 0, in degrees."""
    angles, responses = results.curve(x, column, **where)
    return analysis.orientation_tuning(angles, responses, preferred=0, resamples=0).half_width


def peak(levels: np.ndarray, values: np.ndarray) -> float:
    """The level with the greatest value; NaN if any value is."""
    return math.nan if np.isnan(values).any() else float(levels[np.argmax(values)])


def first_reaching(levels: np.ndarray, values: np.ndarray, target: float) -> float:
    """Where the straight lines through a curve first rise to `target`; NaN if they never do."""
    above = np.flatnonzero(_whole(values) >= target)
    if not len(above):
        return math.nan
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(target, values[around], levels[around]))


def _whole(values: np.ndarray) -> np.ndarray:
    """All NaN if any is, as the fits would leave such points out without a word."""
    return values if np.isfinite(values).all() else np.full(len(values), np.nan)


def run_in_detail(model: Model) -> Result:
    """A run that keeps potentials and releases, on the engine that a sweep would take."""
    return model.run(engine="auto" if model.settings["engine"] == "default" else None)


def synapse_trains(model: Model, set_index: int, trials: int) -> list[Trials]:
    """For each of the first trials of a set, the train that reaches each driven synapse."""
    network = model.circuit().wire(set_index)
    driven = next(p for p in network.projections if p.name == "LGN_to_stellate")
    played, nodes = network.trains("LGN", range(trials)), network.size("LGN")
    return [played.take(trial * nodes + driven.pre_ids) for trial in range(trials)]


def lgn_cells(network: Network) -> list[Trials]:
    """The trials of each LGN cell in one set."""
    played, size = network.trains("LGN", range(network.cfg.trials)), network.size("LGN")
    return [played[cell::size] for cell in range(size)]


def raster_table(results: Results, *shown: Where) -> pd.DataFrame:
    """The simulated spikes that `raster` draws for each of these points."""
    firsts = [(labels, results.point(**labels).sets()[0]) for labels in shown]
    return pd.concat(
        pd.DataFrame(labels | {"trial": trains.trial_ids, "time_ms": trains.times})
        for labels, trains in firsts
    )
