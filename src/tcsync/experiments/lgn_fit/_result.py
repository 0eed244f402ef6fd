"""A fitted LGN cell, how it compares with the real one, and its folder."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcsync._files import PathLike, atomic_folder, jsonable, write_json
from tcsync.analysis.figures import PALETTE, new_figure, save_figure
from tcsync.experiments.lgn_fit._fit import LOW_CONTRAST
from tcsync.experiments.lgn_fit._receptive_field import Averages
from tcsync.inputs.lgn_cell import LgnCell
from tcsync.inputs.visual import CELL_FILE_VERSION

CELL_FILE = "cell.json"
#: How near the model should come: a share of F1, and differences in the other two.
AIMS = {"f1": 0.2, "reliability": 0.1, "fano_factor": 0.2}
_LABELS = {
    "f0": "Mean rate (spikes/s)",
    "f1": "F1 (spikes/s)",
    "reliability": "Reliability",
    "fano_factor": "Fano factor",
    "contrast": "Contrast (%)",
    "spatial_frequency": "Spatial frequency (cycles/deg)",
}


@dataclass(frozen=True, eq=False)
class LgnFit:
    """What `fit_lgn` returns.

    Attributes:
        name: the recording.
        cell: the fitted numbers.
        series_gain: the factor on the drive during the series of spatial frequencies.
        table: a row for each level: whether it was fitted, and each measure of the recording and
            of the model.
        averages: the two spike-triggered averages, if the recording has an m-sequence.
    """

    name: str
    cell: LgnCell
    series_gain: float
    table: pd.DataFrame
    averages: Averages | None

    def held_out(self) -> dict[str, dict[str, Any]]:
        """For each series, its unfitted levels above 10% contrast and how many meet each aim."""
        table = self.table[~self.table.fitted & (self.table.contrast > LOW_CONTRAST)]
        scores = {}
        for series, rows in table.groupby("series"):
            score = scores[str(series)] = {"levels": len(rows)}
            for key, aim in AIMS.items():
                allowed = aim * rows.f1 if key == "f1" else aim
                score[key] = int((abs(rows[f"model_{key}"] - rows[key]) <= allowed).sum())
        return scores

    def record(self) -> dict[str, Any]:
        """The content of cell.json."""
        return jsonable(
            {
                "version": CELL_FILE_VERSION,
                "fitted_to": self.name,
                "synthetic": True,
                "cell": dataclasses.asdict(self.cell),
                "series_gain": self.series_gain,
                "held_out_within_aim": self.held_out(),
                "spike_triggered_average": self.averages and self.averages.summary(),
                "levels": self.table.to_dict("records"),
            }
        )

    def figure(self) -> Figure:
        """A row for each series, and one for the spike-triggered averages."""
        groups = list(self.table.groupby("series"))
        figure, axes = new_figure(
            len(groups) + bool(self.averages),
            4,
            panel_size=(2.8, 2.4),
            squeeze=False,
            title=f"{self.name} and its synthetic cell",
        )
        for row, (series, rows) in zip(axes, groups, strict=False):
            fitted, held_out = rows[rows.fitted], rows[~rows.fitted]
            for ax, key in zip(row, ("f0", *AIMS), strict=True):
                ax.plot(rows[series], rows[f"model_{key}"], color=PALETTE[1], label="model")
                ax.plot(fitted[series], fitted[key], "ko", label="fitted")
                ax.plot(held_out[series], held_out[key], "ko", mfc="white", label="held out")
                ax.set(
                    xscale="log", xlabel=_LABELS[str(series)], ylabel=_LABELS[key], ylim=(0, None)
                )
                ax.xaxis.set_major_formatter("{x:g}")
                ax.tick_params(which="minor", labelbottom=False)
        axes[0, 0].legend(frameon=False)
        if self.averages:
            _draw_averages(list(axes[-1]), self.averages)
        return figure

    def save(self, out: PathLike, overwrite: bool = False) -> Path:
        """Write cell.json, levels.csv and the figure.

        Args:
            out: the folder.
            overwrite: replace an earlier fit there.

        Returns:
            The path of cell.json, which the setting `lgn` takes.
        """
        with atomic_folder(out, CELL_FILE, overwrite) as folder:
            write_json(folder / CELL_FILE, self.record())
            self.table.to_csv(folder / "levels.csv", index=False)
            save_figure(self.figure(), folder / "fit")
        return Path(out) / CELL_FILE


def _draw_averages(axes: list[Axes], averages: Averages) -> None:
    courses, top = averages.time_courses(), np.abs(averages.recorded).max()
    lags, peak = averages.frame_ms * np.arange(courses.shape[1]), np.abs(courses[0]).argmax()
    both = (("recorded", averages.recorded, "black"), ("model", averages.model, PALETTE[1]))
    for ax, course, (label, average, color) in zip(axes, courses, both, strict=False):
        ax.imshow(average[peak], cmap="RdBu_r", vmin=-top, vmax=top)
        ax.set(title=f"STA at {lags[peak]:.0f} ms, {label}", xticks=[], yticks=[])
        axes[2].plot(lags, course, ".-", color=color, label=label)
        axes[3].plot(average[peak, averages.centre.sum(axis=1).argmax()], ".-", color=color)
    axes[2].set(xlabel="Time before the spike (ms)", ylabel="Contrast on the centre")
    axes[3].set(xlabel="Pixel, through the centre", ylabel="Contrast")
    axes[2].legend(frameon=False)
