"""An edge population as a checked table, with each edge's two cells and its final weight."""

import ast
import logging
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tcsync.cells.mechanisms import STREAM_KEYS
from tcsync.circuit.checks import number
from tcsync.circuit.connections import MAX_SYNAPSES
from tcsync.errors import InputError, unknown
from tcsync.sonata import _layout
from tcsync.sonata._config import read_json, required
from tcsync.sonata._read_nodes import Group, Target
from tcsync.sonata._tables import Table

_log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

_PLAIN_WEIGHTS = ("wmax", "default_weight_fnc", "set_syn_weight")  # these all give syn_weight


def read_edges(table: Table, groups: list[Group]) -> pd.DataFrame:
    """A checked row for each edge. One without a position adds its target to its cell's group."""
    if table.given("is_gap_junction").dropna().astype(bool).any():
        raise InputError(f"{table.where} has gap junctions, which tcsync does not support.")
    edges = pd.DataFrame(_ends(table, groups))
    on_point = np.array([group.is_point for group in groups])[edges["post_group"]]
    sections = table.numbers("sec_id", "afferent_section_id", needed=False, low=-1, whole=True)
    placed = ~np.isnan(sections)
    counts = table.numbers("nsyns", needed=False, high=MAX_SYNAPSES, whole=True)
    if (placed & ~on_point & ~np.isnan(counts) & (counts != 1)).any():
        raise InputError(
            f"{table.where} has nsyns other than 1 on edges with an afferent_section_id, where "
            "each edge is one synapse. Add or remove edges, or scale syn_weight."
        )
    edges["count"] = np.where(on_point, 1, np.nan_to_num(counts, nan=1)).astype(int)
    if edges["count"].sum() > MAX_SYNAPSES:
        raise InputError(f"{table.where}: nsyns is past the limit of {MAX_SYNAPSES:,} in all.")
    edges["section"] = sections
    edges["loc"] = table.numbers("afferent_section_pos", "sec_x", needed=placed & ~on_point, high=1)
    edges["weight"] = _weights(table, groups)
    edges["weight"] *= _point_factors(table, on_point, np.where(placed, np.nan, counts))
    edges["delay"] = table.numbers("delay")
    keyed = table.given("stream_key").notna().to_numpy()
    for key in STREAM_KEYS:
        values = table.numbers(key, needed=keyed, high=2**32 - 1, whole=True)
        edges[key] = np.where(keyed, values, 0).astype(np.int64)
    for key in ("model_template", "dynamics_params", "target_sections", "distance_range"):
        edges[key] = table.given(key).where(~on_point).fillna("").astype(str)
    for key in table.rows:
        if key.startswith(_layout.PARAMETER_PREFIX):
            edges[key] = table.numbers(key, needed=False, low=-np.inf)
    edges["target"] = -1
    by = ["post_group", "target_sections", "distance_range"]
    for (index, kinds, distances), rows in edges[~placed & ~on_point].groupby(by):
        target, targets = _target(kinds, distances, table.where), groups[index].targets
        if target not in targets:
            targets.append(target)
        edges.loc[rows.index, "target"] = targets.index(target)
    return edges


def _ends(table: Table, groups: list[Group]) -> dict[str, Any]:
    """The group of each edge's two nodes, and their places in those groups."""
    columns = {"node_id": table.rows["target_node_id"].to_numpy()}
    for side, end, name in zip(("pre", "post"), ("source", "target"), table.ends, strict=True):
        parts = {index: group for index, group in enumerate(groups) if group.table.name == name}
        if not parts:
            known = {group.table.name for group in groups}
            raise unknown(f"node_population of {end}_node_id", name, known, table.name)
        ids = table.rows[f"{end}_node_id"].to_numpy()
        which, place = np.full(len(ids), -1), np.zeros(len(ids), np.int64)
        for index, group in parts.items():
            if side == "post" and group.is_virtual:
                raise InputError(f"{table.where} ends on {name}, whose nodes are virtual.")
            inside = np.isin(ids, group.node_ids)
            which[inside], place[inside] = index, np.searchsorted(group.node_ids, ids[inside])
        if (which < 0).any():
            raise InputError(f"{table.where}: {name} has no node {ids[which.argmin()]}.")
        columns |= {f"{side}_group": which, side: place}
    return columns


def _weights(table: Table, groups: list[Group]) -> Floats:
    """`syn_weight`, passed through each edge's `weight_function`."""
    functions = table.given("weight_function")
    if others := sorted(set(functions.dropna().astype(str)) - {*_PLAIN_WEIGHTS, "gaussianLL"}):
        raise InputError(
            f"{table.where} has the weight_function {others[0]}, which is not built into BMTK. "
            "Store the final weights as syn_weight."
        )
    weights = table.numbers("syn_weight", low=-np.inf)
    tuned = (functions == "gaussianLL").to_numpy()
    if not tuned.any():
        return weights
    sigmas = table.numbers("weight_sigma", needed=tuned)
    if (sigmas[tuned] == 0).any():
        raise InputError(f"{table.where}: gaussianLL needs a weight_sigma above 0.")
    source, target = (_tuning_angles(table, groups, end, tuned) for end in (0, 1))
    apart = np.abs(target - source) % 180  # orientations repeat every 180 degrees
    falloff = np.exp(-((np.minimum(apart, 180 - apart)[tuned] / sigmas[tuned]) ** 2))
    weights = weights.copy()
    weights[tuned] *= falloff
    return weights


def _tuning_angles(table: Table, groups: list[Group], end: int, needed: Mask) -> Floats:
    """In degrees, of each edge's source (`end` 0) or target (1)."""
    nodes = next(group.table for group in groups if group.table.name == table.ends[end])
    by_id = pd.Series(nodes.numbers("tuning_angle", needed=False, low=-np.inf), nodes.rows.node_id)
    ids = table.rows[("source_node_id", "target_node_id")[end]].to_numpy()
    angles = by_id.loc[ids].to_numpy()
    if (missing := np.isnan(angles) & needed).any():
        raise InputError(
            f"{table.where} has the weight_function gaussianLL, which needs a tuning_angle for "
            f"node {ids[missing.argmax()]} of {nodes.name}."
        )
    return angles


def _point_factors(table: Table, on_point: Mask, counts: Floats) -> Floats:
    """BioNet gives a point neuron one connection for each edge, scaled by `nsyns` and `sign`.

    It does so only for edges that have `nsyns` and no position; the others' `counts` are NaN.
    """
    factors = np.ones(len(counts))
    files = table.given("dynamics_params").fillna("").astype(str).to_numpy()
    for file in dict.fromkeys(files[on_point]):
        values = read_json(table.component("synaptic_models_dir", file)) if file else {}
        rows = on_point & (files == file)
        scaled = rows & ~np.isnan(counts)
        if scaled.any():
            where = file or f"{table.where} ends on point neurons, so its dynamics_params"
            sign = number(required(values, "sign", where), f"sign in {file}")
            factors[scaled] = sign * counts[scaled]
        if values.get("sign", 1) != 1 and (rows & ~scaled).any():
            _log.warning(
                f"Note: as in BioNet, the sign in {file} has no effect on those edges of "
                f"{table.name} that have a position or no nsyns."
            )
    return factors


def _target(kinds: str, distances: str, where: str) -> Target:
    try:
        names, span = ast.literal_eval(kinds), ast.literal_eval(distances)
        near, far = span if isinstance(span, list | tuple) else (0, span)
        return tuple(map(str, names)), (float(near), float(far))
    except (ValueError, SyntaxError, TypeError):
        raise InputError(
            f"{where} needs afferent_section_id and afferent_section_pos, or target_sections "
            f"such as ['basal'] and distance_range such as [0, 100]; got {kinds!r}, {distances!r}."
        ) from None
