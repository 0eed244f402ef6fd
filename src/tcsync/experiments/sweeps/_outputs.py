"""Writing a sweep's folder from its store."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tcsync.analysis.tables import write_csv
from tcsync.engines.sharing import Packed
from tcsync.experiments.runner import FEW_POINTS, Point, Runner
from tcsync.experiments.sweeps import _tables
from tcsync.experiments.sweeps._measuring import Measured, measure_point
from tcsync.experiments.sweeps._record import Record, no_effect_note
from tcsync.formats.spikes import write_trials
from tcsync.trials import Trials

_FILE_STEPS = 10**9  # time steps in one spike file, summed over trials; bounds the memory used


def write_outputs(folder: Path, record: Record, points: Sequence[Point], runner: Runner) -> None:
    """Write the spikes, tables, figures and page, and list each point's spike files in `record`."""
    import pandas as pd

    from tcsync.experiments.sweeps import _page

    tables, write = _tables.Tables(folder, record), partial(_write_point, folder)
    items = (
        (number, point, runner.packed(point) if tables.tuned else None)
        for number, point in enumerate(points)
    )
    written = runner.map(write, items, "Measuring", "points", FEW_POINTS, len(points))
    listings, measured = zip(*written, strict=True)
    for point, listing in zip(record["points"], listings, strict=True):
        point["files"] = [row["file"] for row in listing]

    def write_table(file: str, parts: Sequence[Any]) -> None:
        swept = _tables.swept_columns(tables.grid, [len(part) for part in parts])
        write_csv(folder / file, pd.concat([swept, pd.concat(parts, ignore_index=True)], axis=1))

    write_table(f"{_tables.SPIKES}/index.csv", [pd.DataFrame(rows) for rows in listings])
    write_table(_tables.RESULTS, [one.results for one in measured])
    if tables.has_several:
        write_table(_tables.CELLS, [one.cells for one in measured])
    if tables.tuned:
        write_table(_tables.TRIALS, [one.trials for one in measured])
    record["notes"] = [no_effect_note(name) for name in tables.unchanging()]
    runner.note(*record["notes"])
    names = list(_page.figure_makers(tables))
    runner.map(partial(_page.write_figure, tables), names, "Drawing", "figures", FEW_POINTS)
    (folder / _tables.PAGE).write_text(_page.whole_page(tables), encoding="utf-8")


def _write_point(
    folder: Path, item: tuple[int, Point, Packed | None]
) -> tuple[list[dict[str, Any]], Measured]:
    """Write its spikes and potentials. Return its rows of the spikes' index, and its measures."""
    number, point, packed = item
    (sets, trials), listing = point.wanted, []
    most = max(_FILE_STEPS // (point.steps * len(trials)), 1)
    for first in sets[::most]:
        name, part = f"point-{number:05}-from-set-{first}.h5", sets[first : first + most]
        write_trials(folder / _tables.SPIKES / name, _joined(point, part))
        sizes = {"sets_in_file": len(part), "trials_per_set": len(trials)}
        listing.append({"file": name, "first_set": first, **sizes})
    measured = measure_point(point, packed.circuit() if packed else None)
    if measured.potentials is not None:
        write_csv(folder / _tables.potential_file(number), measured.potentials)
    return listing, measured._replace(potentials=None)


def _joined(point: Point, sets: range) -> dict[str, Trials]:
    each = list(point.each_set(sets))
    return {name: Trials.join([cells[name] for cells in each]) for name in each[0]}
