"""Running experiments into a folder that later runs add to."""

import contextlib
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tcsync._files import PathLike, jsonable
from tcsync.analysis.figures import GREY, escape_label, save_figure
from tcsync.analysis.tables import write_csv
from tcsync.cfg.presets import CIRCUITS
from tcsync.circuit.editing import plain
from tcsync.errors import InputError
from tcsync.experiments.papers._models import base_model, model_for, model_settings
from tcsync.experiments.papers._overview import QUICK, write_overview
from tcsync.experiments.papers._record import (
    open_record,
    read_other,
    reproduction_folder,
    sample_of_models,
)
from tcsync.experiments.papers._registry import Wanted, choose, experiments
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Run
from tcsync.experiments.papers._scorecard import Record, Scorecard
from tcsync.experiments.runner import OutputFolder, Runner, Variants
from tcsync.project import MODEL_FILES
from tcsync.spikefiles import read_trials
from tcsync.trials import Trials

V1_SET = 30  # trials; d_M needs five sets for a covariance of four measures


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` gives back.

    Attributes:
        folder: where the page and the files are.
        results: the tables of this call, by experiment.
        scorecard: the rows of every experiment in the folder.
        headline: how many of the predictions among them hold.
        summary: a line that names the parameters and the inputs of this call.
    """

    folder: Path
    results: dict[str, Results]
    scorecard: pd.DataFrame
    headline: str = ""
    summary: str = ""


def reproduce(
    experiment: Wanted,
    out: PathLike,
    overrides: Mapping[str, Any] | None = None,
    /,
    *,
    quick: bool = False,
    workers: int | None = None,
    v1: PathLike | Trials | None = None,
    beside: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Reproduction:
    """Run experiments, and write their figures and tables, the scorecard and index.html to `out`.

    Args:
        experiment: a name, an `Experiment` of your own, or a list of these. "all" stands for those
            of the papers, and "simple_cell" or "layer4" for those of that circuit.
        out: the folder. It is resumed or added to only with the same settings.
        overrides: settings and netParams paths, as for `Model`.
        quick: run a small version, labelled as such.
        workers: processes, by default one for each core. Under mpiexec the ranks are the workers.
        v1: a cortical recording in trials, to replace the published reference of d_M.
        beside: the folder of another reproduction, whose rows the scorecard shows beside these.
        overwrite: drop the folder's earlier results. Its stored trials are kept.
        progress: show progress and notes on standard error.
        **settings: more settings, such as parameters="fitted".

    Returns:
        The tables of these experiments, and the scorecard of the whole folder.
    """
    with Runner(Path(out, "store"), workers, progress) as runner:
        chosen = choose(experiment)
        given = plain({**(overrides or {}), **settings})
        base = base_model(given, frozenset(one.preset for one in chosen))
        if base.cfg.lgn_cells or base.cfg.lgn_options:
            raise InputError(
                "The papers' experiments resample one LGN cell. Leave out lgn_cells, and cut a "
                "recording first with `tcsync convert`."
            )
        recording, results = _read_v1(v1), {}
        folder = reproduction_folder(out)
        other = None if beside is None else read_other(Path(beside))
        with folder.opened():
            record = open_record(folder, runner, base, given, quick, recording, overwrite)
            record["parameters"] = base.settings["parameters"]
            if other is not None:
                record["beside"] = other
            for one in chosen:
                model = model_for(one.preset, base, given)
                own = model_settings(given) if model is base else given  # a file gets its caveat
                run = Run(one, model, own, runner.store, quick, workers, progress, recording)
                run.runner = runner
                results[one.name] = _add(folder, record, run, runner)
    sources = {source for name in results for source in record["experiments"][name]["sources"]}
    models = dict.fromkeys(
        f"preset={one.preset}" if one.preset in CIRCUITS else f"parameters={record['parameters']}"
        for one in chosen
    )
    files = [Path(given[key]).name for key in MODEL_FILES if isinstance(given.get(key), str)]
    summary = f"Model: {', '.join([*files, *models])}. With: {'; '.join(sorted(sources))}."
    card = Scorecard(record)
    return Reproduction(folder.path, results, card.table(), card.headline(), summary)


def _add(folder: OutputFolder, record: Record, run: Run, runner: Runner) -> Results:
    """Run an experiment, and put it in the folder in place of any earlier one of its name."""
    experiment, name = run.experiment, run.experiment.name
    own_preset = {"preset": experiment.preset}
    with contextlib.suppress(InputError):  # the experiment may mend that with its own settings
        (point,) = runner.check(Variants(run.base, [own_preset]), notes=False)
        runner.watch([point])
        run.simulated.append((own_preset, point.fingerprint))
    results = experiment.run(run) if experiment.run else run.simulate()
    if run.progress:
        runner.note(*(f"Note for {name}: {caveat}" for caveat in run.caveats))
    earlier = record["experiments"].get(name, {}).get("files", [])
    with folder.saving(record, replacing=earlier.__contains__) as fresh:
        done = record["experiments"] | {name: _write(fresh, run, results)}
        record["experiments"] = {key: done[key] for key in experiments() if key in done} | done
        write_overview(fresh, record)
    return results


def _read_v1(source: PathLike | Trials | None) -> Trials | None:
    if source is None:
        return None
    trials = source if isinstance(source, Trials) else read_trials(source)
    if len(trials) < 5 * V1_SET:
        raise InputError(
            f"The V1 recording has {len(trials)} trials. As the reference of d_M it needs at "
            f"least {5 * V1_SET}, which make five sets of {V1_SET}."
        )
    return trials


def _write(folder: Path, run: Run, results: Results) -> dict[str, Any]:
    """Write an experiment's files, and return its entry in the record."""
    experiment = run.experiment
    described = ("what", "published", "criterion", "calibrated", "fitted", "reason")
    rows = [
        {key: getattr(claim, key) for key in described} | claim.judge(results)._asdict()
        for claim in experiment.claims
    ]
    figure = experiment.figure(results)
    figure.suptitle(escape_label(f"{experiment.name}: {experiment.title}"), fontsize=11, wrap=True)
    footer = "; ".join([*([QUICK.rstrip(".")] if run.quick else []), *run.sources])
    footer = textwrap.fill(footer, int(17 * figure.get_figwidth()))
    figure.supxlabel(escape_label(footer), fontsize=7.5, color=GREY)
    files = [path.name for path in save_figure(figure, folder / experiment.name)]
    tables = {experiment.name: results.table}
    tables |= {f"{experiment.name}-{key}": table for key, table in results.extras.items()}
    for stem, table in tables.items():
        write_csv(folder / f"{stem}.csv", table.assign(size=run.pick("full", "quick")))
        files.append(f"{stem}.csv")
    return jsonable(
        {
            "title": experiment.title,
            "preset": experiment.preset,
            "models": sample_of_models(run),
            "notes": experiment.notes,
            "sources": run.sources,
            "caveats": run.caveats,
            "trials": run.trials + run.pick(*experiment.own_trials),
            "files": files,
            "claims": rows,
        }
    )
