"""Checked edges as connParams and synMechParams, with a connList entry for each synapse."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from tcsync.cells.mechanisms import STREAM_KEYS
from tcsync.circuit.checks import mechanism_named
from tcsync.errors import InputError
from tcsync.sonata import _layout
from tcsync.sonata._config import read_json, required
from tcsync.sonata._read_nodes import Group
from tcsync.sonata._tables import Table

_log = logging.getLogger(__name__)


class Wiring:
    """Collects the rules. Add the edge populations in BioNet's order, so as to draw its sites."""

    def __init__(self, groups: list[Group]) -> None:
        self.groups = groups
        self.synapses: dict[str, dict[str, Any]] = {}
        self.rules: dict[str, dict[str, Any]] = {}
        self._labels: dict[tuple[str, str], str] = {}
        self._generators: dict[int, np.random.RandomState] = {}
        self._first_gid, gid = {}, 0
        for table in dict.fromkeys(group.table for group in groups):
            self._first_gid[table.name] = gid
            gid += int(table.rows["node_id"].max()) + 1

    def add(self, table: Table, edges: pd.DataFrame) -> None:
        synapses = self._one_row_for_each_synapse(self._that_find_a_site(table, edges))
        by = ["pre_group", "post_group", "model_template", "dynamics_params"]
        parts = synapses.groupby([*by, "stream_key", "trial_key"], sort=False)
        for (pre, post, template, parameters, stream, trial), rows in parts:
            target = self.groups[post]
            if target.is_biophysical:
                rows = _on_named_sections(table, target, rows)
            if rows.empty:
                continue
            rule = self.rules.setdefault(_layout.plain_name(table.name, self.rules), {})
            rule["preConds"] = {"pop": self.groups[pre].name}
            rule["postConds"] = {"pop": target.name}
            if target.is_biophysical:
                rule["synMech"] = self._synapse(table, template, parameters)
            rule["connList"] = rows[["pre", "post"]].to_numpy().tolist()
            keys = ["sec", "loc"] if target.is_biophysical else []
            rule |= {key: rows[key].tolist() for key in (*keys, "weight", "delay")}
            if pre == post and (rows["pre"] == rows["post"]).any():
                rule["autapses"] = True
            if varied := _synapse_values(table, rows):
                rule["synMechValues"] = varied
            if stream:
                values = (int(stream), int(trial), rows["synapse_key"].tolist())
                rule["streams"] = dict(zip(STREAM_KEYS, values, strict=True))

    def _that_find_a_site(self, table: Table, edges: pd.DataFrame) -> pd.DataFrame:
        """Without the edges that aim at a part which their cell lacks, as BioNet skips them."""
        drawn = edges[edges["target"] >= 0]
        for (post, target), rows in drawn.groupby(["post_group", "target"]):
            group = self.groups[post]
            if not group.sites[target][0]:
                kinds, (near, far) = group.targets[target]
                _log.warning(
                    f"Note: {group.name} has no target_sections {list(kinds)} from {near:g} to "
                    f"{far:g} um. As in BioNet, {len(rows):,} edges of {table.name} are left out."
                )
                edges = edges.drop(rows.index)
        return edges

    def _one_row_for_each_synapse(self, edges: pd.DataFrame) -> pd.DataFrame:
        synapses = edges.loc[edges.index.repeat(edges["count"])].reset_index(drop=True)
        places = synapses[["section", "loc"]].to_numpy(float, copy=True)
        edges = edges.assign(stop=edges["count"].cumsum())
        columns = ["post_group", "node_id", "target", "count", "stop"]
        for post, node_id, target, count, stop in edges[edges["target"] >= 0][columns].to_numpy():
            group = self.groups[post]
            sections, locs, odds = group.sites[target]
            gid = self._first_gid[group.table.name] + int(node_id)
            if gid not in self._generators:  # BioNet seeds one with each cell's global id
                self._generators[gid] = np.random.RandomState(gid)
            for row, site in enumerate(self._generators[gid].choice(len(odds), count, p=odds)):
                places[stop - count + row] = sections[site], locs[site]
        synapses[["section", "loc"]] = places
        return synapses

    def _synapse(self, table: Table, template: str, file: str) -> str:
        """The label of an edge type's entry in synMechParams."""
        if (template, file) in self._labels:
            return self._labels[template, file]
        if not template:
            raise InputError(f"{table.where} needs a model_template, such as Exp2Syn.")
        values = read_json(table.component("synaptic_models_dir", file)) if file else {}
        values.pop("level_of_detail", None)  # a label in the Allen Institute's files
        mod, names = _layout.BIONET_SYNAPSES.get(template, (template, {}))
        where = f"The model_template of {table.name}"
        parameters = mechanism_named(mod, where, point_process=True).parameters
        if names:
            if unread := sorted(values.keys() & parameters.keys() - names.keys()):
                raise InputError(f"{file}: {template} takes {', '.join(names)}, not {unread[0]}.")
            values = {
                name: required(values, key, file or table.where) for key, name in names.items()
            }
        elif "erev" in values and "erev" not in parameters:  # as in BioNet's other synapses
            values["e"] = values.pop("erev")
        label = _layout.plain_name(file.removesuffix(".json") or mod, self.synapses)
        self.synapses[label], self._labels[template, file] = values | {"mod": mod}, label
        return label


def _synapse_values(table: Table, rows: pd.DataFrame) -> dict[str, list[float]]:
    """The parameters that these synapses set one by one."""
    keys = [key for key in rows if key.startswith(_layout.PARAMETER_PREFIX)]
    stated = rows[keys].dropna(axis="columns", how="all")
    if gaps := [key for key in stated if stated[key].isna().any()]:
        raise InputError(f"{table.where} needs {gaps[0]} on all edges of a type, or on none.")
    return {key.removeprefix(_layout.PARAMETER_PREFIX): stated[key].tolist() for key in stated}


def _on_named_sections(table: Table, target: Group, rows: pd.DataFrame) -> pd.DataFrame:
    """With the column `sec`, and without the synapses on loose sections."""
    ids, last = rows["section"].to_numpy().astype(int), len(target.section_names) - 1
    if (outside := (ids < 0) | (ids > last)).any():
        raise InputError(
            f"{table.where} has the afferent_section_id {ids[outside][0]}, but the sections of "
            f"{target.name} run from 0 to {last}."
        )
    return rows.assign(sec=np.array(target.section_names, object)[ids]).dropna(subset="sec")
