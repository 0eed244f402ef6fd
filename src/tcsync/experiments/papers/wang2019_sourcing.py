"""Wang, Garcia et al. 2019, figures 4 to 6: one LGN source against many."""

from tcsync.experiments.papers._claims import Value, between, exceeds, fitted, near
from tcsync.experiments.papers._grid import EACH_CELL, Grid
from tcsync.experiments.papers._panels import Curves, Mark, panels, raster
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    CLOSE,
    JITTER,
    MULTI,
    PRECISION,
    REPETITION,
    SINGLE,
    SOURCING,
    R,
    first_reaching,
    for_each,
    pairs,
    raster_table,
    with_ratios,
)

SYNCHRONY, FEW = range(0, 101, 10), [0, 20, 40, 60, 100]
SETS = 25
RF_JITTERS = {f"{ms} ms": {"group_size": 5, "rf_jitter": ms} for ms in range(0, 26, 5)}
SPREADS: dict[str, dict] = {"single": {"group_size": "all", "rf_jitter": 0}} | RF_JITTERS


def at_60(column: str, sourcing: dict) -> Value:
    return lambda r: r.mean(column, synchrony=60, lgn=r.levels("lgn")[0], **sourcing)


FIG4 = Experiment(
    "wang2019-fig4",
    "Many sources against one, for each LGN cell",
    grids=[
        Grid(
            {"lgn": EACH_CELL, "input": SOURCING, "synchrony": SYNCHRONY},
            quick={"synchrony": FEW},
            sets=SETS,
        )
    ],
    run=with_ratios,
    figure=panels(
        Curves(by="input", dashes="lgn", marks=[Mark([60, 60], [0.6, 0.4])]),
        Curves(
            y=PRECISION,
            by="input",
            dashes="lgn",
            marks=[Mark([60, 60], [1 / 4.2, 1 / 7.7])],
            where={"synchrony": range(20, 101)},
        ),
    ),
    claims=[
        exceeds(
            "R, many sources minus one, SM 50–100, each cell",
            "greater, p < 0.01",
            for_each("lgn", pairs(MULTI, SINGLE, range(50, 101))),
        ),
        exceeds(
            "Precision (1/ms), many sources minus one, SM 50–100, each cell",
            "greater, p < 0.01",
            for_each("lgn", pairs(MULTI, SINGLE, range(50, 101), PRECISION)),
        ),
        *fitted(
            near("R at SM 60, multi-source", 0.6, at_60(R, MULTI), CLOSE),
            near("R at SM 60, single-source", 0.4, at_60(R, SINGLE), CLOSE),
            near("First-spike jitter (ms) at SM 60, multi-source", 4.2, at_60(JITTER, MULTI)),
            near("First-spike jitter (ms) at SM 60, single-source", 7.7, at_60(JITTER, SINGLE)),
        ),
    ],
    notes="25 sets of 30 trials; bars are SDs over sets. The values at SM 60 are those of the "
    "first cell. The paper's LGN cells are other cells than these.",
)

CASES = [{"trains": t, "input": i, "synchrony": 60} for t in REPETITION for i in SOURCING]


def four_cases(run: Run) -> Results:
    results = with_ratios(run)
    return results.attach(rasters=raster_table(results, *CASES))


FIG5 = Experiment(
    "wang2019-fig5",
    "Repeating against varying input",
    grids=[
        Grid(
            {"trains": REPETITION, "input": SOURCING, "synchrony": SYNCHRONY},
            quick={"synchrony": FEW},
            sets=SETS,
        )
    ],
    run=four_cases,
    figure=panels(
        *(raster("{trains}, {input}, SM 60".format(**case), **case) for case in CASES[:2]),
        Curves(
            by="input", dashes="trains", marks=[Mark([60, 60], [0.6, 0.4], "published, varying")]
        ),
        *(raster("{trains}, {input}, SM 60".format(**case), **case) for case in CASES[2:]),
        Curves(y=PRECISION, by="input", dashes="trains", where={"synchrony": range(20, 101)}),
    ),
    claims=[
        exceeds(
            "Repeating input: R, one source minus many, SM 20–100",
            "greater, p < 0.01",
            pairs(SINGLE, MULTI, range(20, 101), trains="repeating"),
        ).uncounted("The placement was chosen knowing this row."),
        exceeds(
            "Varying input: R, many sources minus one, SM 40–100",
            "greater, p < 0.01",
            pairs(MULTI, SINGLE, range(40, 101), trains="varying"),
        ),
        exceeds(
            "R, repeating minus varying input, SM 40–100",
            "greater",
            for_each(
                "input", pairs({"trains": "repeating"}, {"trains": "varying"}, range(40, 101))
            ),
        ),
    ],
    notes="25 sets of 30 trials. A repeating source plays one train on every trial of a set. The "
    "rasters show the model's spikes in the first set.",
)


def plateau(results: Results, spread: str) -> float:
    """The synchrony at which reliability reaches nine tenths of its greatest value."""
    synchrony, values = results.curve("synchrony", R, spread=spread)
    return first_reaching(synchrony, values, 0.9 * values.max())


FIG6 = Experiment(
    "wang2019-fig6",
    "Receptive-field jitter",
    grids=[
        Grid(
            {"spread": SPREADS, "synchrony": SYNCHRONY},
            quick={"spread": ["single", "0 ms", "15 ms", "25 ms"], "synchrony": FEW},
            sets=SETS,
        )
    ],
    run=with_ratios,
    figure=panels(
        Curves(by="spread"),
        Curves(y=PRECISION, by="spread", where={"synchrony": range(20, 101)}),
    ),
    claims=[
        between(
            "SM at 90% of the greatest R, 25 ms minus 0 ms",
            "later plateau",
            lambda r: plateau(r, "25 ms") - plateau(r, "0 ms"),
            low=10,
        ),
        exceeds(
            "Precision (1/ms), 0 ms minus 15 ms, SM 50–100",
            "falls above 10 ms",
            pairs({"spread": "0 ms"}, {"spread": "15 ms"}, range(50, 101), PRECISION),
        ),
        exceeds(
            "R, multi-source with 15 ms minus single-source, SM 70–100",
            "greater even with RF jitter",
            pairs({"spread": "15 ms"}, {"spread": "single"}, range(70, 101)),
        ).uncounted("Both sides are fitted to an R near 0.4."),
    ],
    notes="25 sets of 30 trials. Each curve is multi-source input with that SD of the sources' "
    "offsets, beside a single source. The window widens by four times the jitter.",
)

EXPERIMENTS = [FIG4, FIG5, FIG6]
