"""From checked netParams to the explicit network of one set, which every engine consumes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcsync.cells.mechanisms import describe, load_mechanisms
from tcsync.cfg.config import SimConfig
from tcsync.circuit._conditions import population_tags
from tcsync.circuit._features import features_of, mechanisms_in_use
from tcsync.circuit._input_count import arriving_spikes, check_trial, spike_counts
from tcsync.circuit._members import Cells, Remarks, Sources
from tcsync.circuit._options import VOLUME_KEYS, with_globals, with_options, without_geometry
from tcsync.circuit._players import Player, players_of
from tcsync.circuit._rule_checks import check_synapses
from tcsync.circuit._rules import read_rules
from tcsync.circuit._session import Session
from tcsync.circuit._sources import MAX_INPUT_SPIKES
from tcsync.circuit._stimuli import add_stimuli
from tcsync.circuit._trains import StockTrains
from tcsync.circuit._wiring import wire_rules
from tcsync.circuit.cell_checks import check_cell_entry
from tcsync.circuit.connections import Projection
from tcsync.circuit.editing import check_attributes
from tcsync.circuit.populations import read_populations
from tcsync.errors import InputError, unknown
from tcsync.inputs.stimulus import Stimulus
from tcsync.inputs.streams import stream_key
from tcsync.trials import Trials

__all__ = ["MAX_INPUT_SPIKES", "Circuit", "Network", "Player"]


@dataclass(frozen=True, eq=False)
class Network:
    """One wiring. Empty populations and projections are left out."""

    circuit: "Circuit"
    set_index: int
    players: dict[str, Player]
    projections: list[Projection]

    @property
    def cfg(self) -> SimConfig:
        return self.circuit.cfg

    @property
    def cells(self) -> dict[str, Cells]:
        return self.circuit.cells

    @property
    def input_spikes(self) -> float:
        """How many spikes of the sources reach a synapse in one trial, on average."""
        arriving = arriving_spikes(self.players, self.projections, self.circuit.spike_counts)
        return sum(arriving.values())

    @property
    def thalamic_projections(self) -> list[str]:
        """The projections from the LGN whose synapses report their releases.

        In a model with no LGN, they are those from any `spikeFile`.
        """
        inputs = self.circuit.inputs
        thalamic = [name for name in inputs if name in self.circuit.stimuli or "LGN" in name]
        return [
            projection.name
            for projection in self.projections
            if projection.pre in (thalamic or inputs)
            and describe(projection.synapse["mod"]).reports_releases
        ]

    @property
    def features(self) -> dict[str, str]:
        """What this network uses that not every consumer follows, each with a clause naming it."""
        return features_of(self.cells, self.projections)

    def beyond(self, *followed: str) -> str:
        """Whether a consumer must refuse this network.

        Args:
            followed: The names of those `features` that the consumer can follow.

        Returns:
            A clause that names the first other feature in use; empty if there is none.
        """
        return next((text for name, text in self.features.items() if name not in followed), "")

    def size(self, population: str) -> int:
        """The number of cells, or of nodes, in the population of this name."""
        return (self.cells.get(population) or self.players[population]).size

    def trains(self, population: str, trials: range) -> Trials:
        """What a population of sources plays.

        Args:
            population: A name in `players`.
            trials: The numbers of the trials.

        Returns:
            Spike times in ms, with one row for each trial and node, the node varying faster.
        """
        player, duration = self.players[population], self.cfg.duration
        spikes = player.sources.spikes
        key = (self.cfg.seed, self.set_index, player.sources.stream or population)
        if isinstance(spikes, Stimulus):
            cells = player.sources.size
            return spikes.trains(key, trials, player.origins, player.members, duration, cells)
        if isinstance(spikes, StockTrains):
            return spikes.trains(self.cfg, self.set_index, trials)
        if isinstance(spikes, Trials):
            return spikes.take(np.tile(player.origins, len(trials)))
        return spikes.trains(stream_key(*key, "poisson"), trials, player.members, duration)

    def point_process(
        self, population: str, section: str, label: str, cell: int = 0
    ) -> dict[str, Any]:
        """A `pointps` entry, with the keys of its random stream.

        Args:
            population: A name in `cells`.
            section: The section that carries it.
            label: Its name in that section's `pointps`.
            cell: The number of the cell whose rule is read.

        Returns:
            The entry. Add the trial to its `trial_key` and the cell's number to its `synapse_key`.
        """
        rule = self.cells[population].kind(cell).rule
        entry = {"loc": 0.5} | rule["secs"][section]["pointps"][label]
        if "stream_key" not in describe(entry["mod"]).parameters:
            return entry
        stream = stream_key(self.cfg.seed, self.set_index, population, section, label)
        keys = {"trial_key": 0, "synapse_key": 0}
        return keys | entry | {"stream_key": entry.get("stream_key") or stream}


class Circuit:
    """The netParams, checked once; `wire` then makes any set from them.

    The cells, their places and their clamps are the same in every set.

    Args:
        params: The netParams as plain dicts, from `editing.from_netparams`.
        cfg: A SimConfig with every setting filled in.
    """

    def __init__(self, params: dict[str, Any], cfg: SimConfig) -> None:
        self.steps = round(cfg.duration / cfg.dt)
        self._mod_sources = load_mechanisms(cfg.mod_dir)
        check_attributes(params)
        for label, rule in params["cellParams"].items():
            check_cell_entry(rule, f"cellParams.{label}")
        check_synapses(params)
        remarks = Remarks()
        self.params = with_options(params, cfg, remarks)
        self.cfg = with_globals(cfg, params, remarks)
        #: Those of netParams' sizeX, sizeY, sizeZ (um) and shape that are not the defaults.
        self.volume = {name: params[name] for name in VOLUME_KEYS if name in params}
        with Session(self.params, self.cfg) as session:
            self._populations = read_populations(session, remarks)
            self._spiking_stimuli = add_stimuli(session, self._populations, remarks)
            self._rules = read_rules(self.params, self._populations, remarks)
            self._first_set = wire_rules(
                session, self._populations, self._rules, self._spiking_stimuli, 0
            )
            self._tags = {
                name: [cell.tags for cell in cells] for name, cells in session.made.items()
            }
            if not session.is_used:
                self.params = without_geometry(self.params)
        #: What release 0.1 made of these dicts that NetPyNE does not, as clauses for a note.
        self.corrections = list(dict.fromkeys(remarks.corrections))
        #: What a user might not expect of these dicts, though it is no error.
        self.notes = list(dict.fromkeys(remarks.notes))
        placed = [self._placed(population) for population in self._populations.values()]
        self.cells = {group.name: group for group in placed if isinstance(group, Cells)}
        self.sources = {group.name: group for group in placed if isinstance(group, Sources)}
        self.stimuli = {
            name: sources.spikes
            for name, sources in self.sources.items()
            if isinstance(sources.spikes, Stimulus)
        }
        if cfg.measured not in self.cells:
            raise unknown("population to measure", cfg.measured, self.cells, "the setting measured")
        #: The populations whose spikes reach no synapse.
        self.silenced = self._silenced()
        #: What results record of each population that plays a stimulus or a `spikeFile`.
        self.inputs = {name: stimulus.provenance() for name, stimulus in self.stimuli.items()}
        self.inputs |= {name: group.file for name, group in self.sources.items() if group.file}
        self.window = self._window()
        periods = (stimulus.spike_source.period for stimulus in self.stimuli.values())
        #: The length of the stimulus's cycle in ms; None if it has none.
        self.period = next(filter(None, periods), None)
        #: The same, if the measures take each cycle as a trial.
        self.measured_period = self.period if cfg.by_cycle else None
        self._check_cycles()
        #: For each source of a population, how many spikes are drawn and played in a trial.
        self.spike_counts = {
            name: spike_counts(sources, cfg.duration) for name, sources in self.sources.items()
        }
        first = self.wire(0)
        check_trial(first.players, first.projections, self.spike_counts)

    def _silenced(self) -> list[str]:
        given = self.cfg.silenced
        names = [] if given in ("none", "") else [name.strip() for name in given.split("+")]
        for name in names:
            if name not in self._populations:
                raise unknown("population", name, self._populations, "the setting silenced")
            if name in self.cells:
                self.notes.append(f"Note: {name} is silenced. It may fire, but reaches no synapse.")
        return sorted(set(names))

    def _placed(self, population: Cells | Sources) -> Cells | Sources:
        if not self._tags.get(population.name):
            return population
        positions = [[tags[axis] for axis in "xyz"] for tags in self._tags[population.name]]
        return dataclasses.replace(population, positions=np.array(positions, float))

    def tags(self, population: str) -> list[dict[str, Any]]:
        """NetPyNE's tags of each cell.

        Args:
            population: A name in popParams.

        Returns:
            `pop`, `cellType` and the like; also `x`, `y`, `z` (um), `xnorm`, `ynorm` and `znorm`
            if NetPyNE placed the cells.
        """
        if population not in self._tags:
            size = self._populations[population].size
            return [population_tags(population, self.params) for _ in range(size)]
        return [dict(tags) for tags in self._tags[population]]

    @property
    def used_mod_sources(self) -> dict[str, str]:
        """The text of the mod files that this model needs, by mechanism."""
        entries = [rule.entry for rule in self._rules]
        entries += [stimulus.target for stimulus in self._spiking_stimuli]
        used = mechanisms_in_use(self.cells, entries, self.params["synMechParams"])
        return {name: text for name, text in self._mod_sources.items() if name in used}

    def _window(self) -> tuple[float, float]:
        """Widened on each side by twice the RF jitter if it follows the input's onset."""
        cfg = self.cfg
        start, margin = cfg.window_start, 0.0
        if start == "onset":
            stimulus = next(iter(self.stimuli.values()), None)
            start, margin = (stimulus.onset, 2 * stimulus.rf_jitter) if stimulus else (0.0, 0.0)
        if start >= cfg.duration:
            raise InputError(
                f"The measured window starts at {start:g} ms, but a trial ends at "
                f"{cfg.duration:g} ms. Raise duration, or lower settle or window_start."
            )
        stop = cfg.duration if cfg.window_length == "rest" else start + cfg.window_length + margin
        return max(start - margin, 0.0), min(stop, cfg.duration)

    def _check_cycles(self) -> None:
        length = self.window[1] - self.window[0]
        if self.measured_period and length < self.measured_period * (1 - 1e-9):
            raise InputError(
                f"by_cycle needs a whole cycle of {self.period:g} ms, but the measured window "
                f"lasts {length:g} ms. Raise duration or window_length, or set by_cycle=false."
            )

    def wire(self, set_index: int) -> Network:
        """Expand the rules.

        Args:
            set_index: The number of the set, from 0. Each has its own random wiring.
        """
        if set_index == 0:
            projections = list(self._first_set)
        else:
            with Session(self.params, self.cfg) as session:
                projections = wire_rules(
                    session, self._populations, self._rules, self._spiking_stimuli, set_index
                )
        projections = [made for made in projections if made.pre not in self.silenced]
        players = players_of(self.sources, projections)
        return Network(self, set_index, players, projections)
