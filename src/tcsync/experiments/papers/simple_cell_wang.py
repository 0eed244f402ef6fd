"""The main findings of Wang et al., on a cell that was not fitted to their curves."""

from tcsync import analysis
from tcsync.experiments.papers._claims import between, exceeds
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, Mark, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import CORRECTED, JITTER, LINEAR, R, optimum, steps

PREFERRED = {"orientation": 0, "contrast": 50}
SYNAPSES, GROUP_SIZE = 120, 5  # the simple cell's own


def jitter_law(results: Results) -> analysis.InverseSqrtFit:
    sources, jitters = results.curve("sources", JITTER)
    return analysis.fit_inverse_sqrt(sources, jitters / jitters[0])


SOURCES = Experiment(
    "simple-cell-sources",
    "Many sources against one, on the simple cell (Wang et al. 2019)",
    preset="simple_cell",
    grids=[
        Grid(
            {"sources": [1, 2, 3, 4, 6, 8, 12, 24, 40, 60]},
            PREFERRED,
            quick={"sources": [1, 4, 24]},
            rule=lambda p: {"lgn_sources": p["sources"], "group_size": SYNAPSES // p["sources"]},
        )
    ],
    figure=panels(*(Curves("sources", y, axes={"xscale": "log"}) for y in (R, JITTER))),
    claims=[
        exceeds("R, 24 sources minus one", "greater", steps("sources", (1, 24))),
        exceeds(
            "First-spike jitter, one source minus 24, ms",
            "greater",
            steps("sources", (24, 1), JITTER),
        ),
        between(
            "R² of the law a + (1 − a)/√n for that jitter",
            "it follows the law",
            lambda r: jitter_law(r).r_squared,
            low=LINEAR,
        ),
    ],
    notes="The sources share 120 synapses and cover the same subfields. The measures are by cycle "
    "of the preferred grating at 50% contrast.",
)


def with_synapses(run: Run) -> Results:
    return run.simulate().assign(
        synchrony=lambda t: GROUP_SIZE * t.lgn_sources,
        reliability_per_synapse=lambda t: t.reliability / t.synchrony,
        corrected_reliability=lambda t: t.reliability - t.chance_reliability,
    )


SOURCE_COUNTS = {"part": "synapses"}
SYNAPSE_COUNT = Experiment(
    "simple-cell-synapses",
    "Reliability against synapses and contrast, on the simple cell (Wang et al. 2010)",
    preset="simple_cell",
    grids=[
        Grid(
            {"lgn_sources": [2, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 60]},
            PREFERRED | {"group_size": GROUP_SIZE},
            quick={"lgn_sources": [8, 24, 48]},
            part="synapses",
        ),
        Grid({"contrast": [5, 15, 30, 80]}, {"orientation": 0}, part="contrast"),
    ],
    run=with_synapses,
    figure=panels(
        Curves(where=SOURCE_COUNTS),
        Curves(
            y="reliability_per_synapse",
            where=SOURCE_COUNTS,
            marks=[Mark((20, 60), label="published peak")],
        ),
        Curves("contrast", CORRECTED, where={"part": "contrast"}),
    ),
    claims=[
        between(
            "Synapses at which R for each synapse is greatest",
            "20–60",
            lambda r: optimum(r, part="synapses"),
            20,
            60,
        ),
        exceeds(
            "R above chance, each contrast minus the next lower",
            "it rises with contrast",
            steps("contrast", (5, 15, 30, 80), CORRECTED, "{}%"),
        ),
    ],
    notes="Each source has five synapses. Their strength stays as it was fitted with 120. "
    "The measures are by cycle of the preferred grating. The rise with contrast is the test that "
    "the thesis proposes.",
)

EXPERIMENTS = [SOURCES, SYNAPSE_COUNT]
