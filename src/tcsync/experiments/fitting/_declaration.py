"""Reading a declaration: the settings, free parameters, conditions and targets of a fit."""

import contextlib
import keyword
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from tcsync import cfg
from tcsync._files import PathLike
from tcsync.cfg.settings import PATH_SETTINGS, SETTINGS
from tcsync.errors import InputError, unknown
from tcsync.experiments.fitting._formula import Formula
from tcsync.experiments.fitting._search import MET_SDS, Free
from tcsync.project import MODEL_FILES

Declaration = dict[str, dict[str, Any]]

PARTS = ("settings", "free", "conditions", "targets", "recordings")
SIZES = ("seed", "sets", "trials")  # they say how a fit is run, and are no part of its result
MAX_FREE, MAX_TARGETS = 20, 500
_BUILT_IN = Path(cfg.__file__).parent / "fits"
_BOUND_KEYS = ("low", "high", "start", "whole")
_TARGET_KEYS = ("mean", "sd", "within", "low", "high", "label", "like", "sds")
_ONE_SIDED_SD = 0.05  # as a share of the limit, unless the target gives its own
FILE_SETTINGS = (*PATH_SETTINGS, "lgn_events", *MODEL_FILES)


@dataclass(frozen=True)
class Target:
    """It is met within two SDs of its mean, and anywhere on its open side if it has one."""

    label: str
    formula: Formula
    mean: float
    sd: float
    open_side: int = 0  # 1 if no value is too high, -1 if none is too low

    @property
    def limit(self) -> str:
        """Of a one-sided target, in words."""
        edge = self.mean - self.open_side * MET_SDS * self.sd
        return (
            f"at {'least' if self.open_side > 0 else 'most'} {edge:.6g}" if self.open_side else ""
        )

    def miss(self, value: float) -> float:
        """How far `value` lies above the mean, in SDs."""
        miss = (value - self.mean) / self.sd
        return 0.0 if miss * self.open_side > 0 else miss


def built_in() -> dict[str, Path]:
    """The declarations in cfg/fits, by name."""
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def read_declaration(source: PathLike | Mapping[str, Any]) -> Declaration:
    """Each of PARTS, from a dict, a TOML file or the name of a built-in one."""
    content = source if isinstance(source, Mapping) else _read_toml(source)
    for name, part in content.items():
        if name not in PARTS:
            raise unknown("part", name, PARTS, "the declaration")
        _table(part, name)
    parts = {name: dict(content.get(name, {})) for name in PARTS}
    for name in (*parts["conditions"], *parts["recordings"]):
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(
                f"A condition cannot be named {name!r}. Use letters, digits and underscores, "
                "starting with a letter, and no Python keyword."
            )
    for name in MODEL_FILES:
        if not isinstance(parts["settings"].get(name, ""), str | os.PathLike):
            raise InputError(f"The setting {name} must be the name of a file.")
    parts["settings"] = _dotted(parts["settings"])
    parts["free"] = _dotted(parts["free"], _BOUND_KEYS)
    targets = _dotted(parts["targets"], _TARGET_KEYS)
    parts["targets"] = {name: _borrowed(name, target) for name, target in targets.items()}
    parts["conditions"] = {
        name: _dotted(_table(settings, f"conditions.{name}"))
        for name, settings in parts["conditions"].items()
    }
    parts["recordings"] = {
        name: dict(entry) if isinstance(entry, Mapping) else {"file": entry}
        for name, entry in parts["recordings"].items()
    }
    if not isinstance(source, Mapping) and str(source) not in built_in():
        _find_files_beside(Path(source), parts)
    return parts


def _borrowed(name: str, target: Any) -> Any:
    """`like = "v1"` takes the measure's mean and SD from that fit; `sds` says how many will do."""
    if not isinstance(target, Mapping) or "like" not in target:
        return target
    entry, measure = dict(target), name.rpartition(".")[2]
    source = str(entry.pop("like"))
    if source not in built_in():
        raise unknown("built-in fit", source, built_in(), f"the target {name}")
    theirs = _read_toml(source)["targets"].get(measure, {})
    if "sd" not in theirs:
        raise InputError(f"The target {name}: the fit {source} has no mean and sd of {measure}.")
    if "sds" in entry:
        entry["within"] = number(entry.pop("sds"), f"The target {name}: sds") * theirs["sd"]
    return ({"mean": theirs["mean"]} if "within" in entry else theirs) | entry


def _read_toml(source: PathLike) -> dict[str, Any]:
    path = built_in().get(str(source), Path(str(source)))
    if not path.is_file():
        raise InputError(f"{unknown('fit', source, built_in())} There is no such file either.")
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        lines = content.decode(encoding).splitlines()
        return tomllib.loads("\n".join(lines))
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(str(error), lines)}") from None


def _hint(error: str, lines: list[str]) -> str:
    """What a word processor or a Windows path did to the faulty line, which is hard to see."""
    place = re.search(r"at line (\d+)", error)
    line = lines[int(place[1]) - 1] if place else "".join(lines[-1:])
    if odd := re.search("[\u00a0\u200b\u2013\u2018\u2019\u201c\u201d\u2212]", line):
        return f" Retype the {unicodedata.name(odd[0]).lower()} there as a plain character."
    if "\\" in line:
        return " Put a path with backslashes in single quotes."
    return ""


def _table(value: Any, where: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        raise InputError(f"{where} must be a table (a dict) of names and values; got {value!r}.")
    return value


def _dotted(table: Mapping[str, Any], leaf_keys: tuple[str, ...] = ()) -> dict[str, Any]:
    """TOML reads a.b = 1 as nested tables unless the name is quoted. Both mean the same here."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = isinstance(value, Mapping) and value and "." not in name
        # A leaf's keys hold single values, so a path may still end in `start`.
        if nested and all(
            isinstance(value.get(key, ()), Mapping | list | tuple) for key in leaf_keys
        ):
            flat |= {f"{name}.{key}": item for key, item in _dotted(value, leaf_keys).items()}
        else:
            flat[name] = value
    return flat


def _find_files_beside(path: Path, parts: Declaration) -> None:
    """A file that a declaration names is looked for beside it first."""
    places: list[tuple[dict[str, Any], tuple[str, ...]]] = [(parts["settings"], FILE_SETTINGS)]
    places += [(settings, FILE_SETTINGS) for settings in parts["conditions"].values()]
    places += [(entry, ("file", "events")) for entry in parts["recordings"].values()]
    for table, names in places:
        for name in table.keys() & set(names):
            if isinstance(table[name], str) and table[name]:
                beside = path.parent / table[name]
                if beside.is_file() or (beside.is_dir() and name in ("mod_dir", "file")):
                    table[name] = str(beside)


def number(value: Any, where: str) -> float:
    with contextlib.suppress(OverflowError):  # from a huge whole number
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise InputError(f"{where} must be a finite number; got {value!r}.")


def _entry(given: Any, keys: tuple[str, ...], where: str) -> Mapping[str, Any]:
    """A pair stands for low and high."""
    if isinstance(given, list | tuple) and len(given) == 2:
        return {"low": given[0], "high": given[1]}
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be [low, high], or a table of {', '.join(keys)}.")
    for key in given:
        if key not in keys:
            raise unknown("key", key, keys, where)
    return given


def _range(entry: Mapping[str, Any], where: str) -> tuple[float, float]:
    low, high = (number(entry.get(key), f"{where}: {key}") for key in ("low", "high"))
    if not 1e-9 * max(abs(low), abs(high)) < high - low < math.inf:
        raise InputError(f"{where}: low ({low:g}) must be less than high ({high:g}).")
    return low, high


def read_free(name: str, given: Any, current: Any) -> Free:
    """It starts where it is declared to, or at the model's `current` value, or in the middle."""
    where = f"The free parameter {name}"
    entry = _entry(given, _BOUND_KEYS, where)
    low, high = _range(entry, where)
    setting = SETTINGS.get(name)
    if name in (*SIZES, "dt", "duration") or (setting and setting.kind not in (int, float)):
        raise InputError(f"{name} cannot be fitted. Free a number that describes the model.")
    if setting:
        setting.check(name, low)
        setting.check(name, high)
    start = None
    if "start" in entry:
        start = number(entry["start"], f"{where}: start")
        if not low <= start <= high:
            raise InputError(f"{where} starts at {start:g}, outside {low:g} to {high:g}.")
    elif type(current) in (int, float) and low < current < high:
        start = current  # never on a bound, where a jitter of 0, say, has no slope
    counts = name.endswith((".synsPerConn", ".numCells", ".nseg", ".sites"))
    if not isinstance(entry.get("whole", False), bool):
        raise InputError(f"{where}: whole must be true or false; got {entry['whole']!r}.")
    whole = entry.get("whole", False) or counts or bool(setting and setting.kind is int)
    if whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"{where} is a whole number, so its bounds must be whole too.")
    return Free(name, low, high, start, whole)


def read_target(text: str, given: Any) -> Target:
    where = f"The target {text}"
    entry = _entry(given, _TARGET_KEYS, where)
    keys, open_side = entry.keys() - {"label"}, 0
    values = {key: number(entry[key], f"{where}: {key}") for key in keys}
    for key in keys & {"sd", "within"}:
        if values[key] <= 0:
            raise InputError(f"{where}: {key} must be above 0; got {values[key]:g}.")
    if keys == {"low", "high"}:
        low, high = _range(entry, where)
        mean, sd = (low + high) / 2, (high - low) / 2 / MET_SDS
    elif keys in ({"mean", "sd"}, {"mean", "within"}):
        mean, sd = values["mean"], values.get("sd") or values["within"] / MET_SDS
    elif keys - {"sd"} in ({"low"}, {"high"}):
        open_side, limit = (1, values["low"]) if "low" in keys else (-1, values["high"])
        sd = values.get("sd", _ONE_SIDED_SD * abs(limit))
        if sd == 0:
            raise InputError(f"{where} has a limit of 0, so it needs an sd to give it a scale.")
        mean = limit + open_side * MET_SDS * sd
    else:
        raise InputError(
            f"{where} needs mean and sd, or mean and within, or low and high, or one of those two."
        )
    return Target(str(entry.get("label") or text.strip()), Formula(text), mean, sd, open_side)
