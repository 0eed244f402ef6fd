"""The nodes that play the spikes of each population of sources."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from tcsync.circuit._members import Ints, Sources
from tcsync.circuit.connections import Projection
from tcsync.inputs.stimulus import Stimulus
from tcsync.inputs.streams import stream_key


@dataclass(frozen=True, eq=False)
class Player:
    """A population of sources as the engines see it.

    If a stimulus is altered at each synapse, each synapse gets a node of its own. So does each
    source of a `private` rule, for each cell that it reaches.
    """

    sources: Sources
    origins: Ints  # for each node, the source that it plays
    members: Ints  # for each node, the key of its random streams

    @property
    def size(self) -> int:
        return len(self.origins)


def players_of(populations: dict[str, Sources], projections: list[Projection]) -> dict[str, Player]:
    """A player for each population that has nodes. It may renumber `projections` in place."""
    players = {}
    for name, sources in populations.items():
        if isinstance(sources.spikes, Stimulus) and sources.spikes.differs_by_synapse:
            player = _node_for_each_synapse(sources, projections)
        elif any(made.private for made in projections if made.pre == name):
            player = _private_nodes(sources, projections)
        else:
            nodes = np.arange(sources.size)
            player = Player(sources, nodes, nodes if sources.targets is None else sources.targets)
        if player.size:
            players[name] = player
    return players


def _node_for_each_synapse(sources: Sources, projections: list[Projection]) -> Player:
    origins = members = np.empty(0, np.int64)
    for index, projection in enumerate(projections):
        if projection.pre == sources.name:
            synapses = np.arange(len(projection))
            projections[index] = dataclasses.replace(projection, pre_ids=len(origins) + synapses)
            origins = np.append(origins, projection.pre_ids)
            members = np.append(members, stream_key(projection.name) + synapses)
    return Player(sources, origins, members)


def _private_nodes(sources: Sources, projections: list[Projection]) -> Player:
    """The first sources are the shared ones. Two rules onto one cell give it the same trains."""
    places = [index for index, made in enumerate(projections) if made.pre == sources.name]
    played = [projections[index] for index in places]
    keys = []
    for made in played:
        shared = made.pre_ids < round((1 - made.private) * sources.size)
        keys.append(np.where(shared, 0, stream_key(made.post) + made.post_ids * sources.size))
    origins = np.concatenate([made.pre_ids for made in played])
    members, first, nodes = np.unique(
        np.concatenate(keys) + origins, return_index=True, return_inverse=True
    )
    for index, made in zip(places, played, strict=True):
        projections[index] = dataclasses.replace(made, pre_ids=nodes[: len(made)])
        nodes = nodes[len(made) :]
    return Player(sources, origins[first], members)
