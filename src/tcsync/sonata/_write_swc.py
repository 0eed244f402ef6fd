"""A cell rule's shape as an SWC file, for viewing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.cells.compartments import parents_first
from tcsync.sonata._write_cells import section_kinds

Rule = dict[str, Any]

_SWC_TYPES = {"soma": 1, "axon": 2, "dend": 3}
_NEURON_SIZE = {"L": 100.0, "diam": 500.0}  # um, of a section that states none


def swc_text(rule: Rule) -> str:
    """The sections in the order of their ids. One without 3-D points is drawn as a straight rod."""
    points, kinds = _points(rule), section_kinds(rule)
    joints: dict[str, tuple[str, int]] = {}  # the parent, and which of its points
    ids: dict[str, list[int]] = {}
    skipped: dict[str, int] = {}  # 1 if its first point is a point of its parent
    count = 0
    for name, sec in rule["secs"].items():
        skipped[name] = 0
        if topol := sec.get("topol"):
            parent = topol["parentSec"]
            joints[name] = parent, _nearest(points[parent], topol["parentX"])
            same = np.allclose(points[name][0, :3], points[parent][joints[name][1], :3])
            if same and kinds[parent] != "soma":
                skipped[name] = 1
        ids[name] = [count + 1 - skipped[name] + index for index in range(len(points[name]))]
        count = ids[name][-1]

    def id_of(name: str, index: int) -> int:
        return id_of(*joints[name]) if index < skipped[name] else ids[name][index]

    lines = ["# For viewing: the hoc template builds the cell.", "# id type x y z radius parent"]
    for name in rule["secs"]:
        for index in range(skipped[name], len(points[name])):
            x, y, z, diameter = points[name][index]
            above = (name, index - 1) if index else joints.get(name)
            place = f"{x:.9g} {y:.9g} {z:.9g} {diameter / 2:.9g}"
            parent_id = id_of(*above) if above else -1
            lines.append(f"{ids[name][index]} {_SWC_TYPES[kinds[name]]} {place} {parent_id}")
    return "\n".join(lines) + "\n"


def _nearest(points: NDArray[np.float64], fraction: float) -> int:
    arc = np.append(0, np.linalg.norm(np.diff(points[:, :3], axis=0), axis=1).cumsum())
    return len(arc) - 1 if fraction == 1 else int(np.abs(arc - fraction * arc[-1]).argmin())


def _points(rule: Rule) -> dict[str, NDArray[np.float64]]:
    points: dict[str, NDArray[np.float64]] = {}
    for turn, name in enumerate(parents_first(rule)):
        geom, topol = _NEURON_SIZE | rule["secs"][name]["geom"], rule["secs"][name].get("topol")
        if "pt3d" in geom:
            course = np.array(geom["pt3d"], float)
        else:
            course = np.array([[0, 0, 0, geom["diam"]]] * 2, float)
            if topol:
                above = points[topol["parentSec"]]
                course[:, :3] = above[_nearest(above, topol["parentX"]), :3]
            course[1, :2] += geom["L"] * np.array([math.sin(turn), math.cos(turn)])
        if not topol and len(course) == 2:  # most branches join the middle of the soma
            course = np.insert(course, 1, course.mean(axis=0), axis=0)
        points[name] = course
    return points
