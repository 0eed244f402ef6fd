"""Wolfart et al. 2005: how conductance noise changes the transfer function of a relay cell."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync import analysis
from tcsync.analysis.figures import GREY, PALETTE
from tcsync.experiments.papers import Curves, Experiment, Results, Run, between, exceeds, panels
from tcsync.experiments.papers._panels import Panel, finish
from tcsync.experiments.papers._thalamus import OURS, judged_on, relay_settings
from tcsync.experiments.relay import RUN_IN_MS, RelayCell
from tcsync.netparams.relay import PARAMETERS, nS

CONDITIONS: dict[str, dict[str, Any]] = {
    "quiescent": {"noise": False},
    "static": {"noise_sd": 0},
    "noise": {},
}
REPEATS = 16  # of a cell that has any noise
POTENTIALS = (-75, -70, -65, -60, -55)
# The stimulus is an injected AMPA conductance, whatever the cell's own retinal synapse is.
INTERVAL_MS, STRONGEST_NS, STIMULUS_TAU_MS = 200.0, 70.0, 1.0
PULSE = {"type": "IClamp", "del": 100.0, "dur": 300.0, "amp": -0.1}
_SIZE = "Retinal conductance (nS)"
_REFITTED = "The fitted relay cell replaces one that was seen to fail these rows."


def transfer(job: tuple[dict[str, Any], np.ndarray]) -> tuple[dict[str, float], pd.DataFrame]:
    """Give a relay cell each size of stimulus twice, shuffled.

    Args:
        job: The cell's settings, and the sizes in nS.

    Returns:
        The measures of its response, and its probability of a spike at each size.
    """
    settings, levels = job
    sizes = np.random.RandomState(settings["seed"]).permutation(np.repeat(levels, 2))
    edges = RUN_IN_MS + INTERVAL_MS * np.arange(len(sizes) + 1)
    a_source_per_stimulus = {
        "popParams.retina.numCells": len(sizes),
        "popParams.retina.spkTimes": edges[:-1, None].tolist(),
        "connParams.retina_to_relay.weight": (sizes * nS).tolist(),
    }
    own = PARAMETERS[settings.get("parameters", "printed")]
    cell = RelayCell(settings, replace(own, retinal_tau=STIMULUS_TAU_MS, nmda_ratio=0))
    result = cell.model([], edges[-1]).with_settings(a_source_per_stimulus).run()
    counts = [np.histogram(train, edges)[0] for train in result.trials]
    curves = analysis.response_curves(np.tile(sizes, len(counts)), np.ravel(counts))
    total = analysis.fit_sigmoid(curves.levels, curves.probability)
    samples = analysis.subthreshold_samples(result.potentials["relay"], settings["dt"], edges[:-1])
    gaussian = analysis.fit_gaussian(samples)
    rising = slice(curves.single.argmax() + 1)  # beyond it, several spikes take over
    single = analysis.fit_sigmoid(curves.levels[rising], curves.single[rising])
    reaches_half = single.resolved and curves.single.max() >= 0.5
    steepest = (np.diff(curves.probability) / np.diff(curves.levels)).max()
    measured = {
        "gain": total.gain if total.resolved else steepest,
        "gain_resolved": total.resolved,
        "midpoint_ns": total.midpoint,
        "single_spike_gain": single.slope_at(0.5) if reaches_half else np.nan,
        "overlap": analysis.curve_overlap(curves.levels, curves.single, curves.multiple),
        "burst_fraction": analysis.find_bursts(result.trials).fraction,
        "mean_mv": gaussian.mean,
        "sd_mv": gaussian.sd,
        "gaussian_r_squared": gaussian.r_squared,
    }
    return measured, pd.DataFrame(curves._asdict()).rename(columns={"levels": "size_ns"})


def _rebound(run: Run) -> dict[str, pd.DataFrame]:
    settings: dict[str, Any] = relay_settings(run) | {"noise": False, "potential": "rest"}
    model = RelayCell(settings | {"stimSourceParams.holding": PULSE}).model([], 700)
    blocked = model.with_settings({"cellParams.relay.secs.soma.mechs.ca_t.pbar": 0})
    traces, bursts = {}, []
    for name, result in (("intact", model.run()), ("no T current", blocked.run())):
        traces[name] = result.potentials["relay"][0]
        bursts.append({"cell": name, "spikes": analysis.find_bursts(result.trials).sizes.sum()})
    times = settings["dt"] * np.arange(len(traces["intact"]))
    return {"rebound": pd.DataFrame({"time_ms": times} | traces), "bursts": pd.DataFrame(bursts)}


def _settings(run: Run, condition: str, potential: float, index: int) -> dict[str, Any]:
    settings = relay_settings(run, index) | CONDITIONS[condition]
    settings["potential"] = potential
    varies = condition == "noise" or PARAMETERS[settings["parameters"]].quiescent_noise
    return settings | {"repeats": REPEATS if varies else 1}


def _run(run: Run) -> Results:
    levels = np.arange(0, STRONGEST_NS + 0.5, run.pick(1.0, 5.0))
    labels: list[dict[str, Any]] = [
        {"condition": condition, "potential": potential, "set": index}
        for condition in CONDITIONS
        for potential in run.pick(POTENTIALS, POTENTIALS[::2])
        for index in range(run.pick(5, 2))
    ]
    jobs = [(_settings(run, at["condition"], at["potential"], at["set"]), levels) for at in labels]
    done = run.map(transfer, jobs)
    table = pd.DataFrame([at | row for at, (row, _) in zip(labels, done, strict=True)])
    curves = pd.concat(c.assign(**at) for at, (_, c) in zip(labels, done, strict=True))
    pooled = curves.drop(columns="set").groupby(["condition", "potential", "size_ns"]).mean()
    return Results(table, {"curves": pooled.reset_index()} | _rebound(run))


def _trace(ax: Axes, results: Results) -> None:
    traces = results.extras["rebound"]
    for name, colour in (("no T current", GREY), ("intact", PALETTE[0])):
        ax.plot(traces.time_ms, traces[name], color=colour, linewidth=0.9, label=name)
    ax.set(xlabel="Time (ms)", ylabel="Potential (mV)")
    finish(ax, "Rebound from −0.1 nA")


def _responses(condition: str) -> Panel:
    def draw(ax: Axes, results: Results) -> None:
        curves = results.extras["curves"]
        for potential, c in curves[curves.condition == condition].groupby("potential"):
            ax.plot(c.size_ns, c.probability, label=f"{potential} mV")
        ax.set(xlabel=_SIZE, ylabel="Probability of a spike")
        finish(ax, condition.capitalize())

    return draw


def _mixing(ax: Axes, results: Results) -> None:
    curves = Results(results.extras["curves"])
    for condition, colour in (("quiescent", PALETTE[0]), ("noise", PALETTE[2])):
        c = curves.where(condition=condition, potential=POTENTIALS[0]).table
        ax.plot(c.size_ns, c.single, color=colour, label=f"{condition}, one")
        ax.plot(c.size_ns, c.multiple, "--", color=colour, label=f"{condition}, several")
    ax.set(xlabel=_SIZE, ylabel="Probability")
    finish(ax, f"One spike or several, at {POTENTIALS[0]} mV")


def _against_potential(column: str, label: str, **axes: Any) -> Panel:
    names = {"xlabel": "Held potential (mV)", "ylabel": label, "xticks": POTENTIALS}
    return Curves("potential", column, "condition", axes=names | axes)


def _by_potential(column: str, greater: str, less: str) -> Callable[[Results], dict[str, Any]]:
    return lambda r: {
        f"{potential} mV": [
            r.values(column, condition=c, potential=potential) for c in (greater, less)
        ]
        for potential in r.levels("potential")
    }


def _dependence(results: Results) -> float:
    if not results.values("gain_resolved", condition=["noise", "quiescent"]).all():
        return np.nan  # lower bounds say nothing about how the gain varies
    noise, quiescent = (
        results.curve("potential", "gain", condition=condition)[1]
        for condition in ("noise", "quiescent")
    )
    return (noise.std() / noise.mean()) / (quiescent.std() / quiescent.mean())


GAIN = Experiment(
    "wolfart2005-gain",
    "Noise and the transfer function of a relay cell",
    run=_run,
    figure=panels(
        _trace,
        _responses("quiescent"),
        _responses("noise"),
        _against_potential("gain", "Gain, or its lower bound (1/nS)", yscale="log"),
        _against_potential("midpoint_ns", "Midpoint of the sigmoid (nS)"),
        _against_potential("sd_mv", "SD of the potential (mV)"),
        _mixing,
        _against_potential("overlap", "Overlap of one and several (%)"),
        _against_potential("burst_fraction", "Share of spikes in bursts"),
    ),
    claims=[
        *judged_on(
            "bursts",
            between(
                "Spikes in the rebound burst",
                OURS, lambda r: r.mean("spikes", cell="intact"), 2,
            ),
            between(
                "The same without the T current",
                OURS, lambda r: r.mean("spikes", cell="no T current"), high=0,
            ),
        ),
        exceeds(
            "Gain, quiescent minus noise, 1/nS",
            "lower with noise", _by_potential("gain", "quiescent", "noise"),
        ).uncounted(_REFITTED),
        exceeds("Gain, static minus noise, 1/nS", OURS, _by_potential("gain", "static", "noise")),
        between(
            "Variation of the gain over potentials (CV), noise over quiescent",
            "less with noise", _dependence, high=0.8,
        ).uncounted(_REFITTED),
        exceeds(
            "Overlap of one and several spikes, noise minus quiescent, %",
            "mixed at all potentials", _by_potential("overlap", "noise", "quiescent"),
        ).uncounted(_REFITTED),
        between(
            "Least R² of the Gaussian fits to the potential, with noise", "fitted by a Gaussian",
            lambda r: r.values("gaussian_r_squared", condition="noise").min(), 0.95,
        ).uncounted("The noise that we inject is Gaussian."),
    ],
    notes="The cell is the one-compartment model of Destexhe et al. 1998; the paper used cells in "
    "slices. With parameters=fitted it has an h current and a little noise when quiescent, and the "
    "injected noise is fitted to usrey-002 in vivo, not to anything here. The paper's "
    "methods give no amplitudes, so the stimuli are chosen: 0 to 70 nS in steps of 1, shuffled, at "
    "5 Hz. Static is the noise's means without its fluctuations. A response is all spikes until "
    "the next stimulus, spontaneous ones included. Where a curve is a step (gain_resolved is "
    "false), as for the unfitted cell without noise, the gain is the steepest slope seen. That is "
    "a lower bound, and its variation is undefined.",
    own_trials=(450, 108),
    own_seconds=(65, 7),
)  # fmt: skip

EXPERIMENTS = [GAIN]
