"""Wang, Garcia et al. 2019, figures 9 and 10: how many sources, of how many synapses."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync import analysis
from tcsync.analysis.figures import PALETTE, plot_curve
from tcsync.experiments.papers._claims import Claim, between, exceeds, near
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, HeatMap, Mark, Panel, finish, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    JITTER,
    MULTI,
    SINGLE,
    SOURCING,
    optimum,
    pairs,
    peak,
)
from tcsync.experiments.papers.wang2019_sourcing import SETS, SYNCHRONY

NOISELESS = {"background": "none", "certain_release": True, "plasticity": False}
NEURONS: dict[str, dict] = {
    "detailed": {"cell": "stellate"},
    "detailed, no noise": {"cell": "stellate", **NOISELESS},
    "Izhikevich": {"cell": "izhikevich"},
    "integrate-and-fire": {"cell": "integrate_and_fire"},
}
PUBLISHED_A = dict(zip(NEURONS, [0.5, 0.194, 0.152, 0.041], strict=True))
#: The synchrony from which the paper finds multi-source input better: grating, artificial.
BETTER_FROM = {"detailed": (40, 50), "Izhikevich": (20, 20), "integrate-and-fire": (30, 30)}
TRAINS = {"grating": {}, "artificial": {"lgn": "artificial"}}
SOURCES = {n: {"group_size": 60 // n} for n in range(1, 61) if 60 % n == 0}


def jitter_ratios(results: Results, neuron: str, trains: str) -> pd.DataFrame:
    """The jitter with n sources over that with one, over every pair of sets that have one."""
    chosen = results.where(part="jitter", neuron=neuron, trains=trains)
    one = chosen.values(JITTER, sources=1)
    rows = []
    for n in chosen.levels("sources"):
        jitters = chosen.values(JITTER, sources=n)
        ratios = pd.Series(np.divide.outer(jitters, np.where(one > 0, one, np.nan)).ravel())
        rows.append((neuron, trains, n, ratios.mean(), ratios.std(), ratios.isna().sum()))
    columns = ["neuron", "trains", "sources", "ratio", "sd", "undefined_pairs"]
    return pd.DataFrame(rows, columns=columns)


def asymptote(results: Results, neuron: str) -> float:
    """Undefined if any set is silent."""
    ratios = jitter_ratios(results, neuron, "grating")
    fit = analysis.fit_inverse_sqrt(ratios.sources, ratios.ratio)
    return np.nan if ratios.undefined_pairs.any() else fit.a


def with_jitter_ratios(run: Run) -> Results:
    results = run.simulate()
    ratios = [jitter_ratios(results, neuron, trains) for neuron in NEURONS for trains in TRAINS]
    return results.attach(ratios=pd.concat(ratios))


def ratio_panel(neuron: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        curves = [jitter_ratios(results, neuron, trains) for trains in TRAINS]
        for trains, ratios in zip(TRAINS, curves, strict=True):
            plot_curve(ax, ratios.sources, ratios.ratio, ratios.sd, label=trains, linewidth=0)
        fit = analysis.fit_inverse_sqrt(curves[0].sources, curves[0].ratio)
        n, theirs = np.geomspace(1, 60), PUBLISHED_A[neuron]
        ax.plot(n, fit(n), color=PALETTE[0], label=f"fit, a = {fit.a:.3f}")
        Mark(n, theirs + (1 - theirs) / n**0.5, f"published, a = {theirs:.3f}").draw(ax)
        ax.set(xscale="log", xlabel="LGN sources", ylabel="Jitter, relative to one source")
        ax.set_xticks([1, 2, 5, 10, 20, 60], ["1", "2", "5", "10", "20", "60"])
        ax.set_ylim(bottom=0)
        silent = any(ratios.undefined_pairs.any() for ratios in curves)
        finish(ax, f"{neuron} (silent sets left out)" if silent else neuron)

    return draw


def asymptote_claim(neuron: str) -> Claim:
    return near(
        f"Jitter floor a of the law a + (1 − a)/√n, {neuron}",
        PUBLISHED_A[neuron],
        lambda r: asymptote(r, neuron),
        0.1,
    )


def _more_reliable(neuron: str, trains: str, start: int) -> Claim:
    claim = exceeds(
        f"R, many sources minus one, {neuron}, {trains}, SM {start}–100",
        "greater, p < 0.01",
        pairs(MULTI, SINGLE, range(start, 101), neuron=neuron, trains=trains),
    )
    is_usual = (neuron, trains) == ("detailed", "grating")
    return claim.uncounted("It repeats wang2019-fig5.") if is_usual else claim


FIG9 = Experiment(
    "wang2019-fig9",
    "The 1/√n law in four neuron models",
    grids=[
        Grid(
            {
                "neuron": {name: NEURONS[name] for name in BETTER_FROM},
                "trains": TRAINS,
                "input": SOURCING,
                "synchrony": SYNCHRONY,
            },
            quick={"synchrony": [20, 60]},
            sets=SETS,
            part="reliability",
        ),
        Grid(
            {"neuron": NEURONS, "trains": TRAINS, "sources": SOURCES},
            {"synchrony": 60},
            quick={"sources": [1, 4, 12]},
            sets=SETS,
            part="jitter",
        ),
    ],
    run=with_jitter_ratios,
    figure=panels(
        *map(ratio_panel, NEURONS),
        *(
            Curves(
                by="input",
                dashes="trains",
                where={"part": "reliability", "neuron": name},
                title=name,
            )
            for name in BETTER_FROM
        ),
        columns=4,
    ),
    claims=[
        *map(asymptote_claim, NEURONS),
        between(
            "Least fall of that floor, from each model to the next simpler",
            "a falls at each step",
            lambda r: np.min(-np.diff([asymptote(r, name) for name in NEURONS])),
            low=0.001,
        ),
        *(
            _more_reliable(name, trains, start)
            for name, starts in BETTER_FROM.items()
            for trains, start in zip(TRAINS, starts, strict=True)
        ),
    ],
    notes="25 sets of 30 trials; the ratios are at SM 60, over all 625 pairs of sets, and a is "
    "fitted to the grating input. Without noise there is no background, and every spike releases. "
    "If a set is silent, a is undefined in the scorecard, and the figure fits the other sets.",
)


def with_synchrony(run: Run) -> Results:
    results = run.simulate().assign(synchrony=lambda t: t.sources * t.group_size)
    return results.assign(reliability_per_synapse=lambda t: t.reliability / t.synchrony)


def best_wiring(results: Results) -> float:
    """The synchrony of the wiring with the greatest reliability for each synapse."""
    means = results.table.groupby(["sources", "synchrony"]).reliability_per_synapse.mean()
    synchrony = means.index.get_level_values("synchrony").to_numpy()
    return peak(synchrony, means.to_numpy()) if means.max() > 0 else np.nan


FIG10 = Experiment(
    "wang2019-fig10",
    "Sources against synapses for each source",
    grids=[
        Grid(
            {"sources": range(1, 16), "group_size": range(1, 16)},
            quick={"sources": [2, 8, 14], "group_size": [2, 5, 10]},
            rule=lambda p: {
                "synchrony": p["sources"] * p["group_size"],
                "group_size": p["group_size"],
            },
        )
    ],
    run=with_synchrony,
    figure=panels(
        HeatMap("sources", "group_size"),
        HeatMap("sources", "group_size", "reliability_per_synapse"),
        Curves(
            y="reliability_per_synapse",
            where={"group_size": 5},
            title="5 synapses for each source",
            marks=[Mark((30, 50), label="published peak")],
        ),
    ),
    claims=[
        between("SM of the greatest R/SM, over all wirings", "30–50", best_wiring, 30, 50),
        between(
            "SM of the greatest R/SM, 5 synapses for each source",
            "30–50",
            lambda r: optimum(r, group_size=5),
            30,
            50,
        ),
    ],
    notes="225 wirings of 10 sets of 30 trials, without RF jitter.",
)

EXPERIMENTS = [FIG9, FIG10]
