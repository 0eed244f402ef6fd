"""Which cell and trial each lane holds, and which synapses reach it.

A block is up to sixteen trials, its rows. Its cells of one family are laid out one after another,
each with all its rows, and cut into packs of sixteen lanes. So one cell fills a pack with trials,
and one trial fills it with cells.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcsync.circuit.connections import Projection
from tcsync.circuit.network import Network
from tcsync.circuit.populations import Cells
from tcsync.engines.batch.lanes import WIDTH
from tcsync.engines.batch.programs import Ints
from tcsync.engines.batch.synapses import Synapse


@dataclass(frozen=True, eq=False)
class Share:
    """Some trials of one set, and their rows in a block."""

    network: Network
    trials: range
    rows: range


@dataclass(frozen=True, eq=False)
class Input:
    """What one projection of one set brings to a pack."""

    synapse: Synapse
    share: Share
    projection: Projection
    ids: Ints  # its synapses on the pack's cells, cell by cell
    nodes: Ints  # where each of them lies
    spans: Ints  # for each lane, where its synapses begin and end in `ids`
    trials: Ints  # for each lane, its trial's place in the share


class Seats(NamedTuple):
    """Of one pack."""

    kinds: tuple[int, ...]  # for each lane
    cells: Ints  # for each lane in use
    rows: Ints
    inputs: list[Input]


def in_all_lanes(kinds: list[int]) -> tuple[int, ...]:
    """The lanes that are not in use repeat the last."""
    return (*kinds, *kinds[-1:] * (WIDTH - len(kinds)))


def seatings(
    cells: Cells, families: Ints, block: list[Share], synapses: dict[str, Synapse]
) -> Iterator[Seats]:
    """The packs of a population. `families` has each kind's, and `synapses` each projection's."""
    family_of = families[cells.kind_of]
    by_family = np.argsort(family_of, kind="stable")
    rank, count = np.argsort(by_family), block[-1].rows.stop
    wirings = []  # each with its synapses in the cells' order, and where each cell's begin
    for share in block:
        for projection in (p for p in share.network.projections if p.post == cells.name):
            ranks = rank[projection.post_ids]
            firsts = np.append(0, np.cumsum(np.bincount(ranks, minlength=cells.size)))
            wirings.append((share, projection, np.argsort(ranks, kind="stable"), firsts))
    ends = np.append(0, np.cumsum(np.bincount(family_of))) * count
    for first, stop in itertools.pairwise(ends):
        for start in range(first, stop, WIDTH):
            ranks, rows = np.divmod(np.arange(start, min(start + WIDTH, stop)), count)
            kinds, inputs = in_all_lanes(cells.kind_of[by_family[ranks]].tolist()), []
            shape = cells.kinds[kinds[0]].compartments
            for share, projection, order, firsts in wirings:
                lanes = np.flatnonzero((rows >= share.rows.start) & (rows < share.rows.stop))
                spans, trials = np.zeros((WIDTH, 2), np.int64), np.zeros(WIDTH, np.int64)
                spans[lanes] = firsts[ranks[lanes, None] + (0, 1)] - firsts[ranks[0]]
                trials[lanes] = rows[lanes] - share.rows.start
                if (spans[:, 0] < spans[:, 1]).any():
                    ids = order[firsts[ranks[0]] : firsts[ranks[-1] + 1]]
                    nodes = shape.nodes_at(projection.sections[ids], projection.locs[ids])
                    synapse = synapses[projection.name]
                    inputs.append(Input(synapse, share, projection, ids, nodes, spans, trials))
            yield Seats(kinds, by_family[ranks], rows, inputs)
