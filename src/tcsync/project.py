"""The model of the working folder: its cfg.py and netParams.py, as `init.py` finds them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tcsync.model import Model

#: The names by which a command line gives a model's files, as NetPyNE's does.
MODEL_FILES = ("simConfig", "netParams")


def project_files(folder: Path) -> dict[str, str]:
    """The model files of a folder whose cfg.py or init.py uses tcsync, as assignments."""
    files = {"simConfig": folder / "cfg.py", "netParams": folder / "netParams.py"}
    scripts = [path for path in (files["simConfig"], folder / "init.py") if path.is_file()]
    if any(b"tcsync" in path.read_bytes() for path in scripts) and files["netParams"].is_file():
        return {name: str(path) for name, path in files.items() if path.is_file()}
    return {}


def project_model(assignments: Mapping[str, Any]) -> "Model":
    """The model of the working folder, if it has one, or else the built-in one."""
    from tcsync.cfg.presets import takes_fitted_values
    from tcsync.circuit.files import OUR_CFG, OUR_NETPARAMS, Recipe
    from tcsync.model import Model

    values: dict[str, Any] = {**project_files(Path()), **assignments}
    recipe = Recipe.of(values.get("netParams", OUR_NETPARAMS))
    if "simConfig" not in values and recipe.own_cfg() is None:
        values["simConfig"] = str(OUR_CFG)
        # Our cfg.py chooses fitted values, which a netParams file from release 0.1 cannot take.
        if not takes_fitted_values(recipe.settings_used):
            values.setdefault("parameters", "calibrated")
    files = {name: values.pop(name, None) for name in MODEL_FILES}
    return Model(values, **files)
