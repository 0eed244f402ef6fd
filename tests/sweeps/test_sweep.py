import json

import numpy as np
import pandas as pd
import pytest

import tcsync
from tcsync import InputError, Model
from tcsync.analysis import MEASURES, REPORTED
from tcsync.circuit.network import Circuit
from tcsync.experiments.sweeps import Sweep, _figures, _outputs, _tables

DELAY = "connParams.basket_to_stellate.delay"


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "draw", lambda *_: None)  # slow, and tested by itself

    def run(grid, fixed=None, **options):
        model = Model({"trials": 4} | (fixed or {}))
        return tcsync.sweep(grid, tmp_path / "out", model, workers=1, **options)

    return run


def test_every_point_is_the_run_of_its_values(sweep, cli, monkeypatch):
    monkeypatch.setattr(_outputs, "_FILE_STEPS", 1)  # a file for each set
    folder = sweep({"synchrony": [80, 40], DELAY: [1, 2.5]}, {"sets": 2}).folder
    result, table = Sweep(folder), pd.read_csv(folder / "results.csv")
    assert list(table) == ["synchrony", DELAY, "set", *MEASURES, "chance_reliability"]
    pd.testing.assert_frame_equal(table, result.results)
    pd.testing.assert_frame_equal(table.iloc[:, :-1], result.table)
    for point in result.points:
        plain = Model(point, trials=4, sets=2).run(engine="batch", details=False)
        rows = result.table[(table[list(point)] == pd.Series(point)).all(axis=1)]
        np.testing.assert_array_equal(rows[["set", *MEASURES]], plain.table)
        for cell, trains in plain.spikes.items():
            read = result.spikes(point, population=cell)
            assert [t.tolist() for t in read] == [t.tolist() for t in trains]
    last = pd.read_csv(folder / "spikes" / "index.csv").iloc[-1]
    assert (last["synchrony"], last[DELAY], last["first_set"]) == (40, 2.5, 1)
    options = ("--population", "stellate", "--window", *plain.window, "--json")
    analysed = json.loads(cli("analyze", folder / "spikes" / last["file"], *options).stdout)
    for name in ("reliability", "chance_reliability"):
        assert analysed[name] == pytest.approx(table[name].iloc[-1])
    with pytest.raises(InputError, match="give a value of"):
        result.spikes(synchrony=40)


def test_widening_simulates_only_what_is_new(sweep, capsys):
    narrow = sweep({"synchrony": [40, 80]})
    (mine := narrow.folder / "spikes" / "notes.txt").write_text("mine")
    capsys.readouterr()
    wide = sweep({"synchrony": [20, 40, 80], "rf_jitter": [0, 5]}, {"sets": 2})
    assert "0/40 trials" in capsys.readouterr().err
    kept = wide.table.query("synchrony > 20 and rf_jitter == 0 and set == 0")
    np.testing.assert_array_equal(kept[list(MEASURES)], narrow.table[list(MEASURES)])
    with pytest.raises(InputError, match="another sweep"):
        narrow.spikes(synchrony=40)
    assert len(sweep({"synchrony": [40, 80]}).table) == 2
    assert "Simulating" not in capsys.readouterr().err
    assert len(list(narrow.folder.glob("spikes/*.h5"))) == 2 and mine.exists()


def test_changes_are_named_and_refused(sweep, tmp_path, monkeypatch, capsys):
    (lgn := tmp_path / "lgn.csv").write_text("trial,time_ms\n0,10\n0,15\n1,12\n1,30\n")
    grid, fixed = {"synchrony": [100]}, {"lgn": lgn}
    first = sweep(grid, fixed)
    for change, message in [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({DELAY: 3}, "delay was not set and is now 3"),
        ({"engine": "neuron"}, "engine was batch"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep(grid, fixed | change)
    edited = Model(fixed, trials=4)
    edited.netParams.connParams["basket_to_stellate"]["weight"] *= 2
    with pytest.raises(InputError, match="the netParams"):
        tcsync.sweep(grid, first.folder, edited)
    with monkeypatch.context() as patch:
        used = Circuit.used_mod_sources.fget
        other = property(lambda circuit: used(circuit) | {"k_m": "edited"})
        patch.setattr(Circuit, "used_mod_sources", other)
        with pytest.raises(InputError, match="mechanism k_m has changed"):
            sweep(grid, fixed)
    lgn.write_text("trial,time_ms\n0,50\n0,52.5\n1,52\n1,60\n")
    with pytest.raises(InputError, match=r"input .* has changed"):
        sweep(grid, fixed)
    assert Sweep(first.folder).table.equals(first.table)
    replaced = sweep(grid, fixed, overwrite=True).spikes()
    plain = Model(fixed, trials=4, synchrony=100).run(engine="batch").trials
    assert len(plain.times) and np.array_equal(replaced.times, plain.times)


def test_every_point_is_checked_first(sweep, tmp_path):
    with pytest.raises(InputError, match=r"At window_start=100000.*measured window"):
        sweep({"window_start": [0, 100000]})
    with pytest.raises(InputError, match="Did you mean 'synchrony'"):
        sweep({"synchrny": [1, 2]})
    assert not (tmp_path / "out").exists()


def test_a_swept_setting_that_changes_nothing_is_named(sweep, caplog):
    fixed = {"background": "none", "inhibitory_rate": 2}
    sweep({"burst_interval": [2, 3], "window_length": [50, 90]}, fixed)  # there are no bursts
    assert "the same without inhibitory_rate" in caplog.text
    assert "burst_interval has no effect" in caplog.text and "window_length has" not in caplog.text


def figures_of(grid):
    """Reliability is the sum of a point's numbers, plus the set."""
    sums = [sum(v for v in p.values() if not isinstance(v, str)) for p in _tables.points_of(grid)]
    table = _tables.swept_columns(grid, [3] * len(sums)).assign(set=[0, 1, 2] * len(sums))
    table[list(REPORTED)] = np.add.outer(sums, [0.0, 1, 2]).reshape(-1, 1) * [1, 1, 1, np.nan, 0.1]
    return {name: draw() for name, draw in _figures.grid_figures(grid, table, False).items()}


def test_figures_put_each_value_in_its_place():
    figures = figures_of({"b": [200, 100], "rf_jitter": [3, 1, 2]})
    assert figures["curves"].axes[0].get_xlabel() == "Receptive-field jitter (ms)"
    chance = figures["curves"].axes[0].lines[-1]
    assert chance.get_ydata() == pytest.approx([20.2, 20.3, 20.4])
    line, _, (bars,) = figures["curves"].axes[0].containers[1]
    assert line.get_xydata().tolist() == [[1, 202], [2, 203], [3, 204]]
    assert bars.get_segments()[0].tolist() == [[1, 201], [1, 203]]
    image = figures["heat_maps"].axes[0].images[0]
    assert image.get_array().tolist() == [[102, 103, 104], [202, 203, 204]]
    panel = figures_of({"c": [20, 10], "b": [0, 1, 2], "a": [0, 1, 2]})["reliability"].axes[1]
    assert panel.get_title() == "c: 20"
    assert panel.containers[0][0].get_ydata().tolist() == [21, 22, 23]
    assert list(figures_of({})) == list(figures_of({"a": ["$x^", "_y"]})) == ["curves"]
