"""The tables of a sweep's folder, and reading them back."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcsync.analysis.labels import LABELS
from tcsync.analysis.runs import CELL_COLUMN
from tcsync.analysis.schreiber import CHANCE, chance_summary
from tcsync.analysis.summary import MEASURES, REPORTED
from tcsync.analysis.tuning_curves import TuningCurve
from tcsync.errors import InputError
from tcsync.experiments.sweeps._grid import Grid, as_cell, points_of
from tcsync.experiments.sweeps._record import Record
from tcsync.experiments.sweeps._tuning import curves_of

if TYPE_CHECKING:
    import pandas as pd

SPIKES, FIGURES, PAGE = "spikes", "figures", "index.html"
RESULTS, CELLS, TRIALS = "results.csv", "cells.csv", "trials.csv"


def potential_file(number: int) -> str:
    return f"potentials/point-{number:05}.csv"


def index_file(kind: str) -> str:
    return f"{kind}_tuning.csv"


def swept_columns(grid: Grid, rows: Sequence[int]) -> "pd.DataFrame":
    """The swept values of each point, repeated for its number of `rows`."""
    import pandas as pd

    values = points_of({name: [*map(as_cell, values)] for name, values in grid.items()})
    return pd.DataFrame(values).iloc[np.repeat(np.arange(len(rows)), rows)].reset_index(drop=True)


class Tables:
    """Each is read when it is first used. Only the measures come from the files.

    The swept values and the cells' names come from the record, as a CSV file loses their types.
    """

    def __init__(self, folder: Path, record: Record) -> None:
        self.folder, self.record, self.grid = folder, record, record["grid"]
        # Of each point's measured cells. Release 0.1 measured only the first.
        self.cell_names = [point.get("cells") or [point["measured"]] for point in record["points"]]
        self.has_several = any(len(names) > 1 for names in self.cell_names)
        self.tuned: list[str] = record.get("tuning", [])
        self._curves: dict[str, list[TuningCurve]] = {}
        self._points = list(zip(record["points"], self.cell_names, strict=True))

    @functools.cached_property
    def results(self) -> "pd.DataFrame":
        sets = [np.arange(point["sets"]) for point, _ in self._points]
        return self._read(RESULTS, {"set": sets}, MEASURES)

    @functools.cached_property
    def cells(self) -> "pd.DataFrame":
        names = [np.tile(np.array(cells, object), point["sets"]) for point, cells in self._points]
        sets = [np.arange(point["sets"]).repeat(len(cells)) for point, cells in self._points]
        file = CELLS if self.has_several else RESULTS
        return self._read(file, {CELL_COLUMN: names, "set": sets}, MEASURES)

    @functools.cached_property
    def trials(self) -> "pd.DataFrame":
        names = [
            np.tile(np.array(cells, object).repeat(point["trials"]), point["sets"])
            for point, cells in self._points
        ]
        return self._read(TRIALS, {CELL_COLUMN: names}, ["rate_hz"])

    @functools.cached_property
    def means(self) -> "pd.DataFrame":
        """The REPORTED measures over sets, with a row for each point."""
        table = self.results
        names = [name for name in REPORTED if name in table]
        return table[names].groupby((table["set"] == 0).cumsum()).mean()

    @property
    def chance_note(self) -> str:
        if CHANCE not in self.means:  # an earlier release wrote it
            return ""
        return chance_summary(self.means[["reliability", CHANCE]].to_numpy(), "points")

    def unchanging(self) -> list[str]:
        """The swept names whose values all give the same measures."""
        table = self.cells
        varied = [name for name, values in self.grid.items() if len(values) > 1]
        return [
            name
            for name in varied
            if len(table.drop(columns=name).drop_duplicates()) * len(self.grid[name]) == len(table)
        ]

    def curves(self, kind: str) -> list[TuningCurve]:
        """The tuning of every measured cell."""
        if kind not in self._curves:
            self._curves[kind] = curves_of(kind, self.grid, self.trials, self.cells)
        return self._curves[kind]

    def fits(self, kind: str) -> "pd.DataFrame":
        return self.csv(index_file(kind))

    def potentials(self, number: int) -> "pd.DataFrame":
        return self.csv(potential_file(number))

    def csv(self, file: str, **options: Any) -> "pd.DataFrame":
        import pandas as pd

        try:
            return pd.read_csv(self.folder / file, **options)
        except (ValueError, FileNotFoundError):
            raise self._altered(file) from None

    def _read(self, file: str, labels: dict[str, list], needed: Sequence[str]) -> "pd.DataFrame":
        """`labels` has columns that follow the swept ones, with an array for each point."""
        text = self.csv(file, usecols=lambda n: n in LABELS and n not in self.grid, dtype=object)
        try:
            values = text.astype(float)  # read_csv would round the last digit
        except ValueError:
            raise self._altered(file) from None
        table = swept_columns(self.grid, [len(rows) for rows in next(iter(labels.values()))])
        if len(values) != len(table) or not set(needed) <= set(values):
            raise self._altered(file)
        return table.assign(**{n: np.concatenate(rows) for n, rows in labels.items()}).join(values)

    def _altered(self, file: str) -> InputError:
        return InputError(f"{self.folder / file} has been altered. Run the sweep again to redo it.")
