"""A sampled design over ranges, which tells which parameters matter."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcsync._files import PathLike
from tcsync.analysis.labels import LABELS
from tcsync.analysis.sobol import sobol_design, sobol_indices
from tcsync.analysis.tables import write_csv
from tcsync.cfg.settings import SETTINGS
from tcsync.errors import InputError
from tcsync.experiments.runner import FEW_POINTS, OutputFolder, Point, Runner, Variants
from tcsync.experiments.sweeps._grid import MAX_POINTS, typed
from tcsync.experiments.sweeps._labels import axis_label
from tcsync.experiments.sweeps._measuring import measure_point
from tcsync.experiments.sweeps._record import describe, no_effect_note
from tcsync.experiments.sweeps._sweep import checked_model, simulate_into
from tcsync.model import Model

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MARKER, FORMAT, VERSION = "sensitivity.json", "tcsync sensitivity", 1
SAMPLES, INDICES = "samples.csv", "indices.csv"
_ENOUGH_SAMPLES = 32
_COUNTS = ("numCells", "synsPerConn", "convergence", "divergence", "nseg", "number", "sites")


class Sensitivity:
    """A finished sampled design, read from its folder. It shows itself in a notebook.

    Args:
        folder: What `tcsync sweep --samples` or `tcsync.sensitivity` wrote.

    Attributes:
        ranges: The least and the greatest value of each parameter.
        summaries: Lines that name the parameters and the input.
        table: A row for each point: its values, and the means of its measures over sets.
        indices: A row for each `measure` and `parameter`, the greatest effect first (`rank`).
            `first_order` is the share of the measure's variance that the parameter explains alone,
            and `total` includes its interactions. Both have 95% intervals in `_low` and `_high`.
            `samples` counts those in which the measure was defined. The parameter `seed` stands
            for the randomness of wiring and trials.
    """

    def __init__(self, folder: PathLike) -> None:
        import pandas as pd

        self.folder = Path(folder).absolute()
        record = _folder(folder).record() if (self.folder / MARKER).is_file() else None
        if not record or not record["complete"]:
            raise InputError(f"{folder} holds no finished sampled design. Run it again to resume.")
        self._record, self.ranges, self.summaries = record, record["ranges"], record["summaries"]
        self.indices = pd.DataFrame(record["indices"]).fillna(np.nan).infer_objects()
        self.table = pd.read_csv(self.folder / SAMPLES)

    def plot(self) -> "Figure":
        """Draw each parameter's share of the variance of each measure."""
        from tcsync.experiments.sweeps._figures import sensitivity_figure

        return sensitivity_figure(self.indices)

    def __repr__(self) -> str:
        return f"<Sensitivity: {len(self.table)} points of {list(self.ranges)} in {self.folder}>"

    def _repr_html_(self) -> str:
        from tcsync.analysis.figures import data_uri

        return _page("sensitivity_summary.html", self._record, self.indices, data_uri(self.plot()))


def sensitivity(
    ranges: Mapping[str, Sequence[float]],
    out: PathLike,
    model: Model | None = None,
    workers: int | None = None,
    *,
    samples: int = 64,
    overwrite: bool = False,
    potentials: bool = False,
    progress: bool = True,
) -> Sensitivity:
    """Rank the effect of some parameters on each measure, by Sobol's indices.

    It runs samples × (parameters + 3) points. Calling it again resumes, and more samples reuse
    the earlier ones.

    Examples:
        >>> sensitivity({"synchrony": (20, 120), "rf_jitter": (0, 10)}, "results/which").indices

    Args:
        ranges: The least and the greatest value of each setting or dotted netParams path. All
            values between are equally likely.
        out: The folder to write, resume or widen.
        model: It gives all that is not sampled. By default, `Model()`.
        workers: The number of processes, as for `sweep`.
        samples: A power of two. Four times as many halve the intervals.
        overwrite: Whether to replace the results of another model in that folder.
        potentials: Whether to measure the mean potential and its variance over trials too.
        progress: Whether to show progress on standard error.

    Returns:
        The finished design.
    """
    import pandas as pd

    from tcsync.experiments.sweeps._figures import draw, sensitivity_figure

    with Runner(Path(out, "store"), workers, progress) as runner:
        base, folder, limits = checked_model(model), _folder(out), _checked(ranges)
        places = _places(limits, samples, base.settings["seed"])
        folder.record(overwrite)
        points = runner.check(Variants(base, places), potentials)
        names = list(places[0])
        record = describe({name: [] for name in names}, points)
        record |= {"ranges": limits, "samples": samples}
        with simulate_into(folder, record, points, runner, overwrite) as fresh:
            measured = pd.DataFrame(runner.map(_means, points, "Measuring", "points", FEW_POINTS))
            write_csv(fresh / SAMPLES, pd.concat([pd.DataFrame(places), measured], axis=1))
            indices = _indices(names, measured)
            write_csv(fresh / INDICES, indices)
            effect = indices.groupby("parameter")["total"].max()
            record["notes"] = [no_effect_note(name) for name in limits if effect[name] == 0]
            if samples < _ENOUGH_SAMPLES:
                record["notes"].append(
                    f"Note: with under {_ENOUGH_SAMPLES} samples, even the intervals are rough."
                )
            runner.note(*record["notes"])
            record["indices"] = indices.to_dict("records")
            draw(fresh / "figures" / "sensitivity", lambda: sensitivity_figure(indices))
            page = _page("sensitivity.html", record, indices, "figures/sensitivity.png")
            (fresh / "index.html").write_text(page, encoding="utf-8")
    return Sensitivity(out)


def _folder(path: PathLike) -> OutputFolder:
    needed = {"complete", "grid", "settings", "sources", "points", "ranges", "summaries"}
    return OutputFolder(path, MARKER, FORMAT, VERSION, lambda record: record.keys() >= needed)


def _checked(ranges: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(
            'Give some ranges: synchrony=20:120, or {"synchrony": (20, 120)} in Python.'
        )
    checked = {}
    for name, ends in ranges.items():
        if name in ("seed", "trials", "sets", "dt"):
            raise InputError(f"{name} is no parameter of the model. Give it one value.")
        pair = isinstance(ends, Sequence | np.ndarray) and not isinstance(ends, str)
        values = [typed(name, end) for end in ends] if pair else []
        if len(values) != 2 or {*map(type, values)} - {int, float} or values[0] >= values[1]:
            raise InputError(
                f"The range of {name} must be two numbers, the less first; got {ends}."
            )
        checked[name] = values
    return checked


def _places(ranges: dict[str, list[float]], samples: int, seed: int) -> list[dict[str, Any]]:
    """The seed is one more parameter, so that randomness gets its own share of the variance."""
    width = len(ranges) + 1
    if isinstance(samples, int) and samples * (width + 2) > MAX_POINTS:
        raise InputError(
            f"That is {samples * (width + 2):,} points; the limit is {MAX_POINTS:,}. Use fewer "
            "samples or fewer parameters."
        )
    places = []
    for *shares, chance in sobol_design(width, samples).reshape(-1, width).tolist():
        place = {
            name: _value(name, ranges[name], x) for name, x in zip(ranges, shares, strict=True)
        }
        places.append(place | {"seed": (seed + int(chance * 2**30)) % 2**32})
    return places


def _value(name: str, ends: list[float], share: float) -> Any:
    low, high = ends
    whole = SETTINGS[name].kind is int if name in SETTINGS else name.endswith(_COUNTS)
    if whole or name == "duration":  # which must be a multiple of dt
        return math.floor(low + share * (high + 1 - low))
    return typed(name, low + share * (high - low))


def _means(point: Point) -> dict[str, float]:
    means = measure_point(point).results.drop(columns="set").mean()
    return {name: mean for name, mean in means.items() if not name.endswith("_phase_deg")}


def _indices(names: list[str], measured: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for measure, values in measured.items():
        found = sobol_indices(values.to_numpy().reshape(-1, len(names) + 2))
        for rank, index in enumerate(np.argsort(-found.total[0], kind="stable"), 1):
            row = {"measure": measure, "rank": rank, "parameter": names[index]}
            for kind, estimates in (("total", found.total), ("first_order", found.first_order)):
                row |= zip((kind, f"{kind}_low", f"{kind}_high"), estimates[:, index], strict=True)
            rows.append(row | {"samples": found.samples})
    return pd.DataFrame(rows)


def _page(template: str, record: dict[str, Any], indices: "pd.DataFrame", image: str) -> str:
    from tcsync.analysis.pages import render_page

    labels = LABELS | {name: axis_label(name) for name in record["grid"]}
    context = {"record": record, "indices": indices, "image": image, "labels": labels}
    return render_page(template, "tcsync.analysis", **context)
