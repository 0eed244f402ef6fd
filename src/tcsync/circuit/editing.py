"""netParams as plain nested dicts, and edits to them by dotted path."""

import difflib
import fnmatch
import functools
import math
import os
import re
from typing import Any

import numpy as np

from tcsync._simulator import netpyne_specs
from tcsync.circuit.checks import check_dict, number
from tcsync.errors import InputError, unknown
from tcsync.inputs.packed import is_packable, pack

Path = tuple[str, ...]

DICTS = (
    "cellParams", "popParams", "synMechParams", "connParams", "stimSourceParams",
    "stimTargetParams",
)  # fmt: skip
_ALWAYS_KEPT = (*DICTS, "defaultWeight", "defaultDelay", "defaultThreshold")
#: The numbers of netParams that a bare name sets, as it does a setting.
DEFAULTS = (
    "defaultWeight", "defaultDelay", "defaultThreshold", "scaleConnWeight",
    "scaleConnWeightNetStims", "propVelocity", "sizeX", "sizeY", "sizeZ", "scale",
)  # fmt: skip
_UNSUPPORTED = ("rxdParams", "mapping")
#: Keys that NetPyNE passes over when they have one of these values.
_AS_IF_ABSENT: dict[str, tuple[Any, ...]] = dict.fromkeys((
    "cellModel", "params", "noise", "threshold", "plasticity", "plast", "shape", "preSec", "preLoc",
    "disynapticBias", "gapJunction", "selfNetCon", "pointerParams",
), (None, {}, [])) | {"pt3d": ([],), "synMechWeightFactor": ([],), "cellList": (None,)}  # fmt: skip
_FOR_PLOTS = ("cellsVisualizationSpacingMultiplier",)
_SHAPES = ("cuboid", "cylinder", "ellipsoid")


class Removed:
    """Stands for the value of a key that was deleted."""


def dotted(path: Path) -> str:
    """A path as the user writes it."""
    return ".".join(map(str, path))


def plain(value: Any) -> Any:
    """A deep copy made of dicts, lists and Python's own numbers."""
    if type(value) in (float, int, str, bool):
        return value
    if is_packable(value):
        return pack(value)
    if isinstance(value, dict):
        # Points are copied shallowly: there are thousands, and they are tuples as a rule.
        return {
            key: [*map(tuple, item)] if key == "pt3d" and _is_table(item) else plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and set(map(type, value)) <= {list, tuple}


@functools.cache
def _stock() -> dict[str, Any]:
    """The attributes of a new NetParams."""
    return plain(vars(netpyne_specs().NetParams()))


def from_netparams(net_params: Any) -> dict[str, Any]:
    """The netParams as plain dicts.

    Args:
        net_params: A NetParams, or a dict of its attributes.

    Returns:
        A copy of `DICTS` and of the default weight, delay and threshold. Any other attribute is
        kept only if it is not NetPyNE's default, or is a number for the string functions.
    """
    stock = _stock()
    given = plain(stock | (net_params if isinstance(net_params, dict) else vars(net_params)))
    params = {name: given.pop(name) for name in _ALWAYS_KEPT}
    for name in DICTS:
        check_dict(params[name] or {}, f"netParams.{name}")
        params[name] = _without_empties(params[name] or {})
    for name, value in given.items():
        if str(name).startswith("_") or name in _FOR_PLOTS:
            continue
        if name in stock:
            if _is_empty(value) and _is_empty(stock[name]):
                continue
            if name in _UNSUPPORTED:
                raise InputError(f"tcsync does not support netParams.{name}. Remove it.")
            if value != stock[name]:
                params[name] = value
            continue
        is_misspelt = difflib.get_close_matches(str(name), stock, cutoff=0.8)
        is_number = isinstance(value, int | float)
        if is_misspelt and not (is_number and _mentions(params | given, str(name))):
            raise unknown("attribute", name, stock, "netParams")
        if is_number:
            params[name] = value
    return params


def _is_empty(value: Any) -> bool:
    """Also true of {"__dict__": {}}, which is how NetPyNE saves some empty dicts."""
    return not value or value == {"__dict__": {}}


def _without_empties(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_empties(value) if isinstance(value, dict) else value
        for key, value in entry.items()
        if key != "__dict__" and value not in _AS_IF_ABSENT.get(key, ())
    }


def _mentions(value: Any, name: str) -> bool:
    """Whether a string function in these dicts uses the name."""
    if isinstance(value, dict):
        return any(_mentions(item, name) for item in value.values())
    return isinstance(value, str) and name in re.findall(r"\w+", value)


def check_attributes(params: dict[str, Any]) -> None:
    """Refuse an attribute of the wrong type.

    Args:
        params: The netParams as plain dicts.
    """
    for name in (*DICTS, "subConnParams"):
        check_dict(params.get(name, {}), f"netParams.{name}")
    for name in DEFAULTS:
        least = 1e-9 if name.startswith(("size", "prop")) or name == "scale" else -math.inf
        number(params.get(name, 1), name, least)
    if params.get("shape", "cuboid") not in _SHAPES:
        raise unknown("shape", params["shape"], _SHAPES, "netParams")
    if not isinstance(params.get("popTagsCopiedToCells", []), list):
        raise InputError("netParams.popTagsCopiedToCells must be a list of names.")


def to_netparams(params: dict[str, Any]) -> Any:
    """The inverse of `from_netparams`.

    Args:
        params: The netParams as plain dicts.

    Returns:
        A netpyne.specs.NetParams with a copy of them.
    """
    net_params = netpyne_specs().NetParams()
    for name, value in params.items():
        if isinstance(getattr(net_params, name, None), dict):
            check_dict(value, f"netParams.{name}")
            getattr(net_params, name).update(plain(value))
        else:
            setattr(net_params, name, plain(value))
    return net_params


def set_path(params: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a value in place.

    Args:
        params: The netParams as plain dicts.
        dotted: The path. A step may hold wildcards, or name a section list.
        value: The new value.
    """
    *steps, last = dotted.removeprefix("netParams.").split(".")
    if not steps:
        _set_attribute(params, last, plain(value))
        return
    if steps == ["subConnParams"]:
        params.setdefault("subConnParams", {})
    # Each holder is a dict on the path, with the section lists that may name its keys.
    holders: list[tuple[dict[str, Any], dict[str, Any]]] = [(params, {})]
    for depth, step in enumerate(steps):
        below = [
            (holder[key], holder.get("secLists", {}) if key == "secs" else {})
            for holder, lists in holders
            for key in _matches(holder, lists, step)
            if isinstance(holder[key], dict)
        ]
        if not below:
            known = [*holders[0][1], *holders[0][0]]
            raise unknown("name", step, known, ".".join(steps[:depth]) or "netParams")
        holders = below
    for holder, _ in holders:
        holder[last] = plain(value)


def _set_attribute(params: dict[str, Any], name: str, value: Any) -> None:
    known = [key for key in _stock() | params if not key.endswith("Params") and key[0] != "_"]
    if name not in known:
        raise unknown("name", name, known, "netParams")
    params[name] = value
    if name not in _ALWAYS_KEPT and value == _stock().get(name):
        del params[name]  # as `from_netparams` would


def _matches(holder: dict[str, Any], lists: dict[str, Any], step: str) -> list[str]:
    if step in holder:
        return [step]
    return [key for key in holder if key in lists.get(step, ()) or fnmatch.fnmatchcase(key, step)]


def differences(old: dict[str, Any], new: dict[str, Any], at: Path = ()) -> dict[Path, Any]:
    """The edits that turn one nest of dicts into another.

    Args:
        old: The dicts before.
        new: The dicts after.
        at: The path of both, which starts each path of the result.

    Returns:
        The new value, or `Removed`, by path.
    """
    edits: dict[Path, Any] = {(*at, key): Removed for key in old if key not in new}
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            if value != old[key]:
                edits |= differences(old[key], value, (*at, key))
        elif key not in old or value != old[key]:
            edits[(*at, key)] = value
    return edits


def apply_edits(params: dict[str, Any], edits: dict[Path, Any]) -> None:
    """Redo edits in place.

    Args:
        params: The netParams as plain dicts.
        edits: As `differences` gives them.
    """
    for (*steps, last), value in edits.items():
        holder = params
        for step in steps:
            holder = holder[step]
        if value is Removed:
            holder.pop(last, None)
        else:
            holder[last] = plain(value)
