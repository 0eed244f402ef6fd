"""Wang 2011, chapter 5: gratings against flicker, with one source or many."""

import numpy as np
import pandas as pd

from tcsync import analysis
from tcsync.experiments.papers._claims import (
    BY_CONSTRUCTION,
    between,
    each_between,
    exceeds,
    fitted,
    near,
)
from tcsync.experiments.papers._grid import FLICKER, GRATING, Grid
from tcsync.experiments.papers._panels import Curves, HeatMap, Mark, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment
from tcsync.experiments.papers._values import (
    CLOSE,
    NOTICEABLE,
    REPETITION,
    SOURCING,
    R,
    change,
    mean_of,
    optimum,
    pairs,
    peak,
    synapse_trains,
    with_ratios,
)
from tcsync.experiments.runner import Point

SETS = 5
PROTOCOL = {"window_start": 50, "spike_jitter": 1, "frozen_noise": False}
STIMULI = {
    "grating": {"lgn": GRATING, "duration": 250},
    "flicker": {"lgn": FLICKER, "duration": 1050},
}
CASES = {
    f"{short} {trains}": sourcing | repetition
    for short, sourcing in zip(("MS", "SS"), SOURCING.values(), strict=True)
    for trains, repetition in REPETITION.items()
}
PLATEAU = range(40, 101, 10)
ABOUT = "5 sets of 30 trials. MS is multi-source and SS single-source. "
FLICKER_LENGTH = "Flicker trials are the first 1,050 ms, as the thesis names no length. "


def input_measures(point: Point) -> pd.DataFrame:
    """Synchronicity is the mean of three trials, as it barely varies between them."""
    model, rows = point.model, []
    for index in range(point.settings["sets"] if point.settings["synchrony"] else 0):
        trials = synapse_trains(model, index, point.settings["trials"])
        within = np.mean([analysis.synchronicity(trains, point.window) for trains in trials[:3]])
        rows.append((within, analysis.input_reliability(trials, point.window)))
    return pd.DataFrame(rows, columns=["synchronicity", "input_reliability"], dtype=float)


LONE = {"stimulus": "grating", "case": "SS varying"}
EVERY = [{"stimulus": stimulus, "case": case} for stimulus in STIMULI for case in CASES]
EXAMPLE = {"stimulus": "grating", "case": "MS varying", "synchrony": 30}


def least_of_the_others(results: Results, column: str) -> float:
    return np.min([results.mean(column, synchrony=PLATEAU, **c) for c in EVERY if c != LONE])


STIMULUS = Experiment(
    "thesis-stimuli",
    "Grating against flicker",
    preset="thesis",
    grids=[
        Grid(
            {"stimulus": STIMULI, "case": CASES, "synchrony": range(0, 101, 10)},
            PROTOCOL,
            quick={"synchrony": [10, 30, 60]},
            sets=SETS,
            measure=input_measures,
        )
    ],
    run=with_ratios,
    figure=panels(
        Curves(
            by="case",
            where={"stimulus": "grating"},
            title="grating",
            marks=[Mark([30], [0.62], "published, MS varying")],
        ),
        Curves(by="case", where={"stimulus": "flicker"}, title="flicker"),
        Curves(y="rate_hz", by="case", dashes="stimulus"),
        Curves(
            y="synchronicity",
            by="case",
            dashes="stimulus",
            marks=[Mark([30], [0.64])],
            axes={"ylabel": "Synchronicity (0 to 1)", "ylim": (0, 1.03)},
        ),
        Curves(
            y="input_reliability",
            by="case",
            dashes="stimulus",
            marks=[Mark([30], [0.68])],
            axes={"ylabel": "Input reliability (0 to 1)", "ylim": (0, 1.03)},
        ),
        Curves(
            y="reliability_per_synapse",
            by="case",
            dashes="stimulus",
            marks=[Mark((20, 40), label="published peak")],
        ),
    ),
    claims=[
        between(
            "Greatest R, SS varying grating",
            "below 0.5",
            lambda r: r.curve("synchrony", R, **LONE)[1].max(),
            high=0.5,
        ),
        between(
            "Least R of the other seven cases, SM 40–100",
            "above 0.5",
            lambda r: least_of_the_others(r, R),
            low=0.5,
        ),
        between(
            "Input reliability, the least of the others minus SS varying grating",
            "lowest there",
            lambda r: (
                least_of_the_others(r, "input_reliability")
                - r.mean("input_reliability", synchrony=PLATEAU, **LONE)
            ),
            low=NOTICEABLE,
        ).uncounted(BY_CONSTRUCTION),
        exceeds(
            "Synchronicity, flicker minus grating, MS varying, SM 40–100",
            "greater",
            pairs(
                {"stimulus": "flicker"},
                {"stimulus": "grating"},
                PLATEAU,
                "synchronicity",
                case="MS varying",
            ),
        ).uncounted(BY_CONSTRUCTION),
        exceeds(
            "Rate (spikes/s), flicker minus grating, MS varying, SM 40–100",
            "greater",
            pairs(
                {"stimulus": "flicker"},
                {"stimulus": "grating"},
                PLATEAU,
                "rate_hz",
                case="MS varying",
            ),
        ),
        each_between(
            "Optimal SM, each of the eight cases",
            "20–40",
            lambda r: [optimum(r, **case) for case in EVERY],
            20,
            40,
        ),
        near("R at SM 30, MS varying grating", 0.62, mean_of(R, **EXAMPLE), CLOSE),
        *fitted(
            near(
                "Synchronicity at SM 30, MS varying grating",
                0.64,
                mean_of("synchronicity", **EXAMPLE),
                CLOSE,
            ),
            near(
                "Input reliability at SM 30, MS varying grating",
                0.68,
                mean_of("input_reliability", **EXAMPLE),
                CLOSE,
            ),
        ),
    ],
    notes=ABOUT + FLICKER_LENGTH + "Its optimal SM is 30–40 in the text and 20–30 in the legend.",
)

SHAPES: dict[str, dict] = {
    "unchanged": {},
    "first aligned": {"align": "first"},
    "middle aligned": {"align": "middle"},
    "stretched": {"stretch": 2},
}
ALIGNED = Mark([70, 70], [0.4, 0.6], "published: unchanged, first aligned")


def effect(results: Results, shape: str, case: str) -> float:
    return change({"trains": shape}, {"trains": "unchanged"}, case=case)(results)


ALIGNMENT = Experiment(
    "thesis-alignment",
    "Aligned and stretched trains",
    preset="thesis",
    grids=[
        Grid(
            {"case": CASES, "trains": SHAPES, "synchrony": PLATEAU},
            PROTOCOL | STIMULI["grating"],
            quick={"synchrony": [60]},
            sets=SETS,
        )
    ],
    figure=panels(
        *(
            Curves(
                by="trains",
                where={"case": case},
                title=case,
                marks=[ALIGNED] if case == "SS varying" else [],
            )
            for case in CASES
        ),
        columns=2,
    ),
    claims=[
        near(
            "R, SS varying, unchanged", 0.4, mean_of(case="SS varying", trains="unchanged"), CLOSE
        ),
        near(
            "R, SS varying, first spike aligned",
            0.6,
            mean_of(case="SS varying", trains="first aligned"),
            CLOSE,
        ),
        near(
            "Gain in R from aligning the first spike, SS varying",
            0.2,
            lambda r: effect(r, "first aligned", "SS varying"),
            CLOSE,
        ),
        each_between(
            "That gain in the other three cases",
            "none",
            lambda r: [effect(r, "first aligned", case) for case in CASES if case != "SS varying"],
            -NOTICEABLE,
            NOTICEABLE,
        ),
        between(
            "R, first minus middle spike aligned, SS varying",
            "first is better",
            change({"trains": "first aligned"}, {"trains": "middle aligned"}, case="SS varying"),
            low=NOTICEABLE,
        ),
        each_between(
            "Change in R from stretching, each case",
            "a small fall",
            lambda r: [effect(r, "stretched", case) for case in CASES],
            -CLOSE,
            0,
        ),
    ],
    notes=ABOUT + "The scorecard takes means over SM 40–100. Stretching doubles each interval.",
)

GROUPS, FEW_GROUPS = [1, 2, 5, 10, 20, 100], [1, 5, 10, 100]
SIZES = [20, 30, 40, 100]
LOG = {"xscale": "log", "xticks": GROUPS, "xticklabels": list(map(str, GROUPS))}


def best_group(results: Results, stimulus: str, synchrony: int) -> float:
    where = {"part": "size", "trains": "varying", "stimulus": stimulus, "synchrony": synchrony}
    return peak(*results.curve("group_size", R, **where))


def shortfall_of_five(results: Results) -> float:
    """The most that the best group size gains over five, in any condition."""
    conditions = ["stimulus", "trains", "synchrony"]
    means = results.where(part="size").table.pivot_table(R, conditions, "group_size")
    return float((means.max(axis=1) - means[5]).max())


def cost_of_jitter(results: Results, stimulus: str) -> float:
    return change({"spike_jitter": 0}, {"spike_jitter": 12}, stimulus=stimulus)(results)


GROUP_SIZE = Experiment(
    "thesis-group-size",
    "Synapses for each source, and jitter",
    preset="thesis",
    grids=[
        Grid(
            {"stimulus": STIMULI, "trains": REPETITION, "synchrony": SIZES, "group_size": GROUPS},
            PROTOCOL,
            quick={"trains": ["varying"], "synchrony": SIZES[:2], "group_size": FEW_GROUPS},
            sets=SETS,
            part="size",
        ),
        Grid(
            {"stimulus": STIMULI, "spike_jitter": [0, 1, 3, 6, 12], "group_size": GROUPS},
            PROTOCOL | {"synchrony": 30},
            quick={"spike_jitter": [0, 12], "group_size": [5, 100]},
            sets=SETS,
            part="jitter",
        ),
    ],
    figure=panels(
        *(
            Curves(
                "group_size",
                by="synchrony",
                dashes="trains",
                where={"part": "size", "stimulus": name},
                title=name,
                marks=[Mark(5, label="published best")],
                axes=LOG,
            )
            for name in STIMULI
        ),
        *(
            HeatMap(
                "group_size",
                "spike_jitter",
                where={"part": "jitter", "stimulus": name},
                title=f"{name}, varying, SM 30",
            )
            for name in STIMULI
        ),
        columns=2,
    ),
    claims=[
        between(
            "Greatest shortfall in R of groups of 5 from the best size",
            "about 5 is best",
            shortfall_of_five,
            high=CLOSE,
        ),
        each_between(
            "Best group size, varying grating, SM 30 and above",
            "5 or less",
            lambda r: [best_group(r, "grating", sm) for sm in r.levels("synchrony") if sm >= 30],
            1,
            5,
        ),
        near("Best group size, varying flicker, SM 20", 10, lambda r: best_group(r, "flicker", 20)),
        between(
            "Loss in R from 12 ms of jitter, flicker minus grating",
            "flicker is more sensitive",
            lambda r: cost_of_jitter(r, "flicker") - cost_of_jitter(r, "grating"),
            low=NOTICEABLE,
        ),
    ],
    notes="5 sets of 30 trials. "
    + FLICKER_LENGTH
    + "The grid is our choice; groups of 100 are a single source.",
)

EXPERIMENTS = [STIMULUS, ALIGNMENT, GROUP_SIZE]
