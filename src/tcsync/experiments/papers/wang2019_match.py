"""Wang, Garcia et al. 2019, figures 7 and 8: which wiring fires most like a V1 cell."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tcsync import analysis
from tcsync.analysis import MEASURES
from tcsync.experiments.fitting import read_declaration
from tcsync.experiments.papers._claims import between, each_between, fitted, near
from tcsync.experiments.papers._grid import EACH_CELL, Grid
from tcsync.experiments.papers._panels import Curves, HeatMap, Mark, Panel, panels
from tcsync.experiments.papers._reproduce import V1_SET
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import mean_of
from tcsync.experiments.papers.wang2019_sourcing import SETS, SPREADS

#: The mean and SD over sets of the paper's V1 cell.
V1_CELL = {name: (v1["mean"], v1["sd"]) for name, v1 in read_declaration("v1")["targets"].items()}
NAMES = dict(
    zip(MEASURES, ["R", "First-spike jitter (ms)", "Spike count", "Fano factor"], strict=True)
)
AXES: dict[str, Any] = {"spread": SPREADS, "synchrony": range(20, 101, 10)}
QUICK: dict[str, list] = {"spread": ["single", "0 ms", "15 ms"], "synchrony": [40, 70, 100]}
REFERENCE = (
    "The paper's V1 recordings are not public. Unless --v1 gives a recording, the reference is "
    "the published means and SDs of one V1 cell, taken as independent and normal."
)
_AIMED_AT = "The fit aims at the V1 cell with SM 70 and 15 ms."
_AS_FIG7 = "With one LGN cell it repeats wang2019-fig7."


def with_distances(run: Run) -> Results:
    results = run.simulate()
    if run.v1 is not None:
        starts = range(0, len(run.v1) - V1_SET + 1, V1_SET)
        sets = [analysis.measures(run.v1[start : start + V1_SET]) for start in starts]
        results = results.attach(v1=pd.DataFrame(sets))
    return results.attach(distance=distances(results))


def distances(results: Results) -> pd.DataFrame:
    """d_M of each point. It is undefined where no set has all four measures."""
    labels = [name for name in ("lgn", *AXES) if name in results.table]
    values = results.table[list(MEASURES)].to_numpy()
    means, sds = zip(*V1_CELL.values(), strict=True)

    def distance(rows: np.ndarray) -> float:
        if "v1" in results.extras:
            return analysis.model_distance(values[rows], results.extras["v1"])
        return analysis.model_distance_to_summary(values[rows], means, sds)

    groups = results.table.groupby(labels, sort=False).indices
    found = [(*key, distance(rows)) for key, rows in sorted(groups.items(), key=lambda g: g[1][0])]
    return pd.DataFrame(found, columns=[*labels, "d_M"])


def best(results: Results, what: str, **where: object) -> float:
    """The `synchrony`, `rf_jitter` or `d_M` of the nearest point."""
    table = distances(results.where(**where)).dropna()
    if table.empty:
        return math.nan
    row = table.loc[table.d_M.idxmin()]
    return float(SPREADS[row.spread][what] if what == "rf_jitter" else row[what])


def distance_map(title: str = "", **where: object) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        reference = "your V1 recording" if "v1" in results.extras else "published V1 means and SDs"
        style = {"label": "d_M (SDs)", "cmap": "viridis_r", "norm": LogNorm(1, 30)}
        heading = f"{title}\nagainst {reference}".strip()
        marks = [
            Mark(synchrony, "15 ms", "published best" if synchrony == 70 else "")
            for synchrony in (70, 80, 90)
        ]
        shown = Results(results.extras["distance"])
        HeatMap("synchrony", "spread", "d_M", where, heading, marks, style)(ax, shown)
        if bar := ax.images[0].colorbar:
            bar.set_ticks([1, 3, 10, 30], labels=["≤1", "3", "10", "≥30"])

    return draw


def each_cell(results: Results) -> Figure:
    return panels(*(distance_map(cell, lgn=cell) for cell in results.levels("lgn")))(results)


FIG7 = Experiment(
    "wang2019-fig7",
    "Distance from a V1 cell, over synchrony and RF jitter",
    grids=[Grid(AXES, quick=QUICK, sets=SETS)],
    run=with_distances,
    figure=panels(
        *(
            Curves(
                y=name,
                by="spread",
                where={"spread": ["single", "0 ms", "15 ms", "25 ms"]},
                marks=[Mark(y=(mean - sd, mean + sd), label="published V1 ± SD")],
            )
            for name, (mean, sd) in V1_CELL.items()
        ),
        distance_map(),
    ),
    claims=[
        between(
            "SM of the least d_M",
            "70–90",
            lambda r: best(r, "synchrony"),
            70,
            90,
        ).uncounted(_AIMED_AT),
        near(
            "RF jitter (ms) of the least d_M",
            15,
            lambda r: best(r, "rf_jitter"),
        ).uncounted(_AIMED_AT),
        between(
            "Least d_M with one source, divided by the least of all",
            "single-source fits worse",
            lambda r: best(r, "d_M", spread="single") / best(r, "d_M"),
            low=1.25,
        ),
        *fitted(
            *(
                near(
                    f"{NAMES[name]} at SM 70 and 15 ms, against the V1 cell (± 2 SD)",
                    mean,
                    mean_of(name, synchrony=70, spread="15 ms"),
                    2 * sd,
                )
                for name, (mean, sd) in V1_CELL.items()
            ),
            near(
                "Fano factor at SM 70 and 15 ms, by the usual criterion",
                V1_CELL["fano_factor"][0],
                mean_of("fano_factor", synchrony=70, spread="15 ms"),
            ),
        ),
    ],
    notes=f"63 models of 25 sets of 30 trials. {REFERENCE} Jitter stands in for precision. "
    "Two SDs of the V1 cell's Fano factor are so wide that it has a second, stricter row.",
)

FIG8 = Experiment(
    "wang2019-fig8",
    "Distance from a V1 cell, for each LGN cell",
    grids=[Grid({"lgn": EACH_CELL, **AXES}, quick=QUICK, sets=SETS)],
    run=with_distances,
    figure=each_cell,
    claims=[
        each_between(
            "SM of the least d_M, each cell",
            "60–90",
            lambda r: [best(r, "synchrony", lgn=cell) for cell in r.levels("lgn")],
            60,
            90,
        ).uncounted(_AS_FIG7),
        each_between(
            "RF jitter (ms) of the least d_M, each cell",
            "15–30",
            lambda r: [best(r, "rf_jitter", lgn=cell) for cell in r.levels("lgn")],
            15,
            30,
        ).uncounted(_AS_FIG7),
    ],
    notes=f"{REFERENCE} The paper compares with four V1 cells.",
)

EXPERIMENTS = [FIG7, FIG8]
