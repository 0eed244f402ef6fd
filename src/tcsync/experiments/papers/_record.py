"""reproduction.json, which keeps all the experiments of a folder to one model."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tcsync._files import PathLike, jsonable
from tcsync.engines.choice import SIMULATORS
from tcsync.engines.corrections import correction_note, corrections
from tcsync.engines.fingerprint import fingerprint, released_fingerprints
from tcsync.errors import InputError
from tcsync.experiments.papers._models import model_for, model_settings
from tcsync.experiments.papers._registry import experiments
from tcsync.experiments.papers._run import Run
from tcsync.experiments.papers._scorecard import Record, Scorecard
from tcsync.experiments.runner import OutputFolder, Runner, Variants
from tcsync.model import Model
from tcsync.trials import Trials

MARKER, FORMAT, VERSION = "reproduction.json", "tcsync-reproduction", 1
_CHANGED = "before the model, its input files or tcsync's code changed"
_MOST_SAMPLED = 12  # of an experiment's models


def reproduction_folder(path: PathLike) -> OutputFolder:
    def is_whole(record: Record) -> bool:
        Scorecard(record).table()
        return record.keys() >= {"quick", "settings", "v1", "fingerprint"}

    return OutputFolder(path, MARKER, FORMAT, VERSION, is_whole)


def read_other(path: Path) -> Record:
    """What a scorecard needs of another folder's record."""
    record = reproduction_folder(path).record() if (path / MARKER).is_file() else None
    if record is None:
        raise InputError(
            f"{path} has no readable {MARKER}. Give --beside a folder of `tcsync reproduce`."
        )
    kept = ("quick", "settings", "v1", "parameters", "experiments")
    return {key: record[key] for key in kept if key in record}


def open_record(
    folder: OutputFolder,
    runner: Runner,
    base: Model,
    given: Mapping[str, Any],
    quick: bool,
    v1: Trials | None,
    overwrite: bool,
) -> Record:
    """The folder's record, or a new one if it has no results or they may be dropped."""
    circuit, checked = base.circuit(), base.settings
    spikes = None if v1 is None else v1.times.tobytes() + v1.starts.tobytes()
    identity = {
        "quick": quick,
        "settings": jsonable({name: checked.get(name, value) for name, value in given.items()}),
        "v1": None if spikes is None else hashlib.sha256(spikes).hexdigest(),
        "fingerprint": fingerprint(circuit),
    }
    record = folder.record(overwrite)
    if record and record["experiments"] and not overwrite:
        faults = []
        if record["fingerprint"] in released_fingerprints(circuit):
            record["fingerprint"] = identity["fingerprint"]
            faults = [fault for engine in SIMULATORS for fault in corrections(circuit, engine)]
        if reason := _difference(record, identity):
            raise folder.conflict(f"results made {reason}")
        if not faults:
            if name := _outdated_experiment(record, runner, base, given):
                raise folder.conflict(f"results of {name} made {_CHANGED}")
            return record
        runner.note(correction_note(list(dict.fromkeys(faults))))  # the store keeps what is right
    record = identity | {"experiments": {}}
    folder.restart(record)
    return record


def _difference(record: Record, identity: Record) -> str:
    earlier = " ".join(f"{name}={value}" for name, value in record["settings"].items())
    reasons = {
        "quick": "with --quick" if record["quick"] else "without --quick",
        "settings": f"with other settings ({earlier or 'the defaults'})",
        "v1": "with another V1 reference",
        "fingerprint": _CHANGED,
    }
    return next((reasons[key] for key in identity if record[key] != identity[key]), "")


def sample_of_models(run: Run) -> list[tuple[dict[str, Any], str]]:
    """The changes and fingerprint of one point of each kind, by which to notice a later edit.

    Points that differ only in numbers, other than zero, have the same rules.
    """
    sample: dict[str, tuple[dict[str, Any], str]] = {}
    for changes, checksum in run.simulated:
        kind = repr({n: v if isinstance(v, str) else bool(v) for n, v in changes.items()})
        is_plain = all(type(v) in (str, int, float, bool) for v in changes.values())
        if is_plain and str(run.store) not in kind:
            sample.setdefault(kind, (changes, checksum))
    return list(sample.values())[:_MOST_SAMPLED]


def _outdated_experiment(
    record: Record, runner: Runner, base: Model, given: Mapping[str, Any]
) -> str:
    """The first experiment in the folder whose models are no longer the same."""
    seen = set()
    for name, done in record["experiments"].items():
        try:
            if "models" not in done and not _is_stored(name, record["quick"], runner, base, given):
                return name
            for changes, checksum in done.get("models", ()):
                if checksum not in seen:
                    model = model_for(done["preset"], base, given).with_settings(changes)
                    if fingerprint(model.circuit()) != checksum:
                        return name
                    seen.add(checksum)
        except InputError:
            return name
    return ""


def _is_stored(name: str, quick: bool, runner: Runner, base: Model, given: Mapping) -> bool:
    """Release 0.1 kept no sample, so the store must hold the experiment's first point."""
    experiment = experiments().get(name)
    if experiment is None:
        return True
    run = Run(experiment, base, model_settings(given), runner.store, quick)
    firsts = [run.plan(grid)[0][1] for grid in experiment.grids if not grid.probe]
    points = runner.check(Variants(base, firsts[:1]), notes=False)
    return all(point.folder.is_dir() or point.replaces for point in points)
