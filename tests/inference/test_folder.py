"""What `infer` refuses and what it writes, in cases that need no simulation."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import tcsync
from tcsync import InputError, Model, Trials
from tcsync._files import write_json
from tcsync.cli import main
from tcsync.experiments.inference import Interval, Summary, _folder


@pytest.fixture(autouse=True)
def no_figure_files(monkeypatch):
    """Drawing them would take most of the time."""
    monkeypatch.setattr(_folder, "save_figure", lambda _, stem: write_json(f"{stem}.png", 0))


def assert_no_number(estimate, verdict):
    assert estimate.verdict == verdict and estimate.reason
    assert estimate.synchrony == estimate.sources == estimate.total_drive == Interval()


BURSTS = [[50.0 + k % 7, 60.0, 75.0] for k in range(40)]


def test_too_little_data_is_reported_without_simulating(tmp_path):
    few, silent = Trials(BURSTS[:5], 250, "<b>$few$"), Trials([[]] * 50, 250, "=silent")
    found = tcsync.infer("surrogate", [few, silent], tmp_path)
    assert_no_number(found[0], "too_few_trials")
    assert_no_number(found[1], "too_few_spikes")
    assert not (tmp_path / "grid").exists()
    assert "<b>$few" not in (tmp_path / "report.html").read_text("utf-8")
    assert list(pd.read_csv(tmp_path / "estimates.csv").name) == ["<b>$few$", "'=silent"]


def test_a_folder_keeps_earlier_cells_unless_overwritten(tmp_path):
    def add(n_trials, **options):
        tcsync.infer("surrogate", Trials(BURSTS[:n_trials], 250), tmp_path, **options)
        cells = json.loads((tmp_path / "inference.json").read_text())["cells"]
        assert len(list((tmp_path / "cells").iterdir())) == len(cells)
        return [cell["n_trials"] for cell in cells]

    assert add(3) == [3]
    assert add(4) == [4, 3]
    assert add(3) == [3, 4]
    assert add(5, overwrite=True) == [5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (100, 900)}, "from 0 to 248"),
        ({"window": (100, 90)}, "at least 30 ms"),
        ({"leave_out": "fano_factr"}, "Did you mean 'fano_factor'"),
        ({"v1": Summary({"reliability": (0.4, 0.1)})}, "at least two measures"),
        ({"v1": BURSTS}, "tcsync.Trials"),
        ({"v1": Trials([[1e9]])}, "--period"),
        ({"model": Model(preset="simple_cell")}, "follows the setting synchrony"),
        ({"workers": 0}, "workers must be"),
        ({"wirings": 1}, "wirings must be"),
        ({"simulations": 10}, "simulations must be"),
        ({"frequency": 4}, "either an LGN cell"),
        ({"lgn": None, "frequency": 0}, "from 0.5 to 12"),
        ({"lgn": None, "frequency": 2, "v1": Trials(BURSTS, 250)}, "less than one cycle"),
        ({"prior": {"lgn_gmax": (2, 1)}}, "must rise"),
        ({"prior": {"lgn_gmx": 1}}, "Did you mean 'lgn_gmax'"),
        ({"prior": {"lgn_rate": 20}}, "needs --frequency"),
        ({"prior": {"excitatory_rate": -1}}, "excitatory_rate must be"),
        ({"prior": {"lgn_gmax": 1}, "fixed_cell": True}, "takes no range"),
        ({"leave_out": "peak_rate", "fixed_cell": True}, "measure to leave out"),
        ({"spontaneous_rate": [1, 2]}, "one for each cell"),
        ({"blank": Trials(BURSTS)}, "no trial length"),
        ({"max_rf_jitter": float("nan")}, "max_rf_jitter must be"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        tcsync.infer(**{"lgn": "surrogate", "v1": Trials(BURSTS), "out": tmp_path / "o"} | options)
    assert not (tmp_path / "o").exists()


@pytest.fixture
def command(tmp_path, capsys):
    def run(line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(["infer", "--out", str(tmp_path / "out"), *line.split()])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


FEW = "--published reliability=0.43:0.05 --published spike_count=2.8±0.27 --published-trials 10"


def test_the_command_prints_nulls_with_the_reason(command):
    found = json.loads(command(f"--lgn surrogate {FEW} --json"))
    assert found["synchrony"] == found["rf_jitter"] == {"estimate": None, "low": None, "high": None}
    assert "too few trials: 10" in found["reason"]
    assert "sets synchrony itself" in command(f"--lgn surrogate {FEW} synchrony=5", status=2)
    assert "--v1 FILE" in command("--lgn surrogate", status=2)
    assert "--frequency HZ" in command(FEW, status=2)


def test_the_command_pins_and_narrows_on_the_validated_cell(command, tmp_path):
    command(f"--frequency 4 {FEW} excitatory_rate=1 lgn_gmax=0.6:1 lgn_rate=20")
    (cell,) = json.loads((tmp_path / "out/inference.json").read_text())["cells"]
    assumed = cell["assumptions"]
    ranges = {name: (span["low"], span["high"]) for name, span in assumed["prior"].items()}
    assert ranges["excitatory_rate"] == (1, 1) and ranges["lgn_rate"] == (20, 20)
    assert ranges["lgn_gmax"] == (0.6, 1) and ranges["basket_gmax"] == (0.05, 1.5)
    assert assumed["settings"]["parameters"] == "calibrated"
    assert "None was recorded" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_blank_condition_is_picked_from_the_cells_own_file(command, tmp_path):
    rows = [f"{trial},{trial % 2},{time}" for trial in range(20) for time in (20, 90, 150)]
    rows = [row for row in rows if row.endswith((",1,90", ",1,150", ",20"))]
    (tmp_path / "v1.csv").write_text("\n".join(["trial,contrast,time_ms", *rows]))
    command(
        f"--frequency 4 --v1 {tmp_path}/v1.csv --duration 250 --where contrast=1 "
        "--blank-where contrast=0"
    )
    (cell,) = json.loads((tmp_path / "out/inference.json").read_text())["cells"]
    assert cell["n_trials"] == 10 and cell["folder"].startswith("v1-contrast-1-")
    assert cell["assumptions"]["spontaneous"]["rate"] == pytest.approx(4)


def test_events_and_a_period_cut_both_cells(command, tmp_path):
    onsets = [1000, 3000, 5000]
    np.savez(tmp_path / "pair.npz", lgn=np.arange(10, 6000, 25), v1=np.add(onsets, 40.5))
    rows = [f"{onset},{angle}" for onset, angle in zip(onsets, (0, 90, 90), strict=True)]
    (tmp_path / "events.csv").write_text("\n".join(["onset_ms,angle", *rows]))
    command(
        f"--lgn {tmp_path}/pair.npz --lgn-population lgn --v1 {tmp_path}/pair.npz --population v1 "
        f"--units ms --events {tmp_path}/events.csv --duration 1000 --period 250 --skip-cycles 1 "
        "--where angle=90"
    )
    (cell,) = json.loads((tmp_path / "out/inference.json").read_text())["cells"]
    assert cell["n_trials"] == cell["assumptions"]["lgn"]["trials"] == 2 * 3
    assert cell["folder"].startswith("pair-v1-angle-90-")


def test_a_users_tree_is_told_once_whose_values_it_runs_with(tmp_path, caplog):
    (tmp_path / "my.swc").write_text("1 1 0 0 0 8 -1\n2 3 0 10 0 1 1\n3 3 0 200 0 1 2\n")
    model = Model(morphology=str(tmp_path / "my.swc"), trials=1)
    cells = [Trials(BURSTS[:n], 250) for n in (3, 4)]
    tcsync.infer("surrogate", cells, tmp_path / "out", model=model)
    told = caplog.text
    assert told.count(model.run(engine="batch").borrowed_values["note"]) == 1
    assert "made for another tree" in (tmp_path / "out/report.html").read_text("utf-8")


def test_no_preset_is_named_for_a_model_that_follows_none(tmp_path, monkeypatch):
    follows = Model.follows
    monkeypatch.setattr(Model, "follows", lambda self, n: n != "preset" and follows(self, n))
    tcsync.infer("surrogate", Trials(BURSTS[:3], 250), tmp_path)
    for file in ("report.html", "inference.json"):
        assert "wang2019" not in (tmp_path / file).read_text("utf-8")


def test_an_estimate_shows_itself_and_can_be_pickled(tmp_path):
    found = tcsync.infer("surrogate", Trials(BURSTS[:5], 250, "<b>few"), tmp_path)
    assert "&lt;b&gt;few" in found._repr_html_() and "too few trials" in found._repr_html_()
    assert found.plot().axes[1].get_title() == "V1 cell (given)"
    assert pickle.loads(pickle.dumps(found)) == found
