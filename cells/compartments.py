"""A cell rule cut into compartments by NEURON itself, so that every engine gets the same ones."""

import functools
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._simulator import hoc

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Compartments:
    """The nodes of NEURON's cable equation: each segment's centre, and each section's end.

    Ends have no membrane. Node 0 is end 0 of the root section. Parents come before children.
    """

    sections: tuple[str, ...]  # in the order of the cell rule
    first: Ints  # for each section, the node of its first segment
    nseg: Ints  # for each section
    section: Ints  # this and the rest are for each node
    loc: Floats
    parent: Ints
    link_us: Floats  # axial conductance to the parent
    area_um2: Floats
    length_um: Floats
    capacitance_nf: Floats
    distance_um: Floats  # along the tree, from the root section
    branch: Ints  # the section by which the node's subtree leaves the root section
    diameter_um: Floats
    xyz_um: Floats

    def nodes_at(self, sections: Ints, locs: Floats) -> Ints:
        """The node that a point process placed at each (section, loc) sits on."""
        first = self.first[sections]
        nodes = first + (locs * self.nseg[sections]).astype(np.int64)
        return np.where(locs == 0, self.parent[first], nodes)

    def segments_of(self, section: str) -> range:
        """The nodes at the centres of a section's segments."""
        index = self.sections.index(section)
        return range(self.first[index], self.first[index] + self.nseg[index])


_EMPTY: Any = np.empty(0, np.int64)
#: Those of an artificial cell.
NO_COMPARTMENTS = Compartments((), *[_EMPTY] * 13)


def compartments_of(rule: dict[str, Any]) -> Compartments:
    """Cut a cell into compartments. Every section is taken as joined at its end 0.

    Args:
        rule: A checked cell rule. Only the `geom` and `topol` of its `secs` matter.
    """
    shapes = {
        name: {"geom": sec.get("geom", {}), "topol": sec.get("topol")}
        for name, sec in rule["secs"].items()
    }
    return _discretise(pickle.dumps(shapes))  # as bytes, which a cache can take as its key


def default_section(rule: dict[str, Any]) -> str:
    """The section that NetPyNE takes where none is named: the soma, or else the first."""
    return "soma" if "soma" in rule["secs"] else next(iter(rule["secs"]))


def root_of(rule: dict[str, Any]) -> str:
    """The section of a cell rule that has no parent."""
    return next(name for name, sec in rule["secs"].items() if not sec.get("topol"))


def parents_first(rule: dict[str, Any]) -> list[str]:
    """The sections of a cell rule, breadth first from its root."""
    children: dict[str | None, list[str]] = {}
    for name, sec in rule["secs"].items():
        topol = sec.get("topol")
        children.setdefault(topol["parentSec"] if topol else None, []).append(name)
    order = children[None]
    for name in order:
        order.extend(children.get(name, ()))
    return order


def spike_site(rule: dict[str, Any]) -> tuple[str, float]:
    """The section and place where NetPyNE watches for spikes."""
    for name, sec in rule["secs"].items():
        if "spikeGenLoc" in sec:
            return name, sec["spikeGenLoc"]
    return root_of(rule), 0.5


def _build_sections(shapes: dict[str, Any]) -> dict[str, Any]:
    h = hoc()
    built = {name: h.Section(name=name) for name in shapes}
    for name, sec in shapes.items():
        geom, topol = sec["geom"], sec["topol"]
        if topol:
            built[name].connect(built[topol["parentSec"]](topol["parentX"]), 0)
        for key, value in geom.items():
            if key != "pt3d":
                setattr(built[name], key, value)
        for point in geom.get("pt3d", ()):
            built[name].pt3dadd(*point)
    return built


def _points_along(sec: Any, locs: list[float]) -> Floats:
    if sec.n3d() == 0:
        return np.full((len(locs), 3), np.nan)
    points = range(sec.n3d())
    arcs = [sec.arc3d(i) / sec.L for i in points]
    axes = (sec.x3d, sec.y3d, sec.z3d)
    return np.column_stack([np.interp(locs, arcs, [axis(i) for i in points]) for axis in axes])


@functools.lru_cache(maxsize=8)
def _discretise(pickled: bytes) -> Compartments:
    shapes = pickle.loads(pickled)
    built = _build_sections(shapes)
    names = tuple(shapes)
    index = {name: i for i, name in enumerate(names)}
    order = parents_first({"secs": shapes})
    root = order[0]

    first = np.zeros(len(names), np.int64)
    # section, loc, parent, link, area, length, capacitance, distance, branch, diameter
    nodes: list[tuple[Any, ...]] = [(index[root], 0.0, -1, *[0.0] * 5, index[root], 0.0)]
    xyz = [_points_along(built[root], [0.0])]
    for name in order:
        sec, topol = built[name], shapes[name]["topol"]
        parent, start, branch = 0, 0.0, index[name]
        if topol:
            above, x = built[topol["parentSec"]], topol["parentX"]
            parent = first[index[topol["parentSec"]]]
            parent = nodes[parent][2] if x == 0 else parent + int(x * above.nseg)
            if topol["parentSec"] != root:
                start, branch = nodes[parent][7:9]
        first[index[name]] = len(nodes)
        places = [*sec, sec(1)]
        for seg in places:
            area = seg.area() if seg.x < 1 else 0.0
            length = sec.L / sec.nseg if seg.x < 1 else 0.0
            distance = start + seg.x * sec.L if topol else 0.0
            capacitance = 1e-5 * seg.cm * area
            place = (index[name], seg.x, parent, 1 / seg.ri())
            nodes.append((*place, area, length, capacitance, distance, branch, seg.diam))
            parent = len(nodes) - 1
        xyz.append(_points_along(sec, [seg.x for seg in places]))
    nseg = np.array([built[name].nseg for name in names])
    columns: list[Any] = [np.array(column) for column in zip(*nodes, strict=True)]
    columns.append(np.concatenate(xyz))
    return Compartments(names, first, nseg, *columns)
