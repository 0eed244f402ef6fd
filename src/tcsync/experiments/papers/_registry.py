"""The built-in experiments: those in the list EXPERIMENTS of each public module here."""

import functools
import importlib
import pkgutil
from collections.abc import Sequence
from pathlib import Path

from tcsync.cfg.presets import CIRCUITS
from tcsync.errors import InputError, unknown
from tcsync.experiments.papers._run import Experiment

Wanted = str | Experiment | Sequence[str | Experiment]

_ORDER = ("wang2019_input", "wang2019_sourcing", "wang2019", "wang2010", "thesis", "robustness")


@functools.cache
def experiments() -> dict[str, Experiment]:
    """By name, in the order of the page."""

    def rank(module: str) -> int:
        return next((i for i, first in enumerate(_ORDER) if module.startswith(first)), len(_ORDER))

    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    public = sorted((name for name in names if not name.startswith("_")), key=rank)
    modules = [importlib.import_module(f"{__package__}.{name}") for name in public]
    return {
        experiment.name: experiment
        for module in modules
        for experiment in getattr(module, "EXPERIMENTS", ())
    }


def group(name: str) -> list[str]:
    """The experiments of a circuit, or with "all" those of the papers, which take other inputs."""
    presets = {key: one.preset for key, one in experiments().items()}
    return [
        key for key, preset in presets.items() if name == (preset if preset in CIRCUITS else "all")
    ]


def choose(wanted: Wanted) -> list[Experiment]:
    """The experiments that these names stand for, each once."""
    known, chosen = experiments(), []
    for entry in [wanted] if isinstance(wanted, str | Experiment) else wanted:
        if isinstance(entry, Experiment):
            chosen.append(entry)
        elif entry in ("all", *CIRCUITS):
            chosen += [known[name] for name in group(entry)]
        elif entry in known:
            chosen.append(known[entry])
        else:
            raise unknown("experiment", entry, [*known, "all", *CIRCUITS])
    if not chosen:
        raise InputError("Name at least one experiment, or all.")
    return list({experiment.name: experiment for experiment in chosen}.values())
