"""What a user might not expect of a run or a sweep, though it is no error."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tcsync._simulator import hoc
from tcsync.cfg.config import OUTPUT_OPTIONS, SimConfig
from tcsync.cfg.presets import TREE_SETTINGS, TREES, preset_settings, refit_command
from tcsync.circuit.network import Circuit
from tcsync.engines.neuron_state import altered_globals
from tcsync.engines.rest import Rest
from tcsync.inputs.bank import Together
from tcsync.inputs.stimulus import Stimulus
from tcsync.trials import Trials


def option_notes(options: list[str], in_sweep: bool) -> list[str]:
    """Which of these options of NetPyNE, all set by the user, have no effect here."""
    notes = [
        f"Note: cfg.{name} acts only in a stock NetPyNE script (Model.to_netpyne)."
        for name in options
        if name not in OUTPUT_OPTIONS
    ]
    outputs = [f"cfg.{name}" for name in options if name in OUTPUT_OPTIONS]
    if outputs and in_sweep:
        notes.append(f"Note: only spikes are kept here. A run follows {', '.join(outputs)}.")
    return notes


def circuit_notes(circuit: Circuit) -> list[str]:
    """A line for each such thing in a checked model."""
    cfg, notes = circuit.cfg, list(circuit.notes)
    for stimulus in circuit.stimuli.values():
        notes += stimulus.spike_source.notes(cfg.trials, stimulus.span(cfg.duration))
    notes += [note for name in circuit.inputs for note in _recording_notes(circuit, name)]
    entries = [circuit.params["popParams"][name].get("stimulus", {}) for name in circuit.stimuli]
    units = {(str(entry.get("source")), entry.get("population")) for entry in entries}
    if len(units) > len({source for source, _ in units}):
        notes.append(
            "Note: several populations draw on units of one file, each on trials of its own "
            "choice. To play them as they were recorded together, use lgn_cells."
        )
    if cfg.by_cycle and circuit.period is None:
        notes.append("Note: the stimulus has no cycle, so by_cycle measures whole trials.")
    settle = max((stimulus.settle for stimulus in circuit.stimuli.values()), default=0)
    if circuit.measured_period and circuit.window[0] < settle:
        notes.append(
            f"Note: the stimulus starts at {settle:g} ms, but cycles are measured from "
            f"{circuit.window[0]:g} ms. Raise window_start."
        )
    labels = circuit.cells[cfg.measured].labels
    if len(labels) > 1:
        notes.append(
            f"Note: each of the {len(labels)} cells of {cfg.measured} is measured, as {labels[0]} "
            f"to {labels[-1]} (cells.csv, or cell_table in Python). A measure that names no cell "
            f"is that of {labels[0]}."
        )
    for name, default in altered_globals().items():
        if name not in cfg.hParams:
            notes.append(
                f"Note: h.{name} is {getattr(hoc(), name):g} in this process, but the model runs "
                f"with its default of {default:g}. To change it, set cfg.hParams['{name}']."
            )
    return notes


def _recording_notes(circuit: Circuit, name: str) -> Iterator[str]:
    """What the model leaves out of a `spikeFile`, of recorded units or of a user's source."""
    spikes, duration = circuit.sources[name].spikes, circuit.cfg.duration
    if isinstance(spikes, Trials) and np.sum(spikes.times >= duration) > len(spikes.times) / 20:
        yield f"Note: only the first {duration:g} ms of {circuit.inputs[name]['name']} are played."
    if not isinstance(spikes, Stimulus):
        return
    if isinstance(spikes.spike_source, Together):
        yield from _unheard_units(circuit, name, spikes.spike_source.cells)
        times = spikes.spike_source.rows.times + spikes.settle
    elif not type(spikes.spike_source).__module__.startswith("tcsync."):  # a source of the user's
        network = circuit.wire(0)
        times = network.trains(name, range(2)).times if name in network.players else np.empty(0)
    else:
        return
    start, stop = circuit.window
    if 2 * np.sum((times >= start) & (times < stop)) < np.sum(times < duration):
        yield (
            f"Note: most spikes of {name} lie outside the window of {start:g} to {stop:g} ms. "
            f"To measure all, set window_start={spikes.settle:g} window_length=rest."
        )


def _unheard_units(circuit: Circuit, name: str, units: int) -> Iterator[str]:
    network, cell = circuit.wire(0), circuit.cfg.measured
    nodes = [made.pre_ids for made in network.projections if (made.pre, made.post) == (name, cell)]
    if nodes and (heard := len(set(network.players[name].origins[np.hstack(nodes)]))) < units:
        yield (
            f"Note: only {heard} of the {units} units have a synapse on {cell}. Raise synchrony, "
            "or choose the units with lgn_cells."
        )


def lending_tree(cfg: SimConfig) -> str:
    """The tree whose values a user's morphology runs with; empty if it has values of its own."""
    preset = preset_settings(cfg.preset, cfg.parameters, cfg.morphology, None)
    if cfg.morphology in TREES or any(getattr(cfg, name) != preset[name] for name in TREE_SETTINGS):
        return ""
    return "j7" if cfg.parameters == "printed" else "grown"


def borrowed_values(settings: Mapping[str, Any], made_for: str, rest: Rest) -> dict[str, Any]:
    """The warning that a tree runs with another's values, as run.json and sweep.json hold it.

    Args:
        settings: The model's.
        made_for: What `lending_tree` gave.
        rest: The model's firing at rest.
    """
    morphology, parameters = settings["morphology"], settings["parameters"]
    mend = refit_command(settings["preset"], parameters, morphology)
    note = (
        f"The {parameters} values were made for another tree ({made_for}), not for {morphology}. "
        f"With them its resting rate is {rest.rate:.3g} spikes/s, where the papers' cell has "
        f"about 3. Find its own values with: {mend}"
    )
    about = {"morphology": morphology, "made_for": made_for, "resting_rate": rest.rate}
    return about | {"mend": mend, "note": note}
