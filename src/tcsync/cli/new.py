"""`tcsync new`."""

import re
import shutil
from pathlib import Path
from typing import Annotated

import typer

from tcsync._files import atomic_folder
from tcsync.cli._model import parse_assignments
from tcsync.errors import InputError

_SETTING_LINE = re.compile(r"^cfg\.(\w+) = .*\n", re.M)


def new(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="Settings for its cfg.py. preset=simple_cell or layer4 copies that circuit.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Start a model of your own: init.py, cfg.py and netParams.py, to edit."""
    from tcsync.model import preset_file

    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose a new or empty folder.")
    preset, cfg_text = _cfg_text(parse_assignments(assignments))
    with atomic_folder(folder, "init.py") as fresh:
        shutil.copyfile(Path(__file__).parent / "templates" / "init.py", fresh / "init.py")
        shutil.copyfile(preset_file(preset), fresh / "netParams.py")
        (fresh / "cfg.py").write_text(cfg_text, encoding="utf-8")
    print(f"Edit cfg.py and netParams.py in {folder}, then run `nrniv -python init.py` there.")


def _cfg_text(given: dict[str, str]) -> tuple[str, str]:
    """The preset, and our cfg.py with the given settings and without those that it ignores."""
    from tcsync.cfg.presets import CIRCUITS
    from tcsync.cfg.settings import PATH_SETTINGS, SETTINGS, VISUAL_SETTINGS
    from tcsync.circuit.files import OUR_CFG
    from tcsync.inputs.recorded import is_reading_option
    from tcsync.model import Model

    model = Model(given, simConfig=OUR_CFG)
    settings = {name: value for name, value in model.settings.items() if name in SETTINGS}
    if model.cfg.lgn_options:
        settings["lgn_options"], given = model.cfg.lgn_options, given | {"lgn_options": ""}
    if settings["preset"] in CIRCUITS:
        del settings["parameters"]
    for name in filter(given.get, PATH_SETTINGS):
        if name == "mod_dir" or Path(given[name]).is_file():  # the project runs in another folder
            settings[name] = str(Path(given[name]).absolute())
    added = [name for name in settings if name in given or name in VISUAL_SETTINGS]
    text = _SETTING_LINE.sub(
        lambda line: line[0] if line[1] in settings and line[1] not in added else "",
        OUR_CFG.read_text(encoding="utf-8"),
    )
    lines = [f"cfg.{name} = {settings[name]!r}  # {SETTINGS[name].meaning}\n" for name in added]
    for name in [name for name in given if name not in SETTINGS and not is_reading_option(name)]:
        if name.startswith("hParams."):
            key = name.removeprefix("hParams.")
            lines.append(f"cfg.hParams[{key!r}] = {model.settings[name]!r}\n")
        elif name in vars(model.cfg):
            lines.append(f"cfg.{name} = {getattr(model.cfg, name)!r}\n")
        else:
            raise InputError(f"{name} is no setting for cfg.py. Change it in the new netParams.py.")
    return settings["preset"], text + "".join(lines)
