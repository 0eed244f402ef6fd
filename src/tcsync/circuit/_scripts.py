"""Running a user's cfg or netParams script for the dicts that it makes."""

import contextlib
import functools
import gc
import importlib
import sys
import traceback
import types
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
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


def has_stock_cfg(folder: Path) -> bool:
    """Whether it has a cfg.py that was written for NetPyNE alone."""
    return (folder / "cfg.py").is_file() and b"tcsync" not in (folder / "cfg.py").read_bytes()


@dataclass
class ScriptRun:
    """One run of a script, to its end or to where it hands its model to NetPyNE.

    Args:
        script: Its text.
        path: Its file.
        cfg: What `from __main__ import cfg` and `from cfg import cfg` find.
        forced: If this is given, the script makes its own SimConfig instead. On that, these
            attributes always have the values of `cfg`.
        as_main: Whether its `__name__` is "__main__".
        given: Values that replace those of its project's cfg.py, as soon as that has run.
        withheld: Attributes of `cfg` that its own SimConfig does not get where it lacks them.
    """

    script: str
    path: Path
    cfg: SimConfig | None = None
    forced: Collection[str] | None = None
    as_main: bool = False
    given: dict[str, Any] | None = None
    withheld: Collection[str] = ()

    def run(self) -> "ScriptRun":
        """Run it in the working folder or, if that fails, in its own."""
        try:
            return self._run()
        except InputError as first:
            if Path.cwd() == self.path.parent or not self.path.parent.is_dir():
                raise
            try:
                with contextlib.chdir(self.path.parent):
                    return self._run()
            except InputError as second:
                # Our own refusal, as of a setting, must not turn into "no such file" over there.
                error = second if first.__cause__ else first
                raise error from error.__cause__

    def defined(self, variable: str) -> Any:
        """The object or dict that the script must have left under this name."""
        value = self.names.get(variable)
        if not hasattr(value, "__dict__") and not isinstance(value, dict):
            raise InputError(f"{self.path} must define `{variable}`.")
        return value

    def _run(self) -> "ScriptRun":
        main = types.ModuleType("__main__" if self.as_main else self.path.stem)
        self.names = vars(main)
        self.handed_over = False
        self.read: set[str] = set()  # the attributes that it asked of any SimConfig
        self.lent: set[str] = set()  # those of them that its own lacked, and `cfg` had
        self.after_giving: dict[str, Any] | None = None  # those of its own, once it had `given`
        with _importing_afresh(self.path.parent), contextlib.ExitStack() as stack:
            for stand_in in self._stand_ins(main):
                stack.enter_context(stand_in)
            try:
                with contextlib.suppress(_HandedOver):
                    exec(_compile(self.script, self.path, "exec"), self.names)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                frames = traceback.extract_tb(error.__traceback__)
                own = [frame for frame in frames if Path(frame.filename).parent == self.path.parent]
                place = f"{own[-1].filename}, line {own[-1].lineno}" if own else self.path
                raise InputError(f"{place}: {type(error).__name__}: {error}") from error
        return self

    def _stand_ins(self, main: types.ModuleType) -> Iterator[Any]:
        """A context manager for each part of Python or NetPyNE that is replaced while it runs."""
        sim, conversion = netpyne_sim(), netpyne_specs().netParams.conversion
        cfg, folder, real_main = self.cfg, self.path.parent, sys.modules["__main__"]
        search_path = set(sys.path)

        def missing_from_main(name: str) -> Any:
            if name != "cfg" or cfg is None:
                return getattr(real_main, name)
            return importlib.import_module("cfg").cfg

        def missing_from_cfg(name: str) -> Any:
            added = [Path(entry) for entry in sys.path if entry not in search_path]
            if self.forced is not None and any(map(has_stock_cfg, added)):  # such as its src/
                del sys.modules["cfg"]
                return getattr(importlib.import_module("cfg"), name)
            return getattr(types.SimpleNamespace(cfg=cfg), name)

        cfg_module = types.ModuleType("cfg")
        vars(cfg_module).update(__all__=["cfg"], __getattr__=missing_from_cfg)
        vars(main).update(__file__=str(self.path), __getattr__=missing_from_main)
        yield replaced(sys.modules, "__main__", main)
        yield replaced(sys, "argv", [str(self.path)])
        yield replaced(sim, "readCmdLineArgs", _reading_beside(sim.readCmdLineArgs, folder))
        yield replaced(conversion, "importCell", _once(conversion.importCell, cfg))
        for start in _STARTS:
            yield replaced(sim, start, self._stopping(getattr(sim, start)))
        if cfg is not None and (self.forced is None or not has_stock_cfg(folder)):
            yield replaced(sys.modules, "cfg", cfg_module)
        if self.forced is not None:
            yield patch.object(type(cfg), "__getattribute__", self._forcing(self.forced))
        if self.forced is not None and self.given is not None:
            yield patch.object(SourceFileLoader, "exec_module", self._giving(self.given))

    def _stopping(self, start: Callable[..., Any]) -> Callable[..., Any]:
        def stop(netParams: Any = None, simConfig: Any = None, *more: Any, **options: Any) -> Any:
            if sys._getframe(1).f_globals.get("__name__", "").startswith("tcsync."):
                return start(netParams, simConfig, *more, **options)
            passed = {"netParams": netParams, "simConfig": simConfig}
            self.names.update({name: value for name, value in passed.items() if value is not None})
            self.handed_over = True
            raise _HandedOver

        return stop

    def _forcing(self, forced: Collection[str]) -> Callable[..., Any]:
        values = vars(self.cfg)

        def attribute(own: SimConfig, name: str) -> Any:
            self.read.add(name)
            held = object.__getattribute__(own, "__dict__")
            if name == "__dict__":  # as in vars(cfg)["amp"]
                held.update({key: plain(values[key]) for key in forced if key in values})
            if name in values and name not in held and name not in self.withheld:
                self.lent.add(name)
                return plain(values[name])
            if name in values and name in forced:
                return plain(values[name])
            return object.__getattribute__(own, name)

        return attribute

    def _giving(self, given: dict[str, Any]) -> Callable[..., None]:
        """The project's cfg.py, whatever its name, is the first module to make a SimConfig."""
        load = SourceFileLoader.exec_module

        def load_and_give(loader: SourceFileLoader, module: types.ModuleType) -> None:
            load(loader, module)
            for own in vars(module).values():
                is_first = type(own) is type(self.cfg) and self.after_giving is None
                if is_first and all(own is not value for value in self.names.values()):
                    vars(own).update(copied(given))
                    self.after_giving = copied(vars(own))

        return load_and_give


@contextlib.contextmanager
def _importing_afresh(folder: Path) -> Iterator[None]:
    """A project's modules depend on cfg, and another project's have the same names."""

    def remove_own() -> dict[str, Any]:
        tops = {entry.stem for entry in folder.glob("*")} - {"tcsync"}
        return {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if (top := name.partition(".")[0]) in tops
            and (top in ("cfg", "netParams") or str(folder / top) in repr(module))
        }

    hidden, search_path = remove_own(), [str(folder), *sys.path, str(Path.cwd())]
    loaded, usual = set(sys.modules), set(sys.path) - {str(Path.cwd())}
    importlib.invalidate_caches()
    try:
        with replaced(sys, "path", search_path), replaced(sys, "dont_write_bytecode", True):
            yield
    finally:
        added = [Path(entry) for entry in search_path if entry not in usual]  # by the script too
        for name in sys.modules.keys() - loaded:
            top = name.partition(".")[0]
            if top not in loaded and any(_has_module(place, top) for place in added):
                del sys.modules[name]
        remove_own()
        sys.modules.update(hidden)


def _has_module(folder: Path, name: str) -> bool:
    return (folder / f"{name}.py").is_file() or any((folder / name).glob("*.py"))


def _reading_beside(read: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    def found(file: Any) -> Any:
        # A src/init.py names its files from the folder above, as "src/cfg.py".
        places = [folder / file, Path(file), folder.parent / file] if file else []
        return next((str(place) for place in places if place.is_file()), file)

    def beside(simConfigDefault: Any = "cfg.py", netParamsDefault: Any = "netParams.py") -> Any:
        return read(found(simConfigDefault), found(netParamsDefault))

    return beside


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
