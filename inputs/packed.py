"""A user's `Source` or `Trials`, in a form that netParams can hold as they hold any name."""

import functools
import hashlib
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from tcsync.errors import InputError
from tcsync.inputs.source import Source
from tcsync.spikefiles import Response
from tcsync.trials import Trials

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class Packed(str):
    """A name and a checksum of the code and data, which carries a copy of the object itself.

    As text it can be compared, shown and stored; by its copy it reaches other processes.
    """

    __slots__ = ("pickled",)
    pickled: bytes

    def unpack(self) -> Any:
        return pickle.loads(self.pickled)


def is_packable(value: Any) -> bool:
    """Whether it is a source, trials, or a list or dict with the trials of several units."""
    if not isinstance(value, (dict, list)):
        return isinstance(value, (Source, Trials))
    for unit in value.values() if isinstance(value, dict) else value:
        if not isinstance(unit, (Trials, Response)):
            return False  # at once, since every dict and list of the netParams is asked
    return bool(value)


def pack(source: Any) -> Packed:
    import cloudpickle

    seen: dict[int, Any] = {}
    digest = hashlib.sha256()
    for part in _parts(source, seen):
        digest.update(part if isinstance(part, bytes) else f"{part},".encode())
    name = getattr(source, "name", "") or type(source).__name__
    packed = Packed(f"{name} {digest.hexdigest()[:16]}")
    # A worker may not find the modules that lie beside a netParams file.
    modules = [
        sys.modules[key] for key in set(map(_users_module, seen.values())) & sys.modules.keys()
    ]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        packed.pickled = cloudpickle.dumps(source)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The source {name} cannot be copied ({error}). Let it hold arrays, not open files."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return packed


def _users_module(value: Any) -> str:
    """The module of a class, function or module, unless it is installed or is ours."""
    if not isinstance(value, type | types.FunctionType | types.ModuleType):
        return ""
    name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
    module = sys.modules.get(name)
    if module is None or name == "__main__":  # a script
        return name
    is_users = not (getattr(module, "__file__", None) or _INSTALLED[0]).startswith(_INSTALLED)
    return name if is_users and name.partition(".")[0] != "tcsync" else ""


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """All the data and user's code that a value leads to, in an order that is always the same."""
    if isinstance(value, str | bytes | int | float | complex | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (value.dtype, value.shape, value.tobytes())
    elif isinstance(value, list | tuple) or id(value) not in seen:
        seen[id(value)] = value
        for item in _contents(value):
            yield from _parts(item, seen)
        yield ")"


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, type | types.FunctionType | types.ModuleType):
        return _code(value) if _users_module(value) else [value.__name__]
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, np.random.RandomState):  # scipy's distributions hold numpy's global one
        return []
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:
        _, arguments, *state = value.__reduce_ex__(4)
    except (TypeError, ValueError):
        return [type(value)]
    return [type(value), arguments, *(list(s) if isinstance(s, Iterator) else s for s in state)]


def _code(value: type | types.FunctionType | types.ModuleType) -> list[Any]:
    if not isinstance(value, types.FunctionType):
        own = vars(value)
        kept = sorted(name for name in own if not name.startswith("__") or callable(own[name]))
        return [getattr(value, "__bases__", ()), *((name, own[name]) for name in kept)]
    codes = [value.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    used = [value.__globals__.get(name) for code in codes for name in code.co_names]
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, used, enclosed]
