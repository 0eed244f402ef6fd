"""The fixed-cell method, on the grid of simulations that release 0.1 stored."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tcsync import Model, Trials, analysis
from tcsync.experiments.inference import Interval, Summary
from tcsync.experiments.inference._fixed_cell.estimator import FixedCell
from tcsync.experiments.inference._fixed_cell.grid import Grid, design_for
from tcsync.experiments.inference._thalamus import Thalamus
from tcsync.experiments.inference._window import cut
from tcsync.experiments.runner import Runner
from tcsync.inputs.library import named_trials


@pytest.fixture(scope="module")
def estimator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).parents[1] / "released/folders.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    thalamus = Thalamus(named_trials("surrogate"), None)
    design = design_for(thalamus, 160, 40, wirings=3, quick=True)
    with Runner(folder / "inference/grid", workers=1) as runner:
        yield FixedCell(Grid(thalamus, Model(), design, runner))


@pytest.fixture(scope="module")
def v1(uncut):
    return cut(uncut, (100, 348))


def simulate(**settings):
    """A cell on the model's own clock, which runs 100 ms ahead of the LGN file's."""
    return Model(**settings).run(engine="batch", details=False).trials


@pytest.fixture(scope="module")
def uncut():
    """A cell whose trials span the whole window."""
    return simulate(synchrony=65, rf_jitter=12, trials=300)


def assert_no_number(estimate, verdict):
    assert estimate.verdict == verdict, estimate
    assert estimate.reason
    assert estimate.synchrony == estimate.sources == estimate.rf_jitter == Interval()
    assert estimate.d_m is None and estimate.inverted_curves is None


def test_known_cells_are_recovered(estimator):
    """benchmarks/recovery.py in small. With true 90% intervals, 13 or fewer hits has p = 0.002."""
    random = np.random.default_rng(0)
    truths = np.column_stack([random.integers(10, 55, 20) * 2 + 1, random.uniform(1, 25, 20)])
    covered, errors, widths = np.zeros(2), [], []
    for seed, (synchrony, jitter) in enumerate(truths, 100):
        cell = simulate(synchrony=synchrony, rf_jitter=jitter, trials=96, seed=seed)
        found = estimator.estimate(cell)[0]
        if found.verdict == "ok":
            covered[0] += found.synchrony.low <= synchrony <= found.synchrony.high
            covered[1] += found.rf_jitter.low <= jitter <= found.rf_jitter.high
            errors.append(abs(found.synchrony.estimate - synchrony))
            widths.append(found.synchrony.high - found.synchrony.low)
    assert covered.min() >= 14
    assert np.median(errors) < 12 and np.median(widths) < 50


def test_a_delay_changes_nothing_but_the_lag(estimator, uncut):
    early, late = (estimator.estimate(cut(uncut, (-delay, 350)))[0] for delay in (-50, 27))
    assert early.verdict == "ok"
    assert late.lag_ms - early.lag_ms == pytest.approx(77, abs=1)
    assert late.synchrony.estimate == pytest.approx(early.synchrony.estimate, abs=1)
    assert late.rf_jitter.estimate == pytest.approx(early.rf_jitter.estimate, abs=0.5)


def test_the_measures_are_those_of_the_reported_window(estimator, v1):
    found = estimator.estimate(v1)[0]
    sets = [analysis.measures(v1[i : i + 30], found.window_ms) for i in range(0, 300, 30)]
    for name, values in pd.DataFrame(sets).items():
        assert found.measures[name]["mean"] == pytest.approx(values.mean())
        assert found.measures[name]["sd"] == pytest.approx(values.std())


def test_means_and_sds_stand_in_for_the_file(estimator, uncut):
    full = estimator.estimate(uncut)[0]
    means = {n: (full.measures[n]["mean"], full.measures[n]["sd"]) for n in analysis.MEASURES}
    found = estimator.estimate(Summary(means, trials=300))[0]
    assert found.synchrony.low <= full.synchrony.estimate <= found.synchrony.high
    assert found.rf_jitter.low <= full.rf_jitter.estimate <= found.rf_jitter.high


@pytest.mark.parametrize("rate", [3, 15, 80])
def test_a_flat_poisson_cell_gets_no_synchrony(estimator, rate):
    random = np.random.default_rng(rate)
    cell = Trials([random.uniform(0, 248, n) for n in random.poisson(rate * 0.248, 300)], 248)
    assert_no_number(estimator.estimate(cell)[0], "no_response")


def test_a_locked_poisson_cell_cannot_be_explained(estimator):
    random = np.random.default_rng(0)
    cell = Trials([random.normal(90, 12, n) for n in random.poisson(6, 300)], 248)
    assert_no_number(estimator.estimate(cell)[0], "cannot_explain")


def test_a_cell_beyond_the_grid_is_put_on_its_edge(estimator):
    found = estimator.estimate(simulate(synchrony=185, rf_jitter=10, trials=96, seed=7))[0]
    assert_no_number(found, "grid_edge")
    assert "--max-synchrony" in found.reason


def test_a_response_that_the_trial_cuts_gets_no_number(estimator, v1):
    assert_no_number(estimator.estimate(cut(v1, (60, 248)))[0], "response_cut_off")
