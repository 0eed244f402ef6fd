"""The folder, the user's settings and the command."""

import runpy
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from tcsync import Model, Trials, reproduce, write_trials
from tcsync.circuit.files import OUR_NETPARAMS
from tcsync.cli import main
from tcsync.errors import InputError
from tcsync.experiments.papers import (
    EACH_CELL,
    FLICKER,
    Curves,
    Experiment,
    Grid,
    Run,
    between,
    fitted,
    panels,
)
from tcsync.experiments.papers._registry import experiments

SMALL = {"trials": 4, "workers": 1, "progress": False}
OWN = Experiment(
    "own",
    "A <b>question</b> | of $5",
    grids=[Grid({"synchrony": [20, 60]}, {"rf_jitter": 5}, sets=2)],
    figure=panels(Curves()),
    claims=[
        between("met", "=1+1", lambda r: r.mean("reliability", synchrony=60), 0, 1),
        between("missed", "", lambda r: r.mean("reliability", synchrony=60), 2, calibrated=True),
        between("unknown", "", lambda r: float("nan")),
    ],
)


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "store").rglob("*.npz")}


def test_the_table_holds_what_the_model_gives_and_the_scorecard_judges_it(tmp_path):
    done = reproduce(OWN, tmp_path, seed=3, **SMALL)
    alone = Model(synchrony=60, rf_jitter=5, sets=2, trials=4, seed=3).run(engine="batch").table
    written = pd.read_csv(tmp_path / "own.csv").query("synchrony == 60")
    assert list(written.reliability) == pytest.approx(list(alone.reliability))
    assert done.scorecard.ours[0] == pytest.approx(alone.reliability.mean())
    assert done.scorecard.spread[0] == pytest.approx(alone.reliability.std())
    scorecard = pd.read_csv(tmp_path / "scorecard.csv")
    assert list(scorecard.reproduced) == [True, False, False]
    assert scorecard.published[0] == "'=1+1"
    page, text = ((tmp_path / name).read_text() for name in ("index.html", "scorecard.md"))
    assert "</strong>The" not in page
    assert "<b>question" not in page and r"\<b>question\</b> \|" in text
    for shown in (page, text):
        assert "1 of 2 predictions hold" in shown and "0 of 1" in shown and "undefined" in shown
        assert "QUICK" not in shown


def test_the_scorecard_keeps_the_kinds_apart_and_shows_two_sets(tmp_path):
    def weak(results):
        return results.point(synchrony=60).settings["lgn_gmax"]

    claims = [
        between("predicted", "weak", weak, high=1),
        *fitted(between("seen", "strong", weak, low=1)),
        between("again", "weak", weak, high=1).uncounted("It is here twice."),
        between("ours", "our own check", weak, high=1),
    ]
    both = replace(OWN, claims=claims)
    reproduce(both, tmp_path / "old", **SMALL)
    done = reproduce(both, tmp_path / "new", parameters="fitted", beside=tmp_path / "old", **SMALL)
    assert list(done.scorecard.kind) == ["prediction", "fitted", "uncounted", "check"]
    assert list(done.scorecard.reproduced) == [True, False, True, True]
    assert list(done.scorecard.beside_reproduced) == [False, True, False, False]
    assert done.headline == (
        "1 of 1 predictions hold with parameters=fitted; "
        "0 of 1 predictions hold with parameters=calibrated"
    )
    parts = (tmp_path / "new/scorecard.md").read_text().split("\n## ")
    assert done.headline in parts[0]
    cells = ["predicted", "seen", "again. *It is here twice.*", "ours"]
    assert all(f"| {cell} |" in part for cell, part in zip(cells, parts[1:5], strict=True))
    with pytest.raises(InputError, match="no readable reproduction"):
        reproduce(both, tmp_path / "new", beside=tmp_path, **SMALL)


def test_a_second_experiment_joins_the_folder_and_shares_its_points(tmp_path):
    reproduce(OWN, tmp_path, **SMALL)
    before = stored(tmp_path)
    done = reproduce(replace(OWN, name="second"), tmp_path, **SMALL)
    assert before and stored(tmp_path) == before
    assert list(done.scorecard.experiment.unique()) == ["own", "second"]


def test_other_settings_never_mix_with_earlier_results(tmp_path):
    out, lgn = tmp_path / "out", tmp_path / "lgn.h5"
    write_trials(lgn, {"lgn": Trials([[50, 53], [52, 56]], 250)})
    reproduce(OWN, out, lgn=lgn, **SMALL)
    (out / "notes.txt").write_text("mine")
    before = (out / "scorecard.csv").read_bytes()
    other = replace(OWN, name="other")
    for changed, message in [({"seed": 2}, "other settings"), ({"quick": True}, "without --quick")]:
        with pytest.raises(InputError, match=message):
            reproduce(other, out, lgn=lgn, **SMALL, **changed)
    write_trials(lgn, {"lgn": Trials([[50, 53], [52, 57]], 250)})
    with pytest.raises(InputError, match="input files"):
        reproduce(other, out, lgn=lgn, **SMALL)
    assert (out / "scorecard.csv").read_bytes() == before
    done = reproduce(other, out, lgn=lgn, overwrite=True, **SMALL)
    assert set(done.scorecard.experiment) == {"other"}
    assert (out / "notes.txt").exists() and not list(out.glob("own*"))


def test_a_rule_of_one_preset_cannot_change_under_its_results(tmp_path):
    out, mine = tmp_path / "out", tmp_path / "mine.py"
    mine.write_text(OUR_NETPARAMS.read_text())
    reproduce(replace(OWN, preset="wang2010"), out, netParams=mine, **SMALL)
    edit = 'if cfg.preset == "wang2010": netParams.connParams["LGN_to_stellate"]["delay"] = 3\n'
    mine.write_text(mine.read_text() + edit)
    with pytest.raises(InputError, match="results of own made before the model"):
        reproduce(replace(OWN, name="other"), out, netParams=mine, **SMALL)


def test_a_setting_that_the_experiment_replaces_is_stated(tmp_path):
    reproduce(OWN, tmp_path, synchrony=20, rf_jitter=9, seed=2, **SMALL)
    for name in ("index.html", "scorecard.md"):
        text = (tmp_path / name).read_text()
        assert "rf_jitter=9 does not apply" in text
        assert "synchrony=20 applies only in part" in text
        assert "seed=2 does" not in text and "seed=2 applies" not in text


def inputs(grid, **settings):
    run = Run(OWN, Model(settings), settings, Path())
    return [changes["lgn"] for _, changes in run.plan(grid)]


def test_the_defaults_use_no_recording():
    assert inputs(Grid({"lgn": EACH_CELL})) == ["surrogate"]
    assert inputs(Grid({"lgn": EACH_CELL}), parameters="fitted") == ["surrogate-2019"]
    assert inputs(Grid({"lgn": [FLICKER]})) == ["flicker-surrogate"]


def test_one_recorded_cell_brings_the_others(data_dir):
    cells = inputs(Grid({"lgn": EACH_CELL}), lgn="usrey-004")
    assert cells == ["usrey-004", "usrey-002", "usrey-010"]
    assert inputs(Grid({"lgn": [FLICKER]}), lgn="usrey-004") == ["flicker"]


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["own_experiment.py", str(tmp_path), "--quick"])
    runpy.run_path(Path(__file__).parents[2] / "examples/own_experiment.py", run_name="__main__")
    assert "Spike count" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "inhibition.csv")) == 2 * 2 * 3


@pytest.fixture
def cli(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        assert stopped.value.code == status
        return capsys.readouterr()

    return run


def test_the_command_lists_every_experiment_with_its_trials(cli):
    rows = {line.split()[0]: line.split() for line in cli("reproduce").out.splitlines()}
    assert rows.keys() >= {*experiments(), "all"}
    assert rows["wang2019-fig7"][1] == f"{63 * 25 * 30:,}"


def test_the_command_runs_and_refuses(cli, tmp_path):
    out = tmp_path / "out"
    assert "wang2019-fig2" in cli("reproduce", "wang2019-fg2", "--out", out, status=2).err
    assert "preset" in cli("reproduce", "all", "preset=thesis", "--out", out, status=2).err
    assert not out.exists()
    assert "(quick)" in cli("reproduce", "wang2019-fig2", "--quick", "--out", out).out
    assert "QUICK" in (out / "index.html").read_text()
