"""Fitting the LGN cell to alternate levels of a real cell's series, and testing on the rest."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares

from tcsync._progress import progress as progress_bar
from tcsync.analysis import fano_factor, reliability
from tcsync.errors import InputError
from tcsync.experiments._ranges import values_at
from tcsync.inputs.lgn_cell import LgnCell
from tcsync.inputs.screen import Screen
from tcsync.inputs.series import Series
from tcsync.inputs.streams import stream_key
from tcsync.trials import Trials

Floats = NDArray[np.float64]

#: What is fitted, and its range. A range above 0 is searched by ratios.
FREE = {
    "gain_time": (10, 200),
    "half_saturation": (0.003, 1),
    "exponent": (1, 3),
    "gain": (0.5, 40),
    "shift": (-4, 4),
    "rest": (-3, 1),
    "membrane_time": (2, 30),
    "reset": (-2, 0.95),
    "burst": (0, 25),
    "adaptation": (0.03, 5),
    "adaptation_time": (5, 200),
    "noise": (0.1, 3),
    "noise_time": (1, 30),
}
#: Fitted too if there is a series of spatial frequencies. That was recorded at another time, and a
#: cell's excitability drifts, so it gets its own factor on the drive.
FREE_IN_SPACE = {
    "centre": (0.05, 3),
    "surround_weight": (0, 0.95),
    "suppression": (0, 1),
    "series_gain": (0.4, 2.5),
}
LOW_CONTRAST = 10.0  # %; weaker gratings count less, and are not judged
_LEVEL_COLUMNS = ("series", "contrast", "spatial_frequency", "fitted")
GUESSES, STARTS, STEPS = 200, 5, 12
CYCLES = 9  # measured on each simulated train
_PROBE = 0.03  # of a range. Spikes come and go one by one, so only a wide step shows the slope


class Measures(NamedTuple):
    """Of single cycles: rates in spikes/s, and the phase of F1 in cycles."""

    f0: float
    f1: float
    reliability: float
    fano_factor: float
    phase: float


class Condition(NamedTuple):
    series: str
    contrast: float
    spatial_frequency: float
    period: float
    fitted: bool
    recorded: Measures


def fit_cell(
    contrasts: Series, frequencies: Series | None, seed: int, progress: bool
) -> tuple[LgnCell, float, pd.DataFrame]:
    """The cell, the gain of the spatial series, and recorded and model measures at every level."""
    conditions = _conditions(contrasts) + (_conditions(frequencies) if frequencies else [])
    problem = _Problem(conditions, contrasts, stream_key(seed, "LGN fit"))
    guesses = np.random.default_rng(seed).uniform(0.15, 0.85, (GUESSES, len(problem.free)))

    def descend(start: Floats, trains: int) -> Floats:
        found = least_squares(
            problem.errors, start, problem.slopes, (0, 1), max_nfev=STEPS, args=(trains,)
        )
        advance(1)
        return found.x

    with progress_bar("Fitting", STARTS + 1, "searches", progress) as advance:
        starts = sorted(guesses, key=lambda point: problem.cost(point, 5))[:STARTS]
        ends = [descend(start, 20) for start in starts]
        best = descend(min(ends, key=lambda point: problem.cost(point, 100)), 80)
    cell, series_gain = problem.cell(best)
    unseen_noise, rows = stream_key(seed, "LGN test"), []
    for condition in conditions:
        model = simulate(cell, series_gain, condition, 200, unseen_noise)
        row = {key: getattr(condition, key) for key in _LEVEL_COLUMNS}
        for key in Measures._fields[:4]:
            row |= {key: getattr(condition.recorded, key), f"model_{key}": getattr(model, key)}
        rows.append(row)
    return cell, series_gain, pd.DataFrame(rows)


def measure(cycles: Trials, period: float) -> Measures:
    first = np.exp(2j * np.pi * cycles.times / period).sum()
    per_second = 1000 / period / len(cycles)
    return Measures(
        len(cycles.times) * per_second,
        2 * abs(first) * per_second,
        reliability(cycles, (0, period)),
        fano_factor(cycles, (0, period)) if len(cycles.times) else 1.0,
        np.angle(first) / (2 * np.pi),
    )


def simulate(
    cell: LgnCell, series_gain: float, condition: Condition, trains: int, stream: int
) -> Measures:
    """The model's measures, with its cycles cut where the recorded ones were in the response."""
    period = condition.period
    screen = Screen(
        contrast=condition.contrast,
        spatial_frequency=condition.spatial_frequency,
        temporal_frequency=1000 / period,
    )
    drive = cell.drive(screen, np.zeros((1, 2)), np.ones(1), np.arange((CYCLES + 2) * period))
    if condition.series == "spatial_frequency":
        drive = cell.rest + series_gain * (drive - cell.rest)
    first = np.zeros(trains, np.int64)
    spikes = cell.spikes(drive, first, stream, np.arange(trains), first)
    own = np.angle(np.exp(2j * np.pi * spikes.times / period).sum()) / (2 * np.pi)
    start = (1 + (own - condition.recorded.phase) % 1) * period
    cycle, times = np.divmod(spikes.times - start, period)
    kept = (cycle >= 0) & (cycle < CYCLES)
    cycles = Trials.from_spikes(
        (spikes.trial_ids * CYCLES + cycle)[kept], times[kept], trains * CYCLES
    )
    return measure(cycles, period)


def _conditions(series: Series) -> list[Condition]:
    """Every other level is fitted, starting from the highest."""
    levels = sorted(series.cycles)
    if len(levels) < 4:
        raise InputError(f"The fit needs at least 4 levels of {series.varied}; got {len(levels)}.")
    conditions = []
    for rank, level in enumerate(levels):
        cycles = series.cycles[level]
        if len(cycles) < 10 or not 20 <= (period := cycles.duration or 0) <= 2000:
            raise InputError(
                f"At {series.varied} {level:g} there are {len(cycles)} trials of "
                f"{cycles.duration or 'an unknown number of'} ms. The fit needs at least 10, each "
                "one cycle of the grating (20 to 2000 ms). Cut them with --period."
            )
        pair = (level, series.fixed) if series.varied == "contrast" else (series.fixed, level)
        fitted = (len(levels) - rank) % 2 == 1
        conditions.append(Condition(series.varied, *pair, period, fitted, measure(cycles, period)))
    if not any(condition.recorded.f1 > 0 for condition in conditions):
        raise InputError(f"The series of {series.varied} has no spikes to fit.")
    return conditions


class _Problem:
    """The fitted conditions, as errors at each point of the unit cube."""

    def __init__(self, conditions: list[Condition], contrasts: Series, stream: int) -> None:
        self.conditions = [condition for condition in conditions if condition.fitted]
        self.stream, self.fixed = stream, {}
        self.free = FREE | FREE_IN_SPACE
        if conditions[-1].series == "contrast":  # no size is known: take one that sees the grating
            self.free = FREE
            self.fixed = {"centre": min(LgnCell.centre, 0.125 / max(contrasts.fixed, 0.01))}
        if blank := contrasts.blank:
            recorded = measure(blank, conditions[0].period)
            self.conditions.append(conditions[0]._replace(contrast=0.0, recorded=recorded))

    def cell(self, point: Floats) -> tuple[LgnCell, float]:
        values = self.fixed | values_at(self.free, point.clip(0, 1))
        series_gain = values.pop("series_gain", 1.0)
        return LgnCell(**values), series_gain

    def errors(self, point: Floats, trains: int) -> Floats:
        """Each about 1 where a measure is as far off as we would accept."""
        cell, series_gain = self.cell(point)
        errors = list(point - 0.5)  # a weak pull to the middle, for what the data leave open
        for condition in self.conditions:
            real = condition.recorded
            model = simulate(cell, series_gain, condition, trains, self.stream)
            if condition.contrast == 0:
                errors.append((model.f0**0.5 - real.f0**0.5) / 0.3)
                continue
            weight = 1.0 if condition.contrast > LOW_CONTRAST else 0.4
            weight *= 1.0 if condition.series == "contrast" else 0.5  # it has few presentations
            errors += [
                weight * (model.f0 - real.f0) / (0.15 * real.f0 + 1),
                weight * (model.f1 - real.f1) / (0.1 * real.f1 + 0.5),
                weight * (model.reliability - real.reliability) / 0.05,
                weight * np.log((model.fano_factor + 0.1) / (real.fano_factor + 0.1)) / 0.2,
            ]
        return np.array(errors)

    def slopes(self, point: Floats, trains: int) -> Floats:
        steps = _PROBE * np.eye(len(point))
        rises = [self.errors(point + e, trains) - self.errors(point - e, trains) for e in steps]
        return np.transpose(rises) / (2 * _PROBE)

    def cost(self, point: Floats, trains: int) -> float:
        return float(np.sum(self.errors(point, trains) ** 2))
