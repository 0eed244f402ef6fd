"""How much work an experiment is, without doing it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tcsync.cfg.presets import CIRCUITS, PRESETS
from tcsync.engines.batch.lanes import WIDTH
from tcsync.experiments.papers._models import base_model, model_for
from tcsync.experiments.papers._registry import choose
from tcsync.experiments.papers._run import Run

# CPU seconds of the batch engine on a 2-core cloud machine; a guide to within a factor of two.
_STEP = 1.3e-3 / 3500
_SET, _POINT = 0.003, 0.05
_ACTIVE_DENDRITES, _SIMPLE_CELL = 5.0, 0.1


class Cost(NamedTuple):
    trials: int
    seconds: float


def costs(settings: Mapping[str, Any], quick: bool) -> list[tuple[str, Cost, str]]:
    """The name, cost and title of each experiment, and last of the papers together."""
    base = base_model(settings)
    runs = [
        Run(experiment, model_for(experiment.preset, base, settings), settings, Path(), quick)
        for experiment in choose(["all", *CIRCUITS])
    ]
    counted: set[str] = set()
    shared = [cost_of(run, counted) for run in runs if run.experiment.preset not in CIRCUITS]
    total = Cost(sum(cost.trials for cost in shared), sum(cost.seconds for cost in shared))
    rows = [(run.experiment.name, cost_of(run, set()), run.experiment.title) for run in runs]
    return [*rows, ("all", total, "Those of the papers, with shared points counted once")]


def cost_of(run: Run, counted: set[str]) -> Cost:
    """The work of the points that are not in `counted` yet, to which they are added."""
    experiment = run.experiment
    trials, seconds = run.pick(*experiment.own_trials), run.pick(*experiment.own_seconds)
    base = run.base.settings
    given = {name: base[name] for name in run.overrides.keys() & base.keys()}
    for grid in experiment.grids:
        for _, changes in run.plan(grid):
            preset = PRESETS.get(changes["preset"], {}).get("settings", {})
            settings = base | preset | given | changes
            plain = {k: float(v) if isinstance(v, int) else v for k, v in settings.items()}
            key = repr((sorted(plain.items()), grid.probe))
            if key in counted:
                continue
            counted.add(key)
            count = settings["sets"] * settings["trials"]
            steps = -(-count // WIDTH) * WIDTH * settings["duration"] / settings["dt"]
            if settings.get("cell", "stellate") != "stellate":
                steps *= _SIMPLE_CELL
            elif settings.get("active_dendrites"):
                steps *= _ACTIVE_DENDRITES
            trials += count
            seconds += _POINT + settings["sets"] * _SET + _STEP * steps
    return Cost(trials, seconds)
