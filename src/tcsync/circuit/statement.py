"""A model as its user stated it: a netParams file, settings, dotted paths, and edits by hand."""

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from tcsync.cfg.config import (
    OUTPUT_OPTIONS,
    SimConfig,
    copy_of,
    new_cfg,
    output_value,
    resolve,
    resolve_for,
    stock_options,
)
from tcsync.cfg.presets import CIRCUITS, FITTED_WITH, PRINTED, check_parameters, preset_settings
from tcsync.cfg.settings import MODEL_SETTINGS, SETTINGS, VISUAL_SETTINGS
from tcsync.circuit import editing
from tcsync.circuit.files import Recipe, fits_setting, preset_file
from tcsync.circuit.network import Circuit
from tcsync.errors import InputError, unknown
from tcsync.inputs.packed import pack
from tcsync.inputs.recorded import is_reading_option
from tcsync.inputs.screen import compact_movie

Params = dict[str, Any]  # netParams as plain dicts

_SET_BY_PARAMETERS = set(PRINTED).union(*FITTED_WITH.values())


@dataclass(frozen=True, eq=False)
class Statement:
    """What a `Model` is made from, and the netParams that this gives. A change makes a new one."""

    recipe: Recipe
    cfg: SimConfig  # a setting that follows the preset is None
    is_built_in: bool  # then the preset chooses the recipe
    named: frozenset[str] = frozenset()  # the settings and paths that the user gave
    paths: dict[str, Any] = field(default_factory=dict)  # dotted, with their values
    unedited: Params = field(default_factory=dict)  # what the recipe and the paths make
    params: Params = field(default_factory=dict)  # the same, with the edits by hand

    @cached_property
    def edits(self) -> dict[editing.Path, Any]:
        """What was changed by hand."""
        return editing.differences(self.unedited, self.params)

    def with_settings(self, cfg: SimConfig, overrides: Mapping[str, Any]) -> "Statement":
        """Make the netParams anew, and redo the edits.

        Args:
            cfg: The settings to start from.
            overrides: Settings and dotted paths, with their new values.
        """
        cfg, recipe, paths = copy_of(cfg), self.recipe, dict(self.paths)
        given = overrides.get("preset", cfg.preset) or SETTINGS["preset"].default
        preset = SETTINGS["preset"].check("preset", given)
        if self.is_built_in and recipe.name != str(preset_file(preset)):
            recipe = Recipe.of(preset_file(preset))
        _check_preset(preset, recipe, vars(cfg) | dict(overrides))
        for name, value in overrides.items():
            _override(name, value, cfg, paths, recipe, self.is_built_in and preset not in CIRCUITS)
        unset = {name for name, value in overrides.items() if value is None}
        named = self.named.union(overrides) - unset
        stock_options(cfg, recipe.settings_used)
        check_parameters(cfg.parameters, recipe.settings_used, recipe.name)
        changed = Statement(recipe, cfg, self.is_built_in, named, paths)
        unedited = changed._built(resolve(cfg))
        return replace(changed, unedited=unedited, params=self._with_edits(unedited))

    def _built(self, cfg: SimConfig) -> Params:
        try:
            params = self.recipe.build(cfg, self.named)
        except InputError as error:
            own = sorted(self.named & self.recipe.settings_used - SETTINGS.keys())
            if not own or not error.__cause__:  # without a cause, it says what is wrong
                raise
            given = " ".join(f"{name}={getattr(cfg, name)!r}" for name in own)
            raise InputError(f"{error}. Check what it was given: {given}.") from error
        for path, value in self.paths.items():
            editing.set_path(params, path, value)
        return editing.from_netparams(params) if self.paths else params

    def _with_edits(self, unedited: Params) -> Params:
        if not self.edits:
            return unedited
        changes = editing.differences(self.unedited, unedited)
        for edit in self.edits:
            if any(edit[: len(path)] == path[: len(edit)] for path in changes):
                raise InputError(
                    f"netParams.{editing.dotted(edit)} was edited by hand, and the new settings "
                    "change it too. Apply the settings first, or drop the edit."
                )
        params = editing.plain(unedited)
        editing.apply_edits(params, self.edits)
        return params

    def circuit(self) -> Circuit:
        """The netParams, checked."""
        return Circuit(editing.from_netparams(self.params), resolve_for(self.cfg, self.params))

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting with the value in force."""
        cfg, used = resolve_for(self.cfg, self.params), self.recipe.settings_used
        names = [name for name in SETTINGS if name not in MODEL_SETTINGS or name in used]
        names += sorted(used & vars(cfg).keys() - {*names, "hParams"})
        not_ours = set(self.recipe.namesakes) - self.named
        values = {name: getattr(cfg, name) for name in names if name not in not_ours}
        if values["by_cycle"] is None:  # only a preset with a periodic stimulus says
            del values["by_cycle"]
        values |= {f"lgn_{name}": value for name, value in values.pop("lgn_options", {}).items()}
        populations = self.params["popParams"].values()
        if not any(isinstance(pop, dict) and "stimulus" in pop for pop in populations):
            values.pop("lgn", None)  # the file may mention it, but nothing plays it
        values |= {f"hParams.{name}": value for name, value in cfg.hParams.items()}
        return editing.plain(values)

    def follows(self, name: str) -> bool:
        """Whether a setting acts on this model."""
        cfg, used = resolve(self.cfg), self.recipe.settings_used
        unset = {key for key in used & MODEL_SETTINGS.keys() if getattr(self.cfg, key) is None}
        if name == "preset":  # any but the default also brings a duration and a window
            return name in used or cfg.preset != SETTINGS[name].default or bool(unset)
        if name == "parameters":
            return name in used or cfg.preset in CIRCUITS or bool(unset & _SET_BY_PARAMETERS)
        if name == "morphology":
            return name in self.settings and cfg.cell == "stellate"
        return name in self.settings or name in used - SETTINGS.keys()

    def idle_settings(self) -> list[str]:
        """The settings that were given a value of their own, which the netParams do not show."""
        idle, now = [], resolve(self.cfg)
        own = vars(self.recipe.own_cfg() or now)
        added = sorted(own.keys() - vars(new_cfg()))  # the settings of a user's own project
        given = {name.partition(".")[0] for name in self.named}
        for name in [name for name in (*MODEL_SETTINGS, *added) if name in given]:
            without = copy_of(self.cfg)
            setattr(without, name, own[name] if name in added else None)
            with contextlib.suppress(InputError):  # then another setting needs this one
                usual = resolve(without)
                is_own = getattr(usual, name) != getattr(now, name)
                if is_own and self._built(usual) == self.unedited:
                    idle.append(name)
        return idle

    def summary(self, circuit: Circuit) -> str:
        """One line that names the parameters and the input of `circuit`, which is this model's."""
        cfg, parts = circuit.cfg, [] if self.is_built_in else [Path(self.recipe.name).name]
        for name in filter(self.follows, ("preset", "parameters", "morphology")):
            parts.append(f"{name}={Path(getattr(cfg, name)).name}")
        used = self.recipe.settings_used
        own = [name for name in PRINTED if name in used and getattr(self.cfg, name) is not None]
        if changed := [*own, *self.paths, *map(editing.dotted, self.edits)]:
            more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
            parts.append(f"with other values of {', '.join(changed[:3])}{more}")
        played = [*self.recipe.spike_files, *(about["name"] for about in circuit.inputs.values())]
        inputs = ", ".join(map(str, dict.fromkeys(played or circuit.sources))) or "no spikes"
        return f"Model: {' '.join(parts)}. Input: {inputs}."


def _check_preset(preset: str, recipe: Recipe, given: dict[str, Any]) -> None:
    """Refuse a preset that leaves the file without a value, as one of another circuit does."""
    mend = f"Run it outside this project, or copy it: tcsync new DIR preset={preset}"
    for other in CIRCUITS.keys() - {preset} if preset in CIRCUITS else ():
        if recipe.script.startswith(preset_file(other).read_text("utf-8").partition("\n")[0]):
            raise InputError(f"{recipe.name} is a copy of {other}, not of {preset}. {mend}")
    filled = preset_settings(preset, "printed", "grown", None)
    for name, setting in MODEL_SETTINGS.items():
        is_unset = setting.default is None and given.get(name) is None and name not in filled
        if is_unset and name in recipe.settings_used and name not in recipe.namesakes:
            raise InputError(
                f"{recipe.name} needs cfg.{name}, which preset={preset} does not have: that is "
                f"another circuit. {mend}"
            )


def _override(
    name: str, value: Any, cfg: SimConfig, paths: dict[str, Any], recipe: Recipe, of_papers: bool
) -> None:
    """Put a value where it belongs: on `cfg`, or in `paths`."""
    used = recipe.settings_used
    is_movie = name == "stimulus" and not isinstance(value, str | os.PathLike | None)
    value = pack(compact_movie(value)) if is_movie else editing.plain(value)
    setting = "lgn_options" if is_reading_option(name) else name
    if setting in MODEL_SETTINGS and setting not in used:
        raise _no_effect(setting, recipe, of_papers)
    if name in recipe.namesakes and not fits_setting(name, literal(value)):
        raise InputError(
            f"{name} is also a setting of tcsync, which must be {SETTINGS[name].allowed}. To give "
            f"your own cfg.{name} another value here, rename it in your project."
        )
    head = name.partition(".")[0]
    if name.startswith("hParams."):
        cfg.hParams[name.removeprefix("hParams.")] = value
    elif is_reading_option(name):
        options = cfg.lgn_options | {name.removeprefix("lgn_"): literal(value)}
        cfg.lgn_options = {key: option for key, option in options.items() if option is not None}
    elif "." in name and head in used - SETTINGS.keys() and isinstance(vars(cfg).get(head), dict):
        editing.set_path({head: getattr(cfg, head)}, name, literal(value))  # a dict of its cfg
    elif "." in name or (name in editing.DEFAULTS and name not in used):
        paths.pop(name, None)  # so that the latest is applied last
        paths[name] = literal(value)
    elif name in SETTINGS:
        setattr(cfg, name, None if value is None else SETTINGS[name].check(name, value))
    elif name in OUTPUT_OPTIONS:
        setattr(cfg, name, output_value(name, literal(value)))
    elif name in used:
        setattr(cfg, name, literal(value))
    else:
        raise unknown("setting", name, [*SETTINGS, *used, *OUTPUT_OPTIONS])


def _no_effect(name: str, recipe: Recipe, of_papers: bool) -> InputError:
    followed = ", ".join(name for name in MODEL_SETTINGS if name in recipe.settings_used)
    mend = "Set the netParams value by its dotted path."
    if of_papers and name in VISUAL_SETTINGS:
        mend = "The LGN of preset=simple_cell sees a stimulus."
    elif followed:
        mend += f" The file follows these settings: {followed}."
    return InputError(f"{name} would have no effect: {recipe.name} does not use cfg.{name}. {mend}")


def literal(value: Any) -> Any:
    """A value typed on a command line: a number, list or truth value if it reads as one."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        try:
            return float(value)
        except ValueError:
            return value
