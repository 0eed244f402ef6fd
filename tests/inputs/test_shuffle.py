"""The comparison of recorded units with their shuffle."""

import json

import numpy as np
import pytest

from tcsync import Model
from tcsync.cli import main
from tcsync.errors import InputError
from tcsync.experiments.shuffling import _margin, shuffle_control
from tcsync.formats.spikes import write_trials
from tcsync.trials import Trials

CELL = {"cell": "integrate_and_fire", "synchrony": 200, "settle": 0}


def units(shared_ms, trials=24, seed=0):
    """Each of ten units fires twice about an event, whose time they share to `shared_ms`."""
    random = np.random.default_rng(seed)
    event = 50 + random.normal(0, shared_ms, (trials, 1))
    return {f"u{i}": Trials(event + random.normal(0, 1, (trials, 2)), 100.0) for i in range(10)}


def test_a_latency_that_the_units_share_costs_reliability(tmp_path, capsys):
    write_trials(tmp_path / "lgn.h5", units(8, trials=30))
    settings = [f"{name}={value}" for name, value in (CELL | {"lgn": tmp_path / "lgn.h5"}).items()]
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "shuffle",
                *settings,
                "sets=3",
                "trials=24",
                "--workers=1",
                "--json",
                f"--out={tmp_path / 'out'}",
            ]
        )
    record = json.loads(capsys.readouterr().out)
    effect, synchrony = record["effects"]["reliability"], record["lgn"]["pairwise_synchrony"]
    assert effect["low"] < effect["recorded"] - effect["shuffled"] < effect["high"] < 0
    assert synchrony["recorded"] > 3 * synchrony["shuffled"]
    assert (record["settings"]["trials"], record["window_ms"]) == (24, [0, 100])
    assert record["inputs"]["LGN"]["trials"] == 24  # the shuffle draws on no later trial
    assert "lowers" in record["verdict"] and (tmp_path / "out" / "shuffle.svg").exists()


def test_the_interval_counts_the_error_that_all_sets_share():
    """For a mean of trial effects and set effects, whose true value is 0, it covers 95%."""
    random, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        scores = (
            random.normal(0, 1, 20) + random.normal(0, 0.2, (10, 1)) + random.normal(0, 1, (10, 20))
        )
        total = scores.sum(axis=1, keepdims=True)
        covered += abs(scores.mean()) < _margin(np.hstack([total / 20, (total - scores) / 19]))
    assert 930 <= covered <= 970


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lgn": units(1, trials=3)}, "4 recorded trials"),
        ({"lgn": units(1), "sets": 1}, "2 sets"),
        ({"lgn": units(1), "lgn_cells": "u1"}, "two or more units"),
        ({"lgn": units(1), "shuffle": True}, "Leave out shuffle"),
        ({"lgn": units(1), "repeat": True}, "one recorded trial over and over"),
    ],
)
def test_what_cannot_give_an_interval_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        shuffle_control(Model({"lgn_cells": "all"} | settings, **CELL))


def test_trials_of_no_stated_length_leave_the_cortex_time_to_answer():
    open_ended = {name: Trials(list(trials)) for name, trials in units(1, trials=4).items()}
    found = shuffle_control(Model(lgn=open_ended, lgn_cells="all", sets=2, **CELL), workers=1)
    assert found.effects.recorded.spike_count > 0.5
    assert int(found.summary.split()[-2]) > 50 + 90


def test_every_measured_cell_counts():
    size = {"sets": 2, "trials": 4, "duration": 100, "window_start": 0, "window_length": 100}
    model = Model(CELL | size, lgn=units(4, trials=4), lgn_cells="all")
    model.netParams.popParams["stellate"]["numCells"] = 2
    model.netParams.stimSourceParams["bias"] = {"type": "IClamp", "dur": 100, "amp": 0.5}
    second = {"pop": "stellate", "cellList": [1]}
    model.netParams.stimTargetParams["bias"] = {"source": "bias", "conds": second}
    found = shuffle_control(model, workers=1)
    run = model.run(engine="batch", details=False).cell_table.groupby("cell_name").reliability
    cells = found.cell_effects.query("measure == 'reliability'")
    assert cells.recorded.tolist() == pytest.approx(run.mean().tolist())
    assert cells.recorded.nunique() == 2 and "the mean reliability" in found.verdict
    assert found.effects.difference.mean_reliability == pytest.approx(cells.difference.mean())
