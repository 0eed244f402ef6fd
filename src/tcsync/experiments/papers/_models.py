"""The user's model for each experiment: the papers' circuit, or that of a preset with its own."""

import contextlib
from collections.abc import Mapping
from typing import Any

from tcsync.cfg.presets import CIRCUITS
from tcsync.errors import InputError
from tcsync.model import Model
from tcsync.project import MODEL_FILES


def model_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name not in MODEL_FILES}


def base_model(given: Mapping[str, Any], presets: frozenset[str] = frozenset()) -> Model:
    """The papers' model. Settings that it refuses will do if `presets` is one circuit alone."""
    if "preset" in given:
        raise InputError("Each experiment follows its own paper's preset. Leave preset out.")
    try:
        return _checked(given)
    except InputError:
        if len(presets) != 1 or not presets <= CIRCUITS.keys():
            raise
    return _checked({**given, "preset": min(presets)})


def model_for(preset: str, base: Model, given: Mapping[str, Any]) -> Model:
    """`base`, or a circuit with those of the user's settings that it takes, which are `named`."""
    if preset not in CIRCUITS or base.cfg.preset == preset:
        return base
    model = Model(preset=preset)
    for name, value in model_settings(given).items():
        with contextlib.suppress(InputError):
            changed = model.with_settings({name: value})
            changed.circuit()
            model = changed
    return model


def _checked(given: Mapping[str, Any]) -> Model:
    model = Model(model_settings(given), **{name: given.get(name) for name in MODEL_FILES})
    model.circuit()
    return model
