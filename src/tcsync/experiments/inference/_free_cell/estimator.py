"""From one V1 cell and the bank of simulations to an estimate, or to the reason for none."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tcsync.experiments.inference import _papers
from tcsync.experiments.inference._estimate import Estimate, Interval
from tcsync.experiments.inference._estimator import Estimator, Measured, Spontaneous, Tables
from tcsync.experiments.inference._free_cell import figures, intervals
from tcsync.experiments.inference._free_cell.check import Check, Misfit
from tcsync.experiments.inference._free_cell.posterior import Posterior
from tcsync.experiments.inference._free_cell.simulations import FULL_SIZE, Simulations
from tcsync.experiments.inference._prior import CELL_UNKNOWNS, Prior
from tcsync.experiments.inference._statistics import STATISTICS, to_logs
from tcsync.experiments.inference._verdicts import MISFIT_P, Verdict
from tcsync.experiments.inference._window import Window

_POOR_FIT_P = 0.05
_RESTING_ERROR = 0.2  # of the square root of a simulated cell's spontaneous rate (/s)


class _Question(NamedTuple):
    """Which measures a cell has, and how exactly. Cells that agree in this share a training."""

    window: Window
    used: tuple[int, ...]
    n_sets: float  # at most the two of a simulated cell
    widths: tuple[tuple[str, float], ...]  # of each narrowed range, as a share of the simulated
    resting_error: float | None


class FreeCell(Estimator):
    """`prior` must have the simulated ranges of `simulations`."""

    def __init__(
        self, simulations: Simulations, prior: Prior, leave_out: Iterable[str] = ()
    ) -> None:
        super().__init__(simulations.thalamus, simulations.model, simulations.design, leave_out)
        self.simulations, self.prior = simulations, prior
        self._trained = functools.lru_cache(maxsize=12)(self._train)

    def assumptions(self) -> dict[str, Any]:
        period = self.thalamus.period
        return super().assumptions() | {
            "prior": {name: vars(span) for name, span in self.prior.ranges.items()},
            "simulations": self.simulations.size,
            "frequency": None if period is None else 1000 / period,
        }

    def _train(self, question: _Question) -> tuple[Posterior, Check]:
        """Whatever else the user knows becomes one more measure of each simulated cell."""
        simulations, random = self.simulations, np.random.default_rng(0)
        sets = to_logs(simulations.measured(question.window))[:, :, question.used]
        known = []
        # That a value lies in a range says as much as measuring it with an error of that width.
        for name, width in question.widths:
            errors = width * random.uniform(-0.5, 0.5, simulations.size)
            known.append(simulations.shares[:, self.prior.varied.index(name)] + errors)
        if question.resting_error is not None:
            errors = random.normal(0, question.resting_error, simulations.size)
            known.append(np.abs(simulations.root_resting_rates + errors))
        for column in known:
            sets = np.dstack([sets, np.column_stack([column, column])])
        posterior = Posterior(sets, simulations.shares, question.n_sets)
        return posterior, Check(posterior.measures, posterior.accepted_for_each())

    def _fit(self, cell: Measured, result: Estimate, tables: Tables) -> None:
        spans = {name: self.prior.within_simulated(name) for name in self.prior.narrowed}
        names = [*(STATISTICS[column] for column in cell.used), *spans]
        values = [*cell.observed.logs[cell.used], *((a + b) / 2 for a, b in spans.values())]
        if cell.spontaneous:
            names.append("spontaneous_rate")
            values.append(math.sqrt(cell.spontaneous.rate))
        question = _Question(
            cell.window,
            tuple(cell.used),
            min(cell.observed.n_sets, 2),
            tuple((name, high - low) for name, (low, high) in spans.items()),
            _resting_error(cell.spontaneous) if cell.spontaneous else None,
        )
        posterior, check = self._trained(question)
        observed = np.array(values)
        accepted, shares = posterior.sample(observed, cell.observed.n_sets)
        misfit = check.misfit(observed, accepted)
        result.measures, result.fit_p = cell.measures(misfit.deviations), misfit.p

        draws = self.prior.values(shares)
        evidence = figures.Evidence(cell, self.simulations, accepted, self.prior, draws)
        result.drawings["rasters"] = functools.partial(figures.rasters, result, evidence)
        result.drawings["measures"] = functools.partial(figures.measures, result, evidence)
        result.notes += self._notes()
        _check_misfit(misfit, names, result)

        result.drawings["posterior"] = functools.partial(figures.posterior, result, evidence)
        self._conclude(draws, result)
        result.notes += intervals.beyond_notes(self.prior, posterior.beyond(observed))
        tables["posterior"] = draws.assign(probability=1 / len(draws))
        self._apply_papers(cell, result, tables)

    def _notes(self) -> list[str]:
        notes = []
        if fixed := [name for name in CELL_UNKNOWNS if name not in self.prior.ranges]:
            notes.append(
                f"These are not inferred, as they do not act on this model: {', '.join(fixed)}."
            )
        parameters = self.model.settings["parameters"]
        if self.model.follows("parameters") and parameters != "calibrated":
            notes.append(
                f"The assumed cell has parameters={parameters}. The method was tested with "
                "parameters=calibrated, which may give another answer."
            )
        if self.simulations.size < FULL_SIZE / 2:
            notes.append(
                f"Only {self.simulations.size} cells were simulated, so the intervals are rough "
                f"and the check is weak. For a result, use --simulations {FULL_SIZE}."
            )
        return notes

    def _conclude(self, draws: pd.DataFrame, result: Estimate) -> None:
        result.unknowns = found = intervals.unknowns(draws, self.prior)
        result.synchrony, result.rf_jitter = (found[n].plain for n in ("synchrony", "rf_jitter"))
        sources = (math.ceil(n / self.group_size) for n in vars(result.synchrony).values())
        result.sources = Interval(*sources)
        if "total_drive" in found:
            result.total_drive = found["total_drive"].plain
            if not found["lgn_gmax"].pinned:
                logs = np.log(draws[["synchrony", "lgn_gmax"]].clip(lower=1e-9))
                result.strength_correlation = round(float(logs.corr().iloc[0, 1]), 2)
        result.notes += intervals.notes(result)

    def _apply_papers(self, cell: Measured, result: Estimate, tables: Tables) -> None:
        simulated = self.simulations.on_grid(cell.window)
        nearest = self.design.nearest(
            result.synchrony.estimate or 0, result.rf_jitter.estimate or 0
        )
        distances = _papers.distance_map(simulated, cell.observed, cell.used, nearest)
        tables["d_m"] = _papers.distance_table(self.design, distances)
        result.d_m = _papers.least_distance(self.design, distances)
        result.inverted_curves = _papers.inverted_curves(
            self.design, simulated, cell.observed, cell.used
        )


def _resting_error(spontaneous: Spontaneous) -> float:
    """Of the square root of the rate. It is rounded, so that cells can share a training."""
    measured = math.sqrt(spontaneous.rate + spontaneous.error) - math.sqrt(spontaneous.rate)
    return round(math.hypot(measured, _RESTING_ERROR), 1)


def _check_misfit(misfit: Misfit, names: list[str], result: Estimate) -> None:
    worst = int(np.abs(misfit.deviations).argmax())
    deviation = misfit.deviations[worst]
    fault = (
        f"Beside the most similar simulations, {names[worst]} is {abs(deviation):.1f} SDs too "
        f"{'high' if deviation > 0 else 'low'} for its other measures."
    )
    if misfit.p < MISFIT_P:
        raise Verdict(
            "cannot_explain",
            f"No cell within the prior fires like this one (p = {misfit.p:.1g}). {fault} Check "
            "the stimulus and the window, or try wider ranges or another cell model.",
        )
    if misfit.p < _POOR_FIT_P:
        result.notes.append(f"The model fits this cell poorly (p = {misfit.p:.1g}). {fault}")
