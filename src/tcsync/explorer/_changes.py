"""Settings as text: typed on the page, kept in its address, or shown as a command."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from tcsync.cfg.presets import TREES
from tcsync.cfg.settings import SETTINGS
from tcsync.errors import InputError
from tcsync.inputs.fitted_cells import FITTED_CELLS
from tcsync.inputs.library import GENERATED, NAMES
from tcsync.inputs.screen import KINDS
from tcsync.inputs.series import USREY_CELLS
from tcsync.model import literal

INPUTS = (*NAMES, *GENERATED)
SEEING_INPUTS = (*FITTED_CELLS, *USREY_CELLS)
_BUILT_IN = {"lgn": INPUTS + SEEING_INPUTS, "morphology": TREES, "stimulus": KINDS}
_LABELS = ("measured", "silenced", "lgn_cells", "lgn_population")  # text that names no file


def as_pairs(settings: Mapping[str, Any]) -> list[str]:
    """`name=value` for each, as on the command line."""
    return [f"{name}={_as_word(name, v)}" for name, v in settings.items() if v is not None]


def _as_word(name: str, value: Any) -> str:
    if name in SETTINGS and isinstance(value, float):
        return str(value).removesuffix(".0")
    return json.dumps(value) if isinstance(value, list | tuple | dict) else str(value)


def from_pairs(pairs: Iterable[str], start: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of `name=value` pairs that came from the browser.

    Files and NetPyNE's string functions can run code, so neither is taken, unless the explorer
    was given it among the settings at its `start`.
    """
    given = {pair: setting for setting in start.items() for pair in as_pairs(dict([setting]))}
    return dict(given.get(pair) or _setting(pair) for pair in pairs)


def _setting(pair: str) -> tuple[str, Any]:
    name, equals, text = pair.partition("=")
    if not name or not equals:
        raise InputError(f"Write {pair!r} as name=value, with no spaces around the =.")
    if name == "sets":
        raise InputError("The page shows one wiring. For another, change the seed.")
    if not text:
        return name, None
    if name in SETTINGS and SETTINGS[name].kind is not str:
        return name, SETTINGS[name].check(name, text)
    if name in _LABELS or text in _BUILT_IN.get(name, ()):
        return name, text
    number = literal(text)
    if name not in SETTINGS and isinstance(number, int | float) and math.isfinite(number):
        return name, number
    raise InputError(
        f"The page takes no file or free text, as in {pair!r}. Check the spelling, or give it at "
        f"the start: tcsync explore {name}=..."
    )
