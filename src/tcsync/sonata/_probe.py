"""Run as a program: build cells as BioNet does, and describe what came out as cell rules.

Templates are programs, and NEURON can never forget one, so this has a process of its own.
Asking NEURON for the result is what makes any edit to a template count.
"""

import contextlib
import json
import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import load_mechanisms, mechanism_kinds, variables_of
from tcsync.errors import InputError
from tcsync.sonata._describe_cell import describe_cell, ion_defaults
from tcsync.sonata._layout import BIONET_TEMPLATES

# A cell rule cannot hold these.
_UNSUPPORTED_OBJECTS = ("NetCon", "FInitializeHandler", "LinearMechanism", "KSChan")
_UNSUPPORTED_CALLS = re.compile(r"\b(ion_style|setpointer|play|cvode_active|nrnpython)\b")
_HOC_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)


def probe(request: dict[str, Any]) -> dict[str, Any]:
    h = hoc()
    load_mechanisms(request["mod_dir"])
    h.load_file("import3d.hoc")
    if any(_needs_bionet(entry) for entry in request["cells"]):
        import bmtk.simulator.bionet as bionet

        for name in BIONET_TEMPLATES:
            h.load_file(str(Path(bionet.__file__).parent / "default_templates" / f"{name}.hoc"))
    ions, before = ion_defaults(), _globals()
    objects = {kind: h.List(kind).count() for kind in _UNSUPPORTED_OBJECTS}
    for path in request["templates"]:
        _load_template(Path(path))
    built = [_build(entry, request["dL"]) for entry in request["cells"]]
    if made := [kind for kind, count in objects.items() if h.List(kind).count() > count]:
        raise InputError(f"A cell template makes a {made[0]}, which tcsync does not support.")
    cells: list[dict[str, Any]] = [
        describe_cell(cell, entry["template"], ions) | {"sites": _sites(cell, entry["targets"])}
        for cell, entry in zip(built, request["cells"], strict=True)
    ]
    after = _globals()
    changed = {name for name in before if after[name] != before[name]}
    if settings := sorted(changed & {"celsius", "dt", "v_init", "tstop"}):
        raise InputError(f"A cell template sets {settings[0]}. Set it in the simulation config.")
    for sec in (sec for cell in cells for sec in cell["secs"].values()):
        for ion, values in sec["ions"].items():  # or NetPyNE would set these from the section's
            changed.update(f"{ion}{side}0_{ion}_ion" for side in values.keys() - {"e"})
    return {"cells": cells, "globals": {name: after[name] for name in sorted(changed)}}


def _needs_bionet(entry: dict[str, Any]) -> bool:
    """Importing BioNet takes seconds, and our own exports do without it."""
    return bool(entry["targets"] or entry["processing"] or entry["template"] in BIONET_TEMPLATES)


def _globals() -> dict[str, float]:
    names = ["celsius", "dt", "v_init", "tstop", "secondorder"]
    names += [name for mechanism in mechanism_kinds() for name in variables_of(mechanism, "GLOBAL")]
    return {name: getattr(hoc(), name) for name in names}


def _load_template(path: Path) -> None:
    code = _HOC_COMMENTS.sub("", path.read_text(errors="replace"))
    if call := _UNSUPPORTED_CALLS.search(code):
        raise InputError(f"{path} uses {call[0]}, which tcsync does not support.")
    os.chdir(path.parent)
    if not hoc().load_file(path.name):
        raise RuntimeError(path)


def _build(entry: dict[str, Any], segment_um: float | None) -> Any:
    h, name = hoc(), entry["template"]
    if not hasattr(h, name):
        raise InputError(f"No hoc file in templates_dir defines the template {name}.")
    cell = _from_neuroml(entry) if entry["neuroml"] else getattr(h, name)(*entry["arguments"])
    for step in entry["processing"]:
        _process(cell, step, entry)
    if not hasattr(cell, "all") or not hasattr(cell, "soma"):
        raise InputError(f"The template {name} must make `all` and `soma` public.")
    if segment_um is not None:
        for section in cell.all:
            section.nseg = 1 + 2 * int(section.L / (2 * segment_um))
    return cell


def _from_neuroml(entry: dict[str, Any]) -> Any:
    from bmtk.simulator.bionet.default_setters import cell_models

    path = Path(entry["neuroml"])
    network = SimpleNamespace(get_component=lambda name: str(path.parent))
    node = SimpleNamespace(morphology_file=entry["arguments"][0], network=network)
    with contextlib.ExitStack() as patches:
        if "fullaxon" in entry["processing"]:  # the loader would put a stub in the axon's place
            patches.enter_context(mock.patch.object(cell_models, "fix_axon_peri"))
        try:
            return cell_models.NMLLoad(node, str(path), entry["dynamics"])
        except RuntimeError:  # from hoc, which has printed the cause
            raise
        except Exception as error:  # BMTK raises the bare class too
            raise InputError(
                f"BMTK could not load {path}: {error!r}. It needs a mod file in mechanisms_dir "
                "for each channel, and the segmentGroup soma, axon, dend, apic or all on each "
                "property."
            ) from None


def _process(cell: Any, step: str, entry: dict[str, Any]) -> None:
    from bmtk.simulator.bionet.default_setters import cell_models

    try:
        if step != "fullaxon":
            getattr(cell_models, step)(cell, None, entry["dynamics"])
        elif "genome" in (entry["dynamics"] or {}):  # an Allen Institute fit, on the whole shape
            cell_models.set_params_allactive(cell, entry["dynamics"])
    except (LookupError, ValueError, AttributeError, TypeError, NameError) as error:
        raise InputError(
            f"{step} could not apply {entry['dynamics_name']}: {error!r}. Check its entries, "
            "and that mechanisms_dir has a mod file for each of its mechanisms."
        ) from None


def _sites(cell: Any, targets: list[Any]) -> list[Any]:
    """For each (section kinds, distance range): BioNet's candidate segments, with their odds."""
    if not targets:
        return []
    from bmtk.simulator.bionet.morphology import Morphology

    morphology, sites = Morphology(cell), []
    for kinds, distances in targets:
        try:
            segments, odds = morphology.find_sections(kinds, distances)
        except KeyError as error:
            raise InputError(
                f"target_sections knows somatic, basal, apical and axonal, but not {error}."
            ) from None
        props = morphology.seg_props
        sites.append([props.sec_id[segments].tolist(), props.x[segments].tolist(), odds.tolist()])
    return sites


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    try:
        answer = probe(json.loads(exchange.read_text()))
    except InputError as refusal:
        answer = {"refusal": str(refusal)}
    exchange.with_suffix(".answer").write_text(json.dumps(answer))
