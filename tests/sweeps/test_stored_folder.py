"""A folder that the first release wrote, from the netParams beside it. Never write it anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tcsync
from tcsync import InputError, Model, _versions
from tcsync.engines import fingerprint
from tcsync.experiments.sweeps import Sweep

STORED = Path(__file__).with_name("stored")
GRID = {"seed": [1, 2]}


def model(sets):
    return Model(netParams=STORED / "netParams.json", trials=5, sets=sets)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy, and the versions of Python and NEURON that wrote it."""
    versions = {"python": "3.11.7", "neuron": "9.0.2"}
    monkeypatch.setattr(fingerprint, "package_versions", lambda: versions)
    monkeypatch.setattr(fingerprint, "_code_name", fingerprint._code_name.__wrapped__)
    return shutil.copytree(STORED / "format-1", tmp_path / "sweep")


def test_it_opens_and_holds_the_spikes_that_we_would_simulate():
    stored = Sweep(STORED / "format-1")
    for point in stored.points:
        fresh = model(2).with_settings(point).run(engine="batch", details=False)
        assert len(fresh.trials.times) > 100
        assert [t.tolist() for t in stored.spikes(point)] == [t.tolist() for t in fresh.trials]
        rows = stored.table[stored.table["seed"] == point["seed"]].drop(columns="seed")
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), fresh.table)


def test_widening_it_reuses_its_trials(folder, capsys):
    assert fingerprint.code_checksum() == _versions.SAME_SPIKES_CODE, (
        "The simulation code has changed. If every model still gives the same spikes, set "
        f"SAME_SPIKES_CODE to {fingerprint.code_checksum()}. If not, retire that promise and "
        "this test: stored trials must then be simulated again."
    )
    wide = tcsync.sweep(GRID, folder, model(3), workers=1)
    assert "0/10 trials" in capsys.readouterr().err
    kept = wide.table[wide.table["set"] < 2].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, Sweep(STORED / "format-1").table)


def test_edited_simulation_code_does_not_reuse_them(folder, monkeypatch):
    monkeypatch.setattr(fingerprint, "code_checksum", lambda: "edited")
    with pytest.raises(InputError, match="own code has changed"):
        tcsync.sweep(GRID, folder, model(3), workers=1)


def test_the_checksum_sees_code_but_not_comments(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint.compartments, "__file__", str(path := tmp_path / "code.py"))
    monkeypatch.setattr(fingerprint, "_PACKAGES_THAT_DECIDE_SPIKES", ())

    def checksum(text):
        path.write_text(text)
        return fingerprint.code_checksum()

    assert checksum("x = f(0)") == checksum("x=f(\n0,\n)  # a comment")
    values = ["0", "0.0", "False", "None", "''", "[]", "()", "-0", "y", "'y'", "f'{y}'", "f'{y} '"]
    assert len({checksum(f"x = {value}") for value in values}) == len(values)
