"""`tcsync relay`: retinal spikes in, an LGN trial file out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcsync._files import is_file_or_run
from tcsync.cli._model import parse_assignments
from tcsync.cli._reading import Reading, with_reading_options
from tcsync.errors import InputError

if TYPE_CHECKING:
    from tcsync.experiments.relay import RelayCell
    from tcsync.trials import Trials

Retina = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Retinal spikes: a SONATA, text, NWB or MATLAB file, surrogate, or a name such as "
        "usrey-002 for the ganglion cell of that recording.",
    ),
]
RelaySettings = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUE]...",
        help="parameters (printed, or fitted for the cell that bursts), noise (true or false), "
        "noise_sd (factor), potential (mV or rest), retinal_gmax (nS), repeats, gap (ms), seed, "
        "engine, dt, mod_dir, or a netParams path.",
        show_default=False,
    ),
]


@with_reading_options
def relay(
    reading: Reading,
    source: Retina,
    out: Annotated[Path, typer.Option(metavar="FILE.h5", help="The LGN trial file to write.")],
    assignments: RelaySettings = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Drive a model relay cell with retinal spikes, and write its trials for lgn=FILE.h5."""
    values = parse_assignments(assignments)
    reading.check_output(source, out, overwrite)

    from tcsync.experiments.relay import RelayCell
    from tcsync.spikefiles import write_trials

    cell = RelayCell(values)
    retina = _load(reading, source, cell)
    lgn = cell.play(retina, progress=True)
    write_trials(out, {"lgn": lgn})
    ratio = len(lgn.times) / (len(retina.times) * cell.settings["repeats"])
    print(f"Relay cell: parameters={cell.settings['parameters']}. Input: {retina.name or source}.")
    print(
        f"{out}: {len(lgn)} trials of {lgn.duration:g} ms, {len(lgn.times)} synthetic spikes "
        f"({ratio:.2f} for each retinal spike)"
    )


def _load(reading: Reading, source: str, cell: "RelayCell") -> "Trials":
    """A name stands for a ganglion cell here, and for a relay cell in every other command."""
    from tcsync.inputs.retina import NAMES

    if is_file_or_run(source):
        return reading.load(source)
    if source not in NAMES:
        raise InputError(f"{source} is not a spike file. Give one, or one of {', '.join(NAMES)}.")
    if reading != Reading():
        raise InputError(f"{source} is in trials already. Leave out the options for reading files.")
    return cell.named_retina(source)
