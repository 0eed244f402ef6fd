"""A cell that stands built in NEURON, as the sections of a NetPyNE cell rule."""

import re
from typing import Any

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import describe, ion_variables, mechanism_kinds
from tcsync.errors import InputError
from tcsync.sonata._layout import INITIAL_POTENTIALS

Rule = dict[str, Any]
IonValues = dict[str, dict[str, float]]  # by mechanism, such as na_ion: its e, i and o


def ion_defaults() -> IonValues:
    """What a new section has. Ask before any template has run."""
    section, defaults = hoc().Section(name="defaults"), {}
    for name in mechanism_kinds():
        if name.endswith("_ion"):
            section.insert(name)
            variables = ion_variables(name.removesuffix("_ion")).items()
            defaults[name] = {key: getattr(section(0.5), full) for key, full in variables}
    return defaults


def describe_cell(cell: Any, template: str, ions: IonValues) -> Rule:
    """`secs`, and `section_names`: the name for each section id, or None for a loose section.

    The soma has the `spikeGenLoc`.
    """
    h, listed = hoc(), list(cell.all)
    soma = cell.soma if isinstance(cell.soma, type(listed[0])) else cell.soma[0]
    joined = set(soma.wholetree())
    if len(set(listed)) != len(listed) or not joined <= set(listed):
        raise InputError(f"In {template}, `all` must list once each section joined to the soma.")
    names = _names([section for section in listed if section in joined], soma)
    secs: Rule = {}
    for section, name in names.items():
        sec = secs[name] = {"geom": _geometry(section, f"{name} of {template}")}
        sec |= _membrane(section, ions)
        if (joint := section.parentseg()) is not None:
            end = h.section_orientation(sec=section)
            sec["topol"] = {"parentSec": names[joint.sec], "parentX": joint.x, "childX": end}
    segments = [segment for section in names for segment in section.allseg()]
    processes = {found.hname(): found for place in segments for found in place.point_processes()}
    for label, process in sorted(processes.items()):
        mod, place = label.partition("[")[0], process.get_segment()
        pointps = secs[names[place.sec]].setdefault("pointps", {})
        pointps[f"{mod}_{len(pointps)}"] = {"mod": mod, "loc": place.x} | _parameters(process, mod)
    pairs = list(getattr(cell, INITIAL_POTENTIALS, ()))
    for index, potential in zip(pairs[::2], pairs[1::2], strict=True):
        secs[names[listed[int(index)]]]["vinit"] = potential
    secs[names[soma]]["spikeGenLoc"] = 0.5
    return {"secs": secs, "section_names": [names.get(section) for section in listed]}


def _names(sections: list[Any], soma: Any) -> dict[Any, str]:
    """`Cell[0].dend[3]` becomes `dend_3`."""
    names = {
        section: re.sub(r"\W+", "_", section.name().rpartition(".")[2]).strip("_")
        for section in sections
    }
    names[soma] = "soma"
    if len(set(names.values())) == len(names):
        return names
    return {section: f"{name}_id{i}" for i, (section, name) in enumerate(names.items())}


def _parameters(process: Any, mod: str) -> dict[str, float | list[float]]:
    mechanism = describe(mod)
    values: dict[str, float | list[float]] = {}
    for key, default in mechanism.parameters.items():
        value = getattr(process, key)
        low, high = mechanism.limits.get(key, (default, default))
        if not isinstance(value, float):
            values[key] = list(value)
        elif value != default or low <= default <= high:  # VClamp has a default past its limits
            values[key] = value
    return values


def _along(section: Any, variable: str) -> Any:
    """One value, or a list of them if the segments differ."""
    values = [getattr(segment, variable) for segment in section]
    if not isinstance(values[0], float):
        raise InputError(f"tcsync does not support {variable}, as it is an array.")
    return values[0] if len(set(values)) == 1 else values


def _geometry(section: Any, where: str) -> Rule:
    geom = {"nseg": section.nseg, "Ra": section.Ra, "cm": _along(section, "cm")}
    if section.n3d():
        axes = (section.x3d, section.y3d, section.z3d, section.diam3d)
        geom["pt3d"] = [[axis(index) for axis in axes] for index in range(section.n3d())]
    else:
        geom |= {"L": section.L, "diam": _along(section, "diam")}
    if varying := [key for key in ("cm", "diam") if isinstance(geom.get(key), list)]:
        raise InputError(f"{varying[0]} varies along {where}, which tcsync does not support.")
    return geom


def _membrane(section: Any, defaults: IonValues) -> Rule:
    if section.has_membrane("extracellular"):
        raise InputError("tcsync does not support the mechanism extracellular. Remove it.")
    mechs, ions = {}, {}
    for name in (mechanism.name() for mechanism in section(0.5)):
        if name in defaults:
            ion = name.removesuffix("_ion")
            values = {key: _along(section, full) for key, full in ion_variables(ion).items()}
            ions[ion] = {
                key: value for key, value in values.items() if value != defaults[name][key]
            }
        else:
            keys = describe(name).parameters
            mechs[name] = {key: _along(section, f"{key}_{name}") for key in keys}
    return {"mechs": mechs, "ions": {ion: values for ion, values in ions.items() if values}}
