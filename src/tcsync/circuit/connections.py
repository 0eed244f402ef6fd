"""The rules that tcsync expands itself, to one entry for each synapse.

They are the rules with a key of ours, and the plainest of NetPyNE's. Each draws from its own
keyed streams. NetPyNE expands all other rules.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.cells.compartments import default_section, root_of
from tcsync.cells.mechanisms import describe
from tcsync.circuit._members import Cells, Sources
from tcsync.circuit._options import option, seed_of
from tcsync.circuit._rule_checks import MAX_SYNAPSES, as_list
from tcsync.circuit.checks import check_keys, checked_values, flag, number, numbers, whole
from tcsync.circuit.placement import Placement, eligible_nodes, rank_sites, read_placement
from tcsync.errors import InputError, unknown
from tcsync.inputs.background import Poisson
from tcsync.inputs.streams import stream_key, uniforms

__all__ = ["MAX_SYNAPSES", "PAIRINGS", "Connection", "Projection"]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PAIRINGS = ("connList", "probability", "convergence", "divergence")


@dataclass
class Drawn:
    """The sites that a rule or a pool drew on one cell, and the sources that took the first."""

    sites: Ints
    sources: Ints

    @property
    def left(self) -> Ints:
        return self.sites[len(self.sources) :]


Spare = dict[tuple[str, str, int], Drawn]  # by rule or pool, population and cell


@dataclass(frozen=True, eq=False)
class Projection:
    """The synapses that one rule makes between two populations; an array entry for each."""

    name: str
    pre: str
    post: str
    synapse_label: str  # empty if the cells are artificial
    synapse: dict[str, Any]  # a synMechParams entry: `mod` and its parameters
    pre_ids: Ints
    post_ids: Ints
    sections: Ints  # places in the `secs` of the postsynaptic cell's rule
    locs: Floats
    weights: Floats
    delays: Floats  # ms
    # On trial k a synapse draws from the stream (stream, first_trial + k, its key).
    stream: int
    first_trial: int
    keys: Ints
    #: The parameters that differ from synapse to synapse. They override those in `synapse`.
    synapse_values: dict[str, Floats] = field(default_factory=dict)
    private: float = 0.0  # the share of its sources that each postsynaptic cell has for itself

    def __len__(self) -> int:
        return len(self.pre_ids)


class Sites(NamedTuple):
    """The two cells of each synapse, and where it lies."""

    pre_ids: Ints
    post_ids: Ints
    sections: Ints
    locs: Floats


def synapse_between(
    pre: Cells | Sources, post: Cells, label: str, params: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The `synapse_label` and `synapse` of a projection whose rule names the synMech `label`."""
    if post.artificial:
        return "", {"mod": post.artificial["mod"]}
    synapse = params["synMechParams"][label]
    spikes = pre.spikes if isinstance(pre, Sources) and pre.steady else None
    if isinstance(spikes, Poisson) and "prior_rate" in describe(synapse["mod"]).parameters:
        history = {"prior_rate": spikes.rate, "prior_refractory": spikes.refractory}
        return f"{label}_{pre.name}", history | synapse
    return label, synapse


class Connection:
    """One rule, between one pair of populations.

    With `at_random`, several synapses with no `loc` are placed uniformly, not evenly spaced.
    """

    #: For the rule `each`: its first source's place among those of its pool, and their number.
    turn = (0, 1)

    def __init__(
        self,
        name: str,
        entry: dict[str, Any],
        pre: Cells | Sources,
        post: Cells,
        params: dict[str, Any],
        at_random: bool,
    ) -> None:
        self.name, self.entry, self.pre, self.post, self.params = name, entry, pre, post, params
        self.where = where = f"connParams.{name}"
        self.pairing = next((key for key in PAIRINGS if key in entry), "all")
        self.listed = self.pairing == "connList" and isinstance(entry.get("sec"), list)
        self.sections = np.zeros(1, np.int64) if post.artificial else self._sections()
        spread = len(self.sections) > 1 or entry.get("synsPerConn", 1) != 1
        unplaced = spread and not self.listed and "loc" not in entry and not post.artificial
        self.placement: Placement | None = None
        if "placement" in entry or (at_random and unplaced):
            self.placement = read_placement(entry.get("placement", "uniform"), f"{where}.placement")
            unused = {"each": ["synsPerConn", *PAIRINGS], "left_by": ["sec"]}
            if idle := sorted(entry.keys() & {"loc", *unused.get(self.placement.rule, ())}):
                raise InputError(
                    f"{where}.{idle[0]} has no effect with this placement. Remove one."
                )
            self.nodes = {
                kind: eligible_nodes(self.placement, kind.compartments, self.sections, where)
                for kind in post.kinds
            }
        elif len(self.sections) > 1 and not self.listed:
            raise InputError(f"{where}.loc needs a single section, or a connList.")

    def _sections(self) -> Ints:
        rule = self.post.rule
        index = {name: i for i, name in enumerate(rule["secs"])}
        lists = {} if self.listed else rule["secLists"]
        default = root_of(rule) if "placement" in self.entry else default_section(rule)
        names: list[str] = []
        for name in as_list(self.entry.get("sec", default)):
            if not isinstance(name, str) or (name not in index and name not in lists):
                raise unknown("section", name, [*lists, *index], f"{self.where}.sec")
            names.extend([name] if name in index else lists[name])
        return np.array([index[name] for name in names], np.int64)

    def expand(self, seed: int, set_index: int, dt: float, spare: Spare) -> Projection:
        """Wire one set. `dt` is in ms."""
        entry, where, params = self.entry, self.where, self.params
        sites = self.sites(seed, set_index, spare)
        count, least_weight, least_delay = len(sites.locs), -np.inf, 0.0
        if "placement" in entry:
            least_weight, least_delay = 0, dt if isinstance(self.pre, Cells) else 0
        weight = entry.get("weight", params["defaultWeight"])
        delay = entry.get("delay", params["defaultDelay"])
        weights = numbers(weight, count, "synapse", f"{where}.weight", least_weight)
        label, synapse = synapse_between(self.pre, self.post, entry.get("synMech", ""), params)
        return Projection(
            self.name,
            self.pre.name,
            self.post.name,
            label,
            synapse,
            *sites,
            weights * params.get("scaleConnWeight", 1),
            numbers(delay, count, "synapse", f"{where}.delay", least_delay),
            *self.streams(seed, set_index, count),
            self.synapse_values(synapse["mod"], count),
        )

    def sites(self, seed: int, set_index: int, spare: Spare) -> Sites:
        """Choose the pairs of cells, and the place of each synapse."""
        key, where = (seed, set_index, self.name), self.where
        if self.placement and self.placement.rule == "each":
            count = len(self.sections) if self.pre.size else 0
            post = np.repeat(np.arange(self.post.size), count)
            first, pooled = self.turn
            pre = np.arange(len(post)) % pooled - first
            sections = np.resize(self.sections, len(post))
            own = (pre >= 0) & (pre < self.pre.size)
            return Sites(pre[own], post[own], sections[own], np.full(own.sum(), 0.5))
        conn_seed = seed_of("conn", self.params)
        pre, post = self._pairs(stream_key(*key, "pairs" if conn_seed == 1 else conn_seed))
        at = f"{where}.synsPerConn"
        given = self.entry.get("synsPerConn", 1)
        if self.pairing == "all" and np.shape(given) == (self.pre.size,) != pre.shape:
            sizes = np.array(given, np.int64)[pre]  # one for each presynaptic cell
        else:
            sizes = numbers(given, len(pre), "connection", at).astype(int)
        if sizes.sum() > MAX_SYNAPSES:
            raise InputError(f"{where} must make at most {MAX_SYNAPSES:,} synapses in all.")
        pre, post = np.repeat(pre, sizes), np.repeat(post, sizes)
        if self.placement:
            stream = stream_key(seed, set_index, self.placement.pool or self.name, "sites")
            return Sites(pre, post, *self._place(self.placement, pre, post, stream, spare))
        listed = self.sections.tolist() if self.listed else int(self.sections[0])
        sections = numbers(listed, len(pre), "synapse", f"{where}.sec").astype(np.int64)
        if "loc" in self.entry and not self.post.artificial:
            locs = numbers(self.entry["loc"], len(pre), "synapse", f"{where}.loc", 0, 1)
        elif self.listed or self.post.artificial:
            locs = np.full(len(pre), 0.5)
        else:  # the synapses of a connection lie evenly along the section
            rank = np.arange(len(pre)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
            size = np.repeat(sizes, sizes)
            locs = rank / size + 1 / size / 2
        return Sites(pre, post, sections, locs)

    def _pairs(self, stream: int) -> tuple[Ints, Ints]:
        """The presynaptic and postsynaptic cell of each connection."""
        shape, recurrent = (self.pre.size, self.post.size), self.pre.name == self.post.name
        value: Any = self.entry.get(self.pairing)
        where = f"{self.where}.{self.pairing}"
        if self.pairing == "connList":
            for side, size in enumerate(shape if value else ()):
                whole(max(pair[side] for pair in value), where, 0, size - 1)
            pre, post = np.array(value, np.int64).reshape(-1, 2).T.copy()
            autapses = flag(self.entry.get("autapses", False), f"{self.where}.autapses")
            if recurrent and not autapses and (pre == post).any():
                raise InputError(f"{where} connects a cell to itself. Add 'autapses': True.")
            return pre, post
        if shape[0] * shape[1] > 50 * MAX_SYNAPSES:
            raise InputError(f"{self.where} joins too many pairs of cells. Give a connList.")
        pre, post = np.indices(shape)
        to_itself = self.pairing in ("all", "probability") and option("allowSelfConns", self.params)
        allowed = (pre != post) | (to_itself or not recurrent)
        if self.pairing != "all":
            chance = np.where(allowed, uniforms(stream, post, pre), 2.0)
            if self.pairing == "probability":
                allowed &= chance < number(value, where, 0, 1)
            else:
                axis = 1 if self.pairing == "divergence" else 0
                count = whole(value, where, 0, shape[axis] - 1 if recurrent else shape[axis])
                allowed &= chance.argsort(axis).argsort(axis) < count
        return pre[allowed], post[allowed]

    def _place(
        self, placement: Placement, pre: Ints, post: Ints, stream: int, spare: Spare
    ) -> tuple[Ints, Floats]:
        sections, locs = np.empty(len(pre), np.int64), np.empty(len(pre))
        ends = np.cumsum(np.bincount(post, minlength=self.post.size))
        for cell_id, on_cell in enumerate(np.split(np.argsort(post, kind="stable"), ends[:-1])):
            sources, cell = pre[on_cell], self.post.kind(cell_id).compartments
            if placement.rule == "left_by":
                earlier = spare.get((placement.connection, self.post.name, cell_id))
                if earlier is None or len(earlier.left) < len(sources):
                    raise InputError(
                        f"{self.where} needs {len(sources)} sites left by an earlier rule "
                        f"{placement.connection!r} on the same cell. Raise that rule's "
                        "placement.sites, or lower the number of synapses."
                    )
                drawn = Drawn(earlier.left, sources)
            else:
                drawn = self._draw(placement, sources, stream, cell_id, spare)
            spare[self.name, self.post.name, cell_id] = drawn
            taken = drawn.sites[len(drawn.sources) - len(sources) : len(drawn.sources)]
            sections[on_cell], locs[on_cell] = cell.section[taken], cell.loc[taken]
        return sections, locs

    def _draw(
        self, placement: Placement, sources: Ints, stream: int, cell_id: int, spare: Spare
    ) -> Drawn:
        """In a pool, the sources follow those of the earlier rules, as if all were one rule."""
        kind, drawn = self.post.kind(cell_id), Drawn(sources[:0], sources[:0])
        if placement.pool:
            drawn = spare.setdefault((f"pool/{placement.pool}", self.post.name, cell_id), drawn)
        drawn.sources = np.append(drawn.sources, drawn.sources.max(initial=-1) + 1 + sources)
        if placement.pool and len(drawn.sources) > placement.sites:
            raise InputError(
                f"With {self.where}, the pool {placement.pool} has {len(drawn.sources)} synapses "
                f"on {placement.sites} sites. Raise placement.sites in each of its rules."
            )
        cell, nodes = kind.compartments, self.nodes[kind]
        drawn.sites = rank_sites(placement, cell, nodes, drawn.sources, stream, cell_id)
        return drawn

    def streams(self, seed: int, set_index: int, count: int) -> tuple[int, int, Ints]:
        """`stream`, `first_trial` and `keys`. An exported rule states those that it had."""
        if "streams" not in self.entry:
            return stream_key(seed, set_index, self.name, "release"), 0, np.arange(count)
        given, where, most = self.entry["streams"], f"{self.where}.streams", 2**32 - 1
        keys = ("stream_key", "trial_key", "synapse_key")
        check_keys(given, keys, where, required=keys)
        synapses = numbers(given["synapse_key"], count, "synapse", f"{where}.synapse_key", 0, most)
        return (
            whole(given["stream_key"], f"{where}.stream_key", 1, most),
            whole(given["trial_key"], f"{where}.trial_key", 0, most // 2),
            synapses.astype(np.int64),
        )

    def synapse_values(self, mod: str, count: int) -> dict[str, Floats]:
        """The rule's `synMechValues`, for `count` synapses of the mechanism `mod`."""
        given, where = self.entry.get("synMechValues", {}), f"{self.where}.synMechValues"
        if given and self.post.artificial:
            raise InputError(f"{where} has no effect on artificial cells. Remove it.")
        return checked_values(mod, given, count, where)
