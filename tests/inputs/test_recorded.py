"""Units that were recorded together, as the LGN."""

import json
from pathlib import Path

import numpy as np
import pytest

from tcsync import Model
from tcsync.engines.fingerprint import fingerprint
from tcsync.errors import InputError
from tcsync.formats.spikes import write_spikes, write_trials
from tcsync.spikefiles import read_trials
from tcsync.trials import Trials

SMALL = {"cell": "integrate_and_fire", "synchrony": 8, "settle": 20, "duration": 120, "trials": 6}
UNITS = {"c": 1, "a": 2, "b": 3}  # in the file's order; each fires at 10 * trial + this, ms


@pytest.fixture
def session(tmp_path):
    """A continuous recording in seconds, with six presentations at two contrasts."""
    rows = [
        f"{name},{1 + k + (10 * k + at) / 1000}" for name, at in UNITS.items() for k in range(6)
    ]
    (tmp_path / "spikes.csv").write_text("\n".join(["unit,time_s", *rows]))
    onsets = [f"{1 + k},{(10, 50)[k % 2]}" for k in range(6)]
    (tmp_path / "events.csv").write_text("\n".join(["onset_s,contrast", *onsets]))
    cutting = {"lgn_events": tmp_path / "events.csv", "lgn_duration": "100"}
    return Model(lgn=tmp_path / "spikes.csv", lgn_cells="all", **cutting, **SMALL)


def played(model, trials=6):
    """The one spike of each trial and unit, in ms after `settle`."""
    trains = model.circuit().wire(0).trains("LGN", range(trials))
    return np.round(trains.times - 20, 6).reshape(trials, -1)


def notes(model):
    return " ".join(model.notes(model.circuit()))


def test_trial_k_plays_trial_k_of_every_unit_and_then_starts_over(session):
    expected = [[10 * (k % 6) + at for at in UNITS.values()] for k in range(8)]
    assert played(session, 8).tolist() == expected
    (made,) = session.circuit().wire(0).projections
    assert np.bincount(made.pre_ids).tolist() == [3, 3, 2]
    assert "start over" not in notes(session)
    assert "start over" in notes(session.with_settings(trials=7))
    assert "only 2 of the 3 units" in notes(session.with_settings(synchrony=2))


@pytest.mark.parametrize("cells", [["b", "c"], "b,c", "[b,c]"])
def test_units_and_conditions_are_chosen(session, cells):
    model = session.with_settings({"lgn_where.contrast": "50"}, lgn_cells=cells)
    assert played(model, 3).tolist() == [[11, 13], [31, 33], [51, 53]]
    assert model.circuit().inputs["LGN"]["name"] == "spikes.csv at contrast=50 (2 units)"
    assert fingerprint(Model(model.settings).circuit()) == fingerprint(model.circuit())


def test_shuffle_permutes_each_unit_by_itself_and_keeps_the_rest(session):
    models = [session.with_settings(cell="stellate", shuffle=flag) for flag in (False, True)]
    recorded, shuffled = map(played, models)
    assert np.array_equal(np.sort(shuffled, axis=0), recorded)
    assert len({tuple(order) for order in shuffled.argsort(axis=0).T}) == 3
    networks = [model.circuit().wire(1) for model in models]
    for one, other in zip(*(network.projections for network in networks), strict=True):
        assert np.array_equal(one.locs, other.locs) and one.stream == other.stream
    assert np.array_equal(*(network.trains("excitatory", range(2)).times for network in networks))


def test_a_population_for_each_unit_gets_a_note(session):
    model = session.with_settings(lgn_cells="", lgn_population="a")
    assert "recorded together" not in notes(model)
    lgn = model.netParams.popParams["LGN"]
    model.netParams.popParams["LGN_b"] = dict(lgn, stimulus=dict(lgn["stimulus"], population="b"))
    assert "recorded together" in notes(model)


def test_an_edited_file_of_events_is_read_again(session, tmp_path):
    before = played(session)
    (tmp_path / "events.csv").write_text("onset_s\n" + "\n".join(f"{k}.999" for k in range(6)))
    assert np.array_equal(played(session), before + 1)


def test_a_list_of_files_and_trials_from_python_are_units_too(session, tmp_path):
    units = {name: Trials([[10 * k + at] for k in range(6)]) for name, at in UNITS.items()}
    for name, trials in units.items():
        write_trials(tmp_path / f"{name}.h5", {"unit": trials})
    for lgn in ([tmp_path / f"{name}.h5" for name in units], units, list(units.values())):
        assert np.array_equal(played(Model(lgn=lgn, lgn_cells="all", **SMALL)), played(session))
    with pytest.raises(InputError, match="from 5 to 6 trials"):
        Model(lgn=[units["a"], units["b"][:5]], lgn_cells="all")


def test_the_nodes_of_sonata_files_are_cells_and_each_file_is_a_trial(tmp_path):
    write_spikes(tmp_path / "trial_2.h5", {"LGN": ([7, 30], [5.0, 6.0])})
    write_spikes(tmp_path / "trial_10.h5", {"LGN": ([30, 4], [8.0, 9.0])})
    model = Model(lgn=str(tmp_path / "trial_*.h5"), lgn_cells="all", **SMALL)
    trains = model.circuit().wire(0).trains("LGN", range(2))
    assert [train.tolist() for train in trains] == [[], [25], [26], [29], [], [28]]
    (tmp_path / "nodes.csv").write_text("timestamps population node_ids\n5.0 LGN 7\n6.0 LGN 30\n")
    assert played(model.with_settings(lgn=tmp_path / "nodes.csv"), 1).tolist() == [[5, 6]]
    assert "add lgn_cells=all" in notes(Model(lgn=tmp_path / "trial_2.h5", **SMALL))
    assert model.circuit().inputs["LGN"]["synthetic"] is None


def test_a_spike_file_is_reported_as_what_was_played(tmp_path):
    write_spikes(tmp_path / "mine.h5", {"LGN": ([0, 1, 1], [5.0, 6.0, 250.0])})
    model = Model(trials=1, duration=300, synchrony=2, group_size=1, background="none")
    population = {"cellModel": "VecStim", "numCells": 2, "spikeFile": str(tmp_path / "mine.h5")}
    model.netParams.popParams["LGN"] = population
    result = model.run(tmp_path / "run", engine="batch")
    assert [train.tolist() for train in result.inputs["LGN"]] == [[5], [6, 250]]
    assert len(result.releases["LGN_to_stellate"]) == 2 and model.circuit().window == (0, 300)
    info = (tmp_path / "run" / "run.json").read_text()
    assert json.loads(info)["inputs"]["LGN"]["name"] == "mine.h5" and "surrogate" not in info
    assert json.loads(info)["inputs"]["LGN"]["synthetic"] is None  # the file does not say


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lgn_cells": "a,z"}, "'z'"),
        ({"lgn_cells": "a,a"}, "twice"),
        ({"lgn_cells": "", "shuffle": True}, "Set lgn_cells"),
        ({"lgn_where.contrast": 7}, "Choose from: 10, 50"),
        ({"lgn_period": "fast"}, "lgn_period must be a number"),
        ({"lgn_events": None}, "lgn_events=FILE"),
        ({"lgn": "surrogate"}, "need a recording"),
    ],
)
def test_mistakes_are_named_in_the_words_of_the_settings(session, settings, message, monkeypatch):
    monkeypatch.chdir(Path(session.cfg.lgn).parent)
    settings = {"lgn": "spikes.csv"} | settings
    with pytest.raises(InputError, match=message):
        session.with_settings(settings).circuit()


def test_the_usrey_pair_lies_on_one_clock(data_dir):
    """The two cells share a retinal input, and their own trial files are cut 4 to 5 ms apart."""
    joint, alone = read_trials("usrey-002-004", population="004"), read_trials("usrey-004")
    lags = [np.median(joint[k][:1] - alone[k][:1]) for k in (0, 1999)]
    assert lags == pytest.approx([-3.94, -5.17], abs=0.01)
    assert np.array_equal(
        read_trials("usrey-002-004", population="002").times, read_trials("usrey-002").times
    )
    assert "4 to 5 ms apart" in notes(Model(lgn="usrey-002,usrey-004", lgn_cells="all"))
