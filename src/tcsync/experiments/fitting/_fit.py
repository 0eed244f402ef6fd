"""Running a fit into a folder."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tcsync._files import PathLike, read_json, write_json
from tcsync._progress import progress_line
from tcsync._versions import package_versions
from tcsync.analysis.tables import write_csv
from tcsync.cfg.presets import refit_command
from tcsync.cfg.settings import Setting
from tcsync.errors import InputError
from tcsync.experiments.fitting._declaration import Declaration, number, read_declaration
from tcsync.experiments.fitting._measuring import Measures, measure
from tcsync.experiments.fitting._page import write_page
from tcsync.experiments.fitting._problem import Problem
from tcsync.experiments.fitting._script import command, script
from tcsync.experiments.fitting._search import MET_SDS, STEPS, Floats, Found, Values, misfit, search
from tcsync.experiments.runner import OutputFolder, Runner
from tcsync.model import Model

_log = logging.getLogger(__name__)

MARKER, FORMAT, VERSION = "fit.json", "tcsync fit", 1
SETTINGS_FILE, COMMAND_FILE = "settings.json", "run.sh"
FRESH_SEEDS = 3
_AT_BOUNDS = "model at the bounds"  # older folders lack this part
_OTHER_MODEL = (
    "The written settings lack your own netParams or your edits to it; Fit.model has them. "
    "To keep them, put them in a file and give it as the fit's setting netParams."
)
_STEPS = Setting("steps of the search", STEPS, int, 1, 1000)


@dataclass(frozen=True)
class Fit:
    """A finished fit.

    Attributes:
        folder: where its page and files are.
        model: the fitted model, ready to run.
        settings: the fitted values, after the other settings that make that model.
        parameters: for each free parameter its bounds, its value, the range that the targets
            leave open, and whether they pin it down.
        targets: for each target its mean and SD, and our value at the start, in the fit and on
            fresh seeds. `met` is judged on the fresh seeds. `limit` states a one-sided target.
        settled: false if the search ran out of steps.
    """

    folder: Path
    model: Model
    settings: dict[str, Any]
    parameters: pd.DataFrame
    targets: pd.DataFrame
    settled: bool

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each free parameter."""
        return {name: self.settings[name] for name in self.parameters.parameter}

    @property
    def command(self) -> str:
        """The shell command that runs the fitted model, from the folder where it was fitted."""
        return command(self.settings)


def fit(
    declaration: PathLike | Mapping[str, Any],
    out: PathLike,
    model: Model | None = None,
    workers: int | None = None,
    *,
    start: PathLike | Mapping[str, float] | None = None,
    steps: int = STEPS,
    overwrite: bool = False,
    progress: bool = True,
    **additions: Mapping[str, Any],
) -> Fit:
    """Fit settings or netParams paths, within bounds, to target measures.

    Examples:
        >>> targets = {"reliability": {"mean": 0.43, "sd": 0.05}, "rest.rate_hz": [2.7, 3.3]}
        >>> free = {"synchrony": [20, 100], "excitatory_gmax": [1, 3]}
        >>> fit({"free": free, "targets": targets}, "my-fit").model.run()

    Args:
        declaration: a TOML file, the name of one in cfg/fits, or a dict, with any of the parts
            `settings`, `free`, `conditions`, `targets` and `recordings`.
        out: the folder to write. Calling again with the same fit resumes it.
        model: the model to start from; by default `Model()`.
        workers: processes, by default one for each core. Under mpiexec the ranks are the workers.
        start: starting values by name, or the folder of an earlier fit to take them from.
        steps: the most steps that the search may take.
        overwrite: replace the fit that is in `out`. Its stored trials are kept.
        progress: show each step on standard error.
        **additions: any of the five parts, added to the declaration's. A setting given here is
            no longer free, and `sets` and `trials` then hold for every condition.

    Returns:
        The fitted model and its settings, with tables of the targets and the parameters.
    """
    with Runner(Path(out, "store"), workers, progress) as runner:
        steps = _STEPS.check("steps", steps)
        folder = OutputFolder(out, MARKER, FORMAT, VERSION, lambda record: record["fit"].keys())
        is_new = folder.record(overwrite) is None or overwrite
        added = read_declaration(additions)
        declared = _merged(read_declaration(declaration), added, _starting_values(start))
        sizes = {name: v for name, v in added["settings"].items() if name in ("sets", "trials")}
        problem = Problem(declared, model, sizes)
        record = {"fit": problem.identity(runner)}
        record["fit"][_AT_BOUNDS], faults = problem.at_bounds()
        if faults and is_new:  # a stored fit may never have gone that far
            raise InputError(faults[0])
        with folder.opened():
            earlier = folder.record(overwrite)
            if overwrite or not earlier:
                folder.restart(record)
            elif part := _changed_part(earlier, record["fit"]):
                raise folder.conflict(f"a fit that differs in its {part}")
            is_ours = "measured.json" in (folder.files() or ())
            released = _released_measures(folder.path) if is_ours else {}
            simulator = _Simulator(problem, runner, released)
            found = search(problem.free, simulator.misses, steps)
            return _finish(folder, record, problem, found, simulator)


def _merged(declared: Declaration, added: Declaration, start: Mapping[str, Any]) -> Declaration:
    declared["free"] = {n: v for n, v in declared["free"].items() if n not in added["settings"]}
    merged = {part: declared[part] | added[part] for part in declared}
    if start and merged["free"] and not start.keys() & merged["free"].keys():
        raise InputError(
            f"The starting values name none of the free parameters ({', '.join(merged['free'])}). "
            "Start from another fit, or from none."
        )
    for name in start.keys() & merged["free"].keys():
        bounds = merged["free"][name]
        if isinstance(bounds, list | tuple) and len(bounds) == 2:
            bounds = {"low": bounds[0], "high": bounds[1]}
        if isinstance(bounds, Mapping):
            merged["free"][name] = {**bounds, "start": number(start[name], f"The start of {name}")}
    return merged


def _starting_values(start: PathLike | Mapping[str, float] | None) -> Mapping[str, Any]:
    if start is None or isinstance(start, Mapping):
        return start or {}
    try:
        return dict(json.loads((Path(start) / SETTINGS_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{start} holds no finished fit to start from.") from None


def _changed_part(earlier: dict[str, Any], identity: dict[str, Any]) -> str:
    stored = {_AT_BOUNDS: identity[_AT_BOUNDS]} | earlier["fit"]
    return next((part for part, value in identity.items() if stored.get(part) != value), "")


def _released_measures(folder: Path) -> dict[str, Measures]:
    """Release 0.1 kept the measures of each job, and not its trials."""
    try:
        return {
            key: {name: np.nan if value is None else float(value) for name, value in row.items()}
            for key, row in read_json(folder / "measured.json").items()
        }
    except (ValueError, AttributeError, TypeError):
        return {}


class _Simulator:
    """Gives the model's value of each target, for any values of the free parameters."""

    def __init__(self, problem: Problem, runner: Runner, released: dict[str, Measures]) -> None:
        self._problem, self._runner, self._released = problem, runner, released
        self._least = np.inf
        self.tried: list[Floats] = []

    def values(self, label: str, points: list[tuple[Values, int]]) -> list[Floats]:
        """For each pair of values and an offset to the seed."""
        jobs, released = [self._problem.jobs(*point) for point in points], self._released
        every = [job for conditions in jobs for job in conditions.values()]
        new = [job for job in every if job.released_key not in released]
        found = iter(measure(self._runner, self._problem.model, new, label))
        return [
            self._problem.values(
                {n: released.get(job.released_key) or next(found) for n, job in conditions.items()}
            )
            for conditions in jobs
        ]

    def misses(self, tried: list[Values]) -> list[Floats]:
        label = "Trying a step" if len(tried) == 1 else "Looking around"
        found = self.values(label, [(values, 0) for values in tried])
        self.tried += found
        misses = [self._problem.misses(values) for values in found]
        if self._runner.progress and len(tried) == 1 and misfit(misses[0]) < self._least:
            self._least = misfit(misses[0])
            met = np.sum(np.abs(misses[0]) <= MET_SDS)
            values = " ".join(f"{name}={value:g}" for name, value in tried[0].items())
            progress_line(f"Misfit {self._least:.3g}, {met} of {len(misses[0])} met: {values}")
        return misses


def _finish(
    folder: OutputFolder,
    record: dict[str, Any],
    problem: Problem,
    found: Found,
    simulator: _Simulator,
) -> Fit:
    """Check the result on fresh seeds, and write it."""
    points = [(found.values, offset) for offset in range(FRESH_SEEDS + 1)]
    fitted, *others = simulator.values("Checking on fresh seeds", points)
    checked = np.mean(others, axis=0)
    targets = pd.DataFrame(
        {
            "target": [target.label for target in problem.targets],
            "mean": [target.mean for target in problem.targets],
            "sd": [target.sd for target in problem.targets],
            "start": simulator.tried[0],
            "fit": fitted,
            "fresh": checked,
            "fresh_error": np.std(others, axis=0, ddof=1) / np.sqrt(FRESH_SEEDS),
            "met": np.abs(problem.misses(checked)) <= MET_SDS,
            "limit": [target.limit for target in problem.targets],
        }
    )
    parameters = pd.DataFrame(
        {"parameter": free.name, "lower_bound": free.low, "upper_bound": free.high}
        | {"start": problem.start[free.name], **vars(found.estimates[free.name])}
        for free in problem.free
    )
    model, settings = problem.model.with_settings(found.values), problem.settings(found.values)
    result = Fit(folder.path, model, settings, parameters, targets, found.settled)
    provenance = model.provenance(model.circuit())
    lacking = "" if _settings_suffice(settings, model, provenance["fingerprint"]) else _OTHER_MODEL
    notes = [*_notes(result, found, provenance["values_made_for"]), *filter(None, [lacking])]
    for note in notes:
        _log.warning(f"Note: {note}")
    done = {"settings": settings, "settled": found.settled, "points_tried": len(simulator.tried)}
    with folder.saving(record | done | provenance | {"versions": package_versions()}) as fresh:
        write_json(fresh / SETTINGS_FILE, settings)
        (fresh / COMMAND_FILE).write_text(script(settings, folder.path, lacking), encoding="utf-8")
        write_csv(fresh / "targets.csv", targets)
        write_csv(fresh / "parameters.csv", parameters)
        write_page(fresh, problem, found, targets, parameters, settings, provenance, notes)
    return result


def _settings_suffice(settings: dict[str, Any], model: Model, fingerprint: str) -> bool:
    """Whether the settings alone make this model, which may have come from Python."""
    try:
        rebuilt = Model(**settings, seed=model.cfg.seed)
        return bool(rebuilt.provenance(rebuilt.circuit())["fingerprint"] == fingerprint)
    except InputError:
        return False


def _notes(result: Fit, found: Found, values_made_for: str) -> list[str]:
    """Warnings about the fit, which its tables do not show."""
    notes, targets = [], result.targets
    if not found.settled:
        notes.append("The search ran out of steps. Run it again with more --steps to go on.")
    undefined = targets.fresh.isna()
    if undefined.any():
        notes.append(
            f"The fitted model leaves {', '.join(targets.target[undefined])} undefined, as when "
            "the cell is silent or the trials are too few. Try other bounds, or more trials."
        )
    unmoved = ~(targets.met | undefined | found.slopes.any(axis=1))
    if unmoved.any():
        notes.append(
            f"No free parameter moves {', '.join(targets.target[unmoved])} near the fit. Try "
            "other bounds, or free another parameter."
        )
    if values_made_for:
        given = result.model.settings
        mend = refit_command(given["preset"], given["parameters"], given["morphology"])
        notes.append(
            f"The cell's other values were made for another tree ({values_made_for}), not for "
            f"{given['morphology']}. Find its own values with: {mend}"
        )
    return notes
