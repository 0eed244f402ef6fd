"""Wang et al. 2010, figures 1 to 4 (thesis chapter 4): reliability against synchrony."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync import analysis
from tcsync.analysis.figures import PALETTE, plot_curve
from tcsync.experiments.calibration import (
    QUIET,
    TARGET_RATE,
    TARGET_RESISTANCE_MOHM,
    TARGET_SD_MV,
    measure_background,
)
from tcsync.experiments.papers._claims import Claim, between, exceeds, fitted, near
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, Mark, Panel, finish, label_of, panels, raster
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    CLOSE,
    CORRECTED,
    R,
    first_reaching,
    mean_of,
    optimum,
    pairs,
    peak,
    raster_table,
    steps,
    with_ratios,
)
from tcsync.experiments.runner import Point
from tcsync.model import Model

PRESETS = ("wang2010", "wang2019", "thesis")


def background(model: Model) -> pd.DataFrame:
    """Each set has a seed of its own, and none has the seed of the calibration."""
    settings = model.settings
    seeds = [(settings["seed"] + 1 + index) % 2**32 for index in range(settings["sets"])]
    states = [measure_background(model.with_settings(seed=s), settings["trials"]) for s in seeds]
    return pd.DataFrame({"set": index, **vars(state)} for index, state in enumerate(states))


def targets(preset: str) -> list[Claim]:
    rate, sd, resistance = (mean_of(c, preset=preset) for c in ("rate", "sd_mv", "resistance_mohm"))
    return [
        near(f"Rate (spikes/s), {preset}", TARGET_RATE, rate, 0.3, calibrated=True),
        near(f"SD of the potential (mV), {preset}", TARGET_SD_MV, sd, 0.3, calibrated=True),
        between(
            f"Input resistance (MΩ), {preset}",
            "10–15",
            resistance,
            *TARGET_RESISTANCE_MOHM,
            calibrated=True,
        ),
    ]


BACKGROUND = Experiment(
    "wang2010-background",
    "The cell with background input alone",
    grids=[
        Grid(
            {"preset": PRESETS},
            QUIET,
            sets=5,
            probe=background,
        )
    ],
    figure=panels(
        *(
            Curves("preset", y, marks=[Mark(y=target)], axes={"ylabel": label, "ylim": (0, None)})
            for y, target, label in [
                ("rate", TARGET_RATE, "Firing rate (spikes/s)"),
                ("sd_mv", TARGET_SD_MV, "SD of the potential (mV)"),
                ("resistance_mohm", TARGET_RESISTANCE_MOHM, "Input resistance (MΩ)"),
            ]
        )
    ),
    own_seconds=(10, 3),  # each set is run a second time, with a current
    claims=[claim for preset in PRESETS for claim in targets(preset)],
    notes="5 sets of 30 trials of 2 s for each preset, on seeds other than the calibration's.",
)

SHOWN = [{"synchrony": synchrony} for synchrony in (10, 30, 100)]


def with_rasters(run: Run) -> Results:
    results = run.simulate()
    return results.attach(rasters=raster_table(results, *SHOWN))


FIG1 = Experiment(
    "wang2010-fig1",
    "The model's spikes at three synchronies",
    preset="wang2010",
    grids=[Grid({"synchrony": [shown["synchrony"] for shown in SHOWN]})],
    run=with_rasters,
    figure=panels(*(raster("SM {synchrony}".format(**shown), **shown) for shown in SHOWN)),
    claims=[
        exceeds(
            "R, each synchrony minus the one before",
            "spikes align as SM rises",
            steps("synchrony", (10, 30, 100)),
        )
    ],
    notes="The first of 10 sets of 30 trials. Every driven synapse plays the same LGN trial.",
)


def least_fano(point: Point) -> pd.DataFrame:
    """In sliding windows of 50 ms."""
    least = [analysis.minimum_fano(trials, point.window) for trials in point.sets()]
    return pd.DataFrame({"minimum_fano": least})


CURVE = Grid(
    {"synchrony": [*range(0, 41, 5), 50, 60, 80, 100, 150, 200, 250, 300]},
    quick={"synchrony": [0, 10, 20, 30, 40, 60, 80, 300]},
    measure=least_fano,
)
PEAK = Mark(30, label="published peak")


def share_of_rise(results: Results, low: int, high: int) -> float:
    rise = results.mean(R, synchrony=high) - results.mean(R, synchrony=low)
    return rise / (results.curve("synchrony", R)[1].max() - results.mean(R, synchrony=0))


def best_for_each_spike(results: Results) -> float:
    synchrony, values = results.curve("synchrony", R)
    ratios = analysis.reliability_per_spike(results.curve("synchrony", "rate_hz")[1], values)
    return peak(synchrony[1:], ratios[1:])


FIG2 = Experiment(
    "wang2010-fig2",
    "Reliability and its cost against synchrony",
    preset="wang2010",
    grids=[CURVE],
    run=with_ratios,
    figure=panels(
        Curves(marks=[Mark((20, 40), label="published steep rise"), Mark([30], [0.4])]),
        Curves(y="reliability_per_synapse", marks=[PEAK]),
        Curves(y="rate_hz"),
        Curves(y="reliability_per_spike", marks=[PEAK]),
        columns=2,
    ),
    claims=[
        *fitted(
            between(
                "Share of the whole rise in R that lies from SM 20 to 40",
                "steep from 20 to 40",
                lambda r: share_of_rise(r, 20, 40),
                low=0.5,
            ),
            between(
                "Share of the whole rise in R that is reached by SM 40",
                "greatest at 40",
                lambda r: share_of_rise(r, 0, 40),
                low=0.9,
            ),
        ),
        near("SM of the greatest R for each synapse", 30, optimum),
        near("SM of the greatest R for each spike", 30, best_for_each_spike),
    ],
    notes="10 sets of 30 trials of 250 ms, less the first 50 ms.",
)


def inverted(measure: str, *marks: Mark) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        rows = results.where(synchrony=range(101)).table.groupby("synchrony")[measure]
        plot_curve(ax, rows.mean(), rows.mean().index, xerr=rows.std(), color=PALETTE[0])
        for mark in marks:
            mark.draw(ax)
        ax.set(xlabel=label_of(measure), ylabel=label_of("synchrony"))
        finish(ax)

    return draw


INFERRED = Mark(y=(20, 60), label="published inference")
FIG3 = Experiment(
    "wang2010-fig3",
    "Synchrony inferred from the output",
    preset="wang2010",
    grids=[CURVE],
    run=with_ratios,
    figure=panels(
        inverted(R, INFERRED, Mark(0.4, label="published V1 cells")),
        *(
            inverted(name, INFERRED)
            for name in ("rate_hz", "reliability_per_spike", "minimum_fano")
        ),
        columns=2,
    ),
    claims=[
        between(
            "SM at which R first reaches 0.4",
            "20–60",
            lambda r: first_reaching(*r.curve("synchrony", R), 0.4),
            20,
            60,
        ).uncounted("It inverts the fitted R at SM 30."),
        *fitted(
            near("R at SM 30, against the V1 cells", 0.4, mean_of(synchrony=30), CLOSE),
        ),
    ],
    notes="The curves of wang2010-fig2 with their axes exchanged. The text gives the V1 cells' "
    "reliability, but not their other measures.",
)

FINE = [0, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200]
COARSE = [0, 30, 60, 100]
FACTORS = ["part", "spike_jitter", "basket_synapses", "excitatory_rate", "inhibitory_rate"]


def with_optima(run: Run) -> Results:
    results = with_ratios(run)
    curves = results.table.groupby([*FACTORS, "set"], dropna=False, sort=False)
    optima = [(*labels, optimum(Results(rows), CORRECTED)) for labels, rows in curves]
    return results.attach(
        optima=pd.DataFrame(optima, columns=[*FACTORS, "set", "optimal_synchrony"])
    )


def optima_panel(curves: Curves) -> Panel:
    shown = replace(
        curves, y="optimal_synchrony", marks=[Mark(y=(20, 30), label="published, default")]
    )
    return lambda ax, results: shown(ax, Results(results.extras["optima"]))


def rise_of_optimum(factor: str, low: float, high: float, **where: float) -> Claim:
    return between(
        f"Optimal SM, {factor}={high} minus {factor}={low}",
        "rises",
        lambda r: (
            optimum(r, CORRECTED, **{factor: high}, **where)
            - optimum(r, CORRECTED, **{factor: low}, **where)
        ),
        low=5,
    )


def share_at_20_to_30(results: Results) -> float:
    curves = results.where(part="background").table.groupby(FACTORS[-2:])
    optima = np.array([optimum(Results(rows), CORRECTED) for _, rows in curves])
    return np.nan if np.isnan(optima).any() else float(np.mean(abs(optima - 25) <= 5))


FIG4 = Experiment(
    "wang2010-fig4",
    "Optimal synchrony against jitter, inhibition and background",
    preset="wang2010",
    grids=[
        Grid(
            {"spike_jitter": [0, 1, 3, 5, 10, 20, 30], "synchrony": FINE},
            quick={"spike_jitter": [0, 30], "synchrony": COARSE},
            part="jitter",
        ),
        Grid(
            {"basket_synapses": [0, 200, 400, 700, 1000], "synchrony": FINE},
            quick={"basket_synapses": [0, 1000], "synchrony": COARSE},
            part="basket",
        ),
        Grid(
            {"excitatory_rate": [1, 2, 3], "inhibitory_rate": [1, 5, 15], "synchrony": FINE},
            quick={"excitatory_rate": [1, 3], "inhibitory_rate": [1, 15], "synchrony": COARSE},
            part="background",
        ),
    ],
    run=with_optima,
    figure=panels(
        optima_panel(Curves("spike_jitter", where={"part": "jitter"})),
        optima_panel(Curves("basket_synapses", where={"part": "basket"})),
        optima_panel(Curves("inhibitory_rate", by="excitatory_rate", where={"part": "background"})),
        Curves(y=CORRECTED, by="spike_jitter", where={"part": "jitter"}),
        Curves(y=CORRECTED, by="basket_synapses", where={"part": "basket"}),
        Curves(
            y=CORRECTED,
            by="excitatory_rate",
            where={"inhibitory_rate": 15},
            title="inhibition at 15 spikes/s",
        ),
    ),
    claims=[
        rise_of_optimum("spike_jitter", 0, 30),
        rise_of_optimum("basket_synapses", 0, 1000),
        rise_of_optimum("inhibitory_rate", 1, 15, excitatory_rate=1),
        between(
            "Share of the backgrounds with an optimal SM of 20–30",
            "20–30 over a range of rates",
            share_at_20_to_30,
            low=0.5,
        ),
        exceeds(
            "R above chance at SM 60, excitation at 1 minus 3 spikes/s",
            "more excitation lowers R",
            pairs(
                {"excitatory_rate": 1}, {"excitatory_rate": 3}, [60], CORRECTED, inhibitory_rate=15
            ),
        ),
    ],
    notes="10 sets of 30 trials; the values within the paper's ranges are our choice. The optimum "
    "is the SM with the greatest (R − R at SM 0) / SM. The figure shows the mean of each set's "
    "optimum, and the scorecard the optimum of the mean curve.",
)

EXPERIMENTS = [BACKGROUND, FIG1, FIG2, FIG3, FIG4]
