"""`cfg.analysis`, `cfg.saveJson` and their like, done by NetPyNE on one trial that it replays."""

import inspect
import logging
import shutil
import warnings
from pathlib import Path
from typing import Any

from tcsync._simulator import hoc, netpyne_sim, netpyne_specs
from tcsync.cfg.config import OUTPUT_OPTIONS, SAVE_OPTIONS, SimConfig, copy_of, stock_options
from tcsync.circuit.editing import to_netparams
from tcsync.circuit.network import Network
from tcsync.engines import reference, traces
from tcsync.errors import InputError, unknown

_log = logging.getLogger(__name__)


def is_wanted(cfg: SimConfig) -> bool:
    """Whether `cfg` asks NetPyNE for a figure or a data file."""
    return bool(_analyses(cfg)) or any(getattr(cfg, name) for name in SAVE_OPTIONS)


def _analyses(cfg: SimConfig) -> dict[str, dict[str, Any]]:
    """The arguments of each function in `cfg.analysis` that is not switched off."""
    if not isinstance(cfg.analysis, dict):
        raise InputError("cfg.analysis must be a dict, such as {'plotRaster': {'saveFig': True}}.")
    analyses = {}
    for name, arguments in cfg.analysis.items():
        if not isinstance(arguments, dict | bool):
            raise InputError(f"cfg.analysis[{name!r}] must be True or a dict of arguments.")
        if arguments is not False:
            analyses[name] = {} if arguments is True else dict(arguments)
    return analyses


def check_analyses(cfg: SimConfig) -> None:
    """Refuse an entry of `cfg.analysis` that NetPyNE has no function for."""
    for name in _analyses(cfg):
        _function(name)


def _function(name: str) -> Any:
    sim = netpyne_sim()
    functions = {
        label: function
        for module in (sim.analysis, sim.plotting)  # the second has the last word, as in NetPyNE
        for label, function in vars(module).items()
        if inspect.isfunction(function)
    }
    if name not in functions:
        raise unknown("function", name, functions, "cfg.analysis")
    return functions[name]


def write(network: Network, folder: Path) -> None:
    """Have NetPyNE save and plot the first trial of a set.

    Its files go where it always puts them, after `cfg.filename`.

    Args:
        network: The set.
        folder: It gets a copy of each data file, and every figure whether saved or not.
    """
    sim, cfg = netpyne_sim(), copy_of(network.cfg)
    stock = netpyne_specs().SimConfig()
    for name in set(stock_options(cfg, vars(cfg))) - set(OUTPUT_OPTIONS):
        setattr(cfg, name, getattr(stock, name))  # a note has said that these have no effect
    with reference.instantiated(network, traces.can_share(network)) as instance:
        traces.restore_names(instance)
        _hide_stimulus_sources(instance)
        sim.net.params = to_netparams(network.circuit.params)
        if cfg.recordTraces:
            gids = [cell.gid for cell in traces.traced_cells(instance)]
            cfg.recordCells = list(cfg.recordCells) or gids
        cfg.timing = False
        sim.setSimCfg(cfg)
        try:
            _replay(instance)
            Path(cfg.filename).parent.mkdir(parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
            _save_data(folder)
            for name, arguments in _analyses(cfg).items():
                _plot(name, arguments, folder)
        finally:
            sim.allSimData = netpyne_specs().Dict()


def _hide_stimulus_sources(instance: reference.Instance) -> None:
    """To NetPyNE the NetStim of a stimulus is part of its target, not a cell of the network."""
    net, circuit = netpyne_sim().net, instance.network.circuit
    source_of: dict[int, str] = {}
    for name in instance.network.players.keys() - circuit.params["popParams"].keys():
        source_of |= dict.fromkeys(net.pops.pop(name).cellGids, circuit.sources[name].stimulus)
    net.cells = [cell for cell in net.cells if cell.gid not in source_of]
    for conn in (conn for cell in net.cells for conn in cell.conns):
        if conn["preGid"] in source_of:
            conn.update({"preLabel": source_of[conn["preGid"]], "preGid": "NetStim"})


def _replay(instance: reference.Instance) -> None:
    sim = netpyne_sim()
    spiking = sim.cfg.recordCellsSpikes
    # By gid, or NetPyNE would record the hidden sources too.
    wanted = ["all"] if spiking == -1 else spiking
    sim.cfg.recordCellsSpikes = traces.gids_of(wanted, "cfg.recordCellsSpikes")
    with reference.silenced():
        sim.setupRecording()
    sim.cfg.recordCellsSpikes = spiking
    sim.simData = netpyne_specs().Dict(instance.run(0, lambda: _as_lists(sim.simData)))
    sim.timingData["runTime"] = 0.0  # without it, NetPyNE leaves out the rates
    with reference.silenced():
        sim.gatherData()


def _as_lists(recorded: Any) -> Any:
    if isinstance(recorded, dict):
        return {key: _as_lists(value) for key, value in recorded.items()}
    return recorded.to_python() if isinstance(recorded, hoc().Vector) else recorded


def _save_data(folder: Path) -> None:
    """One format at a time, as some of NetPyNE's no longer work."""
    sim = netpyne_sim()
    for option in [name for name in SAVE_OPTIONS if getattr(sim.cfg, name)]:
        vars(sim.cfg).update({name: name == option for name in SAVE_OPTIONS})
        try:
            with reference.silenced():
                paths = sim.saveData()
        except OSError:
            raise
        except Exception as error:
            _log.warning(
                f"Note: NetPyNE could not do cfg.{option}: {type(error).__name__}: {error}."
            )
            continue
        for path in map(Path, paths):
            if not folder.samefile(path.parent):
                shutil.copy(path, folder)


def _plot(name: str, arguments: dict[str, Any], folder: Path) -> None:
    import matplotlib.pyplot as plt

    function = inspect.unwrap(_function(name))  # NetPyNE's wrapper would swallow a failure
    if "showFig" in arguments or "showFig" in inspect.signature(function).parameters:
        arguments |= {"showFig": False}
    open_before, returned, failure = set(plt.get_fignums()), None, ""
    with plt.rc_context(), plt.ioff(), warnings.catch_warnings(action="ignore"):
        try:
            with reference.silenced() as printed:
                returned = function(**arguments)
            if "Traceback" in printed.getvalue():
                failure = _cause(printed.getvalue())
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
        figures = [plt.figure(number) for number in plt.get_fignums() if number not in open_before]
        if not figures:  # some functions close theirs, and return it
            parts = returned if isinstance(returned, tuple) else (returned,)
            figures = [part for part in parts if isinstance(part, plt.Figure)]
        for number, figure in enumerate(figures):
            if not failure:
                figure.savefig(folder / (f"{name}-{number}.png" if figures[1:] else f"{name}.png"))
            plt.close(figure)
    if failure and "No spikes available" in printed.getvalue():
        failure = "the trial has no spikes"
    if failure:
        _log.warning(f"Note: NetPyNE could not do cfg.analysis[{name!r}]: {failure}.")


def _cause(printed: str) -> str:
    """The line that ends the first traceback in what NetPyNE printed."""
    lines = printed.partition("Traceback")[2].splitlines()[1:]
    return next((line for line in lines if not line.startswith(" ")), "")
