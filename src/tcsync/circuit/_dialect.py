"""Deciding who expands a rule of connParams: `Connection`, NetPyNE, or both.

`Connection` expands a rule that uses an extension of tcsync, such as `placement`, and a rule so
plain that it gives NetPyNE's result. NetPyNE expands the others.
"""

from dataclasses import dataclass
from typing import Any

from tcsync.cells.compartments import default_section, root_of
from tcsync.circuit._conditions import selects_whole
from tcsync.circuit._members import Cells, Populations, Remarks
from tcsync.circuit._rule_checks import as_list, flattened
from tcsync.circuit.connections import Connection

Entry = dict[str, Any]

OUR_KEYS = ("placement", "streams", "synMechValues", "autapses")
SITE_OPTIONS = ("connRandomSecFromList", "distributeSynsUniformly")


@dataclass(frozen=True)
class Rule:
    """An entry of connParams.

    Its `connections` choose the cells and the sites; if it has none, NetPyNE does. With
    `needs_netpyne`, NetPyNE gives the synapses their mechanisms, weights and delays.
    """

    label: str
    entry: Entry
    pres: list[str]
    posts: list[str]
    connections: list[Connection]
    needs_netpyne: bool
    private: float | None = None  # its key of that name, which is not in `entry`

    def name(self, pre: str, post: str) -> str:
        """The name of its projection between two populations."""
        several = len(self.pres) * len(self.posts) > 1
        return f"{self.label}_{pre}_{post}" if several else self.label


def obstacle_in(rule: Rule, targets: list[Cells], params: Entry) -> str:
    """What keeps `Connection` from choosing the rule's cells and sites; empty if nothing does."""
    entry = rule.entry
    for key, names in (("preConds", rule.pres), ("postConds", rule.posts)):
        if not selects_whole(entry[key], names, params):
            return f"{key} that select part of a population"
    if len(targets) < len(rule.posts):
        return "postConds that select spike sources too"
    for key in ("probability", "convergence", "divergence", "synsPerConn", "loc"):
        if isinstance(entry.get(key), str):
            return f"a string function for {key}"
    single = sorted(entry.keys() & {"connList", "convergence", "divergence", "streams"})
    if single and len(rule.pres) * len(rule.posts) > 1:
        return f"{single[0]} on several populations. Write a rule for each pair"
    for cells in targets:
        shapes = [(list(kind.rule["secs"]), kind.rule["secLists"]) for kind in cells.kinds]
        if any(shape != shapes[0] for shape in shapes):
            return f"{cells.name}, whose cells have different sections"
        joints = [sec["topol"] for sec in cells.rule["secs"].values() if sec.get("topol")]
        is_reversed = any(joint["childX"] == 1 for joint in joints)
        if "placement" in entry and (cells.artificial or is_reversed):
            return f"{cells.name}, which is artificial or has a section joined at its end 1"
    return next((key for key in (*SITE_OPTIONS, "synMechLocFactor") if key in entry), "")


def extension_in(entry: Entry, targets: list[Cells]) -> str:
    """The first key or form in the rule that only tcsync takes; empty if there is none."""
    for key in OUR_KEYS:
        if key in entry:
            return f"our key {key}"
    per_connection, sec = entry.get("synsPerConn", 1), entry.get("sec")
    if len(as_list(entry.get("synMech"))) > 1 or isinstance(per_connection, str):
        return ""
    if isinstance(per_connection, list):
        return "a synsPerConn for each connection"
    one_section = all(len(_sections(sec, cells)) == 1 for cells in targets)
    if per_connection > 1 and one_section and isinstance(entry.get("loc"), int | float):
        return "one loc for several synsPerConn"
    if "connList" in entry:
        length, keys = len(entry["connList"]), ["weight", "delay", "loc", "sec"]
    else:
        length, keys = per_connection, ["weight", "delay"]
        keys += ["loc"] if per_connection > 1 and one_section else []
        names = list(flattened(sec)) if isinstance(sec, list) else []
        lists = [cells.rule["secLists"].keys() - cells.rule["secs"].keys() for cells in targets]
        if any(name in list_names for list_names in lists for name in names):
            return "a list of section lists"
    for key in keys:
        if isinstance(entry.get(key), list) and len(entry[key]) != length:
            return f"a {key} for each synapse (NetPyNE needs {length} values)"
    return ""


def _sections(sec: Any, cells: Cells) -> list[Any]:
    """What `sec` stands for in NetPyNE."""
    if cells.artificial:
        return [None]
    return sec if isinstance(sec, list) else cells.rule["secLists"].get(sec, [sec])


def has_stock_values(entry: Entry, targets: list[Cells], params: Entry) -> bool:
    """Whether only NetPyNE can give the rule's synapses their mechanisms, weights and delays."""
    values = [entry.get("weight"), entry.get("delay")]
    label = entry.get("synMech")
    if isinstance(label, list) or params.get("scaleConnWeightModels"):
        return True
    if not all(cells.artificial for cells in targets):
        rules = params["cellParams"].values()
        secs = (sec for rule in rules for sec in rule.get("secs", {}).values())
        if label is None or any("weightNorm" in sec for sec in secs):
            return True
        values += [value for key, value in params["synMechParams"][label].items() if key != "mod"]
    return any(isinstance(value, str) for value in values)


def is_plain(rule: Rule, populations: Populations, targets: list[Cells]) -> bool:
    """Whether `Connection` reads a rule of NetPyNE's just as NetPyNE does."""
    entry, pre = rule.entry, populations[rule.pres[0]]
    lists = [entry[key] for key in ("weight", "delay", "loc") if isinstance(entry.get(key), list)]
    sec = entry.get("sec")
    if "connList" in entry:
        is_listed = isinstance(sec, list)
        if (lists or is_listed) and entry.get("synsPerConn", 1) != 1:
            return False
        if any(isinstance(item, list) for values in [*lists, as_list(sec)] for item in values):
            return False
        if rule.pres == rule.posts and any(
            source == target for source, target in entry["connList"]
        ):
            return False
    elif lists or len(as_list(sec)) != 1:
        return False
    names = {name for name in flattened(sec) if isinstance(name, str)}
    for rule_of_cell in (cells.rule for cells in targets if not cells.artificial):
        if not all(_is_one_section(name, rule_of_cell, isinstance(sec, list)) for name in names):
            return False
    for key, size in (("convergence", pre.size), ("divergence", targets[0].size)):
        if key in entry and (entry[key] % 1 or entry[key] >= size):
            return False
    return entry.get("probability", 0) <= 1


def _is_one_section(name: str, cell_rule: Entry, in_a_list: bool) -> bool:
    """Where a section and a section list share a name, NetPyNE takes the list."""
    members = cell_rule["secLists"].get(name)
    if name in cell_rule["secs"]:
        return members in (None, [name])
    return not in_a_list and members is not None and len(members) == 1


def add_remarks(
    rule: Rule, is_extended: bool, populations: Populations, targets: list[Cells], remarks: Remarks
) -> None:
    """Say where release 0.1 read the rule otherwise than NetPyNE, and where NetPyNE surprises."""
    entry, where = rule.entry, f"connParams.{rule.label}"
    sec, per_connection = entry.get("sec"), entry.get("synsPerConn", 1)
    for cells in (cells for cells in targets if not cells.artificial):
        secs, soma = cells.rule["secs"], default_section(cells.rule)
        if sec is None and soma != root_of(cells.rule):
            remarks.corrections.append(f"{where} ended on the root section, not on {soma}")
        if is_extended or ("connList" in entry and isinstance(sec, list)):
            continue
        names = list(flattened(_sections(sec or soma, cells)))
        if isinstance(sec, str) and sec in secs and names != [sec]:
            remarks.corrections.append(f"{where} took {sec} for the section, not for the list")
        segments = sum(secs[name]["geom"].get("nseg", 1) for name in names if name in secs)
        if "loc" not in entry and segments > 1 and (len(names) > 1 or per_connection != 1):
            remarks.corrections.append(f"the synapses of {where} lay at random, by length")
    if is_extended:
        return
    is_simple = per_connection == 1 and not isinstance(entry.get("synMech"), list)
    one_section = all(len(_sections(sec, cells)) == 1 for cells in targets)
    locs = as_list(entry.get("loc"))
    if is_simple and one_section and "connList" not in entry and len(locs) > 1:
        remarks.corrections.append(f"{where} gave each synapse a loc of its own")
        remarks.notes.append(f"Note: as in NetPyNE, {where} uses only the first of its locs.")
    for key, names in (("convergence", rule.pres), ("divergence", rule.posts)):
        size = sum(populations[name].size for name in names)
        if isinstance(entry.get(key), int | float) and entry[key] >= size > 0:
            remarks.corrections.append(f"{where}.{key} was not held below the number of cells")
            remarks.notes.append(
                f"Note: as in NetPyNE, {where}.{key} is at most {size - 1}, one less than the "
                "cells to choose from. Remove it to connect them all."
            )
