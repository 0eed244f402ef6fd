"""The options of every command that reads spike files."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcsync._files import is_file_or_run
from tcsync.errors import InputError

if TYPE_CHECKING:
    from tcsync.spikefiles import Recording, Response
    from tcsync.trials import Trials


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


SpikeSource = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A spike file (SONATA, text, Excel, NWB, MATLAB, NumPy, Plexon, NeuroExplorer or "
        "Spike2), a Phy or run folder, or a name such as surrogate or usrey-002.",
    ),
]
Population = Annotated[
    str | None, option("NAME", "The unit to read: a population, cluster, channel or variable.")
]
Units = Annotated[
    str | None, option("ms|s|us|samples", "The time unit of a file that states none.")
]
Period = Annotated[
    float | None, option("MS", "Cut a continuous recording, or each event, at this period.")
]
Events = Annotated[
    str | None,
    option("FILE|NAME", "Cut it at the onsets in this file, or in its own table or channel."),
]
EventUnits = Annotated[
    str | None, option("ms|s|us|samples", "The unit of the events; by default the recording's.")
]
Start = Annotated[
    float | None, option("MS", "Where each trial begins after its event or 0; may be negative.")
]
Duration = Annotated[
    float | None,
    option("MS", "The length of a trial; with --events and --period, of a presentation."),
]
NTrials = Annotated[int | None, option("N", "The number of trials, silent ones included.")]
FirstTrial = Annotated[int | None, option("ID", "The id of the first trial, usually 0 or 1.")]
Node = Annotated[int | None, option("ID", "Take this node's spikes as the continuous recording.")]
Layout = Annotated[
    str | None,
    option(
        "spikes|rows|columns|cells",
        "One spike a row, one trial a row or a column, or one cell a column.",
    ),
]
TimeColumn = Annotated[str | None, option("NAME|N", "A table's column of spike times.")]
TrialColumn = Annotated[str | None, option("NAME|N", "A table's column of trial numbers.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark of a text file.")]
Where = Annotated[
    list[str] | None,
    option("NAME=VALUE", "Keep the trials with this value in that column. It may be repeated."),
]
EventColumn = Annotated[str | None, option("NAME|N", "The event table's column of onsets.")]
SkipCycles = Annotated[int | None, option("N", "Leave out each presentation's first N cycles.")]
SampleRate = Annotated[float | None, option("HZ", "For times that are sample counts.")]
Binned = Annotated[float | None, option("MS", "The file holds counts in bins of this width.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook that holds the spikes.")]
UnitLabels = Annotated[
    str | None, option("good,mua", "Take only units with these curation labels.")
]
Phase = Annotated[
    str | None, option("onset|clock", "Cycles start again at each event, or run on with the clock.")
]
FindPeriod = Annotated[
    bool | None,
    typer.Option("--find-period", help="Refine --period, and choose --phase, from the spikes."),
]


def printable(text: str) -> str:
    """Names from a file, without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@dataclasses.dataclass(frozen=True)
class Reading:
    """The keyword arguments of `read_trials`."""

    population: Population = None
    units: Units = None
    period: Period = None
    events: Events = None
    event_units: EventUnits = None
    start: Start = None
    duration: Duration = None
    n_trials: NTrials = None
    first_trial: FirstTrial = None
    node: Node = None
    layout: Layout = None
    time_column: TimeColumn = None
    trial_column: TrialColumn = None
    decimal: Decimal = None
    where: Where = None
    event_column: EventColumn = None
    skip_cycles: SkipCycles = None
    sample_rate: SampleRate = None
    binned: Binned = None
    sheet: Sheet = None
    unit_labels: UnitLabels = None
    phase: Phase = None
    find_period: FindPeriod = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def check_output(self, source: str, out: Path, overwrite: bool) -> None:
        """Refuse a trial file that would replace an input, or any file unless asked."""
        if out.is_dir() or out.suffix.lower() not in (".h5", ".hdf5"):
            raise InputError(f"A trial file is HDF5. Give --out a name ending in .h5, not {out}.")
        if out.exists():
            inputs = (Path(source), Path(source) / "spikes.h5", Path(self.events or source))
            if any(path.exists() and out.samefile(path) for path in inputs):
                raise InputError(f"{out} is the file being read. Give --out another name.")
            if not overwrite:
                raise InputError(f"{out} exists. Choose another name, or add --overwrite.")

    def load(self, source: str) -> "Trials":
        """The trials of a file or folder or, if there is none, of a named input."""
        return self.read(source).trials

    def read(self, source: str) -> "Response":
        """The same, with their table."""
        if not is_file_or_run(source) and not self.given():
            import numpy as np

            from tcsync.inputs.library import named_trials
            from tcsync.spikefiles import Response

            if (trials := named_trials(source)) is not None:
                return Response(trials, {"trial_index": np.arange(len(trials))})
        return self.open(source).read()

    def open(self, source: str) -> "Recording":
        from tcsync.spikefiles import open_recording

        return open_recording(self._path(source), **self.given())

    def inspect(self, source: str) -> dict[str, Any]:
        from tcsync.spikefiles import inspect_recording

        return inspect_recording(self._path(source), **self.given())

    def _path(self, source: str) -> str:
        """Refuse a name that stands for no file."""
        from tcsync import data

        recordings = [name for name, entry in data.CATALOG.items() if entry.kind != "morphology"]
        if is_file_or_run(source) or source in recordings:
            return source
        from tcsync.inputs.library import NAMES

        if source in NAMES:
            option = next(iter(self.given()), None)
            mend = f"Leave out --{option.replace('_', '-')}." if option else "Give a file."
            raise InputError(f"{source} is one synthetic cell, in trials already. {mend}")
        if not Path(source).exists():
            names = ", ".join(dict.fromkeys([*NAMES, *recordings]))
            raise InputError(f"{source} does not exist. Give a file, or one of {names}.")
        return source


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every field of `Reading` as an option, passed as its argument `reading`."""
    shared = inspect.signature(Reading).parameters
    declared = inspect.signature(command).parameters.values()
    particular = [parameter for parameter in declared if parameter.name != "reading"]

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        reading = Reading(**{name: arguments.pop(name) for name in shared})
        command(reading=reading, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*particular, *shared.values())]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
