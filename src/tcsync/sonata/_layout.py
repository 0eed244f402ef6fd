"""The names and conventions that exporting and importing share."""

import hashlib
import json
import re
from collections.abc import Collection
from typing import Any

FORMAT, VERSION, MARKER = "tcsync-sonata", 2, "tcsync.json"
#: In a config's `tcsync`: what its trial adds to every trial_key. Only version 2 has it.
TRIAL_OFFSET = "trial_offset"
SIMULATION, LIBSONATA_SIMULATION = "simulation_config.json", "simulation_config.libsonata.json"
CIRCUIT = "circuit_config.json"
#: Node attributes for a cell whose spikes are not detected at the soma, or at the run's threshold.
DETECTOR_KEYS = ("spike_threshold", "spike_section_id", "spike_section_pos")
#: An edge attribute named this and then a parameter sets that parameter of its synapse.
PARAMETER_PREFIX = "parameter_"
#: A template's Vector of section ids, each followed by the potential at which it starts.
INITIAL_POTENTIALS = "initial_potentials"
#: A hoc template that builds its own shape states this, then the digest of the matching SWC file.
SHAPE_NOTE = "// Digest of the SWC file that shows this shape: "
#: The hoc templates that come with BioNet.
BIONET_TEMPLATES = ("Biophys1", "BioAxonStub")
#: The parameters of point neurons that BioNet reads in seconds, where NEURON has ms.
BIONET_SECONDS = {"IntFire1": ("tau", "refrac")}
#: BioNet's own synapse models: the mechanism, and its parameters by their names in JSON.
BIONET_SYNAPSES = {
    "Exp2Syn": ("Exp2Syn", {"erev": "e", "tau1": "tau1", "tau2": "tau2"}),
    "exp2syn": ("Exp2Syn", {"erev": "e", "tau1": "tau1", "tau2": "tau2"}),
    "expsyn": ("ExpSyn", {"erev": "e", "tau1": "tau"}),
}


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def swc_digest(text: str) -> str:
    """The same whatever the comments, spacing and line ends."""
    return digest(re.sub(r"#[^\r\n]*", "", text).split())


def plain_name(name: str, taken: Collection[str]) -> str:
    """`name`, made fit for a file, a CSV cell and hoc, and unlike any in `taken`."""
    stem = re.sub(r"\W", "_", name, flags=re.ASCII)[:56]
    stem = candidate = stem if stem[:1].isalpha() else f"n{stem}"
    used, count = {other.lower() for other in taken}, 1
    while candidate.lower() in used:
        count += 1
        candidate = f"{stem}_{count}"
    return candidate


def for_libsonata(simulation: dict[str, Any]) -> dict[str, Any]:
    """A simulation config of BMTK's, with the inputs and reports as libsonata spells them."""
    tstop, dt = simulation["run"]["tstop"], simulation["run"]["dt"]
    inputs = {
        name: {
            "input_type": "spikes",
            "module": "synapse_replay",
            "spike_file": entry.get("input_file"),
            "node_set": entry.get("node_set"),
            "delay": 0.0,
            "duration": tstop,
        }
        for name, entry in simulation.get("inputs", {}).items()
    }
    span = {"type": "compartment", "unit": "mV", "dt": dt, "start_time": 0.0, "end_time": tstop}
    reports = {
        name: {key: value for key, value in entry.items() if key != "module"} | span
        for name, entry in simulation.get("reports", {}).items()
    }
    return simulation | {"inputs": inputs, "reports": reports}
