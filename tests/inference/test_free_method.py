"""The statistics of the default method, against closed forms and direct counting."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tcsync import Model, Trials, analysis
from tcsync.experiments._ranges import Range
from tcsync.experiments.inference._free_cell import intervals
from tcsync.experiments.inference._free_cell.check import Check
from tcsync.experiments.inference._free_cell.posterior import Posterior
from tcsync.experiments.inference._prior import CELL_UNKNOWNS, Prior
from tcsync.experiments.inference._shape import SHAPE, shape_of
from tcsync.experiments.inference._synthetic_lgn import lgn_unknowns, synthetic_lgn
from tcsync.experiments.inference._thalamus import SyntheticThalamus

BETWEEN, WITHIN = 0.03, 0.04  # SDs of the toy model, between cells and between a cell's sets


def toy_cells(count, sets, random):
    """Three unknowns: one is measured, one only through a sum with the last."""
    unknowns = random.random((count, 3))
    first, second, third = unknowns.T
    means = np.column_stack([first, second + third, 2 * first + second + third])
    means += random.normal(0, BETWEEN, means.shape)
    return unknowns, means[:, None] + random.normal(0, WITHIN, (count, sets, 3))


@pytest.fixture(scope="module")
def toy():
    unknowns, sets = toy_cells(1000, 2, np.random.default_rng(0))
    posteriors = {n_sets: Posterior(sets, unknowns, n_sets) for n_sets in (1, 2)}
    return posteriors, Check(posteriors[2].measures, posteriors[2].accepted_for_each())


@pytest.mark.parametrize("n_sets", [1, 2, 25])
def test_the_posterior_is_that_of_a_linear_model(toy, n_sets):
    posterior = toy[0][min(n_sets, 2)]
    _, draws = posterior.sample(np.array([0.5, 1.0, 2.0]), n_sets)
    design = np.array([[1, 0], [0, 1], [2, 1]])
    exact = np.linalg.inv(design.T @ design) * (BETWEEN**2 + WITHIN**2 / n_sets)
    assert np.median(draws[:, 0]) == pytest.approx(0.5, abs=0.015)
    assert draws[:, 0].std() == pytest.approx(np.sqrt(exact[0, 0]), rel=0.2)
    # The other two trade against each other, and each is left nearly as its prior.
    assert np.corrcoef(draws[:, 1:].T)[0, 1] < -0.95
    assert draws[:, 1].std() > 0.22


def test_ranks_and_the_checks_p_are_uniform_for_fresh_cells(toy):
    posterior, check = toy[0][2], toy[1]
    unknowns, sets = toy_cells(200, 2, np.random.default_rng(1))
    ranks, chances = [], []
    for truth, observed in zip(unknowns, sets.mean(axis=1), strict=True):
        accepted, draws = posterior.sample(observed, 2)
        ranks.append((draws < truth).mean(axis=0))
        chances.append(check.misfit(observed, accepted).p)
    assert min(stats.kstest(v, "uniform").pvalue for v in (*np.transpose(ranks), chances)) > 0.005


def test_a_cell_whose_measures_disagree_fails_though_each_is_usual(toy):
    observed = np.array([0.5, 1.0, 2.6])
    misfit = toy[1].misfit(observed, toy[0][2].sample(observed, 2)[0])
    assert misfit.p < 0.005 and misfit.deviations[2] > 3


def test_a_cell_past_every_simulation_is_told_so_and_keeps_an_interval(toy):
    posterior, usual, extreme = toy[0][2], np.array([0.5, 1.0, 2.0]), np.array([1.4, 1.0, 3.8])
    assert not posterior.beyond(usual).any() and list(posterior.beyond(extreme)) == [1, 0, 0]
    assert posterior.sample(extreme, 2)[1][:, 0].std() > 0.004
    prior = prior_of(Model(), lgn_gmax=2.5)
    (note,) = intervals.beyond_notes(prior, np.array([0, 0, 1, -1, 0, 0, 0]))
    assert "a lower calcium_density" in note and "lgn_gmax" not in note


def test_the_interval_is_the_shortest():
    values = stats.expon.ppf(np.linspace(0, 1, 10_000, endpoint=False))
    assert intervals._shortest(values) == pytest.approx((0, stats.expon.ppf(0.915)), abs=0.01)


def prior_of(model, **given):
    return Prior.of(model, 160, 40, {}, given)


def test_narrowing_keeps_the_simulations_and_widening_does_not():
    default = prior_of(Model())
    narrow = prior_of(Model(excitatory_rate=1.0), lgn_gmax=(0.6, 0.7))
    assert narrow.narrowed == ["lgn_gmax", "excitatory_rate"]
    assert narrow.draw(50, 1) == default.draw(100, 1)[:50]
    values = narrow.values(np.random.default_rng(0).normal(0.5, 1, (500, 7)))
    assert values.lgn_gmax.between(0.6, 0.7).all() and set(values.excitatory_rate) == {1}
    assert values.synchrony.between(5, 160).all()

    outside = prior_of(Model(lgn_gmax=4), basket_gmax=(0, 3))
    assert outside.simulated["basket_gmax"] == Range(0, 3) and "lgn_gmax" not in outside.varied


def test_the_prior_holds_the_values_of_the_fitted_cell():
    model = Model(parameters="fitted")
    prior = prior_of(model)
    assert prior.narrowed == [] and prior.ranges["lgn_gmax"] == CELL_UNKNOWNS["lgn_gmax"]
    own = model.settings["calcium_density"]
    assert CELL_UNKNOWNS["calcium_density"].high < own < prior.ranges["calcium_density"].high


def test_an_interval_is_mostly_the_priors_only_if_it_holds_most_of_the_prior():
    prior, shares = prior_of(Model()), np.random.default_rng(0).random((4000, 7))
    assert all(u.mostly_prior for u in intervals.unknowns(prior.values(shares), prior).values())
    # This total drive is about as wide as the prior's, but lies in its tail.
    found = intervals.unknowns(prior.values(0.45 + 0.55 * shares), prior)
    assert found["total_drive"].high - found["total_drive"].low > 190
    assert not any(unknown.mostly_prior for unknown in found.values())


def test_a_value_that_the_user_fixed_in_the_dicts_is_no_unknown():
    model = Model({"connParams.basket_to_stellate.weight": 1e-4}, background="none")
    model.netParams.cellParams["stellate"]["secs"]["soma"]["mechs"]["ca_hva"]["gbar"] = 0.001
    assert CELL_UNKNOWNS.keys() & prior_of(model).ranges == {"lgn_gmax", "excitability_sd"}


def test_the_prior_is_flat_on_its_scale():
    cells = prior_of(Model()).draw(1000, 1)
    calcium = [cell["calcium_density"] for cell in cells]
    assert stats.kstest(calcium, stats.loguniform(1e-4, 2e-3).cdf).pvalue > 0.01
    assert stats.kstest([c["lgn_gmax"] for c in cells], stats.uniform(0.5, 2).cdf).pvalue > 0.01


def test_pairs_are_those_that_direct_counting_finds():
    random = np.random.default_rng(0)
    trains = [np.sort(random.integers(0, 100, n)) for n in random.poisson(4, 30)]
    found = dict(zip(SHAPE, shape_of(Trials(trains, 100)), strict=True))
    for name, low, high in (("pairs_6ms", 0, 6), ("pairs_15ms", 7, 15), ("pairs_40ms", 16, 40)):
        spikes = [(trial, time) for trial, train in enumerate(trains) for time in train]
        pairs = itertools.combinations(spikes, 2)
        same = [a[0] == b[0] for a, b in pairs if low <= abs(a[1] - b[1]) <= high]
        within, between = sum(same) / 30, (len(same) - sum(same)) / (30 * 29)
        assert found[name] == pytest.approx((within + 0.03) / (between + 0.03))
    assert sum(found[f"count_part_{k}"] for k in range(1, 6)) == pytest.approx(len(spikes) / 30)


@pytest.mark.parametrize("gain_variance", [0, 0.25])
def test_the_variability_of_a_poisson_cell_with_a_varying_gain(gain_variance):
    """A count of mean m has the Fano factor 1 + m v, if the gain has the variance v."""
    random, rate, length = np.random.default_rng(0), 0.04, 210  # spikes/ms, ms
    gains = 1 + np.sqrt(gain_variance) * np.resize([-1, 1], 4000)
    trains = [np.sort(random.uniform(0, length, n)) for n in random.poisson(rate * length * gains)]
    found = dict(zip(SHAPE, shape_of(Trials(trains, length)), strict=True))
    spans = {f"fano_{ms}ms": ms for ms in (10, 30, 70)}
    spans |= {f"fano_first_{share}": length * share / 100 for share in (15, 50, 85)}
    for name, span in spans.items():
        assert found[name] == pytest.approx(1 + rate * span * gain_variance, rel=0.07), name
    shared = rate * length / 2 * gain_variance
    assert found["half_correlation"] == pytest.approx(shared / (1 + shared), abs=0.05)
    assert found["lowest_rate"] == pytest.approx(1000 * rate, rel=0.05)


def test_a_silent_set_has_every_measure():
    assert np.isfinite(shape_of(Trials([[]] * 30, 100))).all()


@pytest.mark.parametrize(
    ("period", "rate", "precision"), [(250, 26, 5), (500, 16, 20), (125, 20, 3)]
)
def test_the_synthetic_lgn_has_the_rate_and_precision_asked_for(period, rate, precision):
    found = analysis.measures(synthetic_lgn(period, rate, precision))
    assert found["spike_count"] == pytest.approx(rate * period / 1000, rel=0.05)
    assert found["first_spike_jitter_ms"] == pytest.approx(precision, rel=0.07)


def test_its_ranges_span_the_recorded_cells(data_dir):
    from tcsync.inputs.library import named_trials

    for cell in map(named_trials, ("usrey-002", "usrey-004", "usrey-010")):
        ranges, found = lgn_unknowns(cell.duration), analysis.measures(cell)
        assert 0 < ranges["lgn_rate"].share(1000 * found["spike_count"] / cell.duration) < 1
        assert 0 < ranges["lgn_precision"].share(found["first_spike_jitter_ms"]) < 1


@pytest.mark.parametrize(("phase", "cycles"), [(0, 1), (160, 1), (201, 4)])
def test_cycles_are_the_same_wherever_a_recording_was_cut(phase, cycles):
    thalamus, cell = SyntheticThalamus(4, None), synthetic_lgn(250, 20, 8)[:40]
    times = (cell.trial_ids * 250 + cell.times + phase) % (40 * 250)
    recorded = Trials.from_spikes(*np.divmod(times, 250 * cycles), 40 // cycles, 250 * cycles)
    recorded = thalamus.presentations(recorded)
    _, found = thalamus.align(recorded, thalamus.lag(recorded))
    _, wanted = thalamus.align(cell, thalamus.lag(cell))
    assert analysis.measures(found) == pytest.approx(analysis.measures(wanted))
