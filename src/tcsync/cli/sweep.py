"""`tcsync sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcsync.cli._model import Overwrite, model_from, parse_assignments
from tcsync.cli._options import Workers, resumable
from tcsync.cli._tables import print_table
from tcsync.project import project_files

if TYPE_CHECKING:
    import pandas as pd

    from tcsync.experiments.sweeps import Sensitivity, Sweep

_PRINTED_MODELS, _PRINTED_ROWS = 5, 12
_PRINTED_FITS = {
    "orientation": ("preferred", "half_width", "circular_variance"),
    "contrast": ("c50", "exponent", "height"),
}


@resumable()
def sweep(
    out: Annotated[Path, typer.Option(help="The folder to write, resume or widen.")],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUES]...",
            help="Settings or netParams paths. Swept: a,b,c or start:stop:step (stop included). "
            "Fixed: one value.",
            show_default=False,
        ),
    ] = None,
    workers: Workers = None,
    samples: Annotated[
        int | None,
        typer.Option(
            help="In place of a grid, sample ranges (name=low:high) this many times, and rank each "
            "name's effect on each measure. A power of two, such as 64."
        ),
    ] = None,
    potentials: Annotated[
        bool | None,
        typer.Option(
            "--potentials/--no-potentials",
            help="Keep the mean potential and its variance over trials. Default: for tuning.",
            show_default=False,
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a grid of settings or sample their ranges, and write the measures and figures."""
    from tcsync.experiments import sweeps

    parse = sweeps.parse_grid if samples is None else sweeps.parse_ranges
    varied, fixed = parse(parse_assignments(assignments))
    # The fixed values may be valid only beside the swept ones.
    model = model_from(fixed | {name: values[0] for name, values in varied.items()})
    if not (overwrite or {*varied, *fixed} & {"parameters", "simConfig"} or project_files(Path())):
        # Unless the user chooses `parameters`, a folder goes on with those that it began with.
        earlier = sweeps.earlier_setting(out, "parameters")
        if earlier not in (None, model.settings["parameters"]):
            model = model.with_settings(parameters=earlier)
    given = (varied, out, model, workers)
    if samples is None:
        _print_sweep(sweeps.sweep(*given, overwrite=overwrite, potentials=potentials), out)
    else:
        design = sweeps.sensitivity(
            *given, samples=samples, overwrite=overwrite, potentials=bool(potentials)
        )
        _print_design(design, out)
    print(f"Page: {out / 'index.html'}")


def _print_sweep(result: "Sweep", out: Path) -> None:
    _print_models(result.summaries)
    print(f"Points: {len(result.points)}")
    if result.chance_note:
        print(result.chance_note)
    for kind in result.tuned:
        _print_tuning(result.tuning(kind), kind, out / f"{kind}_tuning.csv")
    print(f"Measures: {out / 'results.csv'}")
    if len(result.cell_table) > len(result.table):
        print(f"Measures of every cell: {out / 'cells.csv'}")
    print(f"Spikes: {out / 'spikes' / 'index.csv'}")
    print(f"Figures: {out / 'figures'}")


def _print_tuning(fits: "pd.DataFrame", kind: str, file: Path) -> None:
    fits = fits[(fits["response"] == "rate_hz") & fits["r_squared"].notna()]
    if fits.empty:
        print(f"No curve is fitted: that needs more values of {kind}, or a rate that varies.")
        return
    labels = fits.columns[: fits.columns.get_loc("response")]
    shown = fits.filter(regex=f"^({'|'.join(_PRINTED_FITS[kind])})(_low|_high)?$")
    print(f"Tuning of the rate for {kind}, with 95% intervals: {file}")
    print_table(fits[labels].join(shown).head(_PRINTED_ROWS).to_dict("records"))
    if len(fits) > _PRINTED_ROWS:
        print(f"and {len(fits) - _PRINTED_ROWS} more")


def _print_design(design: "Sensitivity", out: Path) -> None:
    _print_models(design.summaries)
    print(f"Points: {len(design.table)}")
    print("Share of each measure's variance, with 95% intervals (seed stands for randomness):")
    print_table(design.indices.to_dict("records"))
    print("Ranks whose intervals overlap are not settled; more --samples narrow them.")
    print(f"Indices: {out / 'indices.csv'}")
    print(f"Measures: {out / 'samples.csv'}")


def _print_models(summaries: list[str]) -> None:
    for summary in summaries[:_PRINTED_MODELS]:
        print(summary)
    if len(summaries) > _PRINTED_MODELS:
        print(f"And {len(summaries) - _PRINTED_MODELS} more, in the folder's record.")
