"""What the synchrony of recorded LGN cells does to the cortex: their trials against a shuffle."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import stats

from tcsync._files import PathLike, atomic_folder, check_output_folder, write_json
from tcsync._mpi import join_ranks
from tcsync.analysis import (
    POPULATION_MEASURES,
    REPORTED,
    chance_note,
    noise_correlation,
    pairwise_synchrony,
    population_measures,
    reported_measures,
)
from tcsync.analysis.figures import (
    GREY,
    PALETTE,
    escape_label,
    new_figure,
    plot_raster,
    save_figure,
)
from tcsync.analysis.runs import CELL_COLUMN
from tcsync.analysis.tables import write_csv
from tcsync.cfg.settings import SETTINGS
from tcsync.circuit.network import Circuit
from tcsync.errors import InputError
from tcsync.experiments.runner import FEW_POINTS, Point, Runner
from tcsync.inputs.bank import Together
from tcsync.model import Model
from tcsync.trials import Trials

MARKER = "shuffle.json"
CONDITIONS = ("recorded", "shuffled")
SETS, FEWEST_TRIALS = 10, 4
_BLOCKS = 20  # of consecutive recorded trials, for the jackknife
_RASTER_TRIALS = 50
_ANSWER_MS = 100  # left for the cortex after the last spike of trials that state no length


@dataclass(frozen=True, eq=False)
class ShuffleResult:
    """What `shuffle_control` found.

    Attributes:
        effects: A row for each measure of the cortical cell: its mean when the units play as
            `recorded` and `shuffled`, the `difference`, and its 95% interval `low` to `high`.
            For several measured cells, the first one's rows are followed by the population's.
        table: Those measures for each condition and set.
        inputs: The units' own mean `pairwise_synchrony` and `noise_correlation`, by condition.
        summary: Two lines that name the model, the input and the window.
        figure: Rasters, the reliability of each set, and the synchrony of each pair of units.
        cell_effects: As `effects`, with a row for each measured cell (`cell_name`) and measure.
    """

    effects: pd.DataFrame
    table: pd.DataFrame
    inputs: pd.DataFrame
    summary: str
    figure: Figure
    cell_effects: pd.DataFrame

    @property
    def verdict(self) -> str:
        """The effect on reliability, or on its mean over several cells, in a sentence."""
        return _verdict(_judged(self.effects))


def shuffle_control(
    model: Model,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> ShuffleResult:
    """Play recorded units as they were and shuffled, with the same wiring and background.

    The shuffle removes what the units share from trial to trial, and keeps what the stimulus
    locks. Unless the model says otherwise, 10 sets each play all the recorded trials, whole.

    Args:
        model: One whose `lgn` is a recording of several units.
        out: A folder for the figure and the tables.
        workers: The number of processes; by default one for each core.
        overwrite: Whether to replace earlier results in `out`.
        progress: Whether to show progress on standard error.
    """
    join_ranks()
    if out is not None:
        check_output_folder(out, MARKER, overwrite)
    model, name, units = _prepared(model)
    with Runner(workers=workers, progress=progress) as runner:
        points = runner.run([model, model.with_settings(shuffle=True)])
        runner.note(*(note for point in points for note in point.notes))
        recorded_trial = np.arange(len(points[0].wanted.trials)) * units.cycles % units.trials
        table, effects, cell_effects = _compare(runner, points, recorded_trial)
        runner.note(chance_note(*effects.recorded[["reliability", "chance_reliability"]]))
        rasters = [point.sets()[0][:_RASTER_TRIALS] for point in points]
        played = [_played(runner.packed(point).circuit(), name) for point in points]
    window = points[0].window
    synchrony = [pairwise_synchrony(trains, window) for trains in played]
    inputs = {
        "pairwise_synchrony": [pairs.mean for pairs in synchrony],
        "noise_correlation": [noise_correlation(trains, window).mean for trains in played],
    }
    figure = _figure(rasters, [pairs.pairs for pairs in synchrony], table, effects, points[0])
    by_condition = pd.DataFrame(inputs, index=CONDITIONS).T
    sets, trials = map(len, points[0].wanted)
    size = f"{sets} sets of {trials} trials, measured from {window[0]:g} to {window[1]:g} ms"
    summary = f"{points[0].summary}\n{size}"
    result = ShuffleResult(effects, table, by_condition, summary, figure, cell_effects)
    if out is not None:
        with atomic_folder(out, MARKER, overwrite) as folder:
            _write(result, points[0], folder)
    return result


def _prepared(model: Model) -> tuple[Model, str, Together]:
    """With this experiment's defaults; and the population of recorded units, with its source."""
    if model.cfg.shuffle:
        raise InputError("Both conditions are played here. Leave out shuffle.")
    model = model.with_settings(lgn_cells=model.cfg.lgn_cells or "all")
    circuit = model.circuit()
    name, stimulus = next(iter(circuit.stimuli.items()), ("", None))
    units = stimulus and stimulus.spike_source
    if stimulus is None or not isinstance(units, Together) or units.cells < 2:
        raise InputError("This needs two or more units that were recorded together, as lgn=FILE.")
    if stimulus.repeat:
        raise InputError(
            "repeat=true plays one recorded trial over and over, so nothing varies from trial to "
            "trial for a shuffle to remove. Leave it out."
        )
    length = units.cycles * (units.rows.duration or units.rows.times.max() + _ANSWER_MS)
    defaults: dict[str, Any] = {
        "sets": SETS,
        "trials": units.trials // units.cycles,
        "duration": math.ceil(stimulus.settle + length),
        "window_start": stimulus.settle,
        "window_length": "rest",
    }
    unset = [key for key in defaults if getattr(model.cfg, key) == SETTINGS[key].default]
    changes = {key: defaults[key] for key in unset if key not in model.named}
    sets, trials = (changes.get(key, getattr(circuit.cfg, key)) for key in ("sets", "trials"))
    if sets < 2 or min(trials, units.trials // units.cycles) < FEWEST_TRIALS:
        raise InputError(
            f"An interval needs 2 sets and {FEWEST_TRIALS} recorded trials; there are {sets} and "
            f"{min(trials, units.trials // units.cycles)}. Raise sets or trials, or record more."
        )
    if trials * units.cycles < units.trials:  # or a drift would pass for an effect of the shuffle
        changes[f"popParams.{name}.stimulus.first_trials"] = trials * units.cycles
    return model.with_settings(changes), name, units


def _played(circuit: Circuit, name: str) -> list[Trials]:
    """Each unit's trials in the first set, before any change on the way to a synapse."""
    cfg, stimulus, cells = circuit.cfg, circuit.stimuli[name], circuit.sources[name].size
    span = stimulus.span(cfg.duration)
    trains = stimulus.spike_source.trains((cfg.seed, 0, name), range(cfg.trials), cells, span)
    trains = Trials.from_sorted(trains.times + stimulus.settle, trains.starts, cfg.duration)
    return [trains[cell::cells] for cell in range(cells)]


def _measure_set(kept: list[NDArray], item: tuple[Point, int]) -> list[list[float]]:
    """For each choice of trials: every cell's measures in turn, then the population's."""
    (point, index), table = item, []
    (spikes,) = point.each_set(range(index, index + 1))
    for rows in kept:
        cells = [spikes[name].take(rows) for name in point.cells]
        found = [reported_measures(cell, point.window, point.measured_period) for cell in cells]
        if len(cells) > 1:
            found.append(population_measures(cells, point.window, point.measured_period))
        table.append([value for measures in found for value in measures.values()])
    return table


def _compare(
    runner: Runner, points: list[Point], recorded_trial: NDArray
) -> tuple[pd.DataFrame, ...]:
    """The `table`, the `effects` and the `cell_effects` of the result."""
    _, rank = np.unique(recorded_trial, return_inverse=True)
    block = rank * min(_BLOCKS, rank.max() + 1) // (rank.max() + 1)
    kept = [np.flatnonzero(block != left_out) for left_out in range(-1, block.max() + 1)]
    names, sets = points[0].cells, [(p, index) for p in points for index in p.wanted.sets]
    measure_set = functools.partial(_measure_set, kept)
    measured = runner.map(measure_set, sets, "Measuring", "sets", FEW_POINTS // len(names))
    # By condition, set, block left out (first none) and measure.
    values = np.reshape(measured, (2, len(sets) // 2, len(kept), -1))

    columns = [(name, measure) for name in names for measure in REPORTED]
    columns += [("", measure) for measure in POPULATION_MEASURES if len(names) > 1]
    every = pd.DataFrame(columns, columns=[CELL_COLUMN, "measure"])
    every["recorded"], every["shuffled"] = values[:, :, 0].mean(axis=1)
    every["difference"] = every.recorded - every.shuffled
    margins = [_margin(differences.T) for differences in (values[0] - values[1]).T]
    every["low"], every["high"] = every.difference - margins, every.difference + margins

    is_main = every[CELL_COLUMN].isin([names[0], ""])
    effects = every[is_main].drop(columns=CELL_COLUMN).set_index("measure")
    index = pd.MultiIndex.from_product([CONDITIONS, range(values.shape[1])])
    table = pd.DataFrame(np.concatenate(values[:, :, 0])[:, is_main], index, list(effects.index))
    return table.reset_index(names=["condition", "set"]), effects, every[every[CELL_COLUMN] != ""]


def _margin(differences: NDArray) -> float:
    """Half the 95% interval of the mean of column 0. The other columns each leave out a block.

    Every set hears the same recorded trials, so more sets do not average out their sampling
    error. It is the jackknife covariance between sets, which is added to the variance over sets.
    """
    sets, blocks = differences.shape[0], differences.shape[1] - 1
    over_sets = differences[:, 0].var(ddof=1) / sets
    covariance = np.cov(differences[:, 1:], bias=True) * (blocks - 1)
    over_trials = max(covariance[np.triu_indices(sets, 1)].mean(), 0)
    variance = over_sets + over_trials
    if not variance > 0:
        return float(variance)
    freedom = variance**2 / (over_sets**2 / (sets - 1) + over_trials**2 / (blocks - 1))
    return float(stats.t.ppf(0.975, freedom) * math.sqrt(variance))


def _judged(effects: pd.DataFrame) -> Any:
    """The row of the reliability; of its mean, if there are several cells."""
    return effects.loc["mean_reliability" if "mean_reliability" in effects.index else "reliability"]


def _verdict(effect: Any) -> str:
    if not effect.high > effect.low:
        return "The cortical cell fires too little to tell. Raise synchrony or lgn_gmax."
    size = f"{effect.difference:+.3f} (95% interval {effect.low:+.3f} to {effect.high:+.3f})"
    does = (
        "raises" if effect.low > 0 else "lowers" if effect.high < 0 else "does not clearly change"
    )
    what = effect.name.replace("_", " ")
    return f"What the units share from trial to trial {does} the {what}: {size}."


def _figure(
    rasters: list[Trials],
    synchrony: list[NDArray],
    table: pd.DataFrame,
    effects: pd.DataFrame,
    point: Point,
) -> Figure:
    effect = _judged(effects)
    title = _verdict(effect).replace(": ", ":\n")
    figure, (top, (pairs, paired)) = new_figure(2, 2, panel_size=(4.4, 3.0), title=title)
    bins = np.histogram_bin_edges(np.concatenate(synchrony), 30).tolist()
    by_set = table[effect.name].to_numpy().reshape(2, -1)
    paired.plot([0, 1], by_set, color=GREY, linewidth=0.7)
    for place, (condition, color) in enumerate(zip(CONDITIONS, PALETTE, strict=False)):
        plot_raster(top[place], rasters[place], point.window, color=color)
        top[place].set_title(escape_label(f"{point.measured}, LGN {condition}"), fontsize=10)
        pairs.hist(synchrony[place], bins, color=color, alpha=0.6, label=condition)
        paired.plot(place, effect[condition], "o", color=color, markersize=8)
    margin = effect.high - effect.difference
    paired.errorbar(0, effect.recorded, margin, color=PALETTE[0], capsize=4)
    label = f"{effect.name.replace('_', ' ').capitalize()} (0 to 1)"
    paired.set(xticks=[0, 1], xticklabels=CONDITIONS, xlim=(-0.4, 1.4), ylabel=label)
    paired.set_title("Each set; the bar is the difference's interval", fontsize=10)
    pairs.set(xlabel="Synchrony (correlation in 5 ms bins)", ylabel="Pairs of LGN units")
    pairs.legend(frameon=False)
    return figure


def _write(result: ShuffleResult, point: Point, folder: Path) -> None:
    write_csv(folder / "effects.csv", result.effects.reset_index())
    write_csv(folder / "results.csv", result.table)
    if len(point.cells) > 1:
        write_csv(folder / "cells.csv", result.cell_effects)
    save_figure(result.figure, folder / "shuffle")
    record = {
        "format": "tcsync shuffle",
        "format_version": 1,
        "verdict": result.verdict,
        "effects": result.effects.to_dict("index"),
        "lgn": result.inputs.to_dict("index"),
        "cell": point.measured,
        "window_ms": point.window,
        "settings": point.settings,
    }
    write_json(folder / MARKER, record | point.model.provenance(point.model.circuit()))
