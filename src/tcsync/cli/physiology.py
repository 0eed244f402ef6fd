"""`tcsync physiology`."""

import json
import math
import time
from pathlib import Path
from typing import Annotated

import typer

from tcsync._files import jsonable
from tcsync.cli._model import Assignments, Overwrite, model_from, parse_assignments

_PRINTED = {
    "rest_mv": "rest (mV)",
    "resistance_mohm": "input resistance (MOhm)",
    "time_constant_ms": "time constant (ms)",
    "rheobase_na": "rheobase (nA)",
    "adaptation_ratio": "last interval over the first",
    "spike_half_width_ms": "spike half-width (ms)",
    "background_mean_mv": "with background: potential (mV)",
    "background_resistance_mohm": "with background: resistance (MOhm)",
    "background_rate_hz": "with background: spikes/s",
}


def physiology(
    assignments: Assignments = None,
    cell: Annotated[
        str | None,
        typer.Option(help="A population, or a cell such as stellate_3. Default: the measured one."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help="Some of steps, background, synapses, clamp, silencing; with commas."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder. Default: a new one under results/.")
    ] = None,
    sonata: Annotated[
        Path | None, typer.Option(help="Take the cell from this SONATA folder or config.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every number as JSON.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Probe one cell with current steps, single inputs, voltage clamp and silencing."""
    from tcsync.experiments.physiology import physiology as probe

    model = model_from(parse_assignments(assignments), sonata)
    protocols = [name.strip() for names in only or () for name in names.split(",")]
    out = out or Path("results", time.strftime("physiology-%Y%m%d-%H%M%S"))
    found = probe(model, out, cell=cell, only=protocols, overwrite=overwrite, progress=True)
    if as_json:
        print(json.dumps(jsonable(found.record | {"folder": out}), indent=2))
        return
    print(f"{found.about['summary']}\nCell: {found.about['cell']}")
    for name in [name for name in _PRINTED if name in found.numbers] or found.numbers:
        value = found.numbers[name]
        print(
            f"  {_PRINTED.get(name, name):<44}",
            "undefined" if math.isnan(value) else f"{value:.4g}",
        )
    print(f"Page: {out / 'index.html'}")
