"""Everything that a sweep measures at one point."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tcsync import analysis
from tcsync.analysis.cycles import cycle_frequency
from tcsync.analysis.population import MAX_CELLS
from tcsync.analysis.runs import CELL_COLUMN
from tcsync.analysis.tuning_curves import as_columns, trial_responses
from tcsync.circuit.network import Circuit, Network
from tcsync.experiments.runner import Point
from tcsync.trials import Trials

if TYPE_CHECKING:
    import pandas as pd

_LGN_TRIALS = 16  # of each set, which are drawn again for the thalamic synchrony


class Measured(NamedTuple):
    """The tables of one point, without its swept values."""

    results: "pd.DataFrame"  # a row for each set: the first cell, and the population
    cells: "pd.DataFrame"  # a row for each set and cell
    trials: "pd.DataFrame | None"  # a row for each set, cell and trial, for tuning curves
    potentials: "pd.DataFrame | None"  # a row for each ms


def measure_point(point: Point, circuit: Circuit | None = None) -> Measured:
    """The point's `circuit` adds what tuning needs: each trial's rate, and thalamic synchrony."""
    import pandas as pd

    window, frequency = point.window, cycle_frequency(point.period, point.window)
    potentials = _potentials(point)
    results, cells, trials = [], [], []
    for index, spikes in enumerate(point.each_set()):
        thalamus = _thalamic_synchrony(circuit.wire(index), point) if circuit else {}
        for cell in point.cells:
            row = analysis.reported_measures(spikes[cell], window, point.measured_period)
            responses: dict[str, Any] = {}
            if circuit or frequency:
                responses |= trial_responses(spikes[cell], window, frequency)
            if potentials:
                responses |= _potential_responses(potentials[cell][index], window, frequency)
            row |= as_columns({name: values.mean() for name, values in responses.items()})
            if potentials:
                variance = _variance(potentials[cell][index][:, _bins(window)])
                row["potential_variance_mv2"] = float(variance.mean())
            if cell in thalamus:
                row["thalamic_synchrony"] = thalamus[cell]
            cells.append({CELL_COLUMN: cell, "set": index, **row})
            if circuit:
                numbers = index * len(spikes[cell]) + np.arange(len(spikes[cell]))
                columns = {CELL_COLUMN: cell, "trial": numbers, **as_columns(responses)}
                trials.append(pd.DataFrame(columns))
        results.append(cells[-len(point.cells)] | _population(point, spikes))
    return Measured(
        pd.DataFrame(results).drop(columns=CELL_COLUMN),
        pd.DataFrame(cells),
        pd.concat(trials, ignore_index=True) if trials else None,
        _time_courses(potentials) if potentials else None,
    )


def _population(point: Point, spikes: Mapping[str, Trials]) -> dict[str, float]:
    if not 1 < len(point.cells) <= MAX_CELLS:
        return {}
    cells = [spikes[cell] for cell in point.cells]
    return analysis.population_measures(cells, point.window, point.measured_period)


def _potentials(point: Point) -> dict[str, Any]:
    """For each cell, an array (set, trial, ms)."""
    shape = (len(point.wanted.sets), len(point.wanted.trials), -1)
    kept = point.cells if point.has_potentials else ()
    return {cell: point.potentials(cell).reshape(shape) for cell in kept}


def _bins(window: tuple[float, float]) -> slice:
    return slice(int(window[0]), int(np.ceil(window[1])))


def _potential_responses(
    potentials: Any, window: tuple[float, float], frequency: float | None
) -> dict[str, Any]:
    if frequency is None:
        return {"potential_mv": potentials[:, _bins(window)].mean(axis=1, dtype=float)}
    harmonics = analysis.potential_harmonics(potentials, frequency, window, dt=1)
    return {"potential_mv": harmonics.trial_f0, "potential_f1_mv": harmonics.trial_f1}


def _variance(potentials: Any) -> Any:
    """Over the trials of one wiring, which are the last axis but one."""
    if potentials.shape[-2] < 2:
        return np.full_like(potentials[..., 0, :], np.nan)
    return potentials.var(axis=-2, ddof=1)


def _time_courses(potentials: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    columns = {}
    for cell, values in potentials.items():
        columns["time_ms"] = np.arange(values.shape[2]) + 0.5
        columns[f"{cell}_mean_mv"] = values.mean(axis=(0, 1), dtype=float).round(4)
        columns[f"{cell}_variance_mv2"] = _variance(values).mean(axis=0)
    return pd.DataFrame(columns)


def _thalamic_synchrony(network: Network, point: Point) -> dict[str, float]:
    """For each measured cell, the mean synchrony of the LGN cells that drive it."""
    trials = point.wanted.trials[:_LGN_TRIALS]
    onto = [p for p in network.projections if p.post == network.cfg.measured]
    sources: list[Trials] = []
    driving: list[set[int]] = [set() for _ in point.cells]
    for name in sorted({p.pre for p in onto} & network.circuit.stimuli.keys()):
        origins, played = network.players[name].origins, network.trains(name, trials)
        # A source that is altered at each synapse has a node for each. The first stands for it.
        _, nodes, source_of = np.unique(origins, return_index=True, return_inverse=True)
        for projection in (p for p in onto if p.pre == name):
            for cell, node in zip(projection.post_ids, projection.pre_ids, strict=True):
                driving[cell].add(len(sources) + source_of[node])
        sources += [played[node :: len(origins)] for node in nodes]
    if not 1 < len(sources) <= MAX_CELLS:
        return {}
    matrix = analysis.pairwise_synchrony(sources, point.window).matrix
    return {
        cell: analysis.PairMatrix(matrix[np.ix_(sorted(own), sorted(own))]).mean
        for cell, own in zip(point.cells, driving, strict=True)
    }
