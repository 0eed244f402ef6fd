"""The cell under the electrode: taken out of its circuit, or left in it."""

import copy
import functools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tcsync.analysis import subthreshold_samples
from tcsync.cells.compartments import root_of
from tcsync.cfg.settings import Setting
from tcsync.circuit.connections import Projection
from tcsync.circuit.editing import from_netparams, plain
from tcsync.circuit.network import Circuit
from tcsync.engines.choice import simulate_sets
from tcsync.engines.recording import Recording
from tcsync.engines.rest import driving_populations
from tcsync.errors import InputError, unknown
from tcsync.experiments.runner import engine_for
from tcsync.model import Model
from tcsync.trials import Trials

Entry = dict[str, Any]
Floats = NDArray[np.float64]
#: The names of the numbers that a protocol is to give. If empty: all, with their tables.
Wanted = Collection[str]

ELECTRODE = "bench_electrode"
NOISES = ("OUConductance", "SlowExcitability")
_INPUTS = ("IClamp", "SEClamp", "VClamp", "AlphaSynapse", *NOISES)
_TRIALS_GIVEN = Setting("", None, int, 1, 1000)
_TRIALS, _FEW_TRIALS, _MANY_CELLS = 32, 4, 100


@dataclass
class Findings:
    """What one protocol gives. A number is NaN where the cell does not define it."""

    numbers: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class Preparation:
    """One cell of a model, and the circuits in which the protocols put it.

    Args:
        model: The model.
        cell: A population, for its first cell, or a cell's name such as `stellate_3`. By default
            the first cell of the measured population.
        trials: How many to average where the input is random.
    """

    def __init__(self, model: Model, cell: str | None, trials: int | None = None) -> None:
        self.model, self.circuit = model, model.circuit()
        if trials is None and "trials" in model.named:
            trials = self.circuit.cfg.trials
        self._trials = None if trials is None else _TRIALS_GIVEN.check("The bench's trials", trials)
        self.network = self.circuit.wire(0)
        self.population, self.number = _find(self.circuit, cell or self.circuit.cfg.measured)
        cells = self.circuit.cells[self.population]
        self.label, self.kind = cells.labels[self.number], cells.kind(self.number)
        if cells.artificial:
            raise InputError(
                f"{self.label} is an artificial {cells.artificial['mod']} cell, which has no "
                "membrane for an electrode. Name a cell with sections."
            )
        self.dt = self.circuit.cfg.dt
        secs = self.kind.rule["secs"]
        self.soma = "soma" if "soma" in secs else root_of(self.kind.rule)
        self.engine = ""  # of the last simulation
        self.notes: list[str] = []

    def alone(self, start_mv: float | None, copies: int = 1) -> Entry:
        """The netParams of the cell with no input. With `start_mv`, it has no `vinit`."""
        name, rule = self.population, plain(self.kind.rule)
        for sec in rule["secs"].values():
            sec["pointps"] = {
                label: process
                for label, process in sec.get("pointps", {}).items()
                if not self.is_stimulus(label, process)
            }
            if start_mv is not None:
                sec.pop("vinit", None)
        population = {"cellType": name, "numCells": copies}
        return from_netparams({"cellParams": {name: rule}, "popParams": {name: population}})

    def is_stimulus(self, label: str, process: Entry) -> bool:
        """Whether a point process of the cell is an input, and no part of the cell itself."""
        return label in self.circuit.params["stimTargetParams"] or process["mod"] in _INPUTS

    def isolated(self, params: Entry, duration: float, start_mv: float | None) -> Circuit:
        """The circuit of netParams that began as `alone`, with trials of `duration` ms."""
        h_params = self.circuit.cfg.hParams | ({} if start_mv is None else {"v_init": start_mv})
        copies = list(range(params["popParams"][self.population]["numCells"]))
        return Circuit(
            params, self._cfg(duration, copies, {"silenced": "none", "hParams": h_params})
        )

    @functools.cached_property
    def rest(self) -> tuple[Circuit, list[str], str]:
        """The circuit and what to silence in it, so that only its background acts; and in words."""
        if "contrast" in self.model.settings:
            return self.model.with_settings(contrast=0).circuit(), [], "before a blank screen"
        sources = self.circuit.sources  # a list of spike times would end before the step
        listed = [name for name in sources if isinstance(sources[name].spikes, Trials)]
        drive = [*dict.fromkeys(driving_populations(self.circuit) + listed)]
        words = f"with {', '.join(drive)} silenced" if drive else "with all of its inputs"
        return self.circuit, drive, words

    def within(
        self, params: Entry, duration: float, silenced: Iterable[str] = (), **settings: Any
    ) -> Circuit:
        """The whole circuit of these netParams, with trials of `duration` ms."""
        settings["silenced"] = "+".join([*self.circuit.silenced, *silenced]) or "none"
        return Circuit(params, self._cfg(duration, [self.number], settings))

    def with_electrode(self, params: Entry, electrode: Entry, number: int = 0) -> Entry:
        """The netParams with a point process at the soma of one cell of the population."""
        conds: Entry = {"pop": self.population}
        if params["popParams"][self.population].get("numCells") != 1:
            conds["cellList"] = [number]
        target = {"source": ELECTRODE, "conds": conds, "sec": self.soma, "loc": 0.5}
        return params | {
            "stimSourceParams": params["stimSourceParams"] | {ELECTRODE: electrode},
            "stimTargetParams": params["stimTargetParams"] | {ELECTRODE: target},
        }

    def _cfg(self, duration: float, numbers: list[int], settings: Entry) -> Any:
        cfg = copy.copy(self.circuit.cfg)
        cfg.duration, cfg.measured = self.sample(duration) * self.dt, self.population
        cfg.window_start, cfg.window_length, cfg.by_cycle = 0.0, "rest", None
        cfg.recordTraces = {"v": {"sec": self.soma, "loc": 0.5, "var": "v"}}
        cfg.recordCells, cfg.recordStep = [(self.population, numbers)], self.dt
        cfg.record_conductances, cfg.analysis = False, {}
        vars(cfg).update(settings)
        return cfg

    def sample(self, time_ms: float) -> int:
        return round(time_ms / self.dt)

    @functools.cached_property
    def trials(self) -> int:
        """How many are averaged where the input is random."""
        is_large = sum(cells.size for cells in self.circuit.cells.values()) > _MANY_CELLS
        is_slow = is_large or engine_for(self.circuit)[0] == "neuron"
        return self._trials or (_FEW_TRIALS if is_slow else _TRIALS)

    @functools.cached_property
    def pathways(self) -> dict[str, Projection]:
        """The projections of the first set that end on this cell."""
        onto = [made for made in self.network.projections if made.post == self.population]
        return {made.name: made for made in onto if (made.post_ids == self.number).any()}

    def run(self, circuit: Circuit, trials: int) -> Recording:
        """The first trials of the first set, with `cfg.recordTraces`."""
        self.engine, reason = engine_for(circuit)
        if reason:
            self.note(reason)
        return simulate_sets(self.engine, [circuit.wire(0)], range(trials), traced=trials)

    def record(self, circuit: Circuit, trials: int) -> tuple[Floats, Trials]:
        """The soma's potential at each time step, and the spikes: a row for each trial and cell.

        Of a whole circuit it is this cell; of an isolated one, every copy.
        """
        recording, cells = self.run(circuit, trials), circuit.cells[self.population]
        (_, numbers), by_cell = circuit.cfg.recordCells[0], {p.label: p for p in recording.traces}
        traces = [recording.traces[by_cell[cells.labels[n]]][:, : circuit.steps] for n in numbers]
        rows = (cells.size * np.arange(trials)[:, None] + numbers).ravel()
        potentials = np.stack(traces, axis=1, dtype=float).reshape(len(rows), -1)
        return potentials, recording.spikes[self.population].take(rows)

    def mean_and_sd(self, potentials: Floats) -> tuple[float, float]:
        """Of the potential between action potentials, in mV; NaN if there is none."""
        samples = subthreshold_samples(potentials, self.dt, threshold=self.kind.threshold)
        return (float(samples.mean()), float(samples.std())) if len(samples) else (math.nan,) * 2

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _find(circuit: Circuit, cell: str) -> tuple[str, int]:
    if cell in circuit.cells:
        return cell, 0
    for name, cells in circuit.cells.items():
        if cell in cells.labels:
            return name, cells.labels.index(cell)
    if cell in circuit.sources:
        raise InputError(
            f"{cell} only plays spikes, and has no membrane for an electrode. Name one of "
            f"{', '.join(circuit.cells)}."
        )
    raise unknown("cell", cell, [label for c in circuit.cells.values() for label in c.labels])
