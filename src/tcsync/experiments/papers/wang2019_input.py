"""Wang, Garcia et al. 2019, figures 2 and 3: the LGN's spikes, and what they do at the soma."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from tcsync import analysis
from tcsync.analysis.figures import GREY, PALETTE
from tcsync.experiments.papers._claims import BY_CONSTRUCTION, between, exceeds, fitted, near
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, Mark, Panel, finish, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    MULTI,
    SINGLE,
    SOURCING,
    mean_of,
    pairs,
    run_in_detail,
)
from tcsync.model import Model
from tcsync.result import Result

LGN_TRIALS = 800  # as many as the paper's, so that the Shapiro–Wilk test has the same power
FIRST, THIRD, INTERVAL = "first spike", "third spike", "first interval"
PUBLISHED_SD = 7.3  # ms


def spike_statistics(run: Run) -> Results:
    trials = run.recording()[:LGN_TRIALS]
    samples = {
        FIRST: analysis.nth_spike_times(trials, 1),
        THIRD: analysis.nth_spike_times(trials, 3),
        INTERVAL: analysis.nth_intervals(trials, 1),
    }
    rows, histograms, quantiles = [], [], []
    levels = np.arange(2, 100, 2) / 100
    for name, sample in samples.items():
        times, about = sample[np.isfinite(sample)], analysis.time_statistics(sample)
        rows.append({"what": name, **about._asdict()})
        observed = np.quantile(times, levels) if len(times) else np.full(len(levels), np.nan)
        normal = about.mean + about.sd * ndtri(levels)
        quantiles.append(
            pd.DataFrame(
                {"what": name, "level": levels, "normal_ms": normal, "observed_ms": observed}
            )
        )
        span = tuple(np.quantile(times, [0.005, 0.995])) if len(times) else None
        counts, edges = np.histogram(times, 30, span)
        density = counts / (max(len(times), 1) * np.diff(edges))
        histograms.append(
            pd.DataFrame(
                {"what": name, "time_ms": (edges[1:] + edges[:-1]) / 2, "density": density}
            )
        )
    return Results(pd.DataFrame(rows)).attach(
        histograms=pd.concat(histograms), quantiles=pd.concat(quantiles)
    )


def histogram(what: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        times, density = Results(results.extras["histograms"]).curve(
            "time_ms", "density", what=what
        )
        mean, sd = results.mean("mean", what=what), results.mean("sd", what=what)
        ax.bar(times, density, times[1] - times[0], label=f"{mean:.1f} ± {sd:.1f} ms")
        if what == FIRST:
            normal = np.exp(-0.5 * ((times - mean) / PUBLISHED_SD) ** 2)
            Mark(times, normal / (PUBLISHED_SD * np.sqrt(2 * np.pi)), "published SD").draw(ax)
        if what == INTERVAL:
            Mark(2.7, label="published mean").draw(ax)
        ax.set(xlabel=f"{what.capitalize()} (ms)", ylabel="Density (1/ms)")
        finish(ax)

    return draw


def quantile_plot(what: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        rows = Results(results.extras["quantiles"]).where(what=what).table
        ax.plot(rows.normal_ms, rows.normal_ms, color=GREY, linewidth=1)
        ax.plot(rows.normal_ms, rows.observed_ms, "o", markersize=3)
        ax.set(xlabel="Normal quantile (ms)", ylabel="Observed quantile (ms)")
        finish(ax, f"{what}, Shapiro–Wilk p = {results.mean('shapiro_p', what=what):.1g}")

    return draw


FIG2 = Experiment(
    "wang2019-fig2",
    "Spike times of the LGN input",
    run=spike_statistics,
    figure=panels(
        *(panel(what) for panel in (histogram, quantile_plot) for what in (FIRST, THIRD, INTERVAL))
    ),
    claims=[
        *fitted(
            near("SD of the first spike (ms)", PUBLISHED_SD, mean_of("sd", what=FIRST)),
            near("IQR of the first spike (ms)", 9.7, mean_of("iqr", what=FIRST)),
            near("Mean first interval (ms)", 2.7, mean_of("mean", what=INTERVAL)),
            near("IQR of the first interval (ms)", 0.6, mean_of("iqr", what=INTERVAL)),
        ),
        between(
            "Shapiro–Wilk p, first spike", "not normal", mean_of("shapiro_p", what=FIRST), high=0.05
        ).uncounted(BY_CONSTRUCTION),
        between(
            "Shapiro–Wilk p, third spike", "normal", mean_of("shapiro_p", what=THIRD), low=0.05
        ).uncounted(BY_CONSTRUCTION),
    ],
    notes="The first 800 trials; the Q–Q plots show every second percentile. Nothing is simulated: "
    "these rows say how like the paper's LGN cell this input is.",
)


def trials_of(result: Result, set_index: int) -> range:
    size = result.settings["trials"]
    return range(set_index * size, (set_index + 1) * size)


def likeness(model: Model) -> pd.DataFrame:
    """How alike the trials of each set are, in their releases and in their potentials."""
    result = run_in_detail(model)
    dt, synapses = result.settings["dt"], result.settings["synchrony"]
    start, stop = (round(time / dt) for time in result.window)
    potentials = analysis.remove_action_potentials(result.potentials["stellate"], dt)[:, start:stop]
    releases = result.releases["LGN_to_stellate"]
    rows = []
    for index in range(len(potentials) // result.settings["trials"]):
        trials = trials_of(result, index)
        correlations = np.corrcoef(potentials[trials])[np.triu_indices(len(trials), 1)]
        released = [releases[k * synapses : (k + 1) * synapses] for k in trials]
        rows.append((index, correlations.mean(), analysis.input_reliability(released)))
    return pd.DataFrame(rows, columns=["set", "potential_correlation", "release_similarity"])


def traces(model: Model) -> pd.DataFrame:
    """The potentials of one set, and the rates of spikes and releases at a driven synapse."""
    result = run_in_detail(model)
    dt = result.settings["dt"]
    steps = np.arange(*(round(time / dt) for time in result.window))
    table = {"time_ms": (steps * dt).round(6)}
    for name, trains in (
        ("spikes", result.inputs["LGN"]),
        ("releases", result.releases["LGN_to_stellate"]),
    ):
        edges, rate = analysis.psth(trains, result.window, 3.0)
        table[f"{name}_hz"] = rate[np.searchsorted(edges[1:-1], steps * dt, "right")]
    potentials = result.potentials["stellate"][:, steps].astype(float).round(2)
    return pd.DataFrame(table | {f"trial_{k}_mv": row for k, row in enumerate(potentials)})


def likeness_and_traces(run: Run) -> Results:
    size = {"trials": run.pick(30, 16), "synchrony": 50}
    models = [run.model(size | sourcing).with_settings(sets=1) for sourcing in SOURCING.values()]
    shown = [
        t.assign(input=name) for name, t in zip(SOURCING, run.probe(traces, models), strict=True)
    ]
    return run.simulate().attach(traces=pd.concat(shown))


def releases_panel(sourcing: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        rows = Results(results.extras["traces"]).where(input=sourcing).table
        ax.fill_between(rows.time_ms, rows.spikes_hz, color="#BBBBBB", lw=0, label="spikes")
        ax.fill_between(rows.time_ms, rows.releases_hz, color=PALETTE[1], lw=0, label="releases")
        ax.set(xlabel="Time (ms)", ylabel="Rate at a synapse (1/s)", ylim=(0, None))
        finish(ax, sourcing)

    return draw


def potentials_panel(sourcing: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        rows = Results(results.extras["traces"]).where(input=sourcing).table
        potentials = rows.filter(like="trial_")
        ax.plot(rows.time_ms, potentials, color=PALETTE[0], lw=0.4, alpha=0.5, rasterized=True)
        ax.plot(rows.time_ms, potentials.mean(axis=1), color="black", label="mean")
        ax.set(xlabel="Time (ms)", ylabel="Potential at the soma (mV)")
        finish(ax, sourcing)

    return draw


FIG3 = Experiment(
    "wang2019-fig3",
    "Releases and potentials at a synchrony of 50",
    grids=[Grid({"input": SOURCING, "synchrony": [50]}, sets=25, probe=likeness)],
    run=likeness_and_traces,
    figure=panels(
        releases_panel("single-source"),
        potentials_panel("single-source"),
        Curves(
            "input",
            "release_similarity",
            axes={"ylabel": "Similarity of releases", "ylim": (0, 1)},
        ),
        releases_panel("multi-source"),
        potentials_panel("multi-source"),
        Curves(
            "input",
            "potential_correlation",
            axes={"ylabel": "Correlation of potentials", "ylim": (0, 1)},
        ),
    ),
    claims=[
        exceeds(
            "Correlation between trials' potentials, many sources minus one",
            "multi-source traces align",
            pairs(MULTI, SINGLE, [50], "potential_correlation"),
        ),
        exceeds(
            "Similarity of trials' release histograms, many sources minus one",
            "greater",
            pairs(MULTI, SINGLE, [50], "release_similarity"),
        ).uncounted(BY_CONSTRUCTION),
    ],
    notes="Histograms (3 ms bins) pool the 30 trials of the first set, whose potentials are shown. "
    "The paper judges by eye; we compare 25 sets, with action potentials cut out.",
)

EXPERIMENTS = [FIG2, FIG3]
