"""The simple cell against recordings from cat V1 that its fit did not see."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tcsync import analysis
from tcsync.circuit.network import Circuit
from tcsync.experiments.papers._claims import Claim, between, exceeds, near
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, Mark, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment
from tcsync.experiments.papers._values import Where, first_reaching, half_width, lgn_cells
from tcsync.experiments.runner import simulate
from tcsync.model import Model
from tcsync.trials import Trials

ORIENTATIONS = (0, 10, 20, 30, 45, 60, 90)
FEW_ORIENTATIONS = (0, 30, 90)


def binned(trains: Trials, window: tuple[float, float], width: float) -> np.ndarray:
    """Spike counts as (trial, bin), in the window's whole bins of `width` ms."""
    edges = np.arange(window[0], window[1] + 1e-6, width)
    return np.array([np.diff(np.searchsorted(train, edges)) for train in trains], np.float32)


# ---- The membrane potential --------------------------------------------------------------------

SMOOTHING_MS = 20.0
LEVELS_MV = range(-80, -44)


def subthreshold_sets(circuit: Circuit) -> Iterator[tuple[Trials, np.ndarray]]:
    """Each set's spikes, and its potentials in the window with the action potentials cut out."""
    dt = circuit.cfg.dt
    start, stop = (round(edge / dt) for edge in circuit.window)
    for index in range(circuit.cfg.sets):
        recording = simulate(circuit, [index], potentials=True)
        potentials = analysis.remove_action_potentials(recording.potentials["stellate"], dt)
        yield recording.spikes["stellate"], potentials[:, start:stop]


def potential_response(model: Model) -> pd.DataFrame:
    circuit, rows = model.circuit(), []
    frequency = circuit.cfg.temporal_frequency
    for index, (spikes, potentials) in enumerate(subthreshold_sets(circuit)):
        wave = analysis.potential_harmonics(potentials, frequency, dt=circuit.cfg.dt)
        rate = analysis.spike_harmonics(spikes, frequency, circuit.window).f0
        sd = math.sqrt(potentials.var(axis=0, ddof=1).mean())
        rows.append((index, rate, wave.f0 + wave.f1, sd))
    return pd.DataFrame(rows, columns=["set", "rate_hz", "peak_mv", "sd_mv"])


def rate_by_potential(model: Model) -> pd.DataFrame:
    circuit, tables = model.circuit(), []
    steps = round(SMOOTHING_MS / circuit.cfg.dt)
    for index, (spikes, potentials) in enumerate(subthreshold_sets(circuit)):
        rates = binned(spikes, circuit.window, SMOOTHING_MS) * 1000 / SMOOTHING_MS
        smooth = potentials[:, : rates.shape[1] * steps].reshape(*rates.shape, steps).mean(axis=2)
        levels = pd.Series(rates.ravel(), dtype=float).groupby(smooth.ravel().round())
        table = levels.agg(rate_hz="mean", bins="size").reindex(LEVELS_MV)
        tables.append(table.rename_axis("potential_mv").reset_index().assign(set=index))
    return pd.concat(tables, ignore_index=True)


def gain(results: Results) -> float:
    """The slope of the best line that is 0 below a threshold, in spikes/s for each mV."""
    table = results.where(part="gain").table.dropna(subset="rate_hz")
    thresholds = np.arange(LEVELS_MV[0], table.potential_mv.max(), 0.1)
    above = np.maximum(table.potential_mv.to_numpy() - thresholds[:, None], 0)
    products, squares = above @ (table.bins * table.rate_hz), above**2 @ table.bins
    return (products / squares)[np.argmax(products**2 / squares)]


AT_50: Where = {"part": "tuning", "contrast": 50}
POTENTIAL = Experiment(
    "simple-cell-potential",
    "Potential (Carandini & Ferster 2000; Finn et al. 2007)",
    preset="simple_cell",
    grids=[
        Grid(
            {"contrast": [5, 50, 80], "orientation": ORIENTATIONS},
            quick={"orientation": FEW_ORIENTATIONS},
            probe=potential_response,
            part="tuning",
        ),
        Grid({"contrast": [50]}, {"orientation": 0}, probe=rate_by_potential, part="gain"),
    ],
    figure=panels(
        *(
            Curves("orientation", y, "contrast", {"part": "tuning"}, axes={"ylabel": label})
            for y, label in {
                "rate_hz": "Firing rate (spikes/s)",
                "peak_mv": "Potential, F0 + F1 (mV)",
                "sd_mv": "SD between trials (mV)",
            }.items()
        ),
        Curves("potential_mv", "rate_hz", "", {"part": "gain"}, axes={"xlabel": "Potential (mV)"}),
        columns=2,
    ),
    claims=[
        near("Half-width of the potential, °", 38, lambda r: half_width(r, "peak_mv", **AT_50), 15),
        between(
            "That half-width less the spikes', °",
            "the potential is tuned more widely",
            lambda r: half_width(r, "peak_mv", **AT_50) - half_width(r, "rate_hz", **AT_50),
            low=5,
        ),
        near("Gain above threshold, spikes/s for each mV", 7.2, gain),
        exceeds(
            "SD of the potential between trials, 5% contrast minus 80%, mV",
            "less at high contrast",
            lambda r: {
                f"{angle}°": (
                    r.values("sd_mv", contrast=5, orientation=angle),
                    r.values("sd_mv", contrast=80, orientation=angle),
                )
                for angle in (0, 90)
            },
        ),
    ],
    notes="Widths and gain are at 50% contrast. Action potentials are cut out. For the gain, rate "
    "and potential are averaged over 20 ms of single trials at the preferred orientation.",
)

# ---- Pairs of an LGN cell and the simple cell --------------------------------------------------

LAGS_MS = range(1, 8)  # an LGN spike acts from the end of its delay until its current is over
SILENCE_MS = 20  # before a first spike
INTERVALS_MS = range(1, 31)
STEP_MS = 3  # intervals are pooled in bins of this width


def spike_interactions(model: Model) -> pd.DataFrame:
    """What an LGN spike adds to the simple cell's firing, by the interval since an earlier one.

    Each count is taken less its mean over the trials, which removes all that the stimulus explains.
    """
    circuit, tables = model.circuit(), []
    for index in range(circuit.cfg.sets):
        cortex = binned(simulate(circuit, [index]).spikes["stellate"], circuit.window, 1)
        excess = (cortex - cortex.mean(axis=0)) * len(cortex) / (len(cortex) - 1)
        evoked = np.sum([np.roll(excess, -lag, axis=1) for lag in LAGS_MS], axis=0)
        lgn = np.array([binned(cell, circuit.window, 1) for cell in lgn_cells(circuit.wire(index))])
        table = pd.DataFrame({"set": index, "interval_ms": INTERVALS_MS[STEP_MS // 2 :: STEP_MS]})
        table["one_axon"], table["two_axons"] = one_axon(lgn, evoked), two_axons(lgn, evoked)
        table["contribution"] = 100 * (lgn * evoked).sum() / len(lgn) / cortex.sum()
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def one_axon(lgn: np.ndarray, evoked: np.ndarray) -> np.ndarray:
    """The efficacy of second spikes less that of first ones, in % of a cortical spike."""
    cell, trial, time = np.nonzero(lgn)
    same_train = (np.diff(cell, prepend=-1) == 0) & (np.diff(trial, prepend=-1) == 0)
    interval = np.where(same_train, np.diff(time, prepend=0), 0)
    efficacy, first = 100 * evoked[trial, time], interval >= SILENCE_MS
    second = np.roll(first, 1) & same_train
    means = pd.Series(efficacy[second]).groupby((interval[second] - 1) // STEP_MS).mean()
    return means.reindex(range(len(INTERVALS_MS) // STEP_MS)).to_numpy() - efficacy[first].mean()


def two_axons(lgn: np.ndarray, evoked: np.ndarray) -> np.ndarray:
    """What a pair of spikes on two axons adds beyond the sum of each, in % of a cortical spike."""

    def pairs(counts: np.ndarray, interval: int) -> np.ndarray:
        total = counts.sum(axis=0)
        own = np.einsum("ctb,ctb->tb", counts[..., interval:], counts[..., :-interval])
        return total[:, interval:] * total[:, :-interval] - own

    deviations = lgn - lgn.mean(axis=1, keepdims=True)
    added = np.array([(pairs(deviations, k) * evoked[:, k:]).sum() for k in INTERVALS_MS])
    count = np.array([pairs(lgn, k).sum() for k in INTERVALS_MS])
    return 100 * added.reshape(-1, STEP_MS).sum(axis=1) / count.reshape(-1, STEP_MS).sum(axis=1)


def occurring(results: Results, column: str) -> Results:
    """Without the intervals that never occur, such as those within an axon's dead time."""
    kept = results.table.dropna(subset=column)
    return Results(kept) if len(kept) else results


def gain_at_shortest(results: Results, column: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    interval = min(occurring(results, column).levels("interval_ms"))
    gains = results.values(column, interval_ms=interval)
    return {f"{interval} ms": (gains, np.zeros_like(gains))}


def lasting(results: Results, column: str) -> float:
    """The interval at which a gain has fallen to a tenth of its peak."""
    intervals, gains = occurring(results, column).curve("interval_ms", column)
    peak = np.argmax(gains)
    fallen = first_reaching(intervals[peak:], -gains[peak:], -gains[peak] / 10)
    return fallen if gains[peak] > 0 else math.nan


DURATIONS_MS = {"one_axon": 15, "two_axons": 7}  # of the published gains


def duration_claim(column: str) -> Claim:
    what = f"How long that lasts on {column.replace('_', ' ')}, ms"
    return near(what, DURATIONS_MS[column], lambda r: lasting(r, column))


PAIRS = Experiment(
    "simple-cell-pairs",
    "One and two LGN spikes (Reid & Alonso 1995; Usrey, Alonso & Reid 2000)",
    preset="simple_cell",
    grids=[
        Grid(
            {"duration": [20_250]},
            {"orientation": 0, "contrast": 50},
            quick={"duration": [2250]},
            probe=spike_interactions,
        )
    ],
    figure=panels(
        *(
            Curves(
                "interval_ms",
                column,
                title=column.replace("_", " ").capitalize(),
                marks=[Mark(x=duration, label="published duration")],
                axes={"xlabel": "Interval (ms)", "ylabel": "Gain in efficacy (%)"},
            )
            for column, duration in DURATIONS_MS.items()
        )
    ),
    claims=[
        between(
            "Share of the cortical spikes that one LGN cell accounts for, %",
            "2 to 4 is typical",
            lambda r: r.mean("contribution"),
            1.5,
            5,
        ),
        exceeds(
            "Second spike's efficacy less the first's, one axon, %",
            "the second is more effective",
            lambda r: gain_at_shortest(r, "one_axon"),
        ).uncounted(
            "We moved its intervals after the first run, since the LGN cell never fires those of "
            "1 to 3 ms."
        ),
        duration_claim("one_axon"),
        exceeds(
            "Efficacy of a pair beyond its sum, two axons, %",
            "they reinforce each other",
            lambda r: gain_at_shortest(r, "two_axons"),
        ),
        duration_claim("two_axons"),
    ],
    notes="The preferred grating at 50% contrast, in trials of 20 s. A spike's efficacy is the "
    "cortical spikes 1 to 7 ms after it, less their mean at that time over the trials. A first "
    "spike follows 20 ms of silence. An interaction is tested in the shortest 3 ms of intervals "
    "that occur, and lasts until it has fallen to a tenth of its peak. The windows are ours.",
)

# ---- Thalamic synchrony ------------------------------------------------------------------------


def thalamic_synchrony(model: Model) -> pd.DataFrame:
    circuit = model.circuit()
    window, rows = circuit.window, []
    for index in range(circuit.cfg.sets):
        cells = lgn_cells(circuit.wire(index))
        rate = 1000 * analysis.spike_count(Trials.join(cells), window) / (window[1] - window[0])
        rows.append((index, rate, analysis.pairwise_synchrony(cells, window, bin_width=10).mean))
    return pd.DataFrame(rows, columns=["set", "rate_hz", "pairwise_synchrony"])


SYNCHRONY = Experiment(
    "simple-cell-synchrony",
    "The LGN's synchrony carries the orientation (Stanley et al. 2012)",
    preset="simple_cell",
    grids=[
        Grid(
            {"contrast": [15, 30, 50, 80], "orientation": ORIENTATIONS},
            quick={"contrast": [15, 80], "orientation": FEW_ORIENTATIONS},
            probe=thalamic_synchrony,
        )
    ],
    figure=panels(
        Curves("orientation", "pairwise_synchrony", "contrast"),
        Curves("orientation", "rate_hz", "contrast", axes={"ylim": (0, None)}, title="LGN cells"),
    ),
    claims=[
        between(
            "Range of the synchrony's half-width over contrasts of 15 to 80%, °",
            "relatively unchanged",
            lambda r: np.ptp(
                [half_width(r, "pairwise_synchrony", contrast=c) for c in r.levels("contrast")]
            ),
            high=6,
        )
    ],
    notes="Synchrony is the correlation of two LGN cells' counts in bins of 10 ms, averaged over "
    "the pairs. That it is tuned and the rates are not follows from round receptive fields in a "
    "row, so the figure shows it and no row counts it. The 6° are those allowed to the spikes.",
)

EXPERIMENTS = [POTENTIAL, PAIRS, SYNCHRONY]
