"""One kind of cell: its tree, its ions, and the instances of its channels and stimuli."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.cells.mechanisms import describe, mechanism_kinds
from tcsync.circuit.network import Circuit, Network
from tcsync.circuit.populations import Kind
from tcsync.engines.batch.calls import grouped, solver_calls
from tcsync.engines.batch.channels import KEYS, TRACED, Channel, is_keyed_stimulus, translate
from tcsync.engines.batch.instances import Body, Form, Instances, global_values
from tcsync.engines.batch.ions import ion_keeper, ion_values
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.modfile import ModFile, is_ours, parse
from tcsync.engines.batch.programs import Block, Ints, Parameters
from tcsync.engines.batch.tree import SMALL_CELL_NODES, US_PER_S_CM2_UM2, Tree, node_at

# A potential in float32 often equals a round number, at which a rate function may be 0 / 0.
_NUDGE_MV = 1e-9
Mask = NDArray[np.bool_]  # over a cell's nodes


class Site(NamedTuple):
    """A mechanism in one section: the values that the rule gives it, and its nodes."""

    section: str
    label: str  # of a point process
    values: dict[str, Any]
    nodes: Sequence[int]


def sites_of(kind: Kind) -> dict[str, list[Site]]:
    """By mechanism. `pas` is left out, as it is part of the tree."""
    cell, sites = kind.compartments, dict[str, list[Site]]()
    for section, sec in kind.rule["secs"].items():
        for name, values in sec.get("mechs", {}).items():
            if name != "pas":
                site = Site(section, "", values, cell.segments_of(section))
                sites.setdefault(name, []).append(site)
        for label, entry in sec.get("pointps", {}).items():
            node = node_at(cell, section, entry.get("loc", 0.5))
            sites.setdefault(entry["mod"], []).append(Site(section, label, entry, [node]))
    return sites


def family_of(kind: Kind) -> str:
    """Kinds that differ only in the values of their channels and stimuli can share a pack."""

    def outline(sec: dict[str, Any]) -> dict[str, Any]:
        mechs = [(name, name == "pas" and values) for name, values in sec.get("mechs", {}).items()]
        pointps = [(name, p["mod"], p.get("loc")) for name, p in sec.get("pointps", {}).items()]
        return sec | {"mechs": mechs, "pointps": pointps}

    return repr({name: outline(sec) for name, sec in kind.rule["secs"].items()})


def varied_among(kinds: Sequence[Kind]) -> set[tuple[str, str]]:
    """Each mechanism and parameter in which the kinds of a family differ."""
    first = sites_of(kinds[0]) if kinds[1:] else {}
    return {
        (name, key)
        for kind in kinds[1:]
        for name, sites in sites_of(kind).items()
        for site, other in zip(sites, first[name], strict=True)
        for key in site.values | other.values
        if site.values.get(key) != other.values.get(key)
    }


def channel_of(
    name: str, values: Parameters, varying_ions: frozenset[str], traced: tuple[str, ...] = ()
) -> Channel:
    mod = parse(name)
    if describe(name).is_point_process and mod.ion_settings:
        raise mod.refuse(f"is a point process that writes {min(mod.ion_settings)}")
    use_tables = bool(values.get("usetable", 1))
    return translate(name, varying_ions & frozenset(mod.ion_of), use_tables, traced)


class Cell:
    """The memory of one pack: sixteen lanes of cells of one family.

    `kinds` has each lane's, and `varied` each mechanism and parameter in which the family differs.
    `traced` has the variables that are to be recorded, by mechanism.
    """

    def __init__(
        self,
        circuit: Circuit,
        kinds: Sequence[Kind],
        varied: Collection[tuple[str, str]],
        synapses: Collection[ModFile],
        varying_ions: frozenset[str],
        with_ends: bool,
        traced: Mapping[str, tuple[str, ...]],
    ) -> None:
        kind = self.kind = kinds[0]
        self.cfg, self._sites, self._traced = circuit.cfg, sites_of(kind), traced
        self._varied, self._sites_by_lane = varied, [*map(sites_of, kinds if varied else [kind])]
        nodes = {
            parse(name): np.concatenate([site.nodes for site in sites])
            for name, sites in self._sites.items()
        }
        active = {node for found in nodes.values() for node in found.tolist()}
        self.tree = Tree(kind, self.cfg, active, with_ends, "SEClamp" in self._sites)
        self._ions = ion_values(circuit, kind, nodes.items(), synapses)
        ions = Block(tuple(sorted(varying_ions)), "float64")
        self.body = Body(len(self.tree.nodes), Form(self.tree.precision, ions))
        is_coarse = self._coarse_nodes(nodes, synapses)
        parts = [(self.body, ~is_coarse), (self.body.with_ions_in("float32"), is_coarse)]
        self._keepers = [k for part in parts for k in self._ion_keepers(nodes, synapses, *part)]
        self.mechanisms = [
            self._instances(mod, nodes[mod], body, chosen)
            for mod in _in_neurons_order(nodes)
            for body, chosen in parts
            if chosen[nodes[mod]].any()
        ]
        synapses_use_ions = any(mod.ion_of for mod in synapses)
        self.groups = grouped([*self._keepers, *self.mechanisms], synapses_use_ions)
        #: The solver's calls, if no synapse adds to them.
        self.calls = solver_calls(self.groups, len(self.tree.nodes), self.tree.precision)
        self._start([body for body, chosen in parts if chosen.any()])

    def _coarse_nodes(self, nodes: dict[ModFile, Ints], synapses: Collection[ModFile]) -> Mask:
        """Where the channels compute in float32, which is twice as quick.

        Only ours are known to bear it, and only where they are spread thinly over a tree: the
        rounding of the soma's calcium would move spikes.
        """
        shares_ions = self.body.form.ions.names and any(mod.ion_of for mod in synapses)
        is_possible = self.tree.precision == "float32" and not shares_ions
        is_coarse = np.full(len(self.tree.position), is_possible)
        for mod, found in nodes.items():
            is_our_channel = is_ours(mod.name) and not describe(mod.name).is_point_process
            if not is_our_channel or len(found) <= SMALL_CELL_NODES:
                is_coarse[found] = False
        return is_coarse

    def surroundings(self, name: str, nodes: Ints) -> dict[str, Any]:
        """The parameters that a mechanism takes from the nodes that it lies on."""
        cell, is_point_process = self.kind.compartments, describe(name).is_point_process
        area = cell.area_um2[nodes, None]
        if not area.all() and (parse(name).ion_of or parse(name).variables & {"area", "diam"}):
            raise parse(name).refuse("needs a membrane, but lies at the end of a section")
        # Outside a USEION, a name such as ki or ek is the mechanism's own.
        used = self._ions.keys() & parse(name).ion_of.keys()
        values: dict[str, Any] = {label: self._ions[label][nodes, None] for label in used}
        values |= {"area": area, "diam": cell.diameter_um[nodes, None]}
        nudge = _NUDGE_MV if self.tree.precision == "float32" else 0
        values["#offset"] = self.tree.offset + nudge
        if self.tree.start.any():
            values["#v_init"] = self.tree.initial_potentials[nodes, None]
        values["#scale"] = area * US_PER_S_CM2_UM2  # from mA/cm2 to nA
        per_area = 1 / (np.where(area, area, 1) * US_PER_S_CM2_UM2)
        values["#to_density"] = per_area if is_point_process else 1.0
        return values

    def _instances(self, mod: ModFile, nodes: Ints, body: Body, chosen: Mask) -> Instances:
        if "NetReceiveBlock" in mod.blocks:
            raise mod.refuse("receives events but is not used as a synapse")
        values: dict[str, Any] = global_values(mod.name, self.cfg)
        sites = self._sites[mod.name]
        ends = np.cumsum([len(site.nodes) for site in sites]).tolist()
        for key in describe(mod.name).parameters:
            width = WIDTH if (mod.name, key) in self._varied else 1
            column = values[key] = np.full((len(nodes), width), values[key])
            for lane, own in enumerate(self._sites_by_lane[:width]):
                for site, end in zip(own[mod.name], ends, strict=True):
                    if key in site.values:
                        column[end - len(site.nodes) : end, lane] = site.values[key]
        traced = self._traced.get(mod.name, ())
        channel = channel_of(mod.name, values, frozenset(body.form.ions.names), traced)
        # In the solver's order, so that memory is read from one end to the other.
        order = np.argsort(self.tree.position[nodes], kind="stable")
        order = order[chosen[nodes[order]]]
        values = {key: v[order] if np.ndim(v) else v for key, v in values.items()}
        if describe(mod.name).is_point_process:
            self._sites[mod.name] = [sites[index] for index in order]
        values |= self.surroundings(mod.name, nodes[order])
        places = self.tree.position[nodes[order]]
        return Instances(channel, body, places, values, body.form.ions.precision)

    def _ion_keepers(
        self, nodes: dict[ModFile, Ints], synapses: Collection[ModFile], body: Body, chosen: Mask
    ) -> Iterator[Instances]:
        form = body.form.ions
        ion_of = {name: ion for mod in [*nodes, *synapses] for name, ion in mod.ion_of.items()}
        for ion in sorted({ion_of[name] for name in form.names if name in ion_of}):
            found = np.flatnonzero(self.tree.position >= 0)
            if not any(ion in mod.ion_of.values() for mod in synapses):
                users = [at for mod, at in nodes.items() if ion in mod.ion_of.values()]
                found = np.unique(np.concatenate(users))
            found = found[chosen[found]]
            found = found[np.argsort(self.tree.position[found])]
            values: dict[str, Any] = {name: v[found, None] for name, v in self._ions.items()}
            values["celsius"] = self.cfg.hParams["celsius"]
            if len(found):
                keeper = ion_keeper(ion, frozenset(form.names))
                yield Instances(keeper, body, self.tree.position[found], values, form.precision)

    def _start(self, bodies: list[Body]) -> None:
        """Run INITIAL once for all trials, except where it depends on the trial."""
        placed = self.tree.position >= 0
        for body in bodies:
            for row, name in enumerate(body.form.ions.names):
                if name in self._ions:
                    body.ions[self.tree.position[placed], row] = self._ions[name][placed, None]
        for instances in self.mechanisms:
            if not _is_keyed(instances):
                instances.initialise()
            if parse(instances.channel.name).ion_settings:
                for keeper in self._keepers:
                    keeper.initialise()
        arrays = [body.ions for body in bodies] + [group.rows for group in self.mechanisms]
        self._at_start = [(array, array.copy()) for array in arrays]

    def reset(self, lanes: Sequence[tuple[Network, int, int]], population: str) -> None:
        """Start a trial in each lane in use, from its set, the cell's number and the trial's."""
        self.body.cable[:] = 0
        self.body.cable[:-1, 0] = self.tree.start[:, None]
        for array, start in self._at_start:
            array[:] = start
        for instances in filter(_is_keyed, self.mechanisms):
            keys = np.zeros((len(KEYS), len(instances.nodes), WIDTH))
            for index, site in enumerate(self._sites[instances.channel.name]):
                for lane, (network, number, trial) in enumerate(lanes):
                    entry = network.point_process(population, site.section, site.label, number)
                    keys[:, index, lane] = np.add([entry[key] for key in KEYS], (0, trial, number))
            instances.initialise(dict(zip(KEYS, keys, strict=True)))

    def potential_at(self, section: str, loc: float) -> NDArray[Any]:
        """Its lanes, relative to the tree's offset."""
        node = node_at(self.kind.compartments, section, loc)
        if self.tree.position[node] < 0:  # a bare end has the potential of its neighbour
            node = self.kind.compartments.parent[node] if node else 1
        return self.body.cable[self.tree.position[node], 0]

    def variable_of(self, name: str, section: str, label: str, variable: str) -> NDArray[Any]:
        """The lanes of a traced variable of a point process, whose mechanism is `name`."""
        (instances,) = [found for found in self.mechanisms if found.channel.name == name]
        index = [site[:2] for site in self._sites[name]].index((section, label))
        return instances.rows[index, instances.channel.stored.index(TRACED + variable)]


def _is_keyed(instances: Instances) -> bool:
    return is_keyed_stimulus(instances.channel.name)


def _in_neurons_order(mods: Collection[ModFile]) -> list[ModFile]:
    """As they are loaded, except that each one that writes a concentration goes to the front."""
    ours = sorted(mod.name for mod in mods if is_ours(mod.name))
    others = {mod.name for mod in mods} - set(ours)
    # The names of their files decided the order of those that the user compiled.
    in_order = sorted(others, key=list(mechanism_kinds()).index) if len(others) > 1 else others
    loaded = [*map(parse, ours), *map(parse, in_order)]
    writers = [mod for mod in loaded if mod.ion_settings]
    return writers[::-1] + [mod for mod in loaded if not mod.ion_settings]
