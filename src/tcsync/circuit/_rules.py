"""connParams and subConnParams, checked and sorted by who expands each rule: we or NetPyNE."""

from dataclasses import replace
from typing import Any

from tcsync.circuit._conditions import matching
from tcsync.circuit._dialect import (
    OUR_KEYS,
    SITE_OPTIONS,
    Rule,
    add_remarks,
    extension_in,
    has_stock_values,
    is_plain,
    obstacle_in,
)
from tcsync.circuit._members import Cells, Populations, Remarks
from tcsync.circuit._rule_checks import (
    SYNAPSE_KEYS,
    as_list,
    check_density,
    check_sections,
    check_synapse_keys,
    without_none,
)
from tcsync.circuit._sharing import check_pools, note_shared_background, read_private
from tcsync.circuit.checks import check_function, check_keys, number, whole
from tcsync.circuit.connections import PAIRINGS, Connection
from tcsync.errors import InputError, unknown

Entry = dict[str, Any]

_KEYS = ("preConds", "postConds", *SYNAPSE_KEYS, *PAIRINGS, *SITE_OPTIONS, *OUR_KEYS, "private")


def read_rules(params: Entry, populations: Populations, remarks: Remarks) -> list[Rule]:
    moved = _moved_pairs(params, populations, remarks)
    rules = []
    for label, entry in params["connParams"].items():
        where = f"connParams.{label}"
        if "/" in str(label):
            raise InputError(f"The name of {where} must be text without a slash.")
        check_keys(entry, _KEYS, where, required=_KEYS[:2])
        rules.append(
            _read_rule(str(label), without_none(entry), params, populations, moved, remarks)
        )
    check_pools(rules, remarks)
    note_shared_background(rules, populations, remarks)
    return rules


def _read_rule(
    label: str,
    entry: Entry,
    params: Entry,
    populations: Populations,
    moved: set[tuple[str, str]],
    remarks: Remarks,
) -> Rule:
    where = f"connParams.{label}"
    pres, posts, targets = _ends(entry, params, populations, where)
    if not targets:
        raise InputError(f"{where} ends on {posts[0]}, which only plays spikes.")
    _check_pairing(entry, where)
    check_synapse_keys(entry, targets, params, where, remarks)
    private = read_private(entry.pop("private", None), pres, populations, f"{where}.private")
    rule = Rule(label, entry, pres, posts, [], True, private)
    obstacle = obstacle_in(rule, targets, params)
    extension = extension_in(entry, targets)
    needs_netpyne = has_stock_values(entry, targets, params) or any(
        (pre, post) in moved for pre in pres for post in posts
    )
    if extension and obstacle:
        raise InputError(f"{where}: {extension} cannot go together with {obstacle}.")
    if "placement" not in entry:
        add_remarks(rule, bool(extension), populations, targets, remarks)
    if not extension and (obstacle or needs_netpyne or not is_plain(rule, populations, targets)):
        return rule
    connections = [
        Connection(
            rule.name(pre, post.name), entry, populations[pre], post, params, bool(extension)
        )
        for pre in pres
        for post in targets
    ]
    return replace(rule, connections=connections, needs_netpyne=needs_netpyne)


def _ends(
    entry: Entry, params: Entry, populations: Populations, where: str
) -> tuple[list[str], list[str], list[Cells]]:
    """The names that `preConds` and `postConds` select, and the simulated cells of the second."""
    pres = matching(entry["preConds"], params, f"{where}.preConds")
    posts = matching(entry["postConds"], params, f"{where}.postConds")
    return pres, posts, [cells for name in posts if isinstance(cells := populations[name], Cells)]


def _check_pairing(entry: Entry, where: str) -> None:
    pairings = [key for key in PAIRINGS if key in entry]
    if len(pairings) > 1:
        raise InputError(f"{where} has both {pairings[0]} and {pairings[1]}. Keep one.")
    for key in pairings:
        value, at = entry[key], f"{where}.{key}"
        if key == "connList":
            is_table = isinstance(value, list) and all(isinstance(pair, list) for pair in value)
            if not is_table or any(len(pair) != 2 for pair in value):
                raise InputError(f"{at} must be a list of [pre, post] cell numbers.")
            entry[key] = [[whole(pre, at), whole(post, at)] for pre, post in value]
        elif isinstance(value, str):
            check_function(value, at)
        else:
            number(value, at, 0)


def _moved_pairs(params: Entry, populations: Populations, remarks: Remarks) -> set[tuple[str, str]]:
    """Check subConnParams; return the pairs of populations whose synapses it may move."""
    pairs: set[tuple[str, str]] = set()
    for label, entry in params.get("subConnParams", {}).items():
        where, required = f"subConnParams.{label}", ("preConds", "postConds", "density")
        check_keys(entry, (*required, "sec", "groupSynMechs"), where, required)
        pres, posts, targets = _ends(entry, params, populations, where)
        if len(targets) < len(posts) or any(cells.artificial for cells in targets):
            raise InputError(f"{where}.postConds must select only cells that have sections.")
        check_sections(without_none(entry), targets, where, remarks)
        check_density(entry["density"], f"{where}.density")
        for synapse in as_list(entry.get("groupSynMechs", [])):
            if not isinstance(synapse, str) or synapse not in params["synMechParams"]:
                raise unknown("synMech", synapse, params["synMechParams"], where)
        pairs |= {(pre, post) for pre in pres for post in posts}
    return pairs
