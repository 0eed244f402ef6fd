"""Bruno & Sakmann 2006: how slow and sharp stimuli synchronise pairs of thalamic cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync.analysis import correlogram, synchrony_strength
from tcsync.experiments.papers import Curves, Experiment, Results, Run, between, exceeds, panels
from tcsync.experiments.papers._claims import BY_CONSTRUCTION
from tcsync.experiments.papers._panels import Panel, finish
from tcsync.experiments.papers._thalamus import (
    OURS,
    judged_on,
    recorded_pairs,
    relay_settings,
    retina_of,
)
from tcsync.experiments.relay import relay
from tcsync.inputs.modulated import modulated_trials, pulses, sinusoid
from tcsync.inputs.retina import recorded_pair
from tcsync.trials import Trials

TRIAL_MS = 2000.0
# Each gives the afferent 20 spikes/s. A deflection is held for 200 ms; its two ramps drive 25 ms.
STIMULI = {
    "none": sinusoid(20, depth=0),
    "slow": sinusoid(20),
    "sharp": pulses(tuple(t + hold for t in range(100, 2000, 500) for hold in (0, 200)), 25, 3, 8),
}
MODEL = "model relay cell"
_Z_99 = 2.576


def respond(job: tuple[str, int, dict[str, Any]]) -> tuple[Trials, Trials]:
    """Two relay cells that share an afferent, each with its own noise.

    Args:
        job: The name of a stimulus, the number of trials, and the cells' settings.

    Returns:
        The trials of the two cells, in ms.
    """
    stimulus, trials, settings = job
    afferent = modulated_trials(STIMULI[stimulus], TRIAL_MS, trials, stimulus, settings["seed"])
    both = relay(afferent, settings, repeats=2)
    return both[:trials], both[trials:]


def _pairs(run: Run) -> Iterator[tuple[dict[str, Any], Trials, Trials]]:
    sets, trials = run.pick((5, 30), (2, 5))
    labels: list[dict[str, Any]] = [
        {"stimulus": name, "set": index} for name in STIMULI for index in range(sets)
    ]
    jobs = [
        (labels[cell // 2]["stimulus"], trials, relay_settings(run, cell))
        for cell in range(2 * len(labels))
    ]
    cells = run.map(respond, jobs)
    for label, (first, twin), (second, _) in zip(labels, cells[::2], cells[1::2], strict=True):
        yield {"afferents": "independent"} | label, first, second
        yield {"afferents": "shared"} | label, first, twin


def _retinogeniculate(run: Run) -> Iterator[pd.DataFrame]:
    retina = retina_of(run)[: run.pick(480, 60)]
    pairs: dict[str, Any] = {MODEL: (retina, relay(retina, relay_settings(run)))}
    for name in recorded_pairs(run):
        run.credit(f"retina and LGN of {name} (recorded)")
        pairs[f"{name} (recorded)"] = [[train] for train in recorded_pair(name)]
    for name, pair in pairs.items():
        found = correlogram(*pair, max_lag=15, bin_width=0.5)
        flanks = found.counts[np.abs(found.lags - found.peak_lag) > 2].mean()
        yield pd.DataFrame({"pair": name, "lag_ms": found.lags, "ratio": found.counts / flanks})


def _run(run: Run) -> Results:
    rows, curves = [], []
    for labels, first, second in _pairs(run):
        found = correlogram(first, second)
        outside = np.abs(found.corrected) > _Z_99 * np.sqrt(found.counts + found.shifted)
        measured = {
            "rate_hz": 1000 * found.n_first / (len(first) * TRIAL_MS),
            "strength": synchrony_strength(found),
            "corrected_strength": synchrony_strength(found, corrected=True),
            "strength_with_lockout": synchrony_strength(correlogram(first, second, lockout=0.5)),
            "bins_outside_limits": outside.mean(),
        }
        rows.append(labels | measured)
        counts = {"lag_ms": found.lags, "counts": found.counts, "shifted": found.shifted}
        curves.append(pd.DataFrame(labels | counts))
    summed = pd.concat(curves).groupby(["afferents", "stimulus", "lag_ms"])[["counts", "shifted"]]
    retinal = pd.concat(_retinogeniculate(run), ignore_index=True)
    peaks = retinal.loc[retinal.fillna(0).groupby("pair", sort=False).ratio.idxmax()]
    extras = {"correlograms": summed.sum().reset_index(), "retina": retinal, "peaks": peaks}
    return Results(pd.DataFrame(rows), extras)


def _correlogram(afferents: str, stimulus: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        c = Results(results.extras["correlograms"]).where(afferents=afferents, stimulus=stimulus)
        for column, label in (("counts", "same trial"), ("shifted", "shift corrector")):
            ax.step(c.table.lag_ms, c.table[column], where="mid", linewidth=1, label=label)
        ax.set(xlabel="Lag (ms)", ylabel="Pairs of spikes (all cell pairs)", ylim=(0, None))
        finish(ax, f"{stimulus.capitalize()} stimulus, {afferents} afferents")

    return draw


def _peaks(ax: Axes, results: Results) -> None:
    for name, c in results.extras["retina"].groupby("pair", sort=False):
        ax.step(c.lag_ms, c.ratio, where="mid", linewidth=1, label=name)
    ax.set(xlabel="Relay spike after retinal spike (ms)", ylabel="Pairs, over the flanks' mean")
    finish(ax, "The monosynaptic peak")


def _strength(results: Results, stimulus: str, column: str = "strength") -> np.ndarray:
    return results.values(column, stimulus=stimulus, afferents="independent")


def _slow_share(results: Results) -> float:
    none, slow, sharp = (_strength(results, stimulus).mean() for stimulus in STIMULI)
    return abs(slow - none) / (sharp - none)


def _shared_and_not(results: Results) -> dict[str, Any]:
    return {
        stimulus: [
            results.values("corrected_strength", stimulus=stimulus, afferents=afferents)
            for afferents in ("shared", "independent")
        ]
        for stimulus in STIMULI
    }


SYNCHRONY = Experiment(
    "bruno2006-synchrony",
    "Synchrony of thalamic pairs under slow and sharp stimuli",
    run=_run,
    figure=panels(
        _correlogram("independent", "slow"),
        _correlogram("independent", "sharp"),
        _correlogram("shared", "slow"),
        Curves("stimulus", "strength", "afferents", title="Before the shift corrector"),
        Curves("stimulus", "corrected_strength", "afferents", title="After it"),
        _peaks,
    ),
    claims=[
        exceeds(
            "Strength, sharp minus slow, without and with the lockout", "greater",
            lambda r: {
                column: (_strength(r, "sharp", column), _strength(r, "slow", column))
                for column in ("strength", "strength_with_lockout")
            },
        ).uncounted(BY_CONSTRUCTION),
        between(
            "Change of strength by the slow stimulus, over that by the sharp",
            "no change (P = 0.28)", _slow_share, high=0.2,
        ).uncounted(BY_CONSTRUCTION),
        between(
            "Corrected bins outside 99% Poisson limits, independent cells", "none significant",
            lambda r: r.mean("bins_outside_limits", afferents="independent"), high=0.025,
        ).uncounted("We make these cells independent."),
        exceeds("Corrected strength, shared minus independent afferents", OURS, _shared_and_not),
        *judged_on(
            "peaks",
            between(
                "Latest retinogeniculate peak, ms", OURS, lambda r: r.values("lag_ms").max(), 1, 6
            ),
            between(
                "Lowest retinogeniculate peak, over its flanks",
                OURS, lambda r: r.values("ratio").min(), 3,
            ),
        ),
    ],
    notes="The pairs are model relay cells with independent noise, five pairs of 30 trials of 2 s "
    "for each stimulus. Their afferents are synthetic Poisson trains of 20 spikes/s: steady, a "
    "2 Hz sinusoid, or 25 ms volleys at the start and end of a 200 ms hold. The last panel shows "
    "recorded pairs too if `lgn` is one of the recorded cells.",
    own_trials=(2280, 180),
    own_seconds=(65, 5),
)  # fmt: skip

EXPERIMENTS = [SYNCHRONY]
