"""`tcsync analyze`: the measures and the tuning of any spike file, by unit and by condition."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcsync.cli._options import AsJson
from tcsync.cli._reading import Reading, SpikeSource, option, with_reading_options
from tcsync.cli._tables import measure, print_table, shown
from tcsync.errors import InputError

if TYPE_CHECKING:
    from tcsync.analysis.tuning_curves import TuningCurve
    from tcsync.spikefiles import Response
    from tcsync.trials import Trials

_MARKER = "analysis.json"
_FORMAT_VERSION = 1
_MOST_RASTERS = 24
_TUNING_OF = {"orientation": "orientation", "direction": "orientation", "contrast": "contrast"}

Window = tuple[float, float] | None
Rows = list[dict[str, Any]]


@with_reading_options
def analyze(
    reading: Reading,
    source: SpikeSource,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START STOP", help="Use the spikes in [START, STOP) ms, not all."),
    ] = None,
    by: Annotated[
        str | None, option("NAME", "Measure each value of this column of the trials or events.")
    ] = None,
    all_units: Annotated[
        bool, typer.Option("--all-units", help="Measure every unit, and how they covary.")
    ] = False,
    frequency: Annotated[
        float | None, option("HZ", "Also measure F0, F1 and phase at this stimulus frequency.")
    ] = None,
    tuning: Annotated[
        str | None,
        option(
            "orientation|contrast",
            "Fit this curve over the values of --by. Default: the one that --by names.",
        ),
    ] = None,
    out: Annotated[
        Path | None, option("DIR", "Write the tables, rasters and tuning curves here.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
    as_json: AsJson = False,
) -> None:
    """Measure the reliability, jitter, spike count and Fano factor of repeated trials."""
    from tcsync._files import check_output_folder, jsonable
    from tcsync.analysis.tuning import condition_key, measured_row, unit_curves
    from tcsync.analysis.tuning_curves import INDICES, index_table

    if out is not None:
        check_output_folder(out, _MARKER, overwrite)
    if all_units and reading.population is not None:
        raise InputError("Give --population or --all-units, not both.")
    if tuning is not None and (by is None or tuning not in INDICES):
        raise InputError("Give --tuning orientation or --tuning contrast, and its column as --by.")
    if window is not None and window[0] < 0 and (reading.start or 0) < 0:
        print(
            f"note: --window counts from --start, which is {reading.start:g} ms.", file=sys.stderr
        )
    rows: Rows = []
    rasters: dict[str, Trials] = {}
    curves: list[TuningCurve] = []
    together: dict[Any, dict[str, Response]] = {}
    synthetic = False
    for unit, responses in _units(reading, source, by, all_units):
        whose = {"unit": unit} if all_units else {}
        for value, response in responses.items():
            labels = whose | ({} if by is None else {condition_key(by): value})
            rows.append(labels | measured_row(response.trials, window, frequency))
            synthetic = synthetic or response.trials.synthetic
            together.setdefault(value, {})[unit] = response
            if len(rasters) < _MOST_RASTERS:
                name = ", ".join(f"{key} {shown(label)}" for key, label in labels.items())
                rasters[name] = response.trials
        if kind := tuning or _implied_tuning(by, list(responses)):
            by_value = {value: response.trials for value, response in responses.items()}
            curves += unit_curves(kind, whose, by_value, window, frequency)
    _note_chance(rows)
    population, pairs = _covariation(together, by, window)
    summaries = {"population": population} if population else {}
    if curves:
        summaries["tuning"] = index_table(curves).to_dict("records")

    if any(getattr(curve.fit, "c50", 0) > curve.levels[-1] for curve in curves):
        print(
            "note: a c50 above the highest contrast means that the response did not saturate. "
            "That fit's other values say little.",
            file=sys.stderr,
        )

    title = f"{source}{' (synthetic)' if synthetic else ''}"
    is_table = all_units or by is not None
    if out is not None:
        settings = {"source": source, "window": window, "by": by, **reading.given()}
        settings |= {"frequency": frequency, "tuning": curves[0].kind if curves else None}
        record = {"format_version": _FORMAT_VERSION, "rows": rows, "settings": settings}
        _write(out, overwrite, record | summaries, pairs, rasters, curves, title)
    if as_json:
        print(json.dumps(jsonable({"by": by, "rows": rows, **summaries} if is_table else rows[0])))
        return
    span = "whole trial" if window is None else f"{window[0]:g} to {window[1]:g} ms"
    print(f"{title}, {span}")
    for table in summaries.values():
        print_table(table)
        print()
    if is_table:
        print_table(rows)
    else:
        for name, value in rows[0].items():
            print(f"  {name:<22} {measure(value)}")
    if out is not None:
        print(f"Table and figures: {out}")


def _units(
    reading: Reading, source: str, by: str | None, all_units: bool
) -> Iterator[tuple[str, dict[Any, "Response"]]]:
    """Each unit in turn, with its response to each condition."""
    if not all_units:
        yield "", {None: reading.read(source)} if by is None else reading.open(source).read_by(by)
        return
    from tcsync._progress import progress

    recording = reading.open(source)
    n_units = len(recording.units)
    with progress("Measuring", n_units, "units", show=n_units > 20) as advance:
        for unit in recording.read_all(by):
            yield unit
            advance(1)


def _implied_tuning(by: str | None, values: list[Any]) -> str | None:
    """The fit that a column's name asks for, if its values allow one."""
    from tcsync.analysis.tuning import unfit_for

    kind = _TUNING_OF.get((by or "").lower())
    return kind if kind and len(values) >= 4 and not unfit_for(kind, values) else None


def _note_chance(rows: Rows) -> None:
    from tcsync.analysis.schreiber import CHANCE, chance_summary

    if note := chance_summary([(row["reliability"], row[CHANCE]) for row in rows], "rows"):
        print(f"note: {note}", file=sys.stderr)


def _covariation(
    together: dict[Any, dict[str, "Response"]], by: str | None, window: Window
) -> tuple[Rows, list[Any]]:
    """For each condition, the means over pairs of units, and a table of those pairs."""
    from tcsync.analysis.population import pair_table
    from tcsync.analysis.tuning import condition_key
    from tcsync.spikefiles import aligned

    means, pairs = [], []
    for value, units in together.items():
        if len(units) < 2:
            continue
        try:
            shared = [response.trials for response in aligned(list(units.values()))]
            table = pair_table(dict(zip(units, shared, strict=True)), window)
        except InputError as error:
            print(f"note: no synchrony or noise correlation. {error}", file=sys.stderr)
            return [], []
        labels = {} if by is None else {condition_key(by): value}
        sizes = {"n_units": len(units), "n_trials": len(shared[0])}
        means.append(labels | sizes | table.mean(numeric_only=True).to_dict())
        pairs.append(table.assign(**labels)[[*labels, *table]])
    return means, pairs


def _write(
    out: Path,
    overwrite: bool,
    record: dict[str, Any],
    pairs: list[Any],
    rasters: dict[str, "Trials"],
    curves: list["TuningCurve"],
    title: str,
) -> None:
    import pandas as pd

    from tcsync._files import atomic_folder, write_json
    from tcsync.analysis.figures import save_figure
    from tcsync.analysis.tables import write_csv
    from tcsync.analysis.tuning_figures import fitted_figure, raster_figure, tuning_figure

    rows, settings = record["rows"], record["settings"]
    if not rows:
        raise InputError(f"No trial of {title} has a value of {settings['by']}. Check --by.")
    if len(rows) > len(rasters):
        print(
            f"note: drew the first {len(rasters)} of {len(rows):,} rasters; --population and "
            "--where choose others.",
            file=sys.stderr,
        )
    table = pd.DataFrame(rows)
    with atomic_folder(out, _MARKER, overwrite) as folder:
        write_csv(folder / "measures.csv", table)
        save_figure(raster_figure(rasters, settings["window"], title), folder / "rasters")
        save_figure(tuning_figure(table, title), folder / "tuning")
        if curves:
            write_csv(folder / "indices.csv", pd.DataFrame(record["tuning"]))
            legend = "Unit" if curves[0].labels else ""
            x_label = settings["by"] + (" (degrees)" if curves[0].kind == "orientation" else "")
            save_figure(fitted_figure(curves, x_label, legend, title), folder / "fits")
        if pairs:
            write_csv(folder / "population.csv", pd.DataFrame(record["population"]))
            write_csv(folder / "pairs.csv", pd.concat(pairs))
        write_json(folder / _MARKER, record)
