"""What both methods do with a cell before they compare it with simulations."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from tcsync._files import jsonable
from tcsync.errors import InputError, unknown
from tcsync.experiments.inference import _rasters, _statistics, _verdicts, _window
from tcsync.experiments.inference._design import Design
from tcsync.experiments.inference._estimate import Estimate
from tcsync.experiments.inference._statistics import SET_TRIALS, STATISTICS, Observed, Summary
from tcsync.experiments.inference._thalamus import Thalamus
from tcsync.experiments.inference._window import Floats, Window
from tcsync.model import Model
from tcsync.trials import Trials

Tables = dict[str, pd.DataFrame]


class Spontaneous(NamedTuple):
    """A cell's rate without a stimulus, and its standard error, in spikes/s."""

    rate: float
    error: float


class Measured(NamedTuple):
    """A V1 cell that is ready to be compared with simulations."""

    trials: Trials | None  # cut to the window; None for published means
    window: Window  # in the LGN's time
    observed: Observed
    used: list[int]  # the columns of STATISTICS to fit
    spontaneous: Spontaneous | None

    def measures(self, deviations: Floats) -> dict[str, dict[str, float]]:
        """For `Estimate.measures`. The `used` come first in `deviations`, and the rate last."""
        means, sds = self.observed.means, self.observed.sds
        rows = {
            STATISTICS[column]: {"mean": means[column], "sd": sds[column], "z": z}
            for column, z in zip(self.used, deviations, strict=False)
        }
        if self.spontaneous:
            rate = self.spontaneous.rate
            rows["spontaneous_rate"] = {"mean": rate, "sd": None, "z": deviations[-1]}
        return jsonable(rows)


class Estimator(ABC):
    """Estimates any number of cells from one set of simulations, made when a cell needs them."""

    statistics: tuple[str, ...] = STATISTICS  # those that the method can fit

    def __init__(
        self, thalamus: Thalamus, model: Model, design: Design, leave_out: Iterable[str]
    ) -> None:
        self.thalamus, self.model, self.design = thalamus, model, design
        self._left_out = list(leave_out)
        for name in self._left_out:
            if name not in self.statistics:
                raise unknown("measure to leave out", name, self.statistics)
        for name in ("lgn", "synchrony", "rf_jitter", "group_size"):
            if not model.follows(name):
                raise InputError(
                    f"infer needs a model that follows the setting {name}, as the papers' model "
                    "and its copies from `tcsync new` do. This one does not."
                )
        self.group_size = model.settings["group_size"]
        if self.group_size == "all":
            raise InputError(
                "With group_size=all there is one LGN source and no RF jitter to estimate. "
                "Give the synapses of each source, such as group_size=5."
            )

    def fitted(self, cell: Trials | Summary) -> list[str]:
        """The names of the statistics that the cell is fitted on."""
        known = cell.measures if isinstance(cell, Summary) else self.statistics
        fitted = [name for name in self.statistics if name in known and name not in self._left_out]
        if len(fitted) < 2:
            raise InputError(
                f"An estimate needs at least two measures, and {cell.name} is left with "
                f"{len(fitted)}. Give more, or leave out fewer."
            )
        return fitted

    def assumptions(self) -> dict[str, Any]:
        """What the method adds to a cell's record."""
        return {"grid": dataclasses.asdict(self.design) | {"trials": self.design.trials}}

    def estimate(
        self, cell: Trials | Summary, spontaneous: Spontaneous | None = None
    ) -> tuple[Estimate, Tables]:
        """The estimate, and the tables to store beside it."""
        trials = cell if isinstance(cell, Trials) else None
        result = Estimate(cell.name, len(cell) if isinstance(cell, Trials) else cell.trials)
        result.synthetic = trials is not None and trials.synthetic
        result.drawings["rasters"] = functools.partial(_rasters.draw, self.thalamus.lgn, trials)
        tables: Tables = {}
        try:
            result.notes += self._input_notes
            _verdicts.check_trials("The V1 cell", result.n_trials, SET_TRIALS)
            if isinstance(cell, Trials):
                window, trials = self._cut(cell, result)
                observed = _statistics.observe(trials)
            else:
                window, observed = self._published(cell, result), _statistics.observe_summary(cell)
            used = [STATISTICS.index(name) for name in self.fitted(cell)]
            self._fit(Measured(trials, window, observed, used, spontaneous), result, tables)
        except _verdicts.Verdict as verdict:
            result.verdict, result.reason = verdict.args
        return result, tables

    @abstractmethod
    def _fit(self, cell: Measured, result: Estimate, tables: Tables) -> None:
        """Fill in `result` and `tables`, or raise a verdict."""

    @functools.cached_property
    def _input_notes(self) -> list[str]:
        return self.thalamus.check()

    def _cut(self, cell: Trials, result: Estimate) -> tuple[Window, Trials]:
        result.n_spikes = len(_window.cut(cell, (0, _window.trial_length(cell))).times)
        _verdicts.check_spikes("The V1 cell", result.n_spikes)
        _verdicts.check_response("The V1 cell", cell)
        result.lag_ms = self.thalamus.lag(cell)
        window, inside = self.thalamus.align(cell, result.lag_ms)
        result.window_ms = _window.moved(window, result.lag_ms)
        result.n_spikes = len(inside.times)
        _verdicts.check_spikes("The V1 cell", result.n_spikes)
        return window, inside

    def _published(self, cell: Summary, result: Estimate) -> Window:
        result.window_ms = start, stop = self.thalamus.window
        result.notes.append(
            f"The means are taken as measured from {start:g} to {stop:g} ms of the LGN trial. "
            "The result depends on that: if they were not, give the window."
        )
        count, _ = cell.measures.get("spike_count", (1, 0))
        _verdicts.check_spikes("The V1 cell", count * cell.trials)
        return start, stop
