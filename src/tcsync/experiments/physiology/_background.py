"""Current steps into the cell while it is in its circuit, and only the background acts."""

import math

import numpy as np
import pandas as pd

from tcsync.experiments.physiology._features import adaptation_ratio, time_constant
from tcsync.experiments.physiology._preparation import Findings, Floats, Preparation, Wanted
from tcsync.experiments.physiology._steps import LEVELS, SETTLE_MS, STEP_MS, Steps, electrode
from tcsync.trials import Trials

_STATE = ("background_rate_hz", "background_mean_mv", "background_sd_mv")
_PASSIVE = ("background_resistance_mohm", "background_time_constant_ms")
_PROBE_MV = -2.0  # the small step would move the cell this far without its background
_STEADY_MV = 0.1
_TRIALS_PER_STEP = 0.25  # of the f-I curve, as a share of the bench's trials


def names(cell: Preparation) -> list[str]:
    return [*_STATE, *_PASSIVE]


def measure(steps: Steps, wanted: Wanted) -> Findings:
    cell, found = steps.cell, Findings()
    potentials, spikes = _stepped(cell, 0.0, 0.0, cell.trials)
    found.numbers |= zip(_STATE, (_rate(spikes), *cell.mean_and_sd(potentials)), strict=True)
    if not wanted or set(wanted) & set(_PASSIVE):
        current = steps.current_for(_PROBE_MV)
        # Both get the same input. The median leaves out the trials in which one fires.
        shift = np.median(_stepped(cell, current, 0.0, cell.trials)[0] - potentials, axis=0)
        steady = float(shift[len(shift) // 2 :].mean())
        tau = time_constant(shift / steady, cell.dt) if steady < 0 else math.nan
        found.numbers |= zip(_PASSIVE, (steady / current, tau), strict=True)
    if not wanted:
        if not math.isnan(steps.rheobase):  # or a crossing of the threshold would be no spike
            found.tables["background_fi_curve"] = _curve(steps)
        times = cell.dt * np.arange(potentials.shape[1])
        traces = {f"mv_in_trial_{trial}": trace for trial, trace in enumerate(potentials[:3])}
        found.tables["background_traces"] = pd.DataFrame({"time_ms": times} | traces)
        if np.ptp(potentials) < _STEADY_MV:
            cell.note(f"{cell.label} gets no fluctuating background {cell.rest[2]}.")
    return found


def _stepped(
    cell: Preparation, first: float, increment: float, count: int
) -> tuple[Floats, Trials]:
    """The potentials and spikes from the step's onset."""
    circuit, silenced, _ = cell.rest
    params = cell.with_electrode(
        circuit.params, electrode(first, increment, SETTLE_MS), cell.number
    )
    potentials, spikes = cell.record(cell.within(params, SETTLE_MS + STEP_MS, silenced), count)
    in_step = [train[train >= SETTLE_MS] - SETTLE_MS for train in spikes]
    return potentials[:, cell.sample(SETTLE_MS) :], Trials(in_step, STEP_MS + cell.dt)


def _curve(steps: Steps) -> pd.DataFrame:
    repeats = math.ceil(_TRIALS_PER_STEP * steps.cell.trials)
    _, spikes = _stepped(steps.cell, 0.0, steps.increment, LEVELS * repeats)
    rows = []
    for level in range(LEVELS):
        trains = spikes[level::LEVELS]
        rows.append(
            {
                "current_na": level * steps.increment,
                "rate_hz": _rate(trains),
                "rate_sem_hz": pd.Series([1000 * len(train) / STEP_MS for train in trains]).sem(),
                "adaptation_ratio": pd.Series(map(adaptation_ratio, trains)).dropna().median(),
            }
        )
    return pd.DataFrame(rows)


def _rate(spikes: Trials) -> float:
    return 1000 * len(spikes.times) / len(spikes) / STEP_MS
