"""Fitting the relay cell to a recorded pair of ganglion cell and relay cell, and testing it."""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from tcsync._progress import progress as show_progress
from tcsync.analysis import correlogram, find_bursts, measures
from tcsync.cfg.settings import SETTINGS, Setting
from tcsync.data.cycles import cut_cycles
from tcsync.experiments._ranges import values_at
from tcsync.experiments.relay import RelayCell
from tcsync.inputs.retina import recorded_pair, retinal_trials
from tcsync.netparams.relay import H_DENSITY, PARAMETERS, RelayParameters
from tcsync.trials import Trials

Floats = NDArray[np.float64]
Measures = dict[str, float]

# The free fields of RelayParameters: the cell's inputs. Spike times cannot tell one channel's
# part from another's, so the channels stay as published. A range above zero is on a log scale.
BOUNDS = {
    "potential": (-80.0, -58.0),
    "retinal_gmax": (15.0, 150.0),
    "retinal_tau": (0.3, 1.5),
    "nmda_ratio": (0.01, 0.5),
    "noise_mean_factor": (0.5, 2.2),  # up to the 21 nS of Behuret et al. 2013 (ModelDB 150240)
    "noise_sd_factor": (0.3, 2.0),
}
# The targets, each with the unit in which its miss is counted.
TOLERANCES = {
    "spike_count": 0.25,
    "fano_factor": 0.06,
    "reliability": 0.02,
    "first_spike_jitter_ms": 0.75,
    "first_spike_ms": 1.5,
    "median_spike_ms": 2.0,
    "burst_fraction": 0.025,
    "burst_fraction_uncut": 0.025,
    "short_intervals": 0.03,
    "locked_spikes": 0.06,
}
SHORT_INTERVAL_MS = 4.0  # a ganglion cell hardly fires so fast, so these are the relay cell's own
MAX_MISS = 50.0  # also what a measure counts for if it is undefined
# A cell hears cycles drawn from the whole recording, in as many runs as the batch engine does at
# once. The first cycles of each run only let it settle.
RUNS, SETTLING_CYCLES, FIT_CYCLES = 16, 2, 160
_COUNT = Setting("how many", 1, int, 1, 10_000)
_POPULATION = Setting("how many", 5, int, 5, 10_000)  # the least that SciPy's search takes


def pair_measures(retina: Trials, lgn: Trials) -> Measures:
    """What the fit compares between a model relay cell and a recorded one.

    Args:
        retina: Consecutive cycles of the ganglion cell, in ms.
        lgn: The relay cell's spikes in the same cycles.

    Returns:
        The four values of `analysis.measures`; the mean time of a cycle's first spike and the
        median time of all (ms); the share of spikes in bursts, within each cycle and with the
        silence counted across cycles; the share of intervals under 4 ms; and the share of spikes
        in the highest 1.5 ms of the correlogram with the retina. All are NaN if the cell fires
        too little to have an interval.
    """
    intervals = np.diff(lgn.times)[np.diff(lgn.trial_ids) == 0]
    if len(intervals) == 0:
        return dict.fromkeys(TOLERANCES, math.nan)
    pairs = correlogram(_uncut(retina), _uncut(lgn), max_lag=10, bin_width=0.5).counts
    return measures(lgn) | {
        "first_spike_ms": float(np.mean([train[0] for train in lgn if len(train)])),
        "median_spike_ms": float(np.median(lgn.times)),
        "burst_fraction": find_bursts(lgn).fraction,
        "burst_fraction_uncut": find_bursts(_uncut(lgn)).fraction,
        "short_intervals": float(np.mean(intervals < SHORT_INTERVAL_MS)),
        "locked_spikes": float(np.convolve(pairs, np.ones(3)).max() / len(lgn.times)),
    }


def compare_relay_cells(
    pair: str,
    cells: Mapping[str, RelayParameters] = PARAMETERS,
    cycles: int = 2000,
    seed: int = 2,
) -> pd.DataFrame:
    """Play a recorded ganglion cell to model cells, and measure them beside the recorded one.

    Args:
        pair: The recording, such as `usrey-004`.
        cells: The model cells, by the name of their column. By default the printed and the fitted.
        cycles: How many retinal cycles to draw and play, rounded up to a multiple of 16.
        seed: Decides those cycles and the noise. Choose another than the fit's.

    Returns:
        A row for each of `pair_measures`, with a column `recorded` and one for each cell.
    """
    cycles = _COUNT.check("cycles", cycles)
    recorded, simulate = _recording(pair)
    columns = {name: simulate(cell, cycles, seed) for name, cell in cells.items()}
    return pd.DataFrame({"recorded": recorded} | columns)


def fit_relay_cell(
    pair: str = "usrey-002",
    candidates: int = 30,
    steps: int = 40,
    seed: int = 1,
    progress: bool = False,
) -> RelayParameters:
    """Fit a relay cell's retinal synapse, background and held potential to one recorded pair.

    Candidates are spread over `BOUNDS`, and improved by differential evolution. All get the same
    retinal cycles and the same noise, so check the result with `compare_relay_cells`. The
    defaults give `parameters=fitted`.

    Args:
        pair: The recording, such as `usrey-002`.
        candidates: Cells in each generation, at least 5.
        steps: Generations after the first.
        seed: Decides the candidates, the cycles that are drawn, and the noise.
        progress: Show progress on standard error.

    Returns:
        The best values, to three digits, for `RelayCell({}, parameters)`.
    """
    candidates, steps = _POPULATION.check("candidates", candidates), _COUNT.check("steps", steps)
    seed = SETTINGS["seed"].check("seed", seed)
    targets, simulate = _recording(pair)

    def cost(point: Floats) -> float:
        found = simulate(_parameters_at(point), FIT_CYCLES, seed)
        misses = [abs(found[name] - targets[name]) / unit for name, unit in TOLERANCES.items()]
        # A large miss counts only in proportion, so no one measure rules the fit.
        return float(np.hypot(1, np.fmin(misses, MAX_MISS)).sum())

    with show_progress("Fitting", steps, "generations", progress) as advance:
        best = differential_evolution(
            cost,
            [(0, 1)] * len(BOUNDS),
            init=qmc.LatinHypercube(len(BOUNDS), seed=seed).random(candidates),
            maxiter=steps,
            tol=0,
            recombination=0.9,  # the values act together, so they move together
            polish=False,  # spikes come and go, so the cost has no slope
            seed=seed,
            callback=lambda intermediate_result: advance(1),
        )
    return _parameters_at(best.x)


def _uncut(cycles: Trials) -> Trials:
    return Trials([cycles.times + (cycles.duration or 0.0) * cycles.trial_ids])


def _parameters_at(point: Floats) -> RelayParameters:
    """Each coordinate runs from 0 at the lower bound to 1 at the upper."""
    return RelayParameters(**values_at(BOUNDS, point), h_density=H_DENSITY, quiescent_noise=True)


def _recording(pair: str) -> tuple[Measures, Callable[..., Measures]]:
    """The recorded measures, and a function that gives a model's on the same ganglion cell."""
    lgn = cut_cycles(recorded_pair(pair)[1] / 1000, pair)
    retina = retinal_trials(pair, relay_cycles=True)
    return pair_measures(retina, lgn), functools.partial(_simulate, retina)


def _simulate(bank: Trials, parameters: RelayParameters, cycles: int, seed: int) -> Measures:
    """The measures of a cell that hears retinal cycles drawn from `bank`."""
    cycle_ms = bank.duration or 0.0
    per_run = math.ceil(cycles / RUNS)
    played = SETTLING_CYCLES + per_run
    model = RelayCell({"repeats": RUNS, "seed": seed}, parameters).model([], played * cycle_ms)
    ganglion_cell = model.netParams.popParams["retina"]
    del ganglion_cell["spkTimes"]
    ganglion_cell["stimulus"] = {"source": bank, "cycles": played}

    def settled_cycles(runs: Trials) -> Trials:
        cycle, times = np.divmod(runs.times, cycle_ms)
        kept = (cycle >= SETTLING_CYCLES) & (cycle < played)
        ids = runs.trial_ids * per_run + cycle.astype(int) - SETTLING_CYCLES
        return Trials.from_spikes(ids[kept], times[kept], RUNS * per_run, cycle_ms)

    retina = model.circuit().wire(0).trains("retina", range(RUNS))
    return pair_measures(settled_cycles(retina), settled_cycles(model.run(details=False).trials))
