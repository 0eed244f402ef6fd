import math

import numpy as np
import pytest

from tcsync import analysis
from tcsync.errors import InputError
from tcsync.trials import Trials

N_TRIALS, LENGTH = 12, 200


@pytest.fixture(scope="module")
def cells():
    """Each has spikes locked to the stimulus, spikes shared within a trial, and its own."""
    rng = np.random.default_rng(0)
    shared = [rng.uniform(0, LENGTH, rng.poisson(6)) for _ in range(N_TRIALS)]

    def train(events):
        kept = events[rng.random(len(events)) < 0.7]
        return [*rng.normal(50, 3, 2), *kept, *rng.uniform(0, LENGTH, rng.poisson(3))]

    return [Trials(map(train, shared), duration=LENGTH) for _ in range(4)]


def elephants(cells, bin_width):
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import correlation_coefficient

    end_to_end = [
        neo.SpikeTrain(cell.times + LENGTH * cell.trial_ids, N_TRIALS * LENGTH, "ms")
        for cell in cells
    ]
    return correlation_coefficient(BinnedSpikeTrain(end_to_end, bin_size=bin_width * pq.ms))


def test_synchrony_and_noise_correlation_are_elephants(cells):
    for width in (5, 0.01):
        found = analysis.pairwise_synchrony(cells, bin_width=width)
        assert found.matrix == pytest.approx(elephants(cells, width))
    assert analysis.noise_correlation(cells).matrix == pytest.approx(elephants(cells, LENGTH))


def test_the_correction_is_the_mean_over_every_shift_of_trials(cells):
    first, second = cells[:2]
    by_shift = [
        analysis.pairwise_synchrony([first, second.take(np.roll(range(N_TRIALS), shift))]).mean
        for shift in range(N_TRIALS)
    ]
    corrected = analysis.pairwise_synchrony([first, second], corrected=True).mean
    assert corrected == pytest.approx(by_shift[0] - np.mean(by_shift[1:]))


def test_shared_tuning_is_no_noise_correlation():
    cells = [[[1] * n for n in counts] for counts in ([1, 2, 11, 12], [2, 1, 12, 11])]
    assert analysis.noise_correlation(cells).mean > 0.9
    for conditions in (
        list("aabb"),
        [0, 0, math.nan, math.nan],
        np.array([0, 0, "b", "b"], object),
    ):
        assert analysis.noise_correlation(cells, conditions=conditions).mean == pytest.approx(-1)


def test_cells_of_unknown_length_are_cut_into_the_same_cycles():
    cells = [[[10, 110, 305], [10, 120]], [[12, 112], [15]]]
    found = analysis.population_measures(cells, period=100)
    assert found == analysis.population_measures(cells, (0, 300), period=100)


@pytest.mark.filterwarnings("error")
def test_silent_cells_are_left_out_of_the_pairs(cells):
    found = analysis.population_measures({"a": cells[0], "b": cells[0], "c": [[]] * 12}, (20, 120))
    alone = analysis.reported_measures(cells[0], (20, 120))
    means = [alone[name] * 2 / 3 for name in ("reliability", "chance_reliability", "spike_count")]
    assert list(found.values()) == pytest.approx([*means, 1, 1])
    for nothing in ([], [[[], []]] * 2, cells[:1]):
        assert math.isnan(analysis.population_measures(nothing)["pairwise_synchrony"])
    with pytest.raises(InputError, match="12 and 3 trials"):
        analysis.pairwise_synchrony([cells[0], cells[1][:3]])
