"""Does `tcsync infer` recover simulated cells, and does it refuse cells that are not the model's?

    python benchmarks/recovery.py --out recovery                      # with a known LGN cell
    python benchmarks/recovery.py --out recovery --frequency 4.223    # cortex alone
    python benchmarks/recovery.py --out recovery --fixed-cell

It prints a table, and writes each estimate and a figure. It resumes if stopped.
"""

import argparse
import copy
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tcsync import Model, Trials, data, write_trials
from tcsync.analysis.figures import GREY, PALETTE, new_figure, save_figure
from tcsync.analysis.tables import write_csv
from tcsync.experiments._ranges import Range
from tcsync.experiments.inference._design import MAX_RF_JITTER, MAX_SYNCHRONY
from tcsync.experiments.inference._estimator import Estimator
from tcsync.experiments.inference._fixed_cell.estimator import FixedCell
from tcsync.experiments.inference._fixed_cell.grid import Grid, design_for
from tcsync.experiments.inference._free_cell.bank import simulate_cells
from tcsync.experiments.inference._free_cell.estimator import FreeCell
from tcsync.experiments.inference._free_cell.simulations import Simulations, bank_size
from tcsync.experiments.inference._prior import LABELS, Prior
from tcsync.experiments.inference._thalamus import SETTLE_MS, SyntheticThalamus, Thalamus
from tcsync.experiments.inference._window import cut, trial_length
from tcsync.experiments.runner import Runner
from tcsync.inputs.surrogate import grating_surrogate

QUANTITIES = ("synchrony", "rf_jitter", "total_drive")
FROM_PRIOR, OWN_CELL, KNOWN = "from the prior", "the model's own cell", ", strength known"
MISMATCHES = [{"excitatory_rate": 0.5}, {"excitatory_rate": 1.5}, {"morphology": "j7"}]


def record(model: Model, truths: list[dict], period: float | None, options) -> list[Trials]:
    """Each cell's trials as an experimenter would have them: one cycle long, and delayed.

    Neither the seed nor the LGN trials are those of the simulations that they are fitted with.
    """
    lgn, path = grating_surrogate(seed=1), options.out / "other-trials.h5"
    write_trials(path, {"lgn": lgn})
    length = period or trial_length(lgn)
    duration = np.ceil(SETTLE_MS + length)
    model = model.with_settings(
        lgn=path, trials=options.trials, duration=duration, seed=options.seed
    )
    with Runner(options.out / "cells", options.workers, progress=True) as runner:
        cells = simulate_cells(model, period, truths, runner)
    starts = SETTLE_MS - np.random.default_rng(options.seed).uniform(0, 20, len(cells))
    return [cut(cell, (t, t + length)) for cell, t in zip(cells, starts, strict=True)]


def conditions(prior: Prior, period: float | None, options) -> Iterator[tuple[str, list, list]]:
    """A label, the true values of each cell, and its trials."""
    if options.cells and not options.fixed_cell:
        truths = prior.draw(options.cells, options.seed, "fresh cells")
        yield FROM_PRIOR, truths, record(Model(), truths, period, options)
    if not options.mismatched_cells:
        return
    random = np.random.default_rng(options.seed)
    wirings = [
        {"synchrony": int(random.integers(20, 131)), "rf_jitter": round(random.uniform(1, 29), 2)}
        for _ in range(options.mismatched_cells)
    ]
    for change in [{}, *(MISMATCHES if period is None else [])]:
        if change.get("morphology") and not data.find("j7"):
            print("Left out j7, which needs `tcsync data fetch j7`.")
            continue
        model = Model(change)
        truths = [wiring | {"lgn_gmax": model.settings["lgn_gmax"]} for wiring in wirings]
        label = " ".join(f"{name}={value}" for name, value in change.items()) or OWN_CELL
        yield label, truths, record(model, wirings, None, options)


def with_strength(estimator: FreeCell, lgn_gmax: float) -> FreeCell:
    """A copy that shares the simulations and the training."""
    pinned, prior = copy.copy(estimator), estimator.prior
    ranges = prior.ranges | {"lgn_gmax": Range(lgn_gmax, lgn_gmax)}
    pinned.prior = dataclasses.replace(prior, ranges=ranges)
    return pinned


def scrambled(cell: Trials, random: np.random.Generator) -> dict[str, Trials]:
    """Cells with the same number of spikes, which the model should not explain."""
    times, ids, length = cell.times, cell.trial_ids, cell.duration
    turns = random.uniform(0, length, len(cell))
    made = {
        "spikes dealt to random trials": (random.integers(len(cell), size=len(ids)), times),
        "trials rotated at random": (ids, (times + turns[ids]) % length),
    }
    return {label: Trials.from_spikes(*pair, len(cell), length) for label, pair in made.items()}


def estimate_row(estimator: Estimator, condition: str, truth: dict, cell: Trials) -> dict:
    estimate, tables = estimator.estimate(estimator.thalamus.presentations(cell))
    row = {"condition": condition, "verdict": estimate.verdict, "fit_p": estimate.fit_p}
    if truth:
        truth = truth | {"total_drive": truth["synchrony"] * truth["lgn_gmax"]}
    for name, value in truth.items():
        found = estimate.unknowns.get(name) or getattr(estimate, name, None)
        row[name] = value
        if estimate.verdict == "ok" and found and found.estimate is not None:
            row |= {f"{name}_{end}": getattr(found, end) for end in ("estimate", "low", "high")}
            posterior = tables["posterior"]
            row[f"{name}_rank"] = posterior.probability[posterior[name] < value].sum()
    return row


def score(rows: pd.DataFrame, name: str) -> dict:
    """Errors and widths are medians over the cells that got an estimate."""
    given = rows.dropna(subset=f"{name}_estimate")
    low, high = given[f"{name}_low"], given[f"{name}_high"]
    hits, error = given[name].between(low, high).sum(), given[f"{name}_estimate"] - given[name]
    return {
        "covered of all, %": 100 * hits / len(rows),
        "of estimated, %": 100 * hits / len(given),
        "|error|": error.abs().median(),
        "bias": error.median(),
        "width": (high - low).median(),
        "ranks uniform, p": stats.kstest(given[f"{name}_rank"], "uniform").pvalue,
    }


def show(table: pd.DataFrame) -> None:
    for condition, rows in table.groupby("condition", sort=False):
        print(f"\n{condition}: {rows.verdict.value_counts().to_dict()}")
        names = LABELS if condition == FROM_PRIOR else QUANTITIES
        estimated = rows.dropna(axis=1, how="all")
        scores = {name: score(rows, name) for name in names if f"{name}_estimate" in estimated}
        if scores:
            print(pd.DataFrame(scores).T.to_string(float_format="{:.3g}".format))


def plot(rows: pd.DataFrame, stem: Path) -> None:
    names = [name for name in QUANTITIES if f"{name}_estimate" in rows]
    figure, axes = new_figure(2, len(names), panel_size=(3.6, 2.6))
    cells = rows[rows.verdict == "ok"]
    for (top, bottom), name in zip(axes.T, names, strict=True):
        truth, low, high = cells[name], cells[f"{name}_low"], cells[f"{name}_high"]
        colours = np.where(truth.between(low, high), PALETTE[0], PALETTE[1]).tolist()
        top.vlines(truth, low, high, colours, linewidth=0.6, alpha=0.5)
        top.scatter(truth, cells[f"{name}_estimate"], s=5, c=colours)
        top.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        top.set(title=LABELS[name], xlabel="Truth", ylabel="Estimate")
        bottom.hist(cells[f"{name}_rank"], 10, (0, 1))
        band = stats.binom.interval(0.95, len(cells), 0.1)
        bottom.axhspan(*band, color=GREY, alpha=0.25, linewidth=0)
        bottom.set(xlabel="Share of the posterior below the truth", ylabel="Cells")
    save_figure(figure, stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=lambda path: Path(path).resolve(), required=True)
    parser.add_argument("--frequency", type=float, help="Hz; estimate without the LGN cell")
    parser.add_argument("--fixed-cell", action="store_true")
    parser.add_argument("--cells", type=int, default=200, help="drawn from the prior")
    parser.add_argument("--mismatched-cells", type=int, default=50, help="of each kind")
    parser.add_argument("--trials", type=int, default=96, help="of each cell")
    parser.add_argument("--simulations", type=int)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=2021)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    store = options.out / ("grid" if options.fixed_cell else "bank")
    with Runner(store, options.workers, progress=True) as runner:
        table = recover(runner, options)
    write_csv(options.out / "recovery.csv", table)
    plot(table[table.condition == table.condition[0]], options.out / "recovery")
    show(table)


def recover(runner: Runner, options) -> pd.DataFrame:
    """A row for each estimate."""
    model, thalamus = Model(), Thalamus(grating_surrogate(), None)
    if options.frequency:
        thalamus = SyntheticThalamus(options.frequency, None)
    prior = Prior.of(model, MAX_SYNCHRONY, MAX_RF_JITTER, thalamus.unknowns, {})
    if options.fixed_cell:
        design = design_for(thalamus, MAX_SYNCHRONY, MAX_RF_JITTER, None, options.quick)
        estimator = FixedCell(Grid(thalamus, model, design, runner))
    else:
        size = bank_size(thalamus, options.simulations, None, options.quick)
        estimator = FreeCell(Simulations(thalamus, model, prior, size, runner), prior)

    rows, random = [], np.random.default_rng(options.seed)
    for condition, truths, cells in conditions(prior, thalamus.period, options):
        for number, (truth, cell) in enumerate(zip(truths, cells, strict=True)):
            rows.append(estimate_row(estimator, condition, truth, cell))
            if condition in (FROM_PRIOR, OWN_CELL) and not options.fixed_cell:
                known = with_strength(estimator, truth["lgn_gmax"])
                rows.append(estimate_row(known, condition + KNOWN, truth, cell))
            if condition == FROM_PRIOR and number < options.mismatched_cells:
                for label, made in scrambled(cell, random).items():
                    rows.append(estimate_row(estimator, label, {}, made))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    main()
