"""Making a SimConfig, and checking one and filling it in from its preset."""

import math
import sys
from collections.abc import Collection
from typing import Any

from tcsync._simulator import netpyne_specs
from tcsync.cfg.presets import CIRCUITS, preset_settings
from tcsync.cfg.settings import SETTINGS, Setting
from tcsync.errors import InputError, unknown

SimConfig = Any  # netpyne.specs.SimConfig, which takes a second to import

MAX_STEPS = 20_000_000
_H_PARAMS = {
    "celsius": Setting("temperature, degC", 36.0, float, 0, 50),
    "v_init": Setting("initial potential, mV", -60.0, float, -150, 100),
}
_ANY_NUMBER = Setting("", None, float, -math.inf)
_SECOND_ORDER = Setting("NEURON's method of integration", 0, int, 0, 2)  # it takes no float
# NetPyNE options that would change the simulation in ways that tcsync does not follow.
_REFUSED = (
    "tstop", "cvode_active", "coreneuron", "gpu", "rand123GlobalIndex", "addSynMechs",
    "createNEURONObj", "createPyStruct",
)  # fmt: skip
_UNDERSTOOD = (
    "hParams", "saveFolder", "simLabel", "filename", "checkErrors", "seeds", "allowSelfConns",
    "allowConnsWithWeight0", "connRandomSecFromList", "distributeSynsUniformly",
    "pt3dRelativeToCellLocation", "invertedYCoord",
)  # fmt: skip
#: NetPyNE's formats for the data of a simulation.
SAVE_OPTIONS = ("saveJson", "savePickle", "saveMat", "saveHDF5", "saveDat", "saveCSV", "saveDpk")
#: What NetPyNE is to record, plot and save. A run follows these; a sweep keeps only spikes.
OUTPUT_OPTIONS = (
    "recordTraces", "recordCells", "recordStep", "recordCellsSpikes", "recordStim", "recordTime",
    "analysis", *SAVE_OPTIONS, "saveDataInclude", "saveCellSecs", "saveCellConns",
    "compactConnFormat", "timestampFilename", "filename",
)  # fmt: skip


def new_cfg(**settings: Any) -> SimConfig:
    """Make a NetPyNE SimConfig with every setting on it.

    Args:
        **settings: Values other than the defaults; `tcsync settings` gives their units.

    Returns:
        The SimConfig. A setting that is None follows the preset.
    """
    cfg = netpyne_specs().SimConfig()
    for name, setting in SETTINGS.items():
        setattr(cfg, name, setting.default)
    for name, setting in _H_PARAMS.items():
        cfg.hParams[name] = setting.default
    for name, value in settings.items():
        if name not in SETTINGS:
            raise unknown("setting", name, SETTINGS)
        setattr(cfg, name, value)
    return cfg


def copy_of(cfg: SimConfig | dict[str, Any]) -> SimConfig:
    """A deep copy, with any missing setting at its default."""
    copy = new_cfg()
    copy.__dict__.update(copied(cfg if isinstance(cfg, dict) else cfg.__dict__))
    return copy


def copied(value: Any) -> Any:
    """A deep copy. copy.deepcopy fails on NetPyNE's Dict, which invents attributes."""
    if isinstance(value, dict):
        return type(value)({key: copied(item) for key, item in value.items()})
    return [copied(item) for item in value] if isinstance(value, list) else value


def current_cfg() -> SimConfig:
    """Get the settings, in a netParams file.

    Returns:
        A copy of the running script's `cfg`, or of the defaults, with every setting filled in.
    """
    return resolve(getattr(sys.modules["__main__"], "cfg", None) or new_cfg())


def number_setting(cfg: SimConfig, name: str, default: float, most: float = math.inf) -> float:
    """Get a setting that only this netParams file has, and refuse all but a number of 0 or more.

    Args:
        cfg: From `current_cfg`.
        name: The setting. It can then be given, swept and fitted like any other.
        default: Its value if it is not given.
        most: The greatest value that it may have.
    """
    value = getattr(cfg, name, None)
    return default if value is None else Setting(name, default, float, 0, most).check(name, value)


def resolve(cfg: SimConfig) -> SimConfig:
    """A copy of `cfg` with each setting checked, and those left as None taken from the preset."""
    resolved = copy_of(cfg)
    for name, setting in SETTINGS.items():
        value = getattr(resolved, name)
        value = setting.default if value is None else setting.check(name, value)
        setattr(resolved, name, value)
    if resolved.preset in CIRCUITS:  # it has one set of values, which stands in its file
        resolved.parameters = "fitted"
    defaults = preset_settings(
        resolved.preset, resolved.parameters, resolved.morphology, resolved.excitatory_gmax
    )
    for name, value in defaults.items():
        if getattr(resolved, name) is None:
            setattr(resolved, name, value)
    for name, value in list(resolved.hParams.items()):
        usual = _SECOND_ORDER if name == "secondorder" else _ANY_NUMBER
        resolved.hParams[name] = _H_PARAMS.get(name, usual).check(f"hParams.{name}", value)
    for name, setting in _H_PARAMS.items():
        resolved.hParams.setdefault(name, setting.default)
    steps = resolved.duration / resolved.dt
    if steps > MAX_STEPS:
        raise InputError(f"A trial may have {MAX_STEPS:,} steps; shorten duration or raise dt.")
    if abs(steps - round(steps)) > 1e-6:
        raise InputError(f"duration={resolved.duration} is not a multiple of dt={resolved.dt}.")
    return resolved


def output_value(name: str, value: Any) -> Any:
    """The value for one of `OUTPUT_OPTIONS`, checked if NetPyNE has a switch or a number there."""
    kind = type(getattr(netpyne_specs().SimConfig(), name, None))
    is_plain = kind in (bool, float) and name != "compactConnFormat" and value is not None
    return Setting(name, None, kind).check(name, value) if is_plain else value


def stock_options(cfg: SimConfig, own_names: Collection[str]) -> list[str]:
    """The options of NetPyNE that are set on `cfg`, other than those that shape the model.

    Refuses options that would change the simulation, and names that neither NetPyNE, tcsync
    nor the netParams file (`own_names`) knows.
    """
    stock = vars(netpyne_specs().SimConfig())
    changed = []
    for name, value in vars(cfg).items():
        if name in SETTINGS or name in _UNDERSTOOD or name.startswith("_"):
            continue
        if name not in stock:
            if name not in own_names:
                raise unknown("setting", name, [*SETTINGS, *own_names, *stock])
        elif value != stock[name]:
            if name in _REFUSED:
                mend = "set cfg.duration" if name == "tstop" else "remove it"
                raise InputError(f"tcsync does not support cfg.{name}={value!r}; {mend}.")
            changed.append(name)
    return changed


def resolve_for(cfg: SimConfig, net_params: Any) -> SimConfig:
    """As `resolve`; but a model with no `stellate` has its first simulated population measured."""
    resolved, params = resolve(cfg), net_params if type(net_params) is dict else vars(net_params)
    entries = {name: pop for name, pop in params["popParams"].items() if isinstance(pop, dict)}
    simulated = [name for name, pop in entries.items() if not _is_source(pop, params["cellParams"])]
    is_missing = (
        resolved.measured == SETTINGS["measured"].default and resolved.measured not in entries
    )
    if is_missing and simulated:
        resolved.measured = simulated[0]
    keys = {key for entry in entries.values() for key in entry}
    if cfg.window_length is None and "stimulus" not in keys and (is_missing or "spikeFile" in keys):
        resolved.window_length = "rest"  # the papers' window follows the LGN's onset
    return resolved


def _is_source(population: dict[str, Any], cell_params: dict[str, Any]) -> bool:
    """NetPyNE takes a `cellModel` from the population, or from the rule of its cell type."""
    cell_type = population.get("cellType")
    rules = [rule for label, rule in cell_params.items() if label == cell_type]
    models = [part.get("cellModel") for part in (population, *rules) if isinstance(part, dict)]
    return "VecStim" in models or "NetStim" in models
