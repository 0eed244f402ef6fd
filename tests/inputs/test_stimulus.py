import dataclasses
import itertools

import numpy as np
import pytest
from scipy import stats

from tcsync import Model, Trials, write_trials
from tcsync._simulator import hoc
from tcsync.cells.mechanisms import load_mechanisms
from tcsync.inputs import background, stimulus
from tcsync.inputs.background import Poisson
from tcsync.inputs.stimulus import Stimulus
from tcsync.inputs.streams import uniforms

PATTERN = [60.0, 70.0, 100.0]


@pytest.fixture(scope="module")
def pattern(tmp_path_factory):
    path = tmp_path_factory.mktemp("lgn") / "pattern.h5"
    write_trials(path, {"lgn": Trials([PATTERN], 120.0)})
    return path


def played(trials=30, set_index=0, **settings):
    """The LGN's trains as [trial][node]."""
    network = Model(**settings).circuit().wire(set_index)
    trains, size = list(network.trains("LGN", range(trials))), network.size("LGN")
    return [[tuple(t) for t in trains[k * size : (k + 1) * size]] for k in range(trials)]


def test_our_streams_are_neurons():
    load_mechanisms()
    section = hoc().Section()
    synapse = hoc().StochasticAlpha(section(0.5))
    for ids in np.random.default_rng(0).integers(0, 2**32, (20, 3)).tolist():
        synapse.rng.set_ids(*ids).set_seq(0)
        assert uniforms(*ids, np.arange(9)).tolist() == [synapse.rng.uniform() for _ in range(9)]


@pytest.mark.parametrize("seed", range(8))
def test_poisson_trains_are_the_sums_of_their_own_intervals(seed):
    random = np.random.default_rng(seed)
    rate, dead, start, number = 10 ** random.uniform(0, 2), 2.0, 30.0, random.choice([3, 99])
    members = random.integers(0, 2**32, 37)
    trains = Poisson(rate, dead, start=start, number=number).trains(9, range(4, 7), members, 400)
    for train, (trial, member) in zip(trains, itertools.product(range(4, 7), members), strict=True):
        waits = -np.log(uniforms(9, trial, member, np.arange(number)))
        times = start + np.cumsum(
            [1000 / rate * waits[0], *dead + (1000 / rate - dead) * waits[1:]]
        )
        np.testing.assert_allclose(train, times[times < 400])


def test_a_draw_with_too_little_room_still_counts_its_spikes():
    def count(room):
        shape = (0.0, 50.0, 0.0, 50.0, np.inf, 500.0)
        return len(background._draw(9, np.arange(3), np.arange(20), room, *shape)[0])

    assert count(5) == count(10_000) > 400


def test_poisson_trains_have_their_rate_and_their_dead_time():
    trains = Poisson(50, refractory=2).trains(5, range(2), np.arange(100), 10_000)
    intervals = np.concatenate([np.diff(train) for train in trains])
    assert len(trains.times) == pytest.approx(200 * 500, rel=0.01)
    assert intervals.min() >= 2
    assert stats.kstest(intervals[:5000] - 2, stats.expon(scale=18).cdf).pvalue > 0.001


def test_a_train_depends_on_its_key_alone():
    whole = Poisson(20).trains(5, range(4), np.arange(10), 500)
    (part,) = Poisson(20).trains(5, range(3, 4), np.array([7]), 300)
    np.testing.assert_array_equal(part, whole[37][whole[37] < 300])


def test_a_regular_source_starts_and_stops_as_told():
    (train,) = Poisson(100, noise=0, start=5, number=3).trains(1, range(1), np.arange(1), 100)
    assert train.tolist() == [5, 15, 25]


def test_sources_vary_over_trials_unless_they_repeat():
    varying, repeating = played(), played(repeat=True)
    assert len(varying[0]) == 12 and len(set(varying[0])) > 9
    assert len({trial[0] for trial in varying}) > 25
    assert all(trial == repeating[0] for trial in repeating) and len(set(repeating[0])) > 9
    assert len(played(group_size="all")[0]) == 1
    assert played(set_index=1) != varying != played(seed=2)


def test_more_synchrony_only_adds_sources():
    assert [trial[:4] for trial in played(synchrony=60)] == played(synchrony=20)


def test_a_recorded_trial_is_played_whole_after_settling(pattern):
    assert played(lgn=pattern)[3][5] == (160, 170, 200)
    assert played(lgn=pattern, cycles=2)[0][0] == (160, 170, 200, 280, 290, 320)


def test_rf_offsets_hold_for_a_set_and_have_their_sd(pattern):
    trains = np.array(played(2, lgn=pattern, rf_jitter=15, synchrony=2000, group_size=1))
    offsets = trains - 100 - PATTERN
    np.testing.assert_allclose(offsets, np.broadcast_to(offsets[:1, :, :1], offsets.shape))
    assert offsets[0, :, 0].std() == pytest.approx(15, rel=0.06)


def test_each_synapse_has_its_own_jitter_and_deletions(pattern):
    jitter = np.array(played(lgn=pattern, spike_jitter=1, group_size="all")) - 100 - PATTERN
    assert jitter.shape == (30, 65, 3)  # 60 on the stellate cell and 5 on the basket cell
    for axis in (0, 1):
        assert np.sqrt(jitter.var(axis=axis, ddof=1).mean()) == pytest.approx(1, rel=0.05)
    kept = [len(train) for trial in played(lgn=pattern, deletion=0.25) for train in trial]
    assert np.mean(kept) == pytest.approx(3 * 0.75, rel=0.03)
    assert np.var(kept) == pytest.approx(3 * 0.75 * 0.25, rel=0.15)


def test_noise_has_its_rate_and_can_be_frozen(pattern):
    fresh = played(lgn=pattern, noise_rate=20)
    assert np.mean([len(t) for trial in fresh for t in trial]) == pytest.approx(3 + 7, rel=0.03)
    frozen = played(lgn=pattern, noise_rate=20, spike_jitter=2, deletion=0.2, frozen_noise=True)
    assert frozen[0] == frozen[1] and fresh[0] != fresh[1]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"burst_spikes": 2, "burst_interval": 3}, (160, 163, 170, 173, 200, 203)),
        ({"align": "first"}, (150, 160, 190)),
        ({"align": "middle"}, (190, 200, 230)),
        ({"stretch": 2}, (160, 180, 240)),
        ({"duration": 180}, (160, 170)),
    ],
)
def test_trains_are_reshaped(pattern, settings, expected):
    assert played(lgn=pattern, **settings)[0][0] == expected


def test_the_event_pattern_is_shared_and_has_its_rate():
    clean = {"preset": "thesis", "spike_jitter": 0, "deletion": 0, "noise_rate": 0, "group_size": 5}
    trains = played(event_rate=8, **clean)
    assert len({train for trial in trains for train in trial}) == 1
    assert np.histogram(trains[0][0], [0, 500, 1000, 1500])[0].tolist() == [4, 4, 4]
    intervals = np.diff(played(1, event_rate=40, duration=20_000, **clean)[0][0])
    assert intervals.std() / intervals.mean() == pytest.approx(1, abs=0.12)  # as if Poisson
    assert played(1, event_rate=0, **clean)[0][0] == ()
    assert played(event_rate=8, set_index=1, **clean) != trains


def test_artificial_trains_have_the_papers_statistics():
    trains = [np.array(t) for trial in played(500, lgn="artificial") for t in trial]
    counts = [len(train) for train in trains]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((4.5, 4.5), rel=0.06)
    within = np.mean([train.var(ddof=1) for train in trains if len(train) > 1])
    assert np.sqrt(within) == pytest.approx(4.5, rel=0.03)
    assert np.concatenate(trains).std() == pytest.approx(np.hypot(4.5, 10), rel=0.04)


def test_the_window_follows_the_onset_and_widens_about_it(pattern):
    start, stop = Model(lgn=pattern).circuit().window
    assert 150 < start < 160 and stop == start + 150
    assert Model(lgn=pattern, rf_jitter=10).circuit().window == (start - 20, stop + 20)
    assert Model(preset="wang2010").circuit().window == (50, 250)
    assert Model(preset="thesis").circuit().window == (500, 1500)


def test_a_stimulus_is_the_frozen_record_that_was_released():
    given = Stimulus("artificial", "", "", 20.0, 1, True, 3.0, "first")
    assert (given.source, given.repeat, given.align) == ("artificial", True, "first")
    later = dataclasses.replace(given, settle=50.0)
    assert later.onset == given.onset + 30 and len({given, later, dataclasses.replace(given)}) == 2
    assert (stimulus.ARTIFICIAL_COUNT, stimulus.ALIGN_AT_MS["first"]) == (4.5, 50)
