"""NetPyNE projects in their usual layouts give the spikes of stock NetPyNE."""

import json
import sys

import numpy as np
import pytest

from tcsync import Model
from tcsync._simulator import hoc, netpyne_specs
from tcsync.errors import InputError
from tcsync.project import project_model

CFG = """
from netpyne import specs
cfg = specs.SimConfig()
cfg.duration, cfg.amp, cfg.unused = 40, 0.15, True
cfg.hParams = {"celsius": 10}
"""
DICTS = """
from netpyne import specs
netParams = specs.NetParams()
netParams.cellParams["c"] = {"secs": {"soma": {"geom": {"L": 20, "diam": 20}, "mechs": {"hh": {}}}}}
netParams.popParams["c"] = {"cellType": "c", "numCells": 1}
netParams.stimSourceParams["i"] = {"type": "IClamp", "del": 10, "dur": 99, "amp": cfg.amp}
netParams.stimTargetParams["i"] = {"source": "i", "conds": {"pop": "c"}, "sec": "soma", "loc": 0.5}
"""
SIM = "from netpyne import sim\n"
START = "sim.createSimulateAnalyze(netParams, cfg)\n"
IMPORTS = SIM + "from cfg import cfg\nfrom netParams import netParams\n"
ARGUMENTS = SIM + "cfg, netParams = sim.readCmdLineArgs({})\n" + START
THREE = {"cfg.py": CFG, "netParams.py": "from cfg import cfg" + DICTS}
FROM_MAIN = {"cfg.py": CFG, "netParams.py": "from __main__ import cfg" + DICTS}
LAYOUTS = {
    "one file": {"main.py": SIM + CFG + DICTS + START},
    "imports": THREE | {"main.py": IMPORTS + START},
    "readCmdLineArgs": FROM_MAIN | {"main.py": ARGUMENTS.format("")},
    "netParams alone": {"cfg.py": CFG, "main.py": FROM_MAIN["netParams.py"]},
    "changed in a function": THREE
    | {
        "cfg.py": CFG.replace("40", "20"),
        "main.py": f"{IMPORTS}def run():\n cfg.duration *= 2\n {START}"
        "if __name__ == '__main__':\n run()",
    },
    "other names": {
        "src/options.py": CFG,
        "src/cells.py": "from src.options import cfg" + DICTS,
        "main.py": SIM + "from src.cells import cfg, netParams\n" + START,
    },
    "a subfolder": {f"src/{name}": text for name, text in FROM_MAIN.items()}
    | {"main.py": ARGUMENTS.format("'src/cfg.py', 'src/netParams.py'")},
    "a folder on the path": {f"lib/{name}": text for name, text in THREE.items()}
    | {"main.py": "import sys\nsys.path.insert(0, __file__[:-7] + 'lib')\n" + IMPORTS + START},
    "names like ours": {
        "cfg.py": CFG + "cfg.cell, cfg.background = 'c', False",
        "netParams.py": "from cfg import cfg\nassert cfg.cell == 'c' and not cfg.background"
        + DICTS.replace("cfg.amp", "vars(cfg)['amp'] * getattr(cfg, 'contrast', 1)"),
        "main.py": IMPORTS + START,
    },
    "a relative path": {"x.txt": CFG, "main.py": f"{SIM}exec(open('x.txt').read()){DICTS}{START}"},
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder / "main.py"


def dicts(amp=0.15, **hparams):
    names = {}
    exec(f"{CFG}cfg.amp = {amp}{DICTS}", names)
    names["cfg"].hParams |= hparams
    return names["netParams"], names["cfg"]


def spikes(model):
    return model.with_settings(trials=1).run(engine="neuron", details=False).spikes["c"][0]


@pytest.fixture(scope="module")
def expected(stock):
    (train,) = stock(*dicts()).spikes["c"]
    assert len(train) > 2
    return train


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_project_gives_netpynes_spikes_and_follows_settings(layout, tmp_path, expected):
    model = project_model({"netParams": str(written(tmp_path, LAYOUTS[layout]))})
    np.testing.assert_allclose(spikes(model), expected, atol=0.026)
    assert model.with_settings(amp=0.4).netParams.stimSourceParams["i"]["amp"] == 0.4
    assert not {"cfg", "netParams", "src.cells"} & sys.modules.keys()


@pytest.mark.parametrize("how", ["readCmdLineArgs", "package", "from the root"])
def test_a_main_script_in_a_subfolder_follows_settings(how, tmp_path, monkeypatch):
    files, main = LAYOUTS["other names"], LAYOUTS["other names"]["main.py"]
    if how == "readCmdLineArgs":
        files, main = LAYOUTS["a subfolder"], LAYOUTS["a subfolder"]["main.py"]
    elif how == "package":
        main = f"import sys\nsys.path.append({str(tmp_path)!r})\n{main}"
    else:
        monkeypatch.chdir(tmp_path)
    written(tmp_path, files | {"run/init.py": main})
    model = Model(netParams=tmp_path / "run/init.py", amp=0.4)
    assert model.netParams.stimSourceParams["i"]["amp"] == 0.4


def test_a_name_like_ours_can_be_given_only_a_value_that_ours_takes(tmp_path):
    main = written(tmp_path, LAYOUTS["names like ours"])
    model = Model(netParams=main, simConfig=tmp_path / "cfg.py")
    assert not {"cell", "contrast"} & model.settings.keys()
    assert model.with_settings(contrast=2).netParams.stimSourceParams["i"]["amp"] == 0.3
    with pytest.raises(InputError, match="background is also a setting of tcsync"):
        model.with_settings(background="false")


def test_a_path_reaches_into_a_dict_of_the_projects_cfg(tmp_path):
    script = CFG + "cfg.clamp = {'amp': 0.15}" + DICTS.replace("cfg.amp", "cfg.clamp['amp']")
    model = Model({"clamp.amp": 0.4}, netParams=written(tmp_path, {"main.py": script}))
    assert model.netParams.stimSourceParams["i"]["amp"] == 0.4


def test_notes_tell_where_a_project_does_not_run_as_its_author_expects(tmp_path):
    def notes(**given):
        model = Model(**given)
        return " ".join(model.notes(model.circuit()))

    script = LAYOUTS["one file"]["main.py"] + "sim.net.modifyStims({'amp': 1})"
    main = written(tmp_path, {"main.py": script})
    told = notes(netParams=main, unused=False, measured="c", duration=200)
    for part in ("net.modifyStims has no effect", "same without unused", "window ends at 150 ms"):
        assert part in told
    looping = script + "\nfor repeat in range(3):\n    sim.simulate()\n"
    assert "loop" not in told and "loop" in notes(netParams=written(tmp_path, {"main.py": looping}))
    assert "36 °C" not in told and "36 °C" in notes(netParams=dicts()[0])


def test_a_runs_page_names_no_preset_for_a_project(tmp_path):
    Model(netParams=written(tmp_path, LAYOUTS["one file"]), trials=1).run(tmp_path / "out")
    assert "wang2019" not in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("layout", ["imports", "readCmdLineArgs", "other names"])
def test_a_given_cfg_replaces_the_projects_and_keeps_the_main_scripts_changes(layout, tmp_path):
    files = LAYOUTS[layout] | {"other.py": CFG.replace("40, 0.15", "30, 0.3")}
    changes = "cfg.duration *= 2\ncfg.amp = 9  # too late for the netParams\n"
    main = written(tmp_path, files | {"main.py": files["main.py"].replace(START, changes + START)})
    own = "src/options.py" if layout == "other names" else "cfg.py"
    for file, duration, amp in ((own, 80, 0.15), ("other.py", 60, 0.3), ("main.py", 80, 0.15)):
        model = Model(netParams=main, simConfig=tmp_path / file)
        assert model.settings["duration"] == duration
        assert model.netParams.stimSourceParams["i"]["amp"] == amp
    assert model.with_settings(duration=10).settings["duration"] == 10


def test_a_given_cfg_overrules_one_that_the_main_script_makes(tmp_path):
    main = SIM + CFG + "from netParams import netParams\n" + START
    files = {"main.py": main, "netParams.py": FROM_MAIN["netParams.py"]}
    written(tmp_path, files | {"other.py": CFG.replace("0.15", "0.3")})
    model = Model(netParams=tmp_path / "main.py", simConfig=tmp_path / "other.py")
    assert model.netParams.stimSourceParams["i"]["amp"] == 0.3


def test_a_projects_own_settings_are_named_in_its_error_and_come_before_netparams(tmp_path):
    script = LAYOUTS["one file"]["main.py"].replace("cfg.amp}", "cfg.amp / cfg.scale}")
    main = written(tmp_path, {"main.py": script.replace("cfg.unused", "cfg.scale")})
    assert Model(netParams=main, scale=0.5).netParams.stimSourceParams["i"]["amp"] == 0.3
    with pytest.raises(InputError, match=r"line \d+: TypeError.*given: amp='abc'"):
        Model(netParams=main, amp="abc")


def test_a_faulty_cfg_is_named_and_not_replaced_by_ours(tmp_path):
    with pytest.raises(InputError, match=r"cfg.py, line 1: ZeroDivisionError"):
        Model(netParams=written(tmp_path, LAYOUTS["imports"] | {"cfg.py": "1 / 0"}))


def test_empty_values_mean_what_they_do_in_netpyne(expected):
    params, cfg = dicts()
    params.cellParams["c"]["secs"]["soma"]["geom"]["pt3d"] = []
    params.popParams["c"]["cellModel"] = params.stimTargetParams["i"]["conds"]["cellList"] = None
    cfg.hParams["v_init"] = -65
    np.testing.assert_allclose(spikes(Model(netParams=params, simConfig=cfg)), expected, atol=0.026)


def test_a_saved_simulation_brings_its_cfg(tmp_path, expected):
    params, cfg = dicts()
    cfg.hParams["v_init"] = netpyne_specs().SimConfig().hParams["v_init"]
    saved = params.todict() | {"mapping": {"__dict__": {}}, "rxdParams": None, "connParams": None}
    saved["popParams"]["in"] = {"cellModel": "VecStim", "numCells": 2, "spkTimes": [[5], [9]]}
    saved["popParams"]["in"]["params"] = {"spkTimes": [9]}
    cfg.saveJson, cfg.filename = True, str(tmp_path / "saved")
    file = tmp_path / "saved_data.json"
    file.write_text(json.dumps({"net": {"params": saved}, "simConfig": vars(cfg)}))
    model = Model(netParams=file)
    np.testing.assert_allclose(spikes(model), expected, atol=0.026)
    assert not model.cfg.saveJson  # which would replace the file
    assert not model.netParams.popParams["in"].get("params")
    file.write_text(json.dumps({"net": {"params": saved}}))
    with pytest.raises(InputError, match="no simConfig"):
        Model(simConfig=file)


def test_secondorder_acts_as_in_netpyne(tmp_path, stock, expected):
    (train,) = stock(*dicts(secondorder=2)).spikes["c"]
    hoc().secondorder = 0
    assert abs(train[-1] - expected[-1]) > 0.06
    model = Model({"hParams.secondorder": 2}, netParams=written(tmp_path, LAYOUTS["one file"]))
    np.testing.assert_allclose(spikes(model), train, atol=0.026)
