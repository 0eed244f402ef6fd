"""Wolfart et al. 2005: two fluctuating conductances in place of the background synapses."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync.analysis import power_spectrum
from tcsync.experiments.conductance_fit import fit_conductances
from tcsync.experiments.papers import Curves, Experiment, Grid, Results, Run, between, near, panels
from tcsync.experiments.papers._claims import Claim
from tcsync.experiments.papers._panels import finish
from tcsync.experiments.papers._thalamus import OURS, judged_on
from tcsync.experiments.papers._values import gaps
from tcsync.model import Model

BANDS_HZ = 2 ** np.arange(3, 10)
_DRIVE_MV, _LEAK_US = 100.0, 1.0


def conductance_trace(process: Mapping[str, Any], **settings: Any) -> np.ndarray:
    """The conductance that an OUConductance puts on a cell, on either engine.

    It is read off the potential of a leak with next to no capacitance, as a voltage divider.

    Args:
        process: Its `mean` and `sd` in uS, and `tau` in ms.
        **settings: Settings of the run, such as `trials` and `duration` (ms).

    Returns:
        The conductance in uS, with a row for each trial and a column for each time step.
    """
    soma = {
        "geom": {"L": 100 / np.pi, "diam": 100.0, "cm": 1e-9},
        "mechs": {"pas": {"g": _LEAK_US / 100, "e": 0.0}},
    }
    params = {
        "cellParams": {"divider": {"secs": {"soma": soma}}},
        "popParams": {"divider": {"cellType": "divider", "numCells": 1}},
        "stimSourceParams": {"noise": {**process, "type": "OUConductance", "e": _DRIVE_MV}},
        "stimTargetParams": {"noise": {"source": "noise", "conds": {"pop": "divider"}}},
    }
    model = Model({"hParams.v_init": 0}, netParams=params, measured="divider", **settings)
    potential = model.run().potentials["divider"][:, 1:].astype(float)
    return _LEAK_US * potential / (_DRIVE_MV - potential)


def _spectrum(name: str, process: Mapping[str, Any], trace: np.ndarray, dt: float) -> pd.DataFrame:
    hertz, density = power_spectrum(trace, dt)
    tau_s = process["tau"] / 1000
    lorentzian = 4 * process["sd"] ** 2 * tau_s / (1 + (2 * np.pi * hertz * tau_s) ** 2)
    columns = {"hertz": hertz, "ns2_per_hz": 1e6 * density, "theory": 1e6 * lorentzian}
    return pd.DataFrame({"pool": name} | columns).query("2 <= hertz <= 1000")


def _processes(run: Run, model: Model) -> dict[str, pd.DataFrame]:
    settings = {name: model.settings[name] for name in ("seed", "dt", "engine")}
    rows, spectra = [], []
    for name in ("excitatory", "inhibitory"):
        process = model.netParams.stimSourceParams[name]
        trace = conductance_trace(process, trials=16, duration=run.pick(40_000, 8000), **settings)
        spectra.append(spectrum := _spectrum(name, process, trace, settings["dt"]))
        bands = [spectrum[spectrum.hertz.between(*band)] for band in itertools.pairwise(BANDS_HZ)]
        rows.append(
            {
                "pool": name,
                "mean_ns": 1000 * process["mean"],
                "sd_ns": 1000 * process["sd"],
                "mean_error": abs(trace.mean() / process["mean"] - 1),
                "sd_error": abs(trace.std() / process["sd"] - 1),
                "band_error": max(abs(b.ns2_per_hz.sum() / b.theory.sum() - 1) for b in bands),
            }
        )
    return {"processes": pd.DataFrame(rows), "spectra": pd.concat(spectra, ignore_index=True)}


def _run(run: Run) -> Results:
    model = run.model(engine=run.setting("engine", "auto").replace("default", "auto"))
    fit = fit_conductances(model, run.pick(64, 16), run.progress)
    backgrounds: dict[str, Any] = {
        "synapses": {"background": "synapses"},
        "conductances": fit.settings,
    }
    grid = Grid(
        {"noise": backgrounds, "synchrony": range(0, 101, 10)}, quick={"synchrony": [20, 60]}
    )
    at_rest = [
        {"noise": name} | dataclasses.asdict(found)
        for name, found in zip(backgrounds, (fit.explicit, fit.fitted), strict=True)
    ]
    processes = _processes(run, model.with_settings(fit.settings))
    return run.simulate(grid).attach(background=pd.DataFrame(at_rest), **processes)


def _spectra(ax: Axes, results: Results) -> None:
    for name, spectrum in results.extras["spectra"].groupby("pool"):
        ax.loglog(spectrum.hertz, spectrum.ns2_per_hz, label=name)
        (theory,) = ax.loglog(spectrum.hertz, spectrum.theory, ":", color="black")
    theory.set_label("Lorentzian")  # once is enough for the legend
    ax.set(xlabel="Frequency (Hz)", ylabel="Power (nS²/Hz)")
    finish(ax, "The two conductances")


def _error(of: str, published: str, column: str, high: float) -> Claim:
    """Of the worse of the two conductances."""
    claim = between(
        f"Relative error of {of}", published, lambda r: r.values(column).max(), high=high
    )
    return claim.uncounted("It tests our noise generator.")


def _at_rest(column: str, compare: np.ufunc) -> Callable[[Results], float]:
    return lambda r: compare(r.mean(column, noise="conductances"), r.mean(column, noise="synapses"))


def _widest_gap(results: Results) -> float:
    return np.abs(gaps(results, {"noise": "conductances"}, {"noise": "synapses"})).max()


NOISE = Experiment(
    "wolfart2005-noise",
    "Fluctuating conductances in place of the background synapses",
    run=_run,
    figure=panels(_spectra, Curves(by="noise"), Curves(y="spike_count", by="noise")),
    claims=[
        *judged_on(
            "processes",
            _error("the two means", "0", "mean_error", 0.02),
            _error("the two SDs", "0", "sd_error", 0.03),
            _error(
                "the power, in the worst octave from 8 to 512 Hz",
                "Lorentzian, τ 2.7 and 10.5 ms", "band_error", 0.1,
            ),
        ),
        *judged_on(
            "background",
            near(
                "Mean potential, conductances minus synapses, mV",
                0, _at_rest("mean_mv", np.subtract), 0.3, calibrated=True,
            ),
            near("Its SD, likewise", 0, _at_rest("sd_mv", np.subtract), 0.15, calibrated=True),
            between(
                "Input resistance, conductances over synapses",
                OURS, _at_rest("resistance_mohm", np.divide), 0.75, 1.25,
            ),
            between("Spontaneous rate, likewise", OURS, _at_rest("rate", np.divide), 0.75, 1.25),
        ),
        between("Widest gap between the two curves of R", OURS, _widest_gap, high=0.1),
    ],
    notes="The conductances act at the soma of the stellate cell. The excitatory mean and SD are "
    "fitted here, to the mean and SD of the potential with no LGN input, and checked on another "
    "seed. The paper injected such noise into relay cells, and did not make this comparison.",
    own_trials=(700, 200),
    own_seconds=(30, 5),
)  # fmt: skip

EXPERIMENTS = [NOISE]
