"""What layer 4 does with thalamic synchrony, and what is left when the cortex is silenced."""

import numpy as np
import pandas as pd

from tcsync import analysis
from tcsync.circuit.network import Network
from tcsync.experiments.papers._claims import OWN_CHECKS, between, exceeds
from tcsync.experiments.papers._grid import Grid
from tcsync.experiments.papers._panels import Curves, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment
from tcsync.experiments.papers._values import first_reaching, half_width, lgn_cells
from tcsync.experiments.runner import Point, simulate
from tcsync.model import Model

OURS = OWN_CHECKS[0]
SETS, SIZE = 5, {"trials": 10, "orientation": 0}
#: Cells within 18° of the grating's orientation. Each group answers in one phase.
GROUPS = ((38, 39, 0, 1, 2), (18, 19, 20, 21, 22))
CIRCUITS = {"recurrent": {"recurrence": 1}, "feedforward": {"recurrence": 0}}
CORTICAL = "driven_pairwise_synchrony"
RELIABLE = 0.25


def driven_cells(point: Point) -> pd.DataFrame:
    """The population measures within each of GROUPS, averaged."""
    rows = []
    for cells in point.each_set():
        groups = [[cells[f"stellate_{index}"] for index in group] for group in GROUPS]
        found = [
            analysis.population_measures(g, point.window, point.measured_period) for g in groups
        ]
        rows.append(pd.DataFrame(found).mean())
    return pd.DataFrame(rows).add_prefix("driven_")


def both_synchronies(point: Point) -> pd.DataFrame:
    """With the synchrony of the LGN cells that converge on the middle cell of each group."""
    circuit = point.model.circuit()
    thalamic = [
        _thalamic_synchrony(circuit.wire(k), circuit.window) for k in range(circuit.cfg.sets)
    ]
    return driven_cells(point).assign(thalamic_synchrony=thalamic)


def _thalamic_synchrony(network: Network, window: tuple[float, float]) -> float:
    cells, found = lgn_cells(network), []
    rule = next(one for one in network.projections if one.name == "LGN_to_stellate")
    for group in GROUPS:
        sources = np.unique(rule.pre_ids[rule.post_ids == group[len(group) // 2]])
        found.append(analysis.pairwise_synchrony([cells[k] for k in sources], window).mean)
    return float(np.mean(found))


def _circuits(results: Results, column: str, **where: object) -> tuple[np.ndarray, np.ndarray]:
    recurrent, feedforward = (results.values(column, circuit=name, **where) for name in CIRCUITS)
    return recurrent, feedforward


def _cortex_and_thalamus(results: Results, **where: object) -> tuple[np.ndarray, np.ndarray]:
    chosen = results.where(circuit="recurrent", **where)
    return chosen.values(CORTICAL), chosen.values("thalamic_synchrony")


_SPREAD = {"xlabel": "SD of the LGN cells' time offsets (ms)"}
_RELIABILITY = {"ylabel": "Reliability of the driven cells"}
_COUNT = {"ylabel": "Their spikes in a cycle"}

SYNCHRONY = Experiment(
    "layer4-synchrony",
    "How thalamic synchrony sets cortical synchrony",
    preset="layer4",
    grids=[
        Grid(
            {"circuit": CIRCUITS, "rf_jitter": [0, 15, 30, 45, 60]},
            SIZE,
            quick={"rf_jitter": [0, 45]},
            sets=SETS,
            measure=both_synchronies,
        )
    ],
    figure=panels(
        *(
            Curves("rf_jitter", column, "circuit", axes=_SPREAD | label)
            for column, label in {
                "thalamic_synchrony": {"ylabel": "Synchrony of converging LGN cells"},
                CORTICAL: {"ylabel": "Synchrony of the driven cells"},
                "driven_mean_reliability": _RELIABILITY,
                "driven_mean_spike_count": _COUNT,
            }.items()
        ),
        columns=2,
    ),
    claims=[
        between(
            "Correlation of cortical with thalamic synchrony, over offsets and sets",
            OURS,
            lambda r: np.corrcoef(*_cortex_and_thalamus(r))[0, 1],
            low=0.8,
        ),
        exceeds(
            "Cortical minus thalamic synchrony, with no offsets",
            OURS,
            lambda r: {0: _cortex_and_thalamus(r, rf_jitter=0)},
        ),
        exceeds(
            "Cortical synchrony with recurrence minus that without, with no offsets",
            OURS,
            lambda r: {0: _circuits(r, CORTICAL, rf_jitter=0)},
        ),
    ],
    notes="Each LGN cell is shifted in time by its own offset, which leaves its rate as it is. "
    "Synchrony is the mean correlation of two cells' counts in 5 ms bins, so it includes what is "
    "locked to the grating. The driven cells prefer its orientation to within 18°, and are paired "
    "with those of like phase. No paper did this experiment.",
)


def sources_needed(results: Results, circuit: str) -> np.ndarray:
    """For each set, where the driven cells first reach RELIABLE; NaN if outside the range tried."""
    needed = []
    for index in results.levels("set"):
        x, y = results.curve("lgn_sources", "driven_mean_reliability", circuit=circuit, set=index)
        needed.append(first_reaching(x, y, RELIABLE) if y[0] < RELIABLE else np.nan)
    return np.array(needed)


RECURRENCE = Experiment(
    "layer4-recurrence",
    "Whether recurrence lowers the synchrony that a cell needs to be reliable",
    preset="layer4",
    grids=[
        Grid(
            {"circuit": CIRCUITS, "lgn_sources": [12, 16, 20, 24, 28, 36, 40]},
            SIZE,
            quick={"lgn_sources": [12, 28]},
            sets=SETS,
            measure=driven_cells,
        )
    ],
    figure=panels(
        *(
            Curves("lgn_sources", column, "circuit", axes={"xlabel": "LGN cells on a cell"} | label)
            for column, label in {
                "driven_mean_reliability": _RELIABILITY,
                "driven_mean_chance_reliability": {"ylabel": "Their reliability by chance"},
                "driven_mean_spike_count": _COUNT,
            }.items()
        )
    ),
    claims=[
        exceeds(
            f"LGN cells needed for a reliability of {RELIABLE}, without recurrence minus with it",
            OURS,
            lambda r: {
                RELIABLE: (sources_needed(r, "feedforward"), sources_needed(r, "recurrent"))
            },
        ),
        between(
            "That saving as a share of the cells needed without recurrence",
            OURS,
            lambda r: (
                1 - sources_needed(r, "recurrent").mean() / sources_needed(r, "feedforward").mean()
            ),
            low=0.1,
        ),
    ],
    notes="As in the papers, synchrony is the number of thalamic synapses that the stimulus drives "
    "together: five from each LGN cell. Without recurrence the basket cells still inhibit, and "
    "background takes the place of the cortical partners. No paper did this experiment. The point "
    "at 40 cells was added after the rest were seen, since one feedforward set had not reached the "
    "criterion by 36.",
)


def potential_tuning(model: Model) -> pd.DataFrame:
    """F1 of the potential, by the angle between the grating and a cell's wired preference."""
    circuit, rows = model.circuit(), []
    cfg, wired = circuit.cfg, circuit.params["popParams"]["stellate"]["preferred_orientation"]
    potentials = simulate(circuit, potentials=True).potentials["stellate"]
    for cell, preferred in enumerate(wired):
        angle = abs((preferred - cfg.orientation + 90) % 180 - 90)
        smooth = analysis.remove_action_potentials(potentials[cell :: len(wired)], cfg.dt)
        for index, part in enumerate(np.split(smooth, cfg.sets)):
            wave = analysis.potential_harmonics(
                part, cfg.temporal_frequency, circuit.window, cfg.dt
            )
            rows.append((index, angle, wave.f1))
    table = pd.DataFrame(rows, columns=["set", "angle", "f1_mv"])
    table = table.groupby(["set", "angle"], as_index=False).mean()
    return table.assign(relative_f1=table.f1_mv / table.f1_mv[table.angle == 0].mean())


def _preferred(results: Results, cortex: str) -> np.ndarray:
    return results.values("f1_mv", cortex=cortex, angle=0)


def _widening(results: Results) -> float:
    intact, silenced = (half_width(results, "f1_mv", "angle", cortex=name) for name in CORTEX)
    return silenced - intact


CORTEX = {"intact": {"silenced": "none"}, "silenced": {"silenced": "stellate+basket"}}
_ANGLE = {"xlabel": "Grating from the cell's preference (degrees)"}

SILENCING = Experiment(
    "layer4-silencing",
    "Silencing the cortex (Ferster, Chung & Wheat 1996; Chung & Ferster 1998)",
    preset="layer4",
    grids=[Grid({"cortex": CORTEX}, SIZE, sets=SETS, probe=potential_tuning)],
    figure=panels(
        Curves("angle", "f1_mv", "cortex", axes=_ANGLE | {"ylabel": "F1 of the potential (mV)"}),
        Curves("angle", "relative_f1", "cortex", axes=_ANGLE | {"ylabel": "F1 over the preferred"}),
    ),
    claims=[
        exceeds(
            "F1 of the potential at the preferred orientation, intact minus silenced, mV",
            "the response shrinks",
            lambda r: {"0°": (_preferred(r, "intact"), _preferred(r, "silenced"))},
        ),
        between(
            "Share of that response that is left",
            "0.46 on average, and 0.12 to 0.86, for flashes",
            lambda r: _preferred(r, "silenced").mean() / _preferred(r, "intact").mean(),
            0.12,
            0.86,
        ),
        between(
            "Half-width of the potential's tuning, silenced minus intact, °",
            "as well tuned",
            _widening,
            -5,
            5,
        ),
    ],
    notes="The stellate and basket cells' spikes reach no synapse. The background goes on, and the "
    "cells still fire; their action potentials are cut out. One grating is shown, and the tuning "
    "curve is that of the cells' different preferences.",
)

EXPERIMENTS = [SYNCHRONY, RECURRENCE, SILENCING]
