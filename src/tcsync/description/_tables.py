"""The tables of Nordlie, Gewaltig & Plesser 2009, from a checked circuit and its first wiring."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from tcsync.cells.mechanisms import describe, without_comments
from tcsync.circuit.connections import PAIRINGS, Projection
from tcsync.circuit.network import Circuit
from tcsync.circuit.populations import Cells
from tcsync.description._values import UNITS, mod_units, region, span, text, weight_unit

Row = dict[str, str]

_LAYOUT = ("cellModel", "numCells", "cellsList", "type", "mod")


def summary(circuit: Circuit, model: str) -> Iterator[Row]:
    cfg, (start, stop), network = circuit.cfg, circuit.window, circuit.wire(0)
    synapses = sum(map(len, network.projections))
    cycles = f", by cycles of {circuit.measured_period:g} ms" if circuit.measured_period else ""
    placed = any(cells.positions is not None for cells in circuit.cells.values())
    items = {
        "Model": model.removeprefix("Model: "),
        "Populations": _listed(circuit.cells),
        "Topology": f"cells placed in a volume; {text(circuit.volume)}" if placed else "none",
        "Connectivity": f"{len(network.projections)} pathways with {synapses} synapses in set 0",
        "Channels": _listed(name for cells in circuit.cells.values() for name in _channels(cells)),
        "Synapses": _listed(p.synapse["mod"] for p in network.projections if p.synapse_label),
        "Input": _listed(row["name"] for row in inputs(circuit)),
        "Simulation": f"{cfg.sets} x {cfg.trials} trials (sets x trials) of {cfg.duration:g} ms, "
        f"in steps of {cfg.dt:g} ms at {cfg.hParams['celsius']:g} degC",
        "Measurements": f"spikes of {cfg.measured} from {start:g} to {stop:g} ms{cycles}",
    }
    return ({"item": item, "description": words.rstrip("; ")} for item, words in items.items())


def populations(circuit: Circuit) -> Iterator[Row]:
    for name, group in (circuit.cells | circuit.sources).items():
        elements = "spike sources"
        if isinstance(group, Cells):
            elements = f"{group.artificial['mod']} cells" if group.artificial else "cable cells"
            elements += f" of {len(group.kinds)} kinds" * (len(group.kinds) > 1)
        elements += ", silenced" * (name in circuit.silenced)
        yield {"name": name, "elements": elements, "size": str(group.size)}


def cells(circuit: Circuit) -> Iterator[Row]:
    for name, group in circuit.cells.items():
        if group.artificial:
            values = _with_units(group.artificial, mod_units(group.artificial["mod"]))
            yield {
                "name": name,
                "shape": group.artificial["mod"],
                "mechanisms": values,
                "spike": "",
            }
            continue
        shapes = [kind.compartments for kind in group.kinds]
        shape = (
            f"sections: {span([len(cell.sections) for cell in shapes])}; compartments: "
            f"{span([cell.nseg.sum() for cell in shapes])}; area: "
            f"{span([round(cell.area_um2.sum()) for cell in shapes])} um2"
        )
        regions = defaultdict(list)
        for section, sec in group.rule["secs"].items():
            processes = [process["mod"] for process in sec.get("pointps", {}).values()]
            regions[_listed([*sec.get("mechs", ()), *processes])].append(section)
        mechanisms = "; ".join(f"{region(s, group.rule)}: {names}" for names, s in regions.items())
        spike = f"crossing of {span([kind.threshold for kind in group.kinds])} mV"
        yield {"name": name, "shape": shape, "mechanisms": mechanisms, "spike": spike}


def channels(circuit: Circuit) -> Iterator[Row]:
    names = dict.fromkeys(name for group in circuit.cells.values() for name in _channels(group))
    return ({"name": name, **_mechanism(name)} for name in names)


def synapses(circuit: Circuit) -> Iterator[Row]:
    for label, entry in circuit.params["synMechParams"].items():
        values = _with_units(entry, mod_units(entry["mod"]))
        yield {
            "name": str(label),
            "mechanism": f"{entry['mod']}: {values}",
            **_mechanism(entry["mod"]),
        }


def connections(circuit: Circuit) -> Iterator[Row]:
    for made in circuit.wire(0).projections:
        label = made.synapse_label  # which a source in its steady state extends
        if label not in circuit.params["synMechParams"]:
            label = str(label).removesuffix(f"_{made.pre}")
        yield {
            "name": made.name,
            "source": made.pre,
            "target": made.post,
            "pattern": _pattern(made, circuit),
            "synapses": f"{len(made)} {label}".strip(),
            "weight": f"{span(made.weights)} {weight_unit(made.synapse['mod'])}".strip(),
            "delay": f"{span(made.delays)} ms",
        }


def inputs(circuit: Circuit) -> Iterator[Row]:
    params = circuit.params
    for name, entry in params["popParams"].items():
        if name in circuit.sources:
            kind = "listed spike times" if "spkTimes" in entry else "random spike trains"
            if name in circuit.inputs:
                kind = str(circuit.inputs[name]["name"])
            if name in circuit.stimuli:
                entry = {key: value for key, value in entry["stimulus"].items() if value}
            yield {"name": name, "type": kind, "description": _with_units(entry, UNITS)}
    for label, target in params["stimTargetParams"].items():
        source = params["stimSourceParams"][target["source"]]
        units = UNITS if source["type"] in ("NetStim", "VecStim") else mod_units(source["type"])
        place = {key: value for key, value in target.items() if key not in ("source", "conds")}
        words = f"{_with_units(source, units)}; onto {_with_units(target['conds'] | place, UNITS)}"
        yield {"name": str(label), "type": source["type"], "description": words}


def _pattern(made: Projection, circuit: Circuit) -> str:
    """The rule's own keys. A rule between several populations lends its name to each pair."""
    rules = {str(label): entry for label, entry in circuit.params["connParams"].items()}
    labels = [label for label in rules if made.name.startswith(label)]
    if not labels or made.pre not in circuit.params["popParams"]:
        return "one source for each cell"
    entry = rules[max(labels, key=len)]
    keys = (*PAIRINGS, "synsPerConn", "private", "sec", "loc", "placement")
    shown = {key: entry[key] for key in keys if entry.get(key) is not None}
    if "connList" in shown:
        shown["connList"] = f"of {len(entry['connList'])} pairs"
    is_paired = shown.keys() & set(PAIRINGS) or "each" in text(shown.get("placement"))
    words = _with_units(shown, UNITS)
    return words if is_paired else f"all to all, {words}".rstrip(", ")


def _channels(group: Cells) -> Iterator[str]:
    secs = (sec for kind in group.kinds for sec in kind.rule["secs"].values())
    return (name for sec in secs for name in sec.get("mechs", ()))


def _mechanism(name: str) -> Row:
    """The first paragraph of a mod file's comment, and its currents and differential equations."""
    source = describe(name).source
    opening = r"^\s*TITLE[ \t]+([^\n]*)|^\s*COMMENT\s+(.*?)(?:\n\s*\n|ENDCOMMENT)"
    found = re.search(opening, source, re.S | re.M)
    about = " ".join((found[1] or found[2] or "").split()) if found else ""
    equation = r"^\s*((?:\w+'|i|ina|ik|ica|il)\s*=[^\n}]*|~[^\n}]*)"
    code = re.sub(r"\b(?:PARAMETER|INITIAL)\s*\{.*?\}", "", without_comments(source), flags=re.S)
    equations = [" ".join(line.split()) for line in re.findall(equation, code, re.M)]
    return {
        "description": about[:400] + "..." * (len(about) > 400),
        "equations": "; ".join(equations),
    }


def _with_units(entry: dict[str, Any], units: dict[str, str]) -> str:
    parts = [
        f"{key} ({_with_units(value, units)})"
        if isinstance(value, dict)
        else f"{key} {text(value)} {units.get(key, '')}".strip()
        for key, value in entry.items()
        if key not in _LAYOUT and value is not None
    ]
    return ", ".join(parts)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names)) or "none"
