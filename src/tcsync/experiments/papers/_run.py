"""An experiment, and one run of it: the user's settings beside its own, and the simulating."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from tcsync import data
from tcsync.analysis import spike_count
from tcsync.cfg.presets import CIRCUITS, preset_settings
from tcsync.errors import InputError
from tcsync.experiments.papers._claims import Claim
from tcsync.experiments.papers._grid import FLICKER, GRATING, Grid, Settings
from tcsync.experiments.papers._results import Results
from tcsync.experiments.runner import Point, Runner, Variants
from tcsync.inputs.stimulus import Stimulus
from tcsync.model import Model
from tcsync.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Size = TypeVar("Size")

RECORDED_CELLS = ("usrey-002", "usrey-004", "usrey-010")
QUICK_SETS, QUICK_TRIALS = 3, 16
INPUT_RULE = (
    "`lgn=` is the grating input; by default it is surrogate-2019 with fitted parameters, and "
    "surrogate with the others. If it is one of the three recorded cells, the "
    "experiments that compare cells use all three, and those on flicker use the flicker "
    "recording where it is installed. Otherwise they use that one input and the synthetic "
    "flicker-surrogate. The thesis's event trains are always generated."
)


@dataclass(frozen=True)
class Experiment:
    """Grids to simulate, a figure of the results, and the claims to hold against them.

    Attributes:
        name: names its files; lower-case letters, digits and hyphens.
        title: one line for the page.
        figure: draws the results; see `panels`.
        claims: its rows of the scorecard.
        grids: the points to simulate.
        preset: the paper whose protocol it follows.
        notes: the protocol, and each departure from the paper. They stand under the figure.
        run: gives the results, if they are more than `Run.simulate` of the grids.
        own_trials: what `run` simulates beyond the grids, at full and at quick size.
        own_seconds: the CPU time of that, likewise, in s.
    """

    name: str
    title: str
    figure: Callable[[Results], "Figure"]
    claims: Sequence[Claim] = ()
    grids: Sequence[Grid] = ()
    preset: str = "wang2019"
    notes: str = ""
    run: Callable[["Run"], Results] | None = None
    own_trials: tuple[int, int] = (0, 0)
    own_seconds: tuple[float, float] = (0, 0)

    def __post_init__(self) -> None:
        reserved = ("all", "index", "scorecard", "store", "reproduction")
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", self.name) or self.name in reserved:
            raise InputError(
                f"{self.name!r} cannot name an experiment's files. Use lower-case letters, "
                f"digits and hyphens, and none of {', '.join(reserved)}."
            )
        if not self.grids and self.run is None:
            raise InputError(f"The experiment {self.name} needs grids or a run function.")


@dataclass
class Run:
    """What an experiment's own `run` function is given.

    Build models with `model` or `simulate`, and read the user's settings with `setting`: the
    page then names the inputs used, and every setting of the user's that was not.

    Attributes:
        experiment: the one that runs.
        base: the user's model.
        overrides: the settings that the user gave.
        store: the folder of the simulated trials.
        quick: whether this is the small version.
        workers: the number of processes; None for one on each core.
        progress: whether to show progress.
        v1: the user's recording of a cortical cell, if any.
        trials: how many `simulate` has simulated or found in the store.
        runner: simulates for all experiments of a call; by default each use starts its own.
        simulated: the changes and the fingerprint of each point of `simulate`.
    """

    experiment: Experiment
    base: Model
    overrides: Mapping[str, Any]
    store: Path
    quick: bool = False
    workers: int | None = None
    progress: bool = False
    v1: Trials | None = None
    trials: int = 0
    _honoured: set[str] = field(default_factory=set)
    _replaced: set[str] = field(default_factory=set)
    _sources: dict[str, None] = field(default_factory=dict)
    runner: Runner | None = None
    simulated: list[tuple[Settings, str]] = field(default_factory=list)

    def pick(self, full: Size, quick: Size) -> Size:
        """Choose by the size of this run.

        Args:
            full: the value for the full version.
            quick: that for the small one.

        Returns:
            One of the two.
        """
        return quick if self.quick else full

    def setting(self, name: str, default: Any) -> Any:
        """Read a setting, and count it as honoured.

        Args:
            name: the setting.
            default: what to use if the user did not give it.

        Returns:
            The user's value, or else `default`.
        """
        self._honoured.add(name)
        return self.base.settings[name] if name in self.overrides else default

    def credit(self, source: str) -> None:
        """Name an input on the page, if the experiment did not get it through this object.

        Args:
            source: its name.
        """
        self._sources[source] = None

    def disregard(self, *names: str) -> None:
        """Say on the page that the user's values of some settings were not used.

        Args:
            *names: those settings.
        """
        self._honoured -= set(names)

    def model(self, settings: Settings | None = None, /, **more: Any) -> Model:
        """Build a model for this experiment.

        Args:
            settings: settings and netParams paths.
            **more: more settings.

        Returns:
            The user's model with them. The user's `sets` and `trials` win over them.
        """
        return self.base.with_settings(self.changes({**(settings or {}), **more}))

    def changes(self, settings: Settings) -> Settings:
        """What turns the user's model into the experiment's.

        Args:
            settings: the experiment's settings and netParams paths.
        """
        sizes = self.overrides.keys() & {"sets", "trials"}
        changes = {"preset": self.experiment.preset}
        changes |= {name: value for name, value in settings.items() if name not in sizes}
        given = self._given
        if changes.get("lgn") == GRATING:
            changes["lgn"] = self.cells[0]
        if changes.get("lgn") == FLICKER:
            recorded = len(self.cells) > 1 and data.find("flicker")
            changes["lgn"] = "flicker" if recorded else "flicker-surrogate"
        for name in self.overrides.keys() & self.base.named:  # a circuit may not take them all
            kept = name not in changes or changes[name] == given.get(name)
            (self._honoured if kept else self._replaced).add(name)
        if changes["preset"] in CIRCUITS:
            self._credit_tree(given["morphology"])
            self.credit(self._circuit_input)
            return changes
        parameters = (given | changes)["parameters"]
        default = preset_settings(changes["preset"], parameters, "grown", None)["lgn"]
        lgn = changes.get("lgn", given.get("lgn") if "lgn" in self.overrides else default)
        if lgn != given.get("lgn"):  # these describe the user's file
            changes |= dict.fromkeys(self.overrides.keys() & {"lgn_population", "lgn_units"}, "")
        if (given | changes).get("cell") == "stellate" and "morphology" in given:
            self._credit_tree((given | changes)["morphology"])
        if (given | changes).get("synchrony") and lgn:
            self.credit(f"LGN {self.input_label(lgn)}")
        return changes

    def _credit_tree(self, morphology: str) -> None:
        tree = Path(morphology).name
        self.credit("morphology grown (synthetic)" if tree == "grown" else f"morphology {tree}")

    @functools.cached_property
    def _circuit_input(self) -> str:
        synthetic = {about["synthetic"] for about in self.base.circuit().inputs.values()}
        kind = "your file" if None in synthetic else "synthetic" if all(synthetic) else "recorded"
        return f"LGN {Path(self._given['lgn']).name} ({kind})"

    @functools.cached_property
    def _given(self) -> Settings:
        return self.base.settings

    @functools.cached_property
    def cells(self) -> list[str]:
        """The grating inputs to compare, the user's first."""
        lgn = self._given.get("lgn", "surrogate")
        return list(dict.fromkeys([lgn, *RECORDED_CELLS])) if lgn in RECORDED_CELLS else [lgn]

    def input_label(self, lgn: str) -> str:
        """An input's name, and whether it is synthetic or recorded.

        Args:
            lgn: a value of that setting.
        """
        file = self._given if lgn == self._given.get("lgn") else {}
        return _label(lgn, file.get("lgn_population", ""), file.get("lgn_units", ""))

    def recording(self) -> Trials:
        """The trials of the grating input, as they are stored."""
        lgn = self.setting("lgn", self.cells[0])
        bank = Stimulus(lgn, self.setting("lgn_population", ""), self.setting("lgn_units", "")).bank
        if bank is None:
            raise InputError(
                f"{self.experiment.name} describes stored trials, and lgn={lgn} has none. Give a "
                "recording, a file or surrogate."
            )
        self.credit(f"LGN {self.input_label(lgn)}")
        return bank

    @property
    def sources(self) -> list[str]:
        """The morphologies and inputs used so far."""
        return sorted(self._sources, key=lambda source: (source.startswith("LGN"), source))

    @property
    def caveats(self) -> list[str]:
        """A sentence for each of the user's settings that did not reach every point."""
        return [
            f"{name}={value} applies only in part: the experiment also sets {name} itself."
            if name in self._honoured
            else f"{name}={value} does not apply: the experiment sets it itself, or has no use "
            "for it."
            for name, value in self.overrides.items()
            if name in self._replaced or name not in self._honoured
        ]

    def plan(self, grid: Grid) -> list[tuple[Settings, Settings]]:
        """The labels of each point, and its changes to the user's model.

        Args:
            grid: the points.
        """
        size = {"sets": min(grid.sets, self.pick(grid.sets, QUICK_SETS))}
        size["trials"] = self.pick(self._given["trials"], QUICK_TRIALS)
        planned = []
        for labels, settings in grid.points(self.quick, self.cells):
            changes = self.changes(size | settings)
            if "lgn" in labels:
                labels["lgn"] = self.input_label(changes["lgn"])
            planned.append((labels, changes))
        return planned

    def simulate(self, *grids: Grid) -> Results:
        """Simulate grids. Stored trials are reused.

        Args:
            *grids: by default the experiment's.

        Returns:
            Their table, with a row for each point and set.
        """
        plans = [(grid, self.plan(grid)) for grid in grids or self.experiment.grids]
        swept = [changes for grid, plan in plans if not grid.probe for _, changes in plan]
        with self._running() as runner:
            found = iter(runner.run(Variants(self.base, swept), self.experiment.name))
        frames, points = [], []
        axes: Settings = {}  # their columns come first
        for grid, plan in plans:
            models = Variants(self.base, [changes for _, changes in plan])
            probed = iter(self.probe(grid.probe, models) if grid.probe else ())
            for labels, changes in plan:
                axes |= labels
                size = self._given | changes
                self.trials += size["sets"] * size["trials"]
                if grid.probe:
                    rows = next(probed)
                else:
                    point = next(found)
                    points.append((labels, point))
                    self.simulated.append((changes, point.fingerprint))
                    rows = _measured(point, grid)
                frames.append(pd.DataFrame(labels | dict(rows.items()), index=rows.index))
        table = pd.concat(frames, ignore_index=True)
        return Results(table[[*axes, *(c for c in table if c not in axes)]], points=points)

    def probe(
        self, function: Callable[[Model], pd.DataFrame], models: Sequence[Model]
    ) -> list[pd.DataFrame]:
        """Make a table of each model, as of its potentials.

        Args:
            function: gives the table. Workers must be able to import it.
            models: from `model`.

        Returns:
            The tables, which are stored under a checksum of the model and the function's file.
        """
        with self._running() as runner:
            found = runner.measure(function, models, self.experiment.name)
        return [pd.DataFrame(columns) for columns in found]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Call a function for each item, on the workers. Nothing is stored.

        Args:
            function: workers must be able to import it.
            items: its arguments.

        Returns:
            Its results, in order.
        """
        with self._running() as runner:
            return runner.map(function, items, self.experiment.name)

    def _running(self) -> AbstractContextManager[Runner]:
        if self.runner:
            return nullcontext(self.runner)
        return Runner(self.store, self.workers, self.progress)


@functools.lru_cache(maxsize=16)
def _label(lgn: str, population: str, units: str) -> str:
    if lgn in data.CATALOG:  # known without its file, so that planning needs no download
        return f"{lgn} (recorded)"
    synthetic = Stimulus(lgn, population, units).provenance()["synthetic"]
    return f"{Path(lgn).name} ({'synthetic' if synthetic else 'your file'})"


def _measured(point: Point, grid: Grid) -> pd.DataFrame:
    seconds = (point.window[1] - point.window[0]) / 1000
    rows = point.table.assign(
        rate_hz=[spike_count(t, point.window) / seconds for t in point.sets()]
    )
    return rows.join(grid.measure(point)) if grid.measure else rows
