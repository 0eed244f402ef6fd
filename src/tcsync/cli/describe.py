"""`tcsync describe`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tcsync._files import OVERWRITE, atomic_file, atomic_folder, write_json
from tcsync.cli._model import Assignments, Overwrite, model_from, parse_assignments
from tcsync.errors import InputError

_MARKER = "description.json"


def describe(
    assignments: Assignments = None,
    format: Annotated[
        str | None, typer.Option(help="markdown (the default), latex or csv.", show_default=False)
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            help="Only this table; may be repeated: summary, populations, cells, channels, "
            "synapses, connections, inputs or values."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A .md, .tex or .csv file, or a folder for all three.")
    ] = None,
    sonata: Annotated[
        Path | None, typer.Option(help="Describe this SONATA folder or simulation config.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the tables as JSON.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Print the model as the tables of a methods section, with each value's unit and origin."""
    from tcsync.description import FORMATS

    model = model_from(parse_assignments(assignments), sonata)
    description, tables = model.describe(), table or ()
    by_ending = {ending: name for name, ending in FORMATS.items()}.get(out.suffix if out else "")
    text = description.text(format or by_ending or "markdown", tables)
    rows = {name: description.rows[name] for name in tables or description.rows}
    record = {"format": "tcsync-description", "format_version": 1, **rows}
    if out and (format or by_ending) and out.suffix and not out.is_dir():
        if out.exists() and not overwrite:
            raise InputError(f"{out} exists. Choose another file, or replace it with {OVERWRITE}.")
        with atomic_file(out) as partial:
            partial.write_bytes(text.encode(errors="replace"))
    elif out:
        with atomic_folder(out, _MARKER, overwrite) as folder:
            description.write(folder, tables)
            write_json(folder / _MARKER, record)
    if as_json:
        print(json.dumps(record, indent=2))
    else:
        print(f"{model.summary()}\nWrote {out}\n" if out else text, end="")
