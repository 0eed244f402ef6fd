"""Wang et al. 2010, figures S1 to S5."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from tcsync import analysis
from tcsync.experiments.papers._claims import between, each_between, exceeds, fitted, near
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, Mark, finish, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    CORRECTED,
    LINEAR,
    R,
    pairs,
    peak,
    r_squared_of,
    run_in_detail,
    sigmoid,
    slope_of,
    steps,
    with_ratios,
)
from tcsync.experiments.papers.wang2010 import CURVE, PEAK
from tcsync.model import Model

BIN_MS = 2.0


def mean_potential(model: Model) -> pd.DataFrame:
    """Each set's mean potential over its trials, in bins, beside its reliability."""
    result = run_in_detail(model)
    dt, size = result.settings["dt"], result.settings["trials"]
    samples = np.arange(*(round(time / dt) for time in result.window))
    bins = BIN_MS * (np.floor(samples * dt / BIN_MS + 1e-9) + 0.5)
    potentials, frames = result.potentials["stellate"][:, samples].astype(float), []
    for index in range(len(potentials) // size):
        mean = (
            pd.Series(potentials[index * size : (index + 1) * size].mean(axis=0))
            .groupby(bins)
            .mean()
        )
        rows = {"time_ms": mean.index, "potential_mv": mean.to_numpy(), R: result.table[R][index]}
        frames.append(pd.DataFrame({"set": index} | rows))
    return pd.concat(frames, ignore_index=True)


def epsp_peaks(run: Run) -> Results:
    """For each set, the EPSP at the time when the mean over all sets peaks."""
    table = run.simulate().table
    rest = table[table.synchrony == 0].set_index(["set", "time_ms"]).potential_mv
    table = table.assign(
        epsp_mv=table.potential_mv - table.join(rest.rename("rest"), on=["set", "time_ms"]).rest
    )
    means = table.groupby(["synchrony", "time_ms"], as_index=False).epsp_mv.mean()
    tops = means.loc[means.groupby("synchrony").epsp_mv.idxmax(), ["synchrony", "time_ms"]]
    rows = table.merge(tops)
    ratios = analysis.reliability_per_synapse(rows.synchrony, rows[R])
    return Results(rows.assign(reliability_per_synapse=ratios)).attach(traces=means)


def epsp_traces(ax: Axes, results: Results) -> None:
    traces = Results(results.extras["traces"])
    for shade, synchrony in zip((0, 0.3, 0.6, 0.88), (5, 10, 20, 40), strict=True):
        times, epsp = traces.curve("time_ms", "epsp_mv", synchrony=synchrony)
        ax.plot(times, epsp, color=colormaps["viridis"](shade), label=str(synchrony))
    ax.set(xlabel="Time (ms)", ylabel="Mean EPSP (mV)")
    finish(ax, legend_title="Synchrony")


def epsp_experiment(name: str, title: str, group_size: int | str) -> Experiment:
    def size(results: Results, synchrony: int) -> float:
        return results.mean("epsp_mv", synchrony=synchrony) / synchrony

    return Experiment(
        name,
        title,
        preset="wang2010",
        grids=[
            Grid(
                {"synchrony": [*range(0, 41, 5), 50, 60]},
                {"group_size": group_size},
                quick={"synchrony": [0, 5, 10, 20, 40]},
                probe=mean_potential,
            )
        ],
        run=epsp_peaks,
        figure=panels(
            epsp_traces,
            Curves(y="epsp_mv", axes={"ylabel": "Peak of the mean EPSP (mV)"}),
            Curves(y="reliability_per_synapse", marks=[PEAK]),
        ),
        claims=[
            between(
                "Peak EPSP for each synapse, at SM 20 divided by that at SM 5",
                "nonlinear rise",
                lambda r: size(r, 20) / size(r, 5),
                low=1.25,
            )
        ],
        notes="10 sets of 30 trials, in 2 ms bins, with action potentials left in. The EPSP is "
        "the mean potential less that at SM 0. We read "
        '"nonlinear" as faster than in proportion.',
    )


S1 = epsp_experiment("wang2010-s1", "Mean EPSP from one source", "all")
S2 = epsp_experiment("wang2010-s2", "Mean EPSP from groups of five synapses", 5)

RATES = [(0.5, 2.5), (1, 5), (2, 10), (0.5, 5), (2, 5), (1, 2.5), (1, 10)]
BACKGROUNDS = {f"E {e:g}, I {i:g}": {"excitatory_rate": e, "inhibitory_rate": i} for e, i in RATES}
SERIES = {
    "both rates (spikes/s)": ["E 0.5, I 2.5", "E 1, I 5", "E 2, I 10"],
    "excitation": ["E 0.5, I 5", "E 1, I 5", "E 2, I 5"],
    "inhibition": ["E 1, I 2.5", "E 1, I 5", "E 1, I 10"],
}
LOW, HIGH = {"rates": "E 0.5, I 2.5"}, {"rates": "E 2, I 10"}


def steepening(results: Results, first: str, second: str) -> float:
    gains = [sigmoid(results, CORRECTED, rates=rates).gain for rates in (first, second)]
    return np.divide(gains[0], gains[1])


def shift(results: Results) -> float:
    more, less = (
        sigmoid(results, CORRECTED, rates=r).midpoint for r in ("E 1, I 10", "E 1, I 2.5")
    )
    return more - less


S3 = Experiment(
    "wang2010-s3",
    "Background drive and balance",
    preset="wang2010",
    grids=[
        Grid(
            {"rates": BACKGROUNDS, "synchrony": [0, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100]},
            quick={"synchrony": [0, 20, 30, 60, 100]},
        )
    ],
    run=with_ratios,
    figure=panels(
        *(
            Curves(y=y, by="rates", where={"rates": rates}, title=title)
            for y in (CORRECTED, "rate_hz", "reliability_per_spike")
            for title, rates in SERIES.items()
        )
    ),
    claims=[
        between(
            "Slope at the inflection, half the drive divided by twice the drive",
            "steeper with less drive",
            lambda r: steepening(r, "E 0.5, I 2.5", "E 2, I 10"),
            low=1.25,
        ),
        between(
            "Slope at the inflection, excitation at 0.5 divided by that at 2 spikes/s",
            "steeper with less excitation",
            lambda r: steepening(r, "E 0.5, I 5", "E 2, I 5"),
            low=1.25,
        ),
        exceeds(
            "R above chance at SM 100, half minus twice the drive",
            "drive lowers the ceiling",
            pairs(LOW, HIGH, [100], CORRECTED),
        ),
        exceeds(
            "Rate (spikes/s) at SM 100, twice minus half the drive",
            "drive raises the rate",
            pairs(HIGH, LOW, [100], "rate_hz"),
        ),
        between(
            "SM of the inflection, inhibition at 10 minus 2.5 spikes/s",
            "shifted right",
            shift,
            low=2,
        ),
    ],
    notes="10 sets of 30 trials. E and I are the rates at each excitatory and inhibitory "
    "background synapse. Slopes and inflections come from a logistic fit up to SM 100.",
)

WIDTHS = [1, 2, 5, 10, 20, 30, 50, 75, 100, 150, 200]  # ms


def fano_by_window(run: Run) -> Results:
    results = run.simulate()
    point = results.point(part="windows")
    least = [analysis.minimum_fano(point.spikes(), point.window, width) for width in WIDTHS]
    windows = pd.DataFrame({"width_ms": WIDTHS, "minimum_fano": least})
    return Results(
        results.table[results.table.part != "windows"].drop(columns="part"), {"windows": windows}
    )


def windows_of(results: Results) -> Results:
    return Results(results.extras["windows"])


LEAST = Mark(y=(0.2, 0.4), label="published, SM 20–80")
BY_WINDOW = Curves(
    "width_ms",
    "minimum_fano",
    title="SM 30, trials pooled",
    marks=[LEAST],
    axes={"xlabel": "Counting window (ms)", "ylim": (0, None)},
)
S4 = Experiment(
    "wang2010-s4",
    "The least Fano factor",
    preset="wang2010",
    grids=[CURVE, Grid({"synchrony": [30]}, sets=27, part="windows")],
    run=fano_by_window,
    figure=panels(
        lambda ax, results: BY_WINDOW(ax, windows_of(results)),
        Curves(y="minimum_fano", title="50 ms windows", marks=[LEAST], axes={"ylim": (0, None)}),
    ),
    claims=[
        each_between(
            "Least Fano factor in 50 ms, SM 20–80",
            "0.2–0.4",
            lambda r: list(r.curve("synchrony", "minimum_fano", synchrony=range(20, 81))[1]),
            0.2,
            0.4,
        ),
        exceeds(
            "Least Fano factor, SM 300 minus SM 80",
            "rises above 80",
            steps("synchrony", (80, 300), "minimum_fano"),
        ),
        near(
            "Least Fano factor in 1 ms", 1, lambda r: windows_of(r).mean("minimum_fano", width_ms=1)
        ),
        between(
            "Window (ms) with the least Fano factor",
            "about 50",
            lambda r: peak(np.array(WIDTHS), -windows_of(r).values("minimum_fano")),
            25,
            100,
        ),
    ],
    notes="Against synchrony, 10 sets of 30 trials. Against the window, 810 trials of 27 sets, at "
    "SM 30 since the paper names no synchrony.",
)

GMAX = np.linspace(0, 3, 13)
S5 = Experiment(
    "wang2010-s5",
    "Stronger synapses without synchrony",
    preset="thesis",
    grids=[
        Grid(
            {"lgn_gmax": GMAX.tolist()},
            {"synchrony": 0, "lgn": "events"},
            quick={"lgn_gmax": [0.0, 1.0, 2.0, 3.0]},
        )
    ],
    figure=panels(
        Curves(
            "lgn_gmax",
            marks=[Mark(GMAX, 0.0806 + 0.0646 * GMAX, "published fit")],
            axes={"ylim": (0, None)},
        ),
        Curves("lgn_gmax", "rate_hz", marks=[Mark(GMAX, 0.1124 + 3.8724 * GMAX, "published fit")]),
    ),
    claims=[
        *fitted(
            near("Slope of R, for each nS", 0.065, slope_of("lgn_gmax", R)),
            near("Slope of the rate, spikes/s for each nS", 3.9, slope_of("lgn_gmax", "rate_hz")),
        ),
        between("R² of a line through R", "0.90", r_squared_of("lgn_gmax", R), low=0.8),
        between(
            "R² of a line through the rate", "0.98", r_squared_of("lgn_gmax", "rate_hz"), low=LINEAR
        ),
    ],
    notes="10 sets of 30 trials. The numbers and the protocol are those of thesis 3.4.1: each of "
    "300 synapses plays its own frozen Poisson train of 2 spikes/s.",
)

EXPERIMENTS = [S1, S2, S3, S4, S5]
