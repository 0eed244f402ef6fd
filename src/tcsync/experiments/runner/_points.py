"""A point: one model, checked and given its place in the store."""

import functools
import hashlib
import itertools
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.analysis import reported_measures
from tcsync.cells.mechanisms import describe
from tcsync.circuit.network import Circuit
from tcsync.engines.choice import SIMULATORS, choose_engine
from tcsync.engines.corrections import correction_note, corrections
from tcsync.engines.fingerprint import released_fingerprints
from tcsync.engines.sharing import Block, Packed, steps_of_a_trial
from tcsync.errors import InputError, unknown
from tcsync.experiments.runner._store import read_sets
from tcsync.model import Model
from tcsync.trials import Trials

if TYPE_CHECKING:
    import pandas as pd


class Variant(NamedTuple):
    """A pickled model and changes to it, which is quicker to send than to build."""

    base: bytes
    overrides: Mapping[str, Any]

    def build(self) -> Model:
        return _unpickled(self.base).with_settings(self.overrides)


_unpickled = functools.lru_cache(maxsize=2)(pickle.loads)


class Variants(Sequence[Model]):
    """`base` with each of `overrides` in turn. A model is built only when it is asked for."""

    def __init__(self, base: Model, overrides: Sequence[Mapping[str, Any]]) -> None:
        pickled = pickle.dumps(base)
        self.unbuilt = [Variant(pickled, dict(changes)) for changes in overrides]

    def __len__(self) -> int:
        return len(self.unbuilt)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [variant.build() for variant in self.unbuilt[index]]
        return self.unbuilt[index].build()


@dataclass(eq=False)
class Point:
    """A checked model. Once it is simulated, its trials stay on disk until they are asked for."""

    fingerprint: str
    engine: str
    wanted: Block  # its sets and trials
    steps: int  # of a trial
    duration: float  # ms
    window: tuple[float, float]  # ms
    period: float | None  # ms, of the stimulus
    measured_period: float | None  # the same, if cycles are measured as trials
    cells: tuple[str, ...]  # of the measured population
    settings: dict[str, Any] = field(repr=False)
    summary: str  # names its parameters and its input
    sources: dict[str, str] = field(repr=False)  # a checksum for each input, tree and mechanism
    notes: tuple[str, ...]
    values_made_for: str  # a tree, if it is not the one in use
    key: str  # names its spikes in the store
    replaces: str  # the key of wrong trials of the same model, if the store has them
    folder: Path  # of its stored trials
    has_potentials: bool
    work: int  # time steps of a trial, summed over the cells
    cell_checksum: str  # points that agree in it can share the batch engine's lanes
    source: Model | Variant = field(init=False, repr=False)

    @property
    def model(self) -> Model:
        return self.source.build() if isinstance(self.source, Variant) else self.source

    @property
    def measured(self) -> str:
        """The name of the first measured cell."""
        return self.cells[0]

    def each_set(self, sets: range | None = None) -> Iterator[dict[str, Trials]]:
        """The trials of every simulated cell, by its name, for each set or each of `sets`."""
        wanted = Block(sets or self.wanted.sets, self.wanted.trials)
        for spikes, _ in read_sets(self.folder, wanted):
            for name, trains in spikes.items():
                trains.duration, trains.synthetic = self.duration, True
                trains.name = f"simulated {name}"
            yield spikes

    def sets(self, population: str | None = None) -> list[Trials]:
        """The trials of each set, of the measured cell unless another is named."""
        name, sets = population or self.measured, []
        for cells in self.each_set():
            if name not in cells:
                raise unknown("population", name, cells)
            sets.append(cells[name])
        return sets

    def spikes(self, population: str | None = None) -> Trials:
        """The trials of all sets, numbered set * trials + trial."""
        return Trials.join(self.sets(population))

    def potentials(self, cell: str | None = None) -> NDArray[np.float32]:
        """A measured cell's potential in mV, as (trial, ms), with action potentials cut out."""
        name = cell or self.measured
        if not self.has_potentials:
            raise InputError("No potentials were kept. Run the models with potentials=True.")
        if name not in self.cells:
            raise unknown("measured cell", name, self.cells)
        stored, index = read_sets(self.folder, self.wanted), self.cells.index(name)
        return np.concatenate([one.potentials[:, index].copy() for one in stored])

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The measures of the first measured cell, with a row for each set."""
        import pandas as pd

        return pd.DataFrame(
            {"set": index, **reported_measures(trials, self.window, self.measured_period)}
            for index, trials in enumerate(self.sets())
        )


def engine_for(circuit: Circuit) -> tuple[str, str]:
    """The batch engine unless the user or the model rules it out, and the reason if so."""
    wanted = circuit.cfg.engine
    return choose_engine(circuit.wire(0), "auto" if wanted == "default" else wanted)


def check_point(store: Path, potentials: bool, source: Model | Variant) -> tuple[Point, Packed]:
    """Check a model, and pack its circuit for the worker that will simulate it."""
    if not isinstance(source, Variant):
        return _check(source, store, potentials)
    try:
        return _check(source.build(), store, potentials)
    except InputError as error:
        place = " ".join(f"{name}={value}" for name, value in source.overrides.items())
        raise InputError(f"At {place}: {error}" if place else str(error)) from None


def _check(model: Model, store: Path, potentials: bool) -> tuple[Point, Packed]:
    circuit = model.circuit()
    cfg, provenance = circuit.cfg, model.provenance(circuit)
    if potentials and circuit.cells[cfg.measured].artificial:
        raise InputError(f"The cells of {cfg.measured} have no potential. Measure their spikes.")
    engine, reason = engine_for(circuit)
    any_engine = cfg.engine in ("default", "auto")
    filing = _filing(circuit, provenance["fingerprint"], engine, any_engine, store)
    suffix = f"-potentials-{_checksum(cfg.measured)[:8]}" if potentials else ""
    point = Point(
        fingerprint=provenance["fingerprint"],
        engine=filing.engine,
        wanted=Block(range(cfg.sets), range(cfg.trials)),
        steps=circuit.steps,
        duration=cfg.duration,
        window=circuit.window,
        period=circuit.period,
        measured_period=circuit.measured_period,
        cells=tuple(map(sys.intern, circuit.cells[cfg.measured].labels)),
        settings=model.settings | {"engine": filing.engine},
        summary=provenance["summary"],
        sources=_sources(circuit, provenance["morphology"]),
        notes=tuple(filter(None, [reason, filing.note, *model.notes(circuit, in_sweep=True)])),
        values_made_for=provenance["values_made_for"],
        key=filing.key,
        replaces=filing.replaces,
        folder=store / f"{filing.key}{suffix}",
        has_potentials=potentials,
        work=steps_of_a_trial(circuit),
        cell_checksum=_cell_checksum(circuit),
    )
    return point, Packed.of(circuit, point.fingerprint)


def _checksum(content: Any) -> str:
    return hashlib.sha256(str(content).encode()).hexdigest()


def _sources(circuit: Circuit, morphology: dict[str, str] | None) -> dict[str, str]:
    sources = {f"mechanism {n}": _checksum(text) for n, text in circuit.used_mod_sources.items()}
    for about in circuit.inputs.values():
        if "spikes_sha256" in about:
            sources[f"input {about['name']}"] = str(about["spikes_sha256"])
    if morphology:
        sources[f"morphology {morphology['name']}"] = morphology["sha256"]
    return sources


def _cell_checksum(circuit: Circuit) -> str:
    """Of all but the input spikes and the wiring, which differ between lanes anyway."""
    cfg = circuit.cfg
    cells = [
        (name, group.kind_of.tolist(), [(k.rule, k.threshold, k.artificial) for k in group.kinds])
        for name, group in circuit.cells.items()
    ]
    synapses = [(p.name, p.pre, p.post, p.synapse) for p in circuit.wire(0).projections]
    run = cfg.dt, cfg.duration, cfg.hParams, cfg.measured
    return _checksum((cells, synapses, circuit.params["synMechParams"], run))[:16]


class _Filing(NamedTuple):
    key: str
    engine: str
    replaces: str = ""
    note: str = ""


def _filing(circuit: Circuit, name: str, engine: str, any_engine: bool, store: Path) -> _Filing:
    """Where a point's trials go: beside those of release 0.1, if it stored some that are right."""
    key = _key(name, engine)
    if (store / key).is_dir():
        return _Filing(key, engine)
    engines = [engine, *SIMULATORS] if any_engine else [engine]
    for former_engine, former_name in itertools.product(engines, released_fingerprints(circuit)):
        former_key = _key(former_name, former_engine)
        if (store / former_key).is_dir():
            faults = corrections(circuit, former_engine)
            faults += _edited_since(store / former_key, circuit)
            if former_engine == "batch" and engine == "neuron":
                faults.append("the batch engine ran a model that needs NEURON")
            if faults:
                return _Filing(key, engine, former_key, correction_note(faults))
            return _Filing(former_key, former_engine)
    return _Filing(key, engine)


def _edited_since(folder: Path, circuit: Circuit) -> list[str]:
    """Release 0.1 kept no checksum of what the user compiled, so only the dates can tell."""
    files = [Path(describe(name).file) for name in circuit.used_mod_sources]
    return [
        f"it did not note which version of {file.name} it ran"
        for file in files
        if file.is_file() and file.stat().st_mtime > folder.stat().st_mtime
    ]


def _key(name: str, engine: str) -> str:
    return f"{name[:32]}-{engine}"
