import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tcsync import analysis
from tcsync.analysis.tuning_curves import fit_curves, index_table
from tcsync.errors import InputError
from tcsync.trials import Trials

pytestmark = pytest.mark.filterwarnings("error")


def peaks(angles, preferred, half_width, floor, height, opposite):
    away = (np.asarray(angles) - preferred + 90) % 360 - 90
    sd = half_width / math.sqrt(2 * math.log(2))
    bump = np.exp(-0.5 * (np.where(away > 90, away - 180, away) / sd) ** 2)
    return floor + np.where(away > 90, opposite, height) * bump


def test_cycles_are_whole_and_timed_from_their_start():
    trials = Trials([[5, 110, 360, 599, 610], [350]], duration=700, name="cell", synthetic=True)
    cycles = analysis.cut_cycles(trials, 4, (100, math.inf))
    assert [list(cycle) for cycle in cycles] == [[10], [10, 249], [], [0]]
    assert (cycles.duration, cycles.name, cycles.synthetic) == (250, "cell", True)
    by_cycle = analysis.reported_measures(trials, (100, 700), period=250)
    assert by_cycle == analysis.reported_measures(cycles)
    assert analysis.measures(trials, (100, 700), period=250)["spike_count"] == 1
    assert len(analysis.cut_cycles(Trials([[1]], duration=475), 2.105)) == 1
    with pytest.raises(InputError, match="takes 1000 ms"):
        analysis.cut_cycles(trials, 1)


def test_harmonics_of_a_half_wave_rectified_rate():
    quantiles = (np.arange(500) + 0.5) / 500
    cycle = 250 * (0.25 + np.arcsin(2 * quantiles - 1) / (2 * np.pi))
    train = 100 + np.concatenate([cycle, cycle + 250, cycle + 500])
    found = analysis.spike_harmonics([train, []], 4, (100, 700))
    assert (found.f0, found.modulation, found.phase) == pytest.approx((1000, np.pi / 2, 90), 1e-3)
    silent = analysis.spike_harmonics([[]], 4, (0, 250))
    np.testing.assert_equal([silent.f0, silent.f1, silent.phase], [0, 0, math.nan])


def test_harmonics_of_a_potential_whose_cycles_end_between_samples():
    times = np.arange(1000.0)
    trace = -65 + 3 * np.cos(2 * np.pi * 4.3 * (times - 100) / 1000 - np.radians(200))
    found = analysis.potential_harmonics([trace, trace], 4.3, (100, 900), dt=1)
    assert (found.f0, found.f1, found.phase) == pytest.approx((-65, 3, 200))


@pytest.mark.parametrize("seed", range(6))
def test_the_orientation_fit_is_scipys(seed):
    rng = np.random.default_rng(seed)
    angles, truth = np.arange(0, 360, 15), (rng.uniform(0, 345), rng.uniform(15, 40), 2, 20, 8)
    means = peaks(angles, *truth) + rng.normal(0, 0.5, len(angles))
    fit, expected = (
        analysis.orientation_tuning(angles, means),
        curve_fit(peaks, angles, means, truth),
    )
    found = (fit.preferred, fit.half_width, fit.floor, fit.height, fit.opposite_height)
    assert found == pytest.approx(expected[0], abs=0.03)
    assert fit(angles) == pytest.approx(peaks(angles, *found))
    assert math.isnan(fit.intervals["half_width"][0])


def test_indices_by_hand():
    angles = np.arange(0, 360, 45)
    fit = analysis.orientation_tuning(angles, [11, 3, 2, 3, 7, 3, 2, 3], blank=1)
    found = (fit.orientation_index, fit.direction_index, fit.circular_variance)
    assert found == pytest.approx((9 / 11, 4 / 16, 1 - 14 / 26))


@pytest.mark.parametrize("angles", [range(0, 180, 15), range(0, 181, 15), range(-90, 91, 30)])
def test_an_orientation_tested_twice_counts_once(angles):
    fit = analysis.orientation_tuning(angles, 1 + np.cos(2 * np.radians(angles)))
    assert fit.circular_variance == pytest.approx(0.5)
    assert abs(fit.preferred) < 0.2
    assert math.isnan(fit.direction_index)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_opposite_directions_are_one_orientation_at_any_angle(kind):
    angles = (np.arange(6) * 60 + 0.1).astype(kind)  # three orientations, too few for a fit
    assert math.isnan(analysis.orientation_tuning(angles, [9, 3, 1, 8, 2, 1]).half_width)


def test_a_condition_that_is_no_number_is_refused():
    with pytest.raises(InputError, match=r"must be numbers.*blank"):
        analysis.orientation_tuning([0, 45, 90, "blank"], [1, 2, 3, 4])


def test_one_flank_gives_a_width_but_no_circular_variance():
    angles = [0, 20, 45]
    fit = analysis.orientation_tuning(angles, peaks(angles, 0, 23, 1, 9, 9), preferred=0)
    assert fit.half_width == pytest.approx(23, abs=0.02)
    assert np.isnan([fit.circular_variance, fit.orientation_index]).all()


def test_flat_or_too_few_responses_have_no_fit():
    assert math.isnan(analysis.orientation_tuning([0, 90], [1, 2]).half_width)
    assert math.isnan(analysis.contrast_response([0, 10, 20, 40], np.zeros((4, 3))).c50)
    flat = analysis.orientation_tuning([0, 45, 90, 135], np.ones((4, 3)))
    assert math.isnan(flat.half_width)
    assert (flat.orientation_index, flat.circular_variance) == pytest.approx((0, 1))


@pytest.mark.parametrize("seed", range(4))
def test_the_contrast_fit_is_scipys(seed):
    def curve(c, c50, n, floor, height):
        return floor + height * c**n / (c**n + c50**n)

    rng = np.random.default_rng(seed)
    contrasts = np.array([0, 3, 6, 12, 25, 50, 100.0])
    truth = (rng.uniform(10, 50), rng.uniform(1, 3), 2, 30)
    means = curve(contrasts, *truth) + rng.normal(0, 0.3, len(contrasts))
    fit = analysis.contrast_response(contrasts, means)
    expected = curve_fit(curve, contrasts, means, truth)[0]
    assert (fit.c50, fit.exponent, fit.floor, fit.height) == pytest.approx(expected, 0.01)
    assert fit(contrasts) == pytest.approx(curve(contrasts, *expected), abs=0.02)


def test_intervals_cover_the_truth_and_are_as_wide_as_the_scatter():
    rng, angles = np.random.default_rng(0), np.arange(-90, 90, 15)
    rates = peaks(angles, 0, 23, 1, 10, 10)[:, None]
    fits = [
        analysis.orientation_tuning(angles, rng.poisson(rates, (12, 10)) * 1j, resamples=100)
        for _ in range(40)
    ]
    low, high = np.transpose([fit.intervals["half_width"] for fit in fits])
    assert np.mean((low < 23) & (high > 23)) >= 0.85
    scatter = np.std([fit.half_width for fit in fits])
    assert np.mean(high - low) == pytest.approx(2 * 1.96 * scatter, rel=0.3)


@pytest.mark.parametrize(("half_width", "is_too_narrow"), [(8, True), (30, False)])
def test_a_peak_narrower_than_the_angles_show_is_named(caplog, half_width, is_too_narrow):
    angles = np.arange(0, 180, 45)
    rates = peaks(angles, 90, half_width, 2, 20, 20)
    by_level = {a: {"rate_hz": np.array([rate])} for a, rate in zip(angles, rates, strict=True)}
    table = index_table(fit_curves("orientation", {}, by_level))
    assert table.half_width[0] == pytest.approx(max(half_width, 22.5), abs=0.1)
    assert ("only an upper bound" in caplog.text) == is_too_narrow
