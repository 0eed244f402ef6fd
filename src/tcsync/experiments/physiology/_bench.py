"""The protocols in turn, and what they give."""

import html
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tcsync._files import PathLike, atomic_folder, check_output_folder, write_json
from tcsync._progress import progress as show_progress
from tcsync._versions import package_versions
from tcsync.analysis.tables import write_csv
from tcsync.errors import unknown
from tcsync.experiments.physiology import _background, _clamp, _silencing, _steps, _synapses
from tcsync.experiments.physiology._page import page
from tcsync.experiments.physiology._preparation import Findings, Preparation
from tcsync.model import Model

_log = logging.getLogger(__name__)

MARKER, FORMAT_VERSION = "physiology.json", 1
#: Each is a module with `names(cell)` and `measure(steps, wanted)`.
_PROTOCOLS: dict[str, Any] = {
    "steps": _steps,
    "background": _background,
    "synapses": _synapses,
    "clamp": _clamp,
    "silencing": _silencing,
}


@dataclass(frozen=True, eq=False, repr=False)
class Physiology:
    """The outcome of `physiology`. It shows itself in a notebook.

    Args:
        numbers: Each number by its name, which ends in its unit; NaN where it is undefined.
        tables: The curves and traces, each by the name of its CSV file.
        about: The cell, the model, its settings, the number of trials and any notes.
    """

    numbers: dict[str, float]
    tables: dict[str, pd.DataFrame]
    about: dict[str, Any]

    @property
    def record(self) -> dict[str, Any]:
        """What physiology.json holds."""
        kind = {"format": "tcsync-physiology", "format_version": FORMAT_VERSION}
        return kind | self.numbers | self.about

    def save(self, out: PathLike, overwrite: bool = False) -> Path:
        """Write index.html, its figures, the tables and physiology.json; return the folder.

        Args:
            out: A new or empty folder.
            overwrite: Whether to replace an earlier bench there.
        """
        with atomic_folder(out, MARKER, overwrite) as folder:
            numbers = pd.DataFrame(self.numbers.items(), columns=["name", "value"])
            for name, table in ({"numbers": numbers} | self.tables).items():
                write_csv(folder / f"{name}.csv", table)
            text = page(self.numbers, self.tables, self.about, folder / "figures")
            (folder / "index.html").write_text(text, encoding="utf-8")
            write_json(folder / MARKER, self.record)
        return Path(out)

    def __repr__(self) -> str:
        return f"<Physiology of {self.about['cell']}: {', '.join(self.about['protocols'])}>"

    def _repr_html_(self) -> str:
        frame = '<iframe srcdoc="{}" style="width: 100%; height: 40rem; border: 0"></iframe>'
        return frame.format(html.escape(page(self.numbers, self.tables, self.about)))


def physiology(
    model: Model | None = None,
    out: PathLike | None = None,
    *,
    cell: str | None = None,
    only: Sequence[str] | str = (),
    trials: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Physiology:
    """Do to one cell of a model what an experimenter would.

    Examples:
        >>> physiology(Model(), cell="basket", only="steps").numbers["rheobase_na"]

    Args:
        model: By default, `Model()`. The wiring is that of its first set.
        out: A folder to write, as `Physiology.save` does.
        cell: A population, for its first cell, or a cell's name such as `stellate_3`. By default
            the first cell of the measured population.
        only: Some of `steps`, `background`, `synapses`, `clamp` and `silencing`. By default, all.
        trials: How many are averaged where the input is random. By default the model's, if that
            setting was given; or else 32, or 4 on NEURON or in a circuit of over 100 cells.
        overwrite: Whether to replace an earlier bench in `out`.
        progress: Whether to show progress on standard error.
    """
    only = [only] if isinstance(only, str) else only
    for name in set(only) - _PROTOCOLS.keys():
        raise unknown("protocol", name, _PROTOCOLS)
    if out is not None:
        check_output_folder(out, MARKER, overwrite)
    prepared = Preparation(model or Model(), cell, trials)
    if "sets" in prepared.model.named:
        prepared.note("sets has no effect, since the bench takes the wiring of the first set.")
    steps, found = _steps.Steps(prepared), Findings()
    chosen = [name for name in _PROTOCOLS if name in only or not only]
    with show_progress("Recording", len(chosen), "protocols", progress) as advance:
        for name in chosen:
            part = _PROTOCOLS[name].measure(steps, ())
            found.numbers |= part.numbers
            found.tables |= part.tables
            advance(1)
    for note in prepared.notes:
        _log.warning(f"Note: {note}")
    outcome = Physiology(found.numbers, found.tables, _about(prepared, chosen))
    if out is not None:
        outcome.save(out, overwrite)
    return outcome


def _about(cell: Preparation, protocols: list[str]) -> dict[str, Any]:
    return {
        "cell": cell.label,
        "section": cell.soma,
        "protocols": protocols,
        "pathways": list(cell.pathways),
        "trials": cell.trials,
        "window_ms": list(cell.circuit.window),
        "background": cell.rest[2],
        "notes": cell.notes,
        "settings": cell.model.settings,
        **cell.model.provenance(cell.circuit),
        "versions": package_versions(),
    }


def number_names(model: Model, cell: str | None = None) -> list[str]:
    """The names that `cell_numbers` takes. Some follow the model's pathways and populations.

    Args:
        model: The model.
        cell: As for `physiology`.
    """
    prepared = Preparation(model, cell)
    return [name for protocol in _PROTOCOLS.values() for name in protocol.names(prepared)]


def cell_numbers(model: Model, names: Iterable[str], cell: str | None = None) -> dict[str, float]:
    """Measure some of the numbers of `physiology`, and simulate only what they need.

    Args:
        model: The model.
        names: Such as `rest_mv`, `resistance_mohm`, `time_constant_ms` and `rheobase_na`.
        cell: As for `physiology`.

    Returns:
        Each number by its name; NaN if the cell does not define it.
    """
    steps, names = _steps.Steps(Preparation(model, cell)), list(names)
    owners = {name: part for part in _PROTOCOLS.values() for name in part.names(steps.cell)}
    for name in set(names) - owners.keys():
        raise unknown("number of the bench", name, owners)
    numbers: dict[str, float] = {}
    for protocol in dict.fromkeys(owners[name] for name in names):
        numbers |= protocol.measure(steps, [n for n in names if owners[n] is protocol]).numbers
    return {name: numbers[name] for name in names}
