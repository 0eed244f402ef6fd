"""`tcsync reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tcsync.cli._model import Overwrite, parse_assignments
from tcsync.cli._options import Workers, resumable
from tcsync.errors import InputError
from tcsync.project import project_files


@resumable()
def reproduce(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT|all]... [NAME=VALUE]...",
            help="Experiments, and settings such as parameters=fitted morphology=j7. all is the "
            "papers' experiments; simple_cell and layer4 are those of these circuits. With no "
            "experiment, they are listed with their cost.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder to write, resume or add to.")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A small version, labelled as such.")
    ] = False,
    workers: Workers = None,
    v1: Annotated[
        Path | None,
        typer.Option(help="A trial file of a cortical cell, as the reference of d_M."),
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(help="Another folder of this command, to show beside in the scorecard."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run the papers' experiments, and score each published claim."""
    names = [word for word in arguments or () if "=" not in word]
    settings = parse_assignments(word for word in arguments or () if "=" in word)
    if not names:
        if out is not None:
            raise InputError("Name an experiment, or all. `tcsync reproduce` lists them.")
        return _list(settings, quick)
    if (own := project_files(Path())) and not own.keys() & settings.keys():
        named = " ".join(f"{name}={path}" for name, path in own.items())
        print(f"Note: this is the built-in model. For this folder's, add {named}", file=sys.stderr)
    from tcsync.experiments import papers

    chosen = papers.choose(names)
    if out is None:
        raise InputError("Give a folder for the results with --out.")
    done = papers.reproduce(
        chosen,
        out,
        settings,
        quick=quick,
        workers=workers,
        v1=v1,
        beside=beside,
        overwrite=overwrite,
    )
    print(done.summary)
    for name in done.results:
        met = done.scorecard.reproduced[done.scorecard.experiment == name]
        label = f"{name} (quick)" if quick else name
        print(f"{label}: {met.sum()} of {len(met)} rows reproduced")
    if done.headline:
        print(f"In this folder, {done.headline}.")
    print(f"Scorecard: {out / 'scorecard.md'}")
    print(f"Page: {out / 'index.html'}")


def _list(settings: dict[str, str], quick: bool) -> None:
    from tcsync.experiments.papers import costs

    rows = costs(settings, quick)
    print(f"{'Experiment (quick)' if quick else 'Experiment':<22}{'Trials':>9}{'CPU min':>9}  What")
    for name, cost, title in rows:
        print(f"{name:<22}{cost.trials:>9,}{max(cost.seconds / 60, 0.1):>9.1f}  {title}")
    print("CPU minutes are estimates for the batch engine; divide by the number of workers.")
