"""A cell's compartments and passive membrane, in the order in which the solver visits them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from tcsync.cells.compartments import Compartments, root_of, spike_site
from tcsync.cells.mechanisms import describe
from tcsync.cfg.config import SimConfig
from tcsync.circuit.populations import Kind
from tcsync.engines.batch.solver import node_record

US_PER_S_CM2_UM2 = 1e-2
# Small cells are solved in float64, which costs little there. A burst of the basket cell
# magnifies rounding errors enough to move a spike by a step, and the stellate cell feels that.
SMALL_CELL_NODES = 64


def node_at(cell: Compartments, section: str, loc: float) -> int:
    return int(cell.nodes_at(np.array([cell.sections.index(section)]), np.array([loc]))[0])


def initial_potentials(kind: Kind, v_init: float) -> NDArray[np.float64]:
    """For each node. As in NEURON, a section's `vinit` reaches the nodes at both of its ends."""
    cell = kind.compartments
    potentials = np.full(len(cell.loc), float(v_init))
    for name, sec in kind.rule["secs"].items():
        if "vinit" in sec:
            segments = cell.segments_of(name)
            potentials[[cell.parent[segments.start], *segments, segments.stop]] = sec["vinit"]
    return potentials


class Tree:
    """Potentials are kept relative to `v_init`. The `active` nodes have mechanisms."""

    def __init__(
        self, kind: Kind, cfg: SimConfig, active: set[int], with_ends: bool, is_clamped: bool
    ) -> None:
        cell, self.offset = kind.compartments, cfg.hParams["v_init"]
        watched = node_at(cell, *spike_site(kind.rule))
        needed = range(len(cell.loc)) if with_ends else {watched, *active}
        root = node_at(cell, root_of(kind.rule), 0.5)
        order, parent_of, link_of = _by_depth(cell, root, needed)
        # A voltage clamp's current comes from a small difference of two potentials.
        self.precision = "float64" if len(order) <= SMALL_CELL_NODES or is_clamped else "float32"
        #: For each of NEURON's nodes, its place in `nodes`.
        self.position = np.full(len(cell.loc), -1)
        self.position[order] = np.arange(len(order))
        self.watched = self.position[watched]
        self.initial_potentials = initial_potentials(kind, self.offset)
        self.start = self.initial_potentials[order] - self.offset

        leak, reversal = _leak(kind)
        storage = cell.capacitance_nf / cfg.dt
        nodes = self.nodes = np.zeros(len(order), node_record(self.precision))
        nodes["shunt"], nodes["storage"] = (storage + leak)[order], storage[order]
        nodes["leak_current"] = (leak * (reversal - self.offset))[order]
        links = nodes["link"] = [link_of[node] for node in order]
        parents = np.append(-1, self.position[[parent_of[node] for node in order[1:]]])
        first = np.searchsorted(parents, np.arange(len(order)))
        nodes["parent_row"] = 2 * np.maximum(parents, 0)
        nodes["children"] = np.diff(first, append=len(order))
        # A tip points at the spare node after the last, with a link of 0.
        first[nodes["children"] == 0] = len(order)
        nodes["child_link"], nodes["child_row"] = np.append(links, 0)[first], 2 * first


def _leak(kind: Kind) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each node, in uS and mV."""
    cell = kind.compartments
    leak, reversal = np.zeros((2, len(cell.loc)))
    for name, sec in kind.rule["secs"].items():
        if "pas" in sec.get("mechs", {}):
            values = describe("pas").parameters | sec["mechs"]["pas"]
            segments = cell.segments_of(name)
            leak[segments], reversal[segments] = values["g"], values["e"]
    return leak * (cell.area_um2 * US_PER_S_CM2_UM2), reversal


def _by_depth(
    cell: Compartments, root: int, needed: Collection[int]
) -> tuple[list[int], dict[int, int], dict[int, float]]:
    """The nodes by depth, so that neighbours in memory do not wait on each other; and for each,
    its parent and the conductance to it.

    Section ends with no membrane and nothing on them carry no current, and are left out.
    """
    neighbours: list[dict[int, float]] = [{} for _ in cell.parent]
    for node, parent in enumerate(cell.parent[1:].tolist(), start=1):
        neighbours[node][parent] = neighbours[parent][node] = cell.link_us[node]
    order, parent_of, link_of = [root], {root: -1}, {root: 0.0}
    for node in order:
        for other, link in neighbours[node].items():
            matters = cell.area_um2[other] or len(neighbours[other]) > 1 or other in needed
            if other not in parent_of and matters:
                order.append(other)
                parent_of[other], link_of[other] = node, link
    return order, parent_of, link_of
