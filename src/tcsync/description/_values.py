"""Every value of a model, with its unit and its origin."""

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from tcsync.cells.mechanisms import describe, mechanism_kinds, without_comments
from tcsync.cfg.settings import MODEL_SETTINGS, SETTINGS
from tcsync.circuit.editing import Path, dotted
from tcsync.circuit.network import Circuit
from tcsync.description._comments import Origin
from tcsync.description._origins import Origins

Entry = dict[str, Any]

_KEYS_BY_UNIT = {
    "ms": "delay defaultDelay refractory start interval spkTimes settle rf_jitter spike_jitter "
    "burst_interval duration dt",
    "mV": "threshold defaultThreshold vinit v_init e",
    "um": "L diam pt3d within sizeX sizeY sizeZ xRange yRange zRange x y z",
    "/s": "rate noise_rate event_rate",
    "uS": "weight defaultWeight",
    "degrees": "positions preferred_orientation orientation phase size centre",
    "Hz": "temporal_frequency frame_rate",
    "mM": "i o",
    "uF/cm2": "cm",
    "ohm cm": "Ra",
    "degC": "celsius",
    "%": "contrast",
    "cycles/degree": "spatial_frequency",
    "um/ms": "propVelocity",
    "/mm3": "density",
}
UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys.split()}
_RUN_SETTINGS = ("duration", "dt", "seed", "silenced")  # the others do not change a trial
_BOOKKEEPING = {"streams", "stream_key", "trial_key", "synapse_key", "secLists", "topol"}
_IDLE = [("defaultWeight", 1), ("hParams.clamp_resist", 0.001), ("silenced", "none")]
_DEFAULT = Origin("default", "mod file")
_MOST_VARIANTS = 4  # a parameter with more values over a cell's sections is given as a range


class Value(NamedTuple):
    parameter: str
    value: str
    unit: str
    origin: str
    source: str


def values_of(circuit: Circuit, settings: Entry, origins: Origins) -> list[Value]:
    """The settings, and then the netParams by their dotted paths."""
    rows = [
        Value(name, text(value), _setting_unit(name), *origins.of_setting(name))
        for name, value in settings.items()
        if name in MODEL_SETTINGS or name in _RUN_SETTINGS or name not in SETTINGS
        if value != "" and (name, value) not in _IDLE
    ]
    in_sections: dict[Path, dict[tuple[str, Origin], dict[str, Any]]] = {}
    others = []
    for path, value, unit, origin in _leaves(circuit.params, (), circuit.params, origins):
        if path[0] == "cellParams" and len(path) > 4 and path[2] == "secs":
            variants = in_sections.setdefault((path[1], *path[4:]), {})
            variants.setdefault((unit, origin), {})[path[3]] = value
        else:
            others.append(Value(dotted(path), text(value), unit, *origin))
    for (label, *below), variants in in_sections.items():
        rule = circuit.params["cellParams"][label]
        for (unit, origin), by_section in variants.items():
            for sections, value in _grouped(by_section):
                name = dotted(("cellParams", label, "secs", region(sections, rule), *below))
                rows.append(Value(name, value, unit, *origin))
    removed = [Value(dotted(path), "removed", "", "edited", "") for path in origins.removed]
    return rows + others + removed


def _leaves(
    holder: Entry, at: Path, params: Entry, origins: Origins
) -> Iterator[tuple[Path, Any, str, Origin]]:
    """Numbers, formulas and whatever was edited. The other tables show the names and switches."""
    mechanism = _mechanism(holder, at)
    units = UNITS if mechanism is None else mod_units(mechanism)
    for key, value in holder.items():
        path = (*at, key)
        if isinstance(value, dict):
            if key not in _BOOKKEEPING or origins.of(path).kind == "edited":
                yield from _leaves(value, path, params, origins)
        elif key not in _BOOKKEEPING and value is not None and (key, value) not in _IDLE:
            origin = origins.of(path)
            is_formula = isinstance(value, str) and (key in units or key == "probability")
            if origin.kind == "edited" or is_formula or (key != "pt3d" and _numbers(value)):
                unit = weight_unit(_synapse(holder, params)) if key == "weight" else None
                yield path, value, units.get(key, "") if unit is None else unit, origin
    for key, default in describe(mechanism).parameters.items() if mechanism else ():
        if holder.get(key) is None and key not in _BOOKKEEPING and not key.startswith("prior_"):
            yield (*at, key), default, units.get(key, ""), _DEFAULT


def _mechanism(holder: Entry, at: Path) -> str | None:
    """The mechanism whose parameters this dict holds, if any."""
    name = at[-1] if at[-2:-1] == ("mechs",) else holder.get("mod")
    if at[:1] in (("stimSourceParams",), ("popParams",)) and len(at) == 2:
        name = holder.get("type", holder.get("cellModel"))
    return name if name not in ("VecStim", "NetStim") and name in mechanism_kinds() else None


def _synapse(rule: Entry, params: Entry) -> str:
    synapses, labels = params["synMechParams"], rule.get("synMech", list(params["synMechParams"]))
    label = next(iter(labels), None) if isinstance(labels, list) else labels
    return synapses.get(label, {}).get("mod", "")


@functools.cache
def mod_units(mechanism: str) -> dict[str, str]:
    """The unit of each parameter, as the mod file declares it."""
    code = without_comments(describe(mechanism).source)
    declared = " ".join(re.findall(r"\bPARAMETER\s*\{(.*?)\}", code, re.S))
    found = re.findall(r"([A-Za-z_]\w*)(?:\[\w+\])?\s*(?:=\s*[-+.\deE]+)?\s*\((.*?)\)", declared)
    return dict.fromkeys(describe(mechanism).parameters, "") | dict(found)


def weight_unit(mechanism: str) -> str:
    code = without_comments(describe(mechanism).source) if mechanism else ""
    found = re.search(r"NET_RECEIVE\s*\(\s*\w+\s*\((.*?)\)", code)
    return found[1] if found else ""


def _setting_unit(name: str) -> str:
    stated = re.search(
        r", (\S*/\S+|ms|n[AS]|%)$", SETTINGS[name].meaning if name in SETTINGS else ""
    )
    return stated[1] if stated else UNITS.get(name.removeprefix("hParams."), "")


def _grouped(by_section: dict[str, Any]) -> list[tuple[list[str], str]]:
    groups = defaultdict(list)
    for section, value in by_section.items():
        groups[text(value)].append(section)
    if len(groups) > _MOST_VARIANTS and (numbers := _numbers(list(by_section.values()))):
        return [(list(by_section), span(numbers))]
    return [(sections, value) for value, sections in groups.items()]


def region(sections: list[str], rule: Entry) -> str:
    """A short name for some sections of a cell rule: a section list, or `*` for all."""
    if len(sections) == 1:
        return str(sections[0])
    lists = {"*": rule["secs"], **rule.get("secLists", {})}
    named = (str(name) for name, members in lists.items() if set(members) == set(sections))
    more = f"and {len(sections) - 3} more" if len(sections) > 4 else ""
    return next(named, "(" + ", ".join(map(str, [*sections[:3], more] if more else sections)) + ")")


def _numbers(value: Any) -> list[float]:
    if isinstance(value, list | tuple):
        return list(itertools.chain.from_iterable(map(_numbers, value)))
    return [value] if isinstance(value, int | float) and not isinstance(value, bool) else []


def span(numbers: Any) -> str:
    """One number if all are alike, or else the least and the greatest."""
    return " to ".join(dict.fromkeys(text(float(end(numbers))) for end in (min, max)))


def text(value: Any) -> str:
    """A value in a few words."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        numbers = _numbers(value)
        if len(value) <= 6 and len(numbers) <= 6:
            return f"[{', '.join(map(text, value))}]"
        return f"{len(value)} entries" + (f", {span(numbers)}" if numbers else "")
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 or value % 1 else f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
