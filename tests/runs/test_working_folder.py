"""Mod files that the user compiled with nrnivmodl, which NEURON loads as it starts."""

import json
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tcsync import Model
from tcsync.analysis import read_run
from tcsync.cells.mechanisms import compile_mechanisms
from tcsync.cli import main
from tcsync.experiments.sweeps import Sweep

SESSION = """
import os
from pathlib import Path
import tcsync
from tcsync.engines.sharing import TASK_STEPS

model = tcsync.Model(netParams="dicts.json", duration=40, trials=2, engine="neuron")
model.run("run")
model.export("export")
beside = model.with_settings(mod_dir="mod")
assert beside.run().table.equals(model.run().table)
Path("mod/forgetful.mod").write_text(Path("mod/forgetful.mod").read_text().replace("0.8", "0.7"))
try:
    beside.run()
except tcsync.InputError as error:
    print(error)
os.chdir("mod")  # so that the workers find no compiled folder
TASK_STEPS["neuron"] = 800
tcsync.sweep({"connParams.drive.weight": [0.0, 0.1]}, "../sweep", model, workers=2)
"""


def test_they_reach_runs_exports_and_workers(ball, mod_dir, tmp_path):
    text = (mod_dir / "forgetful.mod").read_text()
    (tmp_path / platform.machine()).mkdir()
    suffix = "dylib" if sys.platform == "darwin" else "so"
    library = tmp_path / platform.machine() / f"libnrnmech.{suffix}"
    shutil.copy(compile_mechanisms({"Forgetful": text}), library)  # as nrnivmodl made it
    shutil.copytree(mod_dir, tmp_path / "mod")
    dicts = ball({"mod": "Forgetful"}) | {"defaultThreshold": -10}
    (tmp_path / "dicts.json").write_text(json.dumps(dicts))
    done = subprocess.run([sys.executable, "-c", SESSION], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()

    expected = Model(netParams=dicts, mod_dir=mod_dir, duration=40, trials=2)
    saved = read_run(tmp_path / "run")
    np.testing.assert_array_equal(
        saved.potentials["stellate"], expected.run().potentials["stellate"]
    )
    assert saved.info["fingerprint"] == expected.provenance(expected.circuit())["fingerprint"]
    assert (tmp_path / "export/components/mechanisms/modfiles/Forgetful.mod").read_text() == text
    assert b"Run nrnivmodl again" in done.stdout
    assert Sweep(tmp_path / "sweep").table.spike_count.tolist() == [0, 1]


def test_settings_shows_what_would_run_in_the_folder(tmp_path, monkeypatch, capsys):
    def shown(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(arguments))
        assert stopped.value.code == 0
        return capsys.readouterr().out.splitlines()

    monkeypatch.chdir(tmp_path)
    assert {"parameters = fitted", "lgn_gmax = 0.65"} <= set(shown("settings"))
    shown("new", "papers", "parameters=calibrated")
    np.save("movie.npy", np.ones((2, 2, 2)))
    given = ("contrast=20", "subfield_length=3", "hParams.celsius=34", "stimulus=movie.npy")
    shown("new", "seeing", "preset=simple_cell", *given)
    monkeypatch.chdir("papers")
    assert {"parameters = calibrated", "lgn_gmax = 1.95"} <= set(shown("settings"))
    monkeypatch.chdir("../seeing")
    expected = {"contrast = 20.0", "subfield_length = 3", "hParams.celsius = 34.0"}
    assert {"preset = simple_cell", *expected} <= set(shown("settings"))
    shutil.copy(Path(__file__).parents[2] / "examples" / "small_network.py", "own.py")
    monkeypatch.chdir(tmp_path)
    lines = shown("settings", "netParams=seeing/own.py")
    assert {"preset", "parameters"} <= set(lines[lines.index("This model does not use:") :])
