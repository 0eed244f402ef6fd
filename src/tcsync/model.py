"""A model: settings, the netParams that they make, and any edits to those."""

import copy
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tcsync._files import PathLike, check_output_folder
from tcsync._progress import progress as show_progress
from tcsync.analysis.runs import RUN_MARKER
from tcsync.cells.mechanisms import inherit_mechanisms, user_compiled
from tcsync.cells.morphology import load_morphology
from tcsync.cfg.config import SimConfig, copy_of, new_cfg, resolve, stock_options
from tcsync.cfg.presets import CIRCUITS
from tcsync.cfg.settings import SETTINGS, Setting
from tcsync.circuit import editing
from tcsync.circuit.files import OUR_NETPARAMS, Recipe, preset_file
from tcsync.circuit.network import Circuit
from tcsync.circuit.statement import Statement, literal
from tcsync.description import Description
from tcsync.engines.all_sets import most_detailed_trials, simulate_run
from tcsync.engines.choice import choose_engine
from tcsync.engines.fingerprint import fingerprint
from tcsync.engines.netpyne_output import check_analyses
from tcsync.engines.notes import circuit_notes, lending_tree, option_notes
from tcsync.engines.stock import for_stock_netpyne
from tcsync.engines.traces import check_traces
from tcsync.result import Result

__all__ = ["Model", "literal", "preset_file"]

_log = logging.getLogger(__name__)

_INDEX = Setting("number of a set or trial", 0, int, 0, 10**9)


class Model:
    """The thalamocortical model, or one of your own in the same form.

    No `cfg.py` is read unless you give it. So `Model()` has `parameters="calibrated"`, whereas
    the commands follow `cfg.py`, which chooses `fitted`.

    Examples:
        >>> model = Model(preset="wang2019", synchrony=40)
        >>> model.netParams.connParams["basket_to_stellate"]["weight"] *= 2
        >>> model.run(engine="batch").table

    Args:
        overrides: Settings and dotted netParams paths, with their values.
        simConfig: A cfg file, as on NetPyNE's command line, or the SimConfig itself.
        netParams: A netParams file, or the NetParams itself. By default, our model.
        **settings: As `overrides`. `tcsync settings` lists them with their units.

    Attributes:
        cfg: The NetPyNE SimConfig. A setting that follows the preset is None here.
    """

    def __init__(
        self,
        overrides: Mapping[str, Any] | None = None,
        /,
        *,
        simConfig: PathLike | SimConfig | None = None,
        netParams: PathLike | Any | None = None,
        **settings: Any,
    ) -> None:
        recipe = Recipe.of(OUR_NETPARAMS if netParams is None else netParams)
        recipe, cfg = recipe.with_cfg(simConfig)
        start = Statement(recipe, cfg, is_built_in=netParams is None)
        self._take(start.with_settings(cfg, {**(overrides or {}), **settings}))

    def _take(self, statement: Statement) -> "Model":
        self._statement, self.cfg = statement, copy_of(statement.cfg)
        self._net_params: Any = None  # made when it is first asked for
        return self

    def _edited(self) -> Statement:
        """The statement, with any edits that were since made to `netParams`."""
        if self._net_params is None:
            return self._statement
        return replace(self._statement, params=editing.from_netparams(self._net_params))

    def _follow_cfg(self) -> None:
        if vars(self.cfg) != vars(self._statement.cfg):
            self._statement, self._net_params = self._edited().with_settings(self.cfg, {}), None

    def _current(self) -> Statement:
        """The statement, with any changes that were since made to `cfg` and `netParams`."""
        self._follow_cfg()
        return self._edited()

    @property
    def netParams(self) -> Any:
        """The netpyne.specs.NetParams to edit. Edits survive a change of the settings."""
        self._follow_cfg()
        if self._net_params is None:
            self._net_params = editing.to_netparams(self._statement.params)
        return self._net_params

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting with the value in force, and the paths that were set."""
        statement = replace(self._edited(), cfg=self.cfg)  # this needs no new netParams
        return statement.settings | editing.plain(statement.paths)

    @property
    def named(self) -> frozenset[str]:
        """The settings and paths that were given to `Model` or to `with_settings`."""
        return self._statement.named

    def follows(self, name: str) -> bool:
        """Whether a setting acts on this model, as `preset` may not on one of your own.

        Args:
            name: The setting.
        """
        return self._current().follows(name)

    def with_settings(
        self, overrides: Mapping[str, Any] | None = None, /, **settings: Any
    ) -> "Model":
        """Make a changed copy. Edits to the dicts carry over, but must not mask the change.

        Args:
            overrides: Settings and dotted netParams paths, with their new values.
            **settings: As `overrides`.
        """
        changed = self._edited().with_settings(self.cfg, {**(overrides or {}), **settings})
        return copy.copy(self)._take(changed)

    def __getstate__(self) -> dict[str, Any]:
        state = {"_statement": self._edited(), "_net_params": None}
        return vars(self) | state | {"user_compiled": user_compiled()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        inherit_mechanisms(state.pop("user_compiled"))
        vars(self).update(state)

    def __copy__(self) -> "Model":
        model = object.__new__(Model)
        vars(model).update(vars(self))
        return model

    def circuit(self) -> Circuit:
        """The model as it stands now, checked. Later edits do not reach it."""
        return self._current().circuit()

    def to_netpyne(self, set: int = 0, trial: int = 0) -> tuple[Any, SimConfig]:
        """Expand one trial for a stock NetPyNE script.

        Args:
            set: The number of the wiring, from 0.
            trial: The number of the trial within it.

        Returns:
            The netParams and the cfg to give to `sim.createSimulateAnalyze`.
        """
        network = self.circuit().wire(_INDEX.check("set", set))
        return for_stock_netpyne(network, _INDEX.check("trial", trial))

    def export(
        self, out: PathLike, set: int = 0, trial: int | range = 0, overwrite: bool = False
    ) -> Path:
        """Write trials as a self-contained SONATA folder, and return its path.

        Args:
            out: A new or empty folder.
            set: The number of the wiring, from 0.
            trial: The number of the trial within it, or a range of them.
            overwrite: Whether to replace an earlier export there.
        """
        from tcsync.sonata.exporting import write_sonata

        circuit = self.circuit()
        network = circuit.wire(_INDEX.check("set", set))
        about = {"settings": self.settings, **self.provenance(circuit)}
        trials = trial if isinstance(trial, range) else _INDEX.check("trial", trial)
        write_sonata(network, trials, out, about, overwrite)
        return Path(out)

    @classmethod
    def from_sonata(
        cls, path: PathLike, overrides: Mapping[str, Any] | None = None, /, **settings: Any
    ) -> "Model":
        """Read a SONATA circuit, whoever wrote it. Its templates and mod files run as programs.

        Args:
            path: A simulation config, or a folder that holds one.
            overrides: Settings and dotted netParams paths, with their values.
            **settings: As `overrides`.
        """
        from tcsync.sonata.importing import read_simulation

        cfg, params, files = read_simulation(path)
        recipe = replace(Recipe.of(params), name=str(Path(path).resolve()), spike_files=files)
        return cls(overrides, simConfig=cfg, netParams=recipe, **settings)

    def run(
        self,
        out: PathLike | None = None,
        *,
        engine: str | None = None,
        details: bool = True,
        overwrite: bool = False,
        progress: bool = False,
        workers: int | None = 1,
    ) -> Result:
        """Simulate every set.

        Args:
            out: A run folder to write, as `Result.save` does.
            engine: "neuron", "batch" or "auto", in place of the setting of that name.
            details: Whether to keep the potentials, releases and LGN trains of the first trials:
                at most 1,000 trials, and 100 MB of potentials for each population.
            overwrite: Whether to replace an earlier run in `out`.
            progress: Whether to show progress on standard error.
            workers: The number of processes, which does not change the spikes. None is one for
                each core, if the run is long enough to gain.
        """
        if out is not None:
            check_output_folder(out, RUN_MARKER, overwrite)
        circuit = self.circuit()
        cfg = circuit.cfg
        check_traces(cfg)
        check_analyses(cfg)
        wanted = SETTINGS["engine"].check("engine", engine or cfg.engine)
        chosen, reason = choose_engine(circuit.wire(0), "neuron" if wanted == "default" else wanted)
        for note in filter(None, [reason, *self.notes(circuit)]):
            _log.warning(note)
        detailed = most_detailed_trials(circuit) if details else 0
        with show_progress("Simulating", cfg.sets * cfg.trials, show=progress) as advance:
            recording = simulate_run(circuit, chosen, detailed, advance, workers)
        settings, provenance = self.settings | {"engine": chosen}, self.provenance(circuit)
        result = Result(circuit, recording, detailed, settings, provenance, self.describe(circuit))
        if result.borrowed_values:
            _log.warning(f"Note: {result.borrowed_values['note']}")
        if out is not None:
            result.save(out, overwrite=overwrite)
        return result

    def notes(self, circuit: Circuit, in_sweep: bool = False) -> list[str]:
        """What a user might not expect of the model, though it is no error.

        Args:
            circuit: From `Model.circuit`.
            in_sweep: Whether the notes are for a sweep, which follows fewer options than a run.
        """
        statement = self._current()
        notes = option_notes(stock_options(self.cfg, statement.recipe.settings_used), in_sweep)
        if "parameters" in self.named and self.cfg.parameters != circuit.cfg.parameters:
            notes.append(
                f"Note: parameters={self.cfg.parameters} has no effect, since "
                f"preset={self.cfg.preset} has one set of values."
            )
        elif "parameters" in self.named and not statement.follows("parameters"):
            notes.append(
                "Note: parameters has no effect, since the netParams take no value from it."
            )
        if not in_sweep and (idle := self.idle_note()):  # too slow for each point of a sweep
            notes.append(idle)
        if in_sweep and circuit.cfg.record_conductances:
            notes.append("Note: record_conductances has no effect here. A run follows it.")
        notes += _own_model_notes(statement, circuit)
        return list(dict.fromkeys(notes + circuit_notes(circuit)))

    def idle_note(self) -> str:
        """A note on the settings that were given and change nothing; empty if there are none."""
        idle = self._current().idle_settings()
        return f"Note: the netParams are the same without {', '.join(idle)}." if idle else ""

    def summary(self, circuit: Circuit | None = None) -> str:
        """One line that names the parameters and the input, as each command prints it.

        Args:
            circuit: From `Model.circuit`, if it is at hand.
        """
        return self._current().summary(circuit or self.circuit())

    def describe(self, circuit: Circuit | None = None) -> Description:
        """The tables of a methods section, with the unit and the origin of every value.

        Args:
            circuit: From `Model.circuit`, if it is at hand.
        """
        return Description(circuit or self.circuit(), self._current())

    def provenance(self, circuit: Circuit) -> dict[str, Any]:
        """Where a result comes from, as every stored format records it.

        Args:
            circuit: From `Model.circuit`.
        """
        statement, morphology = self._current(), None
        of_papers = circuit.cfg.preset not in CIRCUITS
        if statement.follows("morphology"):
            tree = load_morphology(circuit.cfg.morphology, circuit.cfg.mod_dir)
            morphology = {"name": tree.name, "sha256": tree.checksum}
        return {
            "summary": statement.summary(circuit),
            "inputs": circuit.inputs,
            "morphology": morphology,
            "values_made_for": lending_tree(circuit.cfg) if morphology and of_papers else "",
            "edited": list(map(editing.dotted, statement.edits)),
            "fingerprint": fingerprint(circuit),
        }


def _own_model_notes(statement: Statement, circuit: Circuit) -> Iterator[str]:
    """Where a model that was written for NetPyNE does not run as its author may expect."""
    cfg, recipe, (start, stop) = circuit.cfg, statement.recipe, circuit.window
    if cfg.measured != resolve(statement.cfg).measured:
        yield (
            f"Note: the model has no stellate, so {cfg.measured} is measured, from "
            f"{start:g} to {stop:g} ms. To choose, set measured and window_length."
        )
        if cfg.hParams == new_cfg().hParams and recipe.own_cfg() is None:
            yield "Note: it runs at 36 °C, not NetPyNE's 6.3. Set simConfig or hParams.celsius."
    elif not circuit.stimuli and statement.cfg.window_length is None and stop < cfg.duration:
        yield f"Note: the window ends at {stop:g} ms. To measure all, set window_length=rest."
    if call := re.search(r"^[^#\n]*\b(net\.modify\w+)\(", recipe.script, re.M):
        yield f"Note: {call[1]} has no effect, as the script stops where it creates the network."
    if recipe.simulates_in_a_loop:
        yield "Note: only the first simulation of the script's loop is taken. Sweep the others."
