"""The explorer's calls to the model. They run in a worker."""

import contextlib
import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.analysis import reported_measures, spike_count
from tcsync.analysis.report import RunView
from tcsync.circuit.network import Circuit
from tcsync.experiments.runner import engine_for, simulate
from tcsync.explorer._published import Published, published_for
from tcsync.explorer._worker import collected_notes
from tcsync.model import Model
from tcsync.trials import Trials

Settings = dict[str, Any]
Measures = dict[str, float]

TRACES_DRAWN = 10
_SAMPLES_DRAWN = 900  # about two for each pixel
_SCREEN_PIXELS = 96  # along each side


@dataclass(frozen=True)
class Field:
    """The LGN cells that drive the cell, and what they see. Lengths are in degrees."""

    positions: NDArray[np.float64]  # (source, xy)
    signs: NDArray[np.float64]  # 1 for ON, -1 for OFF
    picture: NDArray[np.float64]  # contrast from -1 to 1, as (y, x)
    corner: NDArray[np.float64]  # its lower left
    side: float


@dataclass(frozen=True)
class Snapshot:
    """One set of trials, with all that the page shows of it."""

    changes: Settings  # from the explorer's model
    settings: Settings  # every value in force, and the engine that ran
    summary: str  # names the parameters and the input
    view: RunView  # with a few potentials, at a coarser step
    mean_potential: NDArray[np.float32] | None  # of all trials, mV
    measures: Measures
    period: float | None  # ms, if each cycle was measured as a trial
    cells: int  # in the measured population
    inputs: list[dict[str, Any]]  # the provenance of each LGN input
    field: Field | None
    published: list[Published]  # for these settings, at any synchrony
    notes: list[str]

    @property
    def window(self) -> tuple[float, float]:
        return self.view.window

    @property
    def spikes(self) -> Trials:
        return self.view.spikes


class Simulator:
    """Runs changed copies of one model, as it stands now."""

    def __init__(self, model: Model) -> None:
        self._model: Model = pickle.loads(pickle.dumps(model))

    def warm_up(self) -> None:
        """Load the engine's code. A fault will be met again, and shown, by the first real run."""
        with contextlib.suppress(Exception), collected_notes():
            simulate(self._model.circuit(), [0], range(1))

    def look(self, changes: Settings) -> Snapshot:
        with collected_notes() as notes:
            model = self._model.with_settings(changes, sets=1)
            circuit = model.circuit()
            engine, reason = engine_for(circuit)
            result = model.run(engine=engine)
            view, mean = result.view(), None
        if view.potentials is not None:
            step = -(-view.potentials.shape[1] // _SAMPLES_DRAWN)
            firsts = np.arange(0, view.potentials.shape[1], step)
            # The highest of every few samples, so that the spikes keep their height.
            peaks = np.maximum.reduceat(view.potentials[:TRACES_DRAWN], firsts, axis=1)
            mean = view.potentials[:, firsts].mean(axis=0)
            view = replace(view, potentials=peaks, dt=view.dt * step)
        return Snapshot(
            changes=changes,
            settings=result.settings,
            summary=result.summary,
            view=view,
            mean_potential=mean,
            measures=_measures(view.spikes, circuit),
            period=circuit.measured_period,
            cells=len(result.measured_cells),
            inputs=list(circuit.inputs.values()),
            field=_field(circuit, view.driven),
            published=published_for(result.settings),
            notes=[reason, *notes] if reason else notes,
        )

    def measure(self, changes: Settings) -> list[Measures]:
        """The measures of each wiring."""
        with collected_notes():
            circuit = self._model.with_settings(changes).circuit()
            cfg, trains = circuit.cfg, simulate(circuit).spikes[circuit.cfg.measured]
        first = trains[:: circuit.cells[cfg.measured].size]
        starts = range(0, len(first), cfg.trials)
        return [_measures(first[start : start + cfg.trials], circuit) for start in starts]

    def save_run(self, changes: Settings, folder: str) -> None:
        model = self._model.with_settings(changes, sets=1)
        model.run(folder, engine=engine_for(model.circuit())[0])

    def save_circuit(self, changes: Settings, folder: str) -> None:
        self._model.with_settings(changes, sets=1).export(folder)


def _measures(trials: Trials, circuit: Circuit) -> Measures:
    start, stop = circuit.window
    found = reported_measures(trials, circuit.window, circuit.measured_period)
    return found | {"rate_hz": 1000 * spike_count(trials, circuit.window) / (stop - start)}


def _field(circuit: Circuit, driven: str) -> Field | None:
    """None unless the first cell is driven by cells that see."""
    network = circuit.wire(0)
    projection = next((p for p in network.projections if p.name == driven), None)
    if projection is None or projection.pre not in circuit.stimuli:
        return None
    source: Any = circuit.stimuli[projection.pre].spike_source
    nodes = projection.pre_ids[projection.post_ids == 0]  # with spike jitter, one for each synapse
    own = np.unique(network.players[projection.pre].origins[nodes])
    if not hasattr(source, "screen") or not len(own):
        return None
    positions = source.positions[own]
    side = 1.5 * max(np.ptp(positions, axis=0).max(), 2.0)
    corner = (positions.min(axis=0) + positions.max(axis=0) - side) / 2
    steps = (np.arange(_SCREEN_PIXELS) + 0.5) * side / _SCREEN_PIXELS
    pixels = corner + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    moment = np.array([0.49 * (source.screen.period or 0)])  # a flash lasts half a cycle
    picture = source.screen.seen(pixels, side / _SCREEN_PIXELS / 2, moment)
    return Field(positions, source.signs[own], picture.reshape(len(steps), -1), corner, side)
