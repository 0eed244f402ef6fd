"""`infer`: read the cells, estimate each, and report."""

import copy
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from tcsync._files import PathLike
from tcsync.cfg.settings import Setting
from tcsync.errors import InputError
from tcsync.experiments.inference import _window
from tcsync.experiments.inference._design import MAX_RF_JITTER, MAX_SYNCHRONY
from tcsync.experiments.inference._estimate import Estimate
from tcsync.experiments.inference._estimator import Estimator, Spontaneous
from tcsync.experiments.inference._fixed_cell.estimator import FixedCell
from tcsync.experiments.inference._fixed_cell.grid import Grid, design_for
from tcsync.experiments.inference._folder import Folder
from tcsync.experiments.inference._free_cell.estimator import FreeCell
from tcsync.experiments.inference._free_cell.simulations import Simulations, bank_size
from tcsync.experiments.inference._prior import Prior
from tcsync.experiments.inference._statistics import Summary
from tcsync.experiments.inference._thalamus import SyntheticThalamus, Thalamus
from tcsync.experiments.runner import Runner, join_ranks
from tcsync.inputs.library import read_input
from tcsync.model import Model
from tcsync.trials import Trials

Spikes = PathLike | Trials
Cell = PathLike | Trials | Summary

LONGEST_TRIAL_MS = 60_000
_RATE = Setting("", None, float, 0, 500)


@overload
def infer(lgn: Spikes | None, v1: Cell, out: PathLike, **options: Any) -> Estimate: ...
@overload
def infer(lgn: Spikes | None, v1: list[Any], out: PathLike, **options: Any) -> list[Estimate]: ...
@overload
def infer(*, v1: Cell, out: PathLike, **options: Any) -> Estimate: ...
@overload
def infer(*, v1: list[Any], out: PathLike, **options: Any) -> list[Estimate]: ...
def infer(  # type: ignore[misc]
    lgn: Spikes | None = None,
    v1: Cell | list[Cell] | None = None,
    out: PathLike | None = None,
    *,
    model: Model | None = None,
    window: Sequence[float] | None = None,
    leave_out: Iterable[str] = (),
    max_synchrony: int = MAX_SYNCHRONY,
    max_rf_jitter: float = MAX_RF_JITTER,
    wirings: int | None = None,
    quick: bool = False,
    workers: int | None = None,
    progress: bool = True,
    overwrite: bool = False,
    frequency: float | None = None,
    prior: Mapping[str, float | tuple[float, float]] | None = None,
    spontaneous_rate: float | Sequence[float] | None = None,
    blank: Spikes | list[Spikes] | None = None,
    simulations: int | None = None,
    fixed_cell: bool = False,
) -> Estimate | list[Estimate]:
    """Estimate the synchrony, LGN sources and RF jitter of a V1 cell, or of each in a list.

    The cell's synaptic strength, calcium, inhibition, background and slow excitability are
    unknown too, and the intervals allow for that.

    Args:
        lgn: the trials of an LGN cell under the same stimulus: a file, a data name or `Trials`.
            Leave it out and give `frequency` if cortex was recorded alone.
        v1: a file, a data name, `Trials` or a `Summary`; or a list of them.
        out: the folder for the report and the simulations, which later calls reuse.
        model: the assumed cell and group size. An unknown that it names is pinned. Its input and
            trials are replaced.
        window: (start, stop) in ms of the LGN trial; by default, the response with a margin.
        leave_out: the names of measures not to fit.
        max_synchrony: the upper end of the flat prior of the synchrony, in synapses.
        max_rf_jitter: the same for the RF jitter, in ms.
        wirings: for a fixed cell, the simulated cells at each point of the grid (12, and fewer
            for long trials). Otherwise each stands for 135 `simulations`, as the grid has so
            many points.
        quick: a quarter of the simulations, or a coarse grid, for a first look.
        workers: processes; by default one for each core.
        progress: show the progress on standard error.
        overwrite: drop the cells that earlier calls put in the report.
        frequency: the stimulus's temporal frequency in Hz, for a synthetic LGN cell.
        prior: a (low, high) range or a single value for any of the unknowns, in its own unit,
            such as `{"lgn_gmax": (0.5, 1.0)}`.
        spontaneous_rate: the V1 cell's rate without a stimulus, in spikes/s; or one for each cell.
        blank: its trials without a stimulus, in place of that rate; or a list, one for each cell.
        simulations: the number of simulated cells (1,600, and fewer for long trials).
        fixed_cell: take every value of `model` as known, which gives narrower intervals that
            hold only if they are right.

    Returns:
        An `Estimate`, or a list of them if `v1` is a list.
    """
    join_ranks()
    given = _listed(v1)
    if not given:
        raise InputError("Give at least one V1 cell.")
    if out is None:
        raise InputError("Give the folder for the results as out=.")
    if fixed_cell:
        _refuse_for_fixed_cell(
            frequency=frequency, prior=prior or None, spontaneous_rate=spontaneous_rate,
            blank=blank, simulations=simulations,
        )  # fmt: skip
    thalamus = _thalamus(lgn, frequency, window)
    cells = [
        cell if isinstance(cell, Summary) else thalamus.presentations(_trials(cell, "V1"))
        for cell in given
    ]
    rates = _spontaneous(spontaneous_rate, blank, len(cells))
    model, folder = model or Model(), Path(out)
    left_out = [leave_out] if isinstance(leave_out, str) else leave_out

    with Runner(folder / ("grid" if fixed_cell else "bank"), workers, progress) as runner:
        estimator: Estimator
        if fixed_cell:
            design = design_for(thalamus, max_synchrony, max_rf_jitter, wirings, quick)
            estimator = FixedCell(Grid(thalamus, model, design, runner), left_out, quick)
        else:
            belief = Prior.of(model, max_synchrony, max_rf_jitter, thalamus.unknowns, prior or {})
            size = bank_size(thalamus, simulations, wirings, quick)
            bank = Simulations(thalamus, model, belief, size, runner)
            estimator = FreeCell(bank, belief, left_out)
        for cell in cells:
            estimator.fitted(cell)  # refuses too few measures before anything is written
        with Folder(folder, estimator).opened(overwrite) as opened:
            estimates = [opened.add(cell, rate) for cell, rate in zip(cells, rates, strict=True)]
    return estimates if isinstance(v1, list | tuple) else estimates[0]


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _refuse_for_fixed_cell(**options: Any) -> None:
    given = [name for name, value in options.items() if value is not None]
    if given:
        what = "range for a setting" if given[0] == "prior" else f"--{given[0].replace('_', '-')}"
        raise InputError(
            f"--fixed-cell takes the cell and its input as known, so it takes no {what} "
            f"({given[0]} in Python). Leave out one of them."
        )


def _thalamus(
    lgn: Spikes | None, frequency: float | None, window: Sequence[float] | None
) -> Thalamus:
    if (lgn is None) == (frequency is None):
        raise InputError(
            "Give either an LGN cell (--lgn FILE), or the stimulus's temporal frequency "
            "(--frequency HZ) if cortex was recorded alone."
        )
    if frequency is not None:
        return SyntheticThalamus(frequency, window)
    return Thalamus(_trials(lgn, "LGN"), window)


def _trials(given: object, role: str) -> Trials:
    if isinstance(given, Trials):
        trials = copy.copy(given)
        trials.name = given.name or role
    elif isinstance(given, str | os.PathLike):
        trials = read_input(given)
    else:
        raise InputError(
            f"Give the {role} cell as a file or as tcsync.Trials(trains, duration), "
            f"not as {type(given).__name__}."
        )
    length = _window.trial_length(trials)
    if not 0 < length <= LONGEST_TRIAL_MS:
        raise InputError(
            f"The trials of {trials.name} last {length:,g} ms; the limit is {LONGEST_TRIAL_MS:,}. "
            "Cut a continuous recording with --period or --events, or crop it with --duration."
        )
    return trials


def _spontaneous(rates: Any, blanks: Any, cells: int) -> list[Spontaneous | None]:
    """One for each V1 cell."""
    if rates is not None and blanks is not None:
        raise InputError("Give the spontaneous rate or a blank condition, not both.")
    found: list[Spontaneous | None] = [
        Spontaneous(_RATE.check("The spontaneous rate (spikes/s)", rate), 0.0)
        for rate in _listed(rates)
    ]
    for blank in _listed(blanks):
        trials = _trials(blank, "blank")
        if trials.duration is None or len(trials) == 0:
            raise InputError(
                f"The blank condition {trials.name} has no trial length. Give --duration."
            )
        counts = np.diff(_window.cut(trials, (0, trials.duration)).starts)
        variance = max(counts.var(), counts.mean())  # few trials understate it
        to_rate = 1000 / trials.duration
        error = math.sqrt(variance / len(counts))
        found.append(Spontaneous(float(to_rate * counts.mean()), to_rate * error))
    if found and len(found) != cells:
        raise InputError(
            f"There are {cells} V1 cells but {len(found)} spontaneous rates or blank conditions. "
            "Give one for each cell, in the same order."
        )
    return found or [None] * cells
