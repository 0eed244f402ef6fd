"""Reading a user's cfg and netParams files, as NetPyNE's conventions have them."""

import ast
import contextlib
import io
import json
import re
import sys
import tokenize
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from tcsync._files import PathLike
from tcsync._simulator import netpyne_specs
from tcsync.cells.mechanisms import load_mechanisms
from tcsync.cfg.config import SAVE_OPTIONS, SimConfig, copied, copy_of, new_cfg, resolve
from tcsync.cfg.presets import CIRCUITS
from tcsync.cfg.settings import MODEL_SETTINGS
from tcsync.circuit._scripts import ScriptRun, has_stock_cfg
from tcsync.circuit.editing import from_netparams, plain
from tcsync.errors import InputError

_PACKAGE = Path(__file__).parents[1]
OUR_NETPARAMS = (_PACKAGE / "netparams" / "netParams.py").resolve()
OUR_CFG = (_PACKAGE / "cfg" / "cfg.py").resolve()
_PRINTED: set[str] = set()


def preset_file(preset: str) -> Path:
    """The netParams file that declares a preset."""
    return OUR_NETPARAMS.with_name(f"{preset}.py") if preset in CIRCUITS else OUR_NETPARAMS


@dataclass(frozen=True)
class _Survey:
    """What a script does when it is run as its author would run it."""

    cfg: dict[str, Any] | None = None  # the attributes of its own SimConfig
    settings: frozenset[str] = frozenset()
    as_main: bool = False
    error: str = ""
    changes: dict[str, Any] = field(default_factory=dict)  # those that it makes to a `given_cfg`
    # Our settings whose names it uses for something else, with its values; None where it has none.
    namesakes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    """What makes the netParams from a cfg: a script's text as it was read, or fixed dicts."""

    name: str
    script: str = ""
    fixed: dict[str, Any] | None = None
    saved_cfg: dict[str, Any] | None = None  # beside the fixed dicts, in the JSON of a simulation
    given_cfg: dict[str, Any] | None = None  # the values that replace those of its project's cfg.py
    spike_files: Sequence[str] = ()  # those whose spikes the fixed dicts list
    cfg_names: Collection[str] = ()  # what its author added to a stock SimConfig that was given

    @classmethod
    def of(cls, source: PathLike | Any) -> "Recipe":
        """Read a recipe.

        Args:
            source: A .py or .json file, a NetParams, a dict, or a recipe.
        """
        if isinstance(source, Recipe):
            return source
        if not isinstance(plain(source), str):
            return cls("netParams", fixed=from_netparams(source))
        path = Path(source).absolute()
        if path.is_dir() or path.suffix.lower() in (".pkl", ".mat", ".npjson"):
            raise InputError(f"{path} is no Python script or saved JSON. Name the main script.")
        if path.suffix.lower() == ".json":
            content = _read_json(path)
            fixed = from_netparams(content.get("net", {}).get("params", content))
            for population in fixed["popParams"].values() if "net" in content else ():
                if "spkTimes" in population:  # NetPyNE leaves its last cell's times in `params`
                    population.get("params", {}).pop("spkTimes", None)
            return cls(str(path), "", from_netparams(fixed), _saved_cfg(content))
        return cls(str(path), _read_script(path))

    @cached_property
    def settings_used(self) -> set[str]:
        """The attributes of cfg that the script mentions, or that its project has or reads."""
        mentioned = re.findall(r"""\bcfg(?:\.|,\s*["'])(\w+)""", self.script)
        return {*mentioned, *self._survey.settings, *self.cfg_names}

    @cached_property
    def simulates_in_a_loop(self) -> bool:
        nodes = ast.walk(ast.parse(self.script if "sim." in self.script else ""))
        loops = (ast.unparse(node) for node in nodes if isinstance(node, ast.For | ast.While))
        return any(re.search(r"\bsim\.(create|simulate|runSim)", loop) for loop in loops)

    @property
    def namesakes(self) -> Collection[str]:
        """Our settings whose names a stock project uses in its own way, as in cfg.cell = "PYR"."""
        return self._survey.namesakes

    @cached_property
    def _survey(self) -> _Survey:
        stock = vars(netpyne_specs().SimConfig())
        if self.fixed is not None:
            saved = self.saved_cfg or {}
            return _Survey(
                self.saved_cfg, frozenset(saved.keys() - stock), namesakes=_unlike(saved)
            )
        if "current_cfg" in self.script and "SimConfig(" not in self.script:
            return _Survey()  # it asks for our cfg, so it need not run twice
        path, ours, is_stock = Path(self.name), resolve(new_cfg()), "tcsync" not in self.script
        # It runs as __main__ only if it then hands a model to NetPyNE.
        for as_main in (True, False) if is_stock and "__name__" in self.script else (False,):
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    run = ScriptRun(self.script, path, ours, (), as_main, self.given_cfg).run()
            except InputError as error:
                if as_main and "sim" not in re.findall(r"\w+", self.script):
                    continue
                # Without a cfg of its own, it may only lack a setting that is yet to be given.
                has_own = has_stock_cfg(path.parent) or "SimConfig(" in self.script
                return _Survey(error=str(error) if has_own and is_stock else "")
            if run.handed_over:
                break
        if is_stock and (optional := run.lent & MODEL_SETTINGS.keys()):
            # If it runs without them, it only asked, as in getattr(cfg, "contrast", 1).
            with contextlib.suppress(InputError), contextlib.redirect_stdout(io.StringIO()):
                run = replace(run, withheld=optional).run()
        own = run.names.get("simConfig", run.names.get("cfg") if is_stock else None)
        own = getattr(own, "cfg", own) if isinstance(own, ModuleType) else own
        if isinstance(own, dict) or (own is None and run.handed_over):
            own = netpyne_specs().SimConfig(own)
        settings_read = frozenset(run.read & vars(ours).keys() - stock)
        if own is ours or not isinstance(own, type(ours)):
            return _Survey(settings=settings_read)
        settings = settings_read.union(vars(own).keys() - vars(ours))
        before = run.after_giving or vars(own)
        changes = {k: v for k, v in vars(own).items() if plain(v) != plain(before.get(k))}
        namesakes = dict.fromkeys(run.withheld) | _unlike(vars(own)) if is_stock else {}
        return _Survey(_attributes(own), settings, as_main, changes=changes, namesakes=namesakes)

    def build(self, cfg: SimConfig, named: Collection[str] = ()) -> dict[str, Any]:
        """Make the netParams.

        Args:
            cfg: The settings, filled in, which the script finds as `cfg`.
            named: Those that the user gave, which reach a SimConfig that lacks them too.

        Returns:
            Plain dicts, as `editing.from_netparams` gives them.
        """
        if self.fixed is not None:
            return plain(self.fixed)
        if "importCell" in self.script:  # the cell's own code inserts the mechanisms
            load_mechanisms(cfg.mod_dir)
        own, forced = self._survey.cfg, None
        if own is not None:
            own = self._less_namesakes(own)
            forced = {k for k, v in own.items() if plain(v) != plain(vars(cfg).get(k, v))}
            forced |= set(named) - own.keys()
        path, as_main = Path(self.name), self._survey.as_main
        run = ScriptRun(self.script, path, cfg, forced, as_main, self.given_cfg, self.namesakes)
        with _printing_once():
            return from_netparams(run.run().defined("netParams"))

    def own_cfg(self) -> SimConfig | None:
        """The SimConfig that the script gives to NetPyNE, or that was saved with the dicts."""
        if self._survey.error:
            raise InputError(self._survey.error)
        own = self._survey.cfg
        return None if own is None else copy_of(self._less_namesakes(own))

    def _less_namesakes(self, attributes: dict[str, Any]) -> dict[str, Any]:
        own = self._survey.namesakes
        return {k: v for k, v in attributes.items() if k not in own or plain(v) != plain(own[k])}

    def with_cfg(self, source: PathLike | SimConfig | None) -> tuple["Recipe", SimConfig]:
        """The recipe and the cfg of a model.

        Args:
            source: As for `read_cfg`; None leaves the recipe its own cfg. A file takes the place
                of a project's cfg.py, so what the main script changes in that still holds.
        """
        if source is None:
            return self, self.own_cfg() or new_cfg()
        recipe, given = self, _read_attributes(source)
        if "preset" not in given and "tcsync" not in self.script:  # both are for NetPyNE alone
            added, saved = given.keys() - vars(new_cfg()), None if self.fixed is None else given
            recipe = replace(self, cfg_names=added, saved_cfg=saved)
        if isinstance(plain(source), str) and Path(source).resolve() != Path(self.name).resolve():
            recipe = replace(recipe, given_cfg={k: v for k, v in given.items() if v is not None})
        return recipe, copy_of(recipe._less_namesakes(given | recipe._survey.changes))


def fits_setting(name: str, value: Any) -> bool:
    """Whether the model's setting of this name takes the value, and leaves it as it is."""
    try:
        return bool(MODEL_SETTINGS[name].check(name, value) == value)
    except InputError:
        return False


def _unlike(cfg: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a stock SimConfig that have our settings' names but not their values."""
    names = () if "preset" in cfg else cfg.keys() & MODEL_SETTINGS.keys()
    return {name: cfg[name] for name in names if not fits_setting(name, cfg[name])}


@contextlib.contextmanager
def _printing_once() -> Iterator[None]:
    """A script runs for every model of a sweep or fit. Show what it prints only when it is new."""
    output = io.StringIO()
    try:
        with contextlib.redirect_stdout(output):
            yield
    finally:
        if (text := output.getvalue()) not in _PRINTED:
            _PRINTED.add(text)
            sys.stderr.write(text)


def _saved_cfg(content: dict[str, Any]) -> dict[str, Any] | None:
    """The cfg of a saved simulation, less the options by which a run would replace that file."""
    if "net" not in content or not isinstance(content.get("simConfig"), dict):
        return None
    return content["simConfig"] | dict.fromkeys(SAVE_OPTIONS, False)


def _attributes(cfg: SimConfig | dict[str, Any]) -> dict[str, Any]:
    """A stock SimConfig that sets only some hParams has NetPyNE's defaults for the others."""
    if isinstance(cfg, dict) or hasattr(cfg, "preset"):
        return cfg if isinstance(cfg, dict) else dict(vars(cfg))
    given, usual = dict(getattr(cfg, "hParams", {})), netpyne_specs().SimConfig().hParams
    return vars(cfg) | {
        "hParams": given | {k: given.get(k, usual[k]) for k in ("celsius", "v_init")}
    }


def read_cfg(path: PathLike | SimConfig) -> SimConfig:
    """Read a SimConfig.

    Args:
        path: A script that defines `cfg` or `simConfig`, the JSON that NetPyNE writes, or the
            SimConfig itself, which is copied.
    """
    return copy_of(_read_attributes(path))


def _read_attributes(path: PathLike | SimConfig) -> dict[str, Any]:
    if not isinstance(plain(path), str):
        return copied(_attributes(path))
    path = Path(path).absolute()
    if path.suffix.lower() == ".json":
        content = _read_json(path)
        if "net" in content and "simConfig" not in content:
            raise InputError(f"{path} holds a network but no simConfig. Give it as netParams.")
        return _saved_cfg(content) or content.get("simConfig", content)
    with _printing_once():
        run = ScriptRun(_read_script(path), path).run()
    variable = "simConfig" if "cfg" not in run.names and "simConfig" in run.names else "cfg"
    return _attributes(run.defined(variable))


def _read_script(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def _read_json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold a JSON object.")
    return content
