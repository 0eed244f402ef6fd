"""What a run produced: its spikes, their measures, and the ways to see and keep them."""

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcsync._files import Folder, PathLike
from tcsync._versions import package_versions
from tcsync.analysis import MEASURES, REPORTED
from tcsync.analysis.runs import (
    CELL_COLUMN,
    RUN_FORMAT,
    RUN_MARKER,
    RUN_VERSION,
    SavedRun,
    measure_sets,
    run_metrics,
    tuning_rates,
)
from tcsync.analysis.waveforms import Conductances, by_cell, write_waveforms
from tcsync.circuit.network import Circuit
from tcsync.description import Description
from tcsync.engines import netpyne_output
from tcsync.engines.notes import borrowed_values
from tcsync.engines.orientations import orientation_series
from tcsync.engines.panels import cell_panel, input_panel
from tcsync.engines.recording import Recording, Samples
from tcsync.engines.replay import with_all_traces
from tcsync.engines.rest import Rest, measure_rest
from tcsync.engines.traces import describe_traces
from tcsync.errors import InputError, unknown
from tcsync.trials import Trials

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from tcsync.analysis.report import RunView


class Result:
    """The outcome of `Model.run`. It shows itself in a notebook.

    Trials are numbered set * trials + trial. The cells of a population of several are called
    `name_0`, `name_1` and so on. Whatever names no cell is of the first measured one.

    Args:
        circuit: The model that ran. `Model.run` supplies this and the other arguments.
        recording: What the engine recorded.
        detailed_trials: How many trials have potentials and releases.
        settings: See below.
        provenance: From `Model.provenance`.
        description: From `Model.describe`. It is made when first asked for, and saved with the run.

    Attributes:
        settings: The model's, with the engine that ran.
        window: The start and the stop of the measures, ms.
        measured_cells: The name of each cell of the measured population.
        spikes: The spike times of every cell, ms.
        potentials: Every cell's somatic potential in mV, as an array of (trial, time step).
        releases: The release times of each thalamic projection, ms; a row for each trial and
            synapse.
    """

    def __init__(
        self,
        circuit: Circuit,
        recording: Recording,
        detailed_trials: int,
        settings: dict[str, Any],
        provenance: dict[str, Any],
        description: Description | None = None,
    ) -> None:
        self._circuit, self._recording = circuit, recording
        self._detailed, self._provenance = detailed_trials, provenance
        self.description = description
        self.settings, self.window, self.releases = settings, circuit.window, recording.releases
        self.measured_cells = circuit.cells[circuit.cfg.measured].labels
        self.spikes: dict[str, Trials] = {}
        self.potentials: dict[str, np.ndarray] = {}
        for name, cells in circuit.cells.items():
            for cell, label in enumerate(cells.labels):
                trains = self.spikes[label] = recording.spikes[name][cell :: cells.size]
                trains.name, trains.synthetic = f"simulated {label}", True
                if name in recording.potentials:
                    self.potentials[label] = recording.potentials[name][cell :: cells.size]

    @property
    def summary(self) -> str:
        """One line that names the parameters and the input."""
        return self._provenance.get("summary", "")

    @property
    def trials(self) -> Trials:
        """The spike times of the measured cell, ms."""
        return self.spikes[self.measured_cells[0]]

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The four measures, with a row for each set."""
        return self._table_of(self.measured_cells[0])[["set", *MEASURES]]

    @functools.cached_property
    def cell_table(self) -> "pd.DataFrame":
        """Those and `chance_reliability`, for each measured cell (`cell_name`) and set."""
        import pandas as pd

        tables = {cell: self._table_of(cell) for cell in self.measured_cells}
        joined = pd.concat(tables, names=[CELL_COLUMN])
        return joined.reset_index(CELL_COLUMN).reset_index(drop=True)

    def _table_of(self, cell: str) -> "pd.DataFrame":
        circuit = self._circuit
        return measure_sets(
            self.spikes[cell], circuit.cfg.sets, self.window, circuit.measured_period
        )

    @functools.cached_property
    def metrics(self) -> dict[str, Any]:
        """The `mean`, `sd` and `per_set` of each measure and of `chance_reliability`, or NaN.

        `cell` says whose they are, and `cells` holds the same for each measured cell. Several
        cells have `population` too. `period_ms` is set if each cycle was measured as a trial.
        """
        return run_metrics(self.cell_table, self.spikes, self.window, self._circuit.measured_period)

    @property
    def resting_rate(self) -> float:
        """Spikes/s without the thalamic input. It is simulated when first asked for."""
        return self._rest.rate

    @functools.cached_property
    def _rest(self) -> Rest:
        trains = self._recording.spikes[self._circuit.cfg.measured]
        return measure_rest(self._circuit, self.settings["engine"], trains)

    @property
    def borrowed_values(self) -> dict[str, Any] | None:
        """For a tree that runs with another's values: a `note`, and the command to `mend` it."""
        made_for = self._provenance.get("values_made_for")
        return borrowed_values(self.settings, made_for, self._rest) if made_for else None

    @functools.cached_property
    def inputs(self) -> dict[str, Trials]:
        """The LGN trains as played in ms, by population; a row for each trial and node."""
        size = self._circuit.cfg.trials
        parts: dict[str, list[Trials]] = {}
        for first in range(0, self._detailed if self._circuit.inputs else 0, size):
            network = self._circuit.wire(first // size)
            for name in network.players.keys() & self._circuit.inputs.keys():
                trains = network.trains(name, range(min(size, self._detailed - first)))
                about = self._circuit.inputs[name]
                trains.name, trains.synthetic = str(about["name"]), bool(about["synthetic"])
                parts.setdefault(name, []).append(trains)
        return {name: Trials.join(trains) for name, trains in sorted(parts.items())}

    @property
    def traces(self) -> dict[str, dict[str, Samples]]:
        """What `cfg.recordTraces` asks for, by trace and cell: arrays of (trial, sample).

        A sample is taken every `cfg.recordStep` ms from 0, in NEURON's units.
        """
        traces: dict[str, dict[str, Samples]] = {}
        for probe, samples in self._traced.traces.items():
            traces.setdefault(probe.trace, {})[probe.label] = samples
        return traces

    @property
    def conductances(self) -> dict[str, Conductances]:
        """With `record_conductances`, each pathway's conductance on the cells of `recordCells`."""
        return by_cell(self._traced.conductances, self._circuit.cfg.recordStep)

    @functools.cached_property
    def _traced(self) -> Recording:
        engine = self.settings["engine"]
        return with_all_traces(self._recording, self._circuit, engine, self._detailed)

    def view(self, set: int = 0, cell: str | None = None) -> "RunView":
        """The data of the report's panels, to draw them in another way.

        Args:
            set: The number of the set, from 0.
            cell: The name of any simulated cell; by default the measured one.

        Returns:
            The cell with its synapses, its input and releases, its potentials and its spikes.
        """
        from tcsync.analysis.report import RunView

        circuit, label = self._circuit, cell or self.measured_cells[0]
        if label not in self.spikes:
            raise unknown("cell", label, self.spikes)
        if set not in range(circuit.cfg.sets):
            raise InputError(f"set must be from 0 to {circuit.cfg.sets - 1}; got {set!r}.")
        cells = next(cells for cells in circuit.cells.values() if label in cells.labels)
        network, number = circuit.wire(set), cells.labels.index(label)
        rows = slice(set * circuit.cfg.trials, (set + 1) * circuit.cfg.trials)
        is_detailed = rows.start < self._detailed
        return RunView(
            **cell_panel(network, cells.name, number),
            **input_panel(network, cells.name, number, self.releases if is_detailed else {}),
            potentials=self.potentials[label][rows] if is_detailed and cells.rule["secs"] else None,
            dt=circuit.cfg.dt,
            spikes=self.spikes[label][rows],
            window=self.window,
            cell=label,
        )

    def plot(self, set: int = 0, cell: str | None = None) -> "Figure":
        """Draw the cell, its input, its potentials and its spikes, as the report does.

        Args:
            set: The number of the set, from 0.
            cell: The name of any simulated cell; by default the measured one.
        """
        from tcsync.analysis.report import plot_overview

        return plot_overview(self.view(set, cell))

    def save(self, out: PathLike, overwrite: bool = False) -> Path:
        """Write the run folder, whole or not at all, and then what `cfg` asks of NetPyNE.

        Args:
            out: A new or empty folder.
            overwrite: Whether to replace an earlier run there.

        Returns:
            That folder.
        """
        from tcsync.analysis.run_folder import NETPYNE, write_run

        info = self._info() | {"traces": describe_traces(self._circuit.cfg, self._traced.traces)}
        trains = (self.spikes, self.inputs, self.releases)
        run = SavedRun(info, self.metrics | self._tuning, *trains, self.potentials, self.traces)
        write_run(out, run, self.view(), self.cell_table, overwrite, self._write_methods)
        if info["netpyne_output"]:
            with Folder(out, RUN_MARKER).writing() as fresh:
                netpyne_output.write(self._circuit.wire(0), fresh / NETPYNE)
        return Path(out)

    def _write_methods(self, folder: Path) -> None:
        """Write the model's tables, and the conductances as waveforms for a dynamic clamp."""
        if self.description:
            self.description.write(folder)
        for cell, conductances in self.conductances.items():
            write_waveforms(conductances, folder / "conductances" / cell)

    @functools.cached_property
    def _tuning(self) -> dict[str, Any]:
        """Each measured cell's tuning curve, if there are several. It simulates a few trials."""
        series = orientation_series(self._circuit) if len(self.measured_cells) > 1 else {}
        return {"tuning": tuning_rates(series, self.window, self._circuit.period)} if series else {}

    def _info(self) -> dict[str, Any]:
        cfg, rest = self._circuit.cfg, self._rest
        networks = map(self._circuit.wire, range(math.ceil(max(self._detailed, 1) / cfg.trials)))
        return {
            "format": RUN_FORMAT,
            "format_version": RUN_VERSION,
            "settings": self.settings,
            **self._provenance,
            "borrowed_values": self.borrowed_values,
            "resting_rate": rest.rate,
            "rest": {"rates": rest.rates, "seconds": rest.seconds, "without": rest.without},
            "seeds": {"seed": cfg.seed, "sets": cfg.sets, "generator": "Philox 4x32-10"},
            "detailed_trials": self._detailed,
            "rows_per_trial": [
                {name: network.size(name) for name in self.inputs}
                | {p.name: len(p) for p in network.projections if p.name in self.releases}
                for network in networks
            ],
            "netpyne_output": netpyne_output.is_wanted(cfg),
            "versions": package_versions(),
        }

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={self.metrics[name]['mean']:.3g}" for name in REPORTED)
        whose = f" of {self.measured_cells[0]}" if len(self.measured_cells) > 1 else ""
        return f"<Result: {len(self.trials)} trials{whose}, {means}>"

    def _repr_html_(self) -> str:
        from tcsync.analysis.report import run_summary

        return run_summary(self.view(), self.metrics, self._info())
