"""The simulated cells: many wirings at each synchrony and RF jitter, all driven by one LGN file."""

import dataclasses
import functools
import logging

from tcsync.experiments.inference._design import CELL_TRIALS, FEWEST_WIRINGS, WIRINGS, Design
from tcsync.experiments.inference._thalamus import Thalamus
from tcsync.experiments.inference._window import Window
from tcsync.experiments.runner import Runner, Variants
from tcsync.inputs.streams import stream_key
from tcsync.model import Model
from tcsync.trials import Trials

_log = logging.getLogger(__name__)

_BUDGET_S = 33_000  # of simulated time, which sets the default number of wirings
_MOST_WIRINGS, _QUICK_WIRINGS = 12, 4


def design_for(
    thalamus: Thalamus, max_synchrony: int, max_rf_jitter: float, wirings: int | None, quick: bool
) -> Design:
    design = Design.of(max_synchrony, max_rf_jitter, 1, thalamus.played, coarse=quick)
    if wirings is None:
        affordable = int(_BUDGET_S / (design.trials * thalamus.duration / 1000))
        wirings = min(max(affordable, FEWEST_WIRINGS), _QUICK_WIRINGS if quick else _MOST_WIRINGS)
    return dataclasses.replace(design, wirings=WIRINGS.check("wirings", wirings))


@dataclasses.dataclass
class Grid:
    """The simulations of a design, which `runner` makes when they are first needed."""

    thalamus: Thalamus
    model: Model
    design: Design
    runner: Runner

    @functools.cached_property
    def cells(self) -> list[list[Trials]]:
        """For each point, two sets of trials of each wiring."""
        design = self.design
        base = self.thalamus.playing(self.model)
        base = base.with_settings(trials=CELL_TRIALS, sets=design.wirings)
        # With one seed, all points would share their wirings, and so their errors.
        seed = base.settings["seed"]
        changes = [
            {"synchrony": n, "rf_jitter": jitter, "seed": stream_key(seed, "grid", n, str(jitter))}
            for n, jitter in design.points
        ]
        if self.runner.progress:
            _log.warning(
                f"The grid has {design.trials:,} trials of {self.thalamus.duration:,} ms, less "
                "what this folder already holds."
            )
        return [point.sets() for point in self.runner.run(Variants(base, changes))]

    def windowed(self, point: int, window: Window) -> list[Trials]:
        """The wirings of a point, each cut to `window` at its own lag."""
        return [self.thalamus.windowed(cell, window) for cell in self.cells[point]]
