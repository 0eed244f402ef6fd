"""`tcsync infer`: a V1 cell's thalamic convergence, from its spikes."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcsync.cli._model import Assignments, model_from, parse_assignments, project_files
from tcsync.cli._options import AsJson, Workers, resumable
from tcsync.cli._reading import Reading, option, with_reading_options
from tcsync.errors import InputError, unknown

if TYPE_CHECKING:
    from tcsync.experiments.inference import Summary
    from tcsync.model import Model
    from tcsync.trials import Trials


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


_NAMED = ("preset", "parameters", "morphology")


@with_reading_options
@resumable()
def infer(
    reading: Reading,
    out: Annotated[Path, option("DIR", "The folder to write, resume or add cells to.")],
    assignments: Assignments = None,
    v1: Annotated[
        list[str] | None, option("FILE", "A V1 cell's trials or data name. Repeat it for more.")
    ] = None,
    lgn: Annotated[
        str | None, option("FILE", "An LGN cell's trials, or a name such as usrey-002.")
    ] = None,
    frequency: Annotated[
        float | None, option("HZ", "In place of --lgn: the stimulus's temporal frequency.")
    ] = None,
    published: Annotated[
        list[str] | None,
        option("NAME=MEAN:SD", "A measure of a cell that has no file. Give two to four."),
    ] = None,
    published_trials: Annotated[
        int | None, option("N", "The trials behind those means (30).")
    ] = None,
    spontaneous_rate: Annotated[
        list[float] | None, option("HZ", "The V1 cell's rate without a stimulus. One for each.")
    ] = None,
    blank: Annotated[
        list[str] | None, option("FILE", "Or its trials without a stimulus. One for each cell.")
    ] = None,
    blank_where: Annotated[
        list[str] | None,
        option("NAME=VALUE", "--where for the blank trials; by default of the V1 cell's file."),
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        option("START STOP", "The part of the LGN trial to use, ms (its response)."),
    ] = None,
    leave_out: Annotated[
        list[str] | None, option("NAME", "A measure not to fit. It may be repeated.")
    ] = None,
    max_synchrony: Annotated[int | None, option("N", "The prior's most synapses (160).")] = None,
    max_rf_jitter: Annotated[float | None, option("MS", "Its greatest RF jitter (40).")] = None,
    simulations: Annotated[
        int | None, option("N", "Simulated cells (1,600; fewer for long trials).")
    ] = None,
    quick: Annotated[bool, _flag("--quick", "Few simulations, for a first look.")] = False,
    fixed_cell: Annotated[
        bool, _flag("--fixed-cell", "Take the model's cell as known, and fit on a grid.")
    ] = False,
    wirings: Annotated[
        int | None,
        option("N", "Cells at each point of that grid (12). Without it, 135 N simulations."),
    ] = None,
    workers: Workers = None,
    overwrite: Annotated[bool, _flag("--overwrite", "Drop earlier cells from the report.")] = False,
    as_json: AsJson = False,
    lgn_population: Annotated[str | None, option("NAME", "--population for the LGN.")] = None,
    lgn_node: Annotated[int | None, option("ID", "--node for the LGN.")] = None,
    apply_to: Annotated[
        str, option("both|lgn|v1", "The files that the options below describe (both).")
    ] = "both",
) -> None:
    """Estimate how many synchronous thalamic synapses drive a V1 cell.

    NAME=VALUE sets the assumed model, such as group_size=3 or morphology=j7. It also pins an
    unknown (lgn_gmax=1), and NAME=LOW:HIGH gives its range (lgn_gmax=0.5:1). The options that say
    how to read a file apply to both cells, except --population and --node, which are the V1 cell's.
    """
    if not v1 and not published:
        raise InputError("Give the V1 cell: --v1 FILE, or --published NAME=MEAN:SD.")
    if published_trials is not None and not published:
        raise InputError("--published-trials needs --published. For a file, use --n-trials.")
    if lgn is None and (lgn_population is not None or lgn_node is not None or apply_to == "lgn"):
        raise InputError("--lgn-population, --lgn-node and --apply-to lgn need --lgn FILE.")
    if apply_to not in (roles := ("both", "lgn", "v1")):
        raise unknown("value of --apply-to", apply_to, roles)

    from tcsync.experiments import inference
    from tcsync.inputs.library import NAMES

    model, prior = _model_and_prior(parse_assignments(assignments))
    source = None
    if lgn is not None:
        as_it_is = apply_to == "v1" or (lgn in NAMES and not Path(lgn).is_file())
        of_lgn = Reading() if as_it_is else reading
        source = replace(of_lgn, population=lgn_population, node=lgn_node).load(lgn)
    if apply_to == "lgn":
        reading = Reading(population=reading.population, node=reading.node)
    cells: list[Any] = [_load(reading, file) for file in v1 or ()]
    if published:
        cells.append(_summary(published, published_trials))
    blanks = None
    if blank or blank_where:
        of_blank = replace(reading, where=blank_where or None, n_trials=None)
        blanks = [of_blank.load(file) for file in blank or v1 or ()]
    ranges = {"max_synchrony": max_synchrony, "max_rf_jitter": max_rf_jitter}
    estimates = inference.infer(
        source, cells, out, model=model, window=window, leave_out=leave_out or (),
        wirings=wirings, quick=quick, workers=workers, overwrite=overwrite,
        frequency=frequency, prior=prior, spontaneous_rate=spontaneous_rate or None,
        blank=blanks, simulations=simulations, fixed_cell=fixed_cell,
        **{name: end for name, end in ranges.items() if end is not None},
    )  # fmt: skip
    if as_json:
        results = [estimate.as_dict() for estimate in estimates]
        print(json.dumps(results[0] if len(results) == 1 else {"cells": results}))
        return
    assumed = (f"{name}={model.settings[name]}" for name in _NAMED if model.follows(name))
    played = "a synthetic LGN cell" if source is None else source.name or lgn
    print(f"Model: {' '.join(assumed)}. Input: {played}.")
    for estimate in estimates:
        print(estimate)
    print(f"Report: {out / 'report.html'}")


def _model_and_prior(settings: dict[str, str]) -> tuple["Model", dict[str, Any]]:
    from tcsync.cfg.settings import SETTINGS
    from tcsync.experiments.inference import ADJUSTABLE, CONTROLLED
    from tcsync.inputs.recorded import is_reading_option

    if taken := [n for n in settings if n in CONTROLLED or is_reading_option(n)]:
        raise InputError(
            f"infer sets {taken[0]} itself. Leave out {taken[0]}=; --help lists the options."
        )
    prior: dict[str, Any] = {}
    for name in ADJUSTABLE:
        if ":" in settings.get(name, ""):
            prior[name] = settings.pop(name).split(":")
        elif name in settings and name not in SETTINGS:  # of the synthetic LGN cell
            prior[name] = settings.pop(name)
    if "simConfig" not in settings and not project_files(Path()):
        # The intervals were tested on this cell, whichever the built-in cfg.py chooses for a run.
        settings.setdefault("parameters", "calibrated")
    return model_from(settings), prior


def _load(reading: Reading, file: str) -> "Trials":
    cell = reading.load(file)
    parts = (file, reading.population, reading.node, *(reading.where or ()))
    cell.name = ":".join(str(part) for part in parts if part is not None)
    return cell


def _summary(published: list[str], trials: int | None) -> "Summary":
    from tcsync.experiments.inference import Summary

    measures: dict[str, Any] = {}
    for name, text in parse_assignments(published).items():
        measures[name] = re.split(r":|±|\+/?-", text)
        if len(measures[name]) != 2:
            raise InputError(f"Write {name}={text} as NAME=MEAN:SD, such as reliability=0.43:0.05.")
    return Summary(measures) if trials is None else Summary(measures, trials)
