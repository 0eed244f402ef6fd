"""Our vector functions against numpy, and our vector generator against NEURON's."""

import numba
import numpy as np
import pytest

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import load_mechanisms
from tcsync.engines.batch import lane_math
from tcsync.engines.batch.lanes import WIDTH, load, store

RANDOM = np.random.default_rng(0)
SIGNED = RANDOM.choice([-1, 1], 4096) * 10 ** RANDOM.uniform(-12, np.log10(700), 4096)


def on_lanes(function, values):
    @numba.njit
    def apply(rows):
        for row in range(len(rows)):
            store(rows, row, function(load(rows, row)))
        return rows

    return apply(np.array(values, float).reshape(-1, WIDTH)).ravel()


@pytest.mark.parametrize(("name", "error"), [("exp", 3e-10), ("precise_exp", 5e-16)])
def test_exp(name, error):
    np.testing.assert_allclose(on_lanes(getattr(lane_math, name), SIGNED), np.exp(SIGNED), error)


def test_log():
    edges = [0, -1, np.inf, np.nan, 5e-324, 1.7e308, 1, 2**0.5] * 2
    values = np.concatenate([np.exp(SIGNED), RANDOM.random(4096), edges])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(on_lanes(lane_math.quick_log, values), np.log(values), 1e-15)


def test_each_lane_draws_from_its_own_stream_as_neuron_does():
    @numba.njit
    def draw(ids, out):
        store(out, 0, lane_math.uniform(load(ids, 0), load(ids, 1), load(ids, 2), load(ids, 3)))
        return out

    ids = RANDOM.integers(0, 2**32, (4, WIDTH)).astype(float)
    ids[3, :8] = range(8)
    load_mechanisms()
    section = hoc().Section()
    synapse = hoc().StochasticAlpha(section(0.5))
    expected = [synapse.rng.set_ids(*own[:3]).set_seq(own[3]).uniform() for own in ids.T.tolist()]
    assert draw(ids, np.empty(WIDTH)).tolist() == expected
