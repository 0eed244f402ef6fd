"""Running a user's cfg or netParams script for the dicts that it makes."""

import contextlib
import functools
import gc
import importlib
import sys
import traceback
import types
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any
from unittest.mock import patch

from tcsync._simulator import netpyne_sim, netpyne_specs
from tcsync.cells.mechanisms import load_mechanisms
from tcsync.cfg.config import SimConfig, copied
from tcsync.circuit._session import replaced
from tcsync.circuit.editing import plain
from tcsync.errors import InputError

#: The calls by which a script hands its model to NetPyNE.
_STARTS = (
    "initialize", "create", "createSimulate", "createSimulateAnalyze",
    "createSimulateAnalyzeInterval", "createSimulateAnalyzeDistributed",
)  # fmt: skip
_imported_cells: dict[str, Any] = {}
_compile = functools.lru_cache(maxsize=8)(compile)  # a script runs for each change of a setting


class _HandedOver(BaseException):
    """Stops a script where it would simulate. No `except Exception` of its own catches this."""


@dataclass
class Outcome:
    """A script's variables, at its end or where it hands its model to NetPyNE."""

    names: dict[str, Any]
    handed_over: bool = False
    read: set[str] = field(default_factory=set)  # attributes of any SimConfig
    given: dict[str, Any] | None = None  # those of its cfg.py, once `given` had replaced them


def has_stock_cfg(folder: Path) -> bool:
    """Whether it has a cfg.py that was written for NetPyNE alone."""
    return (folder / "cfg.py").is_file() and b"tcsync" not in (folder / "cfg.py").read_bytes()


def execute(
    script: str,
    path: Path,
    cfg: SimConfig | None = None,
    changed: Collection[str] | None = None,
    as_main: bool = False,
    given: dict[str, Any] | None = None,
) -> Outcome:
    """Run a script in the working folder or, if that fails, in its own.

    Args:
        script: Its text.
        path: Its file.
        cfg: What `from __main__ import cfg` and `from cfg import cfg` find.
        changed: If this is given, the script makes its own SimConfig instead. On that, these
            attributes always have the values of `cfg`.
        as_main: Whether its `__name__` is "__main__".
        given: Values for its own SimConfig, set as soon as the module that makes it has run.
    """
    run = functools.partial(_execute, script, path, cfg, changed, as_main, given)
    try:
        return run()
    except InputError as first:
        if Path.cwd() == path.parent or not path.parent.is_dir():
            raise
        try:
            with contextlib.chdir(path.parent):
                return run()
        except InputError as second:
            # Our own refusal, as of a setting, must not turn into "no such file" over there.
            error = second if first.__cause__ else first
            raise error from error.__cause__


def _execute(
    script: str,
    path: Path,
    cfg: SimConfig | None,
    changed: Collection[str] | None,
    as_main: bool,
    given: dict[str, Any] | None,
) -> Outcome:
    sim, conversion = netpyne_sim(), netpyne_specs().netParams.conversion
    main = types.ModuleType("__main__" if as_main else path.stem)
    real_main = sys.modules["__main__"]
    outcome = Outcome(vars(main))
    imports_own = changed is not None and has_stock_cfg(path.parent)

    def missing_from_main(name: str) -> Any:
        if name != "cfg" or cfg is None:
            return getattr(real_main, name)
        return importlib.import_module("cfg").cfg

    vars(main).update(__file__=str(path), __getattr__=missing_from_main)
    stand_ins = [
        (sys.modules, "__main__", main),
        (sys, "argv", [str(path)]),
        (sim, "readCmdLineArgs", _reading_beside(sim.readCmdLineArgs, path.parent)),
        (conversion, "importCell", _once(conversion.importCell, cfg)),
        *((sim, start, _stopping(getattr(sim, start), outcome)) for start in _STARTS),
    ]
    if cfg is not None and not imports_own:
        stand_ins.append((sys.modules, "cfg", types.SimpleNamespace(cfg=cfg)))
    with contextlib.ExitStack() as stack:
        stack.enter_context(_importing_afresh(path.parent))
        for stand_in in stand_ins:
            stack.enter_context(replaced(*stand_in))
        if changed is not None:
            getter = _overriding(vars(cfg), changed, outcome.read)
            stack.enter_context(patch.object(type(cfg), "__getattribute__", getter))
            if given is not None:
                loading = _giving(SourceFileLoader.exec_module, given, outcome)
                stack.enter_context(patch.object(SourceFileLoader, "exec_module", loading))
        try:
            with contextlib.suppress(_HandedOver):
                exec(_compile(script, path, "exec"), outcome.names)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if Path(frame.filename).parent == path.parent]
            place = f"{own[-1].filename}, line {own[-1].lineno}" if own else path
            raise InputError(f"{place}: {type(error).__name__}: {error}") from error
    return outcome


@contextlib.contextmanager
def _importing_afresh(folder: Path) -> Iterator[None]:
    """The modules beside a script depend on cfg, and another project's have the same names."""

    def remove_own() -> dict[str, Any]:
        tops = {entry.stem for entry in folder.glob("*")} - {"tcsync"}
        return {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if (top := name.partition(".")[0]) in tops
            and (top in ("cfg", "netParams") or str(folder / top) in repr(module))
        }

    hidden, search_path = remove_own(), [str(folder), *sys.path]
    importlib.invalidate_caches()
    try:
        with replaced(sys, "path", search_path), replaced(sys, "dont_write_bytecode", True):
            yield
    finally:
        remove_own()
        sys.modules.update(hidden)


def _overriding(values: dict[str, Any], changed: Collection[str], read: set[str]) -> Any:
    def attribute(own: SimConfig, name: str) -> Any:
        read.add(name)
        is_missing = name not in object.__getattribute__(own, "__dict__")
        if name in values and (name in changed or is_missing):
            return plain(values[name])
        return object.__getattribute__(own, name)

    return attribute


def _giving(load: Callable[..., None], given: dict[str, Any], outcome: Outcome) -> Any:
    """The first module that ends with a SimConfig is the project's cfg.py, whatever its name."""

    def load_and_give(loader: SourceFileLoader, module: types.ModuleType) -> None:
        load(loader, module)
        for own in vars(module).values():
            if type(own) is netpyne_specs().SimConfig and outcome.given is None:
                vars(own).update(copied(given))
                outcome.given = copied(vars(own))

    return load_and_give


def _reading_beside(read: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    def beside(simConfigDefault: Any = "cfg.py", netParamsDefault: Any = "netParams.py") -> Any:
        files = (simConfigDefault, netParamsDefault)
        return read(*(str(folder / f) if f and (folder / f).is_file() else f for f in files))

    return beside


def defined(variable: str, names: dict[str, Any], path: Path) -> Any:
    """The object or dict that the script must have left under this name."""
    value = names.get(variable)
    if not hasattr(value, "__dict__") and not isinstance(value, dict):
        raise InputError(f"{path} must define `{variable}`.")
    return value


def _stopping(start: Callable[..., Any], outcome: Outcome) -> Callable[..., Any]:
    def stop(netParams: Any = None, simConfig: Any = None, *more: Any, **options: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("tcsync."):
            return start(netParams, simConfig, *more, **options)
        given = {"netParams": netParams, "simConfig": simConfig}
        outcome.names.update({name: value for name, value in given.items() if value is not None})
        outcome.handed_over = True
        raise _HandedOver

    return stop


def _once(import_cell: Callable[..., Any], cfg: SimConfig | None) -> Callable[..., Any]:
    """A script runs again for each change of a setting, but NEURON loads a hoc file only once."""

    def remembered(file: Any, *arguments: Any) -> Any:
        path = Path(file).absolute()
        key = repr((path, path.read_bytes() if path.is_file() else None, arguments))
        if key not in _imported_cells:
            if cfg is not None:  # the cell's own code inserts the mechanisms
                load_mechanisms(cfg.mod_dir)
            gc.collect()  # NetPyNE takes every section that exists for a part of the cell
            with contextlib.redirect_stdout(sys.stderr):
                _imported_cells[key] = plain(import_cell(str(file), *arguments))
            gc.collect()
        return plain(_imported_cells[key])

    return remembered
