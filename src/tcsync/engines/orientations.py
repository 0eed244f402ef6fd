"""A few trials at each orientation, from which a run's report draws each cell's tuning."""

import copy

from tcsync._progress import progress
from tcsync.circuit.network import Circuit
from tcsync.engines.choice import choose_engine, simulate_sets
from tcsync.inputs.visual import SeeingCells
from tcsync.trials import Trials

_ORIENTATIONS = tuple(22.5 * step for step in range(8))
_MOST_TRIALS = 4


def orientation_series(circuit: Circuit) -> dict[str, dict[float, Trials]]:
    """The first set's trials, by measured cell and then by the stimulus's orientation in degrees.

    It is empty unless the LGN sees a grating or a bar, and the batch engine can run the model.
    """
    cfg, seeing = circuit.cfg, [name for name in circuit.stimuli if _is_oriented(circuit, name)]
    if not seeing or choose_engine(circuit.wire(0), "auto")[0] != "batch":
        return {}
    count, labels = min(cfg.trials, _MOST_TRIALS), circuit.cells[cfg.measured].labels
    networks = (_turned(circuit, seeing, angle).wire(0) for angle in _ORIENTATIONS)
    with progress("Turning the stimulus", len(_ORIENTATIONS) * count) as advance:
        recording = simulate_sets("batch", networks, range(count), advance=advance)
    trains = recording.spikes[cfg.measured]
    return {
        label: {
            angle: trains[cell :: len(labels)][step * count : (step + 1) * count]
            for step, angle in enumerate(_ORIENTATIONS)
        }
        for cell, label in enumerate(labels)
    }


def _is_oriented(circuit: Circuit, population: str) -> bool:
    source = circuit.stimuli[population].spike_source
    stated = circuit.params["popParams"][population]["stimulus"].get("source")
    if not isinstance(source, SeeingCells) or not isinstance(stated, dict):
        return False
    return source.screen.contrast > 0 and source.screen.name not in ("spot", "white_noise", "movie")


def _turned(circuit: Circuit, populations: list[str], angle: float) -> Circuit:
    params = circuit.params | {"popParams": copy.deepcopy(circuit.params["popParams"])}
    for name in populations:
        source = params["popParams"][name]["stimulus"]["source"]
        source["screen"] = (source.get("screen") or {}) | {"orientation": angle}
    return Circuit(params, circuit.cfg)
