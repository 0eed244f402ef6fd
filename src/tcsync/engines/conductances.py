"""Each pathway's summed conductance: what it is, and how NEURON gives it."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import describe, variables_of
from tcsync.cfg.config import SimConfig
from tcsync.circuit.connections import Projection
from tcsync.circuit.network import Network
from tcsync.engines.probes import recorded_cells
from tcsync.engines.recording import Pathway, Samples

_NS_PER_UNIT = {
    "uS": 1e3, "umho": 1e3, "microsiemens": 1e3, "micromho": 1e3,
    "nS": 1.0, "nanosiemens": 1.0, "pS": 1e-3, "picosiemens": 1e-3,
}  # fmt: skip


class Receptor(NamedTuple):
    """One conductance of a projection's synapses."""

    pathway: str
    terms: tuple[tuple[str, float], ...]  # in nS, it is the sum of these variables times a factor
    reversal_mv: float | None
    magnesium_mm: float = 0.0

    def on(self, cell: str) -> Pathway:
        return Pathway(cell, self.pathway, self.reversal_mv, self.magnesium_mm)


def receptors_of(projection: Projection) -> list[Receptor]:
    """The mod file's `g`, if it has one with a unit; and our NMDA conductance, before its block."""
    mod, name = projection.synapse["mod"], projection.name
    scale = _NS_PER_UNIT.get(unit_of_g(mod))
    if scale is None:
        return []
    values = describe(mod).parameters | projection.synapse
    reversal = None if "e" in projection.synapse_values else values.get("e")
    receptors = [Receptor(name, (("g", scale),), reversal)]
    if mod == "StochasticAmpaNmda":
        terms = (("nmda_slow", scale), ("nmda_fast", -scale))
        receptors.append(Receptor(f"{name}.nmda", terms, reversal, values["mg"]))
    return receptors


@functools.cache
def unit_of_g(mod: str) -> str:
    """As the mod file states it; empty if there is no such RANGE variable."""
    return hoc().units(f"{mod}.g") if "g" in variables_of(mod, "RANGE") else ""


def conductance_steps(cfg: SimConfig) -> NDArray[np.int64]:
    """For each sample, the step whose conductance it is."""
    times = cfg.recordStep * np.arange(math.ceil(cfg.duration / cfg.recordStep - 1e-9))
    return np.floor(times / cfg.dt + 1e-6).astype(np.int64)


@contextlib.contextmanager
def summing(
    network: Network, netcons: Mapping[str, list[Any]]
) -> Iterator[Callable[[], dict[Pathway, Samples]]]:
    """Sum NEURON's variables in every step. Yields a function that takes one trial's samples.

    No two projections may share a point process.
    """
    pathways, terms = _terms(network, netcons)
    wanted = conductance_steps(network.cfg)
    if not terms:
        yield lambda: {pathway: np.zeros((1, len(wanted)), np.float32) for pathway in pathways}
        return
    h, (pointers, owners, factors) = hoc(), zip(*terms, strict=True)
    gatherer, values = h.PtrVector(len(pointers)), h.Vector(len(pointers))
    for index, pointer in enumerate(pointers):
        gatherer.pset(index, pointer)
    gathered, rows, scales = values.as_numpy(), np.array(owners), np.array(factors)
    is_wanted, sums = set(wanted.tolist()), list[Any]()

    def gather() -> None:
        if len(sums) in is_wanted:
            gatherer.gather(values)
            sums.append(np.bincount(rows, gathered * scales, len(pathways)))
        else:
            sums.append(None)

    def take() -> dict[Pathway, Samples]:
        samples = np.array([sums[step] for step in wanted], np.float32)
        sums.clear()
        return {pathway: samples[None, :, row] for row, pathway in enumerate(pathways)}

    h.CVode().extra_scatter_gather(0, gather)  # after the currents, before the states advance
    try:
        yield take
    finally:
        h.CVode().extra_scatter_gather_remove(gather)


def _terms(
    network: Network, netcons: Mapping[str, list[Any]]
) -> tuple[list[Pathway], list[tuple[Any, int, float]]]:
    """The pathways; and for each variable to sum, its pointer, its pathway and its factor."""
    pathways, terms = list[Pathway](), []
    cells = recorded_cells(network) if network.cfg.record_conductances else {}
    for projection in (p for p in network.projections if p.post in cells):
        labels = network.cells[projection.post].labels
        for receptor, cell in itertools.product(receptors_of(projection), cells[projection.post]):
            found = np.flatnonzero(projection.post_ids == cell)
            for synapse in dict.fromkeys(netcons[projection.name][i].syn() for i in found):
                for variable, factor in receptor.terms:
                    terms.append((getattr(synapse, f"_ref_{variable}"), len(pathways), factor))
            pathways.append(receptor.on(labels[cell]))
    return pathways, terms
