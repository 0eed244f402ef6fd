"""Play this SONATA circuit with BMTK's BioNet: `python run_bionet.py [CONFIG]`.

It needs `pip install bmtk==1.2.0 "neuron>=9"`, a C++ compiler and make. It reads
simulation_config.json, and replaces the folder output/ with the spikes and the potentials.
An export of several trials has a config for each. Name one, or all are played in turn.
With mpi4py, `mpiexec -n 4 python run_bionet.py CONFIG` spreads the cells over four ranks.
"""

import csv
import hashlib
import importlib.metadata
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np

HERE = Path(__file__).resolve().parent
STREAM_KEYS = ("stream_key", "trial_key", "synapse_key")
PARAMETER_PREFIX = "parameter_"
SORTING = {"none": 0, "by_id": 1, "by_time": 2}


def library_for(mechanisms: Path) -> Path:
    """Named after the mod files and the NEURON that it is for, so that an edit compiles anew."""
    texts = [path.read_bytes() for path in sorted((mechanisms / "modfiles").glob("*.*"))]
    build = (texts, importlib.metadata.version("neuron"), platform.machine(), sys.prefix)
    return mechanisms / "compiled" / f"{hashlib.sha256(repr(build).encode()).hexdigest()[:16]}.so"


def compile_mechanisms(mechanisms: Path, library: Path) -> None:
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    print("Compiling the mod files ...", flush=True)
    with tempfile.TemporaryDirectory() as scratch:  # nrnivmodl fails in a path with spaces
        shutil.copytree(mechanisms / "modfiles", scratch, dirs_exist_ok=True)
        environment = {**os.environ, "PATH": search}
        done = subprocess.run(
            ["nrnivmodl"], cwd=scratch, env=environment, capture_output=True, text=True
        )
        built = [*Path(scratch).glob("*/libnrnmech.so"), *Path(scratch).glob("*/libnrnmech.dylib")]
        if done.returncode or not built:
            sys.exit(f"{done.stdout}{done.stderr}\nThe mod files did not compile.")
        library.parent.mkdir(exist_ok=True)
        partial = library.with_suffix(f".{os.getpid()}")
        shutil.copy(built[0], partial)
        partial.replace(library)


def add_models(config: Any) -> None:
    """Let a node or edge type name any point process, with its parameters in dynamics_params."""
    from bmtk.simulator.bionet.pyfunction_cache import add_cell_model, add_synapse_model
    from neuron import h

    def with_parameters(process: Any, parameters: dict[str, Any] | None) -> Any:
        for key, value in (parameters or {}).items():
            if isinstance(value, list):
                for index, item in enumerate(value):
                    getattr(process, key)[index] = item
            else:
                setattr(process, key, value)
        return process

    def point_neuron(node: Any, name: str, parameters: dict[str, Any] | None) -> Any:
        return with_parameters(getattr(h, name)(), parameters)

    def synapse_model(name: str) -> Any:
        def make(parameters: dict[str, Any] | None, position: float, section: Any) -> Any:
            return with_parameters(getattr(h, name)(position, sec=section), parameters)

        return make

    # BioNet keeps its own nrn:IntFire1, which takes seconds, and its own Exp2Syn.
    add_cell_model(point_neuron, directive="nrn", model_type="point_neuron")
    for edges in config.edges:
        with open(edges["edge_types_file"], newline="") as file:
            for row in csv.DictReader(file, delimiter=" "):
                name = row.get("model_template")
                if name and hasattr(h, name) and name != "Exp2Syn":
                    add_synapse_model(synapse_model(name), name)


def cell_class(trial_offset: int = 0) -> type:
    from bmtk.simulator.bionet.biocell import BioCell
    from neuron import h

    class Cell(BioCell):
        """BioNet's cell, with random streams, initial potentials and its own spike detector."""

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            segments = (segment for section in self.hobj.all for segment in section.allseg())
            found = {p.hname(): p for segment in segments for p in segment.point_processes()}
            for process in found.values():
                if hasattr(process, "stream_key"):  # each cell gets noise of its own
                    process.synapse_key += self.node_id
                    process.trial_key += trial_offset
            if hasattr(self.hobj, "initial_potentials"):
                self.initializer = h.FInitializeHandler(0, self.set_initial_potentials)

        def set_initial_potentials(self) -> None:
            for number, potential in np.reshape(list(self.hobj.initial_potentials), (-1, 2)):
                self.get_sections()[int(number)].v = potential

        def attribute(self, name: str, default: Any) -> Any:
            stated = name in self and self[name] is not None and not np.isnan(self[name])
            return self[name] if stated else default

        def set_spike_detector(self, spike_threshold: float) -> None:
            number = self.attribute("spike_section_id", None)
            section = self.soma[0] if number is None else self.get_sections()[int(number)]
            site = section(self.attribute("spike_section_pos", 0.5))
            detector = h.NetCon(site._ref_v, None, sec=section)
            detector.threshold = self.attribute("spike_threshold", spike_threshold)
            h.ParallelContext().cell(self.gid, detector)

        def set_syn_connection(self, edge: Any, *arguments: Any, **options: Any) -> int:
            made = super().set_syn_connection(edge, *arguments, **options)
            if made != 1:
                return made
            netcon = self.netcons[-1]
            if STREAM_KEYS[0] in edge._edge and netcon.wcnt() > 3:
                for index, key in enumerate(STREAM_KEYS, 1):
                    netcon.weight[index] = float(edge[key])
                netcon.weight[2] += trial_offset
            for column, value in edge._edge._group_props.items():
                key = getattr(column, "name", column)
                if key.startswith(PARAMETER_PREFIX):
                    setattr(netcon.syn(), key.removeprefix(PARAMETER_PREFIX), value)
            return made

    return Cell


def rewrite_spikes(path: str, populations: list[str]) -> None:
    """BioNet compresses its spikes and omits silent populations; libsonata reads neither."""
    spikes: dict[str, Any] = dict.fromkeys(populations, (np.empty(0), np.empty(0)))
    with h5py.File(path) as file:
        for name, group in file["spikes"].items():
            spikes[name] = group["node_ids"][()], group["timestamps"][()]
    with new_sonata_file(path) as file:
        for name, (ids, times) in spikes.items():
            group, order = file.create_group(f"spikes/{name}"), np.lexsort((ids, times))
            group.attrs.create("sorting", 2, dtype=h5py.enum_dtype(SORTING, basetype="u1"))
            group["node_ids"], group["timestamps"] = ids[order].astype(np.uint64), times[order]
            group["timestamps"].attrs["units"] = "ms"


def rewrite_report(path: Path, variable: str, dt: float) -> None:
    """Put a report in the types that libsonata reads, with the true times of its samples."""
    kinds = {"node_ids": "u8", "index_pointer": "u8", "element_ids": "u4", "element_pos": "f4"}
    partial = path.with_suffix(".partial")
    with h5py.File(path) as old, new_sonata_file(partial) as new:
        for name, source in old["report"].items():
            data = new.create_dataset(f"report/{name}/data", data=source["data"][()], dtype="f4")
            data.attrs.update(units="mV" if variable == "v" else "", variable=variable)
            mapping = data.parent.create_group("mapping")
            for key, kind in kinds.items():
                mapping[key] = source["mapping"][key][()].astype(kind)
            mapping["index_pointers"] = mapping["index_pointer"][()]
            start, _, step = source["mapping/time"][()]
            start += dt  # BioNet samples after each step
            mapping["time"] = [start, start + step * (len(data) + 1e-9), step]
            mapping["time"].attrs["units"] = "ms"
    partial.replace(path)


def new_sonata_file(path: str | Path) -> h5py.File:
    file = h5py.File(path, "w")
    file.attrs.update(magic=np.uint32(0x0A7A), version=np.array([0, 1], np.uint32))
    return file


def join_ranks() -> None:
    """Or else each rank would play the whole network, and write over the others' results."""
    for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):  # where pip and conda put it
        os.environ.setdefault("MPI_LIB_NRN_PATH", str(library))
    importlib.import_module("mpi4py.MPI")  # BioNet gathers its results with it
    from neuron import h

    h.nrnmpi_init()
    if h.ParallelContext().nhost() == 1:
        sys.exit("NEURON could not join the ranks. Set MPI_LIB_NRN_PATH to your MPI library.")


def main(name: str = "simulation_config.json") -> None:
    os.chdir(HERE)  # BioNet takes the configs' paths from the working folder
    os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    if int(os.environ.get("PMI_SIZE") or os.environ.get("OMPI_COMM_WORLD_SIZE") or 1) > 1:
        join_ranks()
    from bmtk.simulator import bionet
    from neuron import h

    config = bionet.Config.from_json(name)
    output = Path(config.output_dir).resolve()
    if HERE.is_relative_to(output):
        sys.exit(f"BioNet would delete {output}. Give output_dir a folder of its own.")
    mechanisms = Path(config.mechanisms_dir).resolve()
    library = library_for(mechanisms)
    if not library.exists():
        compile_mechanisms(mechanisms, library)
    if not h.nrn_load_dll(str(library)):
        sys.exit(f"NEURON could not load {library}. Delete it and try again.")
    config.mechanisms_dir = None
    config.build_env()
    add_models(config)

    network = bionet.BioNetwork.from_config(config)
    trial_offset = config.get("tcsync", {}).get("trial_offset", 0)
    network._model_type_map["biophysical"] = cell_class(trial_offset)
    simulator = bionet.BioSimulator.from_config(config, network=network)
    for name, value in config.conditions.get("globals", {}).items():
        setattr(h, name, value)
    simulator.run()

    if h.ParallelContext().id() == 0:
        cells = [nodes.name for nodes in network.node_populations if not nodes.virtual_nodes_only]
        rewrite_spikes(config.output["spikes_file"], cells)
        for name, report in config.reports.items():
            path = output / Path(report.get("file_name", f"{name}.h5")).name
            if report["module"] == "membrane_report" and path.exists():
                rewrite_report(path, str(report["variable_name"]), config.dt)
        print(f"The results are in {output}")
    bionet.nrn.quit_execution()


if __name__ == "__main__":
    trials = sorted(HERE.glob("simulation_config.trial_*[0-9].json"))
    if sys.argv[1:] and sys.argv[-1].endswith(".json"):
        main(os.path.abspath(sys.argv[-1]) if os.path.exists(sys.argv[-1]) else sys.argv[-1])
    elif not trials:
        main()
    else:
        for path in trials:  # BioNet builds one network in a process
            command = [sys.executable, str(HERE / "run_bionet.py"), path.name]
            if status := subprocess.call(command, cwd=HERE):
                sys.exit(status)
