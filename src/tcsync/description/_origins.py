"""Where each value of a model comes from."""

import contextlib
import io
import subprocess
from pathlib import Path
from typing import Any

from tcsync.cfg import presets
from tcsync.cfg.config import new_cfg, resolve
from tcsync.cfg.settings import SETTINGS
from tcsync.circuit import editing
from tcsync.circuit.files import Recipe, preset_file
from tcsync.circuit.network import Circuit
from tcsync.circuit.statement import Statement
from tcsync.description._comments import (
    BY_DEFAULT,
    Origin,
    comments_of,
    origin_of,
    unmarked_origin,
    with_marks,
)
from tcsync.errors import InputError

UNSTATED, EDITED = Origin("unstated"), Origin("edited")
_COPIED_SHARE = 0.5  # a file that holds so many of a preset's lines is a copy of it
# Printed in all three papers. A setting that no paper prints counts as chosen.
_PRINTED_SETTINGS = (
    "dt", "hParams.celsius", "hParams.v_init", "excitatory_rate", "inhibitory_rate",
    "basket_synapses", "plasticity",
)  # fmt: skip
# Chosen, although cfg/presets.py lists them with the printed ones.
_CHOSEN_SETTINGS = {"wang2019": ["lgn", "placement"], "wang2010": ["lgn", "noise_rate"]}


class Origins:
    """The origin of each setting and netParams value.

    Comments and settings give them. In a preset's file, or a copy of it, a value that differs from
    the file as it was shipped counts as edited.
    """

    def __init__(self, circuit: Circuit, statement: Statement) -> None:
        self._statement, recipe = statement, statement.recipe
        ours = _committed(preset_file(circuit.cfg.preset))
        self._is_ours = _is_copy(recipe.script, ours)
        script = ours if self._is_ours else recipe.script
        self._unmarked = unmarked_origin(script) or UNSTATED
        self.settings = self._of_settings(circuit.cfg)
        self._written = self._traced(script, circuit)
        changes = editing.differences(self._written, circuit.params) if self._written else {}
        self._edited = set(changes) if self._is_ours else self._named_edits(circuit.params)
        self._edited.discard(("simConfig",))
        self._untraced = set(changes) - self._edited
        self._recomputed = self._recomputed_lists(script, circuit) if self._is_ours else set()
        #: The paths of what the user took out.
        self.removed = [
            path for path in changes if changes[path] is editing.Removed and path in self._edited
        ]

    def _of_settings(self, cfg: Any) -> dict[str, Origin]:
        """The origin of each setting, except those that the file's comments state."""
        given = self._statement.settings
        if not self._is_ours:
            return {name: EDITED for name in given if name in self._statement.named}
        stock = _stock_cfg(cfg)
        defaults = vars(stock) | {f"hParams.{name}": v for name, v in stock.hParams.items()}
        defaults |= {name: SETTINGS[name].default for name in ("morphology", "mod_dir")}
        origins = _of_papers(cfg, given) if cfg.preset in presets.PRESETS else {}
        for name, value in given.items():
            if name not in defaults or value != defaults[name]:
                origins[name] = Origin("edited", _was(defaults.get(name)))
        return origins

    def _traced(self, script: str, circuit: Circuit) -> dict[str, Any]:
        """What the script makes, with origins. Empty if it states none, or fails with them."""
        used = self._statement.recipe.settings_used | Recipe("", script).settings_used
        read = {
            n: Origin(self.settings[n].kind, f"setting {n}") for n in used & self.settings.keys()
        }
        if not (read or comments_of(script)):
            return {}
        name = str(
            preset_file(circuit.cfg.preset) if self._is_ours else self._statement.recipe.name
        )
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it has printed once already
                return Recipe(name, with_marks(script, read)).build(circuit.cfg)
        except InputError:
            self._is_ours, self._unmarked = False, UNSTATED
            return {}

    def _recomputed_lists(self, script: str, circuit: Circuit) -> set[editing.Path]:
        """The lists that an edited setting has changed. A loop that builds one loses its origin."""
        stock = Recipe(str(preset_file(circuit.cfg.preset)), script).build(_stock_cfg(circuit.cfg))
        changes = editing.differences(self._written, stock)
        return {path for path, value in changes.items() if isinstance(value, list)}

    def _named_edits(self, params: dict[str, Any]) -> set[editing.Path]:
        touched = editing.plain(params) if self._statement.paths else params
        for path in self._statement.paths:
            with contextlib.suppress(InputError):  # a later edit has replaced it
                editing.set_path(touched, path, EDITED.kind)
        return {*self._statement.edits, *editing.differences(params, touched)}

    def of_setting(self, name: str) -> Origin:
        return self.settings.get(name) or (Origin("chosen") if self._is_ours else UNSTATED)

    def of(self, path: editing.Path) -> Origin:
        """The origin of the value at this path of the netParams."""
        written: Any = self._written
        for key in path:
            written = written.get(key) if isinstance(written, dict) else None
        above = {path[:depth] for depth in range(1, len(path) + 1)}
        if above & self._edited:
            return Origin("edited", _was(written))
        if above & self._untraced:
            return UNSTATED
        origin = origin_of(written)
        if path in self._recomputed and (origin is None or origin.kind != "edited"):
            return Origin("edited", "by a setting")
        return origin if origin and origin.source != BY_DEFAULT else self._unmarked


def _stock_cfg(cfg: Any) -> Any:
    """The settings of its preset, parameters and tree, with none edited."""
    kept = ("preset", "parameters", "morphology", "mod_dir")
    return resolve(new_cfg(**{name: getattr(cfg, name) for name in kept}))


def _was(value: Any) -> str:
    if isinstance(value, str | bool):
        return f"was {value}"
    return f"was {value:.6g}" if isinstance(value, int | float) else ""


def _of_papers(cfg: Any, given: dict[str, Any]) -> dict[str, Origin]:
    tree = cfg.morphology if cfg.morphology in presets.TREES else "grown"
    printed = (*presets.PRESETS[cfg.preset]["settings"], *presets.PRINTED, *_PRINTED_SETTINGS)
    origins = {name: Origin("chosen") for name in given}
    origins |= dict.fromkeys(printed, Origin("printed"))
    chosen, fitted, how = [*_CHOSEN_SETTINGS.get(cfg.preset, ())], [], f"on the tree {tree}"
    if cfg.parameters == "fitted":
        chosen += presets.FITTED_WITH[cfg.preset]
        fitted = list(presets.FITTED[cfg.preset][tree])
    elif cfg.parameters == "calibrated":
        if cfg.preset != "thesis":  # which prints it
            chosen.append("basket_gmax")
        fitted, how = ["excitatory_gmax", "lgn_gmax", "calcium_density"], f"calibrated {how}"
    origins |= dict.fromkeys(chosen, Origin("chosen"))
    return origins | dict.fromkeys(fitted, Origin("fitted", how))


def _committed(path: Path) -> str:
    """A preset's file as it was shipped. In a checkout, where users edit it, git knows that."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["git", "show", f"HEAD:./{path.name}"]
        shown = subprocess.run(
            command, cwd=path.parent, capture_output=True, check=True, timeout=10
        )
        return shown.stdout.decode()
    return path.read_text(encoding="utf-8")


def _is_copy(script: str, original: str) -> bool:
    ours, theirs = ({"".join(line.split()) for line in t.splitlines()} for t in (original, script))
    return len(ours & theirs) >= _COPIED_SHARE * len(ours)
