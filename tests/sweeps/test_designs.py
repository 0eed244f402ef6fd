"""Tuning curves from a grid, and indices from a sampled design."""

import numpy as np
import pandas as pd
import pytest

import tcsync
from tcsync import InputError, Model, analysis
from tcsync.cli import main
from tcsync.cli.sweep import _print_tuning
from tcsync.experiments.sweeps import Sensitivity, _figures, _sensitivity, sensitivity


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(_figures, "draw", lambda *_: None)


def test_a_sweep_over_orientation_gives_the_tuning_of_its_runs(tmp_path):
    model = Model(preset="simple_cell", trials=4, duration=500)
    angles = [-90, -45, -20, 0, 20, 45]
    grid = {"orientation": angles, "contrast": [0, 80]}
    sweep = tcsync.sweep(grid, tmp_path, model, workers=1, progress=False)
    run = model.with_settings(orientation=0, contrast=80).run(engine="batch")
    assert "-90 to 45 deg" in sweep.summaries[1] and "by_cycle" in sweep.summaries[2]

    def rates(**point):
        return analysis.spike_harmonics(sweep.spikes(point), 4, run.window).trial_f0

    blank = rates(orientation=0, contrast=0).mean()
    trials = [rates(orientation=angle, contrast=80) for angle in angles]
    fit = analysis.orientation_tuning(angles, trials, blank, paired=True)
    fits = sweep.tuning().set_index("response")
    found = fits.loc["rate_hz", ["half_width", "half_width_low", "circular_variance"]].tolist()
    assert found == pytest.approx(
        [fit.half_width, fit.intervals["half_width"][0], fit.circular_variance]
    )
    assert set(fits.index) >= {"f1_hz", "potential_f1_mv", "reliability", "thalamic_synchrony"}

    row = sweep.results.query("orientation == 0 and contrast == 80").iloc[0]
    potentials = analysis.remove_action_potentials(run.potentials["stellate"], model.cfg.dt)
    harmonics = analysis.potential_harmonics(potentials, 4, run.window, model.cfg.dt)
    assert row[["potential_mv", "potential_f1_mv"]].tolist() == pytest.approx(
        [harmonics.f0, harmonics.f1], abs=0.05
    )
    binned = potentials[:, :5000].reshape(4, 500, 10).mean(axis=2)
    kept = sweep.potentials(orientation=0, contrast=80)
    np.testing.assert_allclose(kept.stellate_mean_mv, binned.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(kept.stellate_variance_mv2, binned.var(axis=0, ddof=1), atol=0.05)
    lgn, count = run.inputs["LGN"], len(run.inputs["LGN"]) // 4
    synchrony = analysis.pairwise_synchrony([lgn[k::count] for k in range(count)], run.window)
    assert row.thalamic_synchrony == pytest.approx(synchrony.mean)

    curve = sweep.plot().axes[0].containers[0][0]
    assert curve.get_ydata() == pytest.approx(np.mean(trials, axis=1))
    assert "Circular variance" in (tmp_path / "index.html").read_text()
    with pytest.raises(InputError, match="no tuning for contrast"):
        sweep.tuning("contrast")


def test_a_sampled_design_ranks_what_matters_and_resumes(tmp_path, capsys):
    fixed = {"cell": "integrate_and_fire", "trials": 2, "parameters": "fitted"}
    ranges = {"event_rate": (1, 5), "synchrony": (0, 200)}
    small = sensitivity(ranges, tmp_path, Model(fixed), workers=1, samples=4)
    assert "event_rate has no effect" in (tmp_path / "index.html").read_text()
    capsys.readouterr()
    with pytest.raises(SystemExit) as stopped:
        words = [f"{name}={value}" for name, value in fixed.items()]
        options = ["--samples", "8", "--workers", "1", "--out", str(tmp_path)]
        main(["sweep", "event_rate=1:5", "synchrony=0:200", *words, *options])
    assert stopped.value.code == 0 and "0/40 trials" in capsys.readouterr().err
    design = Sensitivity(tmp_path)
    pd.testing.assert_frame_equal(design.table[:20], small.table)
    counts = design.indices.query("measure == 'spike_count'")
    assert counts.parameter.tolist() == ["synchrony", "seed", "event_rate"]
    assert counts.total.iloc[-1] == 0
    point = design.table.loc[7:7, ["synchrony", "seed"]].to_dict("records")[0]
    alone = Model(fixed | point).run(engine="batch", details=False)
    assert design.table.spike_count[7] == alone.table.spike_count[0]
    assert len(design.plot().axes) == 5
    with pytest.raises(InputError, match="another model"):
        sensitivity(ranges, tmp_path, Model(fixed, rf_jitter=2), workers=1, samples=4)


def test_the_command_says_why_it_has_no_tuning_curve(capsys):
    _print_tuning(pd.DataFrame({"response": ["rate_hz"], "r_squared": np.nan}), "contrast", "")
    assert "needs more values of contrast" in capsys.readouterr().out


def test_a_sampled_count_or_duration_is_whole():
    ranges = {"connParams.LGN_to_stellate.placement.sites": [200, 400], "duration": [200, 400]}
    for place in _sensitivity._places(ranges, 4, seed=1)[:2]:
        Model(place, cell="integrate_and_fire").circuit()
        assert {type(value) for value in place.values()} == {int}


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"synchrony": (80, 20)}, "the less first"),
        ({"placement": ("uniform", "axon")}, "two numbers"),
        ({"synchrony": (0, 10**6)}, "from 0 to 5000"),
        ({"seed": (1, 9)}, "no parameter"),
        ({"dt": (0.1, 0.5)}, "no parameter"),
    ],
)
def test_bad_ranges_are_refused(tmp_path, ranges, message):
    with pytest.raises(InputError, match=message):
        sensitivity(ranges, tmp_path, workers=1)


def test_a_run_of_several_cells_reports_the_tuning_that_a_sweep_finds(tmp_path):
    model = Model({"popParams.stellate.numCells": 2}, preset="simple_cell", trials=2, duration=500)
    model.run(tmp_path / "run", engine="batch")
    tuning = analysis.read_run(tmp_path / "run").metrics["tuning"]
    grid = {"orientation": tuning["orientations"][:3]}
    sweep = tcsync.sweep(grid, tmp_path / "sweep", model, workers=1, potentials=False)
    rates = sweep.cell_table.query("cell_name == 'stellate_1'").rate_hz.tolist()
    assert np.mean(tuning["rates_hz"]["stellate_1"][:3], axis=1) == pytest.approx(rates)
    assert rates[0] > rates[2] and sweep.results.pairwise_synchrony[0] > 0
    assert "further trials" in (tmp_path / "run/report.html").read_text()
    assert len(sweep.plot("cell_tuning").axes[0].texts) == 2
