"""`tcsync pair`: how one cell's spikes go with another's spikes or potential."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from tcsync.cli._options import AsJson
from tcsync.cli._reading import Reading, option, with_reading_options
from tcsync.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tcsync.spikefiles import Response
    from tcsync.trials import Trials

_MARKER = "pair.json"
_FORMAT_VERSION = 1


class _Measured(NamedTuple):
    numbers: dict[str, Any]
    curves: dict[str, Any]
    draw: Callable[[str], "Figure"]


@with_reading_options
def pair(
    reading: Reading,
    first: Annotated[str, typer.Argument(help="The spike file of the first (presynaptic) cell.")],
    second: Annotated[
        str,
        typer.Argument(
            help="The second cell's spike file, or its potential in mV: a SONATA report, or a "
            ".npy file with a row for each trial."
        ),
    ],
    second_population: Annotated[str | None, option("NAME", "--population for SECOND.")] = None,
    second_node: Annotated[int | None, option("ID", "--node for SECOND's spikes.")] = None,
    window: Annotated[
        tuple[float, float] | None, option("START STOP", "Use the spikes in [START, STOP) ms.")
    ] = None,
    bin_width: Annotated[float | None, option("MS", "Correlogram: bin width (1).")] = None,
    max_lag: Annotated[float | None, option("MS", "Correlogram: greatest lag (50).")] = None,
    half_width: Annotated[
        float | None, option("MS", "Correlogram: synchrony window, ± (20).")
    ] = None,
    lockout: Annotated[
        float | None, option("MS", "Correlogram: leave out ± these lags (0).")
    ] = None,
    dt: Annotated[float | None, option("MS", "Potential: time between samples of a .npy.")] = None,
    threshold: Annotated[float | None, option("MV", "Potential: spike threshold (-20).")] = None,
    bursts: Annotated[bool, typer.Option("--bursts", help="Potential: trigger on bursts.")] = False,
    out: Annotated[Path | None, option("DIR", "Write the figure, CSV and JSON here.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
    as_json: AsJson = False,
) -> None:
    """Measure a pair of cells: the correlogram of their spikes, or the average PSP.

    The options that say how to read a file apply to both, except --population and --node.
    """
    from tcsync._files import check_output_folder, jsonable
    from tcsync.analysis.trace_files import holds_potentials
    from tcsync.spikefiles import shared_trials

    if out is not None:
        check_output_folder(out, _MARKER, overwrite)
    if holds_potentials(Path(first)):
        raise InputError(f"{first} is not a spike file. Give the spikes first, then the potential.")
    of_spikes = _given(bin_width=bin_width, max_lag=max_lag, half_width=half_width, lockout=lockout)
    of_potential = _given(dt=dt, threshold=threshold, bursts=bursts or None)
    response = reading.read(first)
    trials = response.trials
    settings = _given(first=first, second=second, window=window, **vars(reading))
    settings |= _given(second_population=second_population, second_node=second_node)
    reading = replace(reading, population=second_population, node=second_node)
    if holds_potentials(Path(second), dt):
        _refuse(of_spikes | _given(second_node=second_node), f"{second} holds potentials")
        measured = _average_psp(response, Path(second), reading, window, **of_potential)
    else:
        other = reading.read(second)
        _refuse(of_potential, f"{second} holds spikes")
        response, other = shared_trials(response, other)
        measured = _correlogram(response.trials, other.trials, window, **of_spikes)
    if out is not None:
        _write(out, overwrite, measured, settings | of_spikes | of_potential, trials)
    numbers = jsonable(measured.numbers)
    if as_json:
        print(json.dumps(numbers))
        return
    print(f"{first}{' (synthetic)' if trials.synthetic else ''} and {second}")
    for name, value in numbers.items():
        shown = f"{value:.4g}" if isinstance(value, float) else str(value).lower()
        print(f"  {name:<22} {'undefined' if value is None else shown}")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(options: dict[str, Any], reason: str) -> None:
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise InputError(f"{reason}, to which {flag} does not apply.")


def _correlogram(
    first: "Trials",
    second: "Trials",
    window: tuple[float, float] | None,
    half_width: float = 20.0,
    **options: float,
) -> _Measured:
    from tcsync import analysis

    pairs = analysis.correlogram(first, second, window, **options)
    checks = [analysis.stationarity(cell) for cell in (first, second)]
    numbers = {
        "analysis": "correlogram",
        "n_trials": len(first),
        "n_first": pairs.n_first,
        "n_second": pairs.n_second,
        "peak_lag_ms": pairs.peak_lag,
        "strength": analysis.synchrony_strength(pairs, half_width),
        "corrected_strength": analysis.synchrony_strength(pairs, half_width, corrected=True),
        "stationary": all(check.stationary for check in checks) if len(first) > 2 else None,
    }
    curves = {
        "lag_ms": pairs.lags.round(9),
        "count": pairs.counts,
        "shifted": pairs.shifted,
        "corrected": pairs.corrected,
    }

    def draw(title: str) -> "Figure":
        from tcsync.analysis.pair_figures import correlogram_figure

        return correlogram_figure(pairs, title)

    return _Measured(numbers, curves, draw)


def _average_psp(
    response: "Response",
    path: Path,
    reading: Reading,
    window: tuple[float, float] | None,
    dt: float | None = None,
    threshold: float = -20.0,
    bursts: bool = False,
) -> _Measured:
    from tcsync import analysis
    from tcsync.analysis.trace_files import matched_potentials, read_potentials

    report = read_potentials(path, reading.population, dt)
    trials, report = matched_potentials(response, report, selected=bool(reading.where))
    if len(report.potentials) < 3:
        raise InputError(
            f"An average PSP needs at least three trials, and {path} gives "
            f"{len(report.potentials)}. Save a row for each trial, or cut one trace with --period "
            "or --events."
        )
    triggers = analysis.find_bursts(trials, start=report.start).onsets if bursts else trials
    psp = analysis.spike_triggered_average(
        analysis.as_trials(triggers, window), report, threshold=threshold
    )
    numbers = {
        "analysis": "burst-triggered average" if bursts else "spike-triggered average",
        "n_trials": len(trials),
        "n_triggers": psp.n_triggers,
        "amplitude_mv": psp.amplitude,
        "peak_lag_ms": psp.peak_lag,
        "p_value": psp.p_value,
        "significant": psp.significant,
        "crosses_limit": psp.crosses_limit,
        "stationary": analysis.stationarity(trials, report).stationary,
    }
    names = ("raw", "shifted", "average", "low", "high")
    curves = {"lag_ms": psp.lags.round(9)} | {f"{name}_mv": getattr(psp, name) for name in names}

    def draw(title: str) -> "Figure":
        from tcsync.analysis.pair_figures import average_figure

        return average_figure(psp, title)

    return _Measured(numbers, curves, draw)


def _write(
    out: Path, overwrite: bool, measured: _Measured, settings: dict[str, Any], first: "Trials"
) -> None:
    import pandas as pd

    from tcsync._files import atomic_folder, write_json
    from tcsync.analysis.figures import save_figure
    from tcsync.analysis.tables import write_csv

    title = measured.numbers["analysis"].capitalize()
    if first.synthetic:
        title += " (synthetic spikes)"
    with atomic_folder(out, _MARKER, overwrite) as folder:
        save_figure(measured.draw(title), folder / "pair")
        write_csv(folder / "pair.csv", pd.DataFrame(measured.curves))
        record = {"format_version": _FORMAT_VERSION, **measured.numbers, "settings": settings}
        write_json(folder / _MARKER, record)
