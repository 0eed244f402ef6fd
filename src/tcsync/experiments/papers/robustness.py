"""How much the main curves depend on the parameters, the data and the time step."""

import math
from dataclasses import replace

import numpy as np

from tcsync import data
from tcsync.experiments.papers._claims import Claim, between, near
from tcsync.experiments.papers._grid import GRATING, Grid
from tcsync.experiments.papers._panels import Curves, Mark, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import CLOSE, NOTICEABLE, gaps, mean_of

CURVES: dict[str, dict] = {
    "wang2019, multi-source": {"group_size": 5},
    "wang2019, single-source": {"group_size": "all"},
    "wang2010": {"preset": "wang2010"},
}
PUBLISHED = dict(zip(CURVES, [(60, 0.6), (60, 0.4), (30, 0.4)], strict=True))
REAL, DEFAULTS = "j7, usrey-002", "grown, surrogate"
VARIANTS: dict[str, dict] = {
    "as set": {},
    "printed parameters": {"parameters": "printed"},
    "dt 0.025 ms": {"dt": 0.025},
    DEFAULTS: {"morphology": "grown", "lgn": "surrogate"},
    REAL: {"morphology": "j7", "lgn": "usrey-002"},
}
GRID = Grid(
    {"curve": CURVES, "variant": VARIANTS, "synchrony": [10, 20, 30, 40, 50, 60, 80, 100]},
    {"lgn": GRATING},
    quick={"synchrony": [30, 60]},
    sets=25,
)


def with_installed_data(run: Run) -> Results:
    installed = all(map(data.find, VARIANTS[REAL].values()))
    variants = {name: changes for name, changes in VARIANTS.items() if installed or name != REAL}
    return run.simulate(replace(GRID, vary={**GRID.vary, "variant": variants}))


def greatest_gap(curve: str, first: str, second: str, limit: float) -> Claim:
    def value(results: Results) -> float:
        if second not in results.levels("variant"):
            return math.nan
        return np.abs(
            gaps(results.where(curve=curve), {"variant": first}, {"variant": second})
        ).max()

    return between(
        f"Greatest difference in R: {first} against {second}; {curve}",
        "our own check",
        value,
        high=limit,
    )


ROBUSTNESS = Experiment(
    "robustness",
    "Printed parameters, synthetic defaults and a finer time step",
    grids=[GRID],
    run=with_installed_data,
    figure=panels(
        *(
            Curves(by="variant", where={"curve": name}, title=name, marks=[Mark([sm], [r])])
            for name, (sm, r) in PUBLISHED.items()
        )
    ),
    claims=[
        *(
            near(
                f"R at SM {sm} with the printed parameters; {name}",
                r,
                mean_of(curve=name, variant="printed parameters", synchrony=sm),
                CLOSE,
            ).uncounted("It holds the printed parameters against a fitted row's number.")
            for name, (sm, r) in PUBLISHED.items()
        ),
        *(greatest_gap(name, DEFAULTS, REAL, CLOSE) for name in CURVES),
        *(greatest_gap(name, "as set", "dt 0.025 ms", NOTICEABLE) for name in CURVES),
    ],
    notes="25 sets of 30 trials. The comparison with j7 and usrey-002 is undefined unless both are "
    "installed (tcsync data fetch). Curves that coincide hide one another.",
)

EXPERIMENTS = [ROBUSTNESS]
