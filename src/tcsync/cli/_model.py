"""Turning `name=value` arguments into a model."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcsync.errors import InputError
from tcsync.project import project_files, project_model

if TYPE_CHECKING:
    from tcsync.model import Model

Assignments = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUE]...",
        help="Settings (see `tcsync settings`), netParams paths, simConfig=FILE, netParams=FILE.",
        show_default=False,
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results there.")]


def parse_assignments(arguments: Iterable[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for argument in arguments or ():
        name, equals, value = argument.partition("=")
        if not equals or not name:
            raise InputError(f"Write {argument!r} as name=value, with no spaces around the =.")
        if name in values:
            raise InputError(f"{name} is given twice.")
        values[name] = value
    return values


def model_from(values: dict[str, str], sonata: Path | None = None) -> "Model":
    """The SONATA circuit if one is given, or the working folder's model, or the built-in one."""
    if sonata is not None:
        from tcsync.model import Model

        return Model.from_sonata(sonata, values)
    found = [path for name, path in project_files(Path()).items() if name not in values]
    if found:
        print(f"Using {' and '.join(found)} from this folder.", file=sys.stderr)
    elif "netParams" not in values and Path("netParams.py").is_file() and not project_files(Path()):
        print(
            "Note: this is the built-in model. For the NetPyNE project in this folder, name its "
            "main script, as in netParams=init.py.",
            file=sys.stderr,
        )
    return project_model(values)
