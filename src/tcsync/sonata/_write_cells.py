"""A cell rule as a hoc template, which BioNet builds."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from tcsync.cells.compartments import root_of
from tcsync.cells.mechanisms import ion_variables
from tcsync.circuit.network import Network
from tcsync.sonata._layout import INITIAL_POTENTIALS, SHAPE_NOTE, swc_digest

Rule = dict[str, Any]

_LINES_IN_A_PROCEDURE = 300  # hoc limits the size of one


def section_kinds(rule: Rule) -> dict[str, str]:
    """BioNet tells the parts of a cell apart by these names alone."""
    kinds = {name: "axon" if name.startswith("axon") else "dend" for name in rule["secs"]}
    return kinds | {root_of(rule): "soma"}


def hoc_template(
    network: Network, population: str, cell: int, trial: int, name: str, swc: str
) -> str:
    """The template `name`, of all cells like number `cell` of the population.

    A section's place in the list `all` is its place in the rule, and its SONATA id.
    """
    rule = network.cells[population].kind(cell).rule
    counts, names = dict.fromkeys(("soma", "axon", "dend"), 0), {}
    for section, kind in section_kinds(rule).items():
        names[section] = f"{kind}[{counts[kind]}]"
        counts[kind] += 1
    arrays = {kind: count for kind, count in counts.items() if count}
    regions: dict[tuple[str, ...], list[str]] = {}  # the sections that share these statements
    for section, sec in rule["secs"].items():
        regions.setdefault(tuple(_membrane(sec)), []).append(section)
    region_of = {name: index for index, members in enumerate(regions.values()) for name in members}
    processes = [
        (section, label, network.point_process(population, section, label, cell))
        for section, sec in rule["secs"].items()
        for label in sec.get("pointps", {})
    ]
    parts = {
        "membrane": list(_regions(regions)),
        "gradients": list(_gradients(rule, names)),
        "processes": list(_processes(processes, names, trial)),
        "potentials": [
            f"{INITIAL_POTENTIALS}.append({index}, {float(sec['vinit'])!r})  // section id, mV"
            for index, sec in enumerate(rule["secs"].values())
            if "vinit" in sec
        ],
        "shape": list(_shape(rule, names, region_of)),
    }
    procedures: dict[str, list[str]] = {}
    for part, lines in parts.items():
        for index, first in enumerate(range(0, len(lines), _LINES_IN_A_PROCEDURE)):
            procedures[f"set_{part}_{index}"] = lines[first : first + _LINES_IN_A_PROCEDURE]
    shape_first = sorted(procedures, key=lambda procedure: "shape" not in procedure)
    procedures["init"] = [
        "all = new SectionList()",
        f"{INITIAL_POTENTIALS} = new Vector()",
        f"for each_region = 0, {len(regions) - 1} region[each_region] = new SectionList()",
        *(f"{procedure}()" for procedure in shape_first),
    ]
    return "\n".join(
        [
            f"// Cells of the population {population}. Units: um, mV, ms, S/cm2, uF/cm2, uS.",
            SHAPE_NOTE + swc_digest(swc),
            f"begintemplate {name}",
            f"public all, process, {INITIAL_POTENTIALS}, {', '.join(arrays)}",
            f"create {', '.join(f'{kind}[{count}]' for kind, count in arrays.items())}",
            f"objref all, region[{len(regions)}], process[{max(len(processes), 1)}]",
            f"objref {INITIAL_POTENTIALS}\n",
            *(
                "\n    ".join([f"proc {procedure}() {{", *lines]) + "\n}\n"
                for procedure, lines in procedures.items()
            ),
            f"endtemplate {name}\n",
        ]
    )


def _regions(regions: dict[tuple[str, ...], list[str]]) -> Iterator[str]:
    for index, (statements, members) in enumerate(regions.items()):
        others = f" and {len(members) - 1} more" if len(members) > 1 else ""
        opening = f"forsec region[{index}] {{  // {members[0]}{others}"
        yield "\n        ".join([opening, *statements]) + "\n    }"


def _range_values(sec: Rule) -> Iterator[tuple[str, Any]]:
    for mechanism, values in sec.get("mechs", {}).items():
        for key, value in values.items():
            yield f"{key}_{mechanism}", value
    for ion, values in sec.get("ions", {}).items():
        for key, value in values.items():
            yield ion_variables(ion)[key], value


def _membrane(sec: Rule) -> Iterator[str]:
    """What holds all along a section."""
    for key in ("Ra", "cm"):
        if key in sec["geom"]:
            yield f"{key} = {float(sec['geom'][key])!r}"
    for mechanism in [*sec.get("mechs", ()), *(f"{ion}_ion" for ion in sec.get("ions", ()))]:
        yield f"insert {mechanism}"
    for variable, value in _range_values(sec):
        if not isinstance(value, list):
            yield f"{variable} = {float(value)!r}"
    for ion, values in sec.get("ions", {}).items():
        for side in sorted(values.keys() - {"e"}):  # NetPyNE sets the initial value with it
            yield f"{ion}{side}0_{ion}_ion = {float(np.ravel(values[side])[-1])!r}"


def _gradients(rule: Rule, names: dict[str, str]) -> Iterator[str]:
    for section, sec in rule["secs"].items():
        for variable, values in _range_values(sec):
            for index, value in enumerate(values if isinstance(values, list) else ()):
                centre = (index + 0.5) / len(values)
                yield f"{names[section]}.{variable}({centre:.8g}) = {float(value)!r}"


def _processes(
    processes: list[tuple[str, str, Rule]], names: dict[str, str], trial: int
) -> Iterator[str]:
    for index, (section, label, entry) in enumerate(processes):
        made = f"process[{index}] = new {entry['mod']}({float(entry['loc'])!r})"
        yield f"{names[section]} {made}  // {json.dumps(str(label)[:64])}"
        for key, value in entry.items():
            if key == "trial_key":
                value += trial
            if isinstance(value, list):
                for place, item in enumerate(value):
                    yield f"process[{index}].{key}[{place}] = {float(item)!r}"
            elif key not in ("mod", "loc"):
                yield f"process[{index}].{key} = {float(value)!r}"


def _shape(rule: Rule, names: dict[str, str], region_of: dict[str, int]) -> Iterator[str]:
    for number, (section, sec) in enumerate(rule["secs"].items()):
        name, geom, topol = names[section], sec["geom"], sec.get("topol")
        lists = f"all.append() region[{region_of[section]}].append()"
        yield f"{name} {{ {lists} nseg = {int(geom.get('nseg', 1))} }}  // id {number}: {section}"
        if topol:
            joint = f"{names[topol['parentSec']]}({float(topol['parentX'])!r})"
            yield f"connect {name}({int(topol['childX'])}), {joint}"
        for key in ("L", "diam"):
            if key in geom:
                yield f"{name}.{key} = {float(geom[key])!r}"
        for point in geom.get("pt3d", ()):
            yield f"{name} pt3dadd({', '.join(repr(float(value)) for value in point)})"
