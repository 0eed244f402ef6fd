"""One population of simulated cells: its kinds of cell and of synapse, ready to run."""

import functools
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from tcsync.circuit.connections import Projection
from tcsync.circuit.network import Network
from tcsync.engines.batch.cell import Cell, family_of, sites_of, varied_among
from tcsync.engines.batch.contacts import compile_for
from tcsync.engines.batch.events import program_ahead
from tcsync.engines.batch.expressions import given, leaves_of
from tcsync.engines.batch.ions import varying_ion_variables
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.modfile import parse
from tcsync.engines.batch.schedule import Kinetics, frame_matrices, neuron_clock
from tcsync.engines.batch.seats import in_all_lanes
from tcsync.engines.batch.solver import LINEAR_KINDS
from tcsync.engines.batch.synapses import Synapse, stepped_part, synapse_of

_NO_SYNAPSE = Kinetics(0.99, 0.99, 0.0, 0.0)  # fills a place that the solver has for a kind
_CHANNELS_COST = 30  # of a soma, in nodes of a passive tree


def uses_section_ends(projection: Projection) -> bool:
    return bool(((projection.locs == 0) | (projection.locs == 1)).any())


class Population:
    """It serves every set that has the same projections as `network`, wherever they end.

    `loop` has the populations that it must run beside, and `traced` is as in `Cell`.
    """

    def __init__(
        self,
        network: Network,
        name: str,
        loop: Collection[str],
        traced: Mapping[str, tuple[str, ...]],
    ) -> None:
        self.name, self.cfg, self.cells = name, network.cfg, network.cells[name]
        # One step more gives the samples at the trial's very end.
        self.clock, self.loop = neuron_clock(network.circuit.steps + 1, self.cfg.dt), loop
        inputs = [p for p in network.projections if p.post == name]
        synapse_mods = [*dict.fromkeys(parse(p.synapse["mod"]) for p in inputs)]
        cell_mods = [parse(mod) for kind in self.cells.kinds for mod in sites_of(kind)]
        varying_ions = varying_ion_variables([*cell_mods, *synapse_mods])
        self._new_cell = functools.partial(
            Cell,
            network.circuit,
            synapses=synapse_mods,
            varying_ions=varying_ions,
            with_ends=any(map(uses_section_ends, inputs)),
            traced=traced,
        )
        kinds, families = self.cells.kinds, defaultdict[str, list[int]](list)
        for number, kind in enumerate(kinds):
            families[family_of(kind) if len(kinds) > 1 else ""].append(number)
        #: For each kind, the number of its family.
        self.families, self._varied = np.empty(len(kinds), np.int64), []
        self._memory: dict[tuple[tuple[int, ...], int], Cell] = {}
        #: Cells that between them hold every kind once, by the kinds in their lanes.
        self.samples: dict[tuple[int, ...], Cell] = {}
        for family, members in enumerate(families.values()):
            self.families[members] = family
            self._varied.append(varied_among([kinds[number] for number in members]))
            for first in range(0, len(members), WIDTH):
                some = members[first : first + WIDTH]
                self.samples[tuple(some)] = self.memory(in_all_lanes(some), 0)
        self.synapses = {p.name: synapse_of(p.synapse, self.cfg, varying_ions) for p in inputs}
        linear = dict.fromkeys(s.kinetics for s in self.synapses.values() if s.kinetics)
        #: Any further linear kinds run as those do that only add up.
        self.built_in = (*linear, *[_NO_SYNAPSE] * LINEAR_KINDS)[:LINEAR_KINDS]
        back = dict(zip(self.built_in, frame_matrices(self.built_in)[1], strict=True))
        #: For each synapse that is built in, the `carry` of `schedule.locate`.
        self.carries: dict[Synapse, NDArray[np.float64]] = {
            synapse: back[synapse.kinetics] @ synapse.to_rise_and_g
            for synapse in self.synapses.values()
            if synapse.kinetics in back
        }
        self.stepped = {
            synapse: part
            for synapse in self.synapses.values()
            if (part := stepped_part(synapse, synapse in self.carries))
        }
        for projection in inputs:
            self._prepare(projection)

    def memory(self, kinds: tuple[int, ...], copy: int) -> Cell:
        """For these kinds in its lanes. Packs that run together each need a copy of their own."""
        if (kinds, copy) not in self._memory:
            lanes = [self.cells.kinds[k] for k in kinds]
            self._memory[kinds, copy] = self._new_cell(lanes, self._varied[self.families[kinds[0]]])
        return self._memory[kinds, copy]

    def cost(self, rows: int) -> int:
        """Roughly the work in a time step of so many trials, in nodes of a passive tree."""
        nodes = {self.families[k[0]]: len(cell.tree.nodes) for k, cell in self.samples.items()}
        packs = -(-np.bincount(self.families[self.cells.kind_of]) * rows // WIDTH)
        return sum(packs[family] * (count + _CHANNELS_COST) for family, count in nodes.items())

    def _prepare(self, projection: Projection) -> None:
        """Compile its kernels now, so that whatever is refused is refused before any trial."""
        synapse = self.synapses[projection.name]
        channel = synapse.channel
        if given("#v_init") in leaves_of([*channel.formulas, *channel.initial.values()]) and any(
            cell.tree.start.any() for cell in self.samples.values()
        ):
            raise parse(channel.name).refuse("is a synapse that starts from v, which vinit varies")
        if synapse.is_ahead:
            program_ahead(synapse, 1 if projection.pre in self.loop else WIDTH)
        for kinds, cell in self.samples.items() if synapse in self.stepped else ():
            chosen = np.isin(self.cells.kind_of, kinds)[projection.post_ids]
            places = projection.sections[chosen], projection.locs[chosen]
            cell.surroundings(channel.name, cell.kind.compartments.nodes_at(*places))
            compile_for(synapse, self.stepped[synapse], cell.body.form)
