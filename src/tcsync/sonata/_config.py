"""Finding and reading a SONATA simulation config together with its circuit config."""

import json
import logging
import os
import re
from collections.abc import Collection
from pathlib import Path, PureWindowsPath
from typing import Any

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.formats.text import read_text
from tcsync.sonata import _layout

_log = logging.getLogger(__name__)

Config = dict[str, Any]

_USUAL_NAMES = ("config.json", _layout.SIMULATION, "config.simulation.json", "input/config.json")
_REGISTERS_FUNCTIONS = re.compile(
    r"^[^#\n]*(add_(weight_function|cell_model|cell_processor|synapse_model)\(|"
    r"@[\w.]*(synaptic_weight|cell_model|model_processing|synapse_model))",
    re.MULTILINE,
)
_VARIABLE = re.compile(r"\$\{?(\w+)\}?")
_OBJECTS = ("manifest", "run", "conditions", "inputs", "components", "networks", "tcsync")


def read_json(path: Path) -> Config:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Mend it.") from None
    return as_object(content, str(path))


def as_object(value: Any, where: str) -> Config:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a JSON object, in braces; got {str(value)[:60]}.")
    return value


def required(entry: Config, key: str, where: str) -> Any:
    if entry.get(key) is None:
        raise InputError(f"{where} needs {key!r}.")
    return entry[key]


def refuse_others(entry: Config, supported: Collection[str], where: str) -> None:
    others = [key for key in entry if key not in supported]
    if others:
        raise InputError(f"tcsync does not support {others[0]!r} in {where}. Remove it.")


def read_config(path: PathLike) -> Config:
    """The configs merged, with variables filled in and paths made absolute."""
    path = Path(path).absolute()
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a SONATA folder or simulation config.")
    folder = path if path.is_dir() else path.parent
    record = read_json(folder / _layout.MARKER) if (folder / _layout.MARKER).is_file() else {}
    version = record.get("format_version", _layout.VERSION)
    if not isinstance(version, int) or version > _layout.VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this tcsync reads up to "
            f"{_layout.VERSION}. Upgrade tcsync."
        )
    file = _find(path) if path.is_dir() else path
    config = _read(file, 0)
    # Where it names no circuit: the name that BMTK's set-up gives one, and SONATA's default.
    for name in (file.name.replace("simulation", "circuit"), _layout.CIRCUIT):
        if "networks" not in config and name != file.name and file.with_name(name).is_file():
            config = _read(file.with_name(name), 0) | config
    for key in ("run", "networks"):
        required(config, key, f"{file}, as a simulation config,")
    required(config["run"], "tstop", f"run in {file}")
    for name, entry in config.get("inputs", {}).items():
        as_object(entry, f"inputs.{name}")
    if path.is_dir() and record:
        _check_twin(file, record.get("libsonata_config_digest"))
    if not record:
        _note_run_scripts(file.parent)
    return config


def _find(folder: Path) -> Path:
    for name in _USUAL_NAMES:
        if (folder / name).is_file():
            return folder / name
    files = sorted(folder.glob("*.json"))
    found = [path for path in files if "simulation" in path.name]
    found = found or [path for path in files if re.search(r'"tstop"\s*:', read_text(path))]
    if len(found) != 1:
        listed = ", ".join(path.name for path in found[:6]) or "none"
        raise InputError(
            f"{folder} has no {_layout.SIMULATION} (other simulation configs: {listed}). "
            "Give the path of the config to run."
        )
    return found[0]


def _check_twin(file: Path, as_exported: Any) -> None:
    """An edit to the config for libsonata alone would be passed over."""
    twin = file.with_name(_layout.LIBSONATA_SIMULATION)
    if not twin.is_file() or file.name != _layout.SIMULATION:
        return
    content = read_json(twin)
    if _layout.digest(content) == as_exported:
        return
    expected = _layout.for_libsonata(read_json(file))
    decisive = ("network", "run", "conditions", "inputs")
    if any(content.get(key) != expected.get(key) for key in decisive):
        raise InputError(
            f"{twin} was edited, and differs from {file.name}. "
            "Give the path of the config to run, not of the folder."
        )


def _note_run_scripts(folder: Path) -> None:
    for script in sorted(folder.glob("run*.py")):
        if _REGISTERS_FUNCTIONS.search(script.read_text(errors="replace")):
            _log.warning(
                f"Note: {script.name} registers functions with BMTK. tcsync does not run it, and "
                "uses BMTK's built-in functions of those names."
            )


def _read(path: Path, depth: int) -> Config:
    config = read_json(path)
    for key in _OBJECTS:
        as_object(config.get(key, {}), f"{key} in {path}")
    variables = {name.lstrip("$"): value for name, value in config.pop("manifest", {}).items()}
    displaced: list[Path] = []

    def fill(text: str, nesting: int = 0) -> str:
        def value_of(match: re.Match[str]) -> str:
            if match[1] in ("configdir", "workingdir"):
                return "."
            if match[1] not in variables or nesting > 10:
                raise InputError(f"{path}: the manifest does not resolve {match[0]}. Define it.")
            return fill(str(variables[match[1]]), nesting + 1)

        return _VARIABLE.sub(value_of, text)

    def resolve(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: resolve(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [resolve(item, key) for item in value]
        is_path = key.endswith(("_file", "_dir")) or key in ("network", "simulation", "file")
        if is_path and isinstance(value, str):
            found = _locate(fill(value), path.parent)
            if found != path.parent / fill(value):
                displaced.append(found.resolve())
            return found
        if isinstance(value, str) and (match := _VARIABLE.fullmatch(value)):
            return variables.get(match[1], value)  # such as a number for tstop
        return value

    config = resolve({key: config[key] for key in config.keys() - {"output", "reports"}})
    if displaced:
        _log.warning(
            f"Note: some paths in {path.name} lead nowhere from its folder. "
            f"Using {', '.join(map(str, sorted(set(displaced))))}."
        )
    for key in ("network", "simulation"):
        if isinstance(child := config.pop(key, None), Path):
            if depth > 3:
                raise InputError(f"{path} includes itself through {key!r}.")
            config = _read(child, depth + 1) | config
    return config


def _locate(stated: str, folder: Path) -> Path:
    """Where a path in a config in `folder` leads; as stated, if it is found nowhere else.

    BioNet starts relative paths from wherever it is run, which is often the folder above.
    BMTK's set-up writes absolute paths, which break when the folder is handed on.
    """
    written = PureWindowsPath(stated)  # which takes either slash
    if written.root:
        others = [folder.joinpath(*written.parts[start:]) for start in range(1, len(written.parts))]
    else:
        others = [folder.joinpath(*written.parts), folder.parent.joinpath(*written.parts)]
    # Unlike Path.exists, this does not fail in a folder that we may not read.
    return next(filter(os.path.exists, [folder / stated, *others]), folder / stated)


def path_in(entry: Config, key: str, where: str) -> Path:
    if not isinstance(path := required(entry, key, where), Path):
        raise InputError(f"{key} in {where} must be one path; got {path!r}.")
    return path
