"""Whole fits, on the integrate-and-fire cell because it is quick."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import tcsync
from tcsync import InputError, Model, Trials, analysis
from tcsync.analysis import measures
from tcsync.circuit.files import OUR_NETPARAMS
from tcsync.cli import main
from tcsync.experiments.calibration import measure_background
from tcsync.experiments.fitting import _measuring, read_declaration
from tcsync.experiments.fitting._formula import Formula
from tcsync.experiments.fitting._problem import Problem
from tcsync.experiments.fitting._script import script
from tcsync.experiments.physiology import cell_numbers
from tcsync.experiments.runner import Runner
from tcsync.inputs.library import named_trials

WEIGHT = "connParams.LGN_to_stellate.weight"
SIMPLE = {"cell": "integrate_and_fire", "dt": 0.5, "sets": 2, "trials": 32}
QUIET = {"workers": 1, "progress": False}
COUNT = {"free": {"synchrony": [30, 150]}, "targets": {"spike_count": {"mean": 2, "sd": 0.1}}}


@pytest.fixture(autouse=True)
def in_a_folder_and_drawn_small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tcsync.analysis.figures._DPI", 30)


def command(*words, status=0):
    with pytest.raises(SystemExit) as stopped:
        main(words)
    assert stopped.value.code == status


def test_it_recovers_the_values_behind_a_recording():
    truth = {WEIGHT: 0.07, "stretch": 2.0}
    cell = Model(SIMPLE | truth, seed=77, sets=1, trials=256).run(engine="batch", details=False)
    declaration = {
        "free": {WEIGHT: [0.02, 0.2], "stretch": [0.5, 4]},
        "recordings": {"cell": cell.trials},
    }
    found = tcsync.fit(declaration, "out", Model(SIMPLE), **QUIET)
    assert found.values == pytest.approx(truth, rel=0.15)
    assert found.targets.met.all() and found.parameters.pinned.all()


def test_the_command_writes_settings_that_run_as_they_are(capsys):
    fixed = [f"{name}={value}" for name, value in SIMPLE.items()]
    words = ["synchrony=30:150", "event_rate=1:9", *fixed, "--target", "spike_count=2+-0.1"]
    command("fit", *words, "--steps", "3", "--workers", "1", "--out", "out", "--json")
    shown = json.loads(capsys.readouterr().out)
    (target,) = shown["targets"]
    assert target["met"] and target["fresh"] != target["fit"]
    assert [row["pinned"] for row in shown["parameters"]] == [
        True,
        False,
    ]  # a grating has no events
    assert "not pinned down" in Path("out/index.html").read_text()
    with open("out/run.sh") as script, open("out/settings.json") as settings:
        assert json.load(settings) == shown["settings"]
        command(*shlex.split(script.read())[1:-1], *fixed[2:], "engine=batch", "--out", "run")
    with open("run/metrics.json") as metrics:
        assert json.load(metrics)["spike_count"]["mean"] == pytest.approx(target["fit"])


def test_the_command_of_your_own_model_names_no_preset(capsys):
    Model(SIMPLE).netParams.save("./own.json")
    capsys.readouterr()  # NetPyNE announces that
    words = [f"{WEIGHT}=0.02:0.2", "sets=1", "trials=2", "dt=0.5", "--target", "spike_count=1:2"]
    command("fit", "netParams=own.json", *words, "--steps=1", "--workers=1", "--out=out", "--json")
    shown = capsys.readouterr()
    assert list(json.loads(shown.out)["settings"]) == ["netParams", "dt", WEIGHT]
    assert "no effect" not in shown.err and "lack your" not in shown.err


def with_a_factor(key):
    edit = f'netParams.connParams["LGN_to_stellate"]["{key}"] *= getattr(cfg, "factor", 1)\n'
    Path("mine.py").write_text(OUR_NETPARAMS.read_text() + edit)


def test_netparams_that_agree_only_at_the_start_are_another_fit():
    declaration = COUNT | {"free": {"factor": {"low": 0.5, "high": 2, "start": 1}}}
    declaration["settings"] = SIMPLE | {"netParams": "mine.py"}
    with_a_factor("weight")
    found = tcsync.fit(declaration, "out", steps=1, **QUIET)
    assert "lack your" not in Path("out/index.html").read_text()
    with_a_factor("delay")
    with pytest.raises(InputError, match="differs in its model at the bounds"):
        tcsync.fit(declaration, "out", steps=1, **QUIET)

    with_a_factor("weight")
    older = json.loads(Path("out/fit.json").read_text())
    del older["fit"]["model at the bounds"]
    Path("out/fit.json").write_text(json.dumps(older))
    assert tcsync.fit(declaration, "out", steps=1, **QUIET).values == found.values


def test_it_says_when_the_settings_do_not_make_the_model():
    with_a_factor("weight")
    tcsync.fit(COUNT, "out", Model(SIMPLE, netParams="mine.py", factor=1.1), steps=1, **QUIET)
    for name in ("index.html", "run.sh"):
        assert "settings lack your own netParams" in Path("out", name).read_text()


def test_a_silent_cell_is_explained(capsys):
    fixed = [f"{name}={value}" for name, value in SIMPLE.items()]
    targets = ["--target", "first_spike_jitter_ms=4:6", "--target", "spike_count=1:2"]
    command("fit", "synchrony=0:1", *fixed, *targets, "--workers", "1", "--out", "out")
    shown = capsys.readouterr()
    assert "undefined  no" in shown.out and "at a bound" in shown.out
    for text in (shown.err, Path("out/index.html").read_text()):
        assert "leaves first_spike_jitter_ms undefined" in text
        assert "No free parameter moves spike_count near" in text


@pytest.mark.parametrize(("out", "name"), [("my fit", "morphology"), ("../elsewhere", "stimulus")])
def test_the_script_finds_its_files_from_any_folder(out, name, tmp_path, monkeypatch):
    project, tree = tmp_path / "project", """it's "a" $tree.swc"""
    (project / "surrogate").mkdir(parents=True)
    (project / out).mkdir()
    (project / tree).touch()
    monkeypatch.chdir(project)
    Path(out, "run.sh").write_text(script({name: tree, "lgn": "surrogate"}, Path(out), ""))
    if out == "my fit":
        project = project.rename(tmp_path / "moved")
    (tmp_path / "tcsync").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "tcsync").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    printed = subprocess.check_output(["sh", project / out / "run.sh", "a b"], cwd="/", text=True)
    _, word, *others = printed.splitlines()
    assert Path(word.removeprefix(f"{name}=")).samefile(project / tree)
    assert others == ["lgn=surrogate", "a b"]


def test_a_start_that_would_be_ignored_is_refused():
    with pytest.raises(InputError, match="none of the free parameters"):
        tcsync.fit(COUNT, "out", Model(SIMPLE), start={"synchrny": 40}, **QUIET)


def test_the_list_of_declarations_can_be_json(capsys):
    command("fit", "--json")
    assert "background" in json.loads(capsys.readouterr().out)


def problem(declaration, **settings):
    return Problem(read_declaration(COUNT | declaration), Model(SIMPLE | settings), {})


def measured(posed):
    jobs = posed.jobs({})
    with Runner(workers=1) as runner:
        found = _measuring.measure(runner, posed.model, list(jobs.values()), "")
    return dict(zip(jobs, found, strict=True))


def test_tuning_the_bench_and_the_population_can_be_targets():
    model, angles = Model(preset="simple_cell", sets=1, trials=4, duration=500), [0, 15, 30, 90]
    names = (
        "best.f1_f0",
        "tuning.half_width_deg",
        "bench.resistance_mohm",
        "basket.noise_correlation",
    )
    conditions = {"best": {}, "tuning": {"orientation": angles}, "basket": {"measured": "basket"}}
    declared = {"free": {"rf_jitter": [0, 2]}, "conditions": conditions}
    declared["targets"] = dict.fromkeys([*names, "best.rest_mv"], (0, 1))
    found = measured(Problem(read_declaration(declared), model, {"sets": 1}))

    runs = [model.with_settings(orientation=angle).run(engine="batch") for angle in angles]
    rates = [analysis.spike_count(run.trials, run.window) for run in runs]
    best, baskets = runs[0], [t for name, t in runs[0].spikes.items() if "basket" in name]
    bench = cell_numbers(model, ["rest_mv", "resistance_mohm"])
    expected = [
        analysis.spike_harmonics(best.trials, 4, best.window).modulation,
        analysis.orientation_tuning(angles, rates, preferred=0).half_width,
        bench["resistance_mohm"],
        analysis.population_measures(baskets, best.window, 250)["noise_correlation"],
    ]
    assert [Formula(name)(found) for name in names] == pytest.approx(expected, rel=1e-3)
    assert found["best"]["rest_mv"] == bench["rest_mv"]


def test_a_one_sided_target_is_missed_on_one_side_alone():
    posed = problem({"targets": {"spike_count": {"low": 2}, "rate_hz": {"high": 0, "sd": 1}}})
    assert [target.limit for target in posed.targets] == ["at least 2", "at most 0"]
    assert posed.misses([2, 0]) == pytest.approx([-2, 2])  # just met
    assert list(posed.misses([50, -50])) == [0, 0]


def test_the_background_is_measured_as_a_calibration_measures_it():
    targets = {f"rest.{name}": [0, 1] for name in ("rate_hz", "sd_mv", "resistance_mohm")}
    declared = read_declaration({"free": {"lgn_gmax": [1, 2]}, "targets": targets})
    found = measured(Problem(declared, Model(), {"sets": 1, "trials": 4}))["rest"]
    state = measure_background(Model(), trials=4)
    expected = {
        "rate_hz": state.rate,
        "sd_mv": state.sd_mv,
        "resistance_mohm": state.resistance_mohm,
    }
    assert found == pytest.approx(expected)


def test_rest_takes_away_a_drive_that_synchrony_does_not_set():
    declared = {"free": {"defaultDelay": [1, 2]}, "targets": {"rest.rate_hz": [0, 1]}}
    own = Model(SIMPLE)
    for model, setting, value in (
        (Model(preset="simple_cell"), "contrast", 0),
        (Model(netParams=own.netParams), "silenced", "LGN"),
    ):
        assert Problem(read_declaration(declared), model, {}).conditions["rest"][setting] == value


def test_a_recording_is_timed_from_its_stimulus_and_gives_the_sd_of_a_set():
    cycles = named_trials("surrogate")
    posed = problem({"targets": {}, "recordings": {"cell": {"file": cycles, "window": [40, 90]}}})
    assert posed.conditions["cell"] == {"window_start": 140, "window_length": 50}
    sets = pd.DataFrame(measures(cycles[k : k + 30], (40, 90)) for k in range(0, 1980, 30))
    assert [target.mean for target in posed.targets] == pytest.approx(list(sets.mean()), rel=0.05)
    assert [target.sd for target in posed.targets] == pytest.approx(list(sets.std()), rel=0.25)


def test_a_declaration_reads_the_same_however_it_was_saved(tmp_path):
    (tmp_path / "fits").mkdir()
    (tmp_path / "fits/cell.csv").touch()
    quoted = '[free]\n"a.b" = [1, 2]\n[targets]\n"c.rate_hz" = {mean = 3, sd = 1}\n'
    quoted += '[recordings]\nc = "cell.csv"\n'
    (tmp_path / "fits/a.toml").write_text(quoted)
    clean = read_declaration("fits/a.toml")
    assert clean["recordings"] == {"c": {"file": "fits/cell.csv"}}
    bare = quoted.replace('"a.b"', "a.b").replace('"c.rate_hz"', "c.rate_hz")
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "fits/a.toml").write_text(bare, encoding=encoding, newline="\r\n")
        assert read_declaration("fits/a.toml") == clean


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("preset =\u00a0'thesis'", "no-break space"),
        ("preset = \u201cthesis\u201d", "left double quotation mark"),
        ('morphology = "C:\\Users\\cell.swc"', "single quotes"),
    ],
)
def test_a_fault_that_is_hard_to_see_is_named(line, hint):
    Path("a.toml").write_text(f"[settings]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=hint):
        read_declaration("a.toml")


def test_a_recording_may_be_named_and_its_columns_numbered():
    cycles = named_trials("surrogate")[:40]
    rows = [f"{time},{trial}\n" for trial in range(40) for time in cycles[trial]]
    Path("cell.csv").write_text("".join(rows))
    entry = {"file": "cell.csv", "time_column": 1, "trial_column": 2, "units": "ms"}
    notes = problem({"recordings": {"a": entry, "b": "surrogate"}}).notes
    assert "40 trials" in notes[0] and "2000 trials" in notes[1]
    tcsync.write_trials("surrogate/spikes.h5", {"cell": cycles})  # a folder wins over the name
    assert "40 trials" in problem({"recordings": {"b": "surrogate"}}).notes[0]


def test_a_declaration_may_name_a_public_recording(data_dir):
    assert "64 trials" in problem({"recordings": {"cell": "aronov-t"}}).notes[0]


def test_a_value_of_your_own_can_be_whole_and_a_path_may_end_in_start():
    (free,) = problem({"free": {"defaultDelay": {"low": 1, "high": 4, "whole": True}}}).free
    assert free.value(0.4) == 2
    nested = {"stimSourceParams": {"noise": {"start": [0, 9]}}}
    assert read_declaration({"free": nested})["free"] == {"stimSourceParams.noise.start": [0, 9]}


def test_a_formula_is_arithmetic_on_measures_and_nothing_else():
    measured = {"a": {"rate_hz": 2.0}, "b": {"rate_hz": 8.0}, "model": {"sd_mv": 0.0}}
    assert Formula("-(b.rate_hz - a.rate_hz) / max(a.rate_hz, 3) * 2")(measured) == -4
    assert pd.isna(Formula("a.rate_hz / sd_mv")(measured))
    for text in ("print(rate_hz)", "a.b.rate_hz", "rate_hz ** 2", "3", "rate hz", "max()"):
        with pytest.raises(InputError, match="not a measure"):
            Formula(text)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": {}}, "Did you mean 'targets'"),
        ({"free": {}}, "name=low:high"),
        ({"targets": {}}, "--target"),
        ({"free": {"synchrony": [90, 30]}}, "less than high"),
        ({"free": {"synchrony": [0, float("inf")]}}, "finite"),
        ({"free": {"synchrony": [-5, 30]}}, "whole number from 0"),
        ({"free": {"synchrony": {"low": 1, "high": 9, "start": 20}}}, "outside"),
        ({"free": {"synchrny": [1, 9]}}, "Did you mean 'synchrony'"),
        ({"free": {"lgn": [1, 9]}}, "cannot be fitted"),
        ({"free": {"synchrony": [1, 10**400]}}, "finite"),
        ({"free": {"popParams.stellate.numCells": [0.6, 3]}}, "bounds must be whole"),
        ({"free": {"connParams.LGN_to_stellate.delay": [-3, 9]}}, "its bound of -3"),
        ({"settings": {"simConfig": 3}}, "name of a file"),
        ({"conditions": {"low-sync": {}}}, "cannot be named 'low-sync'"),
        ({"recordings": {"my cell": "surrogate"}}, "cannot be named 'my cell'"),
        ({"recordings": {"c": {"file": "surrogate", "measures": []}}}, "is empty"),
        ({"recordings": {"c": {"file": "a.csv", "period": "250"}}}, "c.period must be a finite"),
        ({"recordings": {"c": {"file": "a.csv", "units": 3}}}, "Unknown time unit"),
        ({"recordings": {"c": {"file": "a.csv", "where": 3}}}, "text or a list"),
        ({"targets": {"relability": [0, 1]}}, "Did you mean 'reliability'"),
        ({"targets": {"reliability": {"mean": 0.5}}}, "needs mean and sd"),
        ({"targets": {"reliability": {"mean": 0.5, "sd": 0}}}, "above 0"),
        ({"targets": {"reliability": {"low": 0}}}, "needs an sd"),
        ({"targets": {"half_width_deg": [0, 1]}}, "List the values of orientation"),
        ({"targets": {"bench.rheobase": [0, 1]}}, "Did you mean 'rheobase_na'"),
        ({"targets": {"other.reliability": [0, 1]}}, "Unknown condition"),
        ({"targets": {"rest.rate_hz": [2, 4]}}, "every condition sets it"),
        ({"conditions": {"spare": {}}}, "No target uses"),
        ({"recordings": {"cell": Trials([[1.0]] * 3, 250)}}, "at least 10"),
        ({"recordings": {"cell": Trials([[]] * 30, 250)}}, "undefined or never varies"),
        ({"recordings": {"c": {"file": Trials([[1]] * 30, 99), "window": [0, 200]}}}, "within"),
    ],
)
def test_a_faulty_declaration_is_refused_before_any_work(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        tcsync.fit(COUNT | change, "out", Model(SIMPLE), **QUIET)
    assert not (tmp_path / "out").exists()
