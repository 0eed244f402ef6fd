"""`tcsync run`, which is also what init.py does."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcsync.cli._model import Assignments, Overwrite, model_from, parse_assignments

if TYPE_CHECKING:
    from tcsync.result import Result

_PRINTED_CELLS = 25


def run(
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder. Default: a new one under results/.")
    ] = None,
    sonata: Annotated[
        Path | None, typer.Option(help="Run this SONATA folder or simulation config.")
    ] = None,
    overwrite: Overwrite = False,
    workers: Annotated[
        int | None, typer.Option(help="Processes. Default: one for each core, if the run is long.")
    ] = None,
) -> None:
    """Simulate the model, and write its spikes, measures and report."""
    model = model_from(parse_assignments(assignments), sonata)
    # NetPyNE's Batch names each run through these two.
    folder, label = model.cfg.saveFolder or "results", model.cfg.simLabel
    out = out or Path(folder, label or time.strftime("run-%Y%m%d-%H%M%S"))
    result = model.run(out, overwrite=overwrite, progress=True, workers=workers)
    print(result.summary)
    _print_measures(result)
    for name, part in (("Traces", "traces"), ("NetPyNE's figures and data", "netpyne")):
        if (out / part).is_dir():
            print(f"{name}: {out / part}")
    print(f"Report: {out / 'report.html'}")


def _print_measures(result: "Result") -> None:
    from tcsync.analysis import REPORTED
    from tcsync.analysis.runs import chance_notes

    metrics, (start, stop), cells = result.metrics, result.window, result.measured_cells
    whose = f" in {cells[0]}" if len(cells) > 1 else ""
    cycles = f", by cycles of {metrics['period_ms']:g} ms" if metrics["period_ms"] else ""
    print(f"Trials: {len(result.trials)}, measured from {start:g} to {stop:g} ms{whose}{cycles}")
    _print_means({name: metrics[name] for name in REPORTED})
    if note := chance_notes(metrics):
        print(note)
    print(f"Resting rate: {result.resting_rate:.3g} spikes/s")
    if "population" in metrics:
        print(f"The population of {len(cells)} cells:")
        _print_means(metrics["population"])
    if len(cells) > 1:
        width = max(map(len, cells))
        print(f"Every cell:\n  {'':<{width}}", *REPORTED, sep="  ")
        for cell in cells[:_PRINTED_CELLS]:
            means = [_number(metrics["cells"][cell][n]["mean"]).rjust(len(n)) for n in REPORTED]
            print(f"  {cell:<{width}}", *means, sep="  ")
        if len(cells) > _PRINTED_CELLS:
            print(f"  and {len(cells) - _PRINTED_CELLS} more, in cells.csv")


def _print_means(measures: dict[str, Any]) -> None:
    for name, measure in measures.items():
        spread = "" if math.isnan(measure["sd"]) else f" (SD {measure['sd']:.3f} over sets)"
        print(f"  {name:<23} {_number(measure['mean'])}{spread}")


def _number(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.3f}"
